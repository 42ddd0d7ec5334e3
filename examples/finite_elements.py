"""A hot spot cools on an insulated L-shaped plate, on a mesh from scikit-fem."""

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse
from scipy.integrate import solve_ivp
from skfem import Basis, ElementTriP1, MeshTri
from skfem.models.poisson import laplace, unit_load

from qiskit_cvdv_lchs import solve

mesh, time = MeshTri.init_lshaped().refined(3), 0.05
basis = Basis(mesh, ElementTriP1())
stiffness, masses = laplace.assemble(basis), unit_load.assemble(basis)
x, y = mesh.p
start = np.exp(-6 * ((x + 0.3) ** 2 + (y - 0.4) ** 2))

# With lumped masses, M du/dt = -K u. For the vector sqrt(M) u the generator is symmetric.
roots = np.sqrt(masses)
scaling = sparse.diags_array(1 / roots)
result = solve(scaling @ stiffness @ scaling, roots * start, time)
temperature = result.solution.real / roots

cooling = solve_ivp(lambda t, u: -(stiffness @ u) / masses, (0, time), start, rtol=1e-9)
exact = cooling.y[:, -1]
error = np.linalg.norm(temperature - exact) / np.linalg.norm(exact)
print(f"error against SciPy: {error:.1e}")
assert error < 2e-3

figure = Figure(figsize=(5, 4), layout="constrained")
ax = figure.add_subplot(aspect="equal", xticks=[-1, 0, 1], yticks=[-1, 0, 1])
ax.set_title("Circuit (colour) and exact (contours)")
figure.colorbar(ax.tripcolor(x, y, mesh.t.T, temperature, shading="gouraud"), label="temperature")
ax.triplot(x, y, mesh.t.T, color="white", linewidth=0.3)
ax.tricontour(x, y, mesh.t.T, exact, colors="black", linewidths=0.8)
figure.savefig("finite_elements.png")
