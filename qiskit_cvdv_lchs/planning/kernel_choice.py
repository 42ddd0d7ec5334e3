"""Fitting the kernels that the planner asks for."""

from __future__ import annotations

import math

from qiskit_cvdv_lchs.errors import OutOfReachError
from qiskit_cvdv_lchs.kernels.base import Kernel
from qiskit_cvdv_lchs.kernels.fitting import coefficient_choices
from qiskit_cvdv_lchs.kernels.oscillator import OscillatorKernel
from qiskit_cvdv_lchs.kernels.quadrature import QuadratureKernel
from qiskit_cvdv_lchs.planning.diagonals import OSCILLATOR_GATE_COST
from qiskit_cvdv_lchs.planning.options import KernelFit
from qiskit_cvdv_lchs.support.arrays import Interval

# Past this many coefficients a second fit takes longer than it is worth.
_MAX_COMPARED_COEFFICIENTS = 96


def kernel_cost(kernel: Kernel) -> int:
    """Return the planner's cost of preparing and postselecting a kernel."""
    if isinstance(kernel, OscillatorKernel):
        pulses = len(kernel.coefficients) + len(kernel.postselection_coefficients)
        return OSCILLATOR_GATE_COST * pulses
    return int(3 * 2**kernel.num_qubits)


class KernelFitter:
    """Fits kernels under a user's options.

    Args:
        options: The user's options.
        shared: A kernel whose fit is used again, shifted, wherever it is good enough.
    """

    def __init__(self, options: KernelFit, shared: Kernel | None = None) -> None:
        self._options, self._shared = options, shared
        self._refusals: dict[tuple[Interval, float, int | None], OutOfReachError] = {}

    def fit(self, interval: Interval, error: float, count: int | None = None) -> Kernel:
        """Return a kernel whose certificate on `interval` is at most the absolute `error`."""
        low, width, tolerance = _rounded(interval, error)
        count = count or self._options.num_coefficients
        if (shared := self._shared) and shared.interval and shared.certified_error:
            shared_width = shared.interval[1] - shared.interval[0]
            if 0 < width <= shared_width and shared.certified_error <= tolerance:
                width, tolerance = shared_width, _on_ladder(shared.certified_error, up=True)
                count = getattr(shared, "num_coefficients", None)
        request = ((low, low + width), tolerance, count)
        if request in self._refusals:
            raise self._refusals[request]
        try:
            if self._options.register == "qubits":
                return QuadratureKernel.fit(*request[:2])
            return OscillatorKernel.fit(
                *request[:2],
                num_coefficients=count,
                postselection=self._options.postselection,
                max_squeezing=self._options.max_squeezing,
                max_coefficients=self._options.max_coefficients,
            )
        except OutOfReachError as refusal:
            self._refusals[request] = refusal
            raise

    def other_counts(self, kernel: Kernel, evolution_cost: int) -> list[int]:
        """Return the numbers of coefficients that might make the whole gate cheaper."""
        options = self._options
        if (
            not isinstance(kernel, OscillatorKernel)
            or options.num_coefficients
            or self._shared
            or not (kernel.interval and kernel.certified_error)
            or not 1 < kernel.num_coefficients <= _MAX_COMPARED_COEFFICIENTS
        ):
            return []
        choices = coefficient_choices(
            kernel.interval[1] - kernel.interval[0],
            _on_ladder(kernel.certified_error, up=True),
            postselection=options.postselection,
            max_squeezing=options.max_squeezing,
        )
        # More coefficients buy fewer repetitions, which pays when the evolution is the dear part.
        count = choices[-1] if evolution_cost > kernel_cost(kernel) else choices[0]
        count = min(count, options.max_coefficients or count)
        return [count] if count != kernel.num_coefficients else []


def _on_ladder(tolerance: float, *, up: bool = False) -> float:
    return float(2 ** ((math.ceil if up else math.floor)(4 * math.log2(tolerance)) / 4))


def _rounded(interval: Interval, error: float) -> tuple[float, float, float]:
    """Return a start, a width and a tolerance in round figures, so that like problems share a fit."""
    low, high = interval
    width = high - low
    if width > 1e-3:
        low = math.floor(low * 2**30 + 2**-20) / 2**30
        unit = 2.0 ** (math.floor(math.log2(width)) - 6)
        width = math.ceil((high - low) / unit - 1e-12) * unit
    return low, width, _on_ladder(min(0.25, error * math.exp(low)))
