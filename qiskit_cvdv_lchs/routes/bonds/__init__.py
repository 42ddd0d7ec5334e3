"""Layers of bonds on a uniform chain, and the fit of their matrices."""
