"""Finding our gates inside other instructions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, ControlFlowOp, ControlledGate, Gate, Instruction
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import TransformationPass
from qiskit.transpiler.passes.utils import control_flow

from qiskit_cvdv_lchs.gates.base import PluginGate


def defining_module(operation: Any) -> str:
    """Return the module of an operation's class, which a singleton such as `Measure` lacks."""
    return str(getattr(operation, "base_class", type(operation)).__module__)


def _wrapped(operation: Any) -> QuantumCircuit | None:
    """Return the definition of an instruction that could hide one of our gates."""
    # Library gates hold none of ours, and their definitions can be dear to make.
    from_library = defining_module(operation).startswith("qiskit.") or hasattr(operation, "op_func")
    if type(operation) not in (Gate, Instruction, ControlledGate) and from_library:
        return None
    return None if isinstance(operation, PluginGate) else getattr(operation, "definition", None)


def our_gates(operations: Iterable[Any]) -> Iterator[PluginGate]:
    """Yield our gates in order, at any depth of definitions and control flow."""
    for operation in operations:
        if isinstance(operation, PluginGate):
            yield operation
        elif isinstance(operation, AnnotatedOperation):
            yield from our_gates([operation.base_op])
        else:
            inner = (
                operation.blocks if isinstance(operation, ControlFlowOp) else [_wrapped(operation)]
            )
            for circuit in filter(None, inner):
                yield from our_gates(i.operation for i in circuit.data if not i.is_standard_gate())


class UnwrapGates(TransformationPass):
    """Replace each instruction that hides one of our gates by its definition, and no other."""

    @control_flow.trivial_recurse
    def run(self, dag: DAGCircuit) -> DAGCircuit:
        for node in dag.op_nodes():
            if not node.is_standard_gate() and _wrapped(node.op) and any(our_gates([node.op])):
                dag.substitute_node_with_dag(node, self.run(circuit_to_dag(node.op.definition)))
        return dag
