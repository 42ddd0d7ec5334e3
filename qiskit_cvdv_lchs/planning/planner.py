"""Choosing the splitting, the order, the steps and the kernel.

The rule: among the plans that keep the tolerance, take the one with the least

    (CX + 5 · oscillator gates) · scale².

The first factor is the length of one attempt. The expected number of attempts is in proportion to
the second.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from qiskit_cvdv_lchs.errors import InputError, InputTypeError, LCHSWarning, OutOfReachError
from qiskit_cvdv_lchs.kernels.base import Kernel
from qiskit_cvdv_lchs.kernels.oscillator import OscillatorKernel
from qiskit_cvdv_lchs.planning import accuracy, bounds
from qiskit_cvdv_lchs.planning.formula import Formula
from qiskit_cvdv_lchs.planning.kernel_choice import KernelFitter, kernel_cost
from qiskit_cvdv_lchs.planning.options import KernelFit, Spectral, Trotter
from qiskit_cvdv_lchs.planning.plan import RESERVE, Plan
from qiskit_cvdv_lchs.planning.problem import Problem
from qiskit_cvdv_lchs.planning.routes import Routes
from qiskit_cvdv_lchs.planning.step_search import least_steps, step_limit
from qiskit_cvdv_lchs.planning.terms import Splitting
from qiskit_cvdv_lchs.support.arrays import Interval, spectral_norm

# Shares of the budget. The kernel gets what the product formula leaves, and at least its own.
_KERNEL_SHARE = 0.3
_FORMULA_SHARE = 1 - RESERVE - _KERNEL_SHARE
# A route is dropped once its gates are sure to cost this many times the cheapest one's.
_CONTENDING = 4
# Fourth order goes first: it is never far off the best, and so cuts the other searches short.
_ORDERS_TRIED = (4, 2, 6, 1)
_FAR_OFF = 0.1


def make_plan(
    problem: Problem,
    kernel: Kernel | KernelFit | None = None,
    synthesis: Trotter | Spectral | None = None,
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
    if not isinstance(synthesis, Trotter | Spectral | None):
        raise InputTypeError(
            f"synthesis must be a Trotter or a Spectral, but is a {type(synthesis).__name__}"
        )
    options = synthesis if isinstance(synthesis, Trotter) else Trotter(order=None)
    if any_time and not (
        isinstance(kernel, Kernel)
        and (isinstance(synthesis, Spectral) or (options.steps and options.order))
    ):
        raise InputError(
            "time is a Parameter, so no kernel or step count can be chosen for it; give a number, "
            "or both kernel= and synthesis=Trotter(steps=...)"
        )
    if not isinstance(kernel, Kernel):
        problem.require_resolvable()
    splittings = _splittings(problem, synthesis, any_time=any_time)
    formulas = _formulas(problem, splittings, options)
    if isinstance(kernel, Kernel):
        fixed = any_time or len(formulas) == 1
        plan = _around_kernel(problem, kernel, formulas[:1] if fixed else formulas, options)
        if not any_time:
            warn_if_far_off(plan)
    else:
        fitter = KernelFitter(kernel or KernelFit(), shared)
        plan = _Search(problem, fitter, fixed_steps=options.steps is not None).best(formulas)
    rivals = {f.splitting.name: f.cost for f in (*reversed(formulas), plan.formula)}
    return replace(plan, rivals=tuple(sorted(rivals.items(), key=lambda rival: rival[1])))


def _splittings(
    problem: Problem, synthesis: Trotter | Spectral | None, *, any_time: bool
) -> list[Splitting]:
    routes = Routes(problem, synthesis.max_work_qubits if synthesis else None, any_time=any_time)
    if isinstance(synthesis, Spectral):
        return [routes.named("spectral")]
    if synthesis and synthesis.splitting != "auto":
        return [routes.named(synthesis.splitting)]
    return routes.promising(spectral=synthesis is None)


def _formulas(problem: Problem, splittings: list[Splitting], options: Trotter) -> list[Formula]:
    """Return the contenders, cheapest first, each with the steps that an ideal kernel needs."""
    orders = (options.order,) if options.order else _ORDERS_TRIED
    starts = [Formula(s, 1, 1, problem.time) for s in splittings if s.exact]
    inexact = [s for s in splittings if not s.exact]
    starts += [Formula(s, o, options.steps or 1, problem.time) for o in orders for s in inexact]
    found: list[Formula] = []
    for start in starts:
        steps: int | None = start.steps
        if not (options.steps or start.splitting.exact):
            ceiling = _CONTENDING * min((formula.cost + 1 for formula in found), default=math.inf)
            target = _FORMULA_SHARE * problem.budget
            steps = least_steps(
                start, lambda formula: _ideal_error(problem, formula), target, ceiling
            )
        if steps:
            found.append(start.with_steps(steps))
    if not found:
        raise _too_many_steps(problem, starts[0])
    return sorted(found, key=lambda formula: formula.cost)


def _ideal_error(problem: Problem, formula: Formula) -> float:
    if formula.splitting.exact:
        return formula.splitting.defect
    if accuracy.can_measure(problem, formula, 1) or formula.splitting.signals:
        return accuracy.imaginary_time_error(problem, formula)
    return problem.shift_factor * bounds.relative_estimate(formula)


def _too_many_steps(problem: Problem, formula: Formula) -> OutOfReachError:
    return OutOfReachError(
        f"no product formula is shown to meet tolerance {problem.tolerance:.3g} at t*||A|| = "
        f"{problem.action:.3g} within the limit of {step_limit(formula):,} steps; shorten the "
        "time, raise the tolerance, or leave the order and the splitting to the planner"
    )


def _around_kernel(
    problem: Problem, kernel: Kernel, formulas: list[Formula], options: Trotter
) -> Plan:
    """Return the cheapest formula that adds no more than its share to a given kernel's error."""
    if len(formulas) == 1 and (options.steps or formulas[0].splitting.exact):
        return Plan(problem, kernel, formulas[0])
    target = _FORMULA_SHARE * problem.budget
    exact_block = cache(lambda: accuracy.exact_block(problem, inexact[0], *kernel.branches()))
    inexact = [formula for formula in formulas if not formula.splitting.exact]

    def added_error(formula: Formula) -> float:
        if formula.splitting.signals:
            return accuracy.imaginary_time_error(problem, formula)
        bound = accuracy.trotter_bound(problem, kernel, formula)
        measurable = accuracy.can_measure(problem, formula, accuracy.num_branches(kernel))
        if bound <= target or not measurable or (exact := exact_block()) is None:
            return bound
        return kernel.scale * spectral_norm(
            accuracy.block(problem, formula, *kernel.branches()) - exact
        )

    if options.steps:
        return Plan(problem, kernel, min(formulas, key=lambda f: max(added_error(f), target)))
    best: Formula | None = None
    for formula in formulas:
        if steps := least_steps(formula, added_error, target, best.cost if best else math.inf):
            best = min(
                best or formula.with_steps(steps), formula.with_steps(steps), key=lambda f: f.cost
            )
    if best is None:
        raise _too_many_steps(problem, formulas[0])
    return Plan(problem, kernel, best)


