"""What users pass as `synthesis=` and `kernel=` to steer the planner."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.support import checks, limits

ORDERS = (1, 2, 4, 6)
SPLITTINGS = ("auto", "stencil", "dense", "grouped", "pauli")


def _check_count(options: object, name: str, at_least: int = 1) -> None:
    if (value := getattr(options, name)) is not None:
        object.__setattr__(options, name, checks.whole_number(name, value, at_least=at_least))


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
        _check_count(self, "order")
        _check_count(self, "steps")
        _check_count(self, "max_work_qubits", at_least=0)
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
        _check_count(self, "max_work_qubits", at_least=0)


@dataclass(frozen=True, kw_only=True)
class KernelFit:
    """Options for the kernel that the planner fits. The tolerance is kept whatever they are.

    Args:
        register: "oscillator", or "qubits" for a `QuadratureKernel`.
        postselection: "squeezed", or "shaped" for more success and twice the pulses.
        num_coefficients: The number of Fock coefficients; None picks it by cost.
        max_coefficients: A cap on that number.
        max_squeezing: A cap on the squeezing parameters r and r′.
    """

    register: str = "oscillator"
    postselection: str = "squeezed"
    num_coefficients: int | None = None
    max_coefficients: int | None = None
    max_squeezing: float = 1.6

    def __post_init__(self) -> None:
        checks.one_of("register", self.register, ("oscillator", "qubits"))
        checks.one_of("postselection", self.postselection, ("squeezed", "shaped"))
        _check_count(self, "num_coefficients")
        _check_count(self, "max_coefficients")
        checks.real_number("max_squeezing", self.max_squeezing, at_least=0)
        if self.register == "qubits" and (
            self.postselection != "squeezed" or self.num_coefficients or self.max_coefficients
        ):
            raise InputError(
                "postselection and the number of coefficients belong to an oscillator; "
                'leave them out with register="qubits"'
            )
