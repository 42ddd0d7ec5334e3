"""What a lowering costs, counted on the gates that its circuit is built from."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qiskit_cvdv_lchs.circuits.counting import tally
from qiskit_cvdv_lchs.circuits.loading import Loading
from qiskit_cvdv_lchs.registers.base import BLOCKS, Lowering

_MAX_COUNTED_GATES = 10**6


def _tallies(lowering: Lowering) -> dict[str, dict[str, int]]:
    ops = {name: lowering.elementary_block(name, keep_bases=True) for name in BLOCKS}
    whole = tally(op for name in lowering.block_order for op in ops[name])
    return {name: tally(ops[name]) for name in BLOCKS} | {"whole": whole}


def _extrapolated_tallies(lowering: Lowering) -> dict[str, dict[str, int]]:
    """Count two and three steps of the same length; every further step adds the same gates."""
    plan, formula = lowering.plan, lowering.plan.formula
    shortened = (replace(formula, steps=n, time=formula.time * n / formula.steps) for n in (2, 3))
    two, three = (_tallies(lowering.with_plan(replace(plan, formula=each))) for each in shortened)
    return {
        name: {
            kind: count + (formula.steps - 2) * (three[name][kind] - count)
            for kind, count in counts.items()
        }
        for name, counts in two.items()
    }


def count_resources(lowering: Lowering) -> dict[str, Any]:
    """Return the gates by block and in all, the qubits, and the oscillator's energy."""
    formula = lowering.plan.formula
    extrapolated = formula.size > _MAX_COUNTED_GATES and formula.steps > 3
    blocks: dict[str, Any] = (_extrapolated_tallies if extrapolated else _tallies)(lowering)
    whole: dict[str, Any] = blocks.pop("whole")
    squeezings = {name: lowering.squeezing_db(name) for name in BLOCKS}
    return whole | {
        "squeezing_db": max(squeezings.values()),
        **lowering.hardware(),
        "simulated_qubits": lowering.layout.num_qubits,
        "extrapolated": extrapolated,
        "blocks": {name: blocks[name] | {"squeezing_db": squeezings[name]} for name in BLOCKS},
    }


def count_loading(loader: Loading, tolerance: float) -> dict[str, Any]:
    """Return the gates that load a vector, in a circuit of this tolerance, and their error."""
    if bound := loader.gate_bound():
        counts = {"cx": bound, "one_qubit": bound, "depth": 2 * bound}
    else:
        counts = tally(loader.elementary_ops(tolerance, keep_bases=True))
    return {kind: counts[kind] for kind in ("cx", "one_qubit", "depth")} | {
        "error": loader.error,
        "method": loader.method,
        "counted": not bound,
    }
