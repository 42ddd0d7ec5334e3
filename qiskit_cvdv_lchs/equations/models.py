"""Ready-made equations. A model keeps its structure and makes no matrix until asked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from qiskit_cvdv_lchs.equations.generator import Generator
from qiskit_cvdv_lchs.equations.operators import MatrixGenerator
from qiskit_cvdv_lchs.equations.stencil import Axis, Stencil
from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.support import checks, limits
from qiskit_cvdv_lchs.support.arrays import Array

__all__ = ["GridModel", "advection_diffusion", "damped_oscillator", "heat"]

Boundary: TypeAlias = Literal["dirichlet", "neumann", "periodic"]

Profile: TypeAlias = float | Sequence[float] | Array
"""One number for a whole axis, or numbers along it."""

EndValues: TypeAlias = Sequence[float] | Array | None
"""A pair (low end, high end), or None for zeros."""


class GridModel(Stencil):
    """A partial differential equation on a grid, as `heat` and `advection_diffusion` make it."""

    def __init__(self, axes: Sequence[Axis], inflows: Sequence[tuple[float, float]]) -> None:
        super().__init__(axes)
        self._inflows = tuple(inflows)

    @property
    def source(self) -> Array | None:
        """The source b that the boundary values make, or None if they are all zero."""
        if not np.any(self._inflows):
            return None
        source = np.zeros(self.shape)
        for index, (low, high) in enumerate(self._inflows):
            faces = np.moveaxis(source, index, 0)
            faces[0] += low
            faces[-1] += high
        return source.ravel()

    def _content(self) -> tuple[Any, ...]:
        return *super()._content(), self._inflows


def heat(
    points: int | Sequence[int] | Array,
    *,
    boundary: Boundary | Sequence[Boundary] = "dirichlet",
    diffusivity: Profile | Sequence[Profile] = 1.0,
    spacing: float | Sequence[float] | Array = 1.0,
    boundary_values: EndValues | Sequence[EndValues] = None,
) -> GridModel:
    """Return the heat equation ∂u/∂t = ∇·(ν ∇u), in central differences.

    The arguments are those of `advection_diffusion`.

    >>> heat(3).to_matrix()
    array([[ 2., -1.,  0.],
           [-1.,  2., -1.],
           [ 0., -1.,  2.]])
    """
    return advection_diffusion(
        points,
        velocity=0.0,
        boundary=boundary,
        diffusivity=diffusivity,
        spacing=spacing,
        boundary_values=boundary_values,
    )


def advection_diffusion(
    points: int | Sequence[int] | Array,
    *,
    velocity: Profile | Sequence[Profile] = 1.0,
    boundary: Boundary | Sequence[Boundary] = "dirichlet",
    diffusivity: Profile | Sequence[Profile] = 1.0,
    spacing: float | Sequence[float] | Array = 1.0,
    boundary_values: EndValues | Sequence[EndValues] = None,
) -> GridModel:
    """Return ∂u/∂t = ∇·(ν ∇u) − c·∇u, in central differences.

    Each option is one value for all axes, or a sequence with one for each axis.

    Args:
        points: The number of grid points, or one number for each axis. A vector is the grid in
            NumPy's `ravel` order.
        velocity: c. For an axis, a number, or a profile with one value for each point.
        boundary: "dirichlet" (u is fixed one spacing beyond each end), "neumann" (its slope is
            fixed half a spacing beyond each end) or "periodic".
        diffusivity: ν. For an axis, a number, or a profile with one value for each gap: points + 1
            of them, counting those beyond the ends.
        spacing: The distance h between neighbouring points.
        boundary_values: A pair (low end, high end): the value of u at a Dirichlet boundary, or
            its slope along the axis at a Neumann one. In several dimensions, one pair or None
            for each axis. `solve` adds the source that they make; a gate does not.
    """
    counts = list(points) if isinstance(points, Sequence | np.ndarray) else [points]
    shape = [checks.whole_number("points", count) for count in counts]
    if not shape:
        raise InputError("points is empty; give the number of grid points on each axis")
    limits.require_at_most("points", max(shape), limits.MAX_DIMENSION, "use a coarser grid")
    options = {
        "velocity": velocity,
        "boundary": boundary,
        "diffusivity": diffusivity,
        "spacing": spacing,
        "boundary_values": boundary_values,
    }
    columns = [_for_each_axis(name, value, len(shape)) for name, value in options.items()]
    axes, inflows = zip(*map(_axis, shape, *columns), strict=True)
    return GridModel(axes, inflows)


def _for_each_axis(name: str, value: Any, dimensions: int) -> list[Any]:
    if isinstance(value, str) or not np.iterable(value):
        return [value] * dimensions
    entries = list(value)
    if dimensions == 1 and len(entries) != 1 and name not in ("boundary", "spacing"):
        return [entries]
    if len(entries) != dimensions:
        raise InputError(
            f"{name} has {len(entries)} entries, but the grid has {dimensions} axes; "
            "give one for each axis"
        )
    return entries


def _profile(name: str, value: Profile, length: int, each: str) -> Array:
    values = checks.finite_array(name, value)
    if np.iscomplexobj(values) or values.shape not in ((), (length,)):
        raise InputError(
            f"{name} must be a real number, or {length} real numbers: one for each {each}"
        )
    return np.broadcast_to(values, length)


def _axis(
    points: int,
    velocity: Profile,
    boundary: Boundary,
    diffusivity: Profile,
    spacing: float,
    values: EndValues,
) -> tuple[Axis, tuple[float, float]]:
    checks.one_of("boundary", boundary, get_args(Boundary))
    spacing = checks.real_number("spacing", spacing, at_least=1e-100, at_most=1e100)
    conductance = (
        _profile("diffusivity", diffusivity, points + 1, "gap, those beyond the ends too")
        / spacing**2
    )
    checks.real_number("diffusivity", float(np.min(diffusivity)), at_least=0)
    drift = _profile("velocity", velocity, points, "point") / (2 * spacing)
    diagonal = conductance[:-1] + conductance[1:]
    to_previous, to_next = -conductance[:-1] - drift, -conductance[1:] + drift
    if boundary == "periodic":
        if values is not None:
            raise InputError("boundary_values must be None for a periodic axis, which has no ends")
        if conductance[0] != conductance[-1]:
            raise InputError(
                "diffusivity must end as it starts on a periodic axis: that is one gap"
            )
        return Axis(diagonal, to_next, np.roll(to_previous, -1)), (0.0, 0.0)
    if values is not None and not np.iterable(values):
        raise InputError(
            "boundary_values must be a pair (low end, high end), or one pair or None for each axis"
        )
    low, high = _profile("boundary_values", 0.0 if values is None else values, 2, "end")
    if boundary == "neumann":
        # The value beyond each end is the end's own, plus the slope times the spacing.
        diagonal[0] += to_previous[0]
        diagonal[-1] += to_next[-1]
        low, high = -spacing * low, spacing * high
    inflow = (float(-to_previous[0] * low), float(-to_next[-1] * high))
    return Axis(diagonal, np.r_[to_next[:-1], 0], np.r_[to_previous[1:], 0]), inflow


def damped_oscillator(damping: float, frequency: float) -> Generator:
    """Return x″ + ζx′ + ω²x = 0 for u = (x, v), where v = (x′ + ζx/2) / w.

    Here w = sqrt(|ω² − ζ²/4|), and w = 1 at critical damping. An underdamped oscillator then has
    L = ζ/2 and H = −wY, as in the paper.

    Args:
        damping: ζ.
        frequency: The undamped angular frequency ω.
    """
    decay = checks.real_number("damping", damping, at_least=0, at_most=1e100) / 2
    frequency = checks.real_number("frequency", frequency, at_least=0, at_most=1e100)
    stiffness = frequency**2 - decay**2
    rate = math.sqrt(abs(stiffness)) or 1.0
    return MatrixGenerator([[decay, -rate], [np.sign(stiffness) * rate, decay]])
