"""Gates that load a vector into a register of qubits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qiskit_cvdv_lchs.circuits.amplitudes import amplitude_circuit, exact_loading_cx
from qiskit_cvdv_lchs.circuits.diagonals import parity_walk, set_bits, z_strings
from qiskit_cvdv_lchs.circuits.elementary import from_circuit, placed
from qiskit_cvdv_lchs.circuits.isometry_chain import IsometryChain, isometry_chain
from qiskit_cvdv_lchs.circuits.ops import Op, count_cost
from qiskit_cvdv_lchs.errors import InputError, OutOfReachError
from qiskit_cvdv_lchs.support.arrays import Array, vector_norm, walsh_transform
from qiskit_cvdv_lchs.support.checks import real_number, vector

_NORM_SLACK = 1e-8
# A vector that needs wider bonds is rough, and the search for a chain should end quickly.
_MAX_BOND_QUBITS = 6
# Well above the rounding that `z_strings` drops, so that each larger weight is a gate.
_SURE_PHASE = 1e-12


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


@dataclass(frozen=True, eq=False)
class Loading:
    """Gates that take |0⟩ to a unit vector, phase included.

    Attributes:
        ops: The gates. Those of a chain include "basis" gates.
        error: A bound on the distance of the state reached from the vector; 0 for exact gates.
    """

    ops: list[Op] = field(repr=False)
    error: float
    _amplitudes: Array = field(repr=False)
    _chain: IsometryChain | None = field(default=None, repr=False)

    def state(self) -> Array:
        """Return the state that the gates reach, on all 2ᵐ rows."""
        if self._chain is None:
            return self._amplitudes.astype(complex)
        zero = np.eye(1, self._amplitudes.size, dtype=complex)
        return self._chain.apply(zero.reshape(1, 1, -1, 1)).ravel()


def load_vector(amplitudes: Array, qubits: Sequence[int], error: float) -> Loading:
    """Load a unit vector by a chain of isometries within `error`, or exactly if that is no dearer.

    A vector that is shorter than the register is padded with zeros.
    """
    values, error = vector("amplitudes", amplitudes), real_number("error", error, at_least=0)
    if values.size > 2 ** len(qubits):
        raise InputError(
            f"{values.size} amplitudes do not fit on {len(qubits)} qubits; give more qubits"
        )
    if abs((norm := vector_norm(values)) - 1) > _NORM_SLACK:
        raise InputError(f"amplitudes has norm {norm:.10g}; divide it by its norm")
    values = np.pad(values / norm, (0, 2 ** len(qubits) - values.size))
    chain = _chain_for(values, qubits, error)
    if chain is None or _least_exact_cx(values) <= chain.cx:
        exact = vector_ops(values, qubits)
        if chain is None or count_cost(exact)[0] <= chain.cx:
            return Loading(exact, 0.0, values)
    return Loading(chain.ops, chain.error, values, chain)


def _chain_for(values: Array, qubits: Sequence[int], error: float) -> IsometryChain | None:
    if np.count_nonzero(values) == 1:
        return None
    column = (values if values.imag.any() else values.real)[:, None]
    try:
        return isometry_chain(column, np.ones(1), error, qubits, max_bond_qubits=_MAX_BOND_QUBITS)
    except OutOfReachError:
        return None


def _least_exact_cx(values: Array) -> int:
    """Return a lower bound on the CX of `vector_ops`: a Z string on several qubits takes one."""
    strings = np.flatnonzero(np.abs(walsh_transform(np.angle(values))) > _SURE_PHASE)
    return exact_loading_cx(np.abs(values)) + int(np.count_nonzero(strings & (strings - 1)))
