"""CX gates against the tolerance, for advection on 32 points at t = 1. Nothing is run."""

from matplotlib.figure import Figure

from qiskit_cvdv_lchs import LCHSGate, OscillatorKernel, Trotter, models, weights

model = models.advection_diffusion(32)
curves = {
    "default": (None, (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)),
    "Strang's formula": (Trotter(order=2, splitting="stencil"), (1e-2, 1e-3, 1e-4, 1e-5)),
}

figure = Figure(figsize=(6, 3.8), layout="constrained")
ax = figure.subplots()
for label, (synthesis, tolerances) in curves.items():
    gates = [LCHSGate(model, 1.0, tolerance=each, synthesis=synthesis) for each in tolerances]
    reports = [gate.report() for gate in gates]
    print(label)
    for report in reports:
        print(f"  tolerance {report['tolerance']:.0e} {report['resources']['cx']:6} CX", end=" ")
        print(f" scale {report['scale']:.2f}  error {report['errors']['relative']:.1e}")
    ax.loglog(tolerances, [report["resources"]["cx"] for report in reports], "o-", label=label)

# The paper's circuit has no tolerance, so it stands at the error that it reaches.
kernel = OscillatorKernel.project(
    weights.Beta(0.5), r=1.6, r_prime=0.25, num_coefficients=32, fock_cutoff=64
)
synthesis = Trotter(order=1, steps=100, splitting="pauli")
paper = LCHSGate(model, 1.0, kernel=kernel, synthesis=synthesis).report()
error, cx = paper["errors"]["relative"], paper["resources"]["cx"]
print(f"the paper's circuit: {cx} CX, error {error:.1e}")
ax.loglog(error, cx, "k*", markersize=11, label="the paper's circuit, at its error")
ax.set(xlabel="tolerance", ylabel="CX gates", title="Advection on 32 points", ylim=(100, 3e5))
ax.invert_xaxis()
ax.legend()
figure.savefig("cost_of_accuracy.png")
