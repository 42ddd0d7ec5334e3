"""`solve`: from a generator and a start to u(t), by running the circuit."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qiskit_cvdv_lchs.equations.conversion import as_generator
from qiskit_cvdv_lchs.equations.problem import Problem
from qiskit_cvdv_lchs.equations.sources import on_grid, source_terms, with_sources
from qiskit_cvdv_lchs.equations.stencil import Stencil
from qiskit_cvdv_lchs.errors import InputError, InputTypeError
from qiskit_cvdv_lchs.formulas.options import Spectral, Trotter
from qiskit_cvdv_lchs.gates.lchs import METHODS, gate_from_plan
from qiskit_cvdv_lchs.kernels.base import Kernel
from qiskit_cvdv_lchs.kernels.options import KernelFit
from qiskit_cvdv_lchs.kernels.quadrature import QuadratureKernel
from qiskit_cvdv_lchs.planning.initial_value import InitialValueProblem
from qiskit_cvdv_lchs.preparations.base import Preparation
from qiskit_cvdv_lchs.routes.base import least_qubits
from qiskit_cvdv_lchs.simulation import aer
from qiskit_cvdv_lchs.simulation.density import require_room
from qiskit_cvdv_lchs.simulation.experiment import Experiment
from qiskit_cvdv_lchs.simulation.kernel_search import best_kernel
from qiskit_cvdv_lchs.simulation.noise import Noise, checked_noise
from qiskit_cvdv_lchs.simulation.noisy_run import density_simulator, noisy_sampler, run_noisy
from qiskit_cvdv_lchs.simulation.results import NoisySolution, Result, Solution, Trajectory
from qiskit_cvdv_lchs.simulation.shot_sampler import ShotSampler
from qiskit_cvdv_lchs.simulation.shots import SampledSolution, checked_shots
from qiskit_cvdv_lchs.support import checks, limits
from qiskit_cvdv_lchs.support.arrays import qubits_for, vector_norm
from qiskit_cvdv_lchs.support.progress import progress


def solve(
    generator: Any,
    initial: Any,
    time: Any,
    *,
    tolerance: float = 1e-3,
    source: Any = None,
    method: str = "cvdv",
    kernel: Kernel | KernelFit | None = None,
    synthesis: Trotter | Spectral | None = None,
    preparation: str = "law_eberly",
    backend: Any = None,
    executor: Executor | None = None,
    shots: int | None = None,
    noise: Noise | None = None,
    amplify: bool = False,
    seed: int | None = None,
) -> Any:
    """Solve du/dt = −A u + b as a circuit: ‖solution − exact‖₂ ≤ tolerance·‖exact‖₂.

    Where the solution has decayed too far for that, an `LCHSWarning` states the error that holds.

    Args:
        generator: A, in any form that `LCHSGate` takes.
        initial: u(0), of any norm. For a model it may have the shape of the grid.
        time: The output time, or a sequence of them.
        tolerance: The relative error allowed, norm and phase included.
        source: b: a vector, or a `TimeDependent` sum of vectors.
        method: "cvdv" for one oscillator and qubits, or "dv" for qubits only.
        kernel: A kernel to use as it is, or a `KernelFit`.
        synthesis: A `Trotter` or a `Spectral`. By default the cheapest route is taken.
        preparation: "law_eberly" or "snap", for the oscillator's states.
        backend: "aer" (the default) or your own `AerSimulator`. "branches" runs no circuit: it
            evaluates the same block classically, for problems too large for Aer.
        executor: With "branches", where to work the branches out.
        shots: Measure this many runs of the circuit, in place of reading its amplitudes.
        noise: A `Noise` to run the circuit under. The tolerance then holds without that noise.
        amplify: Whether to raise the success probability above 90% by amplitude amplification.
        seed: The seed of the shots. Nothing else is random.

    Returns:
        A `Solution`; with `shots` a `SampledSolution`; with `noise` and no shots a
        `NoisySolution`. For a sequence of times, a `Trajectory` of them.

    Example:
        >>> result = solve([[1.0, 0.0], [0.0, 2.0]], [1.0, 1.0], time=1.0, tolerance=1e-4)
        >>> result.solution.real.round(3)
        array([0.368, 0.135])
    """
    tolerance = checks.real_number("tolerance", tolerance, above=0, below=1)
    _check_method(method, kernel, preparation)
    by_branches = isinstance(backend, str) and backend == "branches"
    if executor is not None and not by_branches:
        raise InputError('executor spreads the branches out, and needs backend="branches"')
    shots = None if shots is None else checked_shots(shots)
    seed = None if seed is None else checks.whole_number("seed", seed, at_least=0)
    if not isinstance(amplify, bool | np.bool_):
        raise InputTypeError(f"amplify must be True or False, but is a {type(amplify).__name__}")
    if by_branches and (shots is not None or noise is not None or amplify):
        raise InputError(
            'shots, noise and amplify need a circuit to run, and backend="branches" runs none; '
            'use backend="aer"'
        )
    simulator = None if by_branches else aer.aer_simulator(backend)
    if noise is not None:
        noise = checked_noise(noise, with_oscillator=method == "cvdv")
        simulator = density_simulator(simulator)
    if method == "dv" and (kernel is None or isinstance(kernel, KernelFit)):
        kernel = replace(kernel or KernelFit(), register="qubits")
    times = _output_times(time)
    problems = [_pose(generator, initial, source, moment, tolerance) for moment in times]
    if simulator is not None:
        aer.require_room(simulator, least_qubits(problems[-1].problem, synthesis))

    results: dict[int, Result] = {}
    seeds = np.random.SeedSequence(seed).spawn(len(times))
    tightest = min(p.needed_tolerance for p in problems) if len(times) > 1 else 1.0
    shared = None
    # The latest time has the widest interval, and its fit serves the others.
    for index in progress(np.argsort(times)[::-1], len(times), "times"):
        posed = problems[index]
        plan, promised = posed.plan(kernel, synthesis, at_most=tightest, shared=shared)
        shared = shared or plan.kernel
        experiment = Experiment(gate_from_plan(plan), posed.start, posed.size, method, preparation)
        experiment = experiment.amplified() if amplify else experiment
        if noise is not None:
            results[index] = _with_noise(experiment, simulator, noise, shots, seeds[index])
        elif shots is not None:
            sampler = ShotSampler.of_circuit(experiment, simulator)
            results[index] = SampledSolution(experiment, sampler, shots, seeds[index])
        else:
            results[index] = _with_amplitudes(experiment, simulator, executor, promised)
    return Trajectory([results[i] for i in range(len(times))]) if np.iterable(time) else results[0]


def kernel_for_noise(
    generator: Any,
    time: float,
    noise: Noise,
    *,
    initial: Any = None,
    source: Any = None,
    tolerance: float = 1e-3,
    synthesis: Trotter | Spectral | None = None,
    preparation: str = "law_eberly",
) -> Kernel:
    """Return the kernel for `solve(kernel=...)` that gives the best fidelity under a noise.

    The candidates are the default kernel, and fits to looser tolerances with fewer coefficients or
    less squeezing. Each is run under the noise, so the search takes some ten noisy runs for each
    start. A fidelity says nothing of the norm: see the kernel's `certified_error` for that.

    Args:
        generator: A, as for `solve`.
        time: t.
        noise: The device's noise.
        initial: The start to choose for. By default, the mean over two fixed random starts.
        source: b, as for `solve`.
        tolerance: The tightest fit that is tried. As in `solve`, it also sets the number of steps.
        synthesis: The route, as for `solve`.
        preparation: "law_eberly" or "snap".
    """
    time = checks.real_number("time", time, at_least=0)
    tolerance = checks.real_number("tolerance", tolerance, above=0, below=1)
    noise = checked_noise(noise, with_oscillator=True)
    starts = [initial]
    if initial is None:
        size = as_generator(generator, time).size
        require_room(qubits_for(size) + 1)
        starts = list(np.random.default_rng(0).normal(size=(2, size)))
    options = {"source": source, "tolerance": tolerance, "synthesis": synthesis, "noise": noise}
    run = partial(solve, generator, time=time, preparation=preparation, **options)

    def fidelity(kernel: Kernel) -> float:
        return float(np.mean([run(initial=start, kernel=kernel).fidelity for start in starts]))

    posed = _pose(generator, starts[0], source, time, tolerance)
    return best_kernel(posed.problem, synthesis, posed.plan(None, synthesis)[0].kernel, fidelity)


def _check_method(method: str, kernel: object, preparation: str) -> None:
    checks.one_of("method", method, METHODS)
    if Preparation(preparation) != Preparation() and method == "dv":
        raise InputError('preparation is for an oscillator, and method="dv" has none; leave it out')
    on_qubits = isinstance(kernel, QuadratureKernel) or getattr(kernel, "register", "") == "qubits"
    if on_qubits and method != "dv":
        raise InputError('kernel is for a register of qubits; pass method="dv" with it')


def _with_amplitudes(
    experiment: Experiment, simulator: Any, executor: Executor | None, promised: float | None
) -> Solution:
    if simulator is None:
        accepted = experiment.by_branches(executor)
    else:
        accepted = aer.accepted_amplitudes(experiment, simulator)
    return Solution(experiment, vector_norm(accepted) ** 2, experiment.solution(accepted), promised)


def _with_noise(
    experiment: Experiment,
    simulator: Any,
    noise: Noise,
    shots: int | None,
    seed: np.random.SeedSequence,
) -> Result:
    experiment = replace(experiment, noisy=noise != Noise())
    run = run_noisy(experiment, noise, simulator)
    if shots is None:
        return NoisySolution(experiment, run.probability, run.state)
    return SampledSolution(
        experiment, noisy_sampler(experiment, run, noise, simulator), shots, seed
    )


def _output_times(time: Any) -> list[float]:
    if isinstance(time, str) or not np.iterable(time):
        return [checks.real_number("time", time, at_least=0)]
    times = [checks.real_number(f"time[{i}]", value, at_least=0) for i, value in enumerate(time)]
    if not times:
        raise InputError("time is empty; give at least one output time")
    return times


def _pose(
    value: Any, initial: Any, source: Any, time: float, tolerance: float
) -> InitialValueProblem:
    generator = as_generator(value, time)
    limits.require_at_most(
        "the length of the solution",
        generator.size,
        limits.MAX_DIMENSION,
        "an LCHSGate of this size still compiles",
    )
    if isinstance(generator, Stencil):
        generator = generator.aligned()
    initial = on_grid("initial", initial, generator)
    terms = source_terms(source, generator, time)
    whole, start = with_sources(generator, initial, terms, time)
    if not start.any() and source is None and getattr(generator, "source", None) is None:
        raise InputError(
            "initial is zero and there is no source, so u stays zero and no quantum state can "
            "hold it; give a non-zero initial or a source"
        )
    return InitialValueProblem(Problem(whole, time, tolerance), start, generator.size)
