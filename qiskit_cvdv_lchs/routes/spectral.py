"""The route with no product formula, for generators whose L and H commute."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from qiskit_cvdv_lchs.circuits.diagonals import weighted_cost
from qiskit_cvdv_lchs.circuits.frames import (
    MAX_BASIS_QUBITS,
    CosineFrame,
    DenseFrame,
    FourierFrame,
    Frame,
    Place,
    side_by_side,
)
from qiskit_cvdv_lchs.equations.generator import Generator
from qiskit_cvdv_lchs.equations.operators import PauliGenerator
from qiskit_cvdv_lchs.equations.problem import Problem
from qiskit_cvdv_lchs.equations.stencil import Axis
from qiskit_cvdv_lchs.errors import InputError, OutOfReachError
from qiskit_cvdv_lchs.routes.base import Route, RouteRequest, register_route
from qiskit_cvdv_lchs.routes.splitting import Splitting
from qiskit_cvdv_lchs.routes.terms.base import Term
from qiskit_cvdv_lchs.routes.terms.diagonal import DiagonalTerm
from qiskit_cvdv_lchs.routes.terms.pauli import all_commute, grouped_terms
from qiskit_cvdv_lchs.support.arrays import Array

_CLIPPING_SHARE = 0.1
_NON_NORMAL_SHARE = 0.02


@register_route
class SpectralRoute(Route):
    """For normal matrices, axis by axis, and for sums of commuting Pauli strings."""

    name = "spectral"
    kind = "spectral"
    rank = 10

    def split(self, request: RouteRequest) -> Splitting:
        generator = request.generator
        if generator.time_dependent:
            raise InputError("Spectral() needs a constant generator; use Trotter()")
        large = generator.num_qubits > MAX_BASIS_QUBITS
        if large and isinstance(generator, PauliGenerator) and all_commute(*generator.pauli_parts):
            return Splitting(self.name, (tuple(grouped_terms(*generator.pauli_parts)),), exact=True)
        stencil = request.stencils[0] if len(generator.components) == 1 else None
        axes: Sequence[Generator] = [generator] if stencil is None else stencil.axes
        places = side_by_side([2**axis.num_qubits for axis in axes], request.work)
        placed = list(zip(axes, places, strict=True))
        return _axis_by_axis(request.problem, placed, any_time=request.any_time)


def _axis_by_axis(
    problem: Problem, axes: Sequence[tuple[Generator, Place]], *, any_time: bool
) -> Splitting:
    """Diagonalise each axis of a Kronecker sum in its cheapest basis.

    Args:
        problem: What is asked for.
        axes: The summands and where they lie; a general matrix is a single one.
        any_time: Whether the result must hold for every time, and so approximates nothing.
    """
    relative_budget = problem.budget / problem.shift_factor
    depth = math.inf if any_time else -math.log(_CLIPPING_SHARE * relative_budget)
    allowed = 0.0 if any_time else _NON_NORMAL_SHARE * relative_budget / len(axes)
    parts, defect, clipped = [], 0.0, False
    for axis, place in axes:
        choices = []
        for frame, eigenvalues, residual in _diagonalisations(axis, place):
            if problem.time * residual > max(allowed, 1e-13 * problem.action):
                continue
            ceiling = eigenvalues.real.min() + (depth / problem.time if problem.time else math.inf)
            parts_of = ((np.minimum(eigenvalues.real, ceiling), True), (eigenvalues.imag, False))
            terms: list[Term] = [
                DiagonalTerm(values, frame, place, coupled=coupled)
                for values, coupled in parts_of
                if np.abs(values).max() > 1e-15 * axis.norm_bound
            ]
            clipped |= bool(eigenvalues.real.max() > ceiling)
            choices.append((weighted_cost([op for t in terms for op in t.ops]), residual, terms))
        if not choices:
            raise InputError(
                "Spectral() needs L and H to commute, and here they do not; use Trotter(), "
                "or leave synthesis out"
            )
        _, residual, terms = min(choices, key=lambda choice: choice[0])
        parts.append(tuple(terms))
        defect += problem.time * residual
    defect += math.exp(-depth) * clipped
    return Splitting("spectral", tuple(parts), exact=True, defect=defect * problem.shift_factor)


def _diagonalisations(axis: Generator, place: Place) -> Iterator[tuple[Frame, Array, float]]:
    """Yield bases, the diagonal of A in each, and the norm of what is left off the diagonal."""
    found = False
    for frame, eigenvalues in _fast_diagonalisations(axis, place):
        found = True
        yield frame, eigenvalues, 0.0
    if found and axis.num_qubits > 3:
        return
    if axis.num_qubits > MAX_BASIS_QUBITS:
        raise OutOfReachError(
            f"Spectral() would need a dense change of basis on {axis.num_qubits} qubits, past the "
            f"limit of {MAX_BASIS_QUBITS}; use Trotter(), or a periodic or Neumann grid"
        )
    damping, hamiltonian = (part.toarray() for part in axis.padded_parts())
    matrix = damping + 1j * hamiltonian
    if hamiltonian.any():
        vectors = linalg.schur(matrix, output="complex")[1]
    else:
        vectors = linalg.eigh(damping)[1]
    rotated = vectors.conj().T @ matrix @ vectors
    eigenvalues = np.diag(rotated)
    # In rising order, the eigenvalues that are clipped lie together and share their gates.
    rising = np.argsort(eigenvalues.real, kind="stable")
    residual = float(np.linalg.norm(rotated - np.diag(eigenvalues), 2))
    yield DenseFrame(vectors[:, rising]), eigenvalues[rising], residual


def _fast_diagonalisations(axis: Generator, place: Place) -> Iterator[tuple[Frame, Array]]:
    if not isinstance(axis, Axis):
        return
    if not axis.forward.any() and not axis.backward.any():
        yield Frame(), np.pad(axis.diagonal, (0, place.length - axis.size), mode="edge")
    elif axis.size == place.length:
        if (eigenvalues := axis.fourier_eigenvalues()) is not None:
            yield FourierFrame(), eigenvalues
        elif place.work and (eigenvalues := axis.cosine_eigenvalues()) is not None:
            yield CosineFrame(), eigenvalues
