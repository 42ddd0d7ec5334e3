import numpy as np
import pytest
import qutip
from qiskit.quantum_info import DensityMatrix, SparsePauliOp
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from qiskit_cvdv_lchs import LCHSError, TimeDependent, models, solve
from qiskit_cvdv_lchs.equations.operators import PauliGenerator
from tests.tools import random_complex, unit_vector

ENDS = [
    {"boundary": "dirichlet"},
    {"boundary": "neumann"},
    {"boundary": "periodic"},
    {"boundary": "robin", "exchange": 0.7},
]


@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("shape", [(2,), (7,), (3, 4)])
def test_a_wave_obeys_the_second_order_equation(shape, ends):
    rng = np.random.default_rng(0)
    speeds = [np.r_[1.0, rng.uniform(0.5, 2, points - 1), 1.0] for points in shape]
    damping, start, push = rng.uniform(size=(3, *shape))
    model = models.wave(shape, speed=speeds, damping=damping, spacing=0.8, **ends)
    heat = models.heat(shape, diffusivity=[c**2 for c in speeds], spacing=0.8, **ends)
    stiffness = heat.to_matrix()

    def slope(_, state):
        u, v = state.reshape(2, -1)
        return np.r_[v, -damping.ravel() * v - stiffness @ u]

    motion = solve_ivp(slope, (0, 1), np.r_[start, push].ravel(), rtol=1e-10, atol=1e-12)
    u, v = motion.y[:, -1].reshape(2, *shape)
    if ends["boundary"] in ("neumann", "periodic"):
        u = u - u.mean()
    propagator = expm(-model.to_matrix())
    final = propagator @ model.state(start, push)
    np.testing.assert_allclose(model.velocity(final), v, atol=1e-8)
    np.testing.assert_allclose(model.displacement(final), u, atol=1e-8)
    assert model.propagator_norm(1.0) == pytest.approx(np.linalg.norm(propagator, 2))
    assert model.norm_bound >= np.linalg.norm(model.to_matrix(), 2) - 1e-12


def test_the_norm_of_a_long_free_string_is_bounded_from_below():
    model = models.wave(200, boundary="neumann", damping=3.0)
    assert 0.97 < model.propagator_norm(1.0) <= np.linalg.norm(expm(-model.to_matrix()), 2)


def test_a_lindblad_generator_is_minus_qutips_liouvillian():
    matrix, *jumps = random_complex((3, 3, 3), 1)
    hamiltonian = matrix + matrix.conj().T
    objects = [qutip.Qobj(jump) for jump in jumps]
    expected = -qutip.liouvillian(qutip.Qobj(hamiltonian), objects).full()
    for model in (
        models.lindblad(hamiltonian, jumps),
        models.lindblad(qutip.Qobj(hamiltonian), objects),
    ):
        np.testing.assert_allclose(model.to_matrix(), expected, atol=1e-13)


def test_pauli_sums_stay_pauli_sums():
    hamiltonian = SparsePauliOp(["XY", "ZI"], [0.3, 1.1])
    jumps = [SparsePauliOp(["IX", "IY", "YZ"], [0.5, 0.5j, 0.1 + 0.2j]), SparsePauliOp("ZZ")]
    model = models.lindblad(hamiltonian, jumps)
    assert isinstance(model, PauliGenerator)
    objects = [qutip.Qobj(operator.to_matrix()) for operator in (hamiltonian, *jumps)]
    expected = -qutip.liouvillian(objects[0], objects[1:]).full()
    np.testing.assert_allclose(model.to_matrix(), expected, atol=1e-13)
    assert models.lindblad(SparsePauliOp("X" * 40), [SparsePauliOp("Z" * 40)]).num_qubits == 80


def test_states_and_expectation_values_of_a_lindblad_model():
    model, ket = models.lindblad(np.eye(3)), unit_vector(3)
    rho, observable = np.outer(ket, ket.conj()), random_complex((3, 3), 2)
    stacked = qutip.operator_to_vector(qutip.Qobj(rho)).full().ravel()
    for value in (ket, rho, qutip.Qobj(ket), qutip.Qobj(rho), DensityMatrix(rho)):
        np.testing.assert_allclose(model.state(value), stacked)
    np.testing.assert_allclose(model.density_matrix([stacked, 2 * stacked]), [rho, 2 * rho])
    assert model.expectation(observable, stacked) == pytest.approx(np.trace(observable @ rho))
    assert isinstance(model.expectation(observable + observable.conj().T, stacked), float)


def test_a_driven_lossy_qubit_follows_qutip():
    jump, drive = 0.6 * qutip.sigmam(), qutip.sigmax()
    model = models.lindblad(qutip.sigmaz() / 2, [jump])
    driven = TimeDependent([(1, model), (np.cos, models.lindblad(drive))])
    result = solve(driven, model.state([1, 0]), 1.0, tolerance=1e-2, backend="branches")
    hamiltonian = [qutip.sigmaz() / 2, [drive, lambda t: np.cos(t)]]
    exact = qutip.mesolve(hamiltonian, qutip.basis(2, 0), [0, 1], [jump]).states[-1].full()
    assert np.linalg.norm(model.density_matrix(result.solution) - exact) < 1e-2


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: models.wave(1), "points must be at least 2"),
        (lambda: models.wave(4, speed=0), "speed must be positive"),
        (lambda: models.wave(4, damping=-1), "damping must not be negative"),
        (lambda: models.wave(4, damping=[1, 2]), "4 real numbers"),
        (lambda: models.wave((2**20, 2**20)), "past the limit"),
        (lambda: models.wave((2, 3)).state(np.ones((3, 2))), "displacement has shape"),
        (lambda: models.lindblad([[0, 1], [0, 0]]), "must be Hermitian"),
        (lambda: models.lindblad(SparsePauliOp("X", 1j)), "must be Hermitian"),
        (lambda: models.lindblad(np.eye(2), np.eye(2)), "list of operators"),
        (lambda: models.lindblad(np.eye(2), [np.eye(3)]), r"jumps\[0\] has 3 rows"),
        (lambda: models.lindblad(np.ones((2, 3))), "hamiltonian must be a square"),
        (lambda: models.lindblad(TimeDependent([(np.cos, np.eye(2))])), "must be constant"),
        (lambda: models.lindblad(qutip.spre(qutip.sigmax())), "superoperator"),
        (lambda: models.lindblad(np.eye(2)).state(np.ones(4)), "2 amplitudes"),
        (lambda: models.lindblad(np.eye(2)).density_matrix(np.eye(2)), "4 entries"),
    ],
)
def test_bad_input_is_named(make, words):
    with pytest.raises(LCHSError, match=words):
        make()
