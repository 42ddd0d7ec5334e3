"""A generator, a time and a tolerance, with the figures that follow from them alone."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from functools import cached_property

from qiskit_cvdv_lchs.equations.generator import ROUNDING, Generator
from qiskit_cvdv_lchs.errors import OutOfReachError
from qiskit_cvdv_lchs.support.arrays import Array, Interval

TOLERANCE_FLOOR = 1e-11
"""Rounding in a long circuit, and in the fit, leaves no room for less."""

# exp(±600) and its products with a scale or a tolerance stay within floating point.
_MAX_EXPONENT = 600


@dataclass(frozen=True, eq=False)
class Problem:
    """The demand that ‖scale·B − exp(−At)‖₂ ≤ tolerance·‖exp(−At)‖₂."""

    generator: Generator
    time: float
    tolerance: float

    @cached_property
    def action(self) -> float:
        """An upper bound on t‖A‖."""
        return self.generator.action(self.time)

    @cached_property
    def interval(self) -> Interval:
        """An interval that holds the spectrum of tL."""
        if not self.action < 1e100:
            raise OutOfReachError(f"t*||A|| is {self.action:.3g}; rescale A or shorten the time")
        low, high = self.generator.spectral_interval(self.time)
        if abs(low) > _MAX_EXPONENT:
            raise OutOfReachError(
                f"the spectral shift's factor exp({-low:.4g}) is outside the range of floating "
                "point; shorten the time, or add a multiple of the identity to A and rescale the "
                "result yourself"
            )
        return low, (low if high - low <= 8 * ROUNDING * self.action else high)

    @property
    def shift_factor(self) -> float:
        """exp(−y₀), where y₀ starts the interval: an upper bound on ‖exp(−At)‖₂."""
        return math.exp(-self.interval[0])

    @cached_property
    def norm(self) -> float:
        """‖exp(−At)‖₂, or a lower bound on it for a large generator."""
        low, high = self.interval
        if low == high:
            return self.shift_factor
        return max(self.generator.propagator_norm(self.time), math.exp(-high))

    @property
    def budget(self) -> float:
        """The absolute error that the tolerance allows."""
        return self.tolerance * self.norm

    @cached_property
    def propagator(self) -> Array:
        """exp(−At) as a dense matrix."""
        return self.generator.propagator(self.time)

    def with_tolerance(self, tolerance: float) -> Problem:
        """Return the same problem at another tolerance, keeping what is already worked out."""
        twin = copy.copy(self)
        object.__setattr__(twin, "tolerance", tolerance)
        return twin

    @property
    def _rounding_floor(self) -> float:
        return max(TOLERANCE_FLOOR, 16 * ROUNDING * self.action)

    @property
    def least_tolerance(self) -> float:
        """A tolerance that is safely above the rounding floor."""
        return 10 * self._rounding_floor * self.shift_factor / self.norm

    def require_resolvable(self) -> None:
        """Refuse a tolerance that rounding errors would swamp."""
        floor, shift_factor = self._rounding_floor, self.shift_factor
        if self.tolerance < floor:
            raise OutOfReachError(
                f"tolerance {self.tolerance:.3g} is under the rounding floor of {floor:.3g} at "
                f"t*||A|| = {self.action:.3g}; raise the tolerance"
            )
        if self.budget < floor * shift_factor:
            excess = shift_factor / self.norm if self.norm else math.inf
            raise OutOfReachError(
                f"the spectral shift's factor {shift_factor:.3g} is {excess:.3g} times the "
                f"assured ||exp(-At)|| = {self.norm:.3g}, so the success probability is too small "
                f"to resolve at tolerance {self.tolerance:.3g}; shorten the time, raise the "
                "tolerance, or change variables so that A + A^H is closer to positive"
            )
