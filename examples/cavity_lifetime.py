"""What a cavity's lifetime does to the fidelity, for the paper's circuit and two of ours."""

import numpy as np
from matplotlib.figure import Figure

from qiskit_cvdv_lchs import KernelFit, Noise, OscillatorKernel, Trotter, models, solve, weights

# Assumed gate times in seconds, of no particular device. Photon loss is the only noise.
DURATIONS = {"one_qubit": 20e-9, "cx": 100e-9, "D": 20e-9, "cD": 200e-9, "jc": 100e-9, "S": 500e-9}

kernel = OscillatorKernel.project(
    weights.Beta(0.5), r=1.6, r_prime=0.25, num_coefficients=32, fock_cutoff=64
)
paper = {"kernel": kernel, "synthesis": Trotter(order=1, steps=100, splitting="pauli")}
# A noisy run of the paper's 100 steps is slow, so it gets few points.
circuits = {
    "paper's circuit": (paper, [1e-3, 1e-2]),
    "fitted kernel": ({"kernel": KernelFit()}, [1e-5, 1e-4, 1e-2]),
    "vacuum kernel (the default)": ({}, [1e-5, 1e-4, 1e-2]),
}

figure = Figure(figsize=(6, 3.8), layout="constrained")
ax = figure.add_subplot(
    xlabel="cavity lifetime (ms)", ylabel="1 − fidelity", title="Heat equation on 4 points, t = 1"
)
for label, (options, lifetimes) in circuits.items():
    infidelities = []
    for lifetime in lifetimes:
        noise = Noise(cavity_lifetime=lifetime, durations=DURATIONS)
        result = solve(models.heat(4), [0, 1, 0, 0], 1.0, noise=noise, **options)
        infidelities.append(1 - result.fidelity)
        print(f"{label}, lifetime {1e3 * lifetime:g} ms: infidelity {infidelities[-1]:.2e}")
    ax.loglog(1e3 * np.array(lifetimes), infidelities, "o-", label=label)
ax.legend()
figure.savefig("cavity_lifetime.png")
