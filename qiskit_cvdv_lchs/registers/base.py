"""A plan as three blocks of gates, on an oscillator or on qubits only."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from qiskit_cvdv_lchs.circuits.amplitudes import prepared_amplitudes
from qiskit_cvdv_lchs.circuits.elementary import elementary, protected
from qiskit_cvdv_lchs.circuits.layout import Layout, Variant
from qiskit_cvdv_lchs.circuits.loading import load_ops, phase_ops
from qiskit_cvdv_lchs.circuits.ops import Op, inverted
from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.kernels.base import Kernel
from qiskit_cvdv_lchs.kernels.oscillator import OscillatorKernel
from qiskit_cvdv_lchs.kernels.quadrature import QuadratureKernel
from qiskit_cvdv_lchs.preparations.base import (
    ModeState,
    Preparation,
    Prepared,
    kernel_states,
    prepare,
)
from qiskit_cvdv_lchs.registers import qubits as qubit_register
from qiskit_cvdv_lchs.registers.plan import Plan

BLOCKS = ("preparation", "evolution", "postselection")


@dataclass(frozen=True, eq=False)
class Lowering:
    """One way to turn a plan into gates.

    Attributes:
        plan: The plan.
        method: "cvdv" for an oscillator, or "dv" for qubits only.
        preparation: How the oscillator's states are made.
        layers: For "dv", the layers of a compressed PREP; None is exact.
        variant: The inversion and the controls.
        stretch: A Qiskit parameter that multiplies the plan's time.
        quadrature: For "dv", the kernel to use if it is already sampled.
    """

    plan: Plan
    method: str = "cvdv"
    preparation: Preparation = field(default_factory=Preparation)
    layers: int | None = None
    variant: Variant = field(default_factory=Variant)
    stretch: Any = None
    quadrature: Kernel | None = None

    def __post_init__(self) -> None:
        if self.method == "cvdv" and not isinstance(self.plan.kernel, OscillatorKernel):
            raise InputError(
                "this gate holds a QuadratureKernel, which no oscillator can carry; lower it with "
                '"dv", or give it an OscillatorKernel'
            )

    @property
    def layout(self) -> Layout:
        """The gate's qubits."""
        return replace(self.plan.layout, controls=self.variant.controls)

    @property
    def mode_states(self) -> tuple[ModeState, ModeState]:
        """The oscillator's states ψ and φ."""
        assert isinstance(self.plan.kernel, OscillatorKernel)
        return kernel_states(self.plan, self.plan.kernel)

    @cached_property
    def _prepared(self) -> list[Prepared]:
        return [prepare(state, self.preparation, self.layout.ancilla) for state in self.mode_states]

    @property
    def _quadrature(self) -> QuadratureKernel:
        if isinstance(self.quadrature, QuadratureKernel):
            return self.quadrature
        return qubit_register.sampled_kernel(self.plan, self.stretch is not None)

    @property
    def target_kernel(self) -> Kernel:
        """The kernel that the gates aim at. Its scale is at most the plan's."""
        return self.plan.kernel if self.method == "cvdv" else self._quadrature

    @cached_property
    def made_kernel(self) -> Kernel:
        """The kernel that the gates make: the target, unless the preparation is inexact."""
        target = self.target_kernel
        if isinstance(target, OscillatorKernel) and self.preparation.method == "snap":
            return target.with_states(*(prepared.amplitudes for prepared in self._prepared))
        if isinstance(target, QuadratureKernel) and self.layers is not None:
            loaded = prepared_amplitudes(qubit_register.magnitudes(target), layers=self.layers)
            padding = (0, len(loaded) - len(target.nodes))
            phases = np.exp(1j * np.angle(np.pad(target.weights, padding, mode="edge")))
            nodes = np.pad(target.nodes, padding, mode="edge")
            return QuadratureKernel(nodes, target.scale * np.abs(loaded) ** 2 * phases)
        return target

    def block(self, name: str) -> list[Op]:
        """Return one block's gates, inverted and controlled as the variant asks."""
        ops = self._hybrid_block(name) if self.method == "cvdv" else self._qubit_block(name)
        return self.variant.applied(ops, self.layout)

    def elementary_block(self, name: str) -> list[Op]:
        """Return `block` in elementary gates, safe from the optimiser."""
        tolerance = self.plan.slack / self.plan.kernel.scale
        if self.method == "cvdv" and name != "evolution":
            tolerance = self.mode_states[0].tolerance
        return protected(elementary(self.block(name)), tolerance / 4)

    @property
    def block_order(self) -> tuple[str, ...]:
        """The blocks in the order in which they are applied."""
        return BLOCKS[::-1] if self.variant.inverted else BLOCKS

    def _hybrid_block(self, name: str) -> list[Op]:
        if name == "evolution":
            return self.plan.evolution(self.plan.kernel.offset, self.stretch)
        return self._prepared[0].ops if name == "preparation" else inverted(self._prepared[1].ops)

    def _qubit_block(self, name: str) -> list[Op]:
        kernel = self._quadrature
        qubits = self.layout.kernel_qubits[: kernel.num_qubits]
        if name == "evolution":
            # The weights' phases hold the spectral shift.
            return qubit_register.select_ops(self.plan.evolution(0.0, self.stretch), kernel, qubits)
        load = load_ops(qubit_register.magnitudes(kernel), qubits, self.layers)
        if name == "preparation":
            return load + phase_ops(kernel.weights, qubits)
        ratio = kernel.scale / self.plan.kernel.scale
        return inverted(load) + qubit_register.damping_ops(ratio, self.layout.ancilla)
