"""LCHS weights, and the kernels that hold them in an oscillator or a qubit register."""
