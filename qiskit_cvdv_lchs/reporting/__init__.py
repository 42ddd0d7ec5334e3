"""The report of a gate: its errors and its resources."""
