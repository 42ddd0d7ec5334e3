"""What a route is, and the choice of those that are worth splitting by."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeVar

from qiskit_cvdv_lchs.equations.generator import Generator
from qiskit_cvdv_lchs.equations.problem import Problem
from qiskit_cvdv_lchs.equations.sources import Stacked
from qiskit_cvdv_lchs.equations.stencil import Stencil, as_stencil
from qiskit_cvdv_lchs.errors import InputTypeError
from qiskit_cvdv_lchs.routes.splitting import Splitting
from qiskit_cvdv_lchs.support.registry import Registry


@dataclass(frozen=True, eq=False)
class RouteRequest:
    """What a route is asked to split.

    Attributes:
        problem: The `generator`, the `time` and the `tolerance`. Its `budget` is the absolute
            error that the whole gate may have.
        max_work_qubits: A cap on the work qubits, or None.
        any_time: Whether the splitting must hold for every time, and so may approximate nothing.
        promised: Whether the tolerance is to be promised, which it is not with a given kernel.
    """

    problem: Problem
    max_work_qubits: int | None = None
    any_time: bool = False
    promised: bool = True

    @property
    def generator(self) -> Generator:
        """A."""
        return self.problem.generator

    @property
    def work(self) -> range:
        """The work qubits that a term may use. They hold 0 before and after it."""
        width, cap = self.generator.num_qubits, self.max_work_qubits
        return range(width, width + (width if cap is None else cap))

    @cached_property
    def stencils(self) -> list[Stencil | None]:
        """Each component of the generator as a stencil, where it is one."""
        return [
            as_stencil(part.base if isinstance(part, Stacked) else part)
            for _, part in self.generator.components
        ]


class Route(ABC):
    """A way to write a generator as a sum of terms that have exact circuits.

    Attributes:
        name: What reports call the route, and `Trotter(splitting=...)` selects it by.
        kind: "product" for a plain splitting of A, which `Trotter()` may take; "spectral" for
            one that needs no product formula, which `Spectral()` may take; "change" for a change
            of variables; or "reference" for one that computes exp(−At) classically.
        automatic: Whether the planner tries the route when it is not asked for by name.
        takes_steps: Whether an order and a step count mean anything to it.
        rank: Routes are tried by rising rank, so cheap ones should come first.
    """

    name: str
    kind: Literal["product", "spectral", "change", "reference"] = "product"
    automatic: bool = True
    takes_steps: bool = True
    rank: float = 100

    @abstractmethod
    def split(self, request: RouteRequest) -> Splitting:
        """Return the terms, or raise an `LCHSError` that says why the route does not apply."""

    def least_cost(self, request: RouteRequest) -> float:
        """Return a quick, optimistic cost of one stage, in CX + 5 · oscillator gates.

        The planner does not split by this route if it has found one whose stage costs less. A
        change of variables states its whole cost, and is set against the others' whole costs.
        """
        return 0.0

    def require_reach(self, request: RouteRequest) -> None:
        """Refuse a problem on which the spectral shift or rounding would swamp this route."""
        request.problem.require_shiftable()
        if request.promised:
            request.problem.require_resolvable()

    def checked_split(self, request: RouteRequest) -> Splitting:
        """Return `split` with every term's gates worked out, which is where limits show."""
        if self.kind == "change" and not request.problem.action:
            return Splitting(self.name, (), exact=True)
        self.require_reach(request)
        splitting = self.split(request)
        _ = splitting.width
        return splitting


ROUTES: Registry[Route] = Registry("splitting", "qiskit_cvdv_lchs.routes")

R = TypeVar("R", bound=type[Route])


def register_route(route: R) -> R:
    """Make a subclass of `Route` known to the planner. Use it as a class decorator."""
    if not (isinstance(route, type) and issubclass(route, Route) and hasattr(route, "name")):
        raise InputTypeError(f"route must be a subclass of Route with a name, but is {route!r}")
    if not route.__module__.startswith("qiskit_cvdv_lchs."):
        ROUTES.load()
    ROUTES.add(route())
    return route
