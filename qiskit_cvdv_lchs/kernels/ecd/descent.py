"""Least squares by Levenberg and Marquardt's method, for many short runs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dposv

from qiskit_cvdv_lchs.support.arrays import Array

Residuals = Callable[[Array], Array]
"""Gives real residuals in column 0 and their derivatives by each parameter in the others."""

_LONGEST_STEP, _MOST_GROWTH = 1.0, 256.0
# A run ends once this many steps have together gained less than this share.
_PATIENCE, _LEAST_GAIN = 8, 0.01


def descend(residuals: Residuals, start: Array, steps: int) -> tuple[float, Array]:
    """Return the residuals' norm and the point after at most `steps` steps.

    SciPy's solvers cannot stop on slow progress, where most time would go.
    """
    point, table = start, residuals(start)
    norms = [float(np.linalg.norm(table[:, 0]))]
    damping, growth = 0.1 * norms[0], 2.0
    for _ in range(steps):
        stalled = len(norms) > _PATIENCE and norms[-1] > (1 - _LEAST_GAIN) * norms[-1 - _PATIENCE]
        if stalled or not norms[-1]:
            break
        normal = table.T @ table
        gradient = normal[1:, 0]
        *_, step, failed = dposv(normal[1:, 1:] + damping * np.eye(len(point)), -gradient)
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        trial = table if failed else residuals(point + step)
        if (norm := float(np.linalg.norm(trial[:, 0]))) < norms[-1]:
            # Nielsen's rule: the better the model foretold the gain, the less damping.
            quality = (norms[-1] ** 2 - norm**2) / max(step @ (damping * step - gradient), 1e-300)
            damping *= max(1 / 3, 1 - (2 * min(quality, 1) - 1) ** 3)
            point, table, growth = point + step, trial, 2.0
            norms.append(norm)
        elif growth > _MOST_GROWTH:
            break
        else:
            damping, growth = damping * growth, 2 * growth
    return norms[-1], point
