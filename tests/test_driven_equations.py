"""Sources, boundary values and time dependence, on Aer against SciPy's integrator."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from scipy.integrate import solve_ivp

from qiskit_cvdv_lchs import LCHSError, LCHSGate, TimeDependent, Trotter, models, solve
from tests.tools import NON_NORMAL, applied, holding, random_complex, relative_error, unit_vector


def integrated(matrix, start, time, source=lambda _: 0):
    def slope(moment, values):
        return source(moment) - matrix(moment) @ values

    options = {"method": "Radau", "rtol": 1e-10, "atol": 1e-12, "max_step": time / 20}
    # Radau takes real systems only, and is not the integrator that the planner uses.
    stacked = solve_ivp(
        lambda t, y: slope(t, y.copy().view(complex)).view(float),
        (0, time),
        np.array(start, dtype=complex).view(float),
        **options,
    )
    return stacked.y[:, -1].copy().view(complex)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
@pytest.mark.parametrize(("size", "method"), [(1, "cvdv"), (3, "cvdv"), (4, "dv")])
def test_a_constant_source(size, method, tolerance):
    matrix = random_complex((size, size), size) / 2
    start, source = random_complex((2, size), 7)
    result = solve(matrix, start, 0.8, source=source, tolerance=tolerance, method=method)
    exact = integrated(lambda _: matrix, start, 0.8, lambda _: source)
    assert relative_error(result.solution, exact) <= tolerance


def test_a_zero_start_and_a_singular_generator():
    model, source = models.heat(4, boundary="neumann"), np.array([1.0, 0, 0, 2])
    trajectory = solve(model, np.zeros(4), [0, 1.5], source=source)
    np.testing.assert_array_equal(trajectory.solution[0], 0)
    exact = integrated(lambda _: model.to_matrix(), np.zeros(4), 1.5, lambda _: source)
    assert relative_error(trajectory.solution[1], exact) <= 1e-3
    assert solve([[0]], [0], 2.0, source=[3]).solution[0] == pytest.approx(6, rel=1e-3)


def test_boundary_values_add_to_the_source():
    model, heater = models.heat(6, boundary_values=(1.0, -2.0)), np.eye(6)[2]
    result = solve(model, np.ones(6), 1.0, source=heater, tolerance=1e-2)
    total = heater + np.array([1, 0, 0, 0, 0, -2])
    exact = integrated(lambda _: models.heat(6).to_matrix(), np.ones(6), 1.0, lambda _: total)
    assert relative_error(result.solution, exact) <= 1e-2


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
@pytest.mark.parametrize(("seed", "method"), [(0, "cvdv"), (1, "dv")])
def test_terms_that_change_with_time_and_do_not_commute(seed, method, tolerance):
    first, second, third = random_complex((3, 3, 3), seed) / 3
    generator = TimeDependent(
        [(1, first), (lambda t: np.cos(3 * t), second), (lambda t: 1j * t - 0.5, third)]
    )
    start = unit_vector(3)
    result = solve(generator, start, 1.0, tolerance=tolerance, method=method)
    exact = integrated(
        lambda t: first + np.cos(3 * t) * second + (1j * t - 0.5) * third, start, 1.0
    )
    assert relative_error(result.solution, exact) <= tolerance


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_a_source_that_changes_with_time(tolerance):
    first, second = random_complex((2, 2), 0)
    source = TimeDependent([(np.sin, first), (2, second)])
    generator = TimeDependent([(lambda t: 1 + t, NON_NORMAL)])
    result = solve(generator, [1, 0], 1.0, source=source, tolerance=tolerance)
    exact = integrated(
        lambda t: (1 + t) * NON_NORMAL, [1, 0], 1.0, lambda t: np.sin(t) * first + 2 * second
    )
    assert relative_error(result.solution, exact) <= tolerance


@pytest.mark.parametrize(("rate", "integral"), [(np.cos, np.sin(1)), (lambda t: t < 0.37, 0.37)])
def test_a_uniform_damping_that_changes_with_time(rate, integral):
    result = solve(TimeDependent([(rate, np.eye(2))]), [0, 1], 1.0, tolerance=1e-8)
    assert result.solution[1] == pytest.approx(np.exp(-integral), rel=1e-8)


def test_a_switch_in_mid_course():
    from scipy.linalg import expm

    generator = TimeDependent(
        [(lambda t: t < 0.37, NON_NORMAL), (lambda t: t >= 0.37, NON_NORMAL.T)]
    )
    exact = expm(-0.63 * NON_NORMAL.T) @ expm(-0.37 * NON_NORMAL)[:, 0]
    assert relative_error(solve(generator, [1, 0], 1.0).solution, exact) <= 1e-3


@pytest.mark.parametrize("splitting", ["stencil", "grouped", "pauli", "dense"])
def test_a_time_dependent_gate_under_each_splitting_and_plugin(splitting):
    from qiskit import transpile

    heat, field = models.heat(4), SparsePauliOp("ZI", 1j)
    generator = TimeDependent([(lambda t: 1 - t / 2, heat), (np.sin, field)])
    gate = LCHSGate(generator, 1.0, tolerance=1e-2, synthesis=Trotter(splitting=splitting))
    start = unit_vector(4)
    exact = integrated(
        lambda t: (1 - t / 2) * heat.to_matrix() + np.sin(t) * field.to_matrix(), start, 1.0
    )
    assert gate.report()["errors"]["relative"] <= 1e-2
    for circuit in (None, transpile(holding(gate), basis_gates=["cx", "u"])):
        assert np.linalg.norm(applied(gate, start, circuit) - exact) <= 1e-2


@pytest.mark.parametrize(
    ("generator", "source", "words"),
    [
        (NON_NORMAL, [1, 2, 3], "source has length 3"),
        (NON_NORMAL, TimeDependent([(np.sin, [1])]), "source has length 1"),
        (
            NON_NORMAL,
            TimeDependent([(lambda t: np.nan, [1, 0])]),
            "coefficient 0 of source returns NaN",
        ),
        (
            TimeDependent([(lambda t: np.nan if t > 0.5 else 1, NON_NORMAL)]),
            None,
            "returns NaN at t = 0.5",
        ),
        (TimeDependent([(lambda t: [1, 2], NON_NORMAL)]), None, "function that returns one"),
        (TimeDependent([(1, NON_NORMAL), (np.sin, np.eye(3))]), None, "share one size"),
        (TimeDependent([(np.sin, models.heat(1024))]), None, "time-dependent problem is 1,024"),
    ],
)
def test_bad_input_is_named(generator, source, words):
    with pytest.raises(LCHSError, match=words):
        solve(generator, [1, 0], 1.0, source=source)
