"""Nothing that we keep or hand out follows a later change to a user's object."""

import pickle

import numpy as np
import pytest
from qiskit.quantum_info import Operator, SparseObservable, SparsePauliOp, Statevector
from scipy import sparse
from scipy.linalg import expm

from qiskit_cvdv_lchs import InputError, LCHSGate, TimeDependent, Trotter, models, solve
from qiskit_cvdv_lchs.equations.conversion import as_generator
from qiskit_cvdv_lchs.equations.generator import Generator
from tests.tools import random_complex, relative_error

DAMPING, HOPPING = np.diag([0.0, 1.0]), np.array([[0, 1j], [1j, 0]])


def test_a_sweep_of_the_amplitude_with_one_function():
    def drive(t):
        return amplitude * np.cos(t)

    generator = TimeDependent([(1, DAMPING), (drive, HOPPING)])
    for amplitude, exact in [(1, [0.751104, -0.449127j]), (2, [0.158615, -0.598164j])]:  # noqa: B007
        assert relative_error(solve(generator, [1, 0], 1.0).solution, np.array(exact)) <= 1e-3


class OwnGenerator(Generator):
    size = 2

    def __init__(self, entries):
        self.entries = entries

    def to_sparse(self):
        return sparse.csr_array(self.entries.reshape(2, 2))


def holding_pauli_sum(numbers):
    operator = SparsePauliOp(["I", "X", "Y", "Z"], numbers)
    return operator, operator.coeffs


def holding_observable(numbers):
    operator = SparseObservable.from_list(list(zip("0+Yl", numbers, strict=True)))
    return operator, operator.coeffs


def holding_sparse(numbers):
    matrix = sparse.csr_array(numbers.reshape(2, 2))
    return matrix, matrix.data


def holding_polynomial(numbers):
    polynomial = np.polynomial.Polynomial(numbers)
    return TimeDependent([(1, DAMPING), (polynomial, HOPPING)]), polynomial.coef


# Each makes a generator of four numbers, and gives the array through which it can be changed.
FORMS = {
    "array": lambda x: (x.reshape(2, 2), x),
    "operator": lambda x: (Operator(x.reshape(2, 2)), x),
    "sparse": holding_sparse,
    "pauli_sum": holding_pauli_sum,
    "observable": holding_observable,
    "subclass": lambda x: (OwnGenerator(x), x),
    "closure": lambda x: (TimeDependent([(1, DAMPING), (lambda t: x[0] + x[1] * t, HOPPING)]), x),
    "polynomial": holding_polynomial,
    "samples": lambda x: (TimeDependent([(1, DAMPING), (x, HOPPING)], times=[0, 0.2, 0.5, 1]), x),
    "operand": lambda x: (TimeDependent([(np.cos, x.reshape(2, 2))]), x),
}
QUICK = {"tolerance": 0.05, "synthesis": Trotter(order=2)}


def gates_of(circuit):
    return [(item.name, item.qubits, item.params) for item in circuit.data]


@pytest.mark.parametrize(("seed", "form"), list(enumerate(FORMS)))
def test_inputs_changed_in_place_act_as_fresh_ones(seed, form):
    before, after = random_complex((2, 2, 4), seed) / 5

    def inputs(numbers):
        generator, entries = FORMS[form](numbers[0].copy())
        return generator, entries, numbers[1, :2].copy()

    generator, entries, start = inputs(before)
    first, gate = solve(generator, start, 1.0, **QUICK), LCHSGate(generator, 1.0, **QUICK)
    entries[:], start[:] = after[0], after[1, :2]
    second = solve(generator, start, 1.0, **QUICK)

    generator, _, start = inputs(after)
    np.testing.assert_array_equal(second.solution, solve(generator, start, 1.0, **QUICK).solution)
    assert relative_error(second.solution, first.solution) > 0.1
    assert second.gate.generator != gate.generator

    # The circuit and the report are made only now, after the change.
    generator, _, start = inputs(before)
    fresh, fresh_gate = solve(generator, start, 1.0, **QUICK), LCHSGate(generator, 1.0, **QUICK)
    assert gates_of(first.circuit) == gates_of(fresh.circuit)
    assert gate == fresh_gate
    assert gate.report() == fresh_gate.report()


def test_a_source_and_a_state_changed_in_place():
    strength, source, start = [1.0], np.array([0.0, 1.0]), Statevector([1, 0])
    driven = TimeDependent([(lambda t: strength[0] * t, source)])
    first = solve(np.zeros((2, 2)), start, 1.0, source=driven, **QUICK)
    strength[0], source[0], start.data[1] = 2.0, 1.0, 1.0
    second = solve(np.zeros((2, 2)), start, 1.0, source=driven, **QUICK)
    assert relative_error(first.solution, np.array([1, 0.5])) <= 0.05
    assert relative_error(second.solution, np.array([2, 2])) <= 0.05


def test_a_model_does_not_follow_its_profiles():
    arrays = {"diffusivity": np.ones(5), "velocity": np.ones(4), "boundary_values": np.ones(2)}
    model = models.advection_diffusion(4, **arrays)
    for array in (*arrays.values(), model.source):
        array *= 3
    assert model == models.advection_diffusion(4, boundary_values=(1, 1))
    assert model != models.advection_diffusion(4, boundary_values=(3, 3))


def test_a_function_is_not_called_once_its_gate_is_made():
    calls = []
    drive = TimeDependent([(1, DAMPING), (lambda t: calls.append(t) or np.cos(t), HOPPING)])
    gate = LCHSGate(drive, 1.0, **QUICK)
    calls.clear()
    restored = pickle.loads(pickle.dumps(gate))
    assert restored == gate
    assert hash(restored.generator) == hash(gate.generator)
    assert restored.report() == gate.report()
    assert gate.definition.size() > 0
    assert not calls


def test_a_gates_generator_serves_for_an_earlier_time_but_not_a_later_one():
    generator = as_generator(TimeDependent([(np.cos, HOPPING)]), 1.0)
    np.testing.assert_allclose(generator.propagator(0.5), expm(-np.sin(0.5) * HOPPING), atol=1e-12)
    with pytest.raises(InputError, match="up to t = 1 only"):
        LCHSGate(generator, 2.0)


@pytest.mark.parametrize(
    "value", [HOPPING, SparsePauliOp("X", 1j), TimeDependent([(lambda t: 2 * t, HOPPING)])]
)
def test_what_a_generator_hands_out_is_the_users_to_change(value):
    generator = as_generator(value, 1.0)
    part = generator.components[0][1]
    for array in (generator.propagator(1.0), part.pauli_parts[1].coeffs, part.to_sparse().data):
        array *= 2
    np.testing.assert_allclose(generator.propagator(1.0), expm(-HOPPING), atol=1e-12)
    assert part.pauli_parts[1] == SparsePauliOp("X")


def test_figures_cached_on_a_users_generator_are_not_trusted():
    own = OwnGenerator(np.array([1.0, 0, 0, 2]))
    assert own.damping_range == (1, 2)
    own.entries[3] = 5
    assert as_generator(own).damping_range == (1, 5)
