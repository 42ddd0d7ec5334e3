"""What a section computes. It is plain data, and knows nothing of the printed values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

AER = "Aer"
CIRCUIT = "circuit"
BRANCHES = "branches"
FORMULA = "formula"


class Remark(NamedTuple):
    """Why a value need not agree to the printed digits, and how far it may then be off.

    Attributes:
        reason: The sentence that is shown.
        verdict: The verdict if the value is within the bounds; past them it is a mismatch.
        ratios: The range of ours divided by the paper's, or None for any.
        ceiling: A bound on both values, or None.
    """

    reason: str
    verdict: str = "known difference"
    ratios: tuple[float, float] | None = None
    ceiling: float | None = None


ROUNDING_NOISE = Remark(
    "Zero in exact arithmetic. Both values are rounding errors, under 1e-11.", ceiling=1e-11
)


class Finding(NamedTuple):
    """One number, where it comes from, and any remark."""

    value: float
    source: str
    remark: Remark | None


class Curve(NamedTuple):
    """Points of a plot. Curves of one `colour` index belong together."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: str = "o-"
    colour: int | None = None


class Panel(NamedTuple):
    """One plot, with properties such as `xlabel` for matplotlib's `Axes.set`.

    With a `colour_bar`, each curve is one row of a heat map: its label is the row's position.
    """

    curves: list[Curve]
    axes: dict[str, Any]
    colour_bar: str | None = None


@dataclass
class Findings:
    """A section's numbers by label, and its figure as rows of panels."""

    values: dict[str, Finding] = field(default_factory=dict)
    figure: list[list[Panel]] = field(default_factory=list)

    def add(self, label: str, value: float, source: str, remark: Remark | None = None) -> None:
        """Record one number."""
        number = value if isinstance(value, int) else float(value)
        self.values[label] = Finding(number, source, remark)

    def add_row(
        self, name: str, values: Mapping[str, float], source: str, remark: Remark | None = None
    ) -> None:
        """Record one row of a table."""
        for column, value in values.items():
            self.add(f"{name}: {column}", value, source, remark)

    def add_range(self, name: str, values: Iterable[float], source: str) -> None:
        """Record the two ends of some numbers."""
        numbers = list(values)
        self.add_row(name, {"min": min(numbers), "max": max(numbers)}, source)
