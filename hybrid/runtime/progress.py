"""Progress of long work: a bar on a terminal, a user's callback, or nothing."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeAlias

from hybrid.errors import QueryError, quote
from hybrid.runtime.limits import current_limits
from numeric.arrays import Tick

Progress: TypeAlias = bool | Callable[[float], object] | None
"""True for a bar, None for a bar only on a terminal, False for none, or a function that is called
with the fraction of the current piece of work that is done."""

_QUIET_SECONDS = 0.5


def checked_progress(progress: Any) -> Progress:
    if not (isinstance(progress, bool | None) or callable(progress)):
        raise QueryError(f"progress is {quote(progress)}. Give True, False or a function.")
    return progress


@contextmanager
def ticking(progress: Progress, title: str) -> Iterator[Tick]:
    """Yield a function for a piece of work to call with the fraction of it that is done.

    The function raises a `LimitError` once the deadline of the current limits has passed.
    """
    deadline = current_limits().deadline
    with _showing(progress, title) as show:
        if deadline is None:
            yield show
            return

        def tick(fraction: float) -> None:
            deadline.check()
            show(fraction)

        yield tick


@contextmanager
def _showing(progress: Progress, title: str) -> Iterator[Tick]:
    """A bar appears only once the work has run for half a second."""
    if callable(progress):
        yield progress  # type: ignore[misc]
        return
    if progress is False or (progress is None and not (sys.stderr and sys.stderr.isatty())):
        yield lambda fraction: None
        return
    with ExitStack() as stack:
        due = time.monotonic() + _QUIET_SECONDS
        update: Tick | None = None

        def tick(fraction: float) -> None:
            nonlocal due, update
            if time.monotonic() >= due:
                update = update or stack.enter_context(_bar(title, transient=progress is None))
                update(fraction)
                due = time.monotonic() + 0.1

        yield tick


@contextmanager
def _bar(title: str, transient: bool) -> Iterator[Tick]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        console=Console(stderr=True), transient=transient, redirect_stdout=False
    ) as bar:
        task = bar.add_task(title, total=1)
        yield lambda fraction: bar.update(task, completed=fraction)
