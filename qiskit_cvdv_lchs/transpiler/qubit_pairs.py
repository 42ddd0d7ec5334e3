"""Keeping dense two-qubit unitaries out of a native circuit."""

from __future__ import annotations

from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit
from qiskit.quantum_info import Operator
from qiskit.synthesis import two_qubit_cnot_decompose
from qiskit.transpiler import TransformationPass
from qiskit.transpiler.passes import (
    CommutativeCancellation,
    ConsolidateBlocks,
    Optimize1qGatesDecomposition,
    RemoveIdentityEquivalent,
)

_MAX_ROUNDS = 8


class SettleQubitPairs(TransformationPass):
    """Shorten the runs of gates on two qubits until none is left to shorten.

    With no basis given, Qiskit's levels 2 and 3 multiply such a run into a matrix and leave it so.
    """

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        for _ in range(_MAX_ROUNDS):
            for tidy in (
                RemoveIdentityEquivalent,
                Optimize1qGatesDecomposition,
                CommutativeCancellation,
            ):
                dag = tidy().run(dag)
            dag = ConsolidateBlocks().run(dag)
            pairs = [node for node in dag.named_nodes("unitary") if len(node.qargs) == 2]
            if not pairs:
                break
            for node in pairs:
                gates = two_qubit_cnot_decompose(Operator(node.op).data)
                dag.substitute_node_with_dag(node, circuit_to_dag(gates))
        return dag
