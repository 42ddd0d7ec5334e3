"""What to tell a user whose problem is refused, or whose circuit would almost never succeed."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from qiskit_cvdv_lchs.circuits.frames import MAX_BASIS_QUBITS
from qiskit_cvdv_lchs.equations.generator import DIAGONALISABLE_SIZE, Generator
from qiskit_cvdv_lchs.equations.problem import MAX_EXPONENT, TOLERANCE_FLOOR, Problem
from qiskit_cvdv_lchs.errors import LCHSError, LCHSWarning, OutOfReachError
from qiskit_cvdv_lchs.formulas.candidates import candidate_splittings
from qiskit_cvdv_lchs.formulas.options import Scope, scope_of
from qiskit_cvdv_lchs.planning.thresholds import LEAST_SUCCESS
from qiskit_cvdv_lchs.registers.plan import Plan


def has_the_opposite_sign(generator: Generator) -> bool:
    """Return whether no mode of A decays and some grow, so that those of −A would be tame."""
    if generator.time_dependent:
        return False
    low, high = generator.damping_range
    if low < 0 < high and generator.size <= DIAGONALISABLE_SIZE:
        rates = np.linalg.eigvals(generator.to_matrix()).real
        low, high = rates.min(), rates.max()
    return bool(high <= -1e-6 * low and low < -1e-7 * generator.norm_bound)


def _sign_hint(problem: Problem) -> str:
    if not has_the_opposite_sign(problem.generator):
        return ""
    return ". No mode of A decays: the equation is du/dt = -A u, so for du/dt = M u pass -M"


@contextmanager
def advised(problem: Problem, scope: Scope) -> Iterator[None]:
    """Add to any refusal the further remedies that work on this problem."""
    try:
        yield
    except OutOfReachError as refusal:
        raise _with_remedies(refusal, problem, scope) from None


def _with_remedies(refusal: OutOfReachError, problem: Problem, scope: Scope) -> OutOfReachError:
    if not problem.action < 1e100:
        return refusal
    can_dilate = (
        all(route.kind != "reference" for route in scope.routes)
        and problem.generator.num_qubits <= MAX_BASIS_QUBITS
        and problem.tolerance >= TOLERANCE_FLOOR
        and math.exp(-MAX_EXPONENT) < problem.norm < math.exp(MAX_EXPONENT)
    )
    last_resort = ". As a last resort, synthesis=Dilation() compiles exp(-At) computed classically"
    return OutOfReachError(
        f"{refusal}{_default_hint(problem, scope)}{last_resort * can_dilate}{_sign_hint(problem)}"
    )


def _default_hint(problem: Problem, scope: Scope) -> str:
    """Return the advice to leave the route open, if a change of variables then applies."""
    changes = scope_of(None).only(changes=True)
    if scope.only(changes=True).routes != changes.routes:
        with suppress(LCHSError):
            problem.require_meaningful()
            if candidate_splittings(problem, changes):
                return ", or leave synthesis out, which lets the planner change variables"
    return ""


def warn_if_unlikely(plan: Plan, gain: float, *, stacklevel: int = 3) -> None:
    """Warn if an input that keeps `gain` of its norm is almost never accepted, and say why."""
    problem, scale = plan.problem, plan.kernel.scale
    if (probability := (gain / scale) ** 2) >= LEAST_SUCCESS:
        return
    excess, decay = scale / problem.norm, gain / problem.norm
    is_known = problem.generator.size <= DIAGONALISABLE_SIZE
    if decay * excess < 1:
        cause = (
            f"this start keeps only {decay:.2g} of the norm that another could; shorten the time, "
            "or leave the parts that decay out of the start"
        )
    else:
        cause = (
            f"the scale is {excess:.2g} times {'the assured ' * (not is_known)}||exp(-At)||, "
            f'because the "{plan.formula.splitting.name}" route pays for the largest growth that '
            "a non-normal A could have; shorten the time"
        )
        if problem.generator.num_qubits <= MAX_BASIS_QUBITS:
            cause += ", or use synthesis=Dilation(), which compiles exp(-At) computed classically"
    warnings.warn(
        f"the success probability {'is' if is_known else 'may be'} only {probability:.2g}: "
        f"{cause}{_sign_hint(problem)}",
        LCHSWarning,
        stacklevel=stacklevel,
    )
