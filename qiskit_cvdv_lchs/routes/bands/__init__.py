"""What the routes for sparse matrices share: layers of disjoint bonds, and their coefficients."""
