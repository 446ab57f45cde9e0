"""What the plot of a distribution shows: which total, and over which range."""

import contextlib
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol

from hybrid.errors import AccuracyError, LimitError
from numeric.arrays import Array

NEVER = "never arrives"
LEFT_OUT = 0.005
"""The share of the arrivals that a plot leaves out by default, at each end that has a tail."""
_LEFT_OUT_OF_TAIL = 1e-6
_RARE = (1e-9, 0.1)
"""The shares of the arrivals that count as rare. Less than that may be round-off."""
_MOST_ATOMS_TO_WEIGH = 10**6


class Curves(Protocol):
    """A distribution in floats. The members mean what those of `RewardDistribution` do."""

    @property
    def reach_probability(self) -> float: ...
    def pmf(self, r: Any) -> Any: ...
    def pdf(self, r: Any) -> Any: ...
    def cdf(self, r: Any) -> Any: ...
    def sf(self, r: Any) -> Any: ...
    def hazard(self, r: Any) -> Any: ...


class Subject(NamedTuple):
    """What a plot shows."""

    total: Curves
    is_lattice: bool
    atoms: Callable[[float], Array | None]
    """Gives the totals up to an end that may have mass, or None if they are too many to list."""
    reward: str
    """The reward's name, with its unit if it has one."""
    title: str | None
    given: str
    """What the vertical axis adds for a conditional distribution, such as ", given arrival"."""
    below_zero: float | None = None
    """The probability of a total below 0, if a reward can be negative."""
    missing: str = NEVER
    """What the paths that miss the target are said to do."""
    span: tuple[float, float] = (0.0, 1.0)
    """The totals at which the plot begins and ends."""
    rest: float = 1.0
    """The share of the arrivals that the range was chosen to show, if atoms hold all the others."""


def chosen_subject(
    subject_for: Callable[[float], Subject],
    kind: str | None,
    log: bool,
    is_signed: bool,
    is_default: bool,
) -> Subject:
    """The subject over its range, which holds nearly all arrivals if it `is_default`.

    If atoms hold most of them, as where a loss is rare, the range holds nearly all the others too.
    `subject_for` gives the subject that leaves out some share of the arrivals.
    """
    has_tail = kind != "hazard" and (is_signed or kind != "cdf")
    subject = subject_for(left_out := _LEFT_OUT_OF_TAIL if log and has_tail else LEFT_OUT)
    if not is_default:
        return subject
    reach, atoms = subject.total.reach_probability, subject.atoms(subject.span[1])
    if atoms is None or not reach or not 0 < len(atoms) <= _MOST_ATOMS_TO_WEIGH:
        return subject
    masses = subject.total.pmf(atoms)
    rest = 1 - float(masses.max() if subject.is_lattice else masses.sum()) / reach
    if not _RARE[0] < rest < _RARE[1]:
        return subject
    if LEFT_OUT * rest < left_out:
        with contextlib.suppress(LimitError, AccuracyError):  # A note then says what is left out.
            subject = subject_for(LEFT_OUT * rest)
    return subject._replace(rest=rest)


def covering(span: tuple[float, float], totals: Iterable[float]) -> tuple[float, float]:
    """The `span`, widened to hold the finite `totals` with a margin."""
    (start, end), finite = span, [*span, *filter(math.isfinite, totals)]
    low, high = min(finite), max(finite)
    margin = 0.03 * (high - low)
    return low - margin if low < start else start, high + margin if high > end else end
