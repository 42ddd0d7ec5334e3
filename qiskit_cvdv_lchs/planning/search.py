"""The planner's search: giving each candidate formula a kernel, and checking the pair."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

from qiskit_cvdv_lchs.equations.problem import Problem
from qiskit_cvdv_lchs.errors import OutOfReachError
from qiskit_cvdv_lchs.formulas import accuracy
from qiskit_cvdv_lchs.formulas.accuracy import ideal_error
from qiskit_cvdv_lchs.formulas.formula import Formula
from qiskit_cvdv_lchs.formulas.step_search import least_steps, too_many_steps
from qiskit_cvdv_lchs.kernels.base import Kernel
from qiskit_cvdv_lchs.planning import thresholds
from qiskit_cvdv_lchs.registers.fitter import KernelFitter, gate_cost, kernel_cost
from qiskit_cvdv_lchs.registers.plan import RESERVE, Plan
from qiskit_cvdv_lchs.support.arrays import Interval


class Search:
    """Finds the cheapest plan that keeps the tolerance, or with fixed steps the most accurate."""

    def __init__(self, problem: Problem, fitter: KernelFitter, *, fixed_steps: bool) -> None:
        self._problem, self._fitter, self._fixed_steps = problem, fitter, fixed_steps
        self._target = (1 - RESERVE) * problem.budget
        self._refusals: list[OutOfReachError] = []
        self._misses: list[tuple[float, Plan]] = []
        self._errors: dict[tuple[object, ...], float] = {}

    def best(self, formulas: list[Formula]) -> Plan:
        """Return the best plan, from formulas in order of cost."""
        best: Plan | None = None
        for formula in formulas:
            ceiling = math.inf if best is None else self._ceiling(formula, best)
            if formula.cost < ceiling and (plan := next(self._plans(formula, ceiling), None)):
                best = min(best or plan, plan, key=self._cost)
        if best is not None:
            return best
        if self._misses:
            return min(self._misses, key=lambda miss: miss[0])[1]
        raise self._refusals[0] if self._refusals else too_many_steps(self._problem, formulas[0])

    def _cost(self, plan: Plan) -> float:
        return gate_cost(plan.formula.cost, plan.kernel, self._problem.shift_factor)

    @staticmethod
    def _ceiling(formula: Formula, best: Plan) -> float:
        """Return the cost past which a formula cannot win. An exact one may get a lesser kernel."""
        if formula.splitting.exact:
            return thresholds.EXACT_ALLOWANCE * best.formula.cost + kernel_cost(best.kernel)
        return best.formula.cost

    def _plans(self, formula: Formula, ceiling: float) -> Iterator[Plan]:
        """Yield plans that keep the tolerance, the most promising first."""
        problem, budget = self._problem, self._problem.budget
        share = max(
            self._target - ideal_error(problem, formula), thresholds.LEAST_KERNEL_SHARE * budget
        )
        if not formula.splitting.exact:
            share = budget / 2 if self._fitter.has_shared else min(share, budget / 2)
        intervals = self._intervals(formula)
        for interval in intervals:
            if (
                ceiling < math.inf
                and interval[0] < intervals[0][0] - thresholds.FALLBACK_REACH_BELOW
            ):
                return
            try:
                kernel = self._fitter.cheapest(interval, share, formula.cost)
            except OutOfReachError as refusal:
                self._refusals.append(refusal)
                continue
            kernels = [kernel, *kernel.refinements()]
            if (final := self._with_enough_steps(formula, kernels, ceiling)) is not None:
                error = self._error(kernels, final)
                if error <= self._target:
                    yield Plan(problem, kernel, final, error)
                elif self._fixed_steps:
                    self._misses.append((error, Plan(problem, kernel, final)))

    def _with_enough_steps(
        self, formula: Formula, kernels: list[Kernel], ceiling: float
    ) -> Formula | None:
        if self._fixed_steps or formula.splitting.exact:
            return formula
        # Twice the cutoff is dearer to check and seldom differs, so it joins at the end.
        for checked in (kernels[:1], kernels):
            steps = least_steps(formula, partial(self._error, checked), self._target, ceiling)
            if steps is None:
                return None
            formula = formula.with_steps(steps)
        return formula

    def _error(self, kernels: list[Kernel], formula: Formula) -> float:
        keys = [(kernel, formula.splitting, formula.scheme, formula.steps) for kernel in kernels]
        for kernel, key in zip(kernels, keys, strict=True):
            if key not in self._errors:
                self._errors[key] = accuracy.assured_error(
                    self._problem, kernel, formula, self._target
                )
        return max(self._errors[key] for key in keys)

    def _intervals(self, formula: Formula) -> list[Interval]:
        """Return the intervals worth a fit: the spectrum, and what the factors can add up to.

        A kernel on the second makes the block the product in imaginary time, whatever the steps.
        """
        spectrum = accuracy.spectrum(self._problem, formula)
        low = min(formula.frequencies[0], spectrum[0])
        high = max(formula.frequencies[1], spectrum[1])
        below, above = spectrum[0] - low, high - spectrum[1]
        no_choice = formula.splitting.exact or spectrum[0] == spectrum[1] or below + above == 0
        if no_choice or below > thresholds.MAX_REACH_BELOW:
            return [spectrum]
        nearly_free = (
            below < thresholds.FREE_REACH_BELOW
            and above < thresholds.FREE_REACH_ABOVE * (high - low)
        )
        if nearly_free or (
            below < 1
            and not accuracy.can_measure(self._problem, formula, thresholds.TYPICAL_BRANCHES)
        ):
            return [(low, high), spectrum]
        return [spectrum, (low, high)]
