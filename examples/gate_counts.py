"""Gates for the Dirichlet heat equation at t = 1 against the number of points. Nothing is run."""

from matplotlib.figure import Figure

from qiskit_cvdv_lchs import LCHSGate, OscillatorKernel, Trotter, models, weights

kernel = OscillatorKernel.project(
    weights.Beta(0.5), r=1.6, r_prime=0.25, num_coefficients=32, fock_cutoff=64
)
as_in_the_paper = {"kernel": kernel, "synthesis": Trotter(order=1, steps=100, splitting="pauli")}
curves = {
    "default, tolerance 5e-3": ({"tolerance": 5e-3}, (2, 3, 4, 5, 6, 9, 14, 20)),
    "the paper's splitting": (as_in_the_paper, (2, 3, 4, 5)),
}

figure = Figure(figsize=(8, 3.6), layout="constrained")
axes = dict(zip(("cx", "cD"), figure.subplots(1, 2), strict=True))
for label, (options, widths) in curves.items():
    points = [2**width for width in widths]
    reports = [LCHSGate(models.heat(size), 1.0, **options).report() for size in points]
    print(label)
    for report in reports:
        gates, error = report["resources"], report["errors"]["relative"]
        kind = report["error_kinds"]["relative"]
        print(f"{report['size']:9} points {gates['cx']:6} CX {gates['cD']:5} cD", end=" ")
        print(f" error {error:.1e} ({kind})")
    for name, ax in axes.items():
        ax.loglog(points, [report["resources"][name] for report in reports], "o-", label=label)
axes["cx"].set(xlabel="grid points M", ylabel="CX gates")
axes["cD"].set(xlabel="grid points M", ylabel="conditional displacements")
axes["cD"].legend()
figure.savefig("gate_counts.png")
