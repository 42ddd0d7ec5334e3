"""Passes that say what each block encoding of a circuit costs, and how wrong it is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass, Target, TransformationPass
from qiskit.transpiler.passes import HLSConfig

from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.gates.lchs import METHODS, LCHSGate
from qiskit_cvdv_lchs.gates.source_integral import SourceIntegralGate, two_mode_lowering
from qiskit_cvdv_lchs.preparations.base import PREPARATIONS, Preparation
from qiskit_cvdv_lchs.registers.base import Lowering
from qiskit_cvdv_lchs.registers.two_oscillators.figures import (
    describe_source,
    source_errors,
    source_resources,
)
from qiskit_cvdv_lchs.registers.two_oscillators.lowering import TwoModeLowering
from qiskit_cvdv_lchs.reporting.report import assemble, describe, error_section
from qiskit_cvdv_lchs.reporting.resources import count_resources
from qiskit_cvdv_lchs.transpiler.nesting import our_gates
from qiskit_cvdv_lchs.transpiler.synthesize import chosen_lowering, chosen_preparation

KEY = "lchs"
"""Where the reports are, in the property set and in the metadata."""

_SECTIONS = "lchs_sections"


def _configured(
    config: HLSConfig | None, gate_name: str, ours: tuple[str, ...]
) -> tuple[str, Mapping[str, Any]]:
    """Return the method and options that a configuration picks; the first of ours is default."""
    methods = (config.methods.get(gate_name) if config else None) or ["default"]
    plugin, options = methods[0] if isinstance(methods[0], tuple) else (methods[0], {})
    name = getattr(plugin, "method", plugin)
    if name not in ("default", *ours) or (
        config and len(methods) > 1 and config.plugin_selection == "all"
    ):
        raise InputError(
            f"the report cannot tell what {gate_name}={methods!r} will build; name one of "
            f"{', '.join(ours)}, or transpile without the cvdv_lchs stage and its analysis passes"
        )
    return (ours[0] if name == "default" else name), options


class _ReportingPass(AnalysisPass):
    section: str

    def __init__(
        self, *, hls_config: HLSConfig | None = None, target: Target | None = None
    ) -> None:
        super().__init__()
        self._hls_config, self._target = hls_config, target

    def _analyse(self, lowering: Lowering | TwoModeLowering) -> dict[str, Any]:
        raise NotImplementedError

    def _preparation(self) -> Preparation:
        return chosen_preparation(*_configured(self._hls_config, "kernel_state", PREPARATIONS))

    def _lowering(self, gate: LCHSGate | SourceIntegralGate) -> Lowering | TwoModeLowering:
        if isinstance(gate, SourceIntegralGate):
            _configured(self._hls_config, "source_integral", ("default", "two_modes"))
            return two_mode_lowering(gate, self._preparation())
        method, options = _configured(self._hls_config, "lchs", ("default", *METHODS))
        lowering = chosen_lowering(gate, method, self._target, options)
        if lowering.method == "dv":
            return lowering
        return replace(lowering, preparation=self._preparation())

    def run(self, dag: DAGCircuit) -> None:
        operations = (node.op for node in dag.op_nodes() if not node.is_standard_gate())
        gates = [
            gate
            for gate in our_gates(operations)
            if isinstance(gate, LCHSGate | SourceIntegralGate)
        ]
        if not gates:
            # The gates may be lowered already, and their reports with the circuit.
            self.property_set[KEY] = self.property_set[KEY] or (dag.metadata or {}).get(KEY, [])
            return
        sections = self.property_set[_SECTIONS]
        if not sections or len(sections) != len(gates):
            sections = self.property_set[_SECTIONS] = [{} for _ in gates]
        reports = []
        for gate, known in zip(gates, sections, strict=True):
            lowering = self._lowering(gate)
            known[self.section] = self._analyse(lowering)
            about = (
                describe(lowering) if isinstance(lowering, Lowering) else describe_source(lowering)
            )
            reports.append(dict(assemble(about, known.get("resources"), known.get("errors"))))
        self.property_set[KEY] = reports
        _attach(dag, reports)


def _attach(dag: DAGCircuit, reports: list[dict[str, Any]]) -> None:
    # The old dictionary is the user's own, and must not change.
    dag.metadata = {**(dag.metadata or {}), KEY: reports}


class ResourceAnalysis(_ReportingPass):
    """Count each gate's resources by block, into `property_set["lchs"]` and `metadata["lchs"]`.

    Run it before the gates are lowered, with the `hls_config` and the `target` that lower them.
    """

    section = "resources"

    def _analyse(self, lowering: Lowering | TwoModeLowering) -> dict[str, Any]:
        if isinstance(lowering, TwoModeLowering):
            return source_resources(lowering)
        return count_resources(lowering)


class ErrorAnalysis(_ReportingPass):
    """Measure or bound each gate's errors, into `property_set["lchs"]` and `metadata["lchs"]`.

    Run it before the gates are lowered, with the `hls_config` and the `target` that lower them.
    """

    section = "errors"

    def _analyse(self, lowering: Lowering | TwoModeLowering) -> dict[str, Any]:
        if isinstance(lowering, TwoModeLowering):
            return source_errors(lowering)
        return error_section(lowering)


class AttachReport(TransformationPass):
    """Copy the reports from the property set to the metadata, after a pass that dropped it."""

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        if self.property_set[KEY] is not None:
            _attach(dag, self.property_set[KEY])
        return dag
