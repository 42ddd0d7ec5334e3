"""Preparing an oscillator state: by Law-Eberly pulses, or by SNAP and displacement."""

from __future__ import annotations

import cmath
import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_cvdv_lchs.circuits.ops import Op, inverted
from qiskit_cvdv_lchs.circuits.oscillator_matrices import apply_pulse
from qiskit_cvdv_lchs.errors import LCHSWarning
from qiskit_cvdv_lchs.kernels.oscillator import OscillatorKernel
from qiskit_cvdv_lchs.preparations.snap_search import snap_sequence
from qiskit_cvdv_lchs.registers.plan import Plan
from qiskit_cvdv_lchs.support import checks
from qiskit_cvdv_lchs.support.arrays import Array

PREPARATIONS = ("law_eberly", "snap")


@dataclass(frozen=True, eq=False)
class ModeState:
    """S(squeezing) Σ amplitudes[n] |n⟩ among `cutoff` levels, wanted to within `tolerance`."""

    amplitudes: Array
    squeezing: float
    cutoff: int
    tolerance: float


@dataclass(frozen=True)
class Preparation:
    """A way to prepare a state.

    Attributes:
        method: "law_eberly" or "snap".
        layers: The number of SNAP layers; None takes the fewest found that meet the tolerance.
        seed: The seed of SNAP's random starts.
        infidelity: The infidelity that SNAP aims at, in place of the one that the state asks for.
    """

    method: str = "law_eberly"
    layers: int | None = None
    seed: int = 0
    infidelity: float | None = None

    def __post_init__(self) -> None:
        checks.one_of("preparation", self.method, PREPARATIONS)


class Prepared(NamedTuple):
    """The gates that prepare a state, and the Fock amplitudes that they make before the squeeze."""

    ops: list[Op]
    amplitudes: Array


def kernel_states(plan: Plan, kernel: OscillatorKernel) -> tuple[ModeState, ModeState]:
    """Return ψ and φ, each with the error that the plan can spare for it."""
    tolerance = plan.slack / kernel.scale / (1 + (kernel.postselection == "shaped"))
    return (
        ModeState(kernel.coefficients, kernel.r_prime, kernel.fock_cutoff, tolerance),
        ModeState(kernel.postselection_coefficients, kernel.r, kernel.fock_cutoff, tolerance),
    )


def prepare(state: ModeState, preparation: Preparation, ancilla: int) -> Prepared:
    """Return the gates that take the vacuum to `state`, with the ancilla in |0⟩ at both ends."""
    amplitudes = np.trim_zeros(state.amplitudes, "b")
    if len(amplitudes) == 1:
        prepared = Prepared(_phase(cmath.phase(amplitudes[0])), amplitudes)
    elif preparation.method == "snap":
        prepared = _snap(state, preparation)
    else:
        prepared = Prepared(law_eberly(amplitudes, ancilla), amplitudes)
    squeeze = [Op("S", (), (state.squeezing,))] if state.squeezing else []
    return prepared._replace(ops=prepared.ops + squeeze)


def _phase(angle: float) -> list[Op]:
    return [Op("rotate", (), (-angle,))] if angle else []


def law_eberly(amplitudes: Array, ancilla: int) -> list[Op]:
    """Return the pulses that make a state, found by emptying it from the top level down."""
    states = np.zeros((2, len(amplitudes), 1), dtype=complex)
    states[1, :, 0] = amplitudes
    excited, ground = states[..., 0]
    emptying: list[Op] = []

    def empty(name: str, cleared: complex, receiving: complex, stretch: float, axis: float) -> None:
        if cleared:
            angle = stretch * math.atan2(abs(cleared), abs(receiving))
            emptying.append(Op(name, (ancilla,), (angle, axis)))
            apply_pulse(emptying[-1], states)

    for level in range(len(amplitudes) - 1, 0, -1):
        below = level - 1
        axis = cmath.phase(ground[level]) - cmath.phase(excited[below]) - math.pi / 2
        empty("jc", ground[level], excited[below], level**-0.5, axis)
        axis = cmath.phase(ground[below]) - cmath.phase(excited[below]) + math.pi / 2
        empty("r", excited[below], ground[below], 2, axis)
    # The pulses start and end in the ground state, which is |1⟩.
    flip = Op("x", (ancilla,))
    return [flip, *inverted(emptying), flip, *_phase(cmath.phase(ground[0]))]


def _snap(state: ModeState, preparation: Preparation) -> Prepared:
    # An infidelity δ is an amplitude error of √δ.
    wanted = preparation.infidelity or min(max(state.tolerance, 1e-14), 0.5) ** 2
    sequence = snap_sequence(
        state.amplitudes,
        state.cutoff,
        infidelity=wanted,
        layers=preparation.layers,
        seed=preparation.seed,
    )
    if not sequence.converged:
        warnings.warn(
            f"SNAP preparation did not converge: {len(sequence.displacements)} layers reach an "
            f"infidelity of {sequence.infidelity:.2g}, where {wanted:.2g} is needed; allow more "
            'layers, try another seed, or use "law_eberly", which is exact',
            LCHSWarning,
            stacklevel=2,
        )
    ops = _phase(sequence.global_phase)
    for phases, alpha in zip(
        sequence.phases.tolist(), sequence.displacements.tolist(), strict=True
    ):
        ops += [Op("SNAP", (), tuple(phases)), Op("D", (), (alpha.real, alpha.imag))]
    return Prepared(ops, sequence.state(state.cutoff))
