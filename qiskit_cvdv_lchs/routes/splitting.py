"""What a route makes of a generator."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from qiskit_cvdv_lchs.equations.signals import Signal
from qiskit_cvdv_lchs.routes.terms.base import Term


@dataclass(frozen=True, eq=False)
class Splitting:
    """A generator as a sum of terms.

    Attributes:
        name: The route's name in options and reports.
        parts: Groups of terms. Terms of different groups commute, so each group gets a product
            formula of its own.
        signals: For a time-dependent generator, the weight of each term of its single part.
        exact: Whether all terms commute, so that no product formula is needed.
        literal: Whether the gates stay as the terms give them, with nothing cancelled.
        defect: A bound on what the route's own approximations change in exp(−At).
        short_parts: Smaller parts whose nested commutators have the same row and column sums.
    """

    name: str
    parts: tuple[tuple[Term, ...], ...]
    signals: tuple[Signal | None, ...] | None = None
    exact: bool = False
    literal: bool = False
    defect: float = 0.0
    short_parts: tuple[tuple[Term, ...], ...] | None = None

    @property
    def terms(self) -> list[Term]:
        """The terms of all parts."""
        return [term for part in self.parts for term in part]

    @cached_property
    def stage_costs(self) -> dict[int, list[int]]:
        """Room for formulas to keep the cost of one and of two stages, by order."""
        return {}

    @cached_property
    def width(self) -> int:
        """One more than the highest qubit that any term touches."""
        used = (qubit for term in self.terms for op in term.ops for qubit in op.qubits)
        return 1 + max(used, default=-1)
