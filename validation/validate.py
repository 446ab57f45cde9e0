"""`validate`: every engine that can take a model answers, and the answers are compared."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.display.text import aligned, html_table
from hybrid.errors import (
    AccuracyError,
    AccuracyWarning,
    LimitError,
    UnsupportedError,
    collected_warnings,
)
from hybrid.methods.registry import METHODS
from hybrid.model.aliases import Start, States
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from hybrid.model.policy_matching import PolicyLike
from hybrid.passage.question import Question, reward_under
from hybrid.queries.solve import solve
from hybrid.results.distribution import RewardDistribution
from hybrid.results.plots import draw_overlay
from hybrid.runtime.arguments import checked_horizon, generator_for, whole_number
from hybrid.runtime.blas import one_blas_thread
from hybrid.scalars.expressions import to_float
from numeric.arrays import Array
from validation.engines import EngineAnswer, Engines, answer_of
from validation.reference_mean import reference_mean

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LATTICE_POINTS = 4096
_CONTINUOUS_POINTS = 64
_ROUGH = 0.1


@dataclass(frozen=True)
class Row:
    """One engine's answer, compared with the most accurate of the other answers.

    A figure is None if the engine did not run, or there was nothing to compare it with.

    Attributes:
        engine: `"exact"`, `"monte-carlo"`, or the name of a numerical method. That is `"auto"`
            for the solver of rewards that can be negative.
        deviation: The difference between the two cdfs, at the total where it is the largest share
            of its allowance. For an engine that gave no cdf, it is `mean_deviation`.
        allowance: The sum of the two engines' stated errors at that total.
        seconds: The time that the engine took.
        reason: Why the engine does not apply, or None if it ran.
        mean_deviation: The difference between the two values of `E[total; arrives]`. The numerical
            methods share one mean, so theirs is never compared with one another's.
        mean_allowance: The sum of their stated errors.

    Examples:
        >>> step = smrm.Model([("a", "b", 1, "bernoulli(0.5)")], target="b")
        >>> row = smrm.validate(step, runs=1000).rows[0]
        >>> row.engine, row.reason, row.ok
        ('exact', None, True)
    """

    engine: str
    deviation: float | None = None
    allowance: float | None = None
    seconds: float = 0.0
    reason: str | None = None
    mean_deviation: float | None = None
    mean_allowance: float | None = None

    @property
    def ok(self) -> bool:
        """Whether each deviation is within its allowance. True for an engine that did not run."""
        pairs = ((self.deviation, self.allowance), (self.mean_deviation, self.mean_allowance))
        return all(found is None or found <= (allowed or 0) for found, allowed in pairs)


@dataclass(frozen=True, repr=False)
class Validation:
    """How well the engines agree on one question. `validate` makes one, and it prints as a table.

    Attributes:
        rows: A `Row` for each engine, with its name in `engine`, the `deviation` of its cdf and the
            `allowance` for it, `mean_deviation` and `mean_allowance`, `seconds`, `ok`, and the
            `reason` if it did not run.
        horizon: The largest total at which the cdfs were compared.

    Examples:
        >>> step = smrm.Model([("a", "b", 1, "bernoulli(0.5)")], target="b")
        >>> report = smrm.validate(step, runs=1000)
        >>> [row.engine for row in report.rows if row.reason is None]
        ['exact', 'recurrence', ..., 'monte-carlo']
    """

    rows: tuple[Row, ...]
    horizon: float
    _question: Question = field(compare=False)
    _points: Array = field(compare=False)
    _answers: dict[str, EngineAnswer] = field(compare=False)
    _unsuited: tuple[str, ...] = field(compare=False, default=())
    """The engines that are not made for such a model, unlike those that tried and gave up."""

    @property
    def ok(self) -> bool:
        """Whether at least two engines ran, and all that ran agree within their stated errors.

        Examples:
            >>> step = smrm.Model([("a", "b", 1, "bernoulli(0.5)")], target="b")
            >>> smrm.validate(step, runs=1000).ok
            True
        """
        return len(self._answers) >= 2 and all(row.ok for row in self.rows)

    def _cells(self) -> list[list[str]]:
        lines = [["engine", "cdf off by", "allowed", "mean off by", "allowed", "seconds", ""]]
        # If nothing was confirmed, the reader needs every reason.
        folded = self._unsuited if len(self._answers) >= 2 else ()
        for row in (each for each in self.rows if each.engine not in folded):
            figures = (row.deviation, row.allowance, row.mean_deviation, row.mean_allowance)
            cells = ["" if each is None else f"{each:.1e}" for each in figures]
            if not self._compares_cdf(row.engine):
                cells[:2] = "", ""
            ran = [*cells, f"{row.seconds:.2f}", "ok" if row.ok else "FAILS"]
            lines.append([row.engine, *([row.reason] if row.reason else ran)])
        return [*lines, ["not applicable", ", ".join(folded)]] if folded else lines

    def _compares_cdf(self, engine: str) -> bool:
        """Whether this engine and some other gave the cdf at the same total."""
        has_cdf = {name: ~np.isnan(each.cdf) for name, each in self._answers.items()}
        own = has_cdf.pop(engine, False)
        return any((own & other).any() for other in has_cdf.values())

    def _verdict(self) -> str:
        if len(self._answers) < 2:
            return "Not confirmed: fewer than two engines ran."
        verb = "agree" if self.ok else "do NOT all agree"
        if not any(map(self._compares_cdf, self._answers)):
            return f"{len(self._answers)} engines {verb} on the mean. No two gave the cdf."
        verdict = f"{len(self._answers)} engines {verb}, on totals up to {self.horizon:.6g}."
        if rough := [name for name, each in self._answers.items() if _is_rough(each)]:
            verdict += f" Too rough to confirm the cdf: {', '.join(rough)}."
        return verdict

    def __repr__(self) -> str:
        return "\n".join([*aligned(self._cells()), "", self._verdict()])

    def _repr_html_(self) -> str:
        return html_table(self._cells(), self._verdict(), has_header=True)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw every engine's cdf, and the confidence band of the sampled one, with Matplotlib.

        Args:
            ax: The axes to draw on. By default, a new figure's.

        Returns:
            The axes.

        Examples:
            >>> step = smrm.Model([("a", "b", 1, "bernoulli(0.5)")], target="b")
            >>> ax = smrm.validate(step, runs=1000).plot()
            >>> "monte-carlo" in ax.get_legend_handles_labels()[1]
            True
        """
        curves = {name: (each.cdf, each.error) for name, each in self._answers.items()}
        return draw_overlay(self._question, ax, self._points, curves, banded="monte-carlo")


