"""Choosing the splitting, the order, the steps and the kernel.

The rule: among the plans that keep the tolerance, take the one with the least

    (CX + 5 · oscillator gates) · scale².

The first factor is the length of one attempt. The expected number of attempts is in proportion to
the second.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from functools import cache, partial

import numpy as np

from qiskit_cvdv_lchs.equations.problem import Problem
from qiskit_cvdv_lchs.errors import InputError, InputTypeError, LCHSWarning
from qiskit_cvdv_lchs.formulas import accuracy
from qiskit_cvdv_lchs.formulas.accuracy import ideal_error
from qiskit_cvdv_lchs.formulas.candidates import candidate_splittings, first_formulas
from qiskit_cvdv_lchs.formulas.formula import Formula
from qiskit_cvdv_lchs.formulas.options import Scope, Synthesis, scope_of
from qiskit_cvdv_lchs.formulas.step_search import least_steps, too_many_steps
from qiskit_cvdv_lchs.kernels.base import Kernel
from qiskit_cvdv_lchs.kernels.options import KernelFit
from qiskit_cvdv_lchs.planning.search import Search
from qiskit_cvdv_lchs.planning.thresholds import (
    FAR_OFF,
    FORMULA_SHARE,
    HIGH_ORDER_STEP_MARGIN,
    STEP_MARGIN,
)
from qiskit_cvdv_lchs.registers.fitter import KernelFitter
from qiskit_cvdv_lchs.registers.plan import Plan
from qiskit_cvdv_lchs.support.arrays import spectral_norm


def make_plan(
    problem: Problem,
    kernel: Kernel | KernelFit | None = None,
    synthesis: Synthesis | None = None,
    *,
    any_time: bool = False,
    shared: Kernel | None = None,
) -> Plan:
    """Return the cheapest plan that keeps the tolerance, around the parts that are given.

    Args:
        problem: What is asked for.
        kernel: A kernel to use as it is, or options for the fit.
        synthesis: The route, or part of it.
        any_time: Whether the time is a parameter, so that nothing may depend on its value.
        shared: A fitted kernel to use again if it is good enough.
    """
    if not isinstance(kernel, Kernel | KernelFit | None):
        raise InputTypeError(
            "kernel must be an OscillatorKernel, a QuadratureKernel or a KernelFit, but is a "
            f"{type(kernel).__name__}"
        )
    scope = scope_of(synthesis)
    no_steps_to_choose = not scope.schemes or (scope.steps and len(scope.schemes) == 1)
    if any_time and not (isinstance(kernel, Kernel) and no_steps_to_choose):
        raise InputError(
            "time is a Parameter, so no kernel or step count can be chosen for it; give a number, "
            "or both kernel= and synthesis=Trotter(steps=...)"
        )
    if not isinstance(kernel, Kernel):
        problem.require_resolvable()
    formulas = candidate_formulas(problem, scope, any_time=any_time)
    if any_time:
        assert isinstance(kernel, Kernel)
        plan = Plan(problem, kernel, formulas[0])
    elif isinstance(kernel, Kernel):
        plan = Plan(problem, kernel, _formula_for(problem, kernel, formulas, scope))
        warn_if_far_off(plan)
    else:
        fitter = KernelFitter(kernel or KernelFit(), shared)
        plan = Search(problem, fitter, fixed_steps=scope.steps is not None).best(formulas)
    compared = {f.splitting.name: f.cost for f in (*reversed(formulas), plan.formula)}
    return replace(plan, compared=tuple(sorted(compared.items(), key=lambda pair: pair[1])))


def candidate_formulas(problem: Problem, scope: Scope, *, any_time: bool = False) -> list[Formula]:
    """Return the formulas worth a kernel, cheapest first, with the steps for an ideal one."""
    splittings = candidate_splittings(problem, scope, any_time=any_time)
    found = [Formula.exact(each, problem.time) for each in splittings if each.exact]
    starts = first_formulas(splittings, scope, problem.time)
    for start in starts:
        ceiling = min((_cost_with_margin(formula) for formula in found), default=math.inf)
        target = FORMULA_SHARE * problem.budget
        if steps := scope.steps or least_steps(
            start, partial(ideal_error, problem), target, ceiling
        ):
            found.append(start.with_steps(steps))
    if not found:
        raise too_many_steps(problem, starts[0])
    return sorted(found, key=lambda formula: formula.cost)


def _cost_with_margin(formula: Formula) -> float:
    """Return what a formula may come to cost with a real kernel."""
    return (formula.cost + 1) * (HIGH_ORDER_STEP_MARGIN if formula.order > 2 else STEP_MARGIN)


def _formula_for(
    problem: Problem, kernel: Kernel, formulas: list[Formula], scope: Scope
) -> Formula:
    """Return the cheapest formula that adds no more than its share to a given kernel's error."""
    if formulas[0].splitting.exact or (scope.steps and len(formulas) == 1):
        return formulas[0]
    target, branches = FORMULA_SHARE * problem.budget, kernel.branches()
    exact_block = cache(lambda: accuracy.exact_block(problem, formulas[0], *branches))

    def added_error(formula: Formula) -> float:
        if formula.splitting.signals:
            return accuracy.imaginary_time_error(problem, formula)
        bound = accuracy.trotter_bound(problem, kernel, formula)
        measurable = accuracy.can_measure(problem, formula, accuracy.num_branches(kernel))
        if bound <= target or not measurable or (exact := exact_block()) is None:
            return bound
        return kernel.scale * spectral_norm(accuracy.block(problem, formula, *branches) - exact)

    if scope.steps:
        return min(formulas, key=lambda formula: max(added_error(formula), target))
    best = None
    for formula in formulas:
        if steps := least_steps(formula, added_error, target, best.cost if best else math.inf):
            best = formula.with_steps(steps)
    if best is None:
        raise too_many_steps(problem, formulas[0])
    return best


def warn_if_far_off(plan: Plan) -> None:
    """Warn if a given kernel is far from exp(−y) somewhere on the spectrum."""
    problem, kernel = plan.problem, plan.kernel
    low, high = accuracy.spectrum(problem, plan.formula)
    points = np.linspace(low, high, 513)
    deviation = float(np.abs(kernel.transfer(points) - np.exp(-points)).max())
    allowed = max(FAR_OFF, problem.tolerance)
    if kernel.interval and not kernel.interval[0] <= low <= high <= kernel.interval[1]:
        allowed = min(allowed, max(problem.tolerance, 10 * (kernel.certified_error or 0)))
    if deviation > allowed * problem.norm:
        warnings.warn(
            f"the given kernel is off by up to {deviation / problem.norm:.2g} times ||exp(-At)|| "
            f"on this generator's spectrum, [{low:.4g}, {high:.4g}] for tL; leave kernel out, or "
            "fit one to that interval",
            LCHSWarning,
            stacklevel=4,
        )
