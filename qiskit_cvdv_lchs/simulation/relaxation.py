"""The qubits' T₁ and T₂. Each qubit's decay waits until that qubit is next needed."""

from __future__ import annotations

import math

import numpy as np
from qiskit.circuit import Instruction

from qiskit_cvdv_lchs.simulation.noise import Noise
from qiskit_cvdv_lchs.support.arrays import Array


class Relaxation:
    """Keeps, for each qubit, the time up to which its decay towards |0⟩ has been applied."""

    def __init__(self, noise: Noise) -> None:
        self._t1 = noise.qubit_t1 or math.inf
        self._t2 = noise.qubit_t2 or 2 * self._t1
        self._clocks: dict[int, float] = {}

    def until(self, qubit: int, clock: float) -> list[Instruction]:
        """Return the channel that brings a qubit up to this time, if it decays at all."""
        excited, coherent = self._survival(qubit, clock)
        if excited == coherent == 1:
            return []
        matrix = np.diag(np.array([1, coherent, coherent, excited], dtype=complex))
        matrix[0, 3] = 1 - excited
        return [Instruction("superop", 1, 0, [matrix])]

    def transitions(self, qubit: int, clock: float) -> Array:
        """Return the probability of each value at this time, with a row for each present value."""
        excited, _ = self._survival(qubit, clock)
        return np.array([[1, 0], [1 - excited, excited]])

    def _survival(self, qubit: int, clock: float) -> tuple[float, float]:
        # Before its first gate a qubit is |0⟩, and stays so.
        seconds = clock - self._clocks.get(qubit, clock)
        self._clocks[qubit] = clock
        return math.exp(-seconds / self._t1), math.exp(-seconds / self._t2)
