"""Weights of least ℓ¹ norm on a uniform grid, under a bound on the certificate."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, svd
from scipy.optimize import brentq, minimize_scalar

from qiskit_cvdv_lchs.errors import InputError, InputTypeError, OutOfReachError
from qiskit_cvdv_lchs.kernels.base import Kernel
from qiskit_cvdv_lchs.kernels.certificate import error_certificate, interval_rule
from qiskit_cvdv_lchs.kernels.quadrature.kernel import QuadratureKernel
from qiskit_cvdv_lchs.kernels.settings import spectral_interval
from qiskit_cvdv_lchs.support.arrays import Array, Interval
from qiskit_cvdv_lchs.support.checks import real_number, whole_number
from qiskit_cvdv_lchs.support.limits import require_at_most

_MAX_QUBITS = 11
_MAX_WIDTH = 4096
# The ℓ¹ norm at which `fit` stops adding qubits. From a large register on, loading the weights
# is the main cost, and one more qubit doubles it.
_GOOD_NORM, _GOOD_NORM_WHEN_LARGE, _LARGE_REGISTER = 1.5, 2.0, 8
# Weights that cancel by more than this factor leave no usable success probability.
_LARGEST_NORM = 1e4
# The share of the tolerance that the fit spends; the rest is room for rounding.
_AIM = 0.99
_SMALLEST_TOLERANCE = 1e-14
_LOG_PENALTIES = (-80.0, 10.0)
# Bounds on the gap, the period 2π/step less the width; a wide interval hardly feels its size.
_GAPS, _GAPS_WHEN_WIDE, _WIDE = (0.05, 200.0), (2.0, 40.0), 40.0
_SEARCH_ROUNDS = 2
_FINAL_ROUNDS = 40


@dataclass(frozen=True)
class _Target:
    """A function to match on [0, width].

    Attributes:
        width: The length of the interval.
        bandwidth: The largest frequency in the function.
        sample: Maps points to an array of two columns, the values and the slopes.
    """

    width: float
    bandwidth: float
    sample: Callable[[Array], Array]


class _Grid(NamedTuple):
    """Weights on a grid. The cost is their ℓ¹ norm, or more than any where they miss the bound."""

    nodes: Array
    weights: Array
    norm: float
    error: float
    cost: float


def _decay(points: Array) -> Array:
    return np.outer(np.exp(-points), [1.0, -1.0])


def _waves(nodes: Array, weights: Array, points: Array) -> Array:
    """Return the values and the slopes of Σ cⱼ exp(−i y xⱼ) as two columns."""
    columns = np.stack([weights, -1j * nodes * weights], axis=1)
    chunks = np.array_split(points, 1 + points.size * nodes.size // 2**20)
    return np.concatenate([np.exp(-1j * np.outer(chunk, nodes)) @ columns for chunk in chunks])


def _triangle(basis: Array, wanted: Array, root_weights: Array) -> Array:
    """Compress the least-squares rows [basis | Re wanted | Im wanted] to a triangle."""
    rows = root_weights[:, None] * np.column_stack([basis, wanted.real, wanted.imag])
    return np.asarray(qr(rows, mode="r", overwrite_a=True, check_finite=False)[0][: rows.shape[1]])


def _halves(target: _Target, frequencies: Array) -> list[tuple[Array, Array, Array]]:
    """Return the rows for values, slopes and ends: first of the cosines, then of the sines.

    About the middle of the interval the even and the odd part of the target are two separate
    real problems, each a quarter of the size of the complex one.
    """
    middle = target.width / 2
    points, rule = interval_rule(middle, max(frequencies[-1], target.bandwidth))
    points = np.append(points, middle)
    right, left = target.sample(middle + points), target.sample(middle - points) * [1, -1]
    angles = np.outer(points, frequencies)
    cosines, sines, root = np.cos(angles), np.sin(angles), np.sqrt(rule)
    return [
        (
            _triangle(values[:-1], wanted[:-1, 0], root),
            _triangle(slopes[:-1], wanted[:-1, 1], root),
            _triangle(values[-1:], wanted[-1:, 0], np.ones(1)),
        )
        for values, slopes, wanted in (
            (cosines, -frequencies * sines, (right + left) / 2),
            (sines, frequencies * cosines, (right - left) / 2),
        )
    ]


def _rising_root(function: Callable[[float], float]) -> float:
    """Return the log penalty at which `function` crosses zero, or the nearer end of the range."""
    low, high = _LOG_PENALTIES
    if function(low) >= 0:
        return low
    return high if function(high) <= 0 else float(brentq(function, low, high, xtol=1e-4))


def _ridge(systems: list[Array], spread: Array, aim: float) -> list[Array]:
    """Return the x of least Σ|x/spread|² whose residual over all `systems` is `aim`.

    Where that would take a norm past the largest, return the closest x of that norm.
    """
    factors, unreachable = [], 0.0
    for rows in systems:
        left, singular, right = svd(rows[:, :-2] * spread, full_matrices=False, check_finite=False)
        projected = left.T @ rows[:, -2:]
        unreachable += float(np.sum((rows[:, -2:] - left @ projected) ** 2))
        factors.append((singular, right, projected))
    squares = np.concatenate([singular**2 for singular, _, _ in factors])
    powers = np.concatenate([np.sum(projected**2, axis=1) for _, _, projected in factors])

    def shares(log_penalty: float) -> Array:
        return np.asarray(powers / (squares + math.exp(log_penalty)) ** 2)

    penalty = math.exp(
        max(
            _rising_root(lambda log: unreachable + math.exp(2 * log) * shares(log).sum() - aim**2),
            _rising_root(lambda log: _LARGEST_NORM**2 - shares(log) @ squares),
        )
    )
    return [
        spread[:, None] * (right.T @ ((singular / (singular**2 + penalty))[:, None] * projected))
        for singular, right, projected in factors
    ]


def _fit_grid(target: _Target, tolerance: float, nodes: Array, rounds: int) -> _Grid:
    """Fit weights by reweighted ridge fits, on rising nodes that pair off as ±k.

    Where zero is a node, the lowest node has no partner and takes no weight.
    """
    frequencies = nodes[nodes.size // 2 :]
    halves = _halves(target, frequencies)
    sizes = 1 / (1 + frequencies**2)
    balance, norm = max(1.0, frequencies[-1] / 2), math.inf
    for _ in range(rounds):
        systems = [
            np.vstack([math.sqrt(balance) * values, slopes / math.sqrt(balance), ends])
            for values, slopes, ends in halves
        ]
        parts = _ridge(systems, np.sqrt(sizes / sizes.sum()), _AIM * tolerance)
        value_error, slope_error, end_error = np.sqrt(
            sum(
                np.array([np.sum((rows[:, :-2] @ part - rows[:, -2:]) ** 2) for rows in half])
                for half, part in zip(halves, parts, strict=True)
            )
        )
        if value_error > 0 and slope_error > 0:
            balance = slope_error / value_error
        sizes = np.linalg.norm(np.hstack(parts), axis=1)
        previous, norm = norm, float(sizes.sum())
        if norm == 0 or abs(previous - norm) < 3e-4 * norm:
            break
    even, odd = (part @ [1, 1j] for part in parts)
    weights = np.concatenate([(even - 1j * odd)[::-1], even + 1j * odd]) / 2
    error = math.sqrt(2 * value_error * slope_error + end_error**2)
    if frequencies[0] == 0:
        lower, upper = np.split(weights, 2)
        weights = np.concatenate([[0], lower[:-1], even[:1], upper[1:]])
    norm = float(np.abs(weights).sum())
    cost = norm if error <= tolerance else _LARGEST_NORM * error / tolerance
    return _Grid(nodes, weights * np.exp(0.5j * target.width * nodes), norm, error, cost)


def _best_grid(target: _Target, tolerance: float, num_qubits: int) -> _Grid:
    """Search the centre: a node at zero pays only on a small grid for a narrow interval."""
    size = 2**num_qubits
    centres = [(size - 1) / 2]
    if num_qubits in (2, 3) and target.width < 2:
        centres.append(size / 2)
    grids = (_best_step(target, tolerance, np.arange(size) - centre) for centre in centres)
    return min(grids, key=attrgetter("cost"))


def _best_step(target: _Target, tolerance: float, indices: Array) -> _Grid:
    """Search the step: a larger one reaches further out, but brings the next period closer."""
    tried = []

    def log_cost(log_gap: float) -> float:
        step = 2 * math.pi / (target.width + math.exp(log_gap))
        tried.append(_fit_grid(target, tolerance, step * indices, _SEARCH_ROUNDS))
        return math.log1p(tried[-1].cost)

    gaps, precision = (_GAPS_WHEN_WIDE, 0.4) if target.width > _WIDE else (_GAPS, 0.05)
    minimize_scalar(log_cost, bounds=np.log(gaps), method="bounded", options={"xatol": precision})
    best = min(tried, key=attrgetter("cost"))
    return min(
        best, _fit_grid(target, tolerance, best.nodes, _FINAL_ROUNDS), key=attrgetter("cost")
    )


@lru_cache(maxsize=256)
def _decay_grid(width: float, tolerance: float, num_qubits: int) -> _Grid:
    return _best_grid(_Target(width, 1.0, _decay), tolerance, num_qubits)


def _check_reach(width: float, num_qubits: int) -> None:
    require_at_most("the interval's width", width, _MAX_WIDTH, "split the time into shorter spans")
    require_at_most(
        "the number of fitted qubits", num_qubits, _MAX_QUBITS, "use QuadratureKernel.uniform"
    )


def _refusal(num_qubits: int, error: float, tolerance: float, scale: float, cap: float) -> str:
    if error > tolerance:
        shortfall = f"a certificate of {error:.3g}, above the tolerance {tolerance:.3g}"
    else:
        shortfall = f"the tolerance only at a scale of {scale:.6g}, above the limit {cap:.6g}"
    more_qubits = "allow more qubits, " if num_qubits < _MAX_QUBITS else ""
    return (
        f"a uniform grid on {num_qubits} qubit(s) reaches {shortfall}; "
        f"{more_qubits}loosen the tolerance, or shorten the time"
    )


def fit_decay(
    interval: Interval,
    tolerance: float,
    num_qubits: int | None,
    max_scale: float | None,
    max_qubits: int | None,
) -> QuadratureKernel:
    """Do the work of `QuadratureKernel.fit`."""
    low, high = spectral_interval(interval)
    tolerance = real_number("tolerance", tolerance, above=0, below=1)
    cap = math.inf if max_scale is None else real_number("max_scale", max_scale, above=0)
    most = _MAX_QUBITS if max_qubits is None else whole_number("max_qubits", max_qubits)
    if num_qubits is None:
        fewest, most = 1, min(most, _MAX_QUBITS)
    elif max_qubits is not None and whole_number("num_qubits", num_qubits) > most:
        raise InputError(f"num_qubits is {num_qubits}, above max_qubits {most}; give only one")
    else:
        fewest = most = whole_number("num_qubits", num_qubits)
    _check_reach(high - low, most)
    if tolerance < _SMALLEST_TOLERANCE:
        raise OutOfReachError(
            f"tolerance is {tolerance:g}, under the {_SMALLEST_TOLERANCE:g} that rounding allows; "
            "loosen it"
        )
    if cap < (least := math.exp(-low) * (1 - tolerance)):
        raise OutOfReachError(
            f"max_scale is {cap:.6g}, but no kernel on this interval has a scale under "
            f"{least:.6g}; raise it"
        )
    return _fit_decay(low, high, tolerance, fewest, most, cap)


@lru_cache(maxsize=64)
def _fit_decay(
    low: float, high: float, tolerance: float, fewest: int, most: int, cap: float
) -> QuadratureKernel:
    unit = math.exp(-low)
    if low == high and unit <= cap:
        nodes = np.arange(2.0**fewest)
        return QuadratureKernel(nodes, unit * (nodes == 0), interval=(low, high))
    for num_qubits in range(fewest, most + 1):
        grid = _decay_grid(high - low, tolerance, num_qubits)
        error = grid.error
        good = _GOOD_NORM if num_qubits < _LARGE_REGISTER else _GOOD_NORM_WHEN_LARGE
        if error <= tolerance and (grid.norm <= good or num_qubits == most or cap < math.inf):
            weights = unit * grid.weights * np.exp(1j * low * grid.nodes)
            kernel = QuadratureKernel(grid.nodes, weights, interval=(low, high))
            error = kernel.certificate((low, high)) / unit
            if error <= tolerance and kernel.scale <= cap:
                return kernel
    raise OutOfReachError(_refusal(most, error, tolerance, unit * grid.norm, cap))


def resample(
    kernel: Kernel, interval: Interval, tolerance: float, *, max_qubits: int
) -> QuadratureKernel:
    """Return the smallest uniform grid that can stand in for `kernel`, at no larger a scale.

    Args:
        kernel: The kernel whose transfer function is matched, with whatever error it has.
        interval: The spectral interval of tL on which the two have to agree.
        tolerance: The absolute bound on the certificate of their difference, and so on the
            spectral norm of the difference of their scaled blocks.
        max_qubits: The widest register that is allowed.

    Raises:
        OutOfReachError: No such grid was found.
    """
    if not isinstance(kernel, Kernel):
        raise InputTypeError(f"kernel must be a kernel, but is a {type(kernel).__name__}")
    low, high = spectral_interval(interval)
    tolerance = real_number("tolerance", tolerance, above=0)
    most = min(whole_number("max_qubits", max_qubits), _MAX_QUBITS)
    _check_reach(high - low, most)
    nodes, weights = kernel.branches()
    shifted = weights * np.exp(-1j * low * nodes)
    # Most steps that are tried ask for the same points, and an oscillator has many nodes.
    sample = lru_cache(maxsize=8)(lambda data: _waves(nodes, shifted, np.frombuffer(data)))
    target = _Target(high - low, float(np.abs(nodes).max()), lambda y: sample(y.tobytes()))
    relative = min(tolerance / kernel.scale, 1.0)
    for num_qubits in range(1, most + 1):
        grid = _best_grid(target, relative, num_qubits)
        error = _distance(grid, target)
        weights = kernel.scale * grid.weights * np.exp(1j * low * grid.nodes)
        if error <= relative and 0 < np.abs(weights).sum() <= kernel.scale:
            return QuadratureKernel(grid.nodes, weights)
        if isinstance(kernel, QuadratureKernel) and _is_uniform(kernel.nodes, num_qubits):
            return kernel
    scale = kernel.scale
    raise OutOfReachError(_refusal(most, scale * error, scale * relative, scale * grid.norm, scale))


def _is_uniform(nodes: Array, num_qubits: int) -> bool:
    """Tell whether the nodes fill the register and are affine in the bits of their index."""
    if nodes.size != 2**num_qubits:
        return False
    powers = 2 ** np.arange(num_qubits)
    affine = nodes[0] + (np.arange(nodes.size)[:, None] & powers > 0) @ (nodes[powers] - nodes[0])
    return bool(np.abs(affine - nodes).max() <= 1e-14 * np.abs(nodes).max())


def _distance(grid: _Grid, target: _Target) -> float:
    """Return the certificate of the grid against the target, measured anew from its weights."""
    points, rule = interval_rule(target.width, max(grid.nodes[-1], target.bandwidth))
    points = np.append(points, [0.0, target.width])
    errors = _waves(grid.nodes, grid.weights, points) - target.sample(points)
    return error_certificate(errors[:-2, 0], errors[:-2, 1], rule, errors[-2:, 0])
