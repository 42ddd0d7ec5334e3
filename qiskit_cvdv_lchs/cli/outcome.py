"""What a solve gave, as a summary, as JSON and as a picture."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_cvdv_lchs import plots
from qiskit_cvdv_lchs.cli.equation import Equation
from qiskit_cvdv_lchs.gates.lchs import lowering_of
from qiskit_cvdv_lchs.planning.advice import has_the_opposite_sign
from qiskit_cvdv_lchs.preparations.base import PREPARATIONS
from qiskit_cvdv_lchs.registers.base import REGISTERS
from qiskit_cvdv_lchs.reporting.report import describe
from qiskit_cvdv_lchs.reporting.report_text import kernel_text, route_text
from qiskit_cvdv_lchs.simulation.noise import Noise
from qiskit_cvdv_lchs.simulation.results import NoisySolution, Solution, Trajectory
from qiskit_cvdv_lchs.simulation.shots import SampledSolution
from qiskit_cvdv_lchs.support.arrays import Array, vector_norm
from qiskit_cvdv_lchs.support.documents import as_document
from qiskit_cvdv_lchs.support.tables import Rows, cell, text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = "qiskit-cvdv-lchs solution"
VERSION = 2

_SHOWN_ENTRIES = 9
_FIGURE_TITLES = {
    "time": "time",
    "accepted": "accepted",
    "success_probability": "success probability",
    "norm": "norm",
    "overlap": "overlap",
    "fidelity": "fidelity",
    "duration": "seconds",
    "error": "error against SciPy",
    "promised_error": "promised",
}


@dataclass(frozen=True, eq=False)
class Outcome:
    """An equation, its results at one or several times, and the options that `solve` was given."""

    equation: Equation
    results: Trajectory[Any]
    options: dict[str, Any]

    @cached_property
    def _exact(self) -> list[Array | None]:
        return [self.equation.exact(result.time) for result in self.results]

    @cached_property
    def _figures(self) -> list[dict[str, Any]]:
        """The entries of the JSON that differ from time to time."""
        pairs = zip(self.results, self._exact, strict=True)
        return [_figures(result, exact) | self._asked_for(result) for result, exact in pairs]

    def _asked_for(self, result: Any) -> dict[str, Any]:
        """Return the entries that only some flags bring."""
        figures: dict[str, Any] = {}
        if self.equation.weights is not None:
            value, error = result.overlap(self.equation.weights)
            figures |= {"overlap": _parts(np.array(value)), "overlap_standard_error": error}
        if noise := self.options.get("noise"):
            gates = noise.timetable(result.circuit)
            figures["duration"] = math.fsum(gate.duration for gate in gates)
        return figures

    def document(self) -> dict[str, Any]:
        """Return the JSON. With several times, each entry that depends on the time is a list."""
        body = {
            "size": len(self.equation.initial),
            "method": self.options["method"],
            "backend": self.options.get("backend", "aer"),
            "initial": _parts(self.equation.initial),
        }
        return as_document(FORMAT, VERSION, body | _joined(self._figures))

    def summary(self) -> str:
        """Return what was solved, how, how well, and some entries of the result."""
        shown = [key for key in _FIGURE_TITLES if key in self._figures[0]]
        figures = [[_with_error(each, key) for key in shown] for each in self._figures]
        tables = (
            self._setting(),
            [[_FIGURE_TITLES[key] for key in shown], *figures],
            self._entries(),
        )
        text = "\n\n".join(map(text_table, tables))
        if (size := len(self.equation.initial)) > _SHOWN_ENTRIES:
            text += f"\n({_SHOWN_ENTRIES} of {size:,} entries; --json or --output gives all)"
        return text

    def figure(self) -> Figure:
        """Return the picture that suits the results."""
        if len(set(self.results.times)) > 1:
            return plots.space_time(self.results)
        draw = plots.solution if isinstance(self.results[0], Solution) else plots.distribution
        return draw(self.results[0], self._exact[0])

    def _setting(self) -> Rows:
        # The whole report would take longer than a small solve.
        gate = max(self.results, key=lambda result: result.time).gate
        register = REGISTERS[self.options["method"]]
        chosen = describe(lowering_of(gate, register, PREPARATIONS[self.options["preparation"]]))
        run = f"on Aer, {gate.num_qubits} simulated qubits"
        if self.options.get("backend") == "branches":
            run = "none: the circuit's block was evaluated classically"
        if "shots" in self.options:
            run += f", {self.options['shots']:,} shots"
        if "amplify" in self.options:
            run += ", amplified"
        if "noise" in self.options:
            run += ", with noise"
        route = route_text(chosen) + " at the latest time" * (len(self.results) > 1)
        circuit = {
            "route": route,
            "classical": chosen["route"]["classical"],
            "kernel": kernel_text(chosen),
            "run": run,
        }
        if (noise := self.options.get("noise")) and (assumed := _assumed_kinds(noise)):
            circuit["assumed"] = f"the default durations of {', '.join(assumed)}"
        if has_the_opposite_sign(gate.generator):
            circuit["note"] = "no mode decays; if the file is of du/dt = +M u, pass --negate"
        return list((self.equation.words | circuit).items())

    def _entries(self) -> Rows:
        size = len(self.equation.initial)
        entries = np.linspace(0, size - 1, min(size, _SHOWN_ENTRIES)).round().astype(int).tolist()
        columns: list[list[Any]] = [["entry", *entries]]
        for figures in self._figures:
            time = f"({figures['time']:g})"
            if "solution" not in figures:
                series = {f"share of |u{time}|^2": figures["distribution"]}
            elif self.equation.is_real:
                series = {f"u{time}": figures["solution"]["real"]}
            else:
                series = {f"{part} u{time}": values for part, values in figures["solution"].items()}
            columns += [[name, *(values[i] for i in entries)] for name, values in series.items()]
        return list(zip(*columns, strict=True))


def _assumed_kinds(noise: Noise) -> list[str]:
    return [kind for kind in noise.durations if f"durations[{kind!r}]" in noise.assumed]


def _parts(values: Array) -> dict[str, Any]:
    return {"real": values.real.tolist(), "imag": values.imag.tolist()}


def _figures(result: Any, exact: Array | None) -> dict[str, Any]:
    figures = {"time": result.time, "success_probability": result.success_probability}
    if isinstance(result, SampledSolution):
        norm, distribution = result.norm, result.distribution
        return figures | {
            "success_probability_standard_error": result.success_standard_error,
            "shots": result.shots,
            "accepted": result.accepted,
            "norm": norm.value,
            "norm_standard_error": norm.standard_error,
            "distribution": distribution.value.tolist(),
            "distribution_standard_error": distribution.standard_error.tolist(),
        }
    if isinstance(result, NoisySolution):
        return figures | {
            "norm": result.norm,
            "fidelity": result.fidelity,
            "distribution": result.density_matrix.diagonal().real.tolist(),
            "density_matrix": _parts(result.density_matrix),
        }
    error, promised = None, result.promised_error
    if exact is not None and exact.any():
        error = vector_norm(result.solution - exact) / vector_norm(exact)
    return figures | {
        "norm": vector_norm(result.solution),
        "error": _finite(error),
        "promised_error": _finite(promised),
        "solution": _parts(result.solution),
    }


def _finite(value: float | None) -> float | None:
    return value if value is not None and np.isfinite(value) else None


def _joined(figures: list[Any]) -> Any:
    """Turn a list of like dictionaries into one of lists; a single one stays as it is."""
    if isinstance(figures[0], dict):
        return {key: _joined([each[key] for each in figures]) for key in figures[0]}
    return figures if len(figures) > 1 else figures[0]


def _with_error(figures: dict[str, Any], key: str) -> Any:
    if key == "fidelity":
        return f"{figures[key]:.8f}"
    error = figures.get(f"{key}_standard_error")
    value = f"{complex(*figures[key].values()):.4g}" if key == "overlap" else figures[key]
    return value if error is None else f"{cell(value)} +- {error:.2g}"
