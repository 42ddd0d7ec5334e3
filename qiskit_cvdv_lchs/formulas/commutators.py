"""The error of a symmetric formula of any order on a Pauli sum, from its nested commutators.

For a step S(s), the error is an integral of AS/2 + S′ + SA/2 between two exact half steps. Push
A/2, and each factor's own generator, from both ends to the middle of the product. Passing a factor
expands them in commutators. What has a degree under the order cancels in the middle, and what
reaches that degree is a remainder, bounded by the sum of its Pauli weights. This follows the bound
at fourth order of Childs et al., Phys. Rev. X 11, 011020. No factor is ever inverted, so it holds
in units of the product of the factors' norms, for complex steps too.

A local sum on n qubits reaches a number of strings in proportion to n.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp
from scipy import sparse

from qiskit_cvdv_lchs.equations.pauli_sums import anticommuting
from qiskit_cvdv_lchs.support.arrays import Array

# The pairs of strings that are compared at one depth, and the pairs that are multiplied.
_MAX_COMPARED, _MAX_PRODUCTS = 2 * 10**7, 2 * 10**5


class _Depth(NamedTuple):
    """The strings that so many nested commutators reach.

    Attributes:
        strings: The strings.
        clashes: The indices (string of the sum, string here) of the pairs that anticommute.
        gains: For each term G and each string P here, a bound on ‖[G, P]‖.
        entries: For each term G, the matrix of −i[G, ·] from the depth before.
    """

    strings: PauliList
    clashes: tuple[Array, ...]
    gains: Array
    entries: list[sparse.csr_array]


class CommutatorTable:
    """The nested commutators of some Hermitian Pauli sums, worked out as deep as they are needed.

    Args:
        sums: The terms.
        coupled: For each, whether it is multiplied by the branch k.
    """

    def __init__(self, sums: Sequence[SparsePauliOp], coupled: Sequence[bool]) -> None:
        whole = SparsePauliOp.sum(list(sums))
        self._strings, self._weights = whole.paulis, whole.coeffs.real
        self._powers = [int(flag) for flag in coupled]
        self._owners = np.repeat(np.arange(len(sums)), [len(each) for each in sums])
        self._depths: list[_Depth] = []
        self._can_deepen = self._add_depth(self._strings, [])

    def remainder(self, order: int, half_step: Sequence[tuple[int, complex]]) -> Array | None:
        """Return the error's coefficient of Δ^(order + 1), by powers of k; None if too dear.

        Args:
            order: The order of the formula.
            half_step: The first half of a step of length 1, as pairs (index of a term, angle).
        """
        while self._can_deepen and len(self._depths) < order:
            self._can_deepen = self._deepen()
        if len(self._depths) < order:
            return None
        # For each degree in s, the weights of the strings, with a column for each power of k.
        pushed = [
            np.zeros((len(each.strings), order + 2), complex) for each in self._depths[:order]
        ]
        own = np.arange(len(self._strings)), np.array(self._powers)[self._owners]
        pushed[0][own] = -self._weights / 2
        total = np.zeros(order + 2)
        for term, angle in half_step:
            # From the highest degree down, so that each is read before it is added to.
            for degree in reversed(range(order)):
                nested = pushed[degree]
                for count, depth in enumerate(range(degree + 1, order + 1), start=1):
                    nested = np.roll(nested, self._powers[term], axis=1) * (angle / count)
                    if depth == order:
                        total += self._depths[depth - 1].gains[term] @ np.abs(nested)
                    else:
                        nested = self._depths[depth].entries[term] @ nested
                        pushed[depth] += nested
            pushed[0][own] += angle * self._weights * (self._owners == term)
        return np.asarray(2 * total / (order + 1))

    def _deepen(self) -> bool:
        last = self._depths[-1]
        first, second = last.clashes
        if len(first) > _MAX_PRODUCTS:
            return False
        if not len(first):
            shape = (len(last.strings),) * 2
            self._depths.append(
                last._replace(entries=[sparse.csr_array(shape)] * len(self._powers))
            )
            return True
        products = self._strings[first].dot(last.strings[second])
        values = (-2j * (-1j) ** products.phase).real * self._weights[first]
        packed = np.packbits(np.hstack([products.z, products.x]), axis=1)
        keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
        _, kept, rows = np.unique(keys, return_index=True, return_inverse=True)
        entries = [
            sparse.csr_array(
                (values[own], (rows[own], second[own])), shape=(len(kept), len(last.strings))
            )
            for own in (self._owners[first] == term for term in range(len(self._powers)))
        ]
        strings = PauliList.from_symplectic(products.z[kept], products.x[kept])
        return self._add_depth(strings, entries)

    def _add_depth(self, strings: PauliList, entries: list[sparse.csr_array]) -> bool:
        if len(strings) * len(self._strings) > _MAX_COMPARED:
            return False
        first, second = clashes = np.nonzero(anticommuting(self._strings, strings))
        shape = len(self._powers), len(strings)
        places = np.ravel_multi_index((self._owners[first], second), shape)
        gains = np.bincount(places, 2 * np.abs(self._weights[first]), math.prod(shape))
        self._depths.append(_Depth(strings, clashes, gains.reshape(shape), entries))
        return True
