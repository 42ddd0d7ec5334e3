"""A cold rod whose ends are held at two temperatures, with a heater near its middle."""

import numpy as np
from scipy.integrate import solve_ivp

from qiskit_cvdv_lchs import models, plots, solve

rod = models.heat(8, boundary_values=(1.0, 0.5))
heater = 0.4 * np.eye(8)[4]
start, times = np.zeros(8), np.linspace(0, 2, 7)

result = solve(rod, start, times, source=heater, tolerance=1e-2)

matrix, source = rod.to_matrix(), rod.source + heater
exact = solve_ivp(lambda t, u: source - matrix @ u, (0, 2), start, t_eval=times, rtol=1e-9).y.T
print(f"error against SciPy: {np.linalg.norm(result.solution - exact) / np.linalg.norm(exact):.1e}")

plots.space_time(result, title="Temperature along the rod").savefig("heated_rod.png")
