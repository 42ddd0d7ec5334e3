"""x'' + 0.5 x' + 4 x = 0, let go from x = 1.

The damping part of this generator is a multiple of the identity, so every run is accepted.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from qiskit_cvdv_lchs import models, solve

damping, frequency = 0.5, 2.0
times = np.linspace(0, 10, 31)
# The model's second entry is (x' + damping x / 2) over the damped frequency.
start = [1.0, damping / 2 / np.sqrt(frequency**2 - damping**2 / 4)]

result = solve(models.damped_oscillator(damping, frequency), start, times)
position = result.solution[:, 0].real


def slope(t, state):
    return state[1], -damping * state[1] - frequency**2 * state[0]


motion = solve_ivp(slope, (0, 10), [1.0, 0.0], dense_output=True, rtol=1e-10, atol=1e-12).sol
exact = motion(times)[0]
print(f"error against SciPy: {np.linalg.norm(position - exact) / np.linalg.norm(exact):.1e}")

figure = Figure(figsize=(6, 3.8), layout="constrained")
ax = figure.add_subplot(xlabel="time", ylabel="x", title="A damped oscillator")
ax.plot(fine := np.linspace(0, 10, 300), motion(fine)[0], alpha=0.45, label="exact")
ax.plot(times, position, "C0o", label="circuit")
ax.legend()
figure.savefig("damped_oscillator.png")
