"""The table behind the report's control: the cdf at many totals, each between two bounds.

The page never interpolates. The cdf does not fall, so between two totals of the table it lies
between the lower bound at the first and the upper bound just below the second.
"""

from __future__ import annotations

import contextlib
import functools
import math
import time
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hybrid.display.subject import LEFT_OUT, Subject, chosen_subject, covering
from hybrid.errors import AccuracyError, LimitError
from hybrid.results.distribution import RewardDistribution
from numeric.arrays import Array
from validation.report.bounds import possible_range, sharp_bounds

_LEFT_OUT_OF_LONG_TAIL = 0.04
_FARTHEST_BUDGET = 20
"""The chart takes in a budget this many of its widths away. A farther one would hide the curve."""
_FARTHER = 6
"""How many widths of the chart the table covers. An exponential tail falls to 1e-13 in that."""
_DEEPEST, _MOST_STRIDES = 1e-6, 40
"""For a longer tail the table doubles, until this share of the arrivals is left beyond it."""
_MOST_ATOMS = 5000
_GRID_POINTS, _FAR_POINTS = 250, 60
_LARGEST_RISE = 2e-3
"""The share of all arrivals above which a gap in the table is split."""
_MOST_SPLITS, _SECONDS = 14, 2.0
_RELATIVE_RISE, _NEGLIGIBLE = 0.015, 1e-12
"""Gaps are then split until the cdf and its complement change by this share of themselves across
each, or by no more than this share of all arrivals."""
_MOST_FINE_POINTS, _GAPS_AT_ONCE = 6000, 100
_BEFORE_THE_CHART = 1e-3
"""The share of the arrivals that a chart may leave out, if it would otherwise be mostly empty."""


@dataclass(frozen=True)
class Lookup:
    """Bounds on the cdf at `totals`, which are in order.

    Attributes:
        low: The lower bound at each total.
        high: The upper bound at each total.
        before: The upper bound just below each total, which leaves out an atom there.
        reach: The bounds on the probability of ever arriving.
        least: A total below which no path arrives, if there is one.
        shown: The totals at which the chart begins and ends.
        stops: The totals at which the slider stops.
    """

    totals: Array
    low: Array
    high: Array
    before: Array
    reach: tuple[float, float]
    least: float | None
    shown: tuple[float, float]
    stops: Array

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
    subject = _subject(total, horizon, has_long_tail)
    start, end = subject.span
    end = end if end > start else start + 1.0
    if horizon is None:
        start, end = _widened(total, _late_start(total, start, end, subject.rest), end)
    possible = possible_range(total)
    least = possible[0]
    found: dict[float, tuple[float, float, float]] = {}
    listed: list[tuple[float, float]] = []

    def add(points: Array, are_atoms: bool = False) -> None:
        points = np.unique(points[np.isfinite(points)])
        if len(points := points if are_atoms else np.setdiff1d(points, list(found))):
            low, high = sharp_bounds(total, points, possible)
            # A mass is a difference of two values of the cdf, so it has twice their error.
            may_jump = are_atoms or total._solver.is_lattice
            jumps = np.maximum(total.pmf(points) - (high - low), 0) if may_jump else 0
            before = np.where(points <= least, 0.0, high - jumps)
            found.update(zip(points.tolist(), zip(low, high, before, strict=True), strict=True))

    def cover(first: float, last: float, count: int) -> None:
        """Tabulate a range. It joins those `listed`, if every total possible in it is there."""
        atoms = total._atoms(first, last)
        if atoms is not None and len(atoms) <= _MOST_ATOMS:
            add(atoms, are_atoms=True)
            if total._solver.is_lattice:
                add(np.array([first, last]))
                listed.append((first, last))
                return
        add(round_points(first, last, count))

    deadline = time.thread_time() + _SECONDS
    cover(start, end, _GRID_POINTS)
    add(np.array([start, end]))
    width, is_signed = end - start, total._passage.is_signed
    beyond = [(end, end + (_FARTHER - 1) * width)] * (horizon is None)
    if least < start:
        first = start - (_FARTHER - 1) * width
        beyond.append((first if is_signed else max(first, 0.0), start))
    for budget in budgets:
        with contextlib.suppress(LimitError, AccuracyError):
            add(np.array([budget]))
    reach = total.cdf_bounds(math.inf)
    for first, last in beyond:
        with contextlib.suppress(LimitError, AccuracyError):  # the page then gives a bound there
            cover(first, last, _FAR_POINTS)
    slack = _FARTHEST_BUDGET * width
    near = [r for r in budgets if start - slack <= r <= end + slack and (is_signed or r >= 0)]
    first, last = covering((start, end), near)
    wider = first if is_signed else max(first, 0.0), last
    if wider != (start, end) and horizon is None:
        with contextlib.suppress(LimitError, AccuracyError):
            cover(*wider, _GRID_POINTS)
            add(np.array(wider))
            start, end = wider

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
    stops = np.array(sorted(each for each in found if start <= each <= end))

    deadline, deepest = time.thread_time() + _SECONDS / 4, _DEEPEST * reach[1]
    with contextlib.suppress(LimitError, AccuracyError):
        for _ in range(_MOST_STRIDES if horizon is None else 0):
            first, last = min(found), max(found)
            tails = []
            if reach[0] - found[last][1] > deepest:
                tails.append((last, 2 * last - first))
            if first > least and found[first][0] > deepest:
                tails.append((max(2 * first - last, least), first))
            if not tails or time.thread_time() > deadline or last - first > 1e300:
                break
            for tail in tails:
                add(np.array(tail))
                cover(*tail, 10)

    deadline, most = time.thread_time() + _SECONDS, len(found) + _MOST_FINE_POINTS
    with contextlib.suppress(LimitError, AccuracyError):
        ends = [each for each in possible if min(found) < each < max(found)]
        add(np.array(ends), are_atoms=True)
        while len(found) < most and time.thread_time() < deadline:
            count = len(found)
            add(_finer(*columns(), total._passage.step))
            if len(found) == count:
                break
    return Lookup(*columns(), reach, least if least > -math.inf else None, (start, end), stops)


