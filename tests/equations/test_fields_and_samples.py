"""Functions of position and sampled coefficients, in the forms that could be misread."""

import numpy as np
import pytest
import qutip
from scipy import interpolate
from scipy.linalg import expm

from qiskit_cvdv_lchs import InputError, LCHSGate, LoadingGate, TimeDependent, models, solve
from qiskit_cvdv_lchs.equations.conversion import as_generator
from qiskit_cvdv_lchs.equations.positions import sampled
from tests.tools import relative_error

PLATE = models.heat((3, 4))
X, Y = np.meshgrid(*PLATE.coordinates, indexing="ij")


@pytest.mark.parametrize(
    ("function", "values"),
    [
        (lambda x, y: np.linalg.norm([x, y]), np.hypot(X, Y)),
        (lambda x, y: np.max([x, y]), np.maximum(X, Y)),
        (lambda x, y: float((x / 2).is_integer()), 1.0 * (X == 2)),
        (lambda x, y: x / x.sum(), X / X.sum()),
        (lambda x, y: 2, 2 + 0 * X),
    ],
)
def test_a_function_is_read_in_the_way_that_it_is_written_for(function, values):
    np.testing.assert_allclose(sampled("initial", function, PLATE), values.ravel())


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x, y: x * np.sum([x, y]), "numpy.vectorize"),
        (np.sin, "takes 1 argument"),
        (lambda x, y: {1.0: 1}[x], r"KeyError.* at \(2.0, 1.0\)"),
    ],
)
def test_a_function_that_is_in_doubt_or_fails_is_refused(function, words):
    with pytest.raises(InputError, match=words):
        sampled("initial", function, PLATE)


def test_a_grid_keeps_its_positions_under_a_coefficient_and_in_a_wave():
    driven = TimeDependent([(np.cos, PLATE)])
    result = solve(driven, np.hypot, 0.2, tolerance=1e-2, backend="branches")
    exact = expm(-np.sin(0.2) * PLATE.to_matrix()) @ np.hypot(X, Y).ravel()
    assert relative_error(result.solution, exact) <= 1e-2
    generator = LCHSGate(driven, 0.2, tolerance=1e-2).generator
    assert LoadingGate(np.hypot, generator=generator).norm == pytest.approx(
        np.linalg.norm(np.hypot(X, Y))
    )
    wave = models.wave((3, 4))
    np.testing.assert_allclose(wave.state(np.hypot), wave.state(np.hypot(X, Y)))


TIMES, PULSE = np.array([0, 0.30001, 0.30002, 0.30003, 1]), np.array([0.2, 0.2, 1e5, 0.2, 0.2])


def in_qutip():
    return qutip.coefficient(PULSE, tlist=TIMES, order=1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: interpolate.interp1d(TIMES, PULSE),
        lambda: interpolate.InterpolatedUnivariateSpline(TIMES, PULSE, k=1),
        in_qutip,
        lambda: qutip.coefficient(lambda t: 1) * in_qutip().conj(),
    ],
)
def test_a_sampled_coefficient_brings_its_own_times(make):
    evolution = as_generator(TimeDependent([(make(), [[1j]])]), 1.0).propagator(1.0)
    assert evolution[0, 0] == pytest.approx(np.exp(-1j * np.trapezoid(PULSE, TIMES)), abs=1e-6)
