"""A driven qubit that relaxes and dephases, from QuTiP's operators."""

import numpy as np
import qutip
from matplotlib.figure import Figure

from qiskit_cvdv_lchs import models, solve

hamiltonian = qutip.sigmax() + 0.2 * qutip.sigmaz()
jumps = [np.sqrt(0.5) * qutip.sigmam(), np.sqrt(0.05) * qutip.sigmaz()]
start, times = qutip.basis(2, 0), np.linspace(0, 4, 7)

qubit = models.lindblad(hamiltonian, jumps)
result = solve(qubit, qubit.state(start), times)

fine = np.linspace(0, 4, 181)
states = qutip.mesolve(hamiltonian, start, fine, jumps).states
exact = np.array([state.full() for state in states[::30]])
error = np.linalg.norm(qubit.density_matrix(result.solution) - exact) / np.linalg.norm(exact)
print(f"error against QuTiP: {error:.1e}")
assert error < 1e-3

figure = Figure(figsize=(6, 3.8), layout="constrained")
ax = figure.add_subplot(xlabel="time", title="Circuit (dots) and QuTiP (lines)")
for label, observable in (("<Y>", qutip.sigmay()), ("<Z>", qutip.sigmaz())):
    (line,) = ax.plot(fine, qutip.expect(observable, states), alpha=0.45)
    values = qubit.expectation(observable, result.solution)
    ax.plot(times, values, "o", color=line.get_color(), label=label)
ax.legend()
figure.savefig("driven_qubit.png")
