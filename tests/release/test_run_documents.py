"""CI's runner holds a page to the output that it shows, as with the summary of `reproduce`."""

import runpy

import pytest

from tests.release import history


@pytest.mark.parametrize(
    ("shown", "passes"),
    [
        ("", True),
        ("...\n11\n12\n", True),
        ("9\n...\n12\n", True),
        ("...\n10\n12\n", False),
        ("...\n2\n", False),
    ],
)
def test_shown_output_must_be_printed(shown, passes, tmp_path):
    runner = runpy.run_path(str(history.CHECKOUT / ".ci" / "run_documents.py"))
    (tmp_path / "page.md").write_text(f"```console\n$ printf '%s\\n' 9 10 11 12\n{shown}```\n")
    assert runner["passes"](tmp_path / "page.md") is passes
