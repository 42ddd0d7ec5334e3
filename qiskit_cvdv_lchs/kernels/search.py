"""The search over squeezes, offset and postselection that surrounds the regression."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from qiskit_cvdv_lchs.kernels.fock import quarter_turns, real_times
from qiskit_cvdv_lchs.kernels.regression import Problem, Regression, Setting
from qiskit_cvdv_lchs.kernels.sampling import Span, ideal_grid
from qiskit_cvdv_lchs.support.arrays import Array

# The optimiser's unit steps in r, r′, the offset and the balance, and in each entry of the shape.
_UNITS = np.array([0.25, 0.25, 0.5, 2.0])
_SHAPE_UNIT = 0.1
_OFFSET_BOUNDS = -10.0, 30.0
_BALANCE_BOUNDS = -2.0, 25.0


def live_width(width: float, tolerance: float) -> float:
    """Return the part of the interval on which exp(−y) still matters.

    On the rest the transfer function only has to vanish, which takes Fock levels in a simulation
    but no coefficients.
    """
    return min(width, 1 - 1.1 * math.log(tolerance))


def saturating_count(width: float, tolerance: float) -> float:
    """Return about how many coefficients bring the squeezed scale within 1% of its limit.

    This and the starting values below are fits to optima for widths from 0.01 to 60 and
    tolerances from 1e-1 to 1e-9.
    """
    series = 1 / math.log(math.e + 1.5 / width)
    return 2 - math.log(tolerance) * (0.68 * live_width(width, tolerance) + series)


def _starts(problem: Problem) -> list[Setting]:
    width, cap = live_width(problem.width, problem.target), problem.max_squeezing
    plenty = problem.count / saturating_count(problem.width, problem.target)
    shortage = math.log(plenty / (1.1 - 0.35 / (1 + 0.2 * width)))
    r = math.log(max(1.0, -1.65 * math.log(problem.target) - 1)) / 2
    r += min(0.0, shortage) * (0.6 + 1 / (1 + 0.5 * width))
    r_prime = min(r, cap) - 0.62 * math.log(1 + 0.37 * width)
    if r_prime > 0:
        # Spare coefficients can stand in for squeezing, which is kinder to the cutoff.
        r_prime = max(0.0, r_prime - max(0.0, shortage) / 3)
    r, r_prime = (min(cap, max(-cap, value)) for value in (r, r_prime))
    centre = 2.4 * math.tanh(0.2 * width)
    # With few coefficients the cost has ripples along the offset.
    shifts = (0.0,) if shortage > -0.1 else (0.0, -0.3, -0.6, -1.0)
    return [Setting(r, r_prime, centre + shift, 3.5, np.ones(1)) for shift in shifts]


def descend(
    problem: Problem,
    start: Setting,
    cutoffs: Sequence[int | None],
    *,
    evaluations: int,
    good_enough: float = -math.inf,
) -> tuple[float, Setting]:
    """Return the least logarithm of the scale that L-BFGS-B finds from `start`, and its setting.

    Args:
        problem: What is to be fitted.
        start: The first setting. Its shape is varied too, unless it is the vacuum.
        cutoffs: The oscillators on which the certificate must hold.
        evaluations: The most regressions to solve.
        good_enough: A cost at which to stop.
    """
    units = np.append(_UNITS, np.full(start.shape.size, _SHAPE_UNIT))
    seen: list[tuple[float, Setting]] = []

    def objective(point: Array) -> tuple[float, Array]:
        values = point * units
        norm = np.linalg.norm(values[4:])
        r, r_prime, offset, balance = map(float, values[:4])
        setting = Setting(r, r_prime, offset, balance, values[4:] / norm)
        cost, gradient = Regression(problem, setting, cutoffs).cost()
        seen.append((cost, setting))
        if len(seen) >= evaluations or cost <= good_enough:
            # SciPy's own budget is checked only between line searches.
            raise StopIteration
        gradient[4:] = (gradient[4:] - setting.shape * (setting.shape @ gradient[4:])) / norm
        return _GAIN * cost, _GAIN * gradient * units

    squeezes = [(-problem.max_squeezing, problem.max_squeezing)] * 2
    bounds = np.array(
        [*squeezes, _OFFSET_BOUNDS, _BALANCE_BOUNDS] + [(-np.inf, np.inf)] * start.shape.size
    )
    first = np.append([start.r, start.r_prime, start.offset, start.balance], start.shape)
    try:
        minimize(
            objective,
            first / units,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds / units[:, None],
            options={"ftol": 1e-4, "gtol": 1e-3, "maxcor": 30},
        )
    except StopIteration:
        pass
    return min(seen, key=lambda entry: entry[0])


_GAIN = 4.0


def best_squeezed(problem: Problem) -> tuple[float, Setting]:
    """Return the logarithm of the least scale with a squeezed vacuum for φ, and its setting."""
    starts = _starts(problem)
    if len(starts) > 1:
        starts.sort(key=lambda start: Regression(problem, start, [None]).cost()[0])
    evaluations = 16 if problem.count <= 128 else 8 if problem.count <= 400 else 3
    # Small regressions are cheap, and theirs are the deepest ripples.
    tries = 2 if problem.count <= 24 else 1
    found = [descend(problem, start, [None], evaluations=evaluations) for start in starts[:tries]]
    return min(found, key=lambda entry: entry[0])


def best_shaped(problem: Problem, squeezed: tuple[float, Setting]) -> tuple[float, Setting]:
    """Return the same with as many coefficients in φ as in ψ, given the best squeezed fit."""
    cost, setting = squeezed
    seed = Regression(problem, setting, [None]).best_seed()[0] * quarter_turns(problem.count)
    # For a given product g = φ*ψ, the scale is least where |φ| = |ψ| = √|g|.
    span = Span(problem.count, (setting.r + setting.r_prime) / 2)
    grid = ideal_grid(span, span, 0.0)
    product = grid.sample(seed, setting.r_prime) * grid.sample(np.ones(1), setting.r)
    shape = real_times(grid.table(span).T, np.sqrt(np.abs(product))) * quarter_turns(span.levels)
    start = replace(setting, r=span.r, shape=shape.real / np.linalg.norm(shape.real))
    evaluations = 30 if problem.count <= 128 else 14 if problem.count <= 400 else 4
    found = descend(problem, start, [None], evaluations=evaluations)
    if found[0] <= cost:
        return found
    start = replace(setting, shape=np.eye(1, problem.count)[0])
    return descend(problem, start, [None], evaluations=evaluations // 2)
