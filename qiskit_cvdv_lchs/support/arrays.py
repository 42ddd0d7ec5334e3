"""Array types, and the helpers that every layer uses on them."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
Interval: TypeAlias = tuple[float, float]


def frozen(values: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    """Return a read-only copy, so that later changes to the original do not reach us."""
    copy: Array = np.array(values, dtype=dtype)
    copy.setflags(write=False)
    return copy


def qubits_for(size: int) -> int:
    """Return the width of the smallest register, of one qubit or more, with `size` states."""
    return max(1, (int(size) - 1).bit_length())


def spectral_norm(matrix: Array) -> float:
    """Return the largest singular value, or infinity if an entry has overflowed."""
    return float(np.linalg.norm(matrix, 2)) if np.isfinite(matrix).all() else float("inf")
