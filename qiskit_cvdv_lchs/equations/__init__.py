"""Generators of du/dt = -A u + b: matrices, Pauli sums, stencils, models and sources."""
