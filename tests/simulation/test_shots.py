"""Estimates from shots, against SciPy's exponential."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from scipy.linalg import expm

from qiskit_cvdv_lchs import InputError, InputTypeError, LCHSError, OutOfReachError, models, solve
from qiskit_cvdv_lchs.simulation.shot_sampler import ShotSampler
from qiskit_cvdv_lchs.simulation.shots import SampledSolution, shots_needed

NORMAL = np.array([[1.0, 0.5 + 0.3j], [0.5 - 0.3j, 1.5]])
START = np.array([1.0, 0.5j])
OBSERVABLE = SparsePauliOp(["I", "X", "Y", "Z"], [2.0, 0.5, -1.0, 0.7])


def mean_of(observable, u):
    padded = np.pad(u, (0, observable.dim[0] - len(u)))
    return (np.vdot(padded, observable.to_matrix() @ padded) / np.vdot(u, u)).real


@pytest.mark.parametrize("amplify", [False, True])
def test_standard_errors_cover_at_the_expected_rate(amplify):
    u = expm(-NORMAL) @ START
    pure = solve(NORMAL, START, 1.0, method="dv", amplify=amplify)
    # The circuit's final state, made once, serves all the repeats.
    final = QuantumCircuit(pure.circuit.num_qubits)
    final.initialize(Statevector(pure.circuit))
    sampler = ShotSampler(pure._experiment, final, AerSimulator())
    exact = pure.success_probability, np.linalg.norm(u), abs(u[0]) ** 2 / np.vdot(u, u).real
    exact = np.array([*exact, mean_of(OBSERVABLE, u)])
    scores = []
    for seed in np.random.SeedSequence(int(amplify)).spawn(150):
        run = SampledSolution(pure._experiment, sampler, 1000, seed)
        estimates = [
            (run.success_probability, run.success_standard_error),
            run.norm,
            [part[0] for part in run.distribution],
            run.expectation(OBSERVABLE),
        ]
        values, errors = np.transpose(estimates)
        scores.append(np.abs(values - exact) / errors)
    within_one, within_two = (np.mean(np.array(scores) < reach, axis=0) for reach in (1, 2))
    # 68% and 95%, give or take three standard deviations. Near the peak of amplification, the
    # errors of the probability and the norm are cautious by design.
    most = [0.86, 0.9, 0.8, 0.8] if amplify else 0.8
    assert np.all((within_one > 0.56) & (within_one < most))
    assert np.all(within_two > 0.89)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (models.heat(4), {"preparation": "snap"}),
        (models.heat(3), {"source": [1.0, 0.0, 2.0]}),
        (models.heat(4), {"source": [1.0, 0.0, 2.0, 0.0], "amplify": True}),
        (models.heat((3, 2)), {}),
        (models.heat((2, 3)), {"method": "dv"}),
    ],
)
def test_estimates_are_of_u_whatever_else_the_register_holds(model, options):
    size, matrix = model.size, model.to_matrix()
    start = np.exp(1j * np.arange(size)) * np.arange(1, size + 1)
    steady = np.linalg.solve(matrix, options.get("source", np.zeros(size)))
    u = steady + expm(-0.5 * matrix) @ (start - steady)
    result = solve(model, start, 0.5, tolerance=5e-3, shots=10_000, seed=3, **options)
    assert result.found <= result.accepted == sum(result.counts.values()) < result.shots
    assert abs(result.norm.value - np.linalg.norm(u)) < 4 * result.norm.standard_error < 0.3
    values, errors = result.distribution
    assert np.all(np.abs(values - np.abs(u) ** 2 / np.vdot(u, u).real) < 4 * errors)
    labels = ["XY", "IY", "ZZ", "XI"] if size <= 4 else ["IXY", "XIY", "ZZI", "IXI"]
    observable = SparsePauliOp(labels, [1.0, -2.0, 0.5, 1.0])
    value, error = result.expectation(observable)
    assert abs(value - mean_of(observable, u)) < 4 * error < 0.4


def test_a_seed_fixes_every_estimate_and_the_simulator_is_not_changed():
    simulator = AerSimulator(seed_simulator=5)
    before = dict(simulator.options.items())
    first, again, other = (
        solve(NORMAL, START, [1.0, 1.0], shots=500, seed=seed, backend=simulator)
        for seed in (1, 1, 2)
    )
    assert first[0].counts == again[0].counts != other[0].counts
    assert first[0].counts != first[1].counts
    again[0].expectation(SparsePauliOp("Y"))
    assert first[0].expectation(OBSERVABLE) == again[0].expectation(OBSERVABLE)
    assert dict(simulator.options.items()) == before


def test_errors_are_not_zero_when_every_shot_agrees():
    result = solve(np.diag([1j, 2j]), [1, 0], 1.0, shots=100, seed=0)
    assert result.counts == {"0": 100}
    assert result.success_standard_error > 0.005
    assert result.norm.standard_error > 0.002
    assert np.all(result.distribution.standard_error > 0.005)
    assert result.expectation(SparsePauliOp("Z")).standard_error > 0.01
    assert result.expectation(SparsePauliOp("I", 3)) == (3, 0)


def test_no_accepted_shot_is_a_message():
    result = solve(np.diag([0.0, 6.0]), [0, 1], 1.0, tolerance=0.1, shots=10, seed=0)
    assert (result.accepted, result.success_probability, result.counts) == (0, 0, {})
    for read in (lambda: result.norm, lambda: result.distribution):
        with pytest.raises(OutOfReachError, match="none of the 10 shots was accepted"):
            read()
    with pytest.raises(OutOfReachError, match="amplify=True"):
        result.expectation(SparsePauliOp("X"))


def test_shots_do_not_pretend_to_give_amplitudes():
    result = solve(NORMAL, START, 1.0, shots=10)
    assert not hasattr(result, "solution")
    with pytest.raises(LCHSError, match="no amplitudes"):
        _ = result.solution


def test_the_shots_needed_reach_the_precision():
    probability = solve(NORMAL, START, 1.0).success_probability
    shots = shots_needed(probability, 0.02, quantity="norm")
    value, error = solve(NORMAL, START, 1.0, shots=shots, seed=0).norm
    assert error / value == pytest.approx(0.02, rel=0.1)
    result = solve(NORMAL, START, 1.0, shots=shots_needed(probability, 0.03), seed=0)
    errors = [result.expectation(SparsePauliOp(label)).standard_error for label in "XYZ"]
    assert 0.024 < max(errors) < 0.032
    with pytest.raises(InputError, match="success_probability"):
        shots_needed(0, 0.01)


@pytest.mark.parametrize(
    ("observable", "message"),
    [
        (np.eye(2), "SparsePauliOp"),
        (SparsePauliOp("XX"), "2 qubits"),
        (SparsePauliOp("X", 1j), "Hermitian"),
        (SparsePauliOp("X", np.nan), "NaN"),
    ],
)
def test_a_bad_observable_is_named(observable, message):
    with pytest.raises(LCHSError, match=message):
        solve(NORMAL, START, 1.0, shots=50, seed=0).expectation(observable)


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"shots": 0}, InputError),
        ({"shots": 1e3}, InputTypeError),
        ({"shots": 10**12}, OutOfReachError),
        ({"seed": -1}, InputError),
        ({"shots": 10, "backend": "branches"}, InputError),
    ],
)
def test_bad_options_are_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        solve(NORMAL, START, 1.0, **options)


def test_a_simulator_that_cannot_run_the_circuit_is_a_message():
    with pytest.raises(LCHSError, match="stabilizer"):
        solve(NORMAL, START, 1.0, shots=10, backend=AerSimulator(method="stabilizer"))
