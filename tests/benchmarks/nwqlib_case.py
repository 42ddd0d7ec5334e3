"""NWQLib's LCHS, in its own environment.

The argument is the velocity on 32 points or "ring", each at the best setting that we know, or
"published" for the ring at a setting that gives the count in its manual.
"""

import json
import resource
import sys
from time import perf_counter

import numpy as np
import nwqlib
from nwqlib.algorithms import LCHS
from nwqlib.operators import PeriodicStencil
from nwqlib.resources import ResourceContext
from qiskit import transpile
from scipy.linalg import expm


def on_even_nodes(num_qubits, lsb_position, steps):
    parameters = {"num_qubits": num_qubits, "lsb_position": lsb_position}
    return LCHS(
        k_quadrature={"implementation": "signed_binary_uniform", "parameters": parameters},
        hamiltonian_evolution_backend="trotter",
        trotter_steps=steps,
    )


def planned(operator, start, method):
    problem = nwqlib.LinearDynamics(A=operator, initial_state=start, time=1.0)
    return nwqlib.plan(problem, method=method)


def run(operator, start, method, exact):
    began = perf_counter()
    plan = planned(operator, start, method)
    prepared = nwqlib.prepare(plan)
    result = nwqlib.submit(prepared).wait()
    seconds = perf_counter() - began

    circuit = prepared.circuits[0]
    circuit.data = [item for item in circuit.data if not item.name.startswith("save")]
    as_built, optimised = (
        transpile(circuit, basis_gates=["cx", "u"], optimization_level=level).count_ops()["cx"]
        for level in (0, 2)
    )
    return {
        "seconds": seconds,
        "error": np.linalg.norm(result.solution - exact) / np.linalg.norm(exact),
        "success": result.norm_squared / plan.reconstruction.coefficient_l1_norm**2,
        "cx": as_built,
        "cx at level 2": optimised,
        "qubits": circuit.num_qubits,
    }


def estimated(operator, start, method):
    began = perf_counter()
    counts = nwqlib.estimate(planned(operator, start, method), context=ResourceContext(basis="cx"))
    cx = counts.quantity("cx").fact.value.numerator
    qubits = counts.quantity("logical_width", location="logical_device").fact.value.numerator
    return {"seconds": perf_counter() - began, "cx": cx, "qubits": qubits}


def measure(case):
    ring, start = PeriodicStencil(12, 0.0, 0.25, 0.0), np.eye(1, 2**12, 1)[0]
    if case == "published":
        # Building this circuit takes minutes.
        method = LCHS(
            approximation_tolerance=5e-3, hamiltonian_evolution_backend="trotter", trotter_steps=53
        )
        return estimated(ring, start, method)
    if case == "ring":
        rates = np.sin(np.pi * np.arange(2**12) / 2**12) ** 2
        exact = np.fft.ifft(np.exp(-rates) * np.fft.fft(start))
        return run(ring, start, on_even_nodes(5, 0, 1), exact)
    drift = float(case) / 2
    matrix = 2 * np.eye(32) - (1 - drift) * np.eye(32, k=1) - (1 + drift) * np.eye(32, k=-1)
    return run(matrix, start[:32], on_even_nodes(6, -1, 16), expm(-matrix)[:, 1])


figures = measure(sys.argv[1])
print(
    json.dumps(figures | {"megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024})
)
