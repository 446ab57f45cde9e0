"""The table behind the report's control: the cdf at many totals, each between two bounds.

The page never interpolates. The cdf does not fall, so between two totals of the table it lies
between the lower bound at the first and the upper bound just below the second.
"""

from __future__ import annotations

import contextlib
import math
import time
from dataclasses import dataclass

import numpy as np

from hybrid.errors import AccuracyError, LimitError
from hybrid.results.distribution import RewardDistribution
from numeric.arrays import Array

_SHOWN_SHARE, _SHARE_OF_LONG_TAIL = 0.995, 0.96
_FARTHER = 6
"""How many widths of the chart the table covers. An exponential tail falls to 1e-13 in that."""
_MOST_ATOMS = 5000
_GRID_POINTS, _FAR_POINTS = 250, 60
_LARGEST_RISE = 2e-3
"""The share of all arrivals above which a gap in the table is split."""
_MOST_SPLITS, _SECONDS = 14, 2.0


@dataclass(frozen=True)
class Lookup:
    """Bounds on the cdf at `totals`, which are in order.

    Attributes:
        low: The lower bound at each total.
        high: The upper bound at each total.
        before: The upper bound just below each total, which leaves out an atom there.
        reach: The bounds on the probability of ever arriving.
        is_signed: Whether a total can be negative.
        shown: The totals at which the chart begins and ends.
    """

    totals: Array
    low: Array
    high: Array
    before: Array
    reach: tuple[float, float]
    is_signed: bool
    shown: tuple[float, float]

    def as_dict(self) -> dict[str, object]:
        """The table as the page's script reads it."""
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(self).items()}


def tabulate(
    total: RewardDistribution,
    budgets: list[float],
    horizon: float | None = None,
    has_long_tail: bool = False,
) -> Lookup:
    """The table of a distribution. It holds the `budgets`, where they are within the limits.

    A `horizon` is the largest total that is known to be within them, and the table ends there.
    """
    start, end = total._shown_range(horizon, _SHARE_OF_LONG_TAIL if has_long_tail else _SHOWN_SHARE)
    end = end if end > start else start + 1.0
    if horizon is None:
        start, end = _widened(total, start, end)
    found: dict[float, tuple[float, float, float]] = {}

    def add(points: Array, are_atoms: bool = False) -> None:
        points = np.unique(points[np.isfinite(points)])
        if len(points := points if are_atoms else np.setdiff1d(points, list(found))):
            low, high = total.cdf_bounds(points)
            # A mass is a difference of two values of the cdf, so it has twice their error.
            jumps = np.maximum(total.pmf(points) - (high - low), 0) if are_atoms else 0
            found.update(
                zip(points.tolist(), zip(low, high, high - jumps, strict=True), strict=True)
            )

    def cover(first: float, last: float, count: int) -> Array | None:
        """Tabulate a range. If that lists every total possible in it, they are returned."""
        atoms = total._atoms(first, last)
        if atoms is not None and len(atoms) <= _MOST_ATOMS:
            add(atoms, are_atoms=True)
            if total._solver.is_lattice:
                add(np.array([first, last]))
                return atoms
        grid = round_points(first, last, count)
        add(grid, are_atoms=total._solver.is_lattice)
        return None

    deadline, listed = time.thread_time() + _SECONDS, []
    if cover(start, end, _GRID_POINTS) is not None:
        listed.append((start, end))
    add(np.array([start, end]))
    width, is_signed = end - start, total._passage.is_signed
    beyond = [(end, end + (_FARTHER - 1) * width)] * (horizon is None)
    beyond += [(start - (_FARTHER - 1) * width, start)] * is_signed
    for budget in budgets:
        with contextlib.suppress(LimitError, AccuracyError):
            add(np.array([budget]))
    reach = total.cdf_bounds(math.inf)
    for first, last in beyond:
        with contextlib.suppress(LimitError, AccuracyError):  # the page then gives a bound there
            if cover(first, last, _FAR_POINTS) is not None:
                listed.append((first, last))

    def columns() -> tuple[Array, Array, Array, Array]:
        totals = np.array(sorted(found))
        low, high, before = np.array([found[each] for each in totals.tolist()]).T
        for first, last in listed:  # nothing lies between neighbours, so the cdf is level there
            is_level = (totals[:-1] >= first) & (totals[1:] <= last)
            before[1:][is_level] = high[:-1][is_level]
        return totals, low, high, before

    with contextlib.suppress(LimitError, AccuracyError):
        for _ in range(_MOST_SPLITS):
            totals, low, high, before = columns()
            rise = before[1:] - high[:-1]
            is_steep = rise > np.maximum(_LARGEST_RISE * high[-1], (high - low)[1:])
            if not is_steep.any() or time.thread_time() > deadline:
                break
            add(np.array(list(map(_between, totals[:-1][is_steep], totals[1:][is_steep]))))
    return Lookup(*columns(), reach, is_signed, (start, end))


def _widened(total: RewardDistribution, start: float, end: float) -> tuple[float, float]:
    """The range with a margin, so that a jump at either end can be seen."""
    marks = round_points(start, end, 40)
    gap = float(marks[1] - marks[0])
    first = marks[0] - gap if total._passage.is_signed else start
    return float(f"{first:.15g}"), float(f"{marks[-1] + gap:.15g}")


def round_points(first: float, last: float, most: int) -> Array:
    """Up to about `most` round numbers, evenly spaced from `first` to `last`."""
    least = (last - first) / most
    power = math.floor(math.log10(least))
    digit = next(each for each in (1, 2, 5, 10) if each * 10.0**power >= least)
    step = digit * 10.0**power
    multiples = range(math.ceil(first / step), math.floor(last / step) + 1)
    return np.array([float(f"{k * digit}e{power}") for k in multiples])


def _between(a: float, b: float) -> float:
    """A total near the middle of a gap, with as few digits as a reader would type."""
    decimals = -math.floor(math.log10((b - a) / 2))
    return round(float(a + b) / 2, decimals)
