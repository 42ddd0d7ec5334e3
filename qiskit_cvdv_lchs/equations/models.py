"""Ready-made equations. A model keeps its structure and makes no matrix until asked."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from qiskit_cvdv_lchs.equations.generator import Generator
from qiskit_cvdv_lchs.equations.grid_options import Boundary as Boundary
from qiskit_cvdv_lchs.equations.grid_options import Line, for_each_axis, lines, profile
from qiskit_cvdv_lchs.equations.grid_options import Profile as Profile
from qiskit_cvdv_lchs.equations.inputs import OperatorLike
from qiskit_cvdv_lchs.equations.lindblad import LindbladModel, lindblad_model
from qiskit_cvdv_lchs.equations.operators import MatrixGenerator
from qiskit_cvdv_lchs.equations.stencil import Axis, Stencil
from qiskit_cvdv_lchs.equations.wave import WaveModel
from qiskit_cvdv_lchs.errors import InputError, LCHSWarning
from qiskit_cvdv_lchs.support import checks, limits
from qiskit_cvdv_lchs.support.arrays import Array
from qiskit_cvdv_lchs.support.runs import Runs, indices_below

__all__ = [
    "GridModel",
    "LindbladModel",
    "WaveModel",
    "advection_diffusion",
    "damped_oscillator",
    "heat",
    "lindblad",
    "wave",
]

# A reaction that rounding changes by more than this share of it draws a warning.
_REACTION_ROUNDING = 1e-6

EndValues: TypeAlias = Sequence[float] | Array | None
"""A pair (low end, high end), or None for zeros."""


class GridModel(Stencil):
    """A partial differential equation on a grid, as `heat` and `advection_diffusion` make it."""

    def __init__(
        self, axes: Sequence[Axis], inflows: Sequence[tuple[float, float]], grid: Sequence[Line]
    ) -> None:
        super().__init__(axes)
        self._inflows, self._grid = tuple(inflows), tuple(grid)

    @property
    def coordinates(self) -> tuple[Array, ...]:
        """For each axis, the positions of its points. The low boundary is at 0."""
        return tuple(line.coordinates for line in self._grid)

    @property
    def source(self) -> Array | None:
        """The source b that the boundary values make, or None if they are all zero."""
        if not np.any(self._inflows):
            return None
        limits.require_at_most(
            "the length of the source",
            self.size,
            limits.MAX_DIMENSION,
            "leave boundary_values out, since a gate does not use them",
        )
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
    exchange: Profile | Sequence[Profile | None] | None = None,
    reaction: Profile | Sequence[Profile] = 0.0,
) -> GridModel:
    """Return the heat equation ∂u/∂t = ∇·(ν ∇u) + r u, in central differences.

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
        exchange=exchange,
        reaction=reaction,
    )


def advection_diffusion(
    points: int | Sequence[int] | Array,
    *,
    velocity: Profile | Sequence[Profile] = 1.0,
    boundary: Boundary | Sequence[Boundary] = "dirichlet",
    diffusivity: Profile | Sequence[Profile] = 1.0,
    spacing: float | Sequence[float] | Array = 1.0,
    boundary_values: EndValues | Sequence[EndValues] = None,
    exchange: Profile | Sequence[Profile | None] | None = None,
    reaction: Profile | Sequence[Profile] = 0.0,
) -> GridModel:
    """Return ∂u/∂t = ∇·(ν ∇u) − c·∇u + r u, in central differences.

    Each option is one value for all axes, or a sequence with one for each axis.

    Args:
        points: The number of grid points, or one number for each axis. A vector is the grid in
            NumPy's `ravel` order.
        velocity: c. For an axis, a number, or a profile with one value for each point.
        boundary: "dirichlet" (u is fixed one spacing beyond each end), "neumann" (its slope is
            fixed half a spacing beyond each end), "robin" (there its outward slope is −k times
            its excess over the boundary value) or "periodic".
        diffusivity: ν. For an axis, a number, or a profile with one value for each gap: points + 1
            of them, counting those beyond the ends.
        spacing: The distance h between neighbouring points.
        boundary_values: A pair (low end, high end): the value of u at a Dirichlet boundary, its
            slope along the axis at a Neumann one, or the value of the surroundings at a Robin one.
            In several dimensions, one pair or None for each axis. `solve` adds the source that
            they make; a gate does not.
        exchange: The k of a Robin axis: a number, or a pair (low end, high end). At 0 an end is
            insulated.
        reaction: r, which is negative for a decay. One number for the grid, or for each axis a
            number or a profile with one value for each point; those of the axes add up.
    """
    grid = lines(points, boundary, spacing, exchange)
    if not np.iterable(reaction):
        reaction = [reaction, *[0.0] * (len(grid) - 1)]
    options = {
        "velocity": velocity,
        "diffusivity": diffusivity,
        "reaction": reaction,
        "boundary_values": boundary_values,
    }
    columns = [for_each_axis(name, value, len(grid)) for name, value in options.items()]
    axes, inflows = zip(*map(_axis, grid, *columns), strict=True)
    return GridModel(axes, inflows, grid)