class _Search:
    """Gives each contending formula a kernel and checks the pair, until none can be cheaper."""

    def __init__(self, problem: Problem, fitter: KernelFitter, *, fixed_steps: bool) -> None:
        self._problem, self._fitter, self._fixed_steps = problem, fitter, fixed_steps
        self._target = (1 - RESERVE) * problem.budget
        self._refusals: list[OutOfReachError] = []
        self._misses: list[tuple[float, Plan]] = []

    def best(self, formulas: list[Formula]) -> Plan:
        best: Plan | None = None
        for formula in formulas:
            # Another route's kernel is hardly ever so much better as to make up for more than this.
            ceiling = (
                math.inf if best is None else 1.2 * best.formula.cost + kernel_cost(best.kernel) / 2
            )
            if (
                best is None
                or (formula.cost < ceiling and formula.splitting.exact)
                or formula.cost < best.formula.cost
            ):
                best = self._cheapest(best, self._plans(formula, ceiling))
        if best is None:
            if self._misses:
                return min(self._misses, key=lambda miss: miss[0])[1]
            raise (
                self._refusals[0] if self._refusals else _too_many_steps(self._problem, formulas[0])
            )
        for count in self._fitter.other_counts(best.kernel, best.formula.cost):
            best = self._cheapest(best, self._plans(best.formula, best.formula.cost, count)) or best
        return best

    def _cheapest(self, best: Plan | None, plans: Iterator[Plan]) -> Plan | None:
        def cost(plan: Plan) -> float:
            attempts = (plan.kernel.scale / self._problem.shift_factor) ** 2
            return (plan.formula.cost + kernel_cost(plan.kernel)) * attempts

        return min(filter(None, (best, next(plans, None))), key=cost, default=None)

    def _plans(self, formula: Formula, ceiling: float, count: int | None = None) -> Iterator[Plan]:
        """Yield plans that keep the tolerance, the most promising first."""
        problem = self._problem
        left = self._target - _ideal_error(problem, formula)
        share = max(left, _KERNEL_SHARE * problem.budget)
        if not formula.splitting.exact:
            share = min(share, problem.budget / 2)
        for interval in self._intervals(formula):
            try:
                kernel = self._fitter.fit(interval, share, count)
            except OutOfReachError as refusal:
                self._refusals.append(refusal)
                continue
            error = self._error_with(kernel)
            if self._fixed_steps or formula.splitting.exact:
                if error(formula) <= self._target:
                    yield Plan(problem, kernel, formula, error(formula))
                elif self._fixed_steps:
                    self._misses.append((error(formula), Plan(problem, kernel, formula)))
            elif steps := least_steps(formula, error, self._target, ceiling):
                final = formula.with_steps(steps)
                yield Plan(problem, kernel, final, error(final))

    def _intervals(self, formula: Formula) -> list[Interval]:
        """Return the intervals worth a fit: the spectrum, and what the factors can add up to.

        A kernel on the second makes the block the product in imaginary time, whatever the steps.
        """
        spectrum = accuracy.spectrum(self._problem, formula)
        low, high = (
            min(formula.frequencies[0], spectrum[0]),
            max(formula.frequencies[1], spectrum[1]),
        )
        below, above = spectrum[0] - low, high - spectrum[1]
        if (
            formula.splitting.exact
            or spectrum[0] == spectrum[1]
            or below > 12
            or below + above == 0
        ):
            return [spectrum]
        if below < 0.03 and above < 0.25 * (high - low):
            return [(low, high), spectrum]
        measurable = accuracy.can_measure(self._problem, formula, 128)
        return [spectrum, (low, high)] if measurable or below > 1 else [(low, high), spectrum]

    def _error_with(self, kernel: Kernel) -> Callable[[Formula], float]:
        """Return the function that gives a formula's error, at the cutoff and at twice it."""
        problem, kernels, known = self._problem, [kernel], {}
        if isinstance(kernel, OscillatorKernel):
            kernels.append(kernel.with_cutoff(2 * kernel.fock_cutoff))

        def error(formula: Formula) -> float:
            if formula.steps not in known:
                worst = 0.0
                for each in kernels:
                    worst = max(worst, accuracy.assured_error(problem, each, formula, self._target))
                    if worst > self._target:
                        break
                known[formula.steps] = worst
            return known[formula.steps]

        return error


def warn_if_far_off(plan: Plan) -> None:
    """Warn if a given kernel is far from exp(−y) somewhere on the spectrum."""
    problem, kernel = plan.problem, plan.kernel
    low, high = accuracy.spectrum(problem, plan.formula)
    points = np.linspace(low, high, 513)
    deviation = float(np.abs(kernel.transfer(points) - np.exp(-points)).max())
    allowed = max(_FAR_OFF, problem.tolerance)
    if kernel.interval and not kernel.interval[0] <= low <= high <= kernel.interval[1]:
        allowed = min(allowed, max(problem.tolerance, 10 * (kernel.certified_error or 0)))
    if deviation > allowed * problem.norm:
        warnings.warn(
            f"the given kernel is off by up to {deviation / problem.norm:.2g} times ||exp(-At)|| on "
            f"this generator's spectrum, [{low:.4g}, {high:.4g}] for tL; leave kernel out, or fit "
            "one to that interval",
            LCHSWarning,
            stacklevel=4,
        )
