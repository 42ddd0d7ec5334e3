"""What a preparation is: it returns its gates, and the state that they reach."""

from __future__ import annotations

import cmath
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from qiskit_cvdv_lchs.circuits.ops import Op
from qiskit_cvdv_lchs.support.arrays import Array
from qiskit_cvdv_lchs.support.registry import Registry

DEFAULT_PREPARATION = "law_eberly"


@dataclass(frozen=True, eq=False)
class ModeState:
    """S(squeezing) Σ amplitudes[n] |n⟩ among `cutoff` levels, wanted to within `tolerance`.

    Where inexact gates leave some of their ancilla at |1⟩, `stray` holds that part's amplitudes.
    """

    amplitudes: Array
    squeezing: float
    cutoff: int
    tolerance: float
    stray: Array | None = None


class Prepared(NamedTuple):
    """Gates, and the state that they reach. Exact ones return the very state that was asked for."""

    ops: list[Op]
    reached: ModeState


class Preparation(ABC):
    """A way to take the vacuum to a state, with one ancilla that is |0⟩ at both ends.

    Attributes:
        name: What `preparation=` and the `kernel_state` plugin call it.
        rank: Its place in lists of names.
        asks_for_a_state: Whether a user who names it wants a prepared kernel, and not the vacuum.
    """

    name: str
    rank: float = 100
    asks_for_a_state: bool = False

    def with_options(self, options: Mapping[str, Any]) -> Preparation:
        """Return this preparation with a plugin's options. Qiskit adds some, which are ignored."""
        return self

    @abstractmethod
    def seed_gates(self, state: ModeState, ancilla: int) -> Prepared:
        """Prepare the state's Fock amplitudes, without its squeeze."""

    def prepare(self, state: ModeState, ancilla: int) -> Prepared:
        """Prepare the whole state."""
        if state.amplitudes[1:].any():
            prepared = self.seed_gates(state, ancilla)
        else:
            prepared = Prepared(global_phase_ops(cmath.phase(state.amplitudes[0])), state)
        squeeze = [Op("S", (), (state.squeezing,))] if state.squeezing else []
        return prepared._replace(ops=prepared.ops + squeeze)


PREPARATIONS: Registry[Preparation] = Registry("preparation", "qiskit_cvdv_lchs.preparations")


def default_preparation() -> Preparation:
    """Return the preparation that is taken when none is named."""
    return PREPARATIONS[DEFAULT_PREPARATION]


def global_phase_ops(angle: float) -> list[Op]:
    """Return the gates of the global phase exp(i·angle)."""
    return [Op("rotate", (), (-angle,))] if angle else []
