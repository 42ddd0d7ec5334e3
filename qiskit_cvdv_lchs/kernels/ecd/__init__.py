"""Kernels and states that conditional displacements and qubit rotations make."""

from qiskit_cvdv_lchs.kernels.ecd import family
from qiskit_cvdv_lchs.kernels.ecd.kernel import ECDKernel

__all__ = ["ECDKernel", "family"]
