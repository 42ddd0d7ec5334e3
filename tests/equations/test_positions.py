"""Starts that are functions of position, against the modes of the continuous equation."""

import math

import numpy as np
import pytest

from qiskit_cvdv_lchs import LCHSError, models, solve
from qiskit_cvdv_lchs.equations.positions import sampled
from qiskit_cvdv_lchs.gates.loading import LoadingGate
from tests.tools import relative_error


@pytest.mark.parametrize(
    ("options", "mode", "wave_number"),
    [
        ({"boundary": "dirichlet", "spacing": 1 / 9}, np.sin, np.pi),
        ({"boundary": "neumann", "spacing": 1 / 8}, np.cos, np.pi),
        ({"boundary": "robin", "exchange": 0.0, "spacing": 1 / 8}, np.cos, np.pi),
        ({"boundary": "periodic", "spacing": 1 / 8}, lambda x: np.exp(1j * x), 2 * np.pi),
    ],
)
def test_a_mode_of_the_unit_interval_is_one_of_the_grid(options, mode, wave_number):
    model, spacing = models.heat(8, **options), options["spacing"]
    result = solve(model, lambda x: mode(wave_number * x), 0.02, backend="branches")
    rate = (2 / spacing * np.sin(wave_number * spacing / 2)) ** 2
    exact = np.exp(-0.02 * rate) * mode(wave_number * model.coordinates[0])
    assert relative_error(result.solution, exact) <= 1e-3


def test_each_axis_is_an_argument_and_single_numbers_will_do():
    model = models.heat((2, 3), boundary=("dirichlet", "periodic"), spacing=(0.5, 2.0))
    expected = [0.5, 2.5, 4.5, 1, 3, 5]
    for function in (lambda x, y: x + y, lambda x, y: math.fsum([x, y]) if x > 0 else 0):
        np.testing.assert_allclose(sampled("initial", function, model), expected)
    np.testing.assert_array_equal(sampled("initial", lambda x, y: 2, model), np.full(6, 2))
    gate = LoadingGate(lambda x, y: x + y, generator=model.aligned())
    assert (gate.num_qubits, gate.norm) == (3, pytest.approx(np.linalg.norm(expected)))


def test_an_overlap_takes_a_function_beside_a_source():
    model = models.heat(2, boundary_values=(1.0, 0.0))
    result = solve(model, np.cos, 0.2, method="dv", tolerance=1e-2, shots=100, seed=0)
    assert result.overlap(lambda x: -x) == result.overlap([-1.0, -2.0])


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x, y: x, "one coordinate for each of the grid's 1 axes"),
        (lambda x: x[1:], r"returned the shape \(3,\)"),
        (lambda x: np.where(x > 2, np.nan, x), "NaN"),
        (lambda x: "warm", "numbers"),
        (lambda x: None, "NaN|numbers"),
        (lambda x: 0 * x, "initial is zero"),
    ],
)
def test_a_bad_function_is_named(function, words):
    with pytest.raises(LCHSError, match=words):
        solve(models.heat(4), function, 1.0)
