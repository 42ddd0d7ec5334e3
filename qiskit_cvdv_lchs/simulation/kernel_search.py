"""Choosing the kernel that does best under a given noise, by running the candidates."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator

from qiskit_cvdv_lchs.equations.problem import Problem
from qiskit_cvdv_lchs.errors import LCHSWarning, OutOfReachError
from qiskit_cvdv_lchs.formulas.options import Spectral, Trotter
from qiskit_cvdv_lchs.kernels.base import Kernel
from qiskit_cvdv_lchs.kernels.options import KernelFit
from qiskit_cvdv_lchs.kernels.oscillator import OscillatorKernel
from qiskit_cvdv_lchs.planning.planner import make_plan

_LOOSEST = 0.1
_RUNG = math.sqrt(10)
_LITTLE_SQUEEZING = 0.3
_FEWER = 0.7
# The search ends after this many tolerances in a row that gain nothing.
_PATIENCE = 2


def best_kernel(
    problem: Problem,
    synthesis: Trotter | Spectral | None,
    default: Kernel,
    fidelity: Callable[[Kernel], float],
) -> Kernel:
    """Return the kernel of the highest fidelity, among `default` and leaner ones.

    Args:
        problem: The problem, whose tolerance is the tightest that is tried.
        synthesis: The user's route.
        default: The kernel that the planner takes when it knows of no noise.
        fidelity: Runs a kernel under the noise.
    """
    scores = {default: fidelity(default)}
    tolerance, best, idle = max(_LOOSEST, problem.tolerance), -1.0, 0
    while tolerance >= 0.99 * problem.tolerance and idle < _PATIENCE:
        idle += best >= 0
        for kernel in _candidates(problem.with_tolerance(tolerance), synthesis):
            if kernel not in scores:
                scores[kernel] = _score(kernel, fidelity)
            if scores[kernel] > best:
                best, idle = scores[kernel], 0
        tolerance /= _RUNG
    return max(scores, key=scores.__getitem__)


def _score(kernel: Kernel, fidelity: Callable[[Kernel], float]) -> float:
    """Return the fidelity, or −1 for a kernel that `solve` would warn of or refuse."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LCHSWarning)
        warnings.filterwarnings("error", "(?!qubit_noise)", LCHSWarning)
        try:
            return fidelity(kernel)
        except (LCHSWarning, OutOfReachError):
            return -1.0


def _candidates(problem: Problem, synthesis: Trotter | Spectral | None) -> Iterator[Kernel]:
    """Yield the planner's kernel, one with little squeezing, and one with fewer coefficients."""
    options = [KernelFit(), KernelFit(max_squeezing=_LITTLE_SQUEEZING)]
    for fit in options:
        try:
            kernel = make_plan(problem, fit, synthesis).kernel
        except OutOfReachError:
            continue
        yield kernel
        if fit is options[0] and isinstance(kernel, OscillatorKernel):
            options.append(KernelFit(num_coefficients=math.ceil(_FEWER * kernel.num_coefficients)))
