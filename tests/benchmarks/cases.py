"""The timed cases. Each runs in its own process, and returns figures to show beside its time."""

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler.passes import HLSConfig
from qiskit_aer import AerSimulator
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

import qiskit_cvdv_lchs as lchs
from qiskit_cvdv_lchs import LCHSGate, models, solve
from tests.tools import holding, paper_gate, paper_kernel, relative_error


def _papers_circuit():
    gate = paper_gate(models.heat(32))
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.x(0)
    circuit.append(gate, circuit.qubits)
    return gate, circuit


def paper_circuit():
    gate, circuit = _papers_circuit()
    circuit.save_statevector()
    simulator = AerSimulator()
    state = simulator.run(transpile(circuit, simulator)).result().get_statevector()
    return {"success": lchs.postselect_state(state, gate).success_probability}


def paper_circuit_stock():
    import bosonic_qiskit

    gate, circuit = _papers_circuit()
    stock = lchs.to_cv_circuit(circuit)
    state = bosonic_qiskit.util.simulate(stock)[0]
    qubits = np.argsort(stock.metadata["source_qubits"]).tolist()
    return {"success": lchs.postselect_state(state, gate, qubits=qubits).success_probability}


def fit():
    return {"scale": lchs.OscillatorKernel.fit((0, 4), 1e-4, num_coefficients=32).scale}


def snap():
    circuit = holding(lchs.KernelStateGate(paper_kernel()))
    # The first native circuit imports bosonic-qiskit, which is no part of the search.
    transpile(circuit, optimization_level=0)
    began = perf_counter()
    native = transpile(circuit, hls_config=HLSConfig(kernel_state=["snap"]), optimization_level=0)
    return {"seconds": perf_counter() - began, "layers": native.count_ops()["SNAP"]}


def _solved(model, time=1.0, start=None, **options):
    start = np.eye(1, model.size, 1)[0] if start is None else start
    began = perf_counter()
    result = solve(model, start, time, **options)
    seconds = perf_counter() - began
    resources = result.report["resources"]
    return {
        "seconds": seconds,
        "error": relative_error(result.solution, expm_multiply(-time * model.to_sparse(), start)),
        "success": result.success_probability,
        **{name: resources[name] for name in ("cx", "cD", "qubits", "t_count")},
        "loading cx": result.report["loading"]["cx"],
    }


def default_solve():
    return _solved(models.advection_diffusion(32))


def unit_interval():
    return _solved(models.heat(32, spacing=1 / 33), 0.01)


def against_peer(velocity, method, tolerance):
    model = models.advection_diffusion(32, velocity=float(velocity))
    return _solved(model, method=method, tolerance=float(tolerance))


def ring(method, work=None):
    """NWQLib's published case. With a work qubit for every carry it is too wide for Aer."""
    model = models.heat(2**12, boundary="periodic", diffusivity=0.25)
    options = {"backend": "branches"}
    if work is not None:
        options = {"synthesis": lchs.Trotter(max_work_qubits=int(work))}
    return _solved(model, method=method, tolerance=1e-2, **options)


def from_gaussian(method):
    start = np.exp(-((np.arange(1, 1025) / 1025 - 0.4) ** 2) / 0.02)
    return _solved(models.heat(1024, spacing=1 / 1025), 0.01, start, method=method)


def compile_grid(velocity, *points):
    model = models.advection_diffusion(tuple(map(int, points)), velocity=float(velocity))
    native = transpile(holding(LCHSGate(model, 1.0, tolerance=5e-3)), init_method="cvdv_lchs")
    report = native.metadata["lchs"][0]
    return {name: report["resources"][name] for name in ("cx", "cD")} | {
        "error bound": report["errors"]["relative"]
    }


def branches(points):
    model = models.heat(int(points))
    start = np.random.default_rng(0).normal(size=model.size)
    began = perf_counter()
    solution = solve(model, start, 1.0, backend="branches").solution
    seconds, began = perf_counter() - began, perf_counter()
    exact = expm_multiply(-model.to_sparse(), start)
    return {
        "seconds": seconds,
        "error": relative_error(solution, exact),
        "expm_multiply seconds": perf_counter() - began,
    }


def noisy():
    noise = lchs.Noise(cavity_lifetime=1e-3, dephasing_time=1e-2)
    return {"fidelity": solve(models.heat(4), np.eye(4)[1], 1.0, noise=noise).fidelity}


def two_oscillators(velocity):
    model = models.advection_diffusion(4, velocity=float(velocity))
    gate = lchs.SourceIntegralGate(model, 1.0, tolerance=1e-2)
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.x(0)
    circuit.append(gate, circuit.qubits)
    circuit.save_statevector()
    simulator = AerSimulator()
    state = simulator.run(transpile(circuit, simulator)).result().get_statevector()
    matrix, source = model.to_matrix(), np.eye(4)[1]
    exact = np.linalg.solve(matrix, source - expm(-matrix) @ source)
    return {"error": relative_error(lchs.postselect_state(state, gate).solution, exact)}


def _process_seconds(*arguments, folder=None):
    began = perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return {"seconds": perf_counter() - began}


def import_qiskit():
    return _process_seconds("-c", "import qiskit, qiskit_aer")


def command(*arguments):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "A.csv"), models.heat(4).to_matrix(), delimiter=",")
        np.savetxt(Path(folder, "u0.csv"), [0, 1, 0, 0])
        return _process_seconds("-m", "qiskit_cvdv_lchs.cli", *arguments, folder=folder)
