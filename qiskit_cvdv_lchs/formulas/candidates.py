"""The splittings that are worth a formula: those that apply, less those sure to cost more."""

from __future__ import annotations

import math

from qiskit_cvdv_lchs.equations.problem import Problem
from qiskit_cvdv_lchs.equations.stencil import Stencil
from qiskit_cvdv_lchs.errors import LCHSError, OutOfReachError
from qiskit_cvdv_lchs.formulas.formula import Formula
from qiskit_cvdv_lchs.formulas.options import Scope
from qiskit_cvdv_lchs.formulas.suzuki import SUZUKI
from qiskit_cvdv_lchs.routes.base import RouteRequest
from qiskit_cvdv_lchs.routes.splitting import Splitting

# An exact splitting is applied once, where a product formula takes at least this many stages.
_LEAST_STAGES = 2


def candidate_splittings(problem: Problem, scope: Scope, *, any_time: bool) -> list[Splitting]:
    """Split by each route in scope whose `least_cost` is under the cheapest stage found."""
    if problem.action == 0 and not scope.chosen:
        return [Splitting("spectral", (), exact=True)]
    request = RouteRequest(problem, scope.max_work_qubits, any_time)
    found: list[Splitting] = []
    refusals: list[LCHSError] = []
    for route in scope.routes:
        ceiling = min((_stage_cost(each, problem.time) for each in found), default=math.inf)
        try:
            if not found or route.least_cost(request) < ceiling:
                found.append(route.checked_split(request))
        except LCHSError as refusal:
            refusals.append(refusal)
    if found:
        return found
    generator = problem.generator
    if not scope.chosen and isinstance(generator, Stencil) and not generator.is_aligned:
        raise OutOfReachError(
            f"a grid of shape {generator.shape} has no cheap circuit on a flat index; "
            "pass model.aligned(), which pads each axis to a power of two"
        )
    raise refusals[0 if scope.chosen else -1]


def _stage_cost(splitting: Splitting, time: float) -> float:
    if splitting.exact:
        return Formula.exact(splitting, time).cost / _LEAST_STAGES
    return Formula(splitting, SUZUKI[2], 1, time).cost


def first_formulas(splittings: list[Splitting], scope: Scope, time: float) -> list[Formula]:
    """Return where the search for steps starts, for each scheme on each inexact splitting."""
    return [
        Formula(splitting, scheme, scope.steps or 1, time)
        for scheme in scope.schemes
        for splitting in splittings
        if not splitting.exact and scheme.applies(splitting)
    ]
