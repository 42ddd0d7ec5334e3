"""A progress bar on standard error, shown on a terminal only and for long work only."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")

_QUIET_SECONDS = 1.0
_WIDTH = 24


def progress(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """Yield `items`, drawing how many of `total` are done, and wipe the bar at the end."""
    visible = sys.stderr is not None and sys.stderr.isatty()
    start = time.monotonic()
    line = ""
    try:
        for done, item in enumerate(items, start=1):
            yield item
            if visible and time.monotonic() - start > _QUIET_SECONDS:
                filled = _WIDTH * done // max(total, done)
                line = f"{label} [{'#' * filled:<{_WIDTH}}] {done}/{total}"
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
    finally:
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
