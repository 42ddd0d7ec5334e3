"""Kernels that are a quadrature rule in a register of qubits."""

from qiskit_cvdv_lchs.kernels.quadrature import family
from qiskit_cvdv_lchs.kernels.quadrature.kernel import QuadratureKernel

__all__ = ["QuadratureKernel", "family"]
