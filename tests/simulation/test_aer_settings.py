"""No setting of the user's simulator spoils a run in silence, and none is changed."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from scipy.linalg import expm

from qiskit_cvdv_lchs import (
    InputError,
    KernelFit,
    LCHSWarning,
    Noise,
    OutOfReachError,
    Trotter,
    models,
    solve,
)
from qiskit_cvdv_lchs.simulation import aer
from tests.tools import relative_error, unit_vector

MATRIX, START = np.array([[1.0, 0.5], [0.0, 0.3]]), np.array([0.6, 0.8])
CIRCUIT = {"tolerance": 5e-2, "kernel": KernelFit(), "synthesis": Trotter()}
CHAIN = {"method": "matrix_product_state"}

SIMULATORS = {
    "chunks of 2": lambda: AerSimulator(blocking_enable=True, blocking_qubits=2),
    "chunks, not enabled": lambda: AerSimulator(method="statevector", blocking_qubits=3),
    "chunks and fusion": lambda: AerSimulator(blocking_qubits=3, fusion_threshold=1),
    "thresholds": lambda: AerSimulator(zero_threshold=0.1, chop_threshold=0.1),
    "branching": lambda: AerSimulator(shot_branching_enable=True, enable_truncation=False),
    "device": lambda: AerSimulator.from_backend(GenericBackendV2(2, seed=0), noise_model=None),
    "target": lambda: AerSimulator(target=GenericBackendV2(2, seed=0).target),
    "bond limit": lambda: AerSimulator(**CHAIN, matrix_product_state_max_bond_dimension=1),
    "Schmidt cut": lambda: AerSimulator(**CHAIN, matrix_product_state_truncation_threshold=0.1),
}


def run(backend, **options):
    return solve(MATRIX, START, 1.0, backend=backend, **CIRCUIT, **options)


@cache
def on_the_default(noise=None):
    return run(None, noise=noise)


def assert_shots_agree(sampled, exact):
    gap = sampled.success_probability - exact.success_probability
    assert abs(gap) < 4 * sampled.success_standard_error


@pytest.mark.parametrize("name", SIMULATORS)
def test_amplitudes_and_shots_are_right_and_the_simulator_stays_as_it_was(name):
    backend = SIMULATORS[name]()
    before = dict(backend.options.items()), backend.name, backend.configuration().to_dict()
    solution = run(backend).solution
    np.testing.assert_allclose(solution, on_the_default().solution, atol=1e-7)
    assert relative_error(solution, expm(-MATRIX) @ START) < 5e-2
    assert_shots_agree(run(backend, shots=1000, seed=0), on_the_default())
    assert before == (
        dict(backend.options.items()),
        backend.name,
        backend.configuration().to_dict(),
    )


@pytest.mark.parametrize("name", ["chunks of 2", "thresholds", "branching", "device"])
def test_noisy_runs_are_right(name):
    noise = Noise(lumped_loss=0.1)
    sampled = run(SIMULATORS[name](), noise=noise, shots=1000, seed=0)
    assert_shots_agree(sampled, on_the_default(noise))
    probability = run(SIMULATORS[name](), noise=noise).success_probability
    assert probability == pytest.approx(on_the_default(noise).success_probability, abs=1e-10)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "statevector", "blocking_enable": True, "blocking_qubits": 3},
        {"method": "statevector", "blocking_enable": True, "blocking_qubits": 5},
        {**CHAIN, "matrix_product_state_max_bond_dimension": 2},
    ],
)
def test_the_heat_equation_keeps_its_promise(options):
    model, start = models.heat(4), unit_vector(4)
    result = solve(model, start, 1.0, kernel=KernelFit(), backend=AerSimulator(**options))
    exact = expm(-model.to_sparse().toarray()) @ start
    assert relative_error(result.solution, exact) <= 1e-3


def test_a_subclass_does_the_work_even_if_it_holds_an_executor():
    runs = []

    class Mine(AerSimulator):
        def run(self, *arguments, **options):
            runs.append(self.options.max_parallel_threads)
            return super().run(*arguments, **options)

    noise = Noise(lumped_loss=0.1)
    with ThreadPoolExecutor(1) as pool:
        result = run(Mine(executor=pool, max_parallel_threads=1), noise=noise)
    assert result.success_probability == pytest.approx(on_the_default(noise).success_probability)
    assert set(runs) == {1}


def test_later_changes_to_the_simulator_do_not_reach_a_result():
    backend = AerSimulator()
    first, second = (run(each, shots=200, seed=0) for each in (backend, AerSimulator()))
    backend.set_options(method="stabilizer")
    assert first.expectation(SparsePauliOp("X")) == second.expectation(SparsePauliOp("X"))


def test_a_truncation_that_cannot_be_lifted_is_refused_by_name():
    with pytest.raises(OutOfReachError, match="matrix_product_state_max_bond_dimension=1"):
        aer.require_room(SIMULATORS["bond limit"](), 60)
    aer.require_room(AerSimulator(**CHAIN), 60)


def test_matrix_product_states_warn_of_their_rounding():
    with pytest.warns(LCHSWarning, match="matrix_product_state.* can promise 1e-07"):
        result = solve(
            np.diag([0.1, 0.2]), START, 1.0, tolerance=5e-8, backend=AerSimulator(**CHAIN)
        )
    assert result.promised_error is None


@pytest.mark.skipif("GPU" in AerSimulator().available_devices(), reason="Aer has a GPU here")
def test_a_device_that_is_not_there_is_named():
    with pytest.raises(InputError, match="device='GPU'"):
        run(AerSimulator(device="GPU"))
