"""The paper's circuit, gate for gate and digit for digit."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector
from scipy.linalg import expm

from qiskit_cvdv_lchs import InputError, LCHSGate, Trotter, models, solve, to_cv_circuit
from tests.tools import (
    PAPER_INSTANCES,
    PAPER_SYNTHESIS,
    final_state,
    for_aer,
    holding,
    paper_gate,
    paper_kernel,
    small_gate,
)


@pytest.mark.parametrize(
    ("name", "error", "probability"),
    [
        ("dirichlet", "0.70", "10.47"),
        # The paper prints this error as 0.565 and, rounding that again, as 0.56.
        ("neumann", "0.565", "16.48"),
        ("periodic", "0.47", "15.36"),
        ("advection 8", "1.15", "12.10"),
        ("heat 4x4", "7.40", "0.94"),
    ],
)
def test_aer_gives_the_papers_rows_and_the_evaluator_agrees(name, error, probability):
    model = PAPER_INSTANCES[name]
    gate, inputs = paper_gate(model), np.eye(model.size)
    runnable = for_aer(holding(gate), 2)
    block = np.array([final_state(runnable, column)[: model.size] for column in inputs]).T
    exact = expm(-model.to_matrix())
    percent = 100 * np.linalg.norm(gate.scale * block - exact) / np.linalg.norm(exact)
    assert f"{percent:.{len(error) - 2}f}" == error
    assert f"{100 * np.linalg.norm(block[:, 1]) ** 2:.2f}" == probability
    options = {"kernel": paper_kernel(), "synthesis": PAPER_SYNTHESIS, "backend": "branches"}
    by_branches = np.array([solve(model, column, 1.0, **options).solution for column in inputs]).T
    np.testing.assert_allclose(by_branches, gate.scale * block, atol=1e-10, rtol=0)


def closed_forms(boundary, m):
    """Return the hybrid, CX and one-qubit gates of one step, from the paper's appendix."""
    size = 2**m
    if boundary == "periodic":
        one_qubit = 6 if m == 2 else 2 + (9 * m - 13) * size // 4
        return 3 * size // 4, size // 2 * (3 * m - 7) + 4, one_qubit
    if boundary == "neumann":
        return 3 * size // 2 - 1, size // 2 * (5 * m - 10) + 6, 3 * (m - 1) * size + 2
    return size, 2 * ((m - 2) * size + 2), 3 * (m - 1) * size + 2


@pytest.mark.parametrize("boundary", ["dirichlet", "neumann", "periodic"])
@pytest.mark.parametrize("m", range(2, 7))
def test_gate_counts_equal_the_closed_forms(boundary, m):
    gate = LCHSGate(
        models.heat(2**m, boundary=boundary),
        1.0,
        kernel=paper_kernel(),
        synthesis=Trotter(1, 3, "pauli"),
    )
    counts = transpile(holding(gate), optimization_level=0).count_ops()
    one_qubit = sum(counts.get(name, 0) for name in ("h", "s", "sdg"))
    found = counts["D"] + counts["cD"], counts["cx"], one_qubit
    assert found == tuple(3 * count for count in closed_forms(boundary, m))
    assert (counts["jc"], counts["r"], counts["S"], counts["D"]) == (31, 31, 2, 3)


def test_stock_bosonic_qiskit_gets_the_same_state():
    gate = LCHSGate(
        models.advection_diffusion(4), 1.0, kernel=paper_kernel(), synthesis=Trotter(1, 2, "pauli")
    )
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.x(0)
    circuit.append(gate, circuit.qubits)
    stock = to_cv_circuit(circuit)
    import bosonic_qiskit

    assert type(stock) is bosonic_qiskit.CVCircuit
    assert not any("qiskit_cvdv" in str(type(item.operation)) for item in stock.data)
    theirs = bosonic_qiskit.util.simulate(stock)[0]
    sources = stock.metadata["source_qubits"]
    reordered = QuantumCircuit(gate.num_qubits).compose(circuit, np.argsort(sources).tolist())
    np.testing.assert_allclose(theirs.data, final_state(for_aer(reordered), [1]), atol=1e-10)


def test_the_wigner_tools_work_on_a_cv_circuit():
    from qiskit_cvdv_lchs import KernelStateGate

    stock = to_cv_circuit(holding(KernelStateGate([0, 1], fock_cutoff=4)))
    import bosonic_qiskit

    state = bosonic_qiskit.util.simulate(stock)[0]
    mode = bosonic_qiskit.util.trace_out_qubits(stock, state)
    # One photon is as negative at the origin as the vacuum is positive.
    ours, vacuum = (
        bosonic_qiskit.wigner.wigner(s, axes_steps=21) for s in (mode, Statevector.from_int(0, 4))
    )
    assert ours[10, 10] == pytest.approx(-vacuum[10, 10])


def test_a_circuit_for_a_simulator_has_no_cv_circuit():
    with pytest.raises(InputError, match="no oscillator gate"):
        to_cv_circuit(for_aer(holding(small_gate())))
