"""Bases with a known circuit, on one axis of the register."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from qiskit_cvdv_lchs.circuits.arithmetic import fourier_transform
from qiskit_cvdv_lchs.circuits.diagonals import diagonal_ops
from qiskit_cvdv_lchs.circuits.ops import Basis, Op
from qiskit_cvdv_lchs.support.arrays import Array


@dataclass(frozen=True)
class Place:
    """Where an axis lies: its index has `length` values, with `inner` faster and `outer` slower.

    Attributes:
        work: The clean work qubits that its circuits may use.
    """

    length: int
    inner: int = 1
    outer: int = 1
    work: Sequence[int] = ()

    @property
    def qubits(self) -> range:
        """The qubits of the axis, lowest first."""
        first = self.inner.bit_length() - 1
        return range(first, first + self.length.bit_length() - 1)

    def view(self, states: Array) -> Array:
        """Return the states with the indices (branch, slower axes, this axis, all the rest)."""
        return states.reshape(len(states), self.outer, self.length, -1)

    def spread(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """Return a matrix on this axis as one on the whole register."""
        inner = sparse.kron(matrix, sparse.eye_array(self.inner), format="csr")
        return sparse.csr_array(sparse.kron(sparse.eye_array(self.outer), inner, format="csr"))


class Frame:
    """The basis in which a term is diagonal: here, the computational one."""

    def gates(self, place: Place) -> list[Op]:
        """Return the gates that enter the basis."""
        return []

    def diagonal(self, values: Array, place: Place, name: str) -> list[Op]:
        """Return the gates of the diagonal, in this basis."""
        return diagonal_ops({0: values}, place.qubits, place.work, name)

    def apply(self, view: Array, factors: Array) -> Array:
        """Multiply by `factors` in this basis, along the third index of a `Place.view`."""
        return np.asarray(view * factors)


class DenseFrame(Frame):
    """The columns of a unitary matrix."""

    def __init__(self, vectors: Array) -> None:
        self._basis = Basis(vectors)

    def gates(self, place: Place) -> list[Op]:
        return [Op("basis", tuple(place.qubits), ((self._basis, True),))]

    def apply(self, view: Array, factors: Array) -> Array:
        vectors = self._basis.matrix
        if view.shape[3] >= 8:
            return np.asarray(vectors @ (factors * (vectors.conj().T @ view)))
        # Many thin products are slow, so make them one.
        rows = np.swapaxes(view, 2, 3)
        entered = (rows.reshape(-1, len(vectors)) @ vectors.conj()).reshape(rows.shape)
        entered *= np.swapaxes(factors, 2, 3)
        left = entered.reshape(-1, len(vectors)) @ vectors.T
        return np.asarray(np.swapaxes(left.reshape(rows.shape), 2, 3))


class FourierFrame(Frame):
    """Plane waves on a ring, in the order of the FFT."""

    def gates(self, place: Place) -> list[Op]:
        return fourier_transform(place.qubits)

    def diagonal(self, values: Array, place: Place, name: str) -> list[Op]:
        return diagonal_ops({0: values}, place.qubits[::-1], place.work, name)

    def apply(self, view: Array, factors: Array) -> Array:
        return np.asarray(fft.ifft(factors * fft.fft(view, axis=2), axis=2))


class CosineFrame(Frame):
    """Cosines between insulated ends: plane waves on the mirrored ring, held by one work qubit."""

    def gates(self, place: Place) -> list[Op]:
        side = place.work[0]
        mirror = [Op("h", (side,)), *(Op("cx", (side, qubit)) for qubit in place.qubits)]
        return mirror + fourier_transform([*place.qubits, side])

    def diagonal(self, values: Array, place: Place, name: str) -> list[Op]:
        # The ring's highest wave is odd, so it is never occupied and its value is free.
        on_ring = np.r_[values, values[-1], values[:0:-1]]
        return diagonal_ops(
            {0: on_ring}, [place.work[0], *place.qubits[::-1]], place.work[1:], name
        )

    def apply(self, view: Array, factors: Array) -> Array:
        return np.asarray(fft.idct(factors * fft.dct(view, axis=2), axis=2))


MAX_BASIS_QUBITS = 8
"""A dense change of basis takes about 4ⁿ/2 CX."""


def side_by_side(lengths: Sequence[int], work: Sequence[int]) -> list[Place]:
    """Return the places of axes with these lengths, of which the last runs fastest."""
    return [
        Place(length, math.prod(lengths[index + 1 :]), math.prod(lengths[:index]), work)
        for index, length in enumerate(lengths)
    ]
