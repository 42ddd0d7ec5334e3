import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.linalg import expm

from qiskit_cvdv_lchs import (
    InputError,
    InputTypeError,
    LCHSGate,
    OscillatorKernel,
    QuadratureKernel,
    Trotter,
    models,
    plots,
    solve,
)
from qiskit_cvdv_lchs.comparison import compare
from qiskit_cvdv_lchs.simulation.noise import Noise
from tests.tools import NON_NORMAL, paper_kernel, small_gate

HEAT = models.heat(4)
START = np.eye(4)[1]
EXACT = expm(-HEAT.to_matrix()) @ START


def lines(figure):
    return {line.get_label(): line.get_xydata().T for line in figure.axes[0].lines}


@pytest.fixture(scope="module")
def result():
    return solve(HEAT, START, 1.0, backend="branches")


def test_real_solution_beside_the_exact_one(result):
    figure = plots.solution(result, EXACT)
    drawn = lines(figure)
    assert list(drawn) == ["exact", "circuit"]
    assert np.array_equal(drawn["circuit"][1], result.solution.real)
    assert np.array_equal(drawn["exact"][1], EXACT)
    error = np.linalg.norm(result.solution - EXACT) / np.linalg.norm(EXACT)
    assert f"{error:.1e}" in figure.axes[0].get_title()
    assert figure.canvas.manager is None
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_complex_solution_shows_both_parts():
    drawn = lines(plots.solution(solve(NON_NORMAL, [1, 1], 1.0, backend="branches")))
    values = drawn["circuit, real"][1] + 1j * drawn["circuit, imaginary"][1]
    assert np.allclose(values, expm(-NON_NORMAL) @ [1, 1], atol=1e-3)


def test_an_imaginary_error_is_not_hidden_by_a_real_exact_solution():
    result = solve(1j * np.eye(2), [1, 2], 1.0, backend="branches")
    drawn = lines(plots.solution(result, [1, 2]))
    assert np.allclose(drawn["circuit, imaginary"][1], -np.sin(1) * np.array([1, 2]))


@pytest.mark.parametrize("boundary_values", [None, [(1, 0), None]])
def test_grid_keeps_its_axes(boundary_values):
    model = models.heat((2, 3), boundary_values=boundary_values)
    result = solve(model, np.arange(6), 0.1, tolerance=0.05, backend="branches")
    ax = plots.solution(result, result.solution.real.reshape(2, 3)).axes[0]
    assert np.array_equal(ax.images[0].get_array(), result.solution.real.reshape(2, 3))
    assert len(ax.collections) == 2


def test_space_time_sorts_uneven_times():
    trajectory = solve(HEAT, START, [1.0, 0.0, 0.2, 1.0], backend="branches")
    (mesh,) = plots.space_time(trajectory).axes[0].collections
    exact = [expm(-time * HEAT.to_matrix()) @ START for time in (0, 0.2, 1)]
    assert np.allclose(mesh.get_array(), exact, atol=1e-3)
    assert np.allclose(mesh.get_coordinates()[:, 0, 1], [0, 0.1, 0.6, 1])


def test_distribution_of_shots_has_their_standard_errors():
    result = solve(HEAT, START, 1.0, shots=500, seed=0)
    figure = plots.distribution(result, EXACT)
    value, error = result.distribution
    ends = np.array(figure.axes[0].collections[0].get_segments())[:, :, 1]
    assert np.allclose(ends.T, [value - error, value + error])
    assert np.allclose(lines(figure)["exact"][1], EXACT**2 / (EXACT @ EXACT))


def test_distribution_under_noise_is_the_diagonal():
    result = solve(HEAT, START, 1.0, noise=Noise(lumped_loss=0.1))
    (line,) = plots.distribution(result).axes[0].lines
    assert np.allclose(line.get_ydata(), result.density_matrix.diagonal())


def test_oscillator_weight_transforms_to_the_decay():
    drawn = lines(plots.kernel(OscillatorKernel.fit((1, 3), 1e-3)))
    nodes, weight = drawn["real"][0], drawn["real"][1] + 1j * drawn["imaginary"][1]
    for y in (1.5, 2.5):
        transform = np.trapezoid(weight * np.exp(-1j * y * nodes), nodes)
        assert transform == pytest.approx(np.exp(-y), abs=1e-3)


