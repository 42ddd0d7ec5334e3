"""Nearest neighbours on a grid: even bonds, odd bonds and a diagonal for each axis."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from qiskit_cvdv_lchs.circuits.frames import Place, side_by_side
from qiskit_cvdv_lchs.equations.generator import Generator, hermitian_parts
from qiskit_cvdv_lchs.equations.sources import Lifted, SourceCoupling, Stacked
from qiskit_cvdv_lchs.equations.stencil import Axis, Stencil
from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.routes.base import Route, RouteRequest, register_route
from qiskit_cvdv_lchs.routes.splitting import Splitting, joined
from qiskit_cvdv_lchs.routes.terms.base import FirstBlockTerm, Term
from qiskit_cvdv_lchs.routes.terms.diagonal import eigenbasis_terms
from qiskit_cvdv_lchs.routes.terms.pairs import axis_terms
from qiskit_cvdv_lchs.support import limits

_MAX_SHORT_SIZE = 2**18


@register_route
class StencilRoute(Route):
    """For tridiagonal matrices, with or without corners, and Kronecker sums of them."""

    name = "stencil"
    rank = 30

    def split(self, request: RouteRequest) -> Splitting:
        generator, work = request.generator, request.work
        stencils = [stencil for stencil in request.stencils if stencil is not None]
        components = generator.components
        if len(stencils) < len(components):
            raise InputError(
                'splitting="stencil" needs a tridiagonal matrix, with or without corners, or a '
                "Kronecker sum of those whose inner axes have powers of two as their sizes (a "
                'model\'s aligned() pads them); use splitting="auto"'
            )
        if len(components) == 1 and not generator.time_dependent:
            axes = stencils[0].axes
            parts = tuple(tuple(axis_terms(*placed)) for placed in _placed(axes, work))
            short = tuple(tuple(axis_terms(*_placed([a], work, short=True)[0])) for a in axes)
            return Splitting(self.name, parts, short_parts=short)
        # A symmetric step applies its last term once and the others twice, so the cheap
        # couplings of a source go first.
        pairs = sorted(
            zip(components, stencils, strict=True),
            key=lambda pair: not isinstance(pair[0][1], SourceCoupling),
        )
        terms = [_terms(part, stencil, work) for (_, part), stencil in pairs]
        splitting = joined(self.name, [component for component, _ in pairs], terms)
        if generator.time_dependent or not isinstance(components[0][1], Stacked):
            return splitting
        short_terms = (t for (_, part), s in pairs for t in _terms(part, s, work, short=True))
        return replace(splitting, short_parts=(tuple(short_terms),))


def _placed(axes: Sequence[Axis], work: range, *, short: bool = False) -> list[tuple[Axis, Place]]:
    """Lay the axes side by side; if `short`, shortened and with as little padding as can be."""
    lengths = [2**axis.num_qubits for axis in axes]
    if short:
        padded = [axis.size < length for axis, length in zip(axes, lengths, strict=True)]
        axes = [axis.shortened() for axis in axes]
        lengths = [a.size + (2 - a.size % 2) * pad for a, pad in zip(axes, padded, strict=True)]
    return list(zip(axes, side_by_side(lengths, work), strict=True))


def _terms(part: Generator, stencil: Stencil, work: range, *, short: bool = False) -> list[Term]:
    """Return the terms of one component: a stencil, or a source's block that is built on one."""
    placed = _placed(stencil.axes, work, short=short)
    inner = math.prod(place.length for _, place in placed)
    if short:
        limits.require_at_most(
            "the grid on which a source's error is bounded",
            inner,
            _MAX_SHORT_SIZE,
            "use fewer dimensions, or coefficients that are constant over long stretches",
        )
    if isinstance(part, SourceCoupling):
        on_flags = hermitian_parts(part.on_flags(2**part.num_flags))
        return eigenbasis_terms([m.toarray() for m in on_flags], Place(2**part.num_flags, inner))
    terms = [term for axis, place in placed for term in axis_terms(axis, place)]
    if isinstance(part, Lifted):
        flags = range(part.base.num_qubits, part.num_qubits)
        return [FirstBlockTerm(term, flags) for term in terms]
    return terms
