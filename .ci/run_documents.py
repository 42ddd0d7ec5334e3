"""Run every example, and every code block of the README and the manual.

Each page gets an empty folder. Its `python` blocks run as one script, and then its `bash` blocks
and the `$` lines of its `console` blocks as another. The `sh` blocks set up environments in the
checkout, and `.ci/run` runs those.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^```(python|bash|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PYTHON = [sys.executable, "-c", "import sys, warnings; from qiskit_cvdv_lchs import LCHSWarning; "
          "warnings.simplefilter('error', LCHSWarning); exec(sys.argv[1])"]  # fmt: skip


def commands(path):
    if path.suffix == ".py":
        return [[*PYTHON, path.read_text()]]
    python, shell = [], []
    for language, code in BLOCK.findall(path.read_text()):
        if language == "console":
            shell += [line[2:] for line in code.splitlines() if line.startswith("$ ")]
        else:
            (python if language == "python" else shell).append(code)
    scripts = ((PYTHON, python), (["bash", "-euo", "pipefail", "-c"], shell))
    return [[*runner, "\n".join(blocks)] for runner, blocks in scripts if blocks]


def passes(path):
    began = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "examples").symlink_to(CHECKOUT / "examples")
        for command in commands(path):
            environment = os.environ | {"OMP_NUM_THREADS": "1"}
            run = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, text=True
            )
            if run.returncode:
                print(f"FAILED {path.name}\n{run.stdout[-3000:]}{run.stderr[-3000:]}", flush=True)
                return False
    print(f"ran {path.name} in {time.monotonic() - began:.0f} s", flush=True)
    return True


paths = [Path(name) for name in sys.argv[1:]] or [
    CHECKOUT / "README.md",
    *sorted(CHECKOUT.glob("docs/*.md")),
    *sorted(CHECKOUT.glob("examples/*.py")),
]
with ThreadPoolExecutor(2) as pool:
    outcomes = list(pool.map(passes, paths))
sys.exit(not all(outcomes))
