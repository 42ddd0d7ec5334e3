import json
import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from qiskit_cvdv_lchs import Report, __version__, paper


@pytest.mark.parametrize("name", ["solve", "compile", "compare"])
def test_examples_in_the_help_work(command, name):
    examples = re.findall(r"^  cvdv-lchs (.*)", command(f"{name} --help").out, re.MULTILINE)
    assert examples[0] in command("--help").out
    for example in examples:
        run = command(example)
        assert (run.status, run.err) == (0, "")
        assert run.out.count("\n") < 30
        for picture in re.findall(r"\w+\.png", example):
            assert Path(picture).read_bytes().startswith(b"\x89PNG")


def test_version(command):
    assert command("--version") == (0, f"cvdv-lchs {__version__}\n", "")


@pytest.mark.parametrize(("method", "gate"), [("cvdv", "cv_cd"), ("dv", "cx ")])
def test_compile_writes_the_circuit_that_it_reports(command, method, gate):
    line = f"compile --matrix A.csv --time 1 --method {method} --json"
    report = json.loads(command(line + " --output c.qasm --report r.json --plot e.svg").out)
    assert Report.load("r.json") == report
    program = Path("c.qasm").read_text()
    assert program.count(gate) == report["resources"]["cD" if method == "cvdv" else "cx"] > 0
    assert ("qumode" in program) == (method == "cvdv")
    assert "<svg" in Path("e.svg").read_text()


def test_compare_agrees_with_compile(command):
    problem = "--matrix A.csv --time 1 --tolerance 1e-2 --num-coefficients 9 --json"
    comparison = json.loads(command(f"compare {problem} --output c.json").out)
    assert comparison == json.loads(Path("c.json").read_text())
    assert comparison["cvdv"]["report"] == json.loads(command(f"compile {problem}").out)
    assert comparison["dv"]["qumodes"] == 0


def test_reproduce_one_section(command):
    run = command("reproduce --only coefficients --output results")
    assert run.status == 0
    assert [path.name for path in Path("results").glob("*.csv")] == ["coefficients.csv"]
    refusal = command("reproduce --only nothing")
    assert refusal.status == 2
    assert all(name in refusal.err for name in paper.SECTIONS)


def test_a_mismatch_fails_the_example_of_reproduce(command, monkeypatch):
    monkeypatch.setattr(
        paper, "reproduce", lambda output, only: SimpleNamespace(ok=False, to=output)
    )
    (example,) = re.findall(r"^  cvdv-lchs (.*)", command("reproduce --help").out, re.MULTILINE)
    run = command(example)
    assert run.status == 1
    assert "results" in run.out
