"""`LCHSGate` behaves like any Qiskit gate."""

import copy
import io
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator
from qiskit.transpiler.passes import HLSConfig
from scipy.linalg import expm

from qiskit_cvdv_lchs import (
    InputError,
    LCHSGate,
    LCHSWarning,
    OscillatorKernel,
    Spectral,
    TimeDependent,
    Trotter,
    models,
    postselect_state,
)
from tests.tools import (
    NON_NORMAL,
    aer_target,
    applied,
    error_on_aer,
    final_state,
    for_aer,
    holding,
    relative_error,
    small_gate,
    unit_vector,
)


def test_the_top_left_corner_of_its_operator_is_the_block():
    gate = LCHSGate(NON_NORMAL, 1.0, tolerance=1e-2)
    assert relative_error(gate.scale * Operator(gate).data[:2, :2], expm(-NON_NORMAL)) <= 1e-2


@pytest.mark.parametrize(
    ("matrix", "time"),
    [
        (NON_NORMAL, 0.0),
        (np.zeros((3, 3)), 1.0),
        (1j * np.array([[1, 2, 0], [2, 0, 1j], [0, -1j, 3]]), 1.0),
        (0.1 * np.eye(3) + 1j * np.ones((3, 3)), 2.0),
        ([[0.5 + 2j]], 1.0),
        ([[-3]], 1.0),
    ],
)
def test_with_no_spread_in_l_there_is_no_oscillator_work(matrix, time):
    gate = LCHSGate(matrix, time, tolerance=1e-8)
    assert not {"D", "cD", "jc", "S"} & set(transpile(holding(gate)).count_ops())
    assert error_on_aer(gate) <= 1e-8


def test_tiny_entries_beside_large_ones_count():
    gate = LCHSGate([[1, 1e-9], [0, 1]], 1.0, tolerance=5e-11)
    assert applied(gate, [0, 1])[0] == pytest.approx(-1e-9 / np.e, rel=0.05)


def test_two_gates_with_different_cutoffs_on_scattered_qubits():
    first, second = (
        LCHSGate(NON_NORMAL, 1.0, tolerance=1e-4),
        LCHSGate(NON_NORMAL.T, 0.1, tolerance=1e-2),
    )
    assert first.kernel.fock_cutoff != second.kernel.fock_cutoff
    circuit = QuantumCircuit(first.num_qubits + second.num_qubits - 1)
    system, *others = np.random.default_rng(0).permutation(circuit.num_qubits).tolist()
    circuit.append(first, [system, *others[: first.num_qubits - 1]])
    circuit.append(second, [system, *others[first.num_qubits - 1 :]])
    state = final_state(for_aer(circuit, 2), [1])
    exact = expm(-0.1 * NON_NORMAL.T) @ expm(-NON_NORMAL)[:, 0]
    assert relative_error(first.scale * second.scale * state[[0, 2**system]], exact) <= 2e-2


def test_inside_to_gate_and_control_flow():
    gate = small_gate()
    nested = holding(holding(gate).to_gate())
    flowing = QuantumCircuit(gate.num_qubits, 1)
    flowing.measure(0, 0)
    with flowing.if_test((0, 0)):
        flowing.compose(nested, inplace=True)
    for circuit in (nested, flowing):
        # From level 2 on, Qiskit 2.0's own init stage fails on any custom gate in control flow.
        for level, options in ((1, {}), (2, {"init_method": "cvdv_lchs"})):
            state = final_state(for_aer(circuit, level, **options), [1])
            np.testing.assert_allclose(state, Operator(gate).data[:, 0], atol=1e-12)


def test_inverse():
    gate = small_gate()
    assert gate.inverse() != gate == gate.inverse().inverse()
    adjoint = Operator(gate).data.conj().T
    np.testing.assert_allclose(Operator(gate.inverse()).data, adjoint, atol=1e-12)
    np.testing.assert_allclose(Operator(for_aer(holding(gate).inverse())).data, adjoint, atol=1e-12)


@pytest.mark.parametrize(("count", "state"), [(1, 1), (1, 0), (2, 2)])
def test_control(count, state):
    gate = small_gate().control(count, ctrl_state=state)
    chosen = np.diag(np.arange(2**count) == state)
    matrix = Operator(small_gate()).data
    expected = np.kron(matrix, chosen) + np.kron(np.eye(len(matrix)), np.eye(2**count) - chosen)
    np.testing.assert_allclose(Operator(gate).data, expected, atol=1e-11)
    np.testing.assert_allclose(Operator(gate.inverse()).data, expected.conj().T, atol=1e-11)
    np.testing.assert_allclose(Operator(for_aer(holding(gate))).data, expected, atol=1e-11)
    on_qubits = Operator(for_aer(holding(gate), hls_config=HLSConfig(lchs=["dv"]))).data
    corner = slice(2 ** (count + 1))
    np.testing.assert_allclose(on_qubits[corner, corner], expected[corner, corner], atol=1e-3)
    native = transpile(holding(gate), init_method="cvdv_lchs")
    assert "unitary" not in native.count_ops()
    assert native.metadata["lchs"][0]["resources"]["cD"] == native.count_ops()["cD"]


