"""An Ising chain of four spins in a transverse field, which loses amplitude at one end.

The equation i du/dt = (H - iL) u has the generator A = L + iH.
"""

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm

from qiskit_cvdv_lchs import plots, solve

bonds = [("ZZ", [site, site + 1], 1.0) for site in range(3)]
field = [("X", [site], 0.8) for site in range(4)]
hamiltonian = SparsePauliOp.from_sparse_list(bonds + field, num_qubits=4)
loss = SparsePauliOp(["IIII", "IIIZ"], [0.4, -0.4])
generator, start = loss + 1j * hamiltonian, np.eye(16)[0]

result = solve(generator, start, time=1.5)

exact = expm(-1.5 * generator.to_matrix()) @ start
print(f"error against SciPy: {np.linalg.norm(result.solution - exact) / np.linalg.norm(exact):.1e}")
print(f"probability that nothing is lost: {np.linalg.norm(result.solution) ** 2:.3f}")

plots.solution(result, exact, title="Amplitudes of the chain at t = 1.5").savefig("spin_chain.png")
