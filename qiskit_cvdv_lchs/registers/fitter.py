"""Fitting the kernels that the planner asks for."""

from __future__ import annotations

import contextlib
import math

from qiskit_cvdv_lchs.circuits.diagonals import OSCILLATOR_GATE_COST
from qiskit_cvdv_lchs.errors import OutOfReachError
from qiskit_cvdv_lchs.kernels.base import Kernel
from qiskit_cvdv_lchs.kernels.options import KernelFit
from qiskit_cvdv_lchs.kernels.oscillator import OscillatorKernel
from qiskit_cvdv_lchs.kernels.oscillator.fitting import coefficient_choices
from qiskit_cvdv_lchs.kernels.quadrature import QuadratureKernel
from qiskit_cvdv_lchs.support.arrays import Interval

# Past this many coefficients a second fit takes longer than it is worth.
_MAX_COMPARED = 96
# Qiskit takes a gate on one or two qubits for a qubit gate, and merges it with its neighbours.
_LEAST_CUTOFF = 8


def kernel_cost(kernel: Kernel) -> int:
    """Return the planner's cost of preparing and postselecting a kernel."""
    if isinstance(kernel, OscillatorKernel):
        pulses = len(kernel.coefficients) + len(kernel.postselection_coefficients)
        return OSCILLATOR_GATE_COST * pulses
    return int(3 * 2**kernel.num_qubits)


def gate_cost(evolution_cost: int, kernel: Kernel, shift_factor: float) -> float:
    """Return the cost of one attempt times the square of the scale, which counts the attempts."""
    return (evolution_cost + kernel_cost(kernel)) * (kernel.scale / shift_factor) ** 2


class KernelFitter:
    """Fits kernels under a user's options.

    Args:
        options: The user's options.
        shared: A kernel whose fit is used again, shifted, wherever it is good enough.
    """

    def __init__(self, options: KernelFit, shared: Kernel | None = None) -> None:
        self._options, self._shared = options, shared
        self._refusals: dict[tuple[Interval, float, int | None], OutOfReachError] = {}

    @property
    def has_shared(self) -> bool:
        """Whether there is a fit to use again."""
        return self._shared is not None

    def cheapest(self, interval: Interval, error: float, evolution_cost: int) -> Kernel:
        """Return a kernel within the absolute `error` on `interval`, at the least cost of the gate.

        More coefficients buy fewer repetitions, which pays when the evolution is the dear part.
        """
        low, width, tolerance = _rounded(interval, error)
        count = self._options.num_coefficients
        if (shared := self._shared) and shared.interval and shared.certified_error:
            shared_width = shared.interval[1] - shared.interval[0]
            if 0 < width <= shared_width and shared.certified_error <= tolerance:
                tolerance = _on_ladder(shared.certified_error, up=True)
                count = getattr(shared, "num_coefficients", shared.num_qubits)
                return self._fit((low, low + shared_width), tolerance, count)
        kernels = [self._fit((low, low + width), tolerance, count)]
        if isinstance(kernels[0], QuadratureKernel):
            if width > 0 and 2 ** kernels[0].num_qubits <= _MAX_COMPARED:
                with contextlib.suppress(OutOfReachError):
                    kernels.append(
                        self._fit((low, low + width), tolerance, kernels[0].num_qubits + 1)
                    )
        elif count is None and 1 < getattr(kernels[0], "num_coefficients", 0) <= _MAX_COMPARED:
            options = self._options
            choices = coefficient_choices(
                width,
                tolerance,
                postselection=options.postselection,
                max_squeezing=options.max_squeezing,
            )
            count = choices[-1] if evolution_cost > kernel_cost(kernels[0]) else choices[0]
            with contextlib.suppress(OutOfReachError):
                count = min(count, options.max_coefficients or count)
                kernels.append(self._fit((low, low + width), tolerance, count))
        return min(kernels, key=lambda kernel: gate_cost(evolution_cost, kernel, math.exp(-low)))

    def _fit(self, interval: Interval, tolerance: float, count: int | None) -> Kernel:
        """Return one fit; `count` is its number of coefficients, or of qubits for a quadrature."""
        if (interval, tolerance, count) in self._refusals:
            raise self._refusals[interval, tolerance, count]
        try:
            if self._options.register == "qubits":
                return QuadratureKernel.fit(interval, tolerance, num_qubits=count)
            kernel = OscillatorKernel.fit(
                interval,
                tolerance,
                num_coefficients=count,
                postselection=self._options.postselection,
                max_squeezing=self._options.max_squeezing,
                max_coefficients=self._options.max_coefficients,
            )
        except OutOfReachError as refusal:
            self._refusals[interval, tolerance, count] = refusal
            raise
        in_use = interval[1] > interval[0]
        return kernel.with_cutoff(max(kernel.fock_cutoff, _LEAST_CUTOFF)) if in_use else kernel


def _on_ladder(tolerance: float, *, up: bool = False) -> float:
    return float(2 ** ((math.ceil if up else math.floor)(4 * math.log2(tolerance)) / 4))


def _rounded(interval: Interval, error: float) -> tuple[float, float, float]:
    """Return a start, a width and a tolerance in round figures, so that problems share fits."""
    low, high = interval
    width = high - low
    if width > 1e-3:
        low = math.floor(low * 2**30 + 2**-20) / 2**30
        unit = 2.0 ** (math.floor(math.log2(width)) - 6)
        width = math.ceil((high - low) / unit - 1e-12) * unit
    return low, width, _on_ladder(min(0.25, error * math.exp(low)))
