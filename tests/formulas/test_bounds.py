import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp, random_pauli_list
from scipy.linalg import expm

from qiskit_cvdv_lchs import LCHSGate, OscillatorKernel, Trotter, models
from qiskit_cvdv_lchs.equations.conversion import as_generator
from qiskit_cvdv_lchs.equations.problem import Problem
from qiskit_cvdv_lchs.equations.sources import SourceTerm, with_sources
from qiskit_cvdv_lchs.formulas import accuracy
from qiskit_cvdv_lchs.formulas.formula import Formula
from qiskit_cvdv_lchs.formulas.suzuki import SUZUKI
from qiskit_cvdv_lchs.routes.base import ROUTES, RouteRequest
from tests.tools import PAPER_SYNTHESIS, paper_gate, random_complex

# A few thousand factors, each with its rounding.
ROUNDING = 1e-11


def formula_for(value, name, order, steps, time=1.0):
    problem = Problem(as_generator(value), time, 1e-3)
    splitting = ROUTES[name].split(RouteRequest(problem))
    return problem, Formula(splitting, SUZUKI[order], steps, time)


@st.composite
def split_problems(draw):
    seed = draw(st.integers(0, 10**6))
    name = draw(st.sampled_from(["stencil", "sourced", "dense", "grouped", "banded", "pauli"]))
    if name in ("stencil", "sourced"):
        value = models.advection_diffusion(
            draw(st.sampled_from([5, 16, 30, 33, (3, 4)])),
            velocity=draw(st.sampled_from([0.0, 1.0, -3.0])),
            boundary=draw(st.sampled_from(["dirichlet", "neumann", "periodic"])),
        )
        if name == "sourced":
            ones = np.ones(value.size)
            value = with_sources(value, ones, [SourceTerm(None, ones)], 1.0)[0]
        name = "stencil"
    elif name == "banded":
        bands = random_complex(5, seed) / 3
        value, name = sum(bands[k] * np.eye(64, k=k) for k in range(-2, 3)), "grouped"
    elif name == "dense":
        value = random_complex((5, 5), seed) / 3
    else:
        value = SparsePauliOp(random_pauli_list(3, 6, seed=seed), random_complex(6, seed) / 3)
    order, steps = draw(st.sampled_from([1, 2, 4, 6])), draw(st.sampled_from([1, 4, 40]))
    return formula_for(value, name, order, steps, draw(st.sampled_from([0.1, 0.6])))


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(split_problems())
def test_every_bound_is_above_the_error_that_it_bounds(case):
    problem, formula = case
    matrix = problem.time * problem.generator.to_matrix()
    damping, rest = (matrix + matrix.conj().T) / 2, (matrix - matrix.conj().T) / 2

    def error_at(k):
        exact = accuracy.on_register(problem, expm(-1j * k * damping - rest))
        return np.linalg.norm(
            accuracy.block(problem, formula, np.array([k]), np.ones(1)) - exact, 2
        )

    assert error_at(-1j) <= accuracy.imaginary_time_bound(formula) + ROUNDING
    for k in (0.0, 0.7, -5.0):
        assert error_at(k) <= accuracy.branch_bounds(formula, np.array([k]))[0] + ROUNDING
    kernel = OscillatorKernel.fit((-1.0, 5.0), 1e-4)
    made, exact = (
        each(problem, formula, *kernel.branches())
        for each in (accuracy.block, accuracy.exact_block)
    )
    added = kernel.scale * np.linalg.norm(made - exact, 2)
    assert added <= accuracy.trotter_bound(problem, kernel, formula) + ROUNDING
    total = accuracy.measured_error(problem, kernel, formula)
    assert total <= accuracy.error_bound(problem, kernel, formula) + ROUNDING


@pytest.mark.parametrize("order", [1, 2, 4, 6])
def test_a_formula_converges_at_its_order(order):
    value = random_complex((4, 4), 1) / 2
    coarse, fine = (
        accuracy.imaginary_time_error(*formula_for(value, "dense", order, n)) for n in (4, 8)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.25)


def test_the_a_priori_bound_is_near_the_measured_error():
    with_papers = paper_gate(models.heat(4)).report()["errors"]
    assert 1 < with_papers["trotter_bound"] / with_papers["trotter"] < 100
    kernel = OscillatorKernel.fit((0, 4), 1e-6)
    fitted = LCHSGate(models.heat(4), 1.0, kernel=kernel, synthesis=PAPER_SYNTHESIS).report()
    assert 1 < fitted["errors"]["trotter_bound"] / fitted["errors"]["trotter"] < 10


def test_the_negative_steps_of_fourth_order_do_not_spoil_a_fitted_kernel():
    gate = LCHSGate(models.heat(32), 1.0, tolerance=2e-4, synthesis=Trotter(4, 4, "stencil"))
    assert gate.report()["errors"]["relative"] < 2e-4
