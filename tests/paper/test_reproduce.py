import csv
import math
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from qiskit_cvdv_lchs import paper
from qiskit_cvdv_lchs.errors import InputError, InputTypeError
from qiskit_cvdv_lchs.paper import costs, sweeps, verdicts
from qiskit_cvdv_lchs.paper.findings import ROUNDING_NOISE, Findings, Remark


def misprint(monkeypatch, changes):
    original = verdicts.printed_values
    monkeypatch.setattr(verdicts, "printed_values", lambda section: original(section) | changes)


def with_verdict(result, verdict):
    return [row.quantity for row in result.rows if row.verdict == verdict]


def test_the_huang_an_pareto_table_and_the_files(tmp_path):
    folder = tmp_path / "new" / "folder"
    result = paper.reproduce(folder, only=["scan_2d", "coefficients"])
    assert result.ok
    assert len(with_verdict(result, "match")) == len(result.rows) == 16 + 48
    names = {"coefficients.csv", "scan_2d.csv", "scan_2d.png", "scan_2d_figure.csv"}
    assert {path.name for path in folder.iterdir()} == names
    assert (folder / "scan_2d.png").read_bytes().startswith(b"\x89PNG")
    lines = list(csv.DictReader((folder / "scan_2d.csv").read_text("utf-8").splitlines()))
    assert [float(line["ours"]) for line in lines] == [row.ours for row in result.rows[16:]]
    points = csv.DictReader((folder / "scan_2d_figure.csv").read_text("utf-8").splitlines())
    front = [f"{float(p['x']):.3%}" for p in points if p["curve"] == "Huang-An front"]
    assert front == ["0.669%", "0.703%", "0.801%", "0.975%", "1.263%"]


def test_a_wrong_printed_value_is_a_mismatch(monkeypatch):
    label = "beta=0, closed form: C0"
    assert str(paper.reproduce(only="coefficients")).endswith("0 mismatch\nReproduced.")
    misprint(monkeypatch, {label: "0.4597572627"})
    result = paper.reproduce(only="coefficients")
    assert not result.ok
    assert with_verdict(result, "mismatch") == [label]
    (line,) = (line for line in str(result).splitlines() if line.startswith(label))
    assert line.split()[-4:] == ["0.459757262639", "0.4597572627", "formula", "MISMATCH"]
    assert str(result).endswith(f"1 mismatch\nNOT reproduced:\n  coefficients: {label}")


def test_a_printed_value_that_nothing_recomputes_is_a_mismatch(monkeypatch):
    misprint(monkeypatch, {"forgotten": "1.0e-3"})
    result = paper.reproduce(only="coefficients")
    assert with_verdict(result, "mismatch") == ["forgotten"]
    assert "not recomputed" in str(result)


def test_the_n_48_difference_is_known_only_while_its_reason_holds(monkeypatch):
    result = paper.reproduce(only="scaling")
    known = with_verdict(result, "known difference")
    assert result.ok
    assert known == [row.quantity for row in result.rows if row.quantity.startswith("N=48")]
    assert "integration window" in str(result)
    assert [row.quantity for row in result.rows if "the window" in row.rests_on] == known
    misprint(monkeypatch, {"N=48: probability at T=2": "4.52%"})
    result = paper.reproduce(only="scaling")
    assert with_verdict(result, "mismatch") == ["N=48: probability at T=2"]


def test_the_benchmark_comes_from_aer():
    result = paper.reproduce(only="benchmark")
    assert result.ok
    assert {row.source for row in result.rows if "model" not in row.quantity} == {"Aer"}


def test_a_match_rests_on_kappa_only_where_the_other_ratio_would_miss():
    result = paper.reproduce(only="cutoff_depth")
    resting = {row.printed: row.rests_on for row in result.rows if row.rests_on}
    assert resting == dict.fromkeys(("148", "171"), "each order's kappa")
    assert "Of 9 values: 9 match (2 resting on each order's kappa)." in str(result)
    assert str(result).endswith("7 of 9 values follow from what the paper prints alone.")


