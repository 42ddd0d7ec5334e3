"""Keeping work on small matrices to one thread.

NumPy and SciPy each bring a BLAS whose idle threads spin. Work that goes back and forth between
them on small matrices is then several times slower than on one thread.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

# Imported so that the controller finds SciPy's BLAS too.
import scipy.linalg  # noqa: F401
from threadpoolctl import ThreadpoolController

SMALL_SIZE = 256
"""Up to this many rows, further threads gain nothing."""

# The limit holds for the whole process, so the last of its users lifts it.
_lock, _limit = threading.Lock(), ExitStack()
_users = 0


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread(applies: bool = True) -> Iterator[None]:
    """Limit the BLAS to one thread, as a context or a decorator, and restore it afterwards."""
    global _users
    with _lock:
        if applies and not _users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += applies
    try:
        yield
    finally:
        with _lock:
            _users -= applies
            if not _users:
                _limit.close()
