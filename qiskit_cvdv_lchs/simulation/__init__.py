"""Running circuits on Aer, and reading their results."""
