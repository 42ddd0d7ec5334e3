"""What users pass as `kernel=` to steer the fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.support import checks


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

    register: Literal["oscillator", "qubits"] = "oscillator"
    postselection: Literal["squeezed", "shaped"] = "squeezed"
    num_coefficients: int | None = None
    max_coefficients: int | None = None
    max_squeezing: float = 1.6

    def __post_init__(self) -> None:
        checks.one_of("register", self.register, ("oscillator", "qubits"))
        checks.one_of("postselection", self.postselection, ("squeezed", "shaped"))
        checks.optional_count(self, "num_coefficients")
        checks.optional_count(self, "max_coefficients")
        checks.real_number("max_squeezing", self.max_squeezing, at_least=0)
        if self.register == "qubits" and (
            self.postselection != "squeezed" or self.num_coefficients or self.max_coefficients
        ):
            raise InputError(
                "postselection and the number of coefficients belong to an oscillator; "
                'leave them out with register="qubits"'
            )


@dataclass(frozen=True, kw_only=True)
class AnyKernel(KernelFit):
    """What `kernel=None` asks for: a fitted kernel, or an unfitted one where that is cheaper."""
