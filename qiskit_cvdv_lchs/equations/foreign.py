"""The objects of QuTiP, and Qiskit's `SparseObservable`, in the forms that we work with."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp
from scipy import sparse

from qiskit_cvdv_lchs.equations.inputs import QobjEvoLike, QobjLike
from qiskit_cvdv_lchs.equations.signals import TimeDependent
from qiskit_cvdv_lchs.errors import InputError, InputTypeError
from qiskit_cvdv_lchs.support import limits
from qiskit_cvdv_lchs.support.arrays import Array

# Each of a SparseObservable's projectors is (I + sign·Pauli) / 2.
_PROJECTORS = {
    "0": ("Z", 1),
    "1": ("Z", -1),
    "+": ("X", 1),
    "-": ("X", -1),
    "r": ("Y", 1),
    "l": ("Y", -1),
}


def qutip_matrix(operator: Any) -> Any:
    """Return the entries of a QuTiP operator or superoperator, sparse if they are held so."""
    if operator.issuper and operator.superrep != "super":
        raise InputError(
            f"generator is a superoperator in the {operator.superrep!r} form, which does not act "
            "on a state; convert it with qutip.to_super"
        )
    return operator.data_as()


def qutip_sum(evolving: QobjEvoLike, name: str) -> TimeDependent:
    """Return a `QobjEvo` as the sum of its terms."""
    terms = []
    for term in evolving.to_list():
        operand, coefficient = (term, 1) if isinstance(term, QobjLike) else term
        if not isinstance(operand, QobjLike):
            raise InputTypeError(
                f"{name} is a QobjEvo of a function that returns operators; make it from a list, "
                "as in QobjEvo([H0, [H1, f]])"
            )
        terms.append((coefficient, operand))
    return TimeDependent(terms)


def observable_operator(observable: SparseObservable) -> Any:
    """Return a `SparseObservable` as a Pauli sum, or as a sparse matrix if the sum is too long."""
    terms, width = observable.to_sparse_list(), observable.num_qubits
    # Each projector doubles the number of a term's Pauli strings.
    strings = sum(2 ** sum(letter in _PROJECTORS for letter in letters) for letters, _, _ in terms)
    if strings <= limits.MAX_PAULI_TERMS:
        return SparsePauliOp.from_sparse_observable(observable)
    remedy = f"as a Pauli sum it has {strings:,} terms; use fewer projectors in each term"
    limits.require_at_most("the size of generator", 2**width, limits.MAX_DIMENSION, remedy)
    total = sparse.csr_array((2**width, 2**width), dtype=complex)
    for letters, qubits, coefficient in terms:
        factors = [np.eye(2)] * width
        for letter, qubit in zip(letters, qubits, strict=True):
            factors[qubit] = _one_qubit_matrix(letter)
        entries = np.prod([float(np.count_nonzero(factor)) for factor in factors])
        limits.require_memory("this generator's matrix", 64 * (total.nnz + entries), remedy)
        matrices = map(sparse.coo_array, reversed(factors))
        total += coefficient * reduce(lambda high, low: sparse.kron(high, low, "coo"), matrices)
    return total


def _one_qubit_matrix(letter: str) -> Array:
    if letter not in _PROJECTORS:
        return np.asarray(Pauli(letter).to_matrix())
    pauli, sign = _PROJECTORS[letter]
    return np.asarray((np.eye(2) + sign * Pauli(pauli).to_matrix()) / 2)
