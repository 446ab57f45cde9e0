"""The process without end: its shares of time, its rates of earning, and its endless totals."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from hybrid.errors import AccuracyError, UnsupportedError, quote
from hybrid.methods.solver import Estimate
from hybrid.passage.linear import LinearSystem
from hybrid.runtime.progress import Progress
from hybrid.timeline.discounting import discounted
from hybrid.timeline.process import Earnings, Process
from hybrid.timeline.unbounded import require_finite
from numeric.arrays import ROUND_OFF, Array
from numeric.caching import cached_property

_SUBJECT = "the long run"
_GUESSING_STEPS = 16
_LEAK = 1e-200
_LONGEST_CYCLE = 1e220


class LongRun:
    """Answers that need only linear systems, each solved without subtraction.

    In a closed class the process starts afresh at each return to one state, its *anchor*. By the
    renewal reward theorem, its rate of earning is `E[earned in a cycle] / E[length of a cycle]`.
    The classes are weighed by the probability of reaching them.

    An answer has one entry, from the process's start, or else one for each of `starts`.
    """

    def __init__(self, process: Process, progress: Progress = False) -> None:
        self.process, self.progress = process, progress
        self._discounted: tuple[float, LinearSystem, Array] | None = None

    def rate(self, earnings: Earnings, starts: Array | None = None) -> Estimate:
        """What is earned for each unit of time, in the long run.

        Where a stay has an infinite mean, it takes all of its class's time.
        """
        process, classes = self.process, self.process.closed_class
        is_endless = self._is_recurring & np.isinf(process.mean_stay)
        is_unbounded = self._is_recurring & np.isinf(earnings.lump)
        anchors = self._cycles[0]
        gain = _gain(earnings, process.mean_stay)
        with np.errstate(over="ignore"):
            earned = self._per_cycle(np.where(np.isinf(gain), 0.0, gain))
            rates = require_finite(earned / self._cycle_length)
        rates += earnings.resting[anchors]
        rates[self._class_left[is_unbounded]] = math.inf
        endless = self._class_left[is_endless]
        rates[endless] = earnings.rate[is_endless]
        is_unclear = np.isinf(earnings.lump) | is_endless & (
            earnings.rate != rates[self._class_left]
        )
        is_unclear &= np.isin(self._class_left, endless)
        self._refuse_contest(np.isin(classes, self._class_left[is_unclear]), starts)

        values = np.where(classes >= 0, rates[classes], 0.0)
        if np.ptp(np.nan_to_num(rates)) == 0:
            return self._estimate(np.full(process.size, rates[0]), starts)
        return self._estimate(self._solved(self._settling, values), starts)

    def shares(self) -> Estimate:
        """The share of time in each state in the long run, from the process's start."""
        process, classes = self.process, self.process.closed_class
        is_closed = classes >= 0
        anchors, cycles = self._cycles
        entries = np.zeros(process.size)
        entries[anchors] = 1.0
        stay = process.per_visit(process.mean_stay)
        is_endless = is_closed & np.isinf(stay)
        counts = np.bincount(classes[is_endless], minlength=len(anchors))
        self._refuse_contest(is_closed & (counts[classes] > 1), None)
        time = cycles.visits(entries) * np.where(np.isinf(stay), 0.0, stay)
        time = np.where(is_closed & (counts[classes] > 0), is_endless, time + process.is_absorbing)
        reach: Array = np.ones(1)
        if len(anchors) > 1:
            entered = self._settling.visits(process.start)
            reach = np.bincount(classes[is_closed], entered[is_closed])
        whole = np.bincount(classes[is_closed], time[is_closed])
        shares = np.where(is_closed, reach[classes] * (time / whole[classes]), 0.0)
        return Estimate(shares, shares * self._round_off)

    def total(self, earnings: Earnings, force: float, starts: Array | None = None) -> Estimate:
        """All that is ever earned, where what comes at x is weighed by `exp(-force x)`.

        With `L` the Laplace transform of a transition's stay at `force`, the totals solve
        `x[i] = Σ p (rate (1 - L) / force + L lump + L x[j])`. Without a discount, a total is
        infinite if a closed class that earns anything can be reached.
        """
        process = self.process
        if not force:
            gain = _gain(earnings, process.mean_stay)
            gain = np.where(self._is_recurring & (gain > 0), math.inf, gain)
            first = np.where(earnings.resting > 0, math.inf, process.per_visit(gain))
            return self._estimate(self._solved(self._settling, first), starts)
        if self._discounted is None or self._discounted[0] != force:
            table = np.array([discounted(law, force) for law in process.laws]).reshape(-1, 3)
            kept, lost, _ = columns = table[process.law].T
            exits = process.per_visit(lost) + process.is_absorbing
            self._discounted = force, self._system(process.probability * kept, exits), columns
        _, system, (kept, lost, error) = self._discounted
        is_unbounded = np.isinf(earnings.lump)
        gain = earnings.rate * (lost / force) + kept * np.where(is_unbounded, 0.0, earnings.lump)
        first = process.per_visit(np.where(is_unbounded, math.inf, gain)) + earnings.resting / force
        return self._estimate(self._solved(system, first), starts, 2 * error.max(initial=0.0))

    def _solved(self, system: LinearSystem, first: Array) -> Array:
        """The solution for a right-hand side that may be infinite in places."""
        is_infinite = self.process.leading_to(np.isinf(first))
        solution = require_finite(system.solve(np.where(is_infinite, 0.0, first)))
        return np.where(is_infinite, math.inf, solution)

    def _estimate(self, values: Array, starts: Array | None, error: float = 0.0) -> Estimate:
        value = self.process.at_start(values, starts)
        return Estimate(value, np.where(np.isinf(value), 0.0, value) * (self._round_off + error))

    @property
    def _round_off(self) -> float:
        return ROUND_OFF * (16 + 40 * math.sqrt(self.process.size))

    def _refuse_contest(self, is_contested: Array, starts: Array | None) -> None:
        """Refuse if a start leads to a marked state, in whose class infinite means compete."""
        process = self.process
        if process.at_start(process.leading_to(is_contested), starts).any():
            first = np.argmax(is_contested[process.source] & np.isinf(process.mean_stay))
            raise UnsupportedError(
                f"The stay {quote(process.laws[process.law[first]])} has an infinite mean, and so "
                "has another stay or a reward that recurs with it. Their means then do not settle "
                "the long run. Ask about a finite time, or give one of them a finite mean."
            )

    def _system(self, weights: Array, exits: Array) -> LinearSystem:
        return LinearSystem(self.process.matrix(weights), exits, _SUBJECT, self.progress)

    def _chain(self, is_kept: Array, leak: float = 0.0) -> LinearSystem:
        """The system of some transitions. Every other one leaves it."""
        process = self.process
        exits = process.per_visit(~is_kept) + process.is_absorbing + leak
        return self._system(process.probability * is_kept, exits)

    @cached_property
    def _class_left(self) -> Array:
        """The closed class of each transition's source, or -1."""
        return np.asarray(self.process.closed_class[self.process.source])

    @cached_property
    def _is_recurring(self) -> Array:
        return self._class_left >= 0

    @cached_property
    def _settling(self) -> LinearSystem:
        """The chain until it enters a closed class."""
        return self._chain(~self._is_recurring)

    @cached_property
    def _cycles(self) -> tuple[Array, LinearSystem]:
        """Each closed class's anchor, and the chain within the classes until it enters one.

        An anchor must not be so rare that a cycle's length overflows, as the empty state of a long
        and overloaded queue is. If a quick guess is, the chain is solved with a tiny leak, which
        always works and shows where it spends its time.
        """
        process = self.process
        backward, weights = process.matrix(process.probability).T, np.ones(process.size)
        for _ in range(_GUESSING_STEPS):
            weights += backward @ weights
        with contextlib.suppress(AccuracyError):
            anchors, system = self._anchored(weights)
            if system.solve(1.0 * (process.closed_class >= 0)).max() < _LONGEST_CYCLE:
                return anchors, system
        leaking = self._chain(self._is_recurring, _LEAK)
        return self._anchored(leaking.factors().transposed().solve(np.ones(process.size)))

    def _anchored(self, weights: Array) -> tuple[Array, LinearSystem]:
        """As `_cycles`, with the state of the greatest weight in each class as its anchor."""
        classes = self.process.closed_class
        order = np.lexsort((-weights, classes))
        anchors = order[np.searchsorted(classes[order], np.arange(classes.max() + 1))]
        returns = self.process.destination == anchors[self._class_left]
        return anchors, self._chain(self._is_recurring & ~returns)

    def _per_cycle(self, values: Array) -> Array:
        """For each closed class, the mean sum over a cycle of a finite value of the transitions."""
        anchors, system = self._cycles
        first = self.process.per_visit(np.where(self._is_recurring, values, 0.0))
        if not np.isfinite(sums := system.solve(first)[anchors]).all():
            raise AccuracyError(
                "The process takes too long to come back to a state for the long run to be found "
                "in floating point. Merge the states that it all but never leaves."
            )
        return np.asarray(sums)

    @cached_property
    def _cycle_length(self) -> Array:
        """The mean length of each class's cycle. An infinite mean counts as 1, as does no cycle."""
        stay = self.process.mean_stay
        length = self._per_cycle(np.where(np.isinf(stay), 1.0, stay))
        return np.where(length > 0, length, 1.0)


def _gain(earnings: Earnings, stay: Array) -> Array:
    """The mean that each transition earns with its stay."""
    return np.asarray(earnings.lump + earnings.rate * np.where(earnings.rate > 0, stay, 0.0))
