"""Reading matrices and vectors from files, and writing vectors to them."""

from qiskit_cvdv_lchs.io.reading import read_matrix, read_vector
from qiskit_cvdv_lchs.io.writing import check_vector_path, write_vector

__all__ = ["check_vector_path", "read_matrix", "read_vector", "write_vector"]
