"""`simulate`: Monte-Carlo runs of a model, and what can be said from them."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from datetime import timedelta
from numbers import Real
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.display.text import html_table
from hybrid.distributions.base import Distribution
from hybrid.errors import AccuracyError, AccuracyWarning, QueryError, UnsupportedError, quote, warn
from hybrid.model.aliases import Start, States
from hybrid.model.choices import Schedule
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from hybrid.model.policy_matching import PolicyLike, require_actions, schedule_of
from hybrid.model.restriction import chain_of
from hybrid.passage.question import Question, ask, reward_under
from hybrid.results.plots import draw_band
from hybrid.results.summary import headline, number
from hybrid.runtime.arguments import (
    checked_horizon,
    checked_numbers,
    checked_probabilities,
    generator_for,
    whole_number,
)
from hybrid.runtime.blas import one_blas_thread
from hybrid.runtime.limits import current_limits
from hybrid.runtime.parallel import checked_executor, run_tasks
from hybrid.runtime.progress import Progress, checked_progress, ticking
from numeric.arrays import Array
from numeric.caching import cached_property
from validation import first_step, walk

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_BATCH = 2**15
"""Each batch has a seed of its own, so the totals do not depend on who runs it."""

_OPERATIONS_PER_STEP = 10

_SLACK = 5e-16
"""The round-off in a signed total, as a share of the sum of its rewards' sizes."""


