"""Run each release's examples, and the code blocks of its manual, against today's package.

The releases are the commits in `tests/release/commits.txt`. A page or example with the same code
as one of today's is left to `run_documents.py`, and what an old page shows as output may change.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

from run_documents import CHECKOUT, all_pass, commands, documents, passes

sys.path.insert(0, str(CHECKOUT / "tests" / "release"))
import history

known = [[], *map(commands, documents(CHECKOUT))]
outcomes = []
for commit in history.COMMITS:
    with tempfile.TemporaryDirectory() as folder:
        history.unpack(commit, folder)
        tree = Path(folder)
        paths = [path for path in documents(tree) if commands(path) not in known]
        known += map(commands, paths)
        print(f"release {commit[:7]}: {len(paths)} pages and examples differ", flush=True)
        outcomes.append(all_pass(partial(passes, tree=tree, check_output=False), paths))
sys.exit(not all(outcomes))
