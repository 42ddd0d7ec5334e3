import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, SparsePauliOp, random_pauli_list
from scipy import sparse
from scipy.linalg import expm

from qiskit_cvdv_lchs import InputError, InputTypeError, OutOfReachError, models
from qiskit_cvdv_lchs.equations import generator as generator_module
from qiskit_cvdv_lchs.equations.conversion import as_generator
from qiskit_cvdv_lchs.equations.stencil import as_stencil
from tests.tools import random_complex


@pytest.mark.parametrize(
    "form",
    [np.array, np.ndarray.tolist, sparse.csr_matrix, sparse.coo_array, sparse.lil_array, Operator,
     SparsePauliOp.from_operator],
)  # fmt: skip
def test_every_form_gives_the_same_matrix(form):
    matrix = random_complex((4, 4), 0)
    np.testing.assert_allclose(as_generator(form(matrix)).to_matrix(), matrix, atol=1e-14)


def test_a_generator_does_not_follow_later_changes_to_its_matrix():
    for matrix in (np.eye(2), sparse.csr_array(np.eye(2))):
        generator = as_generator(matrix)
        matrix[0, 0] = 5
        assert generator.to_matrix()[0, 0] == 1


def test_small_integer_types_do_not_wrap_around():
    entries = sparse.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])), shape=(1, 1))
    assert as_generator(entries).to_matrix()[0, 0] == 200


@pytest.mark.parametrize("size", [1, 2, 3, 5, 8])
def test_pauli_parts_are_the_padded_hermitian_parts_with_the_same_spectrum(size):
    matrix = random_complex((size, size), size)
    damping, hamiltonian = (part.to_matrix() for part in as_generator(matrix).pauli_parts)
    np.testing.assert_allclose((damping + 1j * hamiltonian)[:size, :size], matrix, atol=1e-14)
    np.testing.assert_allclose(damping[size:, :size], 0, atol=1e-14)
    own = np.linalg.eigvalsh((matrix + matrix.conj().T) / 2)
    np.testing.assert_allclose(np.linalg.eigvalsh(damping)[[0, -1]], own[[0, -1]], atol=1e-13)


def test_tiny_terms_are_kept():
    from_matrix = as_generator([[1, 1e-9], [1e-9, 1]]).pauli_parts[0]
    assert dict(from_matrix.to_list()) == pytest.approx({"I": 1, "X": 1e-9}, rel=1e-12, abs=0)
    from_sum = as_generator(SparsePauliOp(["X", "X"], [1e-19, 1e-19]))
    assert from_sum.to_matrix()[0, 1] == pytest.approx(2e-19, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("value", "error", "words"),
    [
        (np.ones((2, 3)), InputError, "square"),
        ([1, 2], InputError, "square"),
        (np.zeros((0, 0)), InputError, "square"),
        ([[1, 2], [3]], InputTypeError, "rectangular"),
        ("heat", InputTypeError, "numbers"),
        (None, InputError, "NaN"),
        ([[1, np.nan], [0, 1]], InputError, r"NaN or infinity at index \[0, 1\]"),
        (sparse.csr_array([[1, 0], [np.inf, 1]]), InputError, r"at index \[1, 0\]"),
        (SparsePauliOp(["X"], [np.nan]), InputError, "NaN"),
        (SparsePauliOp(["X"], np.array([Parameter("a")])), InputError, "unbound"),
        (np.ma.masked_equal(np.eye(2), 0), InputError, "masked"),
        (sparse.coo_array((2**31, 2**31)), OutOfReachError, "past the limit"),
        (np.broadcast_to(1.0, (10**5, 10**5)), OutOfReachError, "past the limit"),
    ],
)
def test_bad_generators_are_named(value, error, words):
    with pytest.raises(error, match=words):
        as_generator(value)


def large_cases():
    yield models.advection_diffusion(60, velocity=3.0)
    yield models.advection_diffusion(60, boundary="neumann")
    yield models.heat((20, 17), boundary=("periodic", "dirichlet"))
    yield sparse.random_array((40, 40), density=0.1, random_state=1) + sparse.eye_array(40)
    for seed in range(6):
        yield SparsePauliOp(random_pauli_list(5, 8, seed=seed), 0.2 * random_complex(8, seed))


@pytest.mark.parametrize("value", list(large_cases()))
def test_bounds_for_large_generators_hold(value, monkeypatch):
    monkeypatch.setattr(generator_module, "DIAGONALISABLE_SIZE", 8)
    generator = as_generator(value)
    matrix = generator.to_matrix()
    eigenvalues = np.linalg.eigvalsh((matrix + matrix.conj().T) / 2)
    low, high = generator.spectral_interval(1.0)
    assert low <= eigenvalues[0] + 1e-12 < eigenvalues[-1] <= high + 1e-12
    norm = np.linalg.norm(expm(-matrix), 2)
    assert 0.1 * norm < generator.propagator_norm(1.0) <= norm * (1 + 1e-12)
    assert generator.norm_bound >= np.linalg.norm(matrix, 2)


@pytest.mark.parametrize(
    ("points", "boundary"),
    [(7, "periodic"), (32, "dirichlet"), ((8, 8), "periodic"), ((5, 4, 8), "neumann")],
)
def test_a_stencil_is_recognised_in_a_matrix(points, boundary):
    model = models.advection_diffusion(points, boundary=boundary, spacing=0.3)
    stencil = as_stencil(as_generator(model.to_matrix()))
    assert stencil.shape == model.shape
    np.testing.assert_allclose(stencil.to_matrix(), model.to_matrix(), atol=1e-13)


def test_one_stray_entry_spoils_a_stencil():
    matrix = models.heat((4, 8)).to_matrix()
    matrix[10, 11] += 1e-9
    assert as_stencil(as_generator(matrix)) is None
