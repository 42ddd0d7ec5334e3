"""Pauli strings in commuting groups, each in one Clifford frame."""

from __future__ import annotations

from qiskit_cvdv_lchs.equations.generator import DIAGONALISABLE_SIZE
from qiskit_cvdv_lchs.equations.operators import PauliGenerator
from qiskit_cvdv_lchs.routes.base import Route, RouteRequest, register_route
from qiskit_cvdv_lchs.routes.splitting import Splitting, split_by_signal
from qiskit_cvdv_lchs.routes.terms.pauli import grouped_terms

_LEAST_COST_OF_A_STRING = 2.5


@register_route
class GroupedRoute(Route):
    """For Pauli sums, and for matrices that are short ones."""

    name = "grouped"
    rank = 50

    def least_cost(self, request: RouteRequest) -> float:
        generator = request.generator
        if isinstance(generator, PauliGenerator):
            return 0.0
        if generator.size > DIAGONALISABLE_SIZE:
            # Too dear to decompose just to see. A band has about one string for each row.
            return _LEAST_COST_OF_A_STRING * generator.size
        strings = sum(len(s) for _, part in generator.components for s in part.pauli_parts)
        return _LEAST_COST_OF_A_STRING * strings

    def split(self, request: RouteRequest) -> Splitting:
        return split_by_signal(
            self.name, request.generator, lambda part: grouped_terms(*part.pauli_parts)
        )
