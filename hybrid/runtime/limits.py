"""The limits on threads, memory and work, and the check that is made before work starts."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cache, wraps
from numbers import Real
from typing import Any, TypeVar

from hybrid.errors import LimitError, QueryError, quote
from hybrid.runtime.blas import one_blas_thread
from hybrid.runtime.memory import usable_memory

F = TypeVar("F", bound=Callable)

DEFAULT_OPERATIONS = 3e11


@dataclass(frozen=True)
class Deadline:
    """So many `seconds` of the process's processor time, from the moment that this is made.

    The limit on operations holds for each piece of work, by its estimate. A deadline holds for all
    the pieces together, by the clock.
    """

    seconds: float
    began: float = field(default_factory=time.process_time)

    def check(self) -> None:
        """Raise a `LimitError` if the time is up."""
        if time.process_time() - self.began >= self.seconds:
            raise LimitError(
                f"The {self.seconds:.3g} seconds for this step have run out. "
                "For more time, raise smrm.options(max_operations=...)."
            )


@dataclass(frozen=True)
class Limits:
    """The most threads, memory and operations that work may use.

    An operation is about a nanosecond of one core's time.
    """

    threads: int
    max_bytes: float
    max_operations: float
    deadline: Deadline | None = None
    """It is checked before each piece of work, and whenever one reports its progress."""

    def allow(self, *, operations: float = 0, memory: float = 0) -> bool:
        """Whether work with these estimates is within the limits."""
        return operations <= self.max_operations and memory <= self.max_bytes

    def require(self, work: str, remedy: str, *, operations: float = 0, memory: float = 0) -> None:
        """Raise a `LimitError` if the estimates pass a limit.

        `work` names the job and `remedy` says how to shrink it. Each begins a sentence of the
        message.
        """
        if self.deadline:
            self.deadline.check()
        if memory > self.max_bytes:
            raise LimitError(
                f"{work} would need about {memory / 1e9:.3g} GB, and the limit is "
                f"{self.max_bytes / 1e9:.3g} GB. {remedy}, or raise smrm.options(max_bytes=...)."
            )
        if operations > self.max_operations:
            raise LimitError(
                f"{work} would take about {operations:.2g} operations, and the limit is "
                f"{self.max_operations:.2g}. {remedy}, or raise smrm.options(max_operations=...)."
            )


_block_limits: ContextVar[Limits | None] = ContextVar("smrm limits", default=None)


@cache
def _machine_limits() -> Limits:
    """The defaults: every core and half of the memory that the process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return Limits(
        threads=cores or 1, max_bytes=usable_memory() / 2, max_operations=DEFAULT_OPERATIONS
    )


def current_limits(fallback: Limits | None = None) -> Limits:
    """The limits of the innermost `options` block; outside one, `fallback` or the machine's."""
    return _block_limits.get() or fallback or _machine_limits()


@contextmanager
def in_force(limits: Limits) -> Iterator[None]:
    """Make `limits` the current limits inside a `with` block."""
    token = _block_limits.set(limits)
    try:
        yield
    finally:
        _block_limits.reset(token)


def limited(member: F) -> F:
    """Decorate a result's method, so that it runs under the limits that the result was made under.

    A result does its work on demand, perhaps after its `options` block has ended, so it keeps
    those limits as `_limits`. An `options` block around the call overrides them. BLAS is kept to
    one thread meanwhile.
    """

    @wraps(member)
    def within_limits(self: Any, *arguments: Any, **keywords: Any) -> Any:
        with in_force(current_limits(self._limits)), one_blas_thread():
            return member(self, *arguments, **keywords)

    return within_limits  # type: ignore[return-value]


@contextmanager
def options(
    threads: int | None = None,
    max_bytes: float | None = None,
    max_operations: float | None = None,
) -> Iterator[None]:
    """Set the limits for the work inside a `with` block, and for the results made there.

    Work that is estimated to pass a limit raises a `LimitError` before it starts. Blocks may be
    nested, and a limit that is left out keeps its present value. A result keeps its limits after
    the block ends, except while it is used inside another block.

    Args:
        threads: The most threads to use. By default, the cores that the process may run on.
        max_bytes: The most memory for one piece of work. By default, half of what the process
            may use: the machine's memory, or less under a container's limit or `ulimit`.
        max_operations: The most work for one answer, at about 1e9 operations a second. By default
            3e11, which is some minutes.

    Raises:
        QueryError: If a limit is below 1, or `threads` is not a whole number.

    Examples:
        >>> with smrm.options(threads=1, max_bytes=1e8):
        ...     total = smrm.solve(smrm.example("waste"))
        >>> round(total.cdf(50), 4)
        0.5278
        >>> total.cdf(1e8)
        Traceback (most recent call last):
        smrm.LimitError: ... and the limit is 0.1 GB. ...
    """
    given = {"threads": threads, "max_bytes": max_bytes, "max_operations": max_operations}
    changes: dict = {name: value for name, value in given.items() if value is not None}
    for name, value in changes.items():
        if not isinstance(value, Real) or not float(value) >= 1:
            raise QueryError(f"{name} is {quote(value)}. Give a number that is at least 1.")
    if threads is not None:
        if not math.isfinite(threads) or threads != int(threads):
            raise QueryError(f"threads is {quote(threads)}. Give a whole number.")
        changes["threads"] = int(threads)
    with in_force(replace(current_limits(), **changes)):
        yield
