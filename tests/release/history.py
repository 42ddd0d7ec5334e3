"""The released commits, which `commits.txt` lists, and their files from git's history."""

import subprocess
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
CHECKOUT = FOLDER.parents[1]
COMMITS = (FOLDER / "commits.txt").read_text("utf-8").split()


def record_of(commit):
    """Return the folder of what was recorded from a release."""
    return FOLDER / "records" / commit[:7]


def unpack(commit, folder):
    """Write the files of a commit into a folder."""
    archive = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        raise SystemExit(
            f"git cannot give the released commit {commit}, which tests/release/commits.txt lists "
            f"({archive.stderr.decode(errors='replace').strip()}). Use a clone with the whole "
            "history; `git fetch --unshallow` completes a shallow one."
        )
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
