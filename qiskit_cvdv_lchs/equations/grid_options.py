"""The options that the models on a grid share, checked and spread over the axes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.support import checks, limits
from qiskit_cvdv_lchs.support.arrays import Array
from qiskit_cvdv_lchs.support.runs import Runs

Boundary: TypeAlias = Literal["dirichlet", "neumann", "periodic", "robin"]

Profile: TypeAlias = float | Sequence[float] | Array
"""One number for a whole axis, or numbers along it."""

# How many spacings the first point lies from the boundary.
_FIRST_POINT = {"dirichlet": 1.0, "neumann": 0.5, "robin": 0.5, "periodic": 0.0}


@dataclass(frozen=True)
class Line:
    """One axis of a grid.

    Attributes:
        leaks: For each end, 1 less the ratio of the value beyond it to the end's own, where the
            boundary values are zero. That is 1 at a Dirichlet end, and 0 at a Neumann one.
    """

    points: int
    boundary: Boundary
    spacing: float
    leaks: tuple[float, float]

    @property
    def coordinates(self) -> Array:
        """The positions of its points. The low boundary is at 0."""
        limits.require_at_most(
            "the number of coordinates", self.points, limits.MAX_DIMENSION, "use a coarser grid"
        )
        return (np.arange(self.points) + _FIRST_POINT[self.boundary]) * self.spacing

    def on_points(self, name: str, value: Profile) -> Runs:
        """Return a profile that has a value for each point."""
        return profile(name, value, self.points, "point")

    def on_gaps(self, name: str, value: Profile) -> Runs:
        """Return a profile, nowhere negative, whose gap j lies between the points j − 1 and j."""
        runs = profile(name, value, self.points + 1, "gap, those beyond the ends too")
        checks.real_number(name, float(runs.values.min()), at_least=0)
        if self.boundary == "periodic" and runs.values[0] != runs.values[-1]:
            raise InputError(f"{name} must end as it starts on a periodic axis: that is one gap")
        return runs


def lines(points: Any, boundary: Any, spacing: Any, exchange: Any) -> list[Line]:
    """Return the axes that a model's options describe."""
    counts = list(points) if isinstance(points, Sequence | np.ndarray) else [points]
    shape = [checks.whole_number("points", count) for count in counts]
    if not shape:
        raise InputError("points is empty; give the number of grid points on each axis")
    limits.require_at_most("points", max(shape), limits.MAX_POINTS, "use a coarser grid")
    options = {"boundary": boundary, "spacing": spacing, "exchange": exchange}
    columns = [for_each_axis(name, value, len(shape)) for name, value in options.items()]
    found = list(map(_line, shape, *columns))
    if exchange is not None and all(line.boundary != "robin" for line in found):
        raise InputError('exchange belongs to boundary="robin"; set that, or leave exchange out')
    return found


def _line(points: int, boundary: Boundary, spacing: float, exchange: Profile | None) -> Line:
    checks.one_of("boundary", boundary, get_args(Boundary))
    spacing = checks.real_number("spacing", spacing, at_least=1e-100, at_most=1e100)
    leaks = np.full(2, float(boundary != "neumann"))
    if boundary == "robin":
        if exchange is None:
            raise InputError(
                'boundary="robin" needs exchange: the k of du/dn = -k (u - boundary value)'
            )
        rates = profile("exchange", exchange, 2, "end").expanded()
        for rate in rates:
            checks.real_number("exchange", float(rate), at_least=0, at_most=1e100)
        # The condition holds midway between the end and the value beyond it.
        leaks = rates * spacing / (1 + rates * spacing / 2)
    return Line(points, boundary, spacing, (float(leaks[0]), float(leaks[1])))


def for_each_axis(name: str, value: Any, dimensions: int) -> list[Any]:
    """Return an option's value on each axis."""
    if isinstance(value, str) or not np.iterable(value):
        return [value] * dimensions
    entries: Any = value if isinstance(value, np.ndarray) else list(value)
    if dimensions == 1 and len(entries) != 1 and name not in ("boundary", "spacing"):
        return [entries]
    if len(entries) != dimensions:
        raise InputError(
            f"{name} has {len(entries)} entries, but the grid has {dimensions} axes; "
            "give one for each axis"
        )
    return list(entries)


def profile(name: str, value: Profile, length: int, each: str) -> Runs:
    """Return one real number, or `length` of them, as an array of that length."""
    values = checks.finite_array(name, value)
    if np.iscomplexobj(values) or values.shape not in ((), (length,)):
        raise InputError(
            f"{name} must be a real number, or {length} real numbers: one for each {each}"
        )
    return Runs.of(values) if values.ndim else Runs.holding([0], [values], length)
