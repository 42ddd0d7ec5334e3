"""The branch evaluator: the postselected block as a sum of qubit-only evolutions.

Every factor is diagonal in the position basis, so the block is exactly Σ wⱼ U(xⱼ), where U(k) is
the product formula with the number k in place of x̂.
"""

from __future__ import annotations

import math
from concurrent.futures import Executor
from functools import partial

import numpy as np

from qiskit_cvdv_lchs.formulas.factors import Block
from qiskit_cvdv_lchs.formulas.formula import Formula
from qiskit_cvdv_lchs.support import limits
from qiskit_cvdv_lchs.support.arrays import Array
from qiskit_cvdv_lchs.support.parallel import map_jobs

_ENTRIES_AT_ONCE = 2**15

CALL_OVERHEAD = 4000
"""What one call of NumPy costs, in entries passed over."""


def significant(nodes: Array, weights: Array, negligible: float = 0.0) -> tuple[Array, Array]:
    """Drop the lightest branches, as long as together they are `negligible` or below rounding."""
    rising = np.argsort(np.abs(weights), kind="stable")
    least = max(negligible, 1e-16 * np.abs(weights).sum())
    kept = np.sort(rising[np.cumsum(np.abs(weights[rising])) > least])
    return nodes[kept], weights[kept]


def branch_sum(
    formula: Formula,
    nodes: Array,
    weights: Array,
    states: Array,
    *,
    executor: Executor | None = None,
    adjoint: bool = False,
) -> Array:
    """Return Σ wⱼ U(xⱼ), or its adjoint, applied to each row of `states`.

    A node may be complex: at −i the factors become exp(−θG), the product in imaginary time.
    The adjoint is for a formula with no opening and closing factors.
    """
    limits.require_memory("the branch evaluator", 6 * 16 * states.size, "use a smaller grid")
    nodes, weights = significant(nodes, weights)
    rows, dimension = states.shape
    blocks = formula.blocks
    if adjoint:
        nodes, weights = nodes.conj(), weights.conj()
        blocks = tuple(block.backwards() for block in reversed(blocks))
    by_powers = [_costs(b, rows, dimension)[1] < _costs(b, rows, dimension)[0] for b in blocks]
    entries = dimension * (dimension if any(by_powers) else rows)
    size = max(1, _ENTRIES_AT_ONCE // entries)
    jobs = [(nodes[i : i + size], weights[i : i + size]) for i in range(0, len(nodes), size)]
    work = partial(_partial_sum, tuple(zip(blocks, by_powers, strict=True)), states)
    total = np.zeros(states.shape, dtype=complex)
    for share in map_jobs(work, jobs, executor, "branches"):
        total += share
    return total


def evaluation_cost(formula: Formula, num_branches: int, rows: int, dimension: int) -> float:
    """Return about how many array entries `branch_sum` would pass over."""
    return sum(
        num_branches * min(_costs(block, rows, dimension))
        + CALL_OVERHEAD * sum(term.effort for term, _ in block.step)
        for block in formula.blocks
    )


def _costs(block: Block, rows: int, dimension: int) -> tuple[float, float]:
    """Return the work for one branch: factor by factor, and by powers of one step's matrix."""
    passes = sum(term.effort for term, _ in block.step)
    by_powers = dimension**2 * (passes + (1 + dimension / 32) * math.log2(2 * block.repeats))
    return float(passes * block.repeats * rows * dimension), (
        by_powers if dimension <= 1024 else math.inf
    )


def _partial_sum(
    blocks: tuple[tuple[Block, bool], ...], states: Array, branches: tuple[Array, Array]
) -> Array:
    nodes, weights = branches
    evolved = np.tile(np.ascontiguousarray(states.T, dtype=complex), (len(nodes), 1, 1))
    for block, by_powers in blocks:
        if by_powers:
            identity = np.tile(np.eye(states.shape[1], dtype=complex), (len(nodes), 1, 1))
            step = _evolve(block._replace(repeats=1), nodes, identity)
            evolved = np.linalg.matrix_power(step, block.repeats) @ evolved
        else:
            evolved = _evolve(block, nodes, evolved)
    return np.tensordot(weights, evolved, axes=1).T


def _evolve(block: Block, nodes: Array, states: Array) -> Array:
    for factor in block.factors():
        states = factor.evolve(states, nodes)
    return states
