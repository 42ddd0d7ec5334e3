"""The whole circuit that `solve` runs: load the start, then apply the gate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit.transpiler.passes import HLSConfig

from qiskit_cvdv_lchs.analysis.report import Report
from qiskit_cvdv_lchs.gates.lchs import LCHSGate
from qiskit_cvdv_lchs.planning.diagonals import set_bits
from qiskit_cvdv_lchs.planning.ops import Op
from qiskit_cvdv_lchs.planning.plan import Layout
from qiskit_cvdv_lchs.support.arrays import Array, vector_norm
from qiskit_cvdv_lchs.synthesis.circuits import build_circuit
from qiskit_cvdv_lchs.synthesis.elementary import elementary, protected
from qiskit_cvdv_lchs.synthesis.qubit_register import load_ops, phase_ops
from qiskit_cvdv_lchs.transpiler.stage import lowered


@dataclass(frozen=True, eq=False)
class Experiment:
    """A gate and the vector that goes into it.

    Attributes:
        gate: The gate.
        start: The vector, at the gate's size. With a source it is longer than the user's.
        size: The user's size: u is this many first entries of the result.
        method: The `lchs` plugin.
        preparation: The `kernel_state` plugin.
    """

    gate: LCHSGate
    start: Array
    size: int
    method: str
    preparation: str

    @property
    def norm(self) -> float:
        """The length of the start, which a quantum state cannot hold."""
        return vector_norm(self.start)

    @property
    def amplitudes(self) -> Array:
        """The state of the system register before the gate."""
        # A zero start, as at t = 0 before a source has acted, is any state times zero.
        direction = self.start / self.norm if self.norm else np.eye(1, len(self.start))[0]
        return self.gate.generator.embed(direction)

    def solution(self, accepted: Array) -> Array:
        """Return u from the amplitudes of the system register that postselection leaves."""
        return self.gate.generator.extract(accepted)[: self.size] * self.gate.scale * self.norm

    @cached_property
    def report(self) -> Report:
        """The gate's report."""
        return self.gate.report(method=self.method, preparation=self.preparation)

    def loading(self) -> QuantumCircuit:
        """Return the circuit on the system register that prepares the start."""
        amplitudes, qubits = self.amplitudes, range(self.gate.num_system_qubits)
        occupied = np.flatnonzero(amplitudes)
        if len(occupied) == 1:
            ops = [Op("x", (qubit,)) for qubit in set_bits(int(occupied[0]))]
            ops.append(Op("phase", (), (float(np.angle(amplitudes[occupied[0]])),)))
        else:
            ops = load_ops(np.abs(amplitudes), qubits) + phase_ops(amplitudes, qubits)
        safe = protected(elementary(ops), self.gate.tolerance / 100)
        return build_circuit(safe, Layout(len(qubits), 0, 0))

    def circuit(self, target: Target | None = None) -> QuantumCircuit:
        """Return the circuit lowered for a target, by default to native gates."""
        circuit = QuantumCircuit(self.gate.num_qubits, name="lchs")
        circuit.compose(self.loading(), range(self.gate.num_system_qubits), inplace=True)
        circuit.append(self.gate, circuit.qubits)
        return lowered(
            circuit, HLSConfig(lchs=[self.method], kernel_state=[self.preparation]), target
        )
