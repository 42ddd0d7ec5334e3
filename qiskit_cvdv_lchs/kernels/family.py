"""What a family of kernels offers to the planner: fits, and the sizes that are worth one."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod

from qiskit_cvdv_lchs.kernels.base import Kernel
from qiskit_cvdv_lchs.kernels.options import KernelFit
from qiskit_cvdv_lchs.support.arrays import Interval
from qiskit_cvdv_lchs.support.documents import stated_format
from qiskit_cvdv_lchs.support.registry import Registry

MAX_COMPARED_SIZE = 96
"""Past this many coefficients or nodes, a second fit takes longer than it is worth."""


class KernelFamily(ABC):
    """The kernels of one kind. A kernel's size is the count that buys a lower scale.

    Attributes:
        name: What the registry calls it.
        formats: The formats of its stored files.
        rank: The first family by rank that serves the user's options is taken.
    """

    name: str
    formats: tuple[str, ...]
    rank: float = 100

    @abstractmethod
    def serves(self, options: KernelFit) -> bool:
        """Return whether these options ask for this family."""

    @abstractmethod
    def fit(
        self, options: KernelFit, interval: Interval, tolerance: float, size: int | None
    ) -> Kernel:
        """Return a kernel within `tolerance`, in units of exp(−y₀); None is the usual size."""

    @abstractmethod
    def size(self, kernel: Kernel) -> int:
        """Return the size with which `fit` makes this kernel again."""

    @abstractmethod
    def load(self, path: str | os.PathLike[str]) -> Kernel:
        """Read a stored kernel."""

    def unfitted(self, interval: Interval, tolerance: float) -> Kernel | None:
        """Return the `DampingKernel` of this family's register, if it has one."""
        return None

    def other_size(
        self, options: KernelFit, kernel: Kernel, width: float, tolerance: float, *, larger: bool
    ) -> int | None:
        """Return a second size that is worth a fit; `larger` if the evolution is the dear part."""
        return None


FAMILIES: Registry[KernelFamily] = Registry("kernel", "qiskit_cvdv_lchs.kernels")


def family_for(options: KernelFit) -> KernelFamily:
    """Return the family that a user's options ask for."""
    return next(family for family in FAMILIES if family.serves(options))


def load_kernel(path: str | os.PathLike[str]) -> Kernel:
    """Read a stored kernel of any family. The first family words the refusal of other files."""
    families, stated = list(FAMILIES), stated_format(path)
    return next((family for family in families if stated in family.formats), families[0]).load(path)
