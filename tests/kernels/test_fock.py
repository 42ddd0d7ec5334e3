import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import eval_hermitenorm, factorial, roots_hermitenorm

from qiskit_cvdv_lchs.kernels import fock

CUTOFFS = [1, 2, 3, 4, 7, 64]


def lowering(cutoff):
    return np.diag(np.sqrt(np.arange(1.0, cutoff)), 1)


@pytest.mark.parametrize("cutoff", CUTOFFS)
def test_position_basis_diagonalises_position(cutoff):
    nodes, vectors = fock.position_basis(cutoff)
    a = lowering(cutoff)
    np.testing.assert_allclose((vectors * nodes) @ vectors.T, a + a.T, atol=1e-13)
    np.testing.assert_allclose(nodes, roots_hermitenorm(cutoff)[0], atol=1e-13)
    assert not nodes.flags.writeable
    assert not vectors.flags.writeable


@pytest.mark.parametrize("cutoff", CUTOFFS)
@pytest.mark.parametrize("alpha", [0, 0.7, -0.4, 0.3 - 1.1j])
def test_displacement_is_the_exponential_of_its_generator(cutoff, alpha):
    a = lowering(cutoff)
    expected = expm(alpha * a.T - np.conj(alpha) * a)
    np.testing.assert_allclose(fock.displacement_matrix(alpha, cutoff), expected, atol=1e-12)


@pytest.mark.parametrize("cutoff", CUTOFFS)
@pytest.mark.parametrize("r", [0.0, 1.6, -0.3])
def test_squeeze_is_the_exponential_of_its_generator(cutoff, r):
    a = lowering(cutoff)
    expected = expm(r * (a.T @ a.T - a @ a) / 2)
    state = np.random.default_rng(1).normal(size=(cutoff, 2)) @ [1, 1j]
    np.testing.assert_allclose(fock.squeeze_matrix(r, cutoff), expected, atol=1e-12)
    np.testing.assert_allclose(fock.squeeze(state, r), expected @ state, atol=1e-12)


def test_hermite_functions_match_the_closed_form():
    x, levels, width = np.linspace(-9, 9, 37), np.arange(40)[:, None], np.exp(0.4)
    expected = eval_hermitenorm(levels, x / width) * np.exp(-((x / width) ** 2) / 4)
    expected /= np.sqrt(factorial(levels) * width * np.sqrt(2 * np.pi))
    np.testing.assert_allclose(fock.hermite_functions(40, x, 0.4), expected, atol=1e-13)


def test_hermite_functions_stay_orthonormal_where_the_gaussian_underflows():
    x, step = np.linspace(-100, 100, 4001, retstep=True)
    top = fock.hermite_functions(2048, x)[-3:]
    np.testing.assert_allclose(step * top @ top.T, np.eye(3), atol=1e-11)
