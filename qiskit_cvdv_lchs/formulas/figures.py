"""Error figures as reports state them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qiskit_cvdv_lchs.support.arrays import Array


class Figure(NamedTuple):
    """A number, and its kind: "measured", "bound", or "probable bound" from random vectors."""

    value: float
    kind: str


def conditional_infidelities(outputs: Array, exact: Array) -> Array:
    """Return 1 − |⟨u|v⟩|² for the normalised columns, free of cancellation; 1 for a zero column."""
    first, second = (
        columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        for columns in (outputs, exact)
    )
    across = first - second * np.sum(second.conj() * first, axis=0)
    return np.where(first.any(axis=0), np.linalg.norm(across, axis=0) ** 2, 1.0)
