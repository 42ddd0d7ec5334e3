"""The `cvdv_lchs` init stage."""

from __future__ import annotations

import copy
import functools
from typing import Any

import qiskit
from qiskit import QuantumCircuit
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PassManager, PassManagerConfig, Target
from qiskit.transpiler.passes import HighLevelSynthesis, HLSConfig, SabreLayout
from qiskit.transpiler.preset_passmanagers import common

from qiskit_cvdv_lchs.transpiler.analysis_passes import KEY, ErrorAnalysis, ResourceAnalysis
from qiskit_cvdv_lchs.transpiler.merge_passes import (
    MergeConditionalDisplacements,
    MergeDisplacements,
    MergeSqueezes,
)
from qiskit_cvdv_lchs.transpiler.nesting import UnwrapGates
from qiskit_cvdv_lchs.transpiler.qubit_pairs import SettleQubitPairs


def _lowering_passes(
    hls_config: HLSConfig | None, target: Target | None, *, qubits_initially_zero: bool = False
) -> list[Any]:
    # Qiskit writes into the options of the configuration, which then cannot be pickled.
    config = copy.copy(hls_config or HLSConfig())
    config.methods = {
        name: [(m[0], dict(m[1])) if isinstance(m, tuple) else m for m in methods]
        for name, methods in config.methods.items()
    }
    synthesis = HighLevelSynthesis(
        hls_config=config,
        target=target,
        basis_gates=None if target is None else list(target.operation_names),
        equivalence_library=SessionEquivalenceLibrary,
        qubits_initially_zero=qubits_initially_zero,
    )
    return [UnwrapGates(), synthesis]


def lowered(
    circuit: QuantumCircuit, hls_config: HLSConfig | None = None, target: Target | None = None
) -> QuantumCircuit:
    """Return the circuit with our gates lowered, with no report and no optimisation."""
    return PassManager(_lowering_passes(hls_config, target)).run(circuit)


def init_stage(config: PassManagerConfig, optimization_level: int | None) -> PassManager:
    """Return the passes of the stage."""
    options = {"hls_config": config.hls_config, "target": config.target}
    stage = PassManager([ResourceAnalysis(**options), ErrorAnalysis(**options)])
    stage.append(_lowering_passes(**options, qubits_initially_zero=config.qubits_initially_zero))
    if optimization_level != 0:
        stage.append([MergeDisplacements(), MergeConditionalDisplacements(), MergeSqueezes()])
    if optimization_level in (2, 3) and not (config.target and config.target.operation_names):
        stage.append(SettleQubitPairs())
    if config.coupling_map or config.initial_layout:
        # Layout and routing take gates on two qubits at most.
        stage += common.generate_unroll_3q(
            config.target,
            config.basis_gates,
            config.approximation_degree,
            config.unitary_synthesis_method,
            config.unitary_synthesis_plugin_config,
            config.hls_config,
            config.qubits_initially_zero,
        )
        _keep_reports_through_sabre()
    return stage


@functools.cache
def _keep_reports_through_sabre() -> None:
    """Mend Qiskit 2.0's SabreLayout, which drops the metadata, for circuits that carry a report.

    An init stage has no way to run a pass after the layout, so the class itself is wrapped.
    """
    if not qiskit.__version__.startswith("2.0."):
        return
    original = SabreLayout.run

    @functools.wraps(original)
    def run(self: SabreLayout, dag: DAGCircuit) -> DAGCircuit:
        metadata, mapped = dag.metadata, original(self, dag)
        if KEY in (metadata or {}):
            mapped.metadata = metadata
        return mapped

    SabreLayout.run = run
