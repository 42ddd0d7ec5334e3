import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from qiskit_cvdv_lchs import LCHSError, LCHSWarning, models


def tridiagonal(size, lower, diagonal, upper):
    return lower * np.eye(size, k=-1) + diagonal * np.eye(size) + upper * np.eye(size, k=1)


def test_the_papers_matrices():
    dirichlet = tridiagonal(4, -1, 2, -1)
    corners = np.eye(4, k=3) + np.eye(4, k=-3)
    for model, matrix in [
        (models.heat(4), dirichlet),
        (models.heat(4, boundary="neumann"), dirichlet - np.diag([1, 0, 0, 1])),
        (models.heat(4, boundary="periodic"), dirichlet - corners),
        (models.heat((4, 4)), np.kron(dirichlet, np.eye(4)) + np.kron(np.eye(4), dirichlet)),
        (models.advection_diffusion(8), tridiagonal(8, -1.5, 2, -0.5)),
    ]:
        np.testing.assert_array_equal(model.to_matrix(), matrix)


def test_axes_are_in_ravel_order_and_take_their_own_options():
    model = models.heat(
        (3, 1, 2), boundary=("neumann", "dirichlet", "periodic"), spacing=(1, 2, 0.5)
    )
    first = models.heat(3, boundary="neumann").to_matrix()
    last = 4 * np.array([[2, -2], [-2, 2]])
    expected = np.kron(first, np.eye(2)) + np.kron(np.eye(3), last) + np.eye(6) / 2
    np.testing.assert_allclose(model.to_matrix(), expected)


def test_a_huge_model_makes_no_matrix():
    model = models.heat((2**20, 2**20))
    assert (model.size, model.num_qubits) == (2**40, 40)
    with pytest.raises(LCHSError, match="past the limit"):
        model.to_matrix()


def test_varying_diffusivity_conserves_heat_between_insulated_ends():
    matrix = models.heat(5, boundary="neumann", diffusivity=[1, 2, 3, 4, 5, 6]).to_matrix()
    np.testing.assert_allclose(matrix.sum(axis=0), 0, atol=1e-14)
    np.testing.assert_array_equal(np.diag(matrix, 1), [-2, -3, -4, -5])


@pytest.mark.parametrize(("boundary", "values"), [("dirichlet", (1, 3.1)), ("neumann", (3, 3))])
def test_boundary_values_make_a_straight_line_exact(boundary, values):
    # u = 1 + 3x has no curvature, so du/dt is the advection −c·3 alone.
    model = models.advection_diffusion(
        6, velocity=2.0, spacing=0.1, boundary=boundary, boundary_values=values
    )
    line = 1 + 3 * 0.1 * np.arange(1, 7)
    np.testing.assert_allclose(model.source - model.to_matrix() @ line, -6, atol=1e-11)


def test_boundary_values_of_one_axis_reach_its_faces_only():
    source = models.heat((2, 3), boundary_values=[None, (1, 2)]).source
    np.testing.assert_array_equal(source.reshape(2, 3), [[1, 0, 2]] * 2)
    assert models.heat(3).source is None


def test_robin_ends_hold_the_steady_line_of_their_surroundings():
    # On [0, 1], u = 1 + 3x has u' = 2(u + 0.5) at 0, and u' = -0.5(u - 10) at 1.
    model = models.advection_diffusion(
        5, velocity=2, spacing=0.2, boundary="robin", exchange=(2, 0.5), boundary_values=(-0.5, 10)
    )
    line = 1 + 3 * (np.arange(5) + 0.5) / 5
    np.testing.assert_allclose(model.source - model.to_matrix() @ line, -6, atol=1e-11)
    assert models.heat(5, boundary="robin", exchange=0) == models.heat(5, boundary="neumann")


def test_a_reaction_counts_once_and_those_of_the_axes_add_up():
    plain = models.heat((2, 3)).to_matrix()
    np.testing.assert_allclose(models.heat((2, 3), reaction=-2).to_matrix(), plain + 2 * np.eye(6))
    varying = models.heat((2, 3), reaction=[[10, 20], [1, 2, 3]]).to_matrix()
    np.testing.assert_allclose(plain - varying, np.diag([11, 12, 13, 21, 22, 23]))


def test_a_reaction_that_is_lost_in_rounding_draws_a_warning():
    with pytest.warns(LCHSWarning, match="rounding changes reaction"):
        models.heat(2**24, spacing=2.0**-24, reaction=0.1)


def test_a_uniform_axis_holds_no_array_of_its_length():
    options = {"boundary": "robin", "exchange": 1.0, "reaction": -0.5}
    model = models.advection_diffusion(2**60, **options)
    assert model.damping_range == pytest.approx((0.5, 4.5))
    assert model.propagator_norm(1.0) == pytest.approx(np.exp(-0.5))
    assert model != models.advection_diffusion(2**60 - 1, **options)
    with pytest.raises(LCHSError, match="past the limit"):
        model.axes[0].to_sparse()


@pytest.mark.parametrize("damping", [0.4, 4.0, 9.0])
def test_the_oscillator_obeys_its_equation_at_any_damping(damping):
    motion = solve_ivp(
        lambda _, y: [y[1], -damping * y[1] - 4 * y[0]],
        (0, 1),
        [1, -damping / 2],
        rtol=1e-10,
        atol=1e-12,
    )
    propagator = expm(-models.damped_oscillator(damping, 2.0).to_matrix())
    assert propagator[0, 0] == pytest.approx(motion.y[0, -1], abs=1e-8)


@pytest.mark.parametrize(
    ("points", "options", "words"),
    [
        (0, {}, "points must be at least 1"),
        (2.5, {}, "points must be an integer"),
        (10**19, {}, "past the limit"),
        (4, {"boundary": "open"}, "boundary must be one of"),
        ((4, 4), {"boundary": ["neumann"] * 3}, "one for each axis"),
        (4, {"diffusivity": -1}, "diffusivity must not be negative"),
        (4, {"diffusivity": [1, 2]}, "5 real numbers"),
        (4, {"boundary": "robin"}, "needs exchange"),
        (4, {"exchange": 1}, "exchange belongs to"),
        (4, {"boundary": "robin", "exchange": (1, -1)}, "exchange must not be negative"),
        (4, {"reaction": [1, 2]}, "reaction must be a real number, or 4"),
        (4, {"spacing": 0}, "spacing must be"),
        (4, {"boundary": "periodic", "boundary_values": (1, 1)}, "periodic"),
        ((4, 4), {"boundary_values": (1, 2)}, "one pair or None for each axis"),
    ],
)
def test_bad_options_are_named(points, options, words):
    with pytest.raises(LCHSError, match=words):
        models.heat(points, **options)
