"""Vectors that are given as functions of position on a model's grid."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias, TypeGuard, cast

import numpy as np

from qiskit_cvdv_lchs.equations.generator import Generator
from qiskit_cvdv_lchs.equations.inputs import QobjEvoLike, QobjLike, VectorLike
from qiskit_cvdv_lchs.equations.signals import TimeDependent
from qiskit_cvdv_lchs.equations.sources import on_grid
from qiskit_cvdv_lchs.errors import InputError, InputTypeError
from qiskit_cvdv_lchs.support import checks
from qiskit_cvdv_lchs.support.arrays import Array

FieldLike: TypeAlias = VectorLike | Callable[..., Any]
"""A vector, or for a grid model a function with one argument for each axis."""


def is_function(field: object) -> TypeGuard[Callable[..., Any]]:
    """Return whether a field is a function of position. QuTiP's vectors can be called too."""
    return callable(field) and not isinstance(field, QobjLike | QobjEvoLike | TimeDependent)


def sampled(name: str, field: FieldLike, generator: Generator) -> Array:
    """Return a vector for this generator, from its entries or from a function of position."""
    if not is_function(field):
        return on_grid(name, cast(VectorLike, field), generator)
    coordinates = getattr(generator, "coordinates", None)
    if coordinates is None:
        raise InputTypeError(
            f"{name} is a function, but only the models heat and advection_diffusion have "
            f"positions to evaluate it at; give its {generator.size} values"
        )
    values = checks.finite_array(name, _evaluated(name, field, coordinates))
    if values.shape not in ((), generator.shape):
        raise InputError(
            f"{name} must return one number for each position, but returned the shape "
            f"{values.shape} for a grid of shape {generator.shape}"
        )
    return on_grid(name, np.broadcast_to(values, generator.shape), generator)


def _evaluated(name: str, function: Callable[..., Any], coordinates: tuple[Array, ...]) -> Any:
    grids = np.meshgrid(*coordinates, indexing="ij")
    try:
        return function(*grids)
    except (TypeError, ValueError):
        # One that is written with `math` or with `if` takes single numbers.
        try:
            return np.vectorize(function, otypes=[complex])(*grids)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{name} must take one coordinate for each of the grid's {len(grids)} axes and "
                f"return a number, but raised {error!r}"
            ) from error
