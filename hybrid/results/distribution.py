"""The distribution of the total reward, with the members that SciPy's users know."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.distributions.base import checked_order
from hybrid.errors import AccuracyError, AccuracyWarning, LimitError, QueryError, quote, warn
from hybrid.methods.base import Method
from hybrid.methods.choice import choose_solver
from hybrid.methods.request import Request
from hybrid.methods.solver import Info, RelativeAccuracy
from hybrid.model.aliases import Start, State
from hybrid.passage.moments import Moments
from hybrid.passage.policies.settling import passage_of
from hybrid.passage.reduction import Passage
from hybrid.results.notebook import distribution_html
from hybrid.results.outcomes import LEAST_DIVISOR, Arrival, passages
from hybrid.results.plateau import warn_of_plateau
from hybrid.results.plots import draw_distribution, missing_in_words
from hybrid.results.signed import signed_range
from hybrid.results.tables import columns_of
from hybrid.runtime.arguments import (
    checked_horizon,
    checked_numbers,
    checked_probabilities,
    generator_for,
)
from hybrid.runtime.limits import current_limits, limited
from numeric.arrays import ROUND_OFF, Array

if TYPE_CHECKING:
    from datetime import timedelta

    import pandas as pd
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike


class RewardDistribution:
    """The distribution of the total reward on first reaching the target. `solve` makes one.

    The members are named as in `scipy.stats`. Those that take a total or a probability give a float
    for a number, and an array of the same shape for an array.

    A path that never arrives has an infinite total. So `cdf` rises to `reach_probability`, which
    may be below 1, and the moments are then infinite. `conditional` leaves such paths out.

    Where rewards can be negative, so can totals, and every member keeps its meaning: `cvar`
    averages the largest totals, and a path that never arrives counts as +∞. So count a loss as
    positive.

    Each quantity is worked out when it is first asked for. So any member may raise a `LimitError`
    if the work is too large, or an `AccuracyError` if the `tol` given to `solve` cannot be met.

    Examples:
        >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
        >>> total = smrm.solve(retry)
        >>> total.cdf([1, 2, 3]).round(6).tolist()
        [0.5, 0.75, 0.875]
        >>> round(total.mean(), 6), total.ppf(0.9)
        (2.0, 4.0)
    """

    def __init__(self, request: Request, method: Method, horizon: float | None = None) -> None:
        self._request, self._method, self._horizon = request, method, horizon
        self._passage, self._moments = request.passage, request.moments
        self._limits = current_limits()
        self._question = request.passage.question.as_asked
        self._is_conditional = False
        self._arrival: Arrival | None = None  # set for one of several outcomes, given any of them
        self._solver = choose_solver(request, method)
        if horizon is not None:
            self._solver.extend(horizon)

    @property
    def _scale(self) -> float:
        """The divisor of the solver's probabilities: the reach probability, if given arrival."""
        if self._arrival:
            return self._arrival.whole.reach_probability
        return self._moments.reach_probability if self._is_conditional else 1.0

    @property
    def _given(self) -> str:
        """The words that a title adds for a conditional distribution."""
        if self._arrival:
            return ", given arrival at any outcome"
        return ", given arrival" if self._is_conditional else ""

    @property
    def _missing(self) -> str:
        """What the paths that this distribution does not count are said to do."""
        return "ends elsewhere" if self._arrival else missing_in_words(self._question)

    @property
    def _is_certain(self) -> bool:
        if self._arrival:
            return not self._arrival.has_others
        return self._is_conditional or self._passage.must_arrive

    @property
    @limited
    def info(self) -> Info:
        """A snapshot of the work done so far, and of its accuracy.

        It has the `method` that ran, the `horizon` reached, the absolute `error` of the cdf,
        `error_is_bound` (false where the error is an estimate), the number of `iterations`, the
        `history` of the error over them, and the `seconds` taken. Work is done on demand, so read
        this after the values that it should describe.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> total = smrm.solve(retry, method="recurrence")
            >>> round(total.cdf(3), 6)
            0.875
            >>> total.info.method, total.info.error < 1e-12, total.info.error_is_bound
            ('recurrence', True, True)
        """
        info = self._solver.info
        history = tuple(error / self._scale for error in info.history)
        return replace(info, error=min(1.0, info.error / self._scale), history=history)

    @property
    @limited
    def reach_probability(self) -> float:
        """The probability of ever arriving. It is exactly 0 or 1 where the graph decides it.

        Examples:
            >>> risky = smrm.Model([("a", "b", 0.75, 4), ("a", "lost", 0.25, 1)], target="b")
            >>> round(smrm.solve(risky).reach_probability, 6)
            0.75
        """
        return 1.0 if self._is_certain else min(1.0, self._moments.reach_probability / self._scale)

    def _at(
        self,
        r: ArrayLike,
        read: Callable[[Array, RelativeAccuracy], Array],
        below: float = 0.0,
        at_infinity: Callable[[], float] = float,
        accuracy: RelativeAccuracy | None = None,
    ) -> Any:
        """A function of the total at the points `r`, in their shape.

        Args:
            r: The user's points.
            read: The solver's function, for the finite points at which a total can lie.
            below: The value at -∞, and at every negative point unless the passage is signed.
            at_infinity: Gives the value at infinity, by default 0.
            accuracy: How much relative accuracy the caller needs.
        """
        points = checked_numbers(r, "The total")
        values = np.where(np.isnan(points), np.nan, below)
        inside = np.isfinite(points) & ((points >= 0) | self._passage.is_signed)
        if inside.any():
            accuracy = accuracy or RelativeAccuracy(scalar=points.ndim == 0)
            accuracy = accuracy._replace(divisor=accuracy.divisor * self._scale)
            values[inside] = read(points[inside], accuracy) / self._scale
        if (points == math.inf).any():
            values[points == math.inf] = at_infinity()
        return values if values.ndim else float(values)

    @limited
    def pmf(self, r: ArrayLike) -> Any:
        """The probability that the total is exactly `r`.

        With continuous rewards this is 0, except at an atom: a single total that has mass.

        Args:
            r: A total, or an array of totals.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> smrm.solve(retry).pmf([1, 1.5, 2]).round(6).tolist()
            [0.5, 0.0, 0.25]
        """
        return _probability(self._at(r, self._solver.pmf))

    @limited
    def pdf(self, r: ArrayLike) -> Any:
        """The density of the continuous part of the total at `r`.

        For lattice rewards it is 0, and `pmf` has the probabilities.

        Args:
            r: A total, or an array of totals.

        Examples:
            >>> wait = smrm.Model([("a", "b", 1, "exponential(2)")], target="b")
            >>> round(smrm.solve(wait).pdf(1), 4)
            0.2707
        """
        return self._at(r, self._solver.pdf)

    @limited
    def cdf(self, r: ArrayLike) -> Any:
        """The probability of arriving with a total of at most `r`.

        Args:
            r: A total, or an array of totals.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> total = smrm.solve(retry)
            >>> round(total.cdf(2), 6)
            0.75
            >>> total.cdf([0, 1, 2.5]).round(6).tolist()
            [0.0, 0.5, 0.75]
        """
        return _probability(self._at(r, self._solver.cdf, 0.0, lambda: self.reach_probability))

    @limited
    def sf(self, r: ArrayLike) -> Any:
        """The survival function: the probability that the total is above `r`.

        It includes the paths that never arrive, and so equals `1 - cdf(r)`. For lattice rewards it
        is found without that subtraction, so a small tail keeps its digits.

        Args:
            r: A total, or an array of totals.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> print(f"{smrm.solve(retry).sf(100):.4g}")
            7.889e-31
        """
        return self._sf(r)

    def _sf(self, r: ArrayLike, accuracy: RelativeAccuracy | None = None) -> Any:
        def read(points: Array, accuracy: RelativeAccuracy) -> Array:
            if self._arrival:
                later = self._solver.tail(points, accuracy, with_misses=False)
                return later + self._arrival.elsewhere * self._scale
            return self._solver.tail(points, accuracy, with_misses=not self._is_conditional)

        return _probability(self._at(r, read, 1.0, self._miss_probability, accuracy))

    def _miss_probability(self) -> float:
        if self._arrival:
            return self._arrival.elsewhere
        return 0.0 if self._is_certain else self._moments.miss_probability

    @limited
    def cdf_bounds(self, r: ArrayLike) -> tuple[Any, Any]:
        """A lower and an upper value for `cdf(r)`, from the method's error at `r`.

        Args:
            r: A total, or an array of totals.

        Returns:
            The pair `(low, high)`. They are bounds if `info.error_is_bound`, and otherwise rest on
            an estimate of the error.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> low, high = smrm.solve(retry).cdf_bounds(2)
            >>> low <= 0.75 <= high < low + 1e-12
            True
        """

        def bound(side: int) -> Any:
            def read(points: Array, accuracy: RelativeAccuracy) -> Array:
                return self._solver.cdf_bounds(points, accuracy)[side]

            def at_infinity() -> float:
                slack = 0 if self._is_certain else (8 + self._passage.size) * ROUND_OFF
                on_grid = 0 if self._is_certain else self._passage.reach_error / self._scale
                reach = self.reach_probability
                return reach + (2 * side - 1) * (reach * slack + on_grid)

            return _probability(self._at(r, read, 0.0, at_infinity))

        return bound(0), bound(1)

    @limited
    def hazard(self, r: ArrayLike) -> Any:
        """The rate of arrival at the total `r`, among the paths that have not arrived below it.

        For lattice rewards it is `pmf(r) / P(total ≥ r)`, and otherwise `pdf(r) / sf(r)`.

        Args:
            r: A total, or an array of totals.

        Returns:
            The hazard. It is NaN where no path is left, and NaN with an `AccuracyWarning` where
            the divisor is too small for floats.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> smrm.solve(retry).hazard([1, 10]).round(6).tolist()
            [0.5, 0.5]
        """
        points = checked_numbers(r, "The total")
        accuracy = RelativeAccuracy(scalar=points.ndim == 0, is_divisor=True)
        at_risk = np.asarray(self._sf(points, accuracy))
        # The least positive tail sets the accuracy needed. Where a tail is 0, the divisor is the
        # mass at the point itself, and the error of that mass cancels.
        least = float(at_risk.min(initial=1.0, where=at_risk > 0))
        accuracy = accuracy._replace(is_divisor=False, divisor=least)
        read = self._solver.pmf if self._solver.is_lattice else self._solver.pdf
        rate = np.asarray(self._at(points, read, accuracy=accuracy))
        at_risk = at_risk + rate if self._solver.is_lattice else at_risk
        lost = np.asarray(at_risk * self._scale < LEAST_DIVISOR)
        if lost.any() and points[lost].min() < self._moments.greatest:
            warn(
                f"The chance of lasting until {points[lost].min():g} is too small to divide by, "
                "so the hazard there is NaN. Ask about a smaller total.",
                AccuracyWarning,
            )
        values = np.divide(rate, at_risk, out=np.full(points.shape, np.nan), where=~lost)
        return values if values.ndim else float(values)

    @limited
    def between(self, a: ArrayLike, b: ArrayLike) -> Any:
        """The probability of arriving with `a ≤ total ≤ b`. Both ends are included.

        Args:
            a: The lower end, or an array of them.
            b: The upper end, or an array that broadcasts with `a`. Below `a`, the answer is 0.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> round(smrm.solve(retry).between(2, 3), 6)
            0.375
        """
        low, high = checked_numbers(a, "The total"), checked_numbers(b, "The total")
        try:
            low, high = np.broadcast_arrays(low, high)
        except ValueError:
            raise QueryError("The two ends have different shapes. Give one b for each a.") from None
        early = np.asarray(self.cdf(low))
        values = np.asarray(self.cdf(high) - early)
        if (is_late := (early > 0.999 * self.cdf(high)) & (early > 0)).any():
            # Both cdfs are nearly equal, so their difference is better taken between the tails.
            read = functools.partial(self._solver.tail, with_misses=False)
            tails = [self._at(end, read, self.reach_probability) for end in (low, high)]
            values = np.where(is_late & (tails[0] < early), tails[0] - tails[1], values)
        return _probability(np.where(low > high, 0.0, values + self.pmf(low)))

    @limited
    def ppf(self, p: ArrayLike) -> Any:
        """The quantile: the least total whose `cdf` is at least `p`.

        Args:
            p: A probability, or an array of probabilities.

        Returns:
            The total. It is infinite if there is none, as when `p` is above `reach_probability`.
            At `p` = 0 it is 0, or the least total if that is negative, which may be -∞.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> smrm.solve(retry).ppf([0.4, 0.9, 0.99]).tolist()
            [1.0, 4.0, 7.0]
        """
        level = checked_probabilities(p)
        found = self._ppf(level, RelativeAccuracy(scalar=level.ndim == 0, is_divisor=True))
        return self._checked_quantiles(found, level)

    def _checked_quantiles(self, found: Any, level: Array) -> Any:
        scale, reach = self._scale, self._moments.reach_probability
        warn_of_plateau(self._solver, np.ravel(found), level.ravel() * scale, reach, scale)
        return found

    def _ppf(self, level: Array, accuracy: RelativeAccuracy) -> Any:
        slack = ROUND_OFF / 2 if self._is_certain else 16 * ROUND_OFF * level
        return self._quantile(level, self.reach_probability - level, slack, accuracy)

    @limited
    def isf(self, p: ArrayLike) -> Any:
        """The least total that is exceeded with a probability of at most `p`.

        This is `ppf(1 - p)`, but it also works for a `p` so small that `1 - p` rounds to 1.

        Args:
            p: A probability, or an array of probabilities.

        Returns:
            The total. It is infinite if there is none, as when the probability of never arriving
            is above `p`.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> smrm.solve(retry).isf(1e-20)
            67.0
        """
        tail, missed = checked_probabilities(p), self._miss_probability()
        accuracy = RelativeAccuracy(scalar=tail.ndim == 0, is_divisor=True)
        level = np.where(tail == 1, 0, 1 - tail - ROUND_OFF / 2)
        found = self._quantile(level, tail - missed, 16 * ROUND_OFF * missed, accuracy)
        return self._checked_quantiles(found, level)

    def _quantile(self, level: Array, rest: Array, slack: Any, accuracy: RelativeAccuracy) -> Any:
        """The quantiles, each given from both sides so that the solver can use the more accurate.

        Args:
            level: The probability at or below the quantile.
            rest: The probability of arriving with a total above it. If this is 0, the quantile is
                the greatest total; if it is negative, there is none.
            slack: The round-off in `rest`, within which it counts as 0.
            accuracy: How much relative accuracy the caller needs.
        """
        values = np.where(level <= 0, 0.0, np.where(np.isnan(rest), np.nan, math.inf))
        if self._passage.is_signed and (level <= 0).any():
            values[level <= 0] = min(0, self._moments.least)
        is_last = (level > 0) & (abs(rest) <= slack) & self._passage.can_arrive
        if is_last.any():
            values[is_last] = self._moments.greatest
        if (inside := (level > 0) & (rest > slack)).any():
            levels, rests = level[inside] * self._scale, (rest + slack)[inside] * self._scale
            values[inside] = self._solver.quantile(
                levels, rests, accuracy._replace(divisor=self._scale)
            )
        return values if values.ndim else float(values)

    def median(self) -> float:
        """The least total whose `cdf` is at least one half; infinite if there is none.

        Examples:
            >>> wait = smrm.Model([("a", "b", 1, "exponential(2)")], target="b")
            >>> round(smrm.solve(wait).median(), 4)
            0.3466
        """
        return self.ppf(0.5)

    @limited
    def moment(self, n: int) -> float:
        """The raw moment `E[total ** n]`; infinite if arrival is not certain or it diverges.

        Moments come from linear systems, so they depend on neither the method nor the horizon. A
        heavy lower tail makes an odd moment -∞.

        Args:
            n: The order, a whole number from 0 up.

        Raises:
            QueryError: There is no such moment, since it is infinite in both directions.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> round(smrm.solve(retry).moment(2), 6)
            6.0
        """
        if not (order := checked_order(n)):
            return 1.0
        if self._is_certain:
            return self._partial_moment(order)
        if order % 2 and self._passage.is_signed and self._moments.heavy_sides(order)[0]:
            raise self._moments.signed.no_moment(order)
        return math.inf

    def _partial_moment(self, order: int) -> float:
        if math.isnan(moment := self._moments.partial_moment(order)) and self._passage.is_signed:
            raise self._moments.signed.no_moment(order)
        return moment / self._scale

    def mean(self) -> float:
        """The expected total; infinite if arrival is not certain or a reward's mean is infinite.

        `conditional().mean()` is the mean among the paths that arrive. A heavy lower tail makes
        the mean -∞.

        Raises:
            QueryError: There is no mean, since it is infinite in both directions.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> round(smrm.solve(retry).mean(), 6)
            2.0
        """
        return self.moment(1)

    @limited
    def var(self) -> float:
        """The variance of the total; infinite if arrival is not certain or it diverges.

        Examples:
            >>> wait = smrm.Model([("a", "b", 1, "exponential(2)")], target="b")
            >>> round(smrm.solve(wait).var(), 6)
            0.25
        """
        return self._moments.variance if self._is_certain else math.inf

    def std(self) -> float:
        """The standard deviation of the total, which is the square root of `var()`.

        Examples:
            >>> wait = smrm.Model([("a", "b", 1, "exponential(2)")], target="b")
            >>> round(smrm.solve(wait).std(), 6)
            0.5
        """
        return math.sqrt(self.var())

    @limited
    def partial_mean(self) -> float:
        """The expected total when paths that never arrive count as 0: `E[total; arrives]`.

        Examples:
            >>> risky = smrm.Model([("a", "b", 0.75, 4), ("a", "lost", 0.25, 1)], target="b")
            >>> total = smrm.solve(risky)
            >>> total.mean(), round(total.partial_mean(), 6)
            (inf, 3.0)
        """
        return self._partial_moment(1)

    @limited
    def cvar(self, p: ArrayLike) -> Any:
        """The conditional value at risk: the mean of the largest `1 - p` of the totals.

        With `q = ppf(p)` it is `q + E[max(total - q, 0)] / (1 - p)` (Rockafellar and Uryasev 2002),
        which counts just the needed part of an atom at `q`. It is infinite if `mean()` is +∞.

        Args:
            p: A probability, or an array of probabilities.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> round(smrm.solve(retry).cvar(0.75), 6)
            4.0
        """
        levels = checked_probabilities(p)
        values = np.array([self._cvar(level) for level in levels.ravel().tolist()])
        return values.reshape(levels.shape) if levels.ndim else float(values[0])

    def _cvar(self, level: float) -> float:
        if math.isnan(level):
            return level
        if level == 0:
            return self.mean()
        # A heavy lower tail, which may leave no mean at all, plays no part in the largest totals.
        if not self._is_certain or not self._moments.partial_moment(1) < math.inf:
            return math.inf
        # Every total on a flat stretch of the cdf gives the same cvar, so that needs no warning.
        edge = self._ppf(np.asarray(level), RelativeAccuracy(scalar=True, is_divisor=True))
        if level == 1:
            return edge
        share = (1 - level) * self._scale
        return edge + self._solver.excess(edge, RelativeAccuracy(True, True, share)) / share

    @limited
    def conditional(self) -> RewardDistribution:
        """The distribution of the total, given that the target is reached.

        Raises:
            QueryError: The target cannot be reached from the start.
            AccuracyError: The probability of arrival is below 1e-280.

        Examples:
            >>> risky = smrm.Model([("a", "b", 0.75, 4), ("a", "lost", 0.25, 1)], target="b")
            >>> given = smrm.solve(risky).conditional()
            >>> given.reach_probability, round(given.mean(), 6)
            (1.0, 4.0)
        """
        self._passage.require_arrival()
        if self._moments.reach_probability < LEAST_DIVISOR:
            raise AccuracyError(
                "The probability of arrival is below 1e-280, too small to divide by. "
                "Start from a state nearer the target."
            )
        if self._passage.grid_error is not None and self._moments.reach_probability < 1e-10:
            warn(
                "Under this policy the probability of arrival is below 1e-10, too small for its "
                "grid, so what is conditional on it may be wrong. Start nearer the target.",
                AccuracyWarning,
            )
        given = copy.copy(self)
        given._is_conditional, given._arrival = True, None
        return given

    @limited
    def by_outcome(self) -> dict[State, RewardDistribution]:
        """For each state of the target, the distribution of the paths that end there.

        A path that ends elsewhere counts as never arriving, so the cdfs sum to this one's, also if
        this one is conditional. An outcome's `reach_probability` is its probability, and its
        `conditional()` is the total given that outcome.

        Examples:
            >>> rows = [("ward", "home", 0.75, 4), ("ward", "hospice", 0.25, 10)]
            >>> outcomes = smrm.solve(smrm.Model(rows), ["home", "hospice"]).by_outcome()
            >>> outcomes["home"].reach_probability, outcomes["hospice"].conditional().mean()
            (0.75, 10.0)
        """
        if self._arrival:
            return dict.fromkeys(passages(self._question), self)
        whole = self._moments if self._is_conditional else None
        outcomes = passages(self._question, self._request.tol)
        return {name: self._for(each, whole) for name, each in outcomes.items()}

    def _for(self, passage: Passage, whole: Moments | None = None) -> RewardDistribution:
        """The distribution for another passage; given arrival in the `whole`, if there is one."""
        request = replace(self._request, passage=passage)
        other = RewardDistribution(request, self._method, self._horizon)
        if whole is not None:
            other._arrival = Arrival(whole, other._question.target)
        return other

    @limited
    def from_state(
        self, s: Start, *, elapsed: float | timedelta | None = None
    ) -> RewardDistribution:
        """The distribution from another start, with the same target, reward and method.

        It keeps `avoid`, `max_steps` and `returning`, but not the `elapsed` of the old start. It
        keeps a policy too, which begins there with nothing spent.

        Args:
            s: A state, or a dict of states and their weights.
            elapsed: How long that start has been held already, as for `solve`.

        Examples:
            >>> total = smrm.solve(smrm.Model([("a", "b", 1, 2), ("b", "c", 1, 3)]), "c")
            >>> total.mean(), total.from_state("b").mean()
            (5.0, 3.0)
            >>> total.from_state("b", elapsed=1).mean()
            2.0
        """
        settings = self._request.tol, self._request.progress
        passage = passage_of(self._question.starting(s, elapsed), *settings)
        if self._arrival:
            question = self._arrival.question.starting(s, elapsed)
            whole = self._for(passage_of(question, *settings)).conditional()
            return self._for(passage, whole._moments)
        return self._for(passage).conditional() if self._is_conditional else self._for(passage)

    @limited
    def rvs(
        self,
        size: int | tuple[int, ...] | None = None,
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
    ) -> Any:
        """Random totals, drawn by inverting the cdf. `smrm.simulate` walks the model instead.

        Args:
            size: How many to draw, or the shape of the array. By default, one float.
            random_state: A seed or a NumPy generator, to make the draws repeatable.

        Returns:
            The totals, with infinity for a path that never arrives.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> draws = smrm.solve(retry).rvs(1000, random_state=1)
            >>> draws.shape, float(draws.min())
            ((1000,), 1.0)
        """
        generator = generator_for(random_state)
        try:
            levels = 1 - np.asarray(generator.random(size))
        except (TypeError, ValueError):
            raise QueryError(f"size is {quote(size)}. Give a whole number or a shape.") from None
        return self._ppf(levels, RelativeAccuracy())

    def _shown_horizon(self, horizon: float | None, level: float) -> float:
        """Where a table or a plot ends.

        That is `horizon`, or else the one given to `solve`, or else the quantile at `level` of the
        paths that arrive.
        """
        if horizon is not None or self._horizon is not None:
            return checked_horizon(self._horizon if horizon is None else horizon)
        can_divide = self._moments.reach_probability > LEAST_DIVISOR
        return self.conditional().ppf(level) if can_divide else 0.0

    def _shown_range(self, horizon: float | None, level: float) -> tuple[float, float]:
        """Where a table or a plot begins and ends. It begins at 0 unless the passage is signed."""
        if not self._passage.is_signed:
            return 0.0, self._shown_horizon(horizon, level)
        return signed_range(self, self._horizon if horizon is None else horizon, level)

    def _atoms(self, start: float, end: float) -> Array | None:
        """The totals from `start` to `end` that may have mass; None if too many to list."""
        try:
            return self._solver.atoms_between(start, end)
        except LimitError:
            if self._solver.has_fine_lattice:
                return None
            raise

    def to_frame(self, horizon: float | None = None) -> pd.DataFrame:
        """The distribution as a pandas table.

        Args:
            horizon: The largest total. By default it is the horizon given to `solve`, or else the
                total by which 99.9% of the arrivals have come.

        Returns:
            The columns `total`, `pmf`, `cdf` and `sf`, with a row for each point of the lattice.
            For continuous rewards there is also `pdf`, and the rows are 401 evenly spaced totals
            and the atoms. The rows begin at 0. If a reward can be negative, they begin at the
            least total, or if that is far off, where 0.1% of the arrivals lie below.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> smrm.solve(retry).to_frame(2)
               total   pmf   cdf    sf
            0    0.0  0.00  0.00  1.00
            1    1.0  0.50  0.50  0.50
            2    2.0  0.25  0.75  0.25
        """
        import pandas as pd

        return pd.DataFrame(columns_of(self, horizon))

    @limited
    def plot(
        self,
        kind: str | None = None,
        ax: Axes | None = None,
        *,
        horizon: float | None = None,
        log: bool = False,
        quantiles: ArrayLike = (),
        **style: Any,
    ) -> Axes:
        """Draw the distribution with Matplotlib.

        A curve is worked out only as closely as the picture shows it, and an `AccuracyWarning` says
        if its error could be seen.

        Args:
            kind: `"pmf"`, `"pdf"`, `"cdf"`, `"sf"` (or `"survival"`) or `"hazard"`. The first two
                and the default all draw the masses, and the density where there is one. Masses
                beside a density have an axis of their own, on the right. If they fill a lattice,
                the two axes are scaled so that equal areas mean equal probabilities.
            ax: The axes to draw on, which may hold other curves. By default, a new figure's.
                A label then names what each curve shows, unless it was set by hand.
            horizon: Where the plot ends. By default it is the horizon given to `solve`, or else
                the total by which nearly all arrivals have come, which takes in a rare loss and the
                marked quantiles. If a reward can be negative, the plot shows the lower tail
                likewise, and gives the chance of a total below 0.
            log: Use a logarithmic vertical axis, to show a tail.
            quantiles: Probabilities whose quantiles are marked. One off the plot gets a note.
            **style: Matplotlib's line properties, such as `label` and `color`.

        Returns:
            The axes. `ax.figure.savefig(path)` saves the picture.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> ax = smrm.solve(retry).plot("cdf", quantiles=[0.9], label="retry")
            >>> ax.get_xlabel()
            'total reward, r'
        """
        levels = checked_probabilities(quantiles).ravel()
        return draw_distribution(self, kind, ax, horizon, log, levels, style)

    def _repr_html_(self) -> str:
        return distribution_html(self)

    def __repr__(self) -> str:
        question, given = self._question, self._given
        return f"<RewardDistribution of {question.reward!r} in {question.model!r}{given}>"


def _probability(values: Any) -> Any:
    """Values with round-off clipped to the range from 0 to 1; a float for a single one."""
    clipped = np.clip(values, 0.0, 1.0)
    return clipped if np.ndim(clipped) else float(clipped)
