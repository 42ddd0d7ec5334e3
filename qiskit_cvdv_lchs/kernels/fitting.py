"""Fitting an oscillator kernel to a spectral interval: the coefficients, cutoff and certificate."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qiskit_cvdv_lchs.errors import InputError, OutOfReachError
from qiskit_cvdv_lchs.kernels import settings
from qiskit_cvdv_lchs.kernels.fock import quarter_turns
from qiskit_cvdv_lchs.kernels.pairing import Pairing, rounding_allowance
from qiskit_cvdv_lchs.kernels.regression import MAX_SCALE, Problem, Regression, Setting
from qiskit_cvdv_lchs.kernels.sampling import MAX_BRANCH_CUTOFF
from qiskit_cvdv_lchs.kernels.search import (
    best_shaped,
    best_squeezed,
    descend,
    live_width,
    saturating_count,
)
from qiskit_cvdv_lchs.support.arrays import Interval, qubits_for
from qiskit_cvdv_lchs.support.checks import one_of, real_number, whole_number
from qiskit_cvdv_lchs.support.limits import MAX_COEFFICIENTS

MIN_TOLERANCE = 1e-12
"""The rounding floor of a certificate."""

MAX_WIDTH = 2 * math.sqrt(MAX_BRANCH_CUTOFF) - 12
"""The widest interval. Among M levels the transfer function comes back near y = 2√M."""

# The true oscillator is fitted this far inside the tolerance, which leaves room for a cutoff.
_TRUE_SHARE = 0.97
# What a smaller cutoff may cost in scale.
_CUTOFF_PREMIUM = 1.01
# Past this cutoff a refit to the truncated oscillator is slow.
_MAX_REFIT_CUTOFF = 512


class Fit(NamedTuple):
    """Fitted states, their Fock cutoff, and their certified error in units of exp(−y₀)."""

    pairing: Pairing
    cutoff: int
    error: float


class _Request(NamedTuple):
    width: float
    tolerance: float
    shaped: bool
    max_squeezing: float


def _request(width: float, tolerance: float, postselection: str, max_squeezing: float) -> _Request:
    request = _Request(
        width,
        real_number("tolerance", tolerance, above=0, below=1),
        one_of("postselection", postselection, ("squeezed", "shaped")) == "shaped",
        real_number("max_squeezing", max_squeezing, at_least=0, at_most=settings.MAX_SQUEEZING),
    )
    if width > MAX_WIDTH:
        raise OutOfReachError(
            f"the spectral interval has width {width:.6g}, past the limit of {MAX_WIDTH:g} that "
            f"{MAX_BRANCH_CUTOFF:,} Fock levels can simulate; shorten the time or coarsen the grid"
        )
    if width > 0 and tolerance < MIN_TOLERANCE:
        raise OutOfReachError(
            f"the kernel's tolerance is {tolerance:.3g}, under the rounding floor of "
            f"{MIN_TOLERANCE:g}; raise the tolerance"
        )
    return request


def coefficient_choices(
    width: float, tolerance: float, *, postselection: str = "squeezed", max_squeezing: float = 1.6
) -> tuple[int, ...]:
    """Return rising coefficient counts that are worth a fit, without fitting.

    They run from a lean count, with a scale near 2, to one past which the scale hardly falls.
    The entry at `len(choices) // 2` is the first that a fit with no given count tries.
    """
    width = real_number("width", width, at_least=0)
    return _choices(_request(width, tolerance, postselection, max_squeezing))


def _choices(request: _Request) -> tuple[int, ...]:
    if _vacuum_suffices(request):
        return (1,)
    width, tolerance = request.width, request.tolerance
    full, live = saturating_count(width, tolerance), live_width(width, tolerance)
    # Without enough negative squeezing, only high Fock levels reach along the interval.
    full = max(full, ((live + 2) * math.exp(-request.max_squeezing)) ** 2)
    lean = min(0.62, 0.33 - 0.011 * math.log(tolerance) + 0.25 / (1 + live))
    shares = (lean, 0.9, 1.6) if request.shaped else (lean, (lean + 0.9) / 2, 1.0)
    return tuple(sorted({min(MAX_COEFFICIENTS, math.ceil(share * full)) for share in shares}))


def _vacuum_suffices(request: _Request) -> bool:
    """Tell whether f ≈ 1 will do: its certificate is 1.04 times a small width."""
    width = request.width
    return width == 0 or 1.05 * width + rounding_allowance(1.0) <= request.tolerance


def fit_interval(
    interval: Interval,
    tolerance: float,
    *,
    num_coefficients: int | None,
    postselection: str,
    max_squeezing: float,
    max_coefficients: int | None,
    fock_cutoff: int | None,
) -> Fit:
    """Check the options of `OscillatorKernel.fit`, fit on [0, y₁ − y₀], and shift the result."""
    low, high = interval
    request = _request(high - low, tolerance, postselection, max_squeezing)
    most = MAX_COEFFICIENTS
    if max_coefficients is not None:
        most = min(most, whole_number("max_coefficients", max_coefficients))
    if num_coefficients is not None:
        num_coefficients = settings.coefficient_count("num_coefficients", num_coefficients)
        if num_coefficients > most:
            raise InputError(
                f"num_coefficients is {num_coefficients}, more than max_coefficients = {most}; "
                "give only one of them"
            )
    if fock_cutoff is not None:
        fock_cutoff = settings.cutoff_for(fock_cutoff, num_coefficients or 1, MAX_BRANCH_CUTOFF)
        most = min(most, fock_cutoff)

    fit = _fit(request, num_coefficients, most, fock_cutoff)
    if request.width > 0:
        rounding = rounding_allowance(fit.pairing.scale, low) - rounding_allowance(
            fit.pairing.scale
        )
        if fit.error + rounding > request.tolerance:
            tighter = request._replace(tolerance=request.tolerance - 2 * rounding)
            if tighter.tolerance >= request.tolerance / 4:
                fit = _fit(tighter, num_coefficients, most, fock_cutoff)
                rounding *= 2
        fit = fit._replace(error=fit.error + rounding)
        if fit.error > request.tolerance:
            raise OutOfReachError(
                f"shifting the interval by {low:g} adds a rounding error of {rounding:.1e} to a "
                f"tolerance of {request.tolerance:.3g}; raise the tolerance"
            )
    offset, scale = fit.pairing.offset + low, fit.pairing.scale * math.exp(-low)
    return fit._replace(pairing=fit.pairing._replace(offset=offset, scale=scale))


@lru_cache(maxsize=512)
def _fit(request: _Request, count: int | None, most: int, cutoff: int | None) -> Fit:
    vacuum = Pairing(np.ones(1), 0.0, np.ones(1), 0.0, 0.0, 1.0)
    if request.width == 0:
        return Fit(vacuum, cutoff or 2, 0.0)
    if count in (None, 1) and _vacuum_suffices(request):
        if fit := _certified(request, vacuum, cutoff or 2):
            return fit
    if cutoff is not None and cutoff < (least := _least_cutoff(request.width)):
        raise OutOfReachError(
            f"fock_cutoff is {cutoff}, but an interval of width {request.width:g} needs at least "
            f"{least} levels; raise fock_cutoff or leave it out"
        )
    if count is not None:
        return _fit_count(request, count, cutoff)
    choices = _choices(request)
    count = min(most, choices[len(choices) // 2])
    for _ in range(2):
        if count < most:
            try:
                return _fit_count(request, count, cutoff)
            except OutOfReachError:
                count = min(most, 2 * count + 2)
    return _fit_count(request, count, cutoff)


def _least_cutoff(width: float) -> int:
    """Return the first cutoff at which the transfer function does not come back on the interval."""
    return int(2 ** qubits_for(math.ceil((width / 2) ** 2)))


def _fit_count(request: _Request, count: int, cutoff: int | None) -> Fit:
    target = _TRUE_SHARE * request.tolerance - rounding_allowance(8.0)
    problem = Problem(request.width, target, count, request.max_squeezing)
    cost, setting = best_squeezed(problem)
    if request.shaped and count > 1:
        cost, setting = best_shaped(problem, (cost, setting))
    pairing, reached = _solve(problem, setting, None)
    if reached > request.tolerance or pairing.scale > MAX_SCALE:
        raise _too_few(request, count, pairing.scale, reached)
    if rounding_allowance(pairing.scale) > 0.99 * request.tolerance - reached:
        problem = replace(
            problem, target=0.9 * request.tolerance - 2 * rounding_allowance(pairing.scale)
        )
        if problem.target <= 0:
            raise _too_few(request, count, pairing.scale, rounding_allowance(pairing.scale))
        pairing = _solve(problem, setting, None)[0]

    if cutoff is not None:
        fit = _certified(request, pairing, cutoff)
        fit = fit or _refit(request, problem, setting, cutoff, MAX_SCALE, 24)[0]
        if fit is None:
            raise OutOfReachError(
                f"at fock_cutoff = {cutoff} the certificate is "
                f"{pairing.certificate((0, request.width), cutoff):.2g}, past the tolerance of "
                f"{request.tolerance:.3g}; raise fock_cutoff or leave it out"
            )
        return fit

    cutoff = least = max(_least_cutoff(request.width), 2 ** qubits_for(count))
    while (fit := _certified(request, pairing, cutoff)) is None:
        cutoff *= 2
        if cutoff > min(MAX_BRANCH_CUTOFF, max(4 * least, 4096)):
            raise _too_few(
                request, count, pairing.scale, pairing.certificate((0, request.width), cutoff // 2)
            )
    while least < fit.cutoff <= 2 * _MAX_REFIT_CUTOFF:
        ceiling = _CUTOFF_PREMIUM * pairing.scale
        smaller, setting = _refit(request, problem, setting, fit.cutoff // 2, ceiling, EV)
        if smaller is None:
            break
        fit = smaller
    return fit


EV, DR, DP, TIE = 6, 0.0, 0.0, 0.0


def _solve(problem: Problem, setting: Setting, cutoff: int | None) -> tuple[Pairing, float]:
    """Return the best states for the true oscillator and the cutoff, and their certificate."""
    cutoffs = [None] if cutoff is None else [None, cutoff]
    seed, reached = Regression(problem, setting, cutoffs).best_seed()
    scale = float(np.linalg.norm(seed))
    prepared = quarter_turns(seed.size) * seed / scale
    postselected = quarter_turns(setting.shape.size).conj() * setting.shape
    return Pairing(
        prepared, setting.r_prime, postselected, setting.r, setting.offset, scale
    ), reached


def _refit(
    request: _Request,
    problem: Problem,
    setting: Setting,
    cutoff: int,
    ceiling: float,
    evaluations: int,
) -> tuple[Fit | None, Setting]:
    """Fit the true and the truncated oscillator together. Twice the cutoff stays a check."""
    setting = replace(
        setting,
        r=setting.r - DR,
        r_prime=setting.r - DR if request.width < TIE else setting.r_prime - DP,
    )
    cost, setting = descend(
        problem,
        setting,
        [None, cutoff],
        evaluations=evaluations,
        good_enough=math.log(ceiling) - 0.004,
    )
    if cost > math.log(ceiling):
        return None, setting
    pairing = _solve(problem, setting, cutoff)[0]
    return _certified(request, pairing, cutoff) if pairing.scale <= ceiling else None, setting


def _certified(request: _Request, pairing: Pairing, cutoff: int) -> Fit | None:
    """Return the fit if it meets the tolerance at the cutoff, at twice it, and without one."""
    error = 0.0
    for levels in (cutoff, 2 * cutoff, None):
        certificate = pairing.certificate((0.0, request.width), levels)
        certificate += rounding_allowance(pairing.scale)
        if not certificate <= request.tolerance:
            return None
        error = max(error, certificate)
    return Fit(pairing, cutoff, error)


def _too_few(request: _Request, count: int, scale: float, reached: float) -> OutOfReachError:
    return OutOfReachError(
        f"with {count} coefficients the certificate is {reached:.2g} at a scale of {scale:.3g}, "
        f"past the tolerance of {request.tolerance:.3g}; allow more coefficients"
    )
