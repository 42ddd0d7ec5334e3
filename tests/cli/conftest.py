from pathlib import Path
from typing import NamedTuple

import pytest

from qiskit_cvdv_lchs.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in a folder that holds A.csv and u0.csv."""
    monkeypatch.chdir(tmp_path)
    Path("A.csv").write_text("2,-1,0,0\n-1,2,-1,0\n0,-1,2,-1\n0,0,-1,2\n")
    Path("u0.csv").write_text("0.0\n1.0\n0.0\n0.0\n")

    def run(line, *more):
        status = main([*line.split(), *more])
        return Run(status, *capsys.readouterr())

    return run