@one_blas_thread()
def simulate(
    model: Model | DecisionModel,
    target: States | None = None,
    *,
    start: Start | None = None,
    reward: str | None = None,
    avoid: States | None = None,
    max_steps: int | None = None,
    elapsed: float | timedelta | None = None,
    returning: bool = False,
    policy: PolicyLike | None = None,
    runs: int = 100_000,
    seed: int | np.random.Generator | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> Simulation:
    """Estimate the distribution of the total reward from random runs of the model.

    The sampler shares no code with the solvers, so it is an independent check on `solve`. A run
    ends when it arrives, or as soon as it no longer can. One that takes more steps than its share
    of the limit on work is cut short, with an `AccuracyWarning`.

    Args:
        model: The Markov chain with its rewards, or a `DecisionModel` if there is a `policy`.
        target: A state, a label, or a list of them. By default, the model's `target`.
        start: A state, or a dict of states and their weights. By default, the model's `initial`.
        reward: The name of the reward to add up, needed if the model has several and no clock.
            A policy that depends on spending makes its own reward the default.
            The name `"steps"` counts the transitions.
        avoid: States or labels. A path that enters one of them before the target never arrives.
        max_steps: A path that needs more transitions than this never arrives.
        elapsed: How long the start state has been held already. The total is then what remains,
            given that the reward of the state's transition exceeds this. Start weights are
            conditioned too. If the model has a clock, `reward` must be that.
        returning: Take at least one step, so that a start in the target gives the first return.
        policy: The actions to take in a `DecisionModel`: a `Policy`, or a dict of actions by state.
            Each step of a run looks up the action for its state and its total so far.
        runs: The number of runs. The error falls as one over its square root.
        seed: A whole number or a NumPy generator. The same number gives the same totals, on any
            number of threads or workers.
        progress: True or False for a progress bar, which by default shows only on a terminal; or a
            function that is called with the fraction done.
        executor: A `concurrent.futures.Executor` that runs the batches of runs.

    Returns:
        A `Simulation`, with the `totals`, the estimates `cdf`, `ppf`, `mean` and
        `reach_probability`, their uncertainty in `cdf_band` and `mean_interval`, and `plot`.

    Raises:
        QueryError: An argument does not fit the model.
        LimitError: So many runs would pass a limit; see `smrm.options`.

    Examples:
        >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
        >>> sample = smrm.simulate(retry, runs=1000, seed=1)
        >>> low, high = sample.cdf_band(2, confidence=0.99)
        >>> low < smrm.solve(retry).cdf(2) < high
        True
    """
    question = ask(
        model,
        target,
        start=start,
        reward=reward_under(policy, model, reward),
        avoid=avoid,
        max_steps=max_steps,
        elapsed=elapsed,
        returning=returning,
        decisions=policy is not None,
    )
    asked, schedule = question, None
    if policy is not None:
        question, schedule = _following(question, policy)
    runs, limits = whole_number(runs, "runs", 1), current_limits()
    limits.require(f"{runs:,} runs", "Ask for fewer", memory=40.0 * runs, operations=20.0 * runs)
    step_limit = int(min(2**62, limits.max_operations / (_OPERATIONS_PER_STEP * max(runs, 1000))))
    if question.elapsed is None and not question.returning:
        walked = walk.prepare(question, max(1, step_limit), schedule)
        run_batch: Callable = walk.run_batch
        prepared: object = walked
        laws = list(walked.collected)
    else:
        prepared = opening = first_step.prepare(question, max(1, step_limit), schedule)
        run_batch, walked = first_step.run_batch, opening.rest
        laws = [*walked.collected, *(law for each in opening.exits for law in each.laws)]
    sizes = np.diff([*range(0, runs, _BATCH), runs]).tolist()
    seeds = np.random.SeedSequence(generator_for(seed).integers(2**63, size=2)).spawn(len(sizes))
    with ticking(checked_progress(progress), "Sampling") as tick:
        tasks = list(zip(seeds, sizes, strict=True))
        batches = run_tasks(checked_executor(executor), run_batch, prepared, tasks, tick)
    ended = walk.Batch(*map(np.concatenate, zip(*batches, strict=True)))
    found = Simulation(asked, ended, laws, walked.may_miss)
    if found.cut_short:
        warn(
            f"{found.cut_short:,} of {runs:,} runs were cut short by the limit of {step_limit:,} "
            "steps for each, and they widen the band. Use `solve`, ask for fewer runs, or raise "
            "smrm.options(max_operations=...).",
            AccuracyWarning,
        )
    return found


def _following(question: Question, policy: PolicyLike) -> tuple[Question, Schedule | None]:
    """The question to sample under a policy, with the schedule unless it is about a chain."""
    schedule = schedule_of(question.model, policy, question.reward)
    ends = question.target | question.avoid
    require_actions(question.record, schedule, question.start, ends, question.returning)
    if question.elapsed is None:
        return question, schedule
    if schedule.depends_on_spending:
        raise UnsupportedError(
            "`elapsed` does not say what was spent before the start, and the policy depends on "
            "that. Leave `elapsed` out, or give a policy that depends on the state alone."
        )
    return replace(question, model=chain_of(question.model, schedule.final_choice)), None


class Simulation:
    """The totals of independent runs, and the estimates from them. `simulate` makes one.

    Attributes:
        totals: A read-only array with the total of each run; infinite if the run did not arrive.
        cut_short: The number of runs that the limit on work stopped. They are infinite in
            `totals`, though their true totals are unknown.

    Examples:
        >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
        >>> sample = smrm.simulate(retry, runs=1000, seed=1)
        >>> len(sample.totals), sample.cut_short
        (1000, 0)
    """

    def __init__(
        self,
        question: Question,
        runs: walk.Batch,
        laws: list[Distribution],
        may_miss: bool,
    ) -> None:
        totals, ends, gross = runs
        self._is_signed, self._slack = len(gross) > 0, 0.0
        if self._is_signed:
            if np.isnan(totals[ends == walk.ARRIVED]).any():
                raise AccuracyError(
                    "A run drew both a gain and a loss that are too large for a float, so its "
                    "total is unknown. Give the rewards lighter tails."
                )
            self._slack = _SLACK * np.nan_to_num(gross, posinf=0.0)
            totals = np.where(abs(totals) <= self._slack, 0.0, totals)
            totals[ends == walk.UNDER_WAY] = -math.inf  # such a run may yet fall to any total
        self.totals = np.where(ends == walk.ARRIVED, totals, math.inf)
        self.totals.flags.writeable = False
        self._unfinished = np.sort(totals[ends == walk.UNDER_WAY])
        self.cut_short = len(self._unfinished)
        self._question, self._laws, self._may_miss = question, laws, may_miss

    @cached_property
    def _arrived(self) -> Array:
        return np.sort(self.totals[self.totals < math.inf])

    @cached_property
    def _lowered(self) -> Array:
        """As `_arrived`, less the round-off of cancellation: 100.3 - 100 is at most 0.3."""
        if not self._is_signed:
            return self._arrived
        return np.sort((self.totals - self._slack * (self.totals != 0))[self.totals < math.inf])

    @property
    def _share_below_zero(self) -> float:
        return float(np.mean(self.totals < 0))

    @property
    def reach_probability(self) -> float:
        """The share of the runs that arrived.

        Examples:
            >>> risky = smrm.Model([("a", "b", 0.75, 4), ("a", "lost", 0.25, 1)], target="b")
            >>> abs(smrm.simulate(risky, runs=1000, seed=1).reach_probability - 0.75) < 0.05
            True
        """
        return len(self._arrived) / len(self.totals)

    def _share(self, ordered: Array, r: ArrayLike) -> Array:
        """How many of the sorted totals `ordered` are at most `r`, as a share of all runs."""
        points = checked_numbers(r, "The total")
        ends = points * (1 + np.copysign(2e-15, points))  # 0.1 + 0.2 is at most 0.3
        found = ordered.searchsorted(ends, "right")
        return np.where(np.isnan(points), np.nan, found / len(self.totals))

    def cdf(self, r: ArrayLike) -> Any:
        """The share of the runs that arrived with a total of at most `r`.

        Args:
            r: A total, or an array of totals.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> sample = smrm.simulate(retry, runs=1000, seed=1)
            >>> sample.cdf([0, 1, 20]).round(1).tolist()
            [0.0, 0.5, 1.0]
        """
        return _float_or_array(self._share(self._lowered, r))

    def cdf_band(self, r: ArrayLike, confidence: float = 0.95) -> tuple[Any, Any]:
        """A confidence band that holds the true cdf at all totals at once.

        It reaches `sqrt(log(2 / (1 - confidence)) / (2 runs))` to each side of `cdf`, by the
        Dvoretzky-Kiefer-Wolfowitz inequality (Massart 1990). Runs that were cut short raise the
        upper side, since they might still have arrived. If a reward can be negative, they
        raise it at every total.

        Args:
            r: A total, or an array of totals.
            confidence: The least probability that the band holds, strictly between 0 and 1.

        Returns:
            The pair `(low, high)`, each in the shape of `r`.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> sample = smrm.simulate(retry, runs=1000, seed=1)
            >>> low, high = sample.cdf_band(2)
            >>> round(high - low, 3)
            0.086
        """
        width = math.sqrt(math.log(2 / _significance(confidence)) / (2 * len(self.totals)))
        known = self._share(self._lowered, r)
        high = known + self._share(self._unfinished, r) + width
        return _float_or_array(np.maximum(known - width, 0)), _float_or_array(np.minimum(high, 1))

    def ppf(self, p: ArrayLike) -> Any:
        """The sample's quantile: the least total whose `cdf` is at least `p`.

        Args:
            p: A probability, or an array of probabilities.

        Returns:
            The total. It is infinite if the share of the runs that arrived is below `p`.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> sample = smrm.simulate(retry, runs=1000, seed=1)
            >>> sample.ppf(0.6)
            2.0
        """
        levels, ordered = checked_probabilities(p), np.append(self._arrived, math.inf)
        places = np.ceil(np.nan_to_num(levels) * len(self.totals) * (1 - 1e-15)).astype(np.int64)
        values = ordered[np.clip(places - 1, 0, len(ordered) - 1)]
        values = np.where(places > 0, values, min(0.0, ordered[0]))
        return _float_or_array(np.where(np.isnan(levels), np.nan, values))

    @property
    def _has_missed(self) -> bool:
        """Whether some run is known never to arrive, as opposed to being cut short."""
        return len(self._arrived) + self.cut_short < len(self.totals)

    def mean(self) -> float:
        """The mean of the totals.

        It is infinite if some run could not arrive, and otherwise NaN if one was cut short.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> sample = smrm.simulate(retry, runs=1000, seed=1)
            >>> round(sample.mean())
            2
        """
        if self._has_missed or self.cut_short:
            return math.inf if self._has_missed else math.nan
        with np.errstate(invalid="ignore"):
            return float(self.totals.mean())

    def mean_interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the mean, by the normal approximation.

        Args:
            confidence: The probability that the interval holds the mean, strictly between 0 and 1.

        Returns:
            The pair `(low, high)`. `high` is infinite where a sample cannot bound the mean: if a
            path can miss the target, a run was cut short, or a reward's variance is infinite.
            With rewards that can be negative, `low` is minus infinity if a run was cut short, or
            a lower tail makes a variance infinite. Both are infinite if some run did miss
            the target.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> sample = smrm.simulate(retry, runs=1000, seed=1)
            >>> low, high = sample.mean_interval(0.99)
            >>> low < 2 < high
            True
        """
        score = -NormalDist().inv_cdf(_significance(confidence) / 2)
        if self._has_missed:
            return math.inf, math.inf
        totals = np.append(self._arrived, self._unfinished)
        least = -math.inf if self._is_signed else 0.0
        if len(totals) < 2 or totals.min() == -math.inf:
            return least, math.inf
        with np.errstate(over="ignore"):
            mean, half = totals.mean(), score * totals.std(ddof=1) / math.sqrt(len(totals))
        heavy = [law.heavy_sides(2) for law in self._laws]
        may_fall = any(low for low, _ in heavy)
        may_rise = self._may_miss or self.cut_short or any(high for _, high in heavy)
        return (
            least if may_fall else float(max(least, mean - half)),
            math.inf if may_rise else float(mean + half),
        )

    def plot(
        self,
        ax: Axes | None = None,
        *,
        horizon: float | None = None,
        confidence: float = 0.95,
        **style: Any,
    ) -> Axes:
        """Draw the sampled cdf within its confidence band, with Matplotlib.

        Args:
            ax: The axes to draw on, which may hold other curves. By default, a new figure's.
            horizon: Where the plot ends. By default, where 99.5% of the arrivals have come.
                It begins at 0, or where 0.5% have come if that total is negative.
            confidence: The confidence of the band, as for `cdf_band`.
            **style: Matplotlib's line properties, such as `label` and `color`.

        Returns:
            The axes.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> ax = smrm.simulate(retry, runs=1000, seed=1).plot()
            >>> ax = smrm.solve(retry).plot("cdf", ax, label="solved")
            >>> ax.get_legend_handles_labels()[1]
            ['sampled', 'solved']
        """
        first = min(0.0, self.ppf(0.005 * self.reach_probability))
        if horizon is None:
            horizon = self.ppf(0.995 * self.reach_probability)
        is_negative = self._is_signed and isinstance(horizon, Real) and -1e308 < float(horizon) < 0
        last = float(horizon) if is_negative else checked_horizon(horizon)
        first = min(first, last)
        margin = 0.05 * (last - first or abs(first)) if first else 0.0
        points = np.linspace(first - margin, last if last or first else 1.0, 1001)
        band = self.cdf_band(points, confidence)
        runs = len(self.totals)
        unseen = (runs - len(self._arrived) - self.cut_short) / runs, self.cut_short / runs
        return draw_band(self._question, ax, points, self.cdf(points), band, style, unseen)

    def _repr_html_(self) -> str:
        ends = " to ".join(number(each, 5) for each in self.mean_interval())
        rows = [
            ("runs", f"{len(self.totals):,}"),
            ("cut short", f"{self.cut_short:,}"),
            ("share that arrived", number(self.reach_probability, 5)),
            ("mean", f"{number(self.mean(), 5)} (95%: {ends})"),
        ]
        if self._is_signed:
            rows.append(("P(total < 0)", number(self._share_below_zero, 5)))
        return html_table(rows, headline(self._question))

    def __repr__(self) -> str:
        return f"<Simulation of {len(self.totals):,} runs in {self._question.model!r}>"


def _significance(confidence: Any) -> float:
    """One minus a checked `confidence`."""
    if not (isinstance(confidence, Real) and 0 < float(confidence) < 1):
        raise QueryError(f"confidence is {quote(confidence)}. Give a number between 0 and 1.")
    return 1 - float(confidence)


def _float_or_array(values: Array) -> Any:
    return values if values.ndim else float(values)
