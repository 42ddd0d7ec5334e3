"""The JSON form of an oscillator kernel's data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.support.arrays import Array
from qiskit_cvdv_lchs.support.checks import real_number

FORMAT = "qiskit-cvdv-lchs/oscillator-kernel"

NUMBERS = ("fock_cutoff", "r", "r_prime", "offset", "scale")
SEEDS = ("coefficients", "postselection_coefficients")


def encode(kernel: object) -> dict[str, Any]:
    """Return the arguments of a kernel's constructor as JSON values."""
    body = {name: getattr(kernel, name) for name in NUMBERS}
    for name in SEEDS:
        seed = getattr(kernel, name)
        body[name] = {"real": seed.real.tolist(), "imag": seed.imag.tolist()}
    return body


def decode(entries: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of the kernel's constructor."""
    return {**entries, **{name: _decode_seed(name, entries[name]) for name in SEEDS}}


def _decode_seed(name: str, entry: object) -> Array:
    parts = [entry.get(part) if isinstance(entry, Mapping) else None for part in ("real", "imag")]
    real, imaginary = parts
    if not (isinstance(real, list) and isinstance(imaginary, list) and len(real) == len(imaginary)):
        raise InputError(f'{name} must hold the lists "real" and "imag", of equal length')
    bounded = [
        [real_number(f"an entry of {name}", value, at_least=-2, at_most=2) for value in part]
        for part in (real, imaginary)
    ]
    seed: Array = np.array(bounded[0]) + 1j * np.array(bounded[1])
    if abs((norm := np.linalg.norm(seed)) - 1) > 1e-9:
        raise InputError(f"{name} must have norm 1, but have norm {norm:.12g}")
    return seed
