"""A time-dependent generator: two levels are swept through each other, and one of them decays."""

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from qiskit_cvdv_lchs import TimeDependent, solve


def detuning(t):
    return 2 * (t - 1.5)


sweep = 1j * np.diag([1.0, -1.0])
coupling_and_loss = np.array([[0.0, 1j], [1j, 0.3]])
generator = TimeDependent([(detuning, sweep), (1.0, coupling_and_loss)])
start, times = np.array([1.0 + 0j, 0.0]), np.linspace(0, 3, 4)

result = solve(generator, start, times, tolerance=1e-2)


def slope(t, u):
    return -(detuning(t) * sweep + coupling_and_loss) @ u


path = solve_ivp(slope, (0, 3), start, dense_output=True, rtol=1e-10, atol=1e-12).sol
exact = path(times).T
print(f"error against SciPy: {np.linalg.norm(result.solution - exact) / np.linalg.norm(exact):.1e}")

figure = Figure(figsize=(6, 3.8), layout="constrained")
ax = figure.add_subplot(xlabel="time", ylabel="population")
ax.set_title("Circuit (dots) and exact (lines)")
ax.plot(fine := np.linspace(0, 3, 200), abs(path(fine).T) ** 2, alpha=0.45)
ax.set_prop_cycle(None)
ax.plot(times, abs(result.solution) ** 2, "o", label=["stable level", "decaying level"])
ax.legend()
figure.savefig("avoided_crossing.png")
