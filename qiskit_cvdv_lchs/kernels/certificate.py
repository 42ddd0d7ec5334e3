"""The certificate: a bound on the operator error from the error of the transfer function."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.special import roots_legendre

from qiskit_cvdv_lchs.support.arrays import Array

_PANEL_POINTS = 32
# A 32-point panel integrates exp(iωy) to rounding while ω times its width stays under this.
_PANEL_PHASE = 48.0


@lru_cache(maxsize=1)
def _panel_rule() -> tuple[Array, Array]:
    points, weights = roots_legendre(_PANEL_POINTS)
    return (points + 1) / 2, weights / 2


def interval_rule(width: float, bandwidth: float) -> tuple[Array, Array]:
    """Return points and weights on [0, width] that integrate |f|² for f within ±`bandwidth`."""
    panels = max(1, math.ceil(width * 2 * max(bandwidth, 1.0) / _PANEL_PHASE))
    points, weights = _panel_rule()
    step = width / panels
    return (step * (np.arange(panels)[:, None] + points)).ravel(), np.tile(step * weights, panels)


def error_certificate(errors: Array, slopes: Array, weights: Array, ends: Array) -> float:
    """Return sqrt((s∫|e|² + ∫|e′|²/s + |e(0)|² + |e(Y)|²) / 2) at its best s.

    Args:
        errors: The error e of the transfer function at the points of `interval_rule`.
        slopes: Its derivative e′ at those points.
        weights: The weights of that rule.
        ends: The error at the two ends of the interval.
    """
    product = math.sqrt(weights @ np.abs(errors) ** 2) * math.sqrt(weights @ np.abs(slopes) ** 2)
    return math.sqrt(product + float(np.sum(np.abs(ends) ** 2)) / 2)


def branch_certificate(nodes: Array, coefficients: Array, width: float) -> float:
    """Return the certificate of f(y) = Σ cⱼ exp(−i y xⱼ) against exp(−y) on [0, width]."""
    points, weights = interval_rule(width, float(np.max(np.abs(nodes))))
    points = np.append(points, [0.0, width])
    columns = np.stack([coefficients, -1j * nodes * coefficients], axis=1)
    chunks = np.array_split(points, 1 + points.size * nodes.size // 2**20)
    values = np.concatenate([np.exp(-1j * np.outer(chunk, nodes)) @ columns for chunk in chunks])
    errors, slopes = values[:, 0] - np.exp(-points), values[:, 1] + np.exp(-points)
    return error_certificate(errors[:-2], slopes[:-2], weights, errors[-2:])
