"""Real functions of time that weigh the terms of an equation."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import dill
import numpy as np
from scipy.integrate import solve_ivp

from qiskit_cvdv_lchs.errors import InputError, InputTypeError
from qiskit_cvdv_lchs.support.arrays import Array

RESOLUTION = 256
"""A function is looked at in every one of this many parts of the time span."""


class TimeDependent:
    """A sum Σ fⱼ(t) Xⱼ: a generator A(t) if the Xⱼ are generators, a source b(t) if vectors.

    Args:
        terms: Pairs (f, X). Each f is a number, or a function from the time to a real or complex
            number. It should be smooth between a few jumps, and have no feature shorter than a
            thousandth of the time span.
    """

    def __init__(self, terms: Iterable[tuple[Any, Any]]) -> None:
        try:
            self.terms = tuple((function, operand) for function, operand in terms)
        except (TypeError, ValueError):
            raise InputTypeError("terms must be pairs (function of time, operand)") from None
        if not self.terms:
            raise InputError("terms is empty; give at least one pair (function of time, operand)")
        for index, (function, _) in enumerate(self.terms):
            if not callable(function):
                evaluate(function, f"coefficient {index}", 0.0)

    def __repr__(self) -> str:
        return f"<TimeDependent with {len(self.terms)} terms>"


def evaluate(function: Any, name: str, time: float) -> complex:
    """Return a user's coefficient at a time, as one finite number."""
    value = function(float(time)) if callable(function) else function
    try:
        number = complex(np.asarray(value).item() + 0)
    except (TypeError, ValueError):
        raise InputTypeError(
            f"{name} must be a number or a function that returns one, but gives a "
            f"{type(value).__name__} at t = {time:g}"
        ) from None
    if not cmath.isfinite(number):
        kind = "NaN" if cmath.isnan(number) else "infinity"
        raise InputError(f"{name} returns {kind} at t = {time:g}; it must be finite throughout")
    return number


@dataclass(frozen=True)
class Signal:
    """The real or the imaginary part of a user's coefficient function."""

    function: Callable[[float], Any]
    name: str = field(compare=False)
    imaginary: bool = False

    def __call__(self, time: float) -> float:
        value = evaluate(self.function, self.name, time)
        return value.imag if self.imaginary else value.real

    def __reduce__(self) -> tuple[Any, ...]:
        # Qiskit pickles circuits to transpile them in parallel, and plain pickle takes no lambda.
        return _restored_signal, (
            dill.dumps(self.function, recurse=True),
            self.name,
            self.imaginary,
        )

    def sampled(self, time: float) -> Array:
        """Return the values at evenly spaced times from 0 to `time`, both included."""
        return np.array([self(moment) for moment in np.linspace(0, time, 4 * RESOLUTION + 1)])


@lru_cache(maxsize=64)
def antiderivative(signal: Signal | None, time: float) -> Callable[[Array], Array]:
    """Return the function s ↦ ∫₀ˢ f, for s up to `time`; None is the constant 1."""
    if signal is None:
        return np.asarray
    size = float(np.abs(signal.sampled(time)).max())
    if not size * time:
        return np.zeros_like
    solution = integrate(lambda moment, _: [signal(moment) / size], np.zeros(1), time, dense=True)
    return lambda moments: np.asarray(size * solution.sol(moments)[0])


def _restored_signal(function: bytes, name: str, imaginary: bool) -> Signal:
    return Signal(dill.loads(function), name, imaginary)


def integrate(slope: Callable[..., Any], start: Array, time: float, *, dense: bool = False) -> Any:
    """Solve an initial-value problem to near rounding, stepping over no feature of a signal."""
    solution = solve_ivp(
        slope,
        (0.0, time),
        start,
        method="DOP853",
        rtol=1e-12,
        atol=1e-13 * (time if dense else 1.0),
        max_step=time / RESOLUTION,
        t_eval=[time],
        dense_output=dense,
    )
    if not solution.success or not math.isfinite(np.abs(solution.y).max()):
        raise InputError(
            f"a coefficient function cannot be integrated up to t = {time:g}: it must be bounded, "
            "and smooth between a few jumps"
        )
    return solution
