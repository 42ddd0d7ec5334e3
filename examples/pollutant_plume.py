"""A spill that spreads while the current carries it across a periodic 16 x 32 grid."""

import numpy as np
from scipy.sparse.linalg import expm_multiply

from qiskit_cvdv_lchs import models, plots, solve

water = models.advection_diffusion(
    (16, 32), velocity=(1.0, 4.0), diffusivity=(0.2, 0.8), boundary="periodic"
)
across, along = np.indices(water.shape)
spill = np.exp(-((across - 5) ** 2 + (along - 6) ** 2) / 10)

result = solve(water, spill, time=3.0, tolerance=1e-2)

exact = expm_multiply(-3.0 * water.to_sparse(), spill.ravel())
print(f"error against SciPy: {np.linalg.norm(result.solution - exact) / np.linalg.norm(exact):.1e}")

title = "The spill at t = 3"
plots.solution(result, exact, title=title).savefig("pollutant_plume.png")
