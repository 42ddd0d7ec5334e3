"""What every kernel offers to the planner, the builders and the evaluator."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qiskit_cvdv_lchs.kernels.certificate import relative_certificate
from qiskit_cvdv_lchs.kernels.settings import spectral_interval
from qiskit_cvdv_lchs.support.arrays import Array, Interval


class Kernel(ABC):
    """A register that weighs the evolutions U(k) = exp(−it(kL + H)) into a block Σ wⱼ U(xⱼ).

    Attributes:
        scale: The positive factor α with which α times the block approximates exp(−At).
        offset: The spectral shift. The circuit applies exp(+i·offset·x̂) once.
        interval: The spectral interval of tL that a fitted kernel covers, or else None.
        certified_error: A fitted kernel's certificate on its interval (y₀, y₁), in units of
            exp(−y₀), or else None.
    """

    scale: float
    offset: float
    interval: Interval | None
    certified_error: float | None

    format: ClassVar[str] = ""
    """The format of its stored files."""

    register: ClassVar[str] = "qubits"
    """What holds the kernel, as `KernelFit(register=...)` names it."""

    gates: ClassVar[str] = "any"
    """The gates that it is fitted in, as `KernelFit(gates=...)` names them."""

    can_simulate: ClassVar[bool] = True
    """Whether its branches are few enough to be gone through while planning."""

    num_ancillas: ClassVar[int] = 0
    """The qubits that its preparation needs beside the register."""

    entangles_ancilla: ClassVar[bool] = False
    """Whether those stay in use during the evolution, which then cannot work in them."""

    single_damping: ClassVar[bool] = False
    """Whether it serves one damping exp(−G) only, and is coupled to `angles` of G in place of G."""

    time_power: ClassVar[float] = 1.0
    """Its couplings grow as this power of a `Parameter` for time."""

    @property
    def fits_a_simulator(self) -> bool:
        """Whether its gates can be multiplied out for Aer."""
        return True

    @property
    @abstractmethod
    def num_qubits(self) -> int:
        """The width of the kernel register."""

    @abstractmethod
    def branches(self) -> tuple[Array, Array]:
        """Return the nodes xⱼ and the weights wⱼ, which include the phase exp(i·offset·xⱼ)."""

    def angles(self, exponents: Array) -> Array:
        """Return the coupling θ for each eigenvalue y of tL: branch j gets exp(−iθxⱼ).

        That is y itself, but for the kernels of a single damping, such as the vacuum.
        """
        return exponents

    def transfer(self, y: ArrayLike) -> Array:
        """Return f(y) = scale · Σ wⱼ exp(−i y xⱼ), the kernel's stand-in for exp(−y)."""
        nodes, weights = self.branches()
        phases = np.exp(-1j * np.multiply.outer(np.asarray(y, dtype=float), nodes))
        return np.asarray(self.scale * (phases @ weights))

    def certificate(self, interval: Interval) -> float:
        """Bound ‖scale·B − exp(−At)‖₂ for every H, and every tL with its spectrum in `interval`."""
        interval = spectral_interval(interval)
        return math.exp(-interval[0]) * relative_certificate(self.branches(), self.scale, interval)

    def for_any_evolution(self, tolerance: float) -> Kernel:
        """Return this kernel, or one fitted to its interval if it serves a single damping only."""
        return self

    def for_any_time(self, tolerance: float) -> Kernel | None:
        """Return the kernel that damps exactly from the time 0 on, if this one has such a form."""
        return None

    def gate_counts(self) -> tuple[int, int]:
        """Return about how many CX and oscillator gates its preparation and postselection take."""
        return 3 * 2**self.num_qubits, 0

    def refinements(self) -> list[Kernel]:
        """Return this kernel as a finer simulation has it. A plan must hold with those too."""
        return []

    def on_device(self, reach: float) -> Kernel:
        """Return this kernel free of a simulation's limits, for |y − offset| up to `reach`."""
        return self

    def weight_curve(self) -> tuple[Array, Array, bool]:
        """Return rising nodes, the scaled weights there, and whether those sample a density."""
        nodes, weights = self.branches()
        order = np.argsort(nodes)
        return nodes[order], self.scale * weights[order], False


K = TypeVar("K", bound=Kernel)


def stored_class(base: type[K], format: object) -> type[K]:
    """Return the subclass whose files have this format, or else `base`."""
    return next(
        (kind for kind in base.__subclasses__() if kind.format == format != base.format), base
    )
