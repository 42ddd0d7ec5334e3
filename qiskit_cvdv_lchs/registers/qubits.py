"""The kernel in a register of qubits: PREP, SELECT and inverse PREP."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from qiskit_cvdv_lchs.circuits.diagonals import parity_walk, z_strings
from qiskit_cvdv_lchs.circuits.loading import padded
from qiskit_cvdv_lchs.circuits.ops import Op, scaled
from qiskit_cvdv_lchs.errors import OutOfReachError
from qiskit_cvdv_lchs.formulas import accuracy
from qiskit_cvdv_lchs.kernels.quadrature import QuadratureKernel
from qiskit_cvdv_lchs.kernels.quadrature.fitting import resample
from qiskit_cvdv_lchs.registers.plan import Plan
from qiskit_cvdv_lchs.support import limits
from qiskit_cvdv_lchs.support.arrays import Array, spectral_norm


@lru_cache(maxsize=16)
def sampled_kernel(plan: Plan, any_time: bool) -> QuadratureKernel:
    """Return a quadrature that gives the plan's block, with no larger scale and no more qubits."""
    kernel = plan.kernel
    if isinstance(kernel, QuadratureKernel):
        return kernel
    if not any_time and (uniform := next(_uniform_kernels(plan), None)):
        return uniform
    # The oscillator's own nodes are exact, but uneven, so that each coupling costs more.
    nodes, weights = kernel.branches()
    return QuadratureKernel(nodes, kernel.scale * weights)


def _uniform_kernels(plan: Plan) -> Iterator[QuadratureKernel]:
    problem, formula, kernel = plan.problem, plan.formula, plan.kernel
    spectrum, allowed = accuracy.spectrum(problem, formula), plan.slack / 2
    frequencies = spectrum if formula.splitting.exact else formula.frequencies
    measurable = accuracy.can_measure(problem, formula, accuracy.num_branches(kernel))
    # A match on all the product's frequencies is a proof. A match on fewer has to be measured.
    margins = (0.0, 0.05, 0.25, 1.0) if measurable and frequencies != spectrum else (1.0,)
    for margin in margins:
        low, high = (a + margin * (b - a) for a, b in zip(spectrum, frequencies, strict=True))
        try:
            uniform = resample(kernel, (low, max(low, high)), allowed, max_qubits=kernel.num_qubits)
        except OutOfReachError:
            continue
        if margin < 1:
            first, second = (
                each.scale * accuracy.block(problem, formula, *each.branches())
                for each in (kernel, uniform)
            )
            if spectral_norm(first - second) > allowed:
                continue
        yield uniform


def magnitudes(kernel: QuadratureKernel) -> Array:
    """Return the amplitudes that PREP loads."""
    return np.sqrt(padded(np.abs(kernel.weights) / kernel.scale, "constant"))


def select_ops(
    evolution: Sequence[Op], kernel: QuadratureKernel, qubits: Sequence[int]
) -> list[Op]:
    """Put the register's nodes in place of x̂: one rotation for each bit, if they are even."""
    nodes = z_strings(padded(kernel.nodes, "edge"), qubits)
    limits.require_at_most(
        "the number of gates",
        2 * len(nodes) * sum(op.name == "couple" for op in evolution),
        limits.MAX_GATES,
        "use a kernel with evenly spaced nodes, or fewer steps",
    )
    cache: dict[Op, list[Op]] = {}
    ops: list[Op] = []
    for op in evolution:
        if op.name == "couple" and op not in cache:
            target = op.qubits[0] if op.qubits else None
            own = 0 if target is None else 1 << target
            walk = parity_walk({mask | own: node for mask, node in nodes.items()}, "rotate", target)
            cache[op] = [scaled(step, op.params[0]) for step in walk]
        ops += cache.get(op, [op])
    return ops


def damping_ops(ratio: float, ancilla: int) -> list[Op]:
    """Return the rotation that multiplies the block by `ratio`, to match a larger scale."""
    return [Op("r", (ancilla,), (2 * math.acos(ratio), math.pi / 2))] if ratio < 1 else []
