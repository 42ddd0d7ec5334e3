"""The files that the command writes: checked before the work, and written whole."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from qiskit_cvdv_lchs.cli.conflicts import INPUT_FILES
from qiskit_cvdv_lchs.cli.parser import Arguments, flag
from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.support.arrays import Array
from qiskit_cvdv_lchs.support.files import write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
HISTORY_SUFFIXES = (*_DELIMITERS, ".npy", ".npz", ".mat")
"""The formats that hold u at several times."""


def suffix(path: str) -> str:
    """Return the suffix that picks a file's format."""
    return Path(path).suffix.lower()


def check_outputs(arguments: Arguments, output_suffixes: Sequence[str]) -> None:
    """Refuse an output that cannot be written, or that would replace an input or another output."""
    allowed: Mapping[str, Sequence[str]] = {
        "output": output_suffixes,
        "report": (".json",),
        "plot": (".png", ".pdf", ".svg"),
    }
    taken = arguments.given(*INPUT_FILES, "kernel")
    for name, path in arguments.given(*allowed).items():
        folder = os.path.dirname(os.path.realpath(path))
        if suffix(path) not in allowed[name]:
            cause = f"its suffix must be {_either(allowed[name])} here"
        elif os.path.isdir(path) or path.endswith(os.sep):
            cause = "it is a folder; name a file"
        elif not os.path.isdir(folder):
            cause = "its folder does not exist; create that first"
        elif other := next((key for key, used in taken.items() if _same_file(path, used)), None):
            cause = f"it is also the file of {flag(other)}; choose another name"
        elif not all(os.access(each, os.W_OK) for each in (folder, path) if os.path.exists(each)):
            cause = "it or its folder is not writable"
        else:
            taken[name] = path
            continue
        raise InputError(f"cannot write {flag(name)} {path}: {cause}")


def _either(words: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _same_file(first: str, second: str) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def write_figure(path: str, figure: Figure) -> None:
    """Write a picture in the format of its suffix."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix(path)[1:], dpi=150)
    write_whole(path, buffer.getvalue())


def write_history(path: str, times: Sequence[float], values: Array) -> None:
    """Write u at several times, given with a row for each."""
    buffer = io.BytesIO()
    if suffix(path) == ".npy":
        np.save(buffer, values, allow_pickle=False)
    elif suffix(path) == ".npz":
        np.savez(buffer, t=times, u=values)
    elif suffix(path) == ".mat":
        from scipy.io import savemat

        savemat(buffer, {"t": times, "u": values}, oned_as="column")
    else:
        header = [f"t={time!r}".removesuffix(".0") for time in times]
        rows = ([str(value).strip("()") for value in row] for row in values.T.tolist())
        delimiter = _DELIMITERS[suffix(path)]
        buffer.writelines(f"{delimiter.join(row)}\n".encode() for row in (header, *rows))
    write_whole(path, buffer.getvalue())
