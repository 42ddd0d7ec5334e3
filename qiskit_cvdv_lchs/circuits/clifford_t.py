"""What qubit gates cost on a machine whose only gate beyond the Clifford gates is T."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from qiskit.synthesis import OneQubitEulerDecomposer

from qiskit_cvdv_lchs.circuits.building import standard_gate
from qiskit_cvdv_lchs.circuits.ops import Op
from qiskit_cvdv_lchs.circuits.unitary_cost import basis_rotations

MODEL = (
    "A Toffoli takes 4 T gates where its sign is undone later, and else 7; none is undone by "
    "measurement. A turn by a multiple of pi/4 takes 0 or 1. Every other rotation takes "
    "3 log2(1/rotation_error), as in Ross and Selinger's synthesis."
)

_FREE = frozenset(("cx", "h", "x", "s", "sdg", "phase", "barrier"))
_ROUNDING = 1e-12


def count_toffolis(ops: Iterable[Op]) -> int:
    """Return the Toffolis among gates that are not written out yet.

    X under three or more controls with no work qubit is made of rotations, and counts as those.
    """
    count = 0
    for name, qubits, params in ops:
        if name == "and":
            count += 1
        elif name == "mcx" and (params[0] == 2 or len(qubits) > params[0] + 1):
            count += 2 * params[0] - 3
    return count


def count_turns(ops: Iterable[Op]) -> dict[str, int]:
    """Return the "exact_t" gates among elementary ones, and the "rotations" to approximate.

    A change of basis may be left whole.
    """
    counts = {"exact_t": 0, "rotations": 0}
    for op, times in Counter(op for op in ops if op.name not in _FREE).items():
        if op.name == "basis":
            counts["rotations"] += times * basis_rotations(len(op.qubits))
            continue
        for angle in _angles(op):
            if not _is_multiple(angle, math.pi / 4):
                counts["rotations"] += times
            elif not _is_multiple(angle, math.pi / 2):
                counts["exact_t"] += times
    return counts


def _angles(op: Op) -> Sequence[Any]:
    """Return the angles of the rotations about coordinate axes that make a one-qubit gate."""
    if op.name in ("rz", "ry", "p"):
        return op.params
    tilt, after, before = (
        op.params
        if op.name == "u"
        else OneQubitEulerDecomposer("U").angles(standard_gate(op).to_matrix())
    )
    if _is_multiple(tilt, math.pi):
        return [after + before if _is_multiple(tilt, 2 * math.pi) else after - before]
    return [tilt, after, before]


def _is_multiple(angle: Any, unit: float) -> bool:
    """Return whether an angle is a multiple of the unit. A parameter is not."""
    return isinstance(angle, float | int) and abs(math.remainder(angle, unit)) < _ROUNDING


def t_figures(exact_t: int, rotations: int, error: float | None) -> dict[str, Any]:
    """Return the T gates in all, if the rotations share `error` equally, and how they add up."""
    each = error / rotations if error and rotations else None
    per_rotation = None if each is None else max(0.0, -3 * math.log2(each))
    is_known = per_rotation is not None or not rotations
    return {
        "rotations": rotations,
        "t_count": exact_t + math.ceil(rotations * (per_rotation or 0)) if is_known else None,
        "t_model": {
            "exact_t": exact_t,
            "rotation_error": each,
            "t_per_rotation": per_rotation,
            "description": MODEL,
        },
    }
