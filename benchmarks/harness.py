"""Time a case beside its baseline, and say whether it meets its line."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

import smrm
from numeric import jit

_SECONDS_PER_CASE = 4
_MOST_ROUNDS = 9
_LEAST_GAIN = 0.9
"""More threads must not be slower than one. Medians of the same work differ by up to a tenth."""


class UnavailableError(Exception):
    """A case needs a public model or a tool that is absent, so it is skipped."""


class Extra(NamedTuple):
    """A further figure of one case, which is printed after its row under its own name."""

    name: str
    measure: Callable[[], float]
    most: float = float("inf")


@dataclass(frozen=True)
class Case:
    """The ratio is the baseline's time over ours."""

    ours: Callable[[], Any]
    baseline: Callable[[], Any] | None
    error: Callable[[Any, Any], float]
    """From our result and the baseline's, the distance to an independent answer."""
    most_error: float
    least_ratio: float = 0.0
    most_seconds: float = float("inf")
    most_bytes: float = float("inf")
    warm_up: Callable[[], Any] | None = None
    """A short run that compiles what `ours` needs, where `ours` itself is long."""
    error_unit: str = ""
    """What the error counts, where it is not an absolute difference."""
    extras: tuple[Extra, ...] = ()


class Measurement(NamedTuple):
    threads: int
    ours: float
    baseline: float | None
    gain: float | None
    """Our time on one thread over our time on these threads, where both were run."""
    peak_bytes: float
    error: float
    notes: list[str]
    misses: list[str]

    @property
    def ratio(self) -> float | None:
        return None if self.baseline is None else self.baseline / self.ours


@dataclass
class _Runs:
    """The times of one case on one number of threads, and the error of the first."""

    ours: list[float] = field(default_factory=list)
    baseline: list[float] = field(default_factory=list)
    error: float = float("nan")


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def peak_bytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def warm(work: Callable[[], Any]) -> None:
    """Compile every loop that the work uses. Left alone, small work would be interpreted."""
    jit.PATIENCE = 0.0
    work()
    work()


def measure(build: Callable[[], Case], thread_counts: list[int]) -> list[Measurement]:
    """Medians of alternating runs. The peak memory is the process's, before any baseline runs.

    Each round runs ours and the baseline on every number of threads, so that a slow spell of the
    machine falls on all of them alike.
    """
    jit.PATIENCE = 0.0
    case = build()
    warm(case.warm_up or case.ours)
    runs = {threads: _Runs() for threads in thread_counts}
    peak, spent = 0.0, 0.0
    for done in range(_MOST_ROUNDS):
        if spent > _SECONDS_PER_CASE * len(runs) * (5 if done < 3 else 1):
            break
        for threads, run in runs.items():
            with smrm.options(threads=threads), threadpool_limits(threads):
                seconds, result = timed(case.ours)
                run.ours.append(seconds)
                spent, peak, other = spent + seconds, peak or peak_bytes(), None
                if case.baseline:
                    seconds, other = timed(case.baseline)
                    run.baseline.append(seconds)
                    spent += seconds
                if not done:
                    run.error = case.error(result, other)
                del result, other
    extras = [(extra, extra.measure()) for extra in case.extras]
    return [_judged(case, runs, threads, peak, extras) for threads in thread_counts]


def _judged(
    case: Case, runs: dict[int, _Runs], threads: int, peak: float, extras: list[tuple[Extra, float]]
) -> Measurement:
    run = runs[threads]
    ours = statistics.median(run.ours)
    baseline = statistics.median(run.baseline) if run.baseline else None
    gain = statistics.median(runs[1].ours) / ours if threads > 1 and 1 in runs else None
    checks = {
        f"error above {case.most_error:g}": run.error <= case.most_error,
        f"ratio below {case.least_ratio:.3g}": not baseline or baseline / ours >= case.least_ratio,
        "slower than on one thread": not gain or gain >= _LEAST_GAIN,
        f"over {case.most_seconds:g} s": ours <= case.most_seconds,
        f"over {case.most_bytes / 1e9:g} GB": peak <= case.most_bytes,
        **{f"{extra.name} above {extra.most:g}": value <= extra.most for extra, value in extras},
    }
    notes = [f"the error is {case.error_unit}"] if case.error_unit else []
    notes += [f"{extra.name} {value:.3g}" for extra, value in extras]
    misses = [miss for miss, holds in checks.items() if not holds]
    return Measurement(threads, ours, baseline, gain, peak, run.error, notes, misses)
