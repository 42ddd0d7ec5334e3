"""The factors that a product formula is made of."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, groupby, repeat
from typing import NamedTuple

from qiskit_cvdv_lchs.routes.terms.base import Layer


class Factor(NamedTuple):
    """exp(−i·angle·x̂⊗G) for a coupled term G, or else exp(−i·angle·G)."""

    term: Layer
    angle: float


class Block(NamedTuple):
    """Factors, the first applied first, and how often they repeat."""

    step: tuple[Factor, ...]
    repeats: int

    def factors(self) -> Iterator[Factor]:
        """Yield the factors of all repeats, with the half steps that meet merged."""
        return merged_factors(chain.from_iterable(repeat(self.step, self.repeats)))


def merged_factors(factors: Iterable[Factor]) -> Iterator[Factor]:
    for term, run in groupby(factors, key=lambda factor: factor.term):
        if angle := sum(factor.angle for factor in run):
            yield Factor(term, angle)
