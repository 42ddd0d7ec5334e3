"""Gates that load a vector into a register of qubits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_cvdv_lchs.circuits.amplitudes import amplitude_circuit
from qiskit_cvdv_lchs.circuits.diagonals import parity_walk, set_bits, z_strings
from qiskit_cvdv_lchs.circuits.elementary import from_circuit, placed
from qiskit_cvdv_lchs.circuits.ops import Op
from qiskit_cvdv_lchs.support.arrays import Array


def padded(values: Array, mode: str) -> Array:
    size = max(2, 1 << (len(values) - 1).bit_length())
    return np.asarray(np.pad(values, (0, size - len(values)), mode=mode))  # type: ignore[call-overload]


def load_ops(amplitudes: Array, qubits: Sequence[int], layers: int | None = None) -> list[Op]:
    """Return the gates that take |0⟩ to real, non-negative amplitudes."""
    return placed(from_circuit(amplitude_circuit(amplitudes, layers=layers)), tuple(qubits))


def phase_ops(values: Array, qubits: Sequence[int]) -> list[Op]:
    """Return the gates that give each basis state the phase of its value."""
    return parity_walk(z_strings(-np.angle(padded(values, "edge")), qubits), "rotate")


def vector_ops(amplitudes: Array, qubits: Sequence[int]) -> list[Op]:
    """Return the gates that take |0⟩ to a unit vector, phase included."""
    occupied = np.flatnonzero(amplitudes)
    if len(occupied) > 1:
        return load_ops(np.abs(amplitudes), qubits) + phase_ops(amplitudes, qubits)
    flips = [Op("x", (qubits[bit],)) for bit in set_bits(int(occupied[0]))]
    return [*flips, Op("phase", (), (float(np.angle(amplitudes[occupied[0]])),))]
