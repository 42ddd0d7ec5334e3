"""Product formulas: a splitting, an order and a step count as a sequence of factors."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby, repeat
from typing import NamedTuple

import numpy as np

from qiskit_cvdv_lchs.circuits.diagonals import weighted_cost
from qiskit_cvdv_lchs.circuits.ops import ROTATIONS, Op, merged, scaled, simplified
from qiskit_cvdv_lchs.equations.signals import antiderivative
from qiskit_cvdv_lchs.routes.splitting import Splitting
from qiskit_cvdv_lchs.routes.terms.base import Term
from qiskit_cvdv_lchs.support.arrays import Array, Interval


class Factor(NamedTuple):
    """exp(−i·angle·x̂⊗G) for a coupled term G, or else exp(−i·angle·G)."""

    term: Term
    angle: float


class Block(NamedTuple):
    """Factors, the first applied first, and how often they repeat."""

    step: tuple[Factor, ...]
    repeats: int

    def factors(self) -> Iterator[Factor]:
        """Yield the factors of all repeats, with the half steps that meet merged."""
        return _merged_factors(chain.from_iterable(repeat(self.step, self.repeats)))


def _merged_factors(factors: Iterable[Factor]) -> Iterator[Factor]:
    for term, run in groupby(factors, key=lambda factor: factor.term):
        if angle := sum(factor.angle for factor in run):
            yield Factor(term, angle)


def stage_lengths(order: int) -> list[float]:
    """Return the lengths of the second-order stages in one step of Suzuki's formula."""
    if order <= 2:
        return [1.0]
    outer = 1 / (4 - 4 ** (1 / (order - 1)))
    lengths = (outer, outer, 1 - 4 * outer, outer, outer)
    return [length * inner for length in lengths for inner in stage_lengths(order - 2)]


def _stages(terms: Sequence[Term], angles: Array, order: int) -> tuple[Factor, ...]:
    """Return the factors of stages in which term j gets the angle angles[stage, j]."""
    factors = []
    for row in (angles if order == 1 else angles / 2).tolist():
        sweep = list(map(Factor, terms, row))
        factors += sweep if order == 1 else sweep + sweep[::-1]
    return tuple(_merged_factors(factors))


@dataclass(frozen=True, eq=False)
class Formula:
    """The evolution exp(−it(x̂⊗L + H)) as a product of factors that have exact circuits."""

    splitting: Splitting
    order: int
    steps: int
    time: float

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The factors: one block for each part of the splitting."""
        lengths = np.array(stage_lengths(self.order)) * (self.time / self.steps)
        if self.splitting.signals is None:
            return tuple(
                Block(_stages(part, np.outer(lengths, np.ones(len(part))), self.order), self.steps)
                for part in self.splitting.parts
            )
        # Weighing each stage by the integral of the signal over it keeps the formula's order.
        edges = np.clip(np.cumsum([0, *np.tile(lengths, self.steps)]), 0, self.time)
        integrals = {
            signal: np.diff(antiderivative(signal, self.time)(edges))
            for signal in set(self.splitting.signals)
        }
        angles = np.reshape([integrals[s] for s in self.splitting.signals], (-1, len(edges) - 1))
        return (Block(_stages(self.splitting.terms, angles.T, self.order), 1),)

    @cached_property
    def frequencies(self) -> Interval:
        """An interval that holds every y for which exp(−iy x̂) occurs in the product."""
        low = high = 0.0
        for step, repeats in self.blocks:
            for term, angle in step:
                if term.coupled:
                    ends = [repeats * angle * bound for bound in term.bounds]
                    low, high = low + min(ends), high + max(ends)
        return low, high

    def with_steps(self, steps: int) -> Formula:
        """Return the same formula with another step count."""
        return replace(self, steps=steps)

    @cached_property
    def ops(self) -> list[Op]:
        """The gates of the whole product."""
        cache: dict[Factor, list[Op]] = {}
        ops: list[Op] = []
        for block in self.blocks:
            for factor in block.factors():
                if factor not in cache:
                    cache[factor] = [
                        scaled(op, factor.angle) if op.name in ROTATIONS else op
                        for op in factor.term.ops
                    ]
                ops += cache[factor]
        if self.splitting.literal:
            return neighbours_merged(ops)
        # What acts on no qubit commutes with everything, and becomes one gate of each kind.
        free = sorted((op for op in ops if not op.qubits), key=lambda op: op.name)
        return neighbours_merged(free) + simplified(op for op in ops if op.qubits)

    @property
    def num_stages(self) -> int:
        """How often the list of terms is gone through."""
        return self.steps * len(stage_lengths(self.order))

    @property
    def cost(self) -> int:
        """The planner's cost of the gates, counted on two stages and scaled up."""
        order, known = min(self.order, 2), self.splitting.stage_costs
        if order not in known:
            constant = replace(self.splitting, signals=None)
            known[order] = [
                weighted_cost(Formula(constant, order, steps, self.time).ops) for steps in (1, 2)
            ]
        first, second = known[order]
        return first + (second - first) * (self.num_stages - 1)

    @property
    def size(self) -> int:
        """About how many gates the circuit has, at most."""
        ops = sum(
            4 ** len(op.qubits) * 2 if op.name == "basis" else 7 if op.name == "and" else 1
            for term in self.splitting.terms
            for op in term.ops
        )
        return ops * self.num_stages * min(self.order, 2)


def neighbours_merged(ops: Iterable[Op]) -> list[Op]:
    """Merge the rotations that directly follow each other, and nothing else."""
    result: list[Op] = []
    for op in ops:
        if result and (both := merged(result[-1], op)) is not None:
            result[-1] = both
        else:
            result.append(op)
    return result
