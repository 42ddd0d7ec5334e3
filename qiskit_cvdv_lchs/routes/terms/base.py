"""The Hermitian pieces G that a generator is split into."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from qiskit_cvdv_lchs.circuits.ops import Op, controlled
from qiskit_cvdv_lchs.support.arrays import Array, Interval


class Term(ABC):
    """A Hermitian G whose exponential has an exact circuit.

    Attributes:
        coupled: Whether G is a piece of L, and so enters as x̂⊗G, or a piece of H.
        bounds: An interval that holds the spectrum of G.
        effort: About how many passes over the states `evolve` makes.
    """

    coupled: bool
    bounds: Interval
    effort: int = 1

    @property
    def rotation(self) -> str:
        """The name of the `Op` that carries this term's angle."""
        return "couple" if self.coupled else "rotate"

    @property
    @abstractmethod
    def ops(self) -> list[Op]:
        """The gates of exp(−i x̂⊗G) or exp(−iG); scaling their rotations scales the exponent."""

    @abstractmethod
    def evolve(self, states: Array, angles: Array) -> Array:
        """Return exp(−i·angles[k]·G) times the matrix states[k]; `states` may be reused."""

    @abstractmethod
    def matrix(self) -> sparse.csr_array:
        """Return G on the whole register."""

    def paulis(self) -> SparsePauliOp | None:
        """Return G as a Pauli sum, if it is held as one."""
        return None


class FirstBlockTerm(Term):
    """|0⟩⟨0| ⊗ G: a term that acts only where the flag qubits above its register are 0."""

    def __init__(self, term: Term, flags: range) -> None:
        self._term, self._flags = term, flags
        self.coupled, self.effort = term.coupled, term.effort
        self.bounds = (min(term.bounds[0], 0.0), max(term.bounds[1], 0.0))

    @cached_property
    def ops(self) -> list[Op]:
        return list(controlled(self._term.ops, self._flags, on=0))

    def evolve(self, states: Array, angles: Array) -> Array:
        size = states.shape[1] >> len(self._flags)
        states[:, :size] = self._term.evolve(states[:, :size].copy(), angles)
        return states

    def matrix(self) -> sparse.csr_array:
        matrix = self._term.matrix()
        matrix.resize((matrix.shape[0] << len(self._flags),) * 2)
        return matrix