def test_quadrature_weights_are_drawn_in_order():
    drawn = lines(plots.kernel(QuadratureKernel([1, -1], [2, 3j])))
    assert np.allclose(drawn["real"], [[-1, 1], [0, 2]])
    assert np.allclose(drawn["imaginary"], [[-1, 1], [3, 0]])


def test_transfer_function():
    drawn = lines(plots.transfer(QuadratureKernel([-1, 1], [0.5, 0.5]), interval=(0, 2)))
    y, distance = drawn["|f(y) − exp(−y)|"]
    assert y[0] < 0 < 2 < y[-1]
    assert np.allclose(distance, abs(np.cos(y) - np.exp(-y)))


def test_wigner_function_matches_qutip():
    import qutip

    kernel = paper_kernel()
    (mesh,) = plots.wigner(kernel).axes[0].collections
    corners = np.asarray(mesh.get_coordinates())
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    x, p, values = centres[0, :, 0], centres[:, 0, 1], np.asarray(mesh.get_array())
    state = qutip.Qobj(np.pad(kernel.coefficients, (0, 96)))
    state = qutip.squeeze(128, -kernel.r_prime) * state
    assert np.allclose(values[::8, ::8], qutip.wigner(state, x[::8], p[::8], g=1), atol=1e-5)
    assert np.trapezoid(np.trapezoid(values, x), p) == pytest.approx(1, abs=2e-3)


def test_error_budget_puts_every_part_on_one_scale():
    gate = small_gate()
    report = gate.report()
    errors, norm = report["errors"], np.linalg.norm(expm(-gate.generator.to_matrix()), 2)
    report["error_kinds"]["trotter"] = "bound"
    figure = plots.error_budget(report)
    bars = figure.axes[0].patches
    parts = [errors["kernel"], errors["fock_cutoff"], 0, gate.scale * errors["trotter"]]
    assert np.allclose([bar.get_width() * norm for bar in bars], [*parts, errors["total"]])
    assert [bool(bar.get_hatch()) for bar in bars] == [False, False, False, True, False]
    assert lines(figure)["tolerance"][0, 0] == gate.tolerance


def test_tradeoff_has_a_point_for_each_report():
    options = {"kernel": small_gate().kernel, "tolerance": 0.5}
    reports = [
        LCHSGate(small_gate().generator, 1.0, synthesis=Trotter(1, steps), **options).report()
        for steps in (8, 1)
    ]
    (line,) = plots.tradeoff(reports).axes[0].lines
    points = [[r["success_probability"]["max"], r["errors"]["relative"]] for r in reports]
    assert line.get_xydata().tolist() == points


def test_comparison_has_both_sides_counts():
    comparison = compare(NON_NORMAL, 1.0, tolerance=1e-2)
    ax = plots.comparison(comparison).axes[0]
    row = [label.get_text() for label in ax.get_yticklabels()].index("CX")
    for side, bars in zip(("cvdv", "dv", "dilation"), ax.containers, strict=True):
        assert bars[row].get_width() == comparison[side]["cx"]


def test_titles_and_labels_stay_text_on_given_axes():
    figure, text = Figure(), r"_$\nonsense{$"
    ax = figure.subfigures(1, 2)[1].add_subplot()
    assert plots.tradeoff({text: [small_gate().report()]}, ax=ax, title=text) is figure
    figure.savefig(io.BytesIO())
    assert ax.get_title() == ax.get_legend().get_texts()[0].get_text() == text


@pytest.mark.parametrize(
    ("draw", "kind", "words"),
    [
        (lambda result: plots.solution(result, [1, 2]), InputError, "exact has length 2"),
        (lambda result: plots.solution(result, shape=(3, 2)), InputError, "shape"),
        (lambda result: plots.solution(result, ax=Figure()), InputTypeError, "ax must"),
        (lambda result: plots.solution(result.solution), InputTypeError, "must be a Solution"),
        (plots.space_time, InputTypeError, "sequence of times"),
        (plots.distribution, InputTypeError, "plots.solution"),
        (lambda result: plots.kernel(result.gate), InputTypeError, "gate.kernel"),
        (lambda _: plots.wigner(QuadratureKernel([0], [1])), InputTypeError, "no Wigner"),
        (lambda _: plots.transfer(paper_kernel()), InputError, "interval="),
        (plots.error_budget, InputTypeError, "must be a report"),
        (lambda _: plots.tradeoff([]), InputError, "empty"),
        (plots.comparison, InputTypeError, "compare"),
    ],
)
def test_refusals(result, draw, kind, words):
    with pytest.raises(kind, match=words):
        draw(result)
