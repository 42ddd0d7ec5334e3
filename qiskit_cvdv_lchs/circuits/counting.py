"""Counting elementary gates by kind, and their depth."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable

from qiskit_cvdv_lchs.circuits.elementary import elementary
from qiskit_cvdv_lchs.circuits.ops import Op
from qiskit_cvdv_lchs.circuits.oscillator_matrices import OSCILLATOR_NAMES, TWO_MODE_NAMES

GATE_KINDS = ("one_qubit", "cx", "D", "cD", "jc", "SNAP", "S")


TWO_MODE_KINDS = ("R", *TWO_MODE_NAMES)
"""The further kinds in a circuit on two oscillators."""


_KIND_OF = {"cx": "cx", "cS": "S", "cSNAP": "SNAP"} | {kind: kind for kind in GATE_KINDS[2:]}


_NO_GATE = ("phase", "barrier")


_MODE = -1


def tally(ops: Iterable[Op]) -> dict[str, int]:
    """Return the number of elementary gates of each kind, and their depth."""
    counts: Counter[str] = Counter()
    levels: dict[int, int] = defaultdict(int)
    written = (gate for op in ops for gate in (elementary([op]) if op.name == "basis" else [op]))
    for name, qubits, _ in written:
        if name not in _NO_GATE:
            counts[_KIND_OF.get(name, "one_qubit")] += 1
            wires = (*qubits, _MODE) if name in OSCILLATOR_NAMES else qubits
            level = 1 + max([levels[wire] for wire in wires])
            for wire in wires:
                levels[wire] = level
    return {kind: counts[kind] for kind in GATE_KINDS} | {"depth": max(levels.values(), default=0)}
