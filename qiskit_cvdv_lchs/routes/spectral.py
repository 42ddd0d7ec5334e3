"""The route with no product formula, for generators whose L and H commute."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from qiskit_cvdv_lchs.circuits.diagonals import weighted_cost
from qiskit_cvdv_lchs.circuits.frames import CosineFrame, DenseFrame, FourierFrame, Frame, Place
from qiskit_cvdv_lchs.equations.generator import Generator
from qiskit_cvdv_lchs.equations.problem import Problem
from qiskit_cvdv_lchs.equations.stencil import Axis
from qiskit_cvdv_lchs.errors import InputError, OutOfReachError
from qiskit_cvdv_lchs.routes.splitting import Splitting
from qiskit_cvdv_lchs.routes.terms.base import Term
from qiskit_cvdv_lchs.routes.terms.diagonal import DiagonalTerm
from qiskit_cvdv_lchs.support.arrays import Array

MAX_BASIS_QUBITS = 8
"""A dense change of basis takes about 4ⁿ/2 CX."""

_CLIPPING_SHARE = 0.1
_NON_NORMAL_SHARE = 0.02


def spectral_splitting(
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


def eigenbasis_terms(generator_parts: Sequence[Array], place: Place) -> list[Term]:
    """Return dense L and H as two terms, each in its own eigenbasis."""
    terms: list[Term] = []
    for matrix, coupled in zip(generator_parts, (True, False), strict=True):
        diagonal = np.diag(matrix).real
        if np.count_nonzero(matrix) > np.count_nonzero(diagonal):
            values, vectors = linalg.eigh(matrix)
            terms.append(DiagonalTerm(values, DenseFrame(vectors), place, coupled=coupled))
        elif diagonal.any():
            terms.append(DiagonalTerm(diagonal, Frame(), place, coupled=coupled))
    return terms
