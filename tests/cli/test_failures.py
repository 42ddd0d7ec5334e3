import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from qiskit_cvdv_lchs import QuadratureKernel, solver

HEAT = "solve --model heat --points 4 --time 1"
FILES = "solve --matrix A.csv --initial u0.csv --time 1"
MODULE = [sys.executable, "-m", "qiskit_cvdv_lchs.cli"]


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(solver, "solve", lambda *_, **__: pytest.fail("the work began"))


def assert_one_line(run, status, words):
    assert (run.status, run.out, run.err.count("\n")) == (status, "", 1)
    assert run.err.startswith("cvdv-lchs: ")
    assert words in run.err


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "name a command"),
        ("run", "invalid choice"),
        ("solve --model heat --points 4", "--time"),
        ("solve --model heat --time 1", "needs --points"),
        ("solve --model damped-oscillator --time 1", "needs --damping and --frequency"),
        ("solve --matrix A.csv --time 1", "needs --initial"),
        ("solve --time 1", "either --model"),
        (f"{HEAT} --matrix A.csv", "not both"),
        (f"{HEAT} --tol 1e-2", "does not take --tol"),
        (f"{HEAT} --tolerance 1e-2 --tolerance 1e-3", "given twice"),
        (f"{HEAT} --tolerance x", "invalid float"),
        (f"{HEAT} --tolerance 0", "--tolerance must be positive"),
        (f"{HEAT} -1e-3", "--time must not be negative"),
        (f"{HEAT} nan", "--time must be a finite"),
        (f"{HEAT} --points 0", "--points must be at least 1"),
        (f"{HEAT} --velocity 0", "--velocity does not apply to --model heat"),
        (f"{HEAT} --diffusivity 1 2 3 4 5", "--diffusivity has 5 values"),
        (f"{HEAT} --boundary-values 1", "2 values here"),
        (f"{HEAT} --boundary periodic --boundary-values 1 0", "0 values here"),
        (f"{HEAT} --boundary robin", "needs --exchange"),
        (f"{HEAT} --exchange 1", "without --boundary robin"),
        (f"{HEAT} --boundary robin --exchange 1 2 3", "2 values here, not 3"),
        (f"{HEAT} --damping 1", "--damping does not apply to --model heat"),
        ("solve --model wave --time 1", "--model wave needs --points"),
        ("solve --model wave --points 4 --time 1 --reaction 1", "--reaction does not apply"),
        (f"{HEAT} --header true", "none is read"),
        (f"{HEAT} --seed 0", "without --shots"),
        (f"{HEAT} --backend branches --amplify", "--amplify needs a circuit"),
        (f"{HEAT} --method dv --preparation snap", "--preparation does not apply"),
        (f"{HEAT} --method dv --lumped-loss 0", "--lumped-loss does not apply"),
        (f"{HEAT} --synthesis spectral --steps 2", "--steps does not apply"),
        (f"{HEAT} --kernel k.json --max-squeezing 1", "--max-squeezing steers a fit"),
        (f"{HEAT} --kernel A.csv", "A.csv is not valid JSON"),
        (f"{HEAT} 2 --report r.json", "--report is about one circuit"),
        (f"{HEAT} 2 --output u.mtx", "its suffix"),
        (f"{HEAT} 2 --shots 9 --plot u.png", "one time only"),
        (f"{HEAT} --shots 9 --output u.csv", "must be .json"),
        (f"{HEAT} --plot u.doc", ".png, .pdf or .svg"),
        (f"{HEAT} --output missing/u.csv", "does not exist"),
        (f"{HEAT} --output u.json --report ./u.json", "also the file of --output"),
        (f"{FILES} --output ./u0.csv", "also the file of --initial"),
        (f"{FILES} --points 4", "--points does not apply to --matrix"),
        (f"{FILES} --header source=true", "--source, which is not given"),
        (f"{FILES} --header true false", "two values"),
        (f"{FILES} --header maybe", "--header must be one of"),
        (f"{FILES} --source none.csv", "none.csv"),
        ("solve --model heat --points 5 --initial u0.csv --time 1", "5 are needed"),
        ("compile --matrix A.csv --time 1 2", "takes one --time"),
        ("compile --matrix A.csv --time 1 --initial u0.csv", "does not take --initial"),
        ("compare --matrix A.csv --time 1 --method dv", "does not take --method"),
    ],
)
def test_bad_flags_are_refused_before_the_work(command, line, words):
    assert_one_line(command(line), 2, words)
    assert sorted(os.listdir()) == ["A.csv", "u0.csv"]


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize("flags", ["--points 9999 9999", "--points 99999999", "--steps 9999999"])
def test_limits_have_their_own_status(command, flags):
    assert_one_line(command(f"{HEAT} {flags}"), 3, "past the limit")


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_not_overwritten_through_a_link(command, link):
    link("A.csv", "other.csv")
    assert_one_line(command(f"{FILES} --output other.csv"), 2, "also the file of --matrix")


def test_a_kernel_of_qubits_does_not_go_on_an_oscillator(command):
    QuadratureKernel([0.0], [1.0]).save("k.json")
    assert_one_line(command(f"{FILES} --kernel k.json --method cvdv"), 2, "use --method dv")


def test_remedies_name_flags(command):
    Path("A.csv").write_text("1,000;0\n0;2,000\n")
    assert_one_line(command(FILES), 2, "set --decimal to")


def test_file_names_stay_text_in_an_error(command):
    assert_one_line(command(f"{HEAT} --plot", "a\n\x1b[2J"), 2, r"a\n\x1b[2J")


@pytest.mark.parametrize(
    ("failure", "status", "words"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError(), 3, "more memory"),
        (RuntimeError("two\nlines"), 1, "unexpected RuntimeError: two lines"),
    ],
)
def test_a_failure_leaves_the_old_output(command, monkeypatch, failure, status, words):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr(solver, "solve", fail)
    Path("u.csv").write_text("old")
    assert_one_line(command(f"{HEAT} --output u.csv"), status, words)
    assert Path("u.csv").read_text() == "old"


def test_help_and_refusals_import_nothing_heavy(tmp_path):
    header = "%%MatrixMarket matrix coordinate real general\n"
    (tmp_path / "huge.mtx").write_text(header + "1000000000 1000000000 1\n1 1 1\n")
    script = """
import sys
from qiskit_cvdv_lchs.cli import main
assert main(["solve", "--help"]) == main(["--version"]) == 0 and "numpy" not in sys.modules
assert main("compile --matrix huge.mtx --time 1".split()) == 3 and "qiskit" not in sys.modules
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and signals")
class TestAsAProcess:
    def test_closed_pipe_is_silent(self):
        reader, writer = os.pipe()
        os.close(reader)
        buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
        run = subprocess.run([*MODULE, "--help"], stdout=writer, stderr=-1, env=buffered)
        os.close(writer)
        assert (run.returncode, run.stderr) == (141, b"")

    def test_ctrl_c_is_one_line(self, tmp_path):
        os.mkfifo(pipe := tmp_path / "A.csv")
        line = [*MODULE, "compile", "--matrix", str(pipe), "--time", "1"]
        # Opening the pipe returns once the command has opened it too, and is waiting for data.
        with subprocess.Popen(line, stderr=subprocess.PIPE) as process, open(pipe, "w"):
            # Python holds a signal that comes just before a blocking read, until the next one.
            for _ in range(6):
                process.send_signal(signal.SIGINT)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(timeout=10)
            assert process.communicate(timeout=10)[1] == b"cvdv-lchs: interrupted\n"
        assert process.returncode == 130
