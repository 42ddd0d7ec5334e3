"""bosonic-qiskit's gates, with real parameters so that they invert, compare and serialise.

Importing this module imports bosonic-qiskit, which is slow: do it only to build a circuit.
"""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterExpression
from qiskit.circuit.library import DiagonalGate, UnitaryGate

from qiskit_cvdv_lchs.kernels.fock import position_basis
from qiskit_cvdv_lchs.planning.diagonals import parity_walk, z_strings
from qiskit_cvdv_lchs.planning.ops import Op, inverse
from qiskit_cvdv_lchs.support.arrays import Array
from qiskit_cvdv_lchs.synthesis.oscillator_matrices import HYBRID_NAMES, oscillator_matrix

# bosonic-qiskit 15.1 imports this name from a module that newer Qiskits have moved it out of.
vars(importlib.import_module("qiskit.circuit.parameter")).setdefault(
    "ParameterExpression", ParameterExpression
)
bosonic_qiskit = importlib.import_module("bosonic_qiskit")
ParameterizedUnitaryGate: Any = bosonic_qiskit.parameterized_unitary_gate.ParameterizedUnitaryGate


def _from_arguments(name: str, *arguments: Any) -> Array:
    *params, cutoff = arguments
    return oscillator_matrix(name, tuple(complex(value).real for value in params), cutoff)


class NativeGate(ParameterizedUnitaryGate):
    """An oscillator gate. Its qubits are the qumode's, then one more if it is a hybrid gate.

    Args:
        name: One of the names below.
        params: (Re α, Im α) for "D" and "cD"; (r,) for "S" and "cS"; (θ, φ) for "jc"; the phases of
            the first levels for "SNAP" and "cSNAP".
        num_mode_qubits: The width of the qumode.
    """

    def __init__(self, name: str, params: Sequence[Any], num_mode_qubits: int) -> None:
        super().__init__(
            partial(_from_arguments, name),
            list(params),
            num_mode_qubits + (name in HYBRID_NAMES),
            [2**num_mode_qubits],
            label=name,
            discretized_param_indices=[0] if name == "jc" else None,
        )

    @property
    def num_mode_qubits(self) -> int:
        """The width of the qumode."""
        return int(self.cutoffs[0]).bit_length() - 1

    def validate_parameter(self, parameter: Any) -> Any:
        unbound = isinstance(parameter, ParameterExpression) and parameter.parameters
        return parameter if unbound else float(parameter)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if self.is_parameterized():
            raise TypeError(f"{self.name} has unbound parameters, and so no matrix")
        return np.array(self.op_func(*self.params, *self.cutoffs), dtype=dtype or complex)

    def inverse(self, annotated: bool = False) -> NativeGate:
        undone = inverse(Op(self.name, (), tuple(self.params)))
        return NativeGate(self.name, undone.params, self.num_mode_qubits)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NativeGate) and (self.name, self.cutoffs, self.params) == (
            other.name,
            other.cutoffs,
            other.params,
        )

    def _define(self) -> None:
        circuit = QuantumCircuit(self.num_qubits)
        if self.is_parameterized():
            self._define_momentum_kick(circuit)
        elif self.name.endswith("SNAP"):
            circuit.append(DiagonalGate(list(np.diag(self.to_matrix()))), circuit.qubits)
        else:
            circuit.append(UnitaryGate(self.to_matrix(), check_input=False), circuit.qubits)
        self.definition = circuit

    def _define_momentum_kick(self, circuit: QuantumCircuit) -> None:
        """Write exp(iβ x̂), the one gate with an unbound β, as rotations in the position basis."""
        mode = range(self.num_mode_qubits)
        nodes, vectors = position_basis(self.cutoffs[0])
        condition = (self.name == "cD") << len(mode)
        strings = {
            mask | condition: weight for mask, weight in z_strings(nodes, mode).items() if mask
        }
        circuit.append(UnitaryGate(vectors.T, check_input=False), mode)
        for op in parity_walk(strings, "rotate"):
            if op.name == "cx":
                circuit.cx(*op.qubits)
            else:
                circuit.rz(-2 * op.params[0] * self.params[1], *op.qubits)
        circuit.append(UnitaryGate(vectors, check_input=False), mode)
