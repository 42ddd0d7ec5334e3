"""Reversible arithmetic on a register: ANDs, increments and the Fourier transform."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qiskit_cvdv_lchs.circuits.ops import Op


def conjunction(qubits: Sequence[int], work: Sequence[int]) -> tuple[list[Op], int]:
    """Return gates that compute the AND of `qubits`, and the qubit that then holds it.

    The cheap ladder takes len(qubits) − 1 work qubits. One is enough, at several times the CX.
    """
    if len(work) < len(qubits) - 1:
        return [multi_controlled_x(qubits, work[0], work[1:])], work[0]
    holders = [qubits[0], *work[: len(qubits) - 1]]
    steps = zip(holders, qubits[1:], holders[1:], strict=False)
    return [Op("and", step) for step in steps], holders[-1]


def multi_controlled_x(controls: Sequence[int], target: int, work: Sequence[int]) -> Op:
    """Return X on `target` under all of `controls`, helped by one work qubit if there is one."""
    if len(controls) == 1:
        return Op("cx", (controls[0], target))
    return Op("mcx", (*controls, target, *work[: len(controls) > 2]), (len(controls),))


def controlled_increment(control: int, register: Sequence[int], work: Sequence[int]) -> list[Op]:
    """Add the control qubit to a little-endian register, cyclically.

    Bits whose carry fits in the work qubits cost 7 CX each; higher ones take a multi-controlled X.
    """
    lower = [control, *register[:-1]]
    cheap = min(len(register), len(work) + 1)
    ladder, top_carry = conjunction(lower[:cheap], work)
    carries = [control, *work[: cheap - 1]]
    ops = list(ladder)
    for bit in reversed(range(len(register))):
        if bit >= cheap:
            ops.append(multi_controlled_x([top_carry, *lower[cheap : bit + 1]], register[bit], ()))
        else:
            ops.append(Op("cx", (carries[bit], register[bit])))
            ops += ladder[bit - 1 : bit] if bit else []
    return ops


def fourier_transform(register: Sequence[int]) -> list[Op]:
    """Return NumPy's unitary `fft`, with the result's bits in reversed order.

    There are no swaps: they cost CX, and Qiskit's optimiser would permute the user's qubits.
    """
    ops = []
    for high in reversed(range(len(register))):
        ops.append(Op("h", (register[high],)))
        for low in reversed(range(high)):
            ops.append(Op("cp", (register[low], register[high]), (-math.pi / 2 ** (high - low),)))
    return ops
