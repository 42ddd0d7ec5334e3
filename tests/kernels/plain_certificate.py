"""The certificate as the manual states it, with none of the package's own numerics."""

import numpy as np
from scipy.special import roots_legendre


def plain_certificate(nodes, coefficients, width):
    """Return the certificate of Σ cⱼ exp(−i y xⱼ) against exp(−y) on [0, width]."""
    points, weights = roots_legendre(40 + int(0.6 * width * np.abs(nodes).max()))
    points, weights = np.r_[width * (points + 1) / 2, 0, width], width * weights / 2
    waves = np.exp(-1j * np.outer(points, nodes))
    errors = np.abs(waves @ coefficients - np.exp(-points)) ** 2
    slopes = np.abs(waves @ (-1j * nodes * coefficients) + np.exp(-points)) ** 2
    return np.sqrt(np.sqrt((weights @ errors[:-2]) * (weights @ slopes[:-2])) + errors[-2:].mean())