def test_equality_copy_and_pickle():
    gate = LCHSGate(NON_NORMAL, 1.0)
    assert gate == LCHSGate(NON_NORMAL.tolist(), 1) == gate.copy() == copy.deepcopy(gate)
    for other in (
        LCHSGate(NON_NORMAL.T, 1.0),
        LCHSGate(NON_NORMAL, 0.9),
        LCHSGate(NON_NORMAL, 1.0, tolerance=0.1),
    ):
        assert gate != other
    restored = pickle.loads(pickle.dumps(gate))
    assert restored == gate
    assert error_on_aer(restored) <= 1e-3


def test_qpy_and_draw():
    circuit = holding(small_gate())
    circuit.append(small_gate().inverse(), circuit.qubits[::-1])
    stored = io.BytesIO()
    qpy.dump(circuit, stored)
    loaded = qpy.load(io.BytesIO(stored.getvalue()))[0]
    np.testing.assert_allclose(Operator(for_aer(loaded)).data, Operator(circuit).data, atol=1e-11)
    assert "lchs_dg" in str(circuit.draw()).lower()
    assert "cd(" in str(transpile(circuit).draw()).lower()


def test_a_list_transpiles_in_parallel():
    # Qiskit forks, which is safe only in a process that has no threads of the test runner.
    code = "from tests.gates.test_lchs import transpile_in_parallel; transpile_in_parallel()"
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parents[2], timeout=300, check=False
    )
    assert run.returncode == 0


def transpile_in_parallel():
    from qiskit.utils import should_run_in_parallel

    driven = TimeDependent([(lambda t: 1 + t, NON_NORMAL)])
    gates = [small_gate(), LCHSGate(driven, 0.2, tolerance=0.05)]
    with should_run_in_parallel.override(True):
        circuits = transpile(
            [holding(gate) for gate in gates], init_method="cvdv_lchs", num_processes=2
        )
    for gate, circuit in zip(gates, circuits, strict=True):
        assert circuit.metadata["lchs"][0]["scale"] == gate.scale
        np.testing.assert_allclose(Operator(circuit).data, Operator(gate).data, atol=1e-10)


@pytest.mark.parametrize("synthesis", [Trotter(2, 4), Trotter(1, 3, "pauli"), Spectral()])
def test_a_parameter_for_time_binds_before_or_after_transpiling(synthesis):
    kernel, time = OscillatorKernel.fit((0, 1.5), 1e-2, fock_cutoff=16), Parameter("t")
    matrix = np.array([[1, 0.4], [0.4, 1]]) if isinstance(synthesis, Spectral) else NON_NORMAL
    gate = LCHSGate(matrix, 2 * time, kernel=kernel, synthesis=synthesis)
    circuit, start = holding(gate), unit_vector(2)
    for value in (0.1, 0.4):
        bound = circuit.assign_parameters([value])
        expected = applied(bound[0].operation, start)
        assert relative_error(expected, expm(-2 * value * matrix) @ start) < 0.1
        for options in (
            {},
            {"init_method": "cvdv_lchs"},
            {"target": aer_target()},
            {"basis_gates": ["cx", "u"]},
        ):
            late = transpile(circuit, **options).assign_parameters([value])
            np.testing.assert_allclose(applied(gate, start, late), expected, atol=1e-9)


def test_a_parameter_for_time_is_checked():
    time, kernel = Parameter("t"), small_gate().kernel
    for options in ({}, {"kernel": kernel}, {"synthesis": Trotter(steps=3)}):
        with pytest.raises(InputError, match="time is a Parameter"):
            LCHSGate(NON_NORMAL, time, **options)
    circuit = holding(LCHSGate(NON_NORMAL, time, kernel=kernel, synthesis=Trotter(steps=3)))
    with pytest.raises(InputError, match="time must not be negative"):
        transpile(circuit.assign_parameters([-1]))
    with pytest.warns(LCHSWarning, match="given kernel is off"):
        transpile(circuit.assign_parameters([4]))


def test_boundary_values_that_a_gate_leaves_out_draw_a_warning():
    with pytest.warns(LCHSWarning, match="boundary values"):
        LCHSGate(models.heat(4, boundary_values=(1, 0)), 1.0)


def test_a_grid_keeps_its_flat_index_unless_it_is_aligned():
    model, start = models.heat((3, 3)), unit_vector(9)
    for generator in (model, model.aligned()):
        gate = LCHSGate(generator, 0.5)
        state = final_state(for_aer(holding(gate)), generator.embed(start))
        exact = expm(-0.5 * model.to_matrix()) @ start
        assert np.linalg.norm(postselect_state(state, gate).solution - exact) < 1e-3
    np.testing.assert_array_equal(model.embed(start)[:9], start)