def _is_rough(answer: EngineAnswer) -> bool:
    """Whether an engine's cdf would agree with almost any other."""
    errors = answer.error[~np.isnan(answer.cdf)]
    return bool(len(errors) and np.median(errors) > _ROUGH)


@one_blas_thread()
def validate(
    model: Model | DecisionModel,
    target: States | None = None,
    *,
    start: Start | None = None,
    reward: str | None = None,
    policy: PolicyLike | None = None,
    horizon: float | None = None,
    runs: int = 100_000,
    seed: int | np.random.Generator | None = 0,
) -> Validation:
    """Put one question to the exact engine, each numerical method and the sampler, and compare.

    Each engine's cdf and `E[total; arrives]` are compared with the most accurate of the others.
    They may differ by the sum of the two stated errors, which for sampling are a 99.99% confidence
    band and six standard errors. The numerical methods share one mean, so it is compared only with
    the exact engine's, the sampler's, or that of a separate linear solve.

    Each engine gets a few seconds. One that cannot take the model does not count as a failure,
    and its row holds the reason. In print, the engines that do not apply share one line.

    Args:
        model: The Markov chain with its rewards, or a `DecisionModel` if there is a `policy`.
        target: A state, a label, or a list of them. By default, the model's `target`.
        start: A state, or a dict of states and their weights. By default, the model's `initial`.
        reward: The name of the reward to add up, needed if the model has several. The name
            `"steps"` counts the transitions.
        policy: The actions to take in a `DecisionModel`: a `Policy`, or a dict of actions by state.
            This checks the total under that policy, and not that the policy is the best.
        horizon: The largest total to compare at. By default, where 99.9% of the arrivals have come.
            If a reward can be negative, the comparison begins where 0.1% have.
        runs: The number of runs for the sampler.
        seed: The sampler's seed, as for `simulate`. It is fixed by default, so that a check can
            be repeated.

    Returns:
        A `Validation`. Its `ok` is the verdict, and printing it shows the comparison.

    Raises:
        QueryError: An argument does not fit the model.

    Examples:
        >>> step = smrm.Model([("a", "b", 1, "bernoulli(0.5)")], target="b")
        >>> report = smrm.validate(step, runs=1000)
        >>> report.ok
        True
        >>> print(report)
        engine ... engines agree, on totals up to 1.
    """
    reward = reward_under(policy, model, reward)
    question: dict[str, Any] = {"target": target, "start": start, "reward": reward}
    total = solve(model, **question, policy=policy, progress=False)
    runs, seed = whole_number(runs, "runs", 1), generator_for(seed)
    answers, rows = dict[str, EngineAnswer](), dict[str, Row]()
    with collected_warnings(AccuracyWarning):  # a wide error shows as a wide allowance
        points = _points(total, horizon)
        is_signed, variance = total._passage.is_signed, math.inf
        has_mean = not (is_signed and all(total._moments.heavy_sides(1)))
        engines = Engines(model, question, policy, points, has_mean)
        with contextlib.suppress(LimitError, AccuracyError):
            if (second := total._moments.partial_moment(2)) < math.inf:
                variance = second - total._moments.partial_moment(1) ** 2
        reference = math.nan, math.nan
        is_on_grid = total._passage.grid_error is not None
        with contextlib.suppress(LimitError, AccuracyError):
            reference = reference if is_on_grid else reference_mean(total._passage)
        calls: dict[str, Callable[[], EngineAnswer]] = {"exact": engines.exact}
        if is_on_grid:  # a policy that depends on a continuous reward has this one method
            calls["grid"] = partial(answer_of, total, points)
        else:
            # Only with signed rewards does `auto` have solvers that no name stands for.
            names = [name for name in METHODS if name != "auto" or is_signed]
            calls |= {name: partial(engines.numerical, name) for name in names}
        calls["monte-carlo"] = partial(engines.sampled, runs, seed, variance)
        unsuited = []
        for name, call in calls.items():
            began, reason = time.perf_counter(), None
            try:
                answers[name] = call()
            except (UnsupportedError, LimitError, AccuracyError) as error:
                reason = str(error).split(". ")[0].rstrip(".") + "."
                if isinstance(error, UnsupportedError):
                    unsuited.append(name)
            rows[name] = Row(name, seconds=time.perf_counter() - began, reason=reason)
    compared = (
        _compared(row, answers, reference) if row.engine in answers else row
        for row in rows.values()
    )
    last = float(points[-1])
    return Validation(tuple(compared), last, total._question, points, answers, tuple(unsuited))


