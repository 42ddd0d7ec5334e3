"""Run the benchmarks: `python -m tests.benchmarks [group ...]`.

Each case runs in a fresh process. Its time leaves out the imports, and its memory is the peak of
the process. Within a group, both are also shown as ratios to the first case.
"""

import argparse
import importlib
import json
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from qiskit_cvdv_lchs.support.tables import cell, text_table

PEER = "nwqlib[aer]==1.0.3.post2"
FROM_FILES = "command solve --matrix A.csv --initial u0.csv --time 1"

GROUPS = {
    "stock": ["paper_circuit", "paper_circuit_stock"],
    "solve": ["default_solve", "fit", "snap", "unit_interval", "noisy"],
    "sources": ["two_oscillators 0", "two_oscillators 1"],
    "compile": [
        f"compile_grid {grid}" for grid in ("0 32", "0 1048576", "1 1048576", "0 1024 1024")
    ],
    "branches": ["branches 65536", "branches 1048576"],
    "command": ["import_qiskit", "command --help", FROM_FILES, "command reproduce"],
    **{
        f"peer-{name}": [
            f"against_peer {velocity} cvdv 4e-3",
            f"against_peer {velocity} dv 4e-3",
            f"nwqlib {velocity}",
        ]
        for name, velocity in (("heat", 0), ("advection", 1))
    },
    "peer-ring": [
        "ring cvdv",
        "ring dv",
        "ring dv 3",
        "ring dv 0",
        "nwqlib ring",
        "nwqlib published",
    ],
    "end-to-end": ["from_gaussian cvdv", "from_gaussian dv"],
}


def run_here(name, *arguments):
    cases = importlib.import_module("tests.benchmarks.cases")
    began = perf_counter()
    figures = getattr(cases, name)(*arguments)
    seconds = perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(json.dumps({"seconds": seconds, "megabytes": megabytes} | figures))


def peer_python(base, folder):
    """Return the interpreter of an environment with NWQLib, making that on first use."""
    python = Path(folder, "bin", "python")
    if not python.exists():
        if not shutil.which(base):
            sys.exit(f"NWQLib needs Python 3.12, and {base} was not found; pass --peer-python")
        subprocess.run([base, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", PEER], check=True)
    return python


def measure(case, options, folder):
    name, *arguments = case.split()
    command = [sys.executable, "-m", "tests.benchmarks", "--case", case]
    if name == "nwqlib":
        script = Path(__file__).with_name("nwqlib_case.py")
        command = [
            peer_python(options.peer_python, options.peer_folder or folder),
            script,
            *arguments,
        ]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(output.splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; by default all")
    parser.add_argument("--peer-python", default="python3.12", help="a Python 3.12 for NWQLib")
    parser.add_argument("--peer-folder", help="where to keep NWQLib's environment between runs")
    parser.add_argument("--case", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.case:
        return run_here(*options.case.split())
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"unknown groups: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as folder:
        for group in options.groups or GROUPS:
            rows, first = [(group, "seconds", "ratio", "MB", "ratio", "")], None
            for case in GROUPS[group]:
                figures = measure(case, options, folder)
                seconds, megabytes = figures.pop("seconds"), figures.pop("megabytes")
                first = first or (seconds, megabytes)
                rest = ", ".join(f"{name} {cell(value)}" for name, value in figures.items())
                rows.append(
                    (
                        case,
                        seconds,
                        seconds / first[0],
                        round(megabytes),
                        megabytes / first[1],
                        rest,
                    )
                )
            print(text_table(rows), end="\n\n", flush=True)


main()