def _axis(
    line: Line, velocity: Profile, diffusivity: Profile, reaction: Profile, values: EndValues
) -> tuple[Axis, tuple[float, float]]:
    points, spacing = line.points, line.spacing
    gaps = line.on_gaps("diffusivity", diffusivity)
    speeds, rates = line.on_points("velocity", velocity), line.on_points("reaction", reaction)
    # Only these sites can differ from the one before them.
    changes = np.r_[gaps.starts, speeds.starts, rates.starts, 1, points]
    sites = indices_below(points, changes, changes - 1)
    before, after = (gaps.at(sites + step) / spacing**2 for step in (0, 1))
    drift, next_drift = (speeds.at((sites + step) % points) / (2 * spacing) for step in (0, 1))
    # So rounded, a drift is added and taken away exactly. Else a fine grid's rows would add up to
    # a rate of their own.
    drift, next_drift = (np.sign(d) * (after + np.abs(d) - after) for d in (drift, next_drift))
    diagonal = _less_reaction(before + after, rates.at(sites))
    forward, backward = -after + drift, -after - next_drift
    inflow = np.zeros(2)
    if line.boundary != "periodic":
        # The value beyond an end is (1 − leak) times the end's own, plus a constant.
        outward = np.array([-before[0] - drift[0], forward[-1]])
        np.add.at(diagonal, [0, -1], outward * (1 - np.array(line.leaks)))
        inflow = -outward * _constants_beyond(line, values)
        forward[-1] = backward[-1] = 0
    elif values is not None:
        raise InputError("boundary_values must be None for a periodic axis, which has no ends")
    bands = Runs.holding(sites, np.column_stack([diagonal, forward, backward]), points)
    return Axis.from_runs(bands), (float(inflow[0]), float(inflow[1]))


def _less_reaction(diagonal: Array, rates: Array) -> Array:
    result = np.asarray(diagonal - rates)
    lost = float(np.abs(diagonal - result - rates).max())
    if lost > _REACTION_ROUNDING * np.abs(rates).max():
        warnings.warn(
            f"beside diffusivity / spacing**2, rounding changes reaction by {lost:.2g}; use a "
            "coarser grid, or leave a constant reaction r out and multiply u by exp(r*t)",
            LCHSWarning,
            stacklevel=4,
        )
    return result


def _constants_beyond(line: Line, values: EndValues) -> Array:
    if values is not None and not np.iterable(values):
        raise InputError(
            "boundary_values must be a pair (low end, high end), or one pair or None for each axis"
        )
    ends = profile("boundary_values", 0.0 if values is None else values, 2, "end").expanded()
    weights = (-line.spacing, line.spacing) if line.boundary == "neumann" else line.leaks
    return np.asarray(ends * weights)


def wave(
    points: int | Sequence[int] | Array,
    *,
    speed: Profile | Sequence[Profile] = 1.0,
    damping: Profile = 0.0,
    boundary: Boundary | Sequence[Boundary] = "dirichlet",
    spacing: float | Sequence[float] | Array = 1.0,
    exchange: Profile | Sequence[Profile | None] | None = None,
) -> WaveModel:
    """Return the wave equation ∂²u/∂t² + γ ∂u/∂t = ∇·(c² ∇u), as a first-order system.

    The model's `state` makes a start from u and ∂u/∂t, and its `displacement` and `velocity` read
    them from a solution. The grid and its ends are those of `advection_diffusion`.

    Args:
        points: The number of grid points, or one number for each axis.
        speed: c. For an axis, a number, or a profile with one value for each gap: points + 1 of
            them, counting those beyond the ends.
        damping: γ. A number, or an array in the shape of the grid.
        boundary: "dirichlet" (fixed ends), "neumann" (free), "robin" (on springs) or "periodic".
        spacing: The distance h between neighbouring points.
        exchange: The k of a Robin axis, whose outward slope is −k u.

    >>> wave(3, boundary="neumann").state([0, 1, 3])
    array([0., 0., 0., 1., 2.])
    """
    grid = lines(points, boundary, spacing, exchange)
    shape = tuple(checks.whole_number("points", line.points, at_least=2) for line in grid)
    speeds = [
        line.on_gaps("speed", value)
        for line, value in zip(grid, for_each_axis("speed", speed, len(grid)), strict=True)
    ]
    checks.real_number("speed", float(min(runs.values.min() for runs in speeds)), above=0)
    if len(grid) > 1:
        limits.require_at_most(
            "the number of points of a wave in several dimensions",
            math.prod(shape),
            limits.MAX_DIMENSION,
            "use a coarser grid",
        )
    rates = checks.finite_array("damping", damping)
    rates = rates.ravel() if rates.shape == shape else rates
    losses = profile("damping", rates, math.prod(shape), "point")
    checks.real_number("damping", float(losses.values.min()), at_least=0)
    return WaveModel(grid, speeds, losses)


def lindblad(hamiltonian: OperatorLike, jumps: Sequence[OperatorLike] = ()) -> LindbladModel:
    """Return dρ/dt = −i[H, ρ] + Σ (JρJ† − {J†J, ρ}/2), for ρ stacked column by column.

    The model's `state` makes a start, and its `density_matrix` and `expectation` read a solution.

    Args:
        hamiltonian: H: an array, a sparse matrix, a QuTiP `Qobj` or a Pauli sum.
        jumps: The operators J, each times the root of its rate. If they and H are all Pauli sums,
            the model is one too, and makes no matrix.

    >>> lindblad([[0, 0], [0, 0]], [[[0, 1], [0, 0]]]).to_matrix()[:, 3]
    array([-1.,  0.,  0.,  1.])
    """
    return lindblad_model(hamiltonian, jumps)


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
