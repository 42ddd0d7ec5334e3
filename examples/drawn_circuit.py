"""The native gates of a small circuit: three Fock coefficients and one step of first order."""

from qiskit import QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Gate

from qiskit_cvdv_lchs import KernelFit, LCHSGate, Trotter

gate = LCHSGate(
    [[0.5, 0.3], [-0.3, 0.1]],
    time=1.0,
    tolerance=0.1,
    kernel=KernelFit(num_coefficients=3),
    synthesis=Trotter(order=1, steps=1, splitting="pauli"),
)
circuit = QuantumCircuit(gate.num_qubits)
circuit.append(gate, circuit.qubits)
native = transpile(circuit, optimization_level=0)
print(native.count_ops())

# One wire stands for all the qubits that hold the oscillator's Fock levels.
wires = [0, *[1] * gate.kernel.num_qubits, 2]
drawn = QuantumCircuit(*(QuantumRegister(1, name) for name in ("system", "oscillator", "ancilla")))
for item in native.data:
    qubits = sorted({wires[native.find_bit(qubit).index] for qubit in item.qubits})
    drawn.append(Gate(f"{item.name} ", len(qubits), []), qubits)
drawn.draw("mpl", fold=-1, style="bw").savefig("circuit.png", bbox_inches="tight")
