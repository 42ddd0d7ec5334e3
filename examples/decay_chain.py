"""Three nuclides decay one into the next and end in a stable fourth: a non-normal generator."""

import numpy as np
from matplotlib.figure import Figure
from scipy.linalg import expm

from qiskit_cvdv_lchs import solve

rates = np.array([1.0, 0.6, 0.3, 0.0])
chain = np.diag(rates) - np.diag(rates[:-1], k=-1)
start, times = np.eye(4)[0], np.linspace(0, 5, 6)

result = solve(chain, start, times)


def exact_at(moments):
    return np.array([expm(-chain * t) @ start for t in moments])


exact = exact_at(times)
print(f"error against SciPy: {np.linalg.norm(result.solution - exact) / np.linalg.norm(exact):.1e}")

figure = Figure(figsize=(6, 3.8), layout="constrained")
ax = figure.add_subplot(xlabel="time", ylabel="share", title="Circuit (dots) and exact (lines)")
ax.plot(fine := np.linspace(0, 5, 100), exact_at(fine), alpha=0.45)
ax.set_prop_cycle(None)
ax.plot(times, result.solution.real, "o", label=["parent", "daughter", "granddaughter", "stable"])
ax.legend()
figure.savefig("decay_chain.png")
