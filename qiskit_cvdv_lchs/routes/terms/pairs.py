"""Splitting a nearest-neighbour axis into even bonds, odd bonds and a diagonal."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from qiskit_cvdv_lchs.circuits.arithmetic import controlled_increment
from qiskit_cvdv_lchs.circuits.diagonals import diagonal_ops, set_bits
from qiskit_cvdv_lchs.circuits.frames import Frame, Place
from qiskit_cvdv_lchs.circuits.ops import Op, conjugated
from qiskit_cvdv_lchs.equations.generator import ROUNDING
from qiskit_cvdv_lchs.equations.stencil import Axis
from qiskit_cvdv_lchs.routes.terms.base import Term
from qiskit_cvdv_lchs.routes.terms.diagonal import DiagonalTerm
from qiskit_cvdv_lchs.support.arrays import Array, most_common

# Pairs are worked through in pieces that stay in the processor's cache.
_PAIRS_AT_ONCE = 2**13


class PairTerm(Term):
    """Disjoint pairs of sites, on each of which G is level·I + hop·P, with P either X or Y.

    Pair b is (2b, 2b + step), modulo the length: a step of 1 gives the even bonds and −1 the odd
    ones. A longer step gives the single pair (0, step), which closes a padded ring.
    """

    def __init__(
        self, levels: Array, hops: Array, step: int, pauli: str, place: Place, *, coupled: bool
    ) -> None:
        self._levels, self._hops, self._step = levels, hops, step
        self._pauli, self._place = pauli, place
        self.coupled = coupled
        self.bounds = (float(np.min(levels - np.abs(hops))), float(np.max(levels + np.abs(hops))))

    def _partners(self, pairs: Array) -> Array:
        return np.asarray((2 * pairs + self._step) % self._place.length)

    @cached_property
    def ops(self) -> list[Op]:
        # The frame leaves the two sites of a pair different in the pivot qubit alone.
        qubits, work = self._place.qubits, self._place.work
        pivot, *flipped = (qubits[bit] for bit in set_bits(abs(self._step)))
        others = [qubit for qubit in qubits if qubit != pivot]
        if self._step == -1:
            frame = controlled_increment(pivot, others, work)
        else:
            frame = [Op("cx", (pivot, qubit)) for qubit in flipped]
        frame += [Op("sdg", (pivot,))] * (self._pauli == "Y") + [Op("h", (pivot,))]
        columns = {0: self._levels, 1 << pivot: self._hops}
        return conjugated(frame, diagonal_ops(columns, others, work, self.rotation))

    @cached_property
    def _usual_and_special(self) -> tuple[float, float, Array]:
        level, hop = most_common(self._levels), most_common(self._hops)
        special = (self._levels != level) | (self._hops != hop)
        special[0] = True
        return (
            (0.0, 0.0, np.zeros(1, int)) if self._step > 1 else (level, hop, special.nonzero()[0])
        )

    def evolve(self, states: Array, angles: Array) -> Array:
        view, angles = self._place.view(states), angles[:, None, None, None]
        level, hop, special = self._usual_and_special
        partners = self._partners(special)
        firsts, seconds = view[:, :, 2 * special], view[:, :, partners]
        self._mix(firsts, seconds, angles, self._levels[special, None], self._hops[special, None])
        if level or hop:
            for start in range(2, self._place.length, 2 * _PAIRS_AT_ONCE):
                stop = min(start + 2 * _PAIRS_AT_ONCE, self._place.length)
                beside = view[:, :, start + self._step : stop + self._step : 2]
                self._mix(view[:, :, start:stop:2], beside, angles, level, hop)
        view[:, :, 2 * special], view[:, :, partners] = firsts, seconds
        return view.reshape(states.shape)

    def _mix(
        self, first: Array, second: Array, angles: Array, level: Array | float, hop: Array | float
    ) -> None:
        phase = np.exp(-1j * angles * level)
        stay, move = phase * np.cos(angles * hop), phase * np.sin(angles * hop)
        up, down = (-1j * move, -1j * move) if self._pauli == "X" else (-move, move)
        from_first = down * first
        first *= stay
        first += up * second
        second *= stay
        second += from_first

    def matrix(self) -> sparse.csr_array:
        pairs = np.arange(len(self._hops))
        first, second = 2 * pairs, self._partners(pairs)
        hops = self._hops * (1 if self._pauli == "X" else -1j)
        entries = np.r_[self._levels, self._levels, hops, hops.conj()]
        where = np.r_[first, second, first, second], np.r_[first, second, second, first]
        return self._place.spread(sparse.csr_array((entries, where), (self._place.length,) * 2))


def axis_terms(axis: Axis, place: Place) -> list[Term]:
    """Return the terms of one axis, in an order in which the odd bonds share one increment."""
    noise = 8 * ROUNDING * axis.norm_bound
    adjoint = axis.backward.conj()
    l_even, l_other, l_odd = _hermitian_terms(
        axis.diagonal.real, (axis.forward + adjoint) / 2, place, noise, coupled=True
    )
    h_even, h_other, h_odd = _hermitian_terms(
        axis.diagonal.imag, (axis.forward - adjoint) / 2j, place, noise, coupled=False
    )
    return l_even + h_even + l_other + h_other + h_odd + l_odd


def _hermitian_terms(
    diagonal: Array, bonds: Array, place: Place, noise: float, *, coupled: bool
) -> tuple[list[Term], list[Term], list[Term]]:
    """Split a Hermitian axis with the entries bonds[i] at (i, i + 1): even, other and odd terms.

    In L each bond takes its own magnitude from the diagonal. It is then positive semidefinite, so
    that the terms' spectra add up to little more than the spectrum of L.
    """
    size = len(diagonal)
    rest = np.array(diagonal, dtype=float)
    layers: dict[int, list[Term]] = {1: [], -1: [], 0: []}
    for pauli, hops in (("X", bonds.real), ("Y", -bonds.imag)):
        hops = np.where(np.abs(hops) > noise, hops, 0.0)
        levels = np.abs(hops) * coupled
        rest -= levels + np.roll(levels, 1)
        # Seen from its second site, a bond has the opposite Y.
        reverse = 1 if pauli == "X" else -1
        if size < place.length and hops[-1]:
            corner = np.zeros((2, place.length // 2))
            corner[:, 0] = levels[-1], reverse * hops[-1]
            layers[0].append(
                PairTerm(corner[0], corner[1], size - 1, pauli, place, coupled=coupled)
            )
        for step in (1, -1):
            pairs = _layer(levels, hops if step == 1 else reverse * hops, step, place.length)
            if pairs[1].any():
                if pauli == "X" and not hops[-1]:
                    _absorb_ends(pairs[0], rest, step, place.length)
                layers[step].append(PairTerm(*pairs, step, pauli, place, coupled=coupled))
    usual = most_common(np.where(np.abs(rest) > noise, rest, 0.0))
    values = np.full(place.length, usual)
    values[:size] = np.where(np.abs(rest - usual) > noise, rest, usual)
    if values.any():
        layers[0].append(DiagonalTerm(values, Frame(), place, coupled=coupled))
    return layers[1], layers[0], layers[-1]


def _layer(levels: Array, hops: Array, step: int, length: int) -> tuple[Array, Array]:
    """Return the levels and the hops of the even or the odd bonds, pair by pair."""
    size = len(hops)
    # The bond of a pair goes by its lower site.
    sites = (np.arange(0, length, 2) + min(step, 0)) % length
    real = sites < (size if size == length else size - 1)
    # Padding may couple to other padding as it likes, so it takes the cheapest value.
    padding = (sites >= size) & (sites < length - 1)
    pair_levels, pair_hops = np.zeros((2, length // 2))
    pair_levels[real], pair_hops[real] = levels[sites[real]], hops[sites[real]]
    pair_hops[padding] = most_common(pair_hops[real])
    pair_levels[padding] = most_common(pair_levels[real])
    return pair_levels, pair_hops


def _absorb_ends(levels: Array, rest: Array, step: int, length: int) -> None:
    """Move what the two ends have beyond their neighbours to the pairs that leave them free."""
    size = len(rest)
    low, high = rest[0] - rest[1], rest[-1] - rest[-2]
    if size == length:
        low = high = max(min(low, high), 0.0)
    if step == -1:
        levels[0] = low
        rest[0] -= low
    if step == (1 if size % 2 else -1):
        levels[size % length // 2] = high
        rest[-1] -= high
