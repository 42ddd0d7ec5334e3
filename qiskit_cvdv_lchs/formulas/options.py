"""What users pass as `synthesis=` and `kernel=` to steer the planner."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from qiskit_cvdv_lchs.support import checks, limits

ORDERS = (1, 2, 4, 6)
SPLITTINGS = ("auto", "stencil", "dense", "grouped", "pauli")


@dataclass(frozen=True)
class Trotter:
    """A Trotter-Suzuki product formula.

    Args:
        order: 1, 2, 4 or 6; None picks the cheapest.
        steps: The number of steps; None picks the fewest that keep the tolerance.
        splitting: How A is split into terms. "stencil" takes even and odd bonds of a grid, "dense"
            diagonalises L and H apart, "grouped" takes commuting groups of Pauli strings, and
            "pauli" one string at a time, as the paper does. "auto" picks the cheapest.
        max_work_qubits: A cap on the qubits that arithmetic may use. Fewer cost more gates.
    """

    order: int | None = 2
    steps: int | None = None
    splitting: str = "auto"
    _: KW_ONLY
    max_work_qubits: int | None = None

    def __post_init__(self) -> None:
        checks.one_of("order", self.order, (*ORDERS, None))
        checks.one_of("splitting", self.splitting, SPLITTINGS)
        checks.optional_count(self, "order")
        checks.optional_count(self, "steps")
        checks.optional_count(self, "max_work_qubits", at_least=0)
        limits.require_at_most("steps", self.steps or 1, limits.MAX_STEPS, "use a higher order")


@dataclass(frozen=True, kw_only=True)
class Spectral:
    """No product formula: L and H commute, and are diagonalised together.

    Eigenvalues that decay far below the tolerance are clipped, so stiffness costs nothing.

    Args:
        max_work_qubits: A cap on the qubits that arithmetic may use. Fewer cost more gates.
    """

    max_work_qubits: int | None = None

    def __post_init__(self) -> None:
        checks.optional_count(self, "max_work_qubits", at_least=0)
