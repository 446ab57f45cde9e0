"""Sharing a loop among threads, where each turn is a short call of compiled code.

The threads are kept between calls, so that they keep their FFT plans.
"""

import contextvars
import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

T = TypeVar("T")

_NUMBERS_PER_THREAD = 3e5
"""Work on fewer numbers than this, for each thread, does not repay waking them."""


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_name_prefix="smrm")


if hasattr(os, "register_at_fork"):  # a child has none of its parent's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def worthwhile(threads: int, numbers: float) -> int:
    """How many of the `threads` to use for work that reads or writes that many `numbers`."""
    return max(1, int(min(threads, numbers / _NUMBERS_PER_THREAD)))


def share(work: Callable[[T], object], items: Iterable[T], threads: int) -> None:
    """Call `work` on each item, in any order, on this thread and up to `threads - 1` others.

    Each thread takes the next item when it is free, so no one waits for a thread that starts late.
    After an exception, Ctrl-C among them, no further item is begun.
    """
    waiting = deque(items)

    def take_turns() -> None:
        try:
            while True:
                try:
                    item = waiting.popleft()
                except IndexError:
                    return
                work(item)
        finally:
            waiting.clear()

    others = [
        _pool().submit(contextvars.copy_context().run, take_turns)
        for _ in range(min(threads, len(waiting)) - 1)
    ]
    try:
        take_turns()
    finally:
        for other in others:
            if not other.cancel():
                other.result()


def pieces(count: int, parts: int) -> list[slice]:
    """`range(count)` in that many slices of nearly equal length, or fewer if it is short."""
    step = max(1, -(-count // parts))
    return [slice(start, start + step) for start in range(0, count, step)]
