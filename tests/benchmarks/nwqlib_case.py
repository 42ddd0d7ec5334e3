"""NWQLib's LCHS on 32 points, at the best setting that we know. It runs in its own environment."""

import json
import resource
import sys
from time import perf_counter

import numpy as np
import nwqlib
from nwqlib.algorithms import LCHS
from qiskit import transpile
from scipy.linalg import expm

drift = float(sys.argv[1]) / 2
matrix = 2 * np.eye(32) - (1 - drift) * np.eye(32, k=1) - (1 + drift) * np.eye(32, k=-1)
start = np.eye(32)[1]
method = LCHS(
    k_quadrature={
        "implementation": "signed_binary_uniform",
        "parameters": {"num_qubits": 6, "lsb_position": -1},
    },
    hamiltonian_evolution_backend="trotter",
    trotter_steps=16,
    trotter_order=2,
)

began = perf_counter()
plan = nwqlib.plan(nwqlib.LinearDynamics(A=matrix, initial_state=start, time=1.0), method=method)
prepared = nwqlib.prepare(plan)
result = nwqlib.submit(prepared).wait()
seconds = perf_counter() - began

circuit = prepared.circuits[0]
circuit.data = [item for item in circuit.data if not item.name.startswith("save")]
as_built, optimised = (
    transpile(circuit, basis_gates=["cx", "u"], optimization_level=level).count_ops()["cx"]
    for level in (0, 2)
)
exact = expm(-matrix) @ start
figures = {
    "seconds": seconds,
    "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    "error": np.linalg.norm(result.solution - exact) / np.linalg.norm(exact),
    "success": result.norm_squared / plan.reconstruction.coefficient_l1_norm**2,
    "cx": as_built,
    "cx at level 2": optimised,
    "qubits": circuit.num_qubits,
}
print(json.dumps(figures))
