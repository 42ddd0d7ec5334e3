"""The kernel of two inexact preparations that each leave a little of their ancilla at |1⟩."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from qiskit_cvdv_lchs.kernels.fock import position_basis, real_times
from qiskit_cvdv_lchs.kernels.oscillator.kernel import OscillatorKernel
from qiskit_cvdv_lchs.support.arrays import Array, frozen


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LeakyKernel(OscillatorKernel):
    """The seeds lose the weight that has strayed, and the two stray parts overlap.

    It describes a circuit for its report, and is neither given to a gate nor stored.

    Attributes:
        strays: The Fock amplitudes of ψ and of φ where the ancilla is |1⟩, as two columns.
    """

    strays: Array

    @classmethod
    def of(cls, kernel: OscillatorKernel, strays: Array) -> LeakyKernel:
        """Return a kernel with these stray parts."""
        names = [entry.name for entry in fields(kernel) if entry.init]
        return cls(strays=strays, **{name: getattr(kernel, name) for name in names})

    @cached_property
    def _branches(self) -> tuple[Array, Array]:
        nodes, weights = self._pairing.branches(self.fock_cutoff)
        kept = np.sqrt(np.prod(1 - np.linalg.norm(self.strays, axis=0) ** 2))
        psi, phi = real_times(position_basis(self.fock_cutoff)[1].T, self.strays).T
        return nodes, frozen(kept * weights + phi.conj() * psi * np.exp(1j * self.offset * nodes))
