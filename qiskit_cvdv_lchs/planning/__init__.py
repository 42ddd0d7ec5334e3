"""Choosing the route, the formula and the kernel."""
