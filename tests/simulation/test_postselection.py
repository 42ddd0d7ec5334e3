import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector

from qiskit_cvdv_lchs import LCHSError, postselect_counts, postselect_state
from tests.tools import small_gate


def test_a_gate_on_scattered_qubits_beside_a_spectator():
    gate, qubits = small_gate(), [4, 0, 5, 1, 2]
    circuit = QuantumCircuit(6)
    circuit.h(3)
    circuit.cx(3, 4)
    circuit.append(gate, qubits)
    block = Operator(gate).data[:2, :2]
    result = postselect_state(Statevector(circuit), gate, qubits=qubits)
    np.testing.assert_allclose(result.solution, gate.scale * block.T / np.sqrt(2), atol=1e-12)
    assert result.success_probability == pytest.approx(np.linalg.norm(block) ** 2 / 2)


def test_counts_keep_the_system_bits_rightmost():
    counts = {"0 10000": 3, "0 01000": 4, "0 11000": 2, "1 10000": 9, "0 00001": 2}
    result = postselect_counts(counts, small_gate(), clbits=[4, 0, 5, 1, 2])
    assert result.counts == {"01": 3, "10": 4, "11": 2}
    assert (result.accepted, result.shots, result.success_probability) == (9, 20, 0.45)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda gate: postselect_state(np.ones(4), gate), "the gate has 5 qubits"),
        (lambda gate: postselect_state(np.ones(33), gate), "power of two"),
        (lambda gate: postselect_state(np.ones(32), gate, qubits=[0, 0, 1, 2, 3]), "different"),
        (lambda gate: postselect_state(np.ones(32), "lchs"), "gate must be"),
        (lambda gate: postselect_counts({}, gate), "bit strings"),
        (lambda gate: postselect_counts({"0x3": 1}, gate), "bit strings"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(LCHSError, match=words):
        call(small_gate())
