"""Run the main job with an installed copy, from outside the checkout."""

import sys
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler.passes.synthesis.plugin import high_level_synthesis_plugin_names
from qiskit.transpiler.preset_passmanagers.plugin import list_stage_plugins

unrelated = QuantumCircuit(2)
unrelated.cx(0, 1)
transpile(unrelated, basis_gates=["cz", "u"])
assert not {"bosonic_qiskit", "matplotlib"} & set(sys.modules)
assert set(high_level_synthesis_plugin_names("lchs")) == {"default", "cvdv", "dv"}
state_plugins = set(high_level_synthesis_plugin_names("kernel_state"))
assert state_plugins == {"default", "law_eberly", "snap", "ecd"}
assert "cvdv_lchs" in list_stage_plugins("init")


def main_job():
    from qiskit_aer import AerSimulator
    from scipy.linalg import expm

    import qiskit_cvdv_lchs as lchs

    package = Path(lchs.__file__).parent
    assert package.parent.name == "site-packages"
    assert (package / "py.typed").exists()
    assert (package / "paper" / "printed_values.json").exists()
    model = lchs.models.advection_diffusion(8)
    gate = lchs.LCHSGate(model, time=1.0)
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    assert "cD" in transpile(circuit, init_method="cvdv_lchs").count_ops()
    circuit.save_statevector()
    simulator = AerSimulator()
    state = simulator.run(transpile(circuit, simulator)).result().get_statevector()
    solution = lchs.postselect_state(state, gate).solution
    assert np.linalg.norm(solution - expm(-model.to_matrix())[:, 0]) < 1e-3


main_job()
print("the installed copy works")
