import cmath
import math
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

from qiskit_cvdv_lchs.errors import InputError, InputTypeError
from qiskit_cvdv_lchs.kernels.weights import Beta, Cauchy, HuangAn, LowSomma, evaluate_weight


@pytest.mark.parametrize(
    ("weight", "window", "error"),
    [
        (Beta(0.7), 400, 1e-10),
        (HuangAn(1, 2), 200, 1e-10),
        (HuangAn(2, 3), 100, 1e-10),
        (Cauchy(), 4000, 2e-4),
        (LowSomma(1e-6), LowSomma(1e-6).cutoff, 1e-6),
        (LowSomma(1e-3, shift=2), LowSomma(1e-3, shift=2).cutoff, 1e-3),
    ],
)
def test_the_transform_of_a_weight_is_the_decaying_exponential(weight, window, error):
    k, y = np.arange(-window, window, 0.125), np.array([0, 0.3, 1, 5])
    transform = 0.125 * np.exp(-1j * np.outer(y, k)) @ weight(k)
    np.testing.assert_allclose(transform, np.exp(-y), atol=error, rtol=0)


@pytest.mark.parametrize(("m", "k"), [(1, 0.0), (1, -3.7), (0.5, 150.0), (3, 20.0)])
def test_huang_an_matches_adaptive_quadrature(m, k):
    def bump(p):
        return math.exp(4**m - (p * (1 - p)) ** -m)

    def integrand(p):
        return bump(p) * cmath.exp(2 * (p - 1) * (1j * k - 1))

    ratio = quad(integrand, 0, 1, complex_func=True, limit=500)[0] / quad(bump, 0, 1)[0]
    assert HuangAn(m, 2)(k) == pytest.approx(ratio / (2 * math.pi * (1 - 1j * k)), abs=1e-10)


def test_weights_are_values():
    weights = [Beta(0.5), Beta(0.6), Cauchy(), HuangAn(1, 2), LowSomma(1e-3)]
    assert len({*weights, *pickle.loads(pickle.dumps(weights))}) == len(weights)
    with pytest.raises(AttributeError):
        weights[0].beta = 0.7


@pytest.mark.parametrize(
    ("build", "name"),
    [
        (lambda: Beta(1), "beta"),
        (lambda: HuangAn(0, 2), "m"),
        (lambda: HuangAn(1, math.nan), "delta"),
        (lambda: LowSomma(0), "epsilon"),
        (lambda: LowSomma(0.1, shift=-1), "shift"),
    ],
)
def test_a_bad_parameter_is_named(build, name):
    with pytest.raises(InputError, match=f"^{name} must"):
        build()


def test_functions_of_one_number_serve_as_weights():
    k = np.array([-1.0, 0.0, 2.0])
    np.testing.assert_allclose(evaluate_weight(lambda k: cmath.exp(1j * k), k), np.exp(1j * k))
    np.testing.assert_array_equal(evaluate_weight(lambda k: 1 if k > 0 else 0, k), [0, 0, 1])
    np.testing.assert_array_equal(evaluate_weight(lambda k: 2, k), [2, 2, 2])


@pytest.mark.parametrize("weight", [lambda k: np.sin(k) / k, lambda k: math.sin(k) / k])
def test_a_weight_that_is_not_finite_is_refused(weight):
    with pytest.raises(InputError, match="at k = 0"):
        evaluate_weight(weight, [-1.0, 0.0])


@pytest.mark.parametrize("weight", [0.5, Cauchy, lambda k: None, lambda: 1])
def test_what_is_no_function_of_k_is_refused(weight):
    with pytest.raises(InputTypeError, match="weight must"):
        evaluate_weight(weight, [-1.0, 0.0])
