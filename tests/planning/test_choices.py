"""What a user chooses keeps its meaning, where the planner's default has moved on."""

import numpy as np
import pytest
from scipy.linalg import expm

from qiskit_cvdv_lchs import (
    LCHSGate,
    LCHSWarning,
    Noise,
    OscillatorKernel,
    Trotter,
    models,
    solve,
)
from tests.tools import relative_error


def with_source(matrix, start, source, time):
    whole = np.block([[matrix, -np.array(source)[:, None]], [np.zeros((1, len(matrix) + 1))]])
    return (expm(-time * whole) @ np.append(start, 1))[:-1]


def test_a_named_splitting_takes_a_source_on_a_stiff_grid():
    model, source = models.heat((4, 4), boundary="neumann"), np.eye(16)[5]
    synthesis = Trotter(splitting="stencil")
    result = solve(model, np.ones(16), 13.0, source=source, synthesis=synthesis, backend="branches")
    assert result.report["route"]["splitting"] == "stencil"
    exact = with_source(model.to_matrix(), np.ones(16), source, 13.0)
    assert relative_error(result.solution, exact) <= 1e-3


def test_a_kernel_for_the_whole_spectrum_takes_a_source():
    matrix, kernel = np.diag([1.0, 100.0]), OscillatorKernel.fit((-0.6, 101), 1e-4)
    result = solve(matrix, [1, 1], 1.0, source=[1, 1], kernel=kernel, backend="branches")
    assert relative_error(result.solution, with_source(matrix, [1, 1], [1, 1], 1.0)) <= 5e-3


def test_the_kernel_of_a_stiff_solve_with_a_source_serves_it_again():
    matrix = np.array([[1.0, 0.0], [-1.0, 1e4]])
    first = solve(matrix, [1, 1], 1.0, source=[1, 1], backend="branches")
    again = solve(matrix, [1, 1], 1.0, source=[1, 1], kernel=first.gate.kernel, backend="branches")
    assert relative_error(again.solution, with_source(matrix, [1, 1], [1, 1], 1.0)) <= 5e-3


def test_snap_prepares_a_state_where_the_vacuum_would_do():
    result = solve(models.heat(4), [0, 1, 0, 0], 0.2, tolerance=0.05, preparation="snap")
    assert result.report["resources"]["SNAP"] > 0


def test_a_lumped_loss_strikes_a_prepared_state():
    result = solve(models.heat(4), [0, 1, 0, 0], 1.0, tolerance=1e-2, noise=Noise(lumped_loss=0.3))
    assert result.report["resources"]["jc"] > 0
    assert result.fidelity < 0.9999


def test_aer_gets_a_change_of_variables_where_the_cheapest_kernel_is_too_wide_for_it():
    matrix = np.diag([*range(7), 130]) + 0.01j * (np.eye(8, k=1) + np.eye(8, k=-1))
    assert LCHSGate(matrix, 1.0).kernel.fock_cutoff > 2048
    result = solve(matrix, np.ones(8), 1.0)
    assert relative_error(result.solution, expm(-matrix) @ np.ones(8)) <= 1e-3


def test_a_tolerance_at_the_floor_is_not_blamed_on_decay():
    with pytest.warns(LCHSWarning, match="at the edge of what a gate can keep"):
        solve([[1.0, 0.0], [0.0, 2.0]], [0.0, 1.0], 1.0, tolerance=1e-10, backend="branches")
