"""A pulse on a string meets a slower material: a part goes on, and a part comes back."""

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from qiskit_cvdv_lchs import models, solve

points, damping, time = 31, 0.02, 15.0
speed = np.where(np.arange(points + 1) < 16, 1.0, 0.5)
string = models.wave(points, speed=speed, damping=damping)

x = np.arange(points)
pulse = np.exp(-(((x - 7) / 3) ** 2))
push = -np.gradient(pulse)
result = solve(string, string.state(pulse, push), time, tolerance=1e-2)
shape = string.displacement(result.solution).real


def slope(t, state):
    u, v = state.reshape(2, -1)
    return np.r_[v, np.diff(speed**2 * np.diff(u, prepend=0, append=0)) - damping * v]


exact = solve_ivp(slope, (0, time), np.r_[pulse, push], rtol=1e-9, atol=1e-11).y[:points, -1]
error = np.linalg.norm(shape - exact) / np.linalg.norm(exact)
print(f"error against SciPy: {error:.1e}")
assert error < 2e-2

figure = Figure(figsize=(6, 3.8), layout="constrained")
ax = figure.add_subplot(xlabel="position", ylabel="displacement", title="A wave in two materials")
ax.axvspan(15, points - 1, color="0.93", label="half the speed")
ax.plot(x, pulse, "--", color="0.5", label="start")
ax.plot(x, exact, color="C0", alpha=0.45, label="exact")
ax.plot(x, shape, "o", color="C0", label="circuit")
ax.legend()
figure.savefig("two_materials.png")
