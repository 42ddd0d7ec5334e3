"""Running a circuit on Aer."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from qiskit import QiskitError, QuantumCircuit

from qiskit_cvdv_lchs.circuits.simulator import WITHOUT_A_CIRCUIT
from qiskit_cvdv_lchs.errors import InputError, InputTypeError, LCHSError, LCHSWarning
from qiskit_cvdv_lchs.simulation.experiment import Experiment
from qiskit_cvdv_lchs.support import limits
from qiskit_cvdv_lchs.support.arrays import Array
from qiskit_cvdv_lchs.transpiler.targets import simulator_target

_SINGLE_PRECISION_FLOOR = 1e-3


def aer_simulator(backend: Any) -> Any:
    """Return the user's own simulator, or a new one for None or "aer"."""
    from qiskit_aer import AerSimulator

    if backend is None or (isinstance(backend, str) and backend == "aer"):
        # The circuit's gates are multiplied together already.
        return AerSimulator(method="statevector", fusion_enable=False)
    if isinstance(backend, AerSimulator):
        _require_noiseless(backend)
        return backend
    kind = InputError if isinstance(backend, str) else InputTypeError
    raise kind(
        f'backend must be "aer", "branches" or an AerSimulator, but is {backend!r}; for a device, '
        "put an LCHSGate in a circuit and transpile it"
    )


def require_room(simulator: Any, num_qubits: int) -> None:
    """Refuse a state vector too large for this machine, unless the simulator has it elsewhere."""
    options = simulator.options
    if (
        options.method == "matrix_product_state"
        or options.device == "GPU"
        or options.blocking_enable
    ):
        return
    limits.require_memory(
        f"the state vector of {num_qubits} qubits",
        24 * 2.0 ** min(num_qubits, 1000),
        WITHOUT_A_CIRCUIT,
    )


def run(simulator: Any, circuit: QuantumCircuit, **options: Any) -> dict[str, Any]:
    """Run a circuit that is already lowered, and return what it saved."""
    result = simulator.run(circuit, **options).result()
    if not result.success:
        raise LCHSError(f"Aer could not run the circuit: {' '.join(result.status.split())}")
    return dict(result.data(0))


def _require_noiseless(simulator: Any) -> None:
    """Refuse a noise model on the simulator, which would miss the gates that we multiply out."""
    model = simulator.options.noise_model
    if model is not None and not model.is_ideal():
        raise InputError(
            "backend has a noise model, which would not reach the gates as they are simulated; "
            "pass the model as noise=Noise(qubit_noise=...), and a backend without one"
        )


def sample(simulator: Any, circuit: QuantumCircuit, shots: int, seed: int) -> dict[int, int]:
    """Measure every qubit of a lowered circuit through Aer's sampler, and count each outcome."""
    from qiskit_aer.primitives import SamplerV2

    measured = circuit.measure_all(inplace=False)
    sampler = SamplerV2.from_backend(simulator, seed=seed)
    try:
        return dict(sampler.run([measured], shots=shots).result()[0].data.meas.get_int_counts())
    # The sampler does not look at the run's status, and trips over the missing shots instead.
    except (QiskitError, ValueError) as error:
        raise LCHSError(
            f'Aer could not sample the circuit with method="{simulator.options.method}", and has '
            'logged why; use method="statevector"'
        ) from error


def accepted_amplitudes(experiment: Experiment, simulator: Any) -> Array:
    """Run the circuit, and return the system's amplitudes where all other qubits are 0."""
    gate, options = experiment.gate, simulator.options
    if options.method not in ("automatic", "statevector", "matrix_product_state", "tensor_network"):
        raise InputError(
            f'backend has the method "{options.method}", which gives no amplitudes; use '
            '"statevector" or "matrix_product_state", or take shots'
        )
    if options.precision == "single" and gate.tolerance < _SINGLE_PRECISION_FLOOR:
        warnings.warn(
            f"backend works in single precision, which can promise {_SINGLE_PRECISION_FLOOR:g} "
            'but not this tolerance; use precision="double"',
            LCHSWarning,
            stacklevel=2,
        )
    require_room(simulator, gate.num_qubits)
    circuit = experiment.circuit(simulator_target())
    size = 2**gate.num_system_qubits
    if options.method == "matrix_product_state":
        # Aer's save_amplitudes forgets that this method moves qubits about, and gives wrong ones.
        circuit.save_matrix_product_state(label="state")
        tensors, bonds = run(simulator, circuit, shots=1)["state"]
        return _lowest_amplitudes(tensors, bonds, gate.num_system_qubits)
    circuit.save_statevector(label="state")
    return np.array(np.asarray(run(simulator, circuit, shots=1)["state"])[:size], dtype=complex)


def _lowest_amplitudes(tensors: list[Any], bonds: list[Any], width: int) -> Array:
    """Contract Aer's matrix product state where all qubits but the lowest `width` are 0."""
    columns = np.ones((1, 1), dtype=complex)
    for qubit, bond in zip(reversed(range(len(tensors))), [[1.0], *bonds[::-1]], strict=True):
        matrices = tensors[qubit] if qubit < width else tensors[qubit][:1]
        branches = [(matrix * np.asarray(bond)) @ columns for matrix in matrices]
        columns = np.stack(branches, axis=-1).reshape(len(branches[0]), -1)
    return np.asarray(columns[0])
