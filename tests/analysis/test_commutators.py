import itertools
import math
from functools import reduce

import numpy as np
import pytest
from qiskit.quantum_info import Operator, SparsePauliOp
from scipy import sparse
from scipy.linalg import expm

from qiskit_cvdv_lchs import analysis
from qiskit_cvdv_lchs.equations import models
from qiskit_cvdv_lchs.equations.signals import TimeDependent
from qiskit_cvdv_lchs.errors import InputError, OutOfReachError
from qiskit_cvdv_lchs.kernels.weights import Beta

DAMPING = SparsePauliOp(["II", "IX", "YY", "ZI"], [2, -1, 0.5, 0.3])
HAMILTONIAN = SparsePauliOp(["IX", "XZ"], [0.4, -0.7])
MIXED = DAMPING + 1j * HAMILTONIAN
TERMS = [(1, term.to_matrix()) for term in DAMPING] + [(0, t.to_matrix()) for t in HAMILTONIAN]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_sums_against_every_word_of_matrices(order):
    expected = np.zeros(order + 2)
    for word in itertools.product(TERMS, repeat=order + 1):
        powers, matrices = zip(*word, strict=True)
        nested = reduce(lambda inner, outer: outer @ inner - inner @ outer, matrices)
        expected[sum(powers)] += np.linalg.norm(nested, 2)
    for form in (MIXED, MIXED.to_matrix(), Operator(MIXED), sparse.csr_array(MIXED.to_matrix())):
        np.testing.assert_allclose(analysis.commutator_sums(form, order=order), expected)
    factor = sum(2**a * 15 ** (a / 2) * value for a, value in enumerate(expected))
    assert analysis.commutator_factor(MIXED, fock_cutoff=16, order=order) == pytest.approx(factor)


def test_commuting_strings_need_one_step():
    periodic = models.heat(4, boundary="periodic")
    assert not analysis.commutator_sums(periodic, order=2).any()
    assert analysis.certified_steps(periodic, 1, 1e-9, fock_cutoff=64) == 1


def test_the_papers_first_order_certificate():
    heat = models.heat(4)
    assert f"{analysis.trotter_certificate(heat, 1, 100, fock_cutoff=64):.2f}" == "1.11"
    assert f"{analysis.certified_steps(heat, 1, 8.9e-4, fock_cutoff=64):.1e}" == "1.2e+05"


@pytest.mark.parametrize("order", [1, 2])
def test_certified_steps_keep_the_error_of_the_hybrid_evolution(order):
    x = np.diag(np.sqrt(np.arange(1.0, 8)), 1)
    terms = [np.kron(x + x.T if coupled else np.eye(8), matrix) for coupled, matrix in TERMS]
    options = {"fock_cutoff": 8, "order": order}
    steps = analysis.certified_steps(MIXED, 0.3, 0.01, **options)
    factors = [expm(-0.3j * term / (order * steps)) for term in terms]
    step = reduce(np.matmul, factors + factors[::-1] if order == 2 else factors)
    error = np.linalg.norm(np.linalg.matrix_power(step, steps) - expm(-0.3j * sum(terms)), 2)
    bound, fewer = (
        analysis.trotter_certificate(MIXED, 0.3, n, **options) for n in (steps, steps - 1)
    )
    assert bound / 20 < error <= bound <= 0.01 < fewer


@pytest.mark.parametrize(
    ("order", "budget", "at_two", "at_four_thirds"),
    [(2, 0.1, 9, 9), (2, 5e-3, 148, 147), (1, 0.1, 13, 13), (1, 5e-3, 173, 171)],
)
def test_the_papers_joint_optima(order, budget, at_two, at_four_thirds):
    """The paper prints 9, 148, 13 and 171, and does not say at which of its two ratios."""
    for ratio, expected in ((2, at_two), (4 / 3, at_four_thirds)):
        best = analysis.joint_optimum(
            Beta(0.5), budget, r_prime=0.25, order=order, embedding_ratio=ratio
        )
        assert best.num_coefficients == expected


def test_joint_optimum_of_a_generator_against_a_plain_search():
    costs = {}
    for count in range(1, 25):
        if (left := 0.15 - analysis.projection_tail(Beta(0.7), count, r_prime=0.1)) > 0:
            factor = analysis.commutator_factor(MIXED, fock_cutoff=2 * count, order=2)
            costs[count] = count * math.ceil(math.sqrt(0.5**3 * factor / 24 / left))
    best = analysis.joint_optimum(
        Beta(0.7), 0.15, r_prime=0.1, generator=MIXED, time=0.5, max_coefficients=24
    )
    assert best.costs == costs
    assert best.num_coefficients * best.steps == min(costs.values())
    assert best.fock_cutoff == 2 * best.num_coefficients


@pytest.mark.parametrize("largest", [20, 130])
def test_an_optimum_past_the_range_is_refused(largest):
    with pytest.raises(OutOfReachError, match="max_coefficients"):
        analysis.joint_optimum(Beta(0.5), 5e-3, r_prime=0.25, max_coefficients=largest)


def test_henrici_departure():
    papers = [analysis.henrici_departure(models.advection_diffusion(m)) for m in (8, 16, 32)]
    assert np.round(papers, 3).tolist() == [0.376, 0.384, 0.388]
    assert analysis.henrici_departure([[1, 2j], [0, 2]]) == pytest.approx(2 / 3)
    assert analysis.henrici_departure(models.damped_oscillator(0.3, 2)) < 1e-14
    assert analysis.henrici_departure(np.zeros((2, 2))) == 0


def test_refusals():
    with pytest.raises(InputError, match="changes with time"):
        analysis.commutator_sums(TimeDependent([(math.cos, np.eye(2))]))
    with pytest.raises(InputError, match="order"):
        analysis.trotter_certificate(MIXED, 1, 10, fock_cutoff=8, order=4)
    with pytest.raises(OutOfReachError, match="size of generator"):
        analysis.henrici_departure(models.heat(2048))
