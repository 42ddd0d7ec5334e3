"""What the plugins do, as plain functions that the analysis passes share."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qiskit_cvdv_lchs.gates.kernel_state import KernelStateGate, loading_circuit, state_circuit
from qiskit_cvdv_lchs.gates.lchs import LCHSGate, lchs_circuit, lowering_of
from qiskit_cvdv_lchs.gates.source_integral import SourceIntegralGate, source_circuit
from qiskit_cvdv_lchs.preparations.base import Preparation
from qiskit_cvdv_lchs.registers.base import Lowering
from qiskit_cvdv_lchs.support import checks
from qiskit_cvdv_lchs.transpiler.targets import machine_kind


def _layers(options: Mapping[str, Any]) -> int | None:
    layers = options.get("layers")
    return None if layers is None else checks.whole_number("layers", layers)


def chosen_lowering(
    gate: LCHSGate, method: str, target: Target | None, options: Mapping[str, Any]
) -> Lowering:
    """Return the lowering that an `lchs` plugin makes. Options that Qiskit adds are ignored."""
    if method == "default":
        lowering = lowering_of(gate, "dv" if machine_kind(target, options) == "qubits" else None)
    else:
        lowering = lowering_of(gate, method)
    return replace(lowering, layers=_layers(options)) if lowering.method == "dv" else lowering


def chosen_preparation(method: str, options: Mapping[str, Any]) -> Preparation:
    """Return the preparation that a `kernel_state` plugin makes."""
    infidelity = options.get("infidelity")
    if infidelity is not None:
        infidelity = checks.real_number("infidelity", infidelity, above=0, below=1)
    seed = checks.whole_number("seed", options.get("seed", 0), at_least=0)
    return Preparation(method, _layers(options), seed, infidelity)


def _warn_of_no_oscillator(remedy: str) -> None:
    warnings.warn(
        "this target has no oscillator, so each oscillator gate becomes thousands of CX; "
        f"use {remedy}, or hybrid_target()",
        stacklevel=3,
    )


def synthesize(
    gate: Any, method: str, target: Target | None, options: Mapping[str, Any]
) -> QuantumCircuit | None:
    """Lower one of our gates by a plugin's method; any other gate gives None."""
    machine = machine_kind(target, options)
    if isinstance(gate, KernelStateGate):
        if machine == "qubits" and method == "default":
            return loading_circuit(gate)
        if machine == "qubits":
            _warn_of_no_oscillator('kernel_state=["default"]')
        preparation = chosen_preparation("law_eberly" if method == "default" else method, options)
        return state_circuit(gate, preparation, simulator=machine == "simulator")
    if isinstance(gate, SourceIntegralGate):
        if machine == "qubits":
            _warn_of_no_oscillator('solve(source=..., method="dv")')
        return source_circuit(gate, simulator=machine == "simulator")
    if not isinstance(gate, LCHSGate):
        return None
    lowering = chosen_lowering(gate, method, target, options)
    if lowering.method == "cvdv" and machine == "qubits":
        _warn_of_no_oscillator('lchs=["dv"]')
    return lchs_circuit(lowering, simulator=machine == "simulator")
