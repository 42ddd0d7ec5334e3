"""Two faults of Qiskit's layout and routing passes, mended by wrapping the passes.

Neither a synthesis plugin nor an init stage can add a pass after them.
"""

from __future__ import annotations

import functools

import qiskit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler.passes import BasicSwap, SabreLayout


@functools.cache
def keep_metadata_through_sabre(key: str) -> None:
    """Mend Qiskit 2.0's `SabreLayout`, which drops the metadata, where that holds `key`."""
    if not qiskit.__version__.startswith("2.0."):
        return
    original = SabreLayout.run

    @functools.wraps(original)
    def run(self: SabreLayout, dag: DAGCircuit) -> DAGCircuit:
        metadata, mapped = dag.metadata, original(self, dag)
        if key in (metadata or {}):
            mapped.metadata = metadata
        return mapped

    SabreLayout.run = run


@functools.cache
def keep_phase_through_basic_swap() -> None:
    """Mend `BasicSwap`, which adds the global phase once more for each gate. Swaps have none."""
    original = BasicSwap.run

    @functools.wraps(original)
    def run(self: BasicSwap, dag: DAGCircuit) -> DAGCircuit:
        phase, routed = dag.global_phase, original(self, dag)
        routed.global_phase = phase
        return routed

    BasicSwap.run = run
