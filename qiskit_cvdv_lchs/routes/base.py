"""The splittings that apply to a problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

from qiskit_cvdv_lchs.circuits.frames import Place
from qiskit_cvdv_lchs.equations.combination import Component, combine
from qiskit_cvdv_lchs.equations.generator import Generator, hermitian_parts
from qiskit_cvdv_lchs.equations.operators import PauliGenerator
from qiskit_cvdv_lchs.equations.problem import Problem
from qiskit_cvdv_lchs.equations.sources import Lifted, SourceCoupling, Stacked
from qiskit_cvdv_lchs.equations.stencil import Axis, Stencil, as_stencil
from qiskit_cvdv_lchs.errors import InputError, LCHSError, OutOfReachError
from qiskit_cvdv_lchs.routes.spectral import (
    MAX_BASIS_QUBITS,
    eigenbasis_terms,
    spectral_splitting,
)
from qiskit_cvdv_lchs.routes.splitting import Splitting
from qiskit_cvdv_lchs.routes.terms.base import FirstBlockTerm, Term
from qiskit_cvdv_lchs.routes.terms.pairs import axis_terms
from qiskit_cvdv_lchs.routes.terms.pauli import all_commute, grouped_terms, ladder_terms
from qiskit_cvdv_lchs.support import limits

_MAX_STAND_IN_SIZE = 2**18
_LONG_AXIS = 17


def least_qubits(problem: Problem, synthesis: object) -> int:
    """Return how wide the gate will be at least, in far less time than a plan takes."""
    generator = problem.generator
    grid = generator.components[0][1]
    grid = grid.base if isinstance(grid, Stacked) else grid
    axes = grid.axes if isinstance(grid, Stencil) and problem.time else ()
    longest = max((axis.num_qubits for axis in axes if axis.forward.any()), default=0)
    # An axis too long to be walked through takes its carries, or an AND, in work qubits.
    work = longest - 2 if longest > _LONG_AXIS else 1
    cap = getattr(synthesis, "max_work_qubits", None)
    return generator.num_qubits + 1 + (work if cap is None else min(work, cap))


class Routes:
    """Makes each splitting of one problem on demand, or says why it does not apply.

    Args:
        problem: What is asked for.
        max_work_qubits: A cap on the work qubits.
        any_time: Whether the splittings must hold for every time.
    """

    def __init__(self, problem: Problem, max_work_qubits: int | None, *, any_time: bool) -> None:
        self._problem, self._any_time = problem, any_time
        self._generator = problem.generator
        width = self._generator.num_qubits
        self._work = range(width, width + (width if max_work_qubits is None else max_work_qubits))

    def named(self, name: str) -> Splitting:
        """Return the splitting of this name, with its gates worked out."""
        splitting: Splitting = getattr(self, f"_{name}")()
        # Asking for the width makes every term's gates, which is where limits show.
        _ = splitting.width
        return splitting

    def promising(self, *, spectral: bool) -> list[Splitting]:
        """Return the splittings that apply, less those that are sure to cost more than another."""
        if self._problem.action == 0:
            return [Splitting("spectral", (), exact=True)]
        found: dict[str, Splitting] = {}
        refusals: list[LCHSError] = []
        for name in ("spectral",) * spectral + ("stencil", "dense", "grouped"):
            try:
                if not self._is_outdone(name, found):
                    found[name] = self.named(name)
            except LCHSError as refusal:
                refusals.append(refusal)
        if not found and isinstance(self._generator, Stencil) and not self._generator.is_aligned:
            raise OutOfReachError(
                f"a grid of shape {self._generator.shape} has no cheap circuit on a flat index; "
                "pass model.aligned(), which pads each axis to a power of two"
            )
        if not found:
            raise refusals[-1]
        return list(found.values())

    def _is_outdone(self, name: str, found: dict[str, Splitting]) -> bool:
        width = self._generator.num_qubits
        if name == "dense" and "spectral" in found:
            return True
        if name in ("dense", "grouped") and "stencil" in found and width > 5:
            return name == "dense" or not isinstance(self._generator, PauliGenerator)
        if name == "grouped" and "dense" in found:
            strings = (len(s) for _, part in self._generator.components for s in part.pauli_parts)
            return max(strings) > 4 << width
        return False

    @cached_property
    def _stencils(self) -> list[Stencil | None]:
        return [
            as_stencil(part.base if isinstance(part, Stacked) else part)
            for _, part in self._generator.components
        ]

    def _spectral(self) -> Splitting:
        generator = self._generator
        if generator.time_dependent:
            raise InputError("Spectral() needs a constant generator; use Trotter()")
        large = generator.num_qubits > MAX_BASIS_QUBITS
        if large and isinstance(generator, PauliGenerator) and all_commute(*generator.pauli_parts):
            return Splitting(
                "spectral", (tuple(grouped_terms(*generator.pauli_parts)),), exact=True
            )
        axes: Sequence[tuple[Generator, Place]]
        if len(generator.components) == 1 and (stencil := self._stencils[0]) is not None:
            axes = self._placed(stencil.axes)
        else:
            axes = [(generator, Place(2**generator.num_qubits, work=self._work))]
        return spectral_splitting(self._problem, axes, any_time=self._any_time)

    def _placed(self, axes: Sequence[Axis], *, short: bool = False) -> list[tuple[Axis, Place]]:
        """Lay the axes side by side; if `short`, shortened and with as little padding as can be."""
        lengths = [2**axis.num_qubits for axis in axes]
        if short:
            padded = [axis.size < length for axis, length in zip(axes, lengths, strict=True)]
            axes = [axis.shortened() for axis in axes]
            lengths = [a.size + (2 - a.size % 2) * pad for a, pad in zip(axes, padded, strict=True)]
        return [
            (
                axis,
                Place(lengths[i], math.prod(lengths[i + 1 :]), math.prod(lengths[:i]), self._work),
            )
            for i, axis in enumerate(axes)
        ]

    def _stencil(self) -> Splitting:
        stencils = [stencil for stencil in self._stencils if stencil is not None]
        components = self._generator.components
        if len(stencils) < len(components):
            raise InputError(
                'splitting="stencil" needs a tridiagonal matrix, with or without corners, or a '
                "Kronecker sum of those whose inner axes have powers of two as their sizes (a "
                'model\'s aligned() pads them); use splitting="auto"'
            )
        if len(components) == 1 and not self._generator.time_dependent:
            axes = stencils[0].axes
            parts = tuple(tuple(axis_terms(*placed)) for placed in self._placed(axes))
            short = tuple(tuple(axis_terms(*self._placed([a], short=True)[0])) for a in axes)
            return Splitting("stencil", parts, short_parts=short)
        # The feeds of a source come last. First is where a term is applied only once a step.
        pairs = sorted(
            zip(components, stencils, strict=True),
            key=lambda p: not isinstance(p[0][1], SourceCoupling),
        )
        terms = [self._stencil_terms(part, stencil) for (_, part), stencil in pairs]
        short_parts = None
        if not self._generator.time_dependent and isinstance(components[0][1], Stacked):
            short_parts = (
                tuple(t for (_, p), s in pairs for t in self._stencil_terms(p, s, short=True)),
            )
        return _one_part("stencil", [component for component, _ in pairs], terms, short_parts)

    def _stencil_terms(
        self, part: Generator, stencil: Stencil, *, short: bool = False
    ) -> list[Term]:
        placed = self._placed(stencil.axes, short=short)
        inner = math.prod(place.length for _, place in placed)
        if short:
            limits.require_at_most(
                "the grid on which a source's error is bounded",
                inner,
                _MAX_STAND_IN_SIZE,
                "use fewer dimensions, or coefficients that are constant over long stretches",
            )
        if isinstance(part, SourceCoupling):
            on_flags = hermitian_parts(part.on_flags(2**part.num_flags))
            return eigenbasis_terms(
                [m.toarray() for m in on_flags], Place(2**part.num_flags, inner)
            )
        terms = [term for axis, place in placed for term in axis_terms(axis, place)]
        if isinstance(part, Lifted):
            flags = range(part.base.num_qubits, part.num_qubits)
            return [FirstBlockTerm(term, flags) for term in terms]
        return terms

    def _by_signal(self, name: str, split: Callable[[Generator], list[Term]]) -> Splitting:
        """Split the sum of the components that share a signal, for each signal."""
        components = self._generator.components
        sums: list[Component] = [
            (signal, combine([(None, part) for own, part in components if own == signal]))
            for signal in dict.fromkeys(signal for signal, _ in components)
        ]
        return _one_part(name, sums, [split(part) for _, part in sums], None)

    def _dense(self) -> Splitting:
        width = self._generator.num_qubits
        if width > MAX_BASIS_QUBITS:
            raise OutOfReachError(
                f'splitting="dense" would need changes of basis on {width} qubits, past the limit '
                f'of {MAX_BASIS_QUBITS}; use splitting="auto"'
            )
        place = Place(2**width, work=self._work)
        return self._by_signal(
            "dense",
            lambda part: eigenbasis_terms([m.toarray() for m in part.padded_parts()], place),
        )

    def _grouped(self) -> Splitting:
        return self._by_signal("grouped", lambda part: grouped_terms(*part.pauli_parts))

    def _pauli(self) -> Splitting:
        return self._by_signal("pauli", lambda part: ladder_terms(*part.pauli_parts))


def _one_part(
    name: str,
    components: Sequence[Component],
    terms: Sequence[list[Term]],
    short_parts: tuple[tuple[Term, ...], ...] | None,
) -> Splitting:
    signals = tuple(signal for (signal, _), own in zip(components, terms, strict=True) for _ in own)
    return Splitting(
        name,
        (tuple(term for own in terms for term in own),),
        signals=signals if any(signals) else None,
        literal=name == "pauli",
        short_parts=short_parts,
    )