def test_values_that_are_only_shown_are_not_called_reproduced(monkeypatch):
    printed = {"error": "7.2e-7", "depth": "12874", "CX": "6206"}
    monkeypatch.setattr(verdicts, "printed_values", lambda section: printed)
    found = Findings()
    found.add("error", 7.21e-7, "branches")
    found.add("depth", 10**9, "circuit", costs._OTHER)
    found.add("CX", 6374, "circuit", costs._NO_DEARER)
    result = paper.Reproduction(tuple(verdicts.judge("dv_circuits", found)))
    assert result.ok
    assert "1 match, 1 within limit (1 resting on our own limit of 5%), 1 only shown" in str(result)
    assert "Reproduced" not in str(result)
    assert str(result).endswith("1 of 3 values follow from what the paper prints alone.")


def test_the_manual_counts_every_printed_value():
    """CI compares the manual's whole summary with a run's. This much needs no run."""
    page = (Path(__file__).parents[2] / "docs" / "paper.md").read_text("utf-8")
    lines = re.findall(r"^(\w+)((?: +\d+){5})$", page, re.MULTILINE)
    counted = {section: sum(map(int, counts.split())) for section, counts in lines}
    assert counted == {name: len(verdicts.printed_values(name)) for name in paper.SECTIONS}


@pytest.mark.parametrize(
    ("value", "printed", "remark", "verdict"),
    [
        (0.10474, "10.47%", None, "match"),
        (0.10476, "10.47%", None, "mismatch"),
        (1249.0, "1.2e3", None, "match"),
        (1251.0, "1.2e3", None, "mismatch"),
        (0.05, "0", None, "mismatch"),
        (math.nan, "1.0", Remark("any", "other construction"), "mismatch"),
        (0.009, "<1%", None, "within limit"),
        (0.011, "<=1%", None, "mismatch"),
        (5e-14, "1.48e-14", ROUNDING_NOISE, "known difference"),
        (1.48e-14, "1.48e-14", ROUNDING_NOISE, "known difference"),
        (2e-16, "<=3e-16", ROUNDING_NOISE, "known difference"),
        (4e-16, "<=3e-16", ROUNDING_NOISE, "known difference"),
        (5e-9, "1.48e-14", ROUNDING_NOISE, "mismatch"),
        (5e-14, "1.48e-4", ROUNDING_NOISE, "mismatch"),
        (104, "100", Remark("dearer", "within limit", max_ratio=1.05), "within limit"),
        (100, "100", Remark("dearer", "within limit", max_ratio=1.05), "within limit"),
        (106, "100", Remark("dearer", "within limit", max_ratio=1.05), "mismatch"),
    ],
)
def test_verdicts(monkeypatch, value, printed, remark, verdict):
    monkeypatch.setattr(verdicts, "printed_values", lambda section: {"it": printed})
    found = Findings()
    found.add("it", value, "formula", remark)
    assert [row.verdict for row in verdicts.judge("any", found)] == [verdict]


def test_an_executor_gives_the_same_rows():
    only = ("photon_loss", "coefficients")
    with ThreadPoolExecutor(2) as executor:
        assert paper.reproduce(only=only, executor=executor) == paper.reproduce(only=only)
    findings = sweeps.photon_loss()
    assert pickle.loads(pickle.dumps(findings)).values == findings.values


def test_bad_arguments_are_refused_before_any_work(tmp_path):
    (tmp_path / "file").write_text("kept")
    with pytest.raises(InputError, match="cannot make the folder"):
        paper.reproduce(tmp_path / "file")
    with pytest.raises(InputTypeError, match="output"):
        paper.reproduce(3)
    with pytest.raises(InputError, match="'kernels'"):
        paper.reproduce(tmp_path / "unmade", only="tables")
    with pytest.raises(InputError, match="only is empty"):
        paper.reproduce(only=[])
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
