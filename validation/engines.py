"""One question put to each engine, for `validate` to compare."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hybrid.errors import AccuracyError, LimitError, UnsupportedError
from hybrid.exact.solve import solve_exact
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from hybrid.model.policy import Policy
from hybrid.model.policy_matching import PolicyLike, schedule_of
from hybrid.model.restriction import chain_of
from hybrid.queries.solve import solve
from hybrid.results.distribution import RewardDistribution
from hybrid.runtime.limits import DEFAULT_OPERATIONS, current_limits, in_force
from numeric.arrays import ROUND_OFF, Array
from validation.simulate import Simulation, simulate

CONFIDENCE = 1 - 1e-4
"""The confidence of the band around the sampled cdf."""

_STANDARD_ERRORS = 6
"""How many standard errors the sampled mean may be off: many, since totals are skewed."""

_TRIAL_RUNS = 1000

_OPERATIONS = {"numerical": 3e9, "exact": 9e10, "sampling": 3e10}
"""The limit on work for each kind of engine, which comes to a few seconds."""


class EngineAnswer(NamedTuple):
    """An engine's cdf and mean, each with its absolute error. NaN marks a missing value."""

    cdf: Array
    error: Array
    mean: float
    """E[total; arrives], which is finite in more models than the mean."""
    mean_error: float


@dataclass(frozen=True)
class Engines:
    """Each engine's way to answer one question at the same `points`.

    `question` has the keyword arguments that `solve`, `solve_exact` and `simulate` share. An engine
    that cannot answer raises `UnsupportedError`, `LimitError` or `AccuracyError`.
    """

    model: Model | DecisionModel
    question: dict[str, Any]
    policy: PolicyLike | None
    points: Array
    has_mean: bool = True
    """False if the total's tails take its mean to infinity in both directions."""

    def numerical(self, method: str) -> EngineAnswer:
        """The answer of `solve` by the named method, refused if another method stands in."""
        with _reduced_limit("numerical"):
            total = solve(
                self.model, **self.question, policy=self.policy, method=method, progress=False
            )
            cdf = total.cdf(self.points)
            if method not in ("auto", total.info.method):
                raise UnsupportedError(f"The method {method!r} is for continuous rewards.")
            return answer_of(total, self.points, cdf)

    def exact(self) -> EngineAnswer:
        """The answer of `solve_exact`, with the cdf only where it is quick to find."""
        from hybrid.exact.inverse import cdf_where_quick

        with _reduced_limit("exact"):
            total = solve_exact(self._chain(), **self.question)
            mean, cdf = math.nan, np.full(len(self.points), np.nan)
            moves = np.zeros(len(cdf))
            if self.has_mean:
                mean = float(total.partial_mean())
            with contextlib.suppress(LimitError, UnsupportedError, AccuracyError):
                cdf, moves = cdf_where_quick(total, self.points)
        return EngineAnswer(cdf, 2 * ROUND_OFF + moves, mean, 2 * ROUND_OFF * abs(mean))

    def _chain(self) -> Model:
        """The model as a Markov chain, which the exact engine needs."""
        if isinstance(self.model, Model):
            return self.model
        if isinstance(self.policy, Policy) and self.policy.depends_on_spending:
            raise UnsupportedError("The exact engine takes no policy that depends on spending.")
        return chain_of(self.model, schedule_of(self.model, self.policy, None).final_choice)

    def _runs(self, runs: int, seed: Any, share: float = 1.0) -> Simulation:
        """Runs made with that `share` of the sampler's work, refused if most are cut short."""
        with _reduced_limit("sampling", share):
            found = simulate(
                self.model,
                **self.question,
                policy=self.policy,
                runs=runs,
                seed=seed,
                progress=False,
            )
        if found.cut_short > runs / 2:
            raise LimitError("Most runs take too many steps to finish.")
        return found

    def sampled(self, runs: int, seed: Any, true_variance: float) -> EngineAnswer:
        """The answer of `simulate`.

        `true_variance` is that of the total, counted as 0 where it never arrives. It sets the error
        of the mean, since the sample's own is too small when it has missed rare, large totals.
        """
        if runs > 10 * _TRIAL_RUNS:  # a trial, with as many steps for each run, gives up early
            self._runs(_TRIAL_RUNS, 0, _TRIAL_RUNS / runs)
        found = self._runs(runs, seed)
        cdf, (low, high) = found.cdf(self.points), found.cdf_band(self.points, CONFIDENCE)
        totals = np.nan_to_num(found.totals, posinf=0.0, neginf=0.0)
        with np.errstate(over="ignore", invalid="ignore"):
            mean = float(totals.mean())
            variance = max(float(totals.var()), true_variance)
        error = _STANDARD_ERRORS * math.sqrt(variance / runs) + 8 * ROUND_OFF * abs(mean)
        error += float(np.mean(found._slack))
        is_known = not found.cut_short and true_variance < math.inf
        return EngineAnswer(
            cdf, np.maximum(high - cdf, cdf - low), mean if is_known else math.nan, error
        )


def answer_of(total: RewardDistribution, points: Array, cdf: Array | None = None) -> EngineAnswer:
    """The answer in a result of `solve`, whose `cdf` at the points may be known already."""
    cdf = total.cdf(points) if cdf is None else cdf
    low, high = total.cdf_bounds(points)
    error, mean = np.maximum(high - cdf, cdf - low) + ROUND_OFF, math.nan
    moments, cancelled = total._moments, 0.0
    with contextlib.suppress(LimitError, AccuracyError):
        mean = moments.partial_moment(1)
        if total._passage.is_signed:
            cancelled = moments.at_start(moments.signed.error(1))
    return EngineAnswer(cdf, error, mean, abs(mean) * moments.relative_error + cancelled)


def _reduced_limit(kind: str, share: float = 1.0) -> contextlib.AbstractContextManager:
    """Lower the limit on work for one engine, in proportion, so that `options` still scales it."""
    limits = current_limits()
    share *= _OPERATIONS[kind] / DEFAULT_OPERATIONS
    return in_force(replace(limits, max_operations=limits.max_operations * share))
