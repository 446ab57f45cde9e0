"""Keeping BLAS to one thread while smrm works, since its own threads share the work better.

The threads of BLAS wait for each other by spinning, and NumPy and SciPy each bring a set of them.
When the other set, or another process, wants a core, a call that takes microseconds then takes
milliseconds. The solvers' products are too small to win that back.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_users: list[None] = []
_restoring = ExitStack()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (a controller knows only the libraries that are loaded)

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last thread to leave is the one that lifts it."""
    with _lock:
        if not _users:
            _restoring.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users.append(None)
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _restoring.close()