def _points(total: RewardDistribution, horizon: float | None) -> Array:
    """The totals at which to compare: evenly spread to the horizon, and on the lattice if any."""
    step = total._passage.step
    if total._passage.is_signed:
        return _signed_points(total, horizon)
    if horizon is None:
        try:
            horizon = total._shown_horizon(None, 0.999)
        except (LimitError, AccuracyError):
            horizon = to_float(_MOST_LATTICE_POINTS * step) if step else 1.0
    horizon = checked_horizon(horizon)
    if step is None:
        return _continuous_points(total, horizon or 1.0)
    last = math.floor(horizon / step * (1 + 1e-15))
    lags = np.unique(np.linspace(0, last, min(last, _MOST_LATTICE_POINTS) + 1).round())
    return lags * step.numerator / step.denominator


def _continuous_points(total: RewardDistribution, horizon: float) -> Array:
    """Points up to the horizon. If most would come before any arrival, they begin later."""
    points = np.arange(1, _CONTINUOUS_POINTS + 1) * horizon / _CONTINUOUS_POINTS
    with contextlib.suppress(LimitError, AccuracyError):
        if horizon / 2 < (first := total._shown_horizon(None, 0.001)) < horizon:
            return np.linspace(first, horizon, _CONTINUOUS_POINTS)
    return points


def _signed_points(total: RewardDistribution, horizon: float | None) -> Array:
    """As `_points`, from where 0.1% of the arrivals have come."""
    step = total._passage.step
    try:
        low, high = total._shown_range(horizon, 0.999)
    except (LimitError, AccuracyError):
        half = to_float(_MOST_LATTICE_POINTS * step / 2) if step else 1.0
        high = half if horizon is None else horizon
        low = high - 2 * half
    if step is None:
        return np.linspace(low, high, _CONTINUOUS_POINTS)
    first, last = round(low / step) - 1, math.floor(high / step + 1e-15 * abs(high / step))
    count = min(last - first, _MOST_LATTICE_POINTS) + 1
    lags = np.unique(np.linspace(float(first), float(last), count).round())
    return np.array([to_float(int(lag) * step) for lag in lags])


def _compared(row: Row, answers: dict[str, EngineAnswer], reference: tuple[float, float]) -> Row:
    """`row` with its deviations from whichever other engine is most accurate at each point.

    `reference` is one more value of the mean, with its error.
    """
    own = answers[row.engine]
    others = [each for name, each in answers.items() if name != row.engine]
    if not others:
        return row
    mean: tuple[Any, Any] = (None, None)
    sharing = METHODS if row.engine in METHODS else [row.engine]
    means = [(each.mean, each.mean_error) for name, each in answers.items() if name not in sharing]
    if known := [each for each in (*means, reference) if not np.isnan([each[0], own.mean]).any()]:
        best, error = min(known, key=lambda each: each[1])
        allowed = 0.0 if math.isinf(best) or math.isinf(own.mean) else own.mean_error + error
        mean = (0.0 if best == own.mean else abs(own.mean - best), allowed)
    errors = np.array([np.where(np.isnan(each.cdf), np.inf, each.error) for each in others])
    nearest = errors.argmin(axis=0), np.arange(len(own.cdf))
    deviation = abs(own.cdf - np.array([each.cdf for each in others])[nearest])
    allowance, cdf = own.error + errors[nearest], mean
    if not np.isnan(deviation).all():
        worst = np.nanargmax(deviation / allowance)
        cdf = float(deviation[worst]), float(allowance[worst])
    return Row(row.engine, *cdf, row.seconds, None, *mean)
