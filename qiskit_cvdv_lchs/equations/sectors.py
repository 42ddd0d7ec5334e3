"""exp(−M) on vectors with a bound on its error, for a sparse M that is stiff but dissipative.

Let the numerical range of M lie in the sector |Im z| ≤ Re z − a. By Crouzeix and Palencia's
theorem, ‖f(M)‖₂ is then at most 1 + √2 times the largest |f| on the sector. So a rational function
that matches exp(−z) there matches exp(−M), however large M is.
"""

from __future__ import annotations

import math
import warnings
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from qiskit_cvdv_lchs.support.arrays import Array

_CROUZEIX = 1 + math.sqrt(2)
_VERTICES = (256.0, 128.0, 64.0, 32.0, 16.0, 8.0, 4.0, 2.0, -0.25, -1.0, -2.0, -4.0, -8.0, -12.0)
_FIT_TOLERANCE = 1e-11


def count_below(hermitian: sparse.sparray, level: float) -> int:
    """Return how many eigenvalues lie below a level, by Sylvester's law of inertia.

    With no pivoting, only the answer 0 is safe from rounding. If it breaks down, all are counted.
    """
    size: int = hermitian.shape[0]
    shifted = sparse.csc_array(hermitian - level * sparse.eye_array(size))
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return size
    if not np.array_equal(factors.perm_r, factors.perm_c):
        return size
    return int(np.sum(factors.U.diagonal().real <= 0))


def sector_vertex(matrix: sparse.sparray) -> float | None:
    """Return a round a with L ± H − a both positive, or None if it would be far below 0."""
    # The Hermitian parts of (1 ± i)M are L ∓ H, which for a real M have one spectrum.
    turns = (1 + 1j, 1 - 1j) if np.iscomplexobj(matrix) else (1 + 1j,)
    tilted = [(turn * matrix + (turn * matrix).conj().T) / 2 for turn in turns]
    low, high = 0, len(_VERTICES)
    while low < high:
        middle = (low + high) // 2
        if any(count_below(each, _VERTICES[middle]) for each in tilted):
            low = middle + 1
        else:
            high = middle
    return _VERTICES[low] if low < len(_VERTICES) else None


def _edges(count: int) -> Array:
    lengths = np.r_[np.linspace(0, 60, count), np.geomspace(60.1, 1e14, count)]
    return np.asarray(lengths * (1 + 1j))


@cache
def _partial_fractions() -> tuple[Array, Array, float]:
    """Return poles p and residues c, and how far Σ c/(z − p) is from exp(−z) on the sector at 0."""
    from scipy.interpolate import AAA

    points = np.r_[_edges(400), _edges(400)[1:].conj()]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        # The fit is made in w = 1/(z + 10), where the sector is bounded.
        poles = 1 / AAA(1 / (points + 10), np.exp(-points), rtol=_FIT_TOLERANCE).poles() - 10
    poles = poles[np.abs(poles.imag) > poles.real]
    residues = np.linalg.lstsq(1 / (points[:, None] - poles), np.exp(-points), rcond=None)[0]
    # With no pole inside, the error is largest on the edges, where these samples lie close.
    points = np.r_[_edges(8000), _edges(8000).conj()]
    error = np.abs(1 / (points[:, None] - poles) @ residues - np.exp(-points)).max()
    return poles, residues, 1.1 * float(error)


def evolved(matrix: sparse.sparray, vertex: float, vectors: Array) -> tuple[Array, float]:
    """Return r(M) times the vectors, and a bound on ‖r(M) − exp(−M)‖₂ given the sector's vertex."""
    poles, residues, error = _partial_fractions()
    identity, total = sparse.eye_array(matrix.shape[0]), np.zeros(vectors.shape, dtype=complex)
    for pole, residue in zip(poles, residues, strict=True):
        total += residue * factored(matrix - (vertex + pole) * identity).solve(vectors + 0j)
    return math.exp(-vertex) * total, math.exp(-vertex) * _CROUZEIX * error


def factored(matrix: sparse.sparray) -> Any:
    """Return the sparse LU factors of a matrix."""
    return splu(sparse.csc_array(matrix))