def _subject(total: RewardDistribution, horizon: float | None, has_long_tail: bool) -> Subject:
    """What a plot of the cdf shows, which takes in a rare loss. A long tail is cut sooner."""
    scale = _LEFT_OUT_OF_LONG_TAIL / LEFT_OUT if has_long_tail else 1

    def subject_for(left_out: float) -> Subject:
        span = total._shown_range(horizon, 1 - scale * left_out)
        atoms = functools.partial(total._atoms, span[0])
        return Subject(total, total._solver.is_lattice, atoms, "", None, "", span=span)

    return chosen_subject(subject_for, "cdf", False, total._passage.is_signed, horizon is None)


def _finer(totals: Array, low: Array, high: Array, before: Array, step: Fraction | None) -> Array:
    """Totals inside the gaps where a reading has the fewest digits, as it does near 0 and 1."""
    rise, width = before[1:] - high[:-1], np.diff(totals)
    allowed = np.maximum.reduce(
        [
            _RELATIVE_RISE * np.minimum(high[:-1], 1 - low[1:]),
            2 * np.maximum((high - low)[:-1], (high - low)[1:]),
            np.full(len(rise), max(_NEGLIGIBLE * high[-1], 1e-300)),
        ]
    )
    # A jump that the solver did not list would be closed in on for ever.
    narrowest = np.maximum(1e-10 * np.abs(totals[1:]), 1e-15 * (totals[-1] - totals[0]))
    excess = np.where(width > narrowest, rise / allowed, 0)
    points: list[float] = []
    for k in np.argsort(-excess)[: min(_GAPS_AT_ONCE, int((excess > 1).sum()))].tolist():
        a, b = totals[k : k + 2].tolist()
        if step and b - a <= 10 * step:
            points += [
                float(n * step) for n in range(math.ceil(a / step), math.floor(b / step) + 1)
            ]
        else:
            points += [_between(a, b)] if excess[k] < 4 else round_points(a, b, 10).tolist()
    return np.array(points)


def _late_start(total: RewardDistribution, start: float, end: float, rest: float) -> float:
    """Where the totals begin, if that is past the middle of the range, as with a fixed cost.

    `rest` is the share of the arrivals that the range was chosen to show.
    """
    level = _BEFORE_THE_CHART * rest * total.reach_probability
    with contextlib.suppress(LimitError, AccuracyError):
        if total.cdf((start + end) / 2) < level and (first := total.ppf(level)) < end:
            return float(first) if end - first > 1e-11 * abs(end) else start
    return start


def _widened(total: RewardDistribution, start: float, end: float) -> tuple[float, float]:
    """The range with a margin, so that a jump at either end can be seen."""
    marks = round_points(start, end, 40)
    gap = float(marks[1] - marks[0])
    first = marks[0] - gap if total._passage.is_signed or start > 0 else start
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
