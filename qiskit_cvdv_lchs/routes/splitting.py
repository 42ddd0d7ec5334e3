"""What a route makes of a generator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from qiskit_cvdv_lchs.equations.combination import Component, combine
from qiskit_cvdv_lchs.equations.generator import Generator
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


def joined(name: str, components: Sequence[Component], terms: Sequence[list[Term]]) -> Splitting:
    """Return the terms of all components as one part, each weighed by its component's signal."""
    signals = tuple(signal for (signal, _), own in zip(components, terms, strict=True) for _ in own)
    part = tuple(term for own in terms for term in own)
    return Splitting(name, (part,), signals=signals if any(signals) else None)


def split_by_signal(
    name: str, generator: Generator, split: Callable[[Generator], list[Term]]
) -> Splitting:
    """Add up the components that share a signal, and split each such sum."""
    components = generator.components
    sums: list[Component] = [
        (signal, combine([(None, part) for own, part in components if own == signal]))
        for signal in dict.fromkeys(signal for signal, _ in components)
    ]
    return joined(name, sums, [split(part) for _, part in sums])
