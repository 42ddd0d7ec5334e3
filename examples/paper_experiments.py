"""The paper's Dirichlet benchmark step by step, then two sections of the whole reproduction.

`cvdv-lchs reproduce` runs all the sections.
"""

import numpy as np
from scipy.linalg import expm

from qiskit_cvdv_lchs import (
    LCHSGate,
    OscillatorKernel,
    Trotter,
    analysis,
    models,
    paper,
    solve,
    weights,
)

weight, heat, initial = weights.Beta(0.5), models.heat(4), np.eye(4)[1]
kernel = OscillatorKernel.project(weight, r=1.6, r_prime=0.25, num_coefficients=32, fock_cutoff=64)
synthesis = Trotter(order=1, steps=100, splitting="pauli")

print("The kernel state")
print(f"  scale               {kernel.scale:.3f}")
print(f"  projection tail     {analysis.projection_tail(weight, 32, r_prime=0.25):.2e}")
print(f"  stellar rank        {analysis.stellar_rank(kernel)}")
print(f"  non-Gaussianity     {analysis.non_gaussianity(kernel):.2f}")

result = solve(heat, initial, 1.0, tolerance=0.02, kernel=kernel, synthesis=synthesis)
exact = expm(-heat.to_matrix()) @ initial
print("Its circuit on Aer")
print(f"  success probability {result.success_probability:.2%}")
print(
    f"  relative error      {np.linalg.norm(result.solution - exact) / np.linalg.norm(exact):.2%}"
)

errors = LCHSGate(heat, 1.0, kernel=kernel, synthesis=synthesis).report()["errors"]
certificate = analysis.trotter_certificate(heat, 1.0, 100, fock_cutoff=64)
print("Its Trotter error")
print(f"  measured            {errors['trotter']:.2e}")
print(f"  the report's bound  {errors['trotter_bound']:.2e}")
print(f"  the paper's bound   {certificate:.2e}")

print("Its infidelity under photon loss")
for loss in (0.0, 0.01, 0.05):
    print(
        f"  {loss:<19.0%} {analysis.lumped_loss(heat, initial, 1.0, kernel, loss).infidelity:.2e}"
    )

print()
print(paper.reproduce(only=["cutoff_depth", "photon_loss"]))
