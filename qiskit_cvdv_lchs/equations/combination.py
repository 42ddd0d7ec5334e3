"""Sums of generators, each constant or weighed by a function of time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, reduce
from operator import add
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import linalg, sparse
from scipy.integrate import trapezoid

from qiskit_cvdv_lchs.equations import pauli_sums
from qiskit_cvdv_lchs.equations.generator import Generator
from qiskit_cvdv_lchs.equations.signals import RESOLUTION, Signal, antiderivative, integrate
from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.support import limits
from qiskit_cvdv_lchs.support.arrays import Array, Interval, spectral_norm

Component = tuple[Signal | None, Generator]

MAX_TIME_DEPENDENT_SIZE = 256
"""A function given as code has no known derivatives, so the error must be measured."""


class Combination(Generator):
    """A(t) = Σ fⱼ(t) Aⱼ, for real fⱼ, on generators that share one register."""

    def __init__(self, components: Sequence[Component]) -> None:
        self._components = tuple(components)
        self._first = components[0][1]
        self.size = self._first.size
        if self.time_dependent:
            limits.require_at_most(
                "the size of a time-dependent problem",
                self.size,
                MAX_TIME_DEPENDENT_SIZE,
                "use a coarser grid, or one constant LCHSGate for each stretch of time",
            )

    @property
    def components(self) -> tuple[Component, ...]:
        return self._components

    @property
    def num_qubits(self) -> int:
        return self._first.num_qubits

    @property
    def positions(self) -> Array:
        return self._first.positions

    def to_sparse(self) -> sparse.csr_array:
        if self.time_dependent:
            raise InputError("a time-dependent generator has no single matrix")
        return reduce(add, (part.to_sparse() for _, part in self._components))

    @cached_property
    def pauli_parts(self) -> tuple[SparsePauliOp, SparsePauliOp]:
        damping, hamiltonian = (
            pauli_sums.pauli_sum(
                {
                    label: weight.real
                    for label, weight in pauli_sums.collected(reduce(add, sums).to_list()).items()
                },
                self.num_qubits,
            )
            for sums in zip(*(part.pauli_parts for _, part in self._components), strict=True)
        )
        return damping, hamiltonian

    @cached_property
    def norm_bound(self) -> float:
        return sum(part.norm_bound for _, part in self._components)

    def _damping_bounds(self) -> Interval:
        lows, highs = zip(*(part.damping_range for _, part in self._components), strict=True)
        return sum(lows), sum(highs)

    def _content(self) -> tuple[Any, ...]:
        return self._components


class Driven(Combination):
    """A combination in which at least one weight changes with time."""

    @cached_property
    def _matrices(self) -> Array:
        return np.array([part.to_matrix() for _, part in self._components], dtype=complex)

    def _weights(self, time: float) -> Array:
        return np.array([1.0 if signal is None else signal(time) for signal, _ in self._components])

    def matrix_at(self, time: float) -> Array:
        """Return A(t)."""
        return np.tensordot(self._weights(time), self._matrices, axes=1)

    def action(self, time: float) -> float:
        return time * sum(
            part.norm_bound * (1.0 if signal is None else float(np.abs(signal.sampled(time)).max()))
            for signal, part in self._components
        )

    def spectral_interval(self, time: float) -> Interval:
        return _integrated_spectrum(self, time)

    def propagator(self, time: float) -> Array:
        return _ordered_propagator(self, time)

    def propagate(self, values: Array, time: float) -> Array:
        return np.asarray(self.propagator(time) @ values)

    def propagator_norm(self, time: float) -> float:
        return spectral_norm(self.propagator(time))


def combine(components: Sequence[Component]) -> Generator:
    """Return the sum of the components as one generator."""
    if any(signal is not None for signal, _ in components):
        return Driven(components)
    return components[0][1] if len(components) == 1 else Combination(components)


@lru_cache(maxsize=8)
def _integrated_spectrum(generator: Driven, time: float) -> Interval:
    moments = np.linspace(0, time, RESOLUTION + 1)
    matrices = map(generator.matrix_at, moments)
    spectra = np.array([linalg.eigvalsh((matrix + matrix.conj().T) / 2) for matrix in matrices])
    low, high = trapezoid(spectra[:, [0, -1]] - spectra.mean(axis=1)[:, None], moments, axis=0)
    # The mean is integrated to rounding: if L is a multiple of the identity, it is the answer.
    mean = sum(
        part.to_sparse().diagonal().real.mean() * antiderivative(signal, time)(np.array([time]))[0]
        for signal, part in generator.components
    )
    return float(mean + low), float(mean + high)


@lru_cache(maxsize=8)
def _ordered_propagator(generator: Driven, time: float) -> Array:
    identity = np.eye(generator.size, dtype=complex)
    if time == 0:
        return identity
    # Taking out the mean decay keeps the integrator's absolute tolerance meaningful.
    rate = generator.spectral_interval(time)[0] / time

    def slope(moment: float, flat: Array) -> Array:
        shifted = rate * identity - generator.matrix_at(moment)
        return np.ravel(shifted @ flat.reshape(identity.shape))

    final = integrate(slope, identity.ravel(), time).y[:, -1].reshape(identity.shape)
    return np.asarray(math.exp(-rate * time) * final)
