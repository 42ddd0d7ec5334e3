"""A driven qubit that relaxes: the Lindblad equation, with the density matrix as a vector."""

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from qiskit_cvdv_lchs import solve

hamiltonian = np.array([[0.0, 1.0], [1.0, 0.0]])
jump = np.sqrt(0.6) * np.array([[0.0, 1.0], [0.0, 0.0]])
start, times = np.diag([0.0, 1.0]).ravel(), np.linspace(0, 4, 7)


def lindblad(t, entries):
    rho, decay = entries.reshape(2, 2), jump.T @ jump
    turning = -1j * (hamiltonian @ rho - rho @ hamiltonian)
    return (turning + jump @ rho @ jump.T - (decay @ rho + rho @ decay) / 2).ravel()


# du/dt = -A u, so each column of A is minus the slope at a basis vector.
generator = -np.column_stack([lindblad(0, column) for column in np.eye(4)])
result = solve(generator, start, times)

path = solve_ivp(lindblad, (0, 4), start + 0j, dense_output=True, rtol=1e-10, atol=1e-12).sol
exact = path(times).T
print(f"error against SciPy: {np.linalg.norm(result.solution - exact) / np.linalg.norm(exact):.1e}")

figure = Figure(figsize=(6, 3.8), layout="constrained")
ax = figure.add_subplot(xlabel="time", title="Circuit (dots) and exact (lines)")
fine = np.linspace(0, 4, 200)
for label, entry, part in (("excited population", 3, np.real), ("coherence", 2, np.imag)):
    (line,) = ax.plot(fine, part(path(fine)[entry]), alpha=0.45)
    ax.plot(times, part(result.solution[:, entry]), "o", color=line.get_color(), label=label)
ax.legend()
figure.savefig("amplitude_damping.png")
