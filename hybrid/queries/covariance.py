"""`covariance`: how the totals of several rewards vary together."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hybrid.errors import QueryError
from hybrid.model.aliases import Start, States
from hybrid.model.dependence import draws_behind, may_share_draws
from hybrid.model.model import Model
from hybrid.model.states import as_list
from hybrid.passage.moments import Moments
from hybrid.passage.question import STEPS, ask, require_independent, resolve_reward
from hybrid.passage.reduction import Passage, reduce
from hybrid.runtime.blas import one_blas_thread
from hybrid.scalars.expressions import evaluate, to_float
from numeric.arrays import Array


@one_blas_thread()
def covariance(
    model: Model,
    target: States | None = None,
    *,
    start: Start | None = None,
    rewards: Iterable[str] | None = None,
) -> Array:
    """The covariance matrix of the totals of several rewards, collected along the same path.

    A total minus its mean is a sum with one term for each transition taken: the reward, plus the
    mean from the destination, minus the mean from the source. Terms of different steps are
    uncorrelated, so a covariance is the expected sum of the products of two rewards' terms, which
    is one linear system. On a given transition, different rewards are independent, unless one is
    written in terms of another, as `"400 + 800 * days"` is.

    Args:
        model: A model with named rewards.
        target: A state, a label, or a list of them. By default, the model's `target`.
        start: A state, or a dict of states and their weights. By default, the model's `initial`.
        rewards: The names of the rewards, among which `"steps"` counts the transitions. By default,
            the model's `reward_names`.

    Returns:
        A square array, in the order of `rewards`. A total that can be infinite, or whose variance
        is, has infinity on the diagonal and NaN in the rest of its row and column.

    Raises:
        QueryError: A state or a reward is unknown, or `rewards` is empty.
        UnsupportedError: The model is a CTMC in which two of the rewards are multiples of one
            holding time, so that they are not independent on a transition.

    Examples:
        >>> model = smrm.Model(
        ...     [
        ...         ("send", "send", 0.5, {"time": 3, "energy": 1}),
        ...         ("send", "done", 0.5, {"time": 1, "energy": 1}),
        ...     ],
        ...     target="done",
        ... )
        >>> smrm.covariance(model, rewards=["time", "energy"]).round(6).tolist()
        [[18.0, 6.0], [6.0, 2.0]]
    """
    question = ask(model, target, start=start, reward=STEPS)
    names = [
        resolve_reward(model, x)
        for x in as_list(model.reward_names if rewards is None else rewards)
    ]
    if not names:
        raise QueryError("`rewards` is empty. Name at least one.")
    require_independent(model, set(names), "A covariance")
    passage = reduce(question)
    each = {
        name: Moments(replace(passage, question=replace(question, reward=name))) for name in names
    }
    first = each[names[0]]
    for moments in each.values():
        vars(moments)["linear"] = first.linear  # one elimination serves all
    variances = {name: x.variance if passage.must_arrive else math.inf for name, x in each.items()}
    weights, chain = passage.start[:-1], first.chain

    def between(a: str, b: str) -> float:
        """The covariance of the totals of `a` and `b`."""
        if a == b or math.inf in (variances[a], variances[b]):
            return variances[a] if a == b else math.nan
        residuals, offsets = [], []
        for moments in (each[a], each[b]):
            means = moments.partial(1)
            if moments.passage.is_signed:
                residuals.append(moments.signed.surprise)
            else:
                rewarded = moments.per_transition(lambda law: law.mean())
                residuals.append(rewarded + chain.ahead(means, 0.0) - means[passage.source])
            offsets.append(np.append(means, 0.0) - moments.at_start(means))
        product = residuals[0] * residuals[1] + _on_each_transition(passage, a, b)
        # The linear solver takes no negative values, so each sign is summed by itself.
        rises, falls = (chain.expected(np.maximum(sign * product, 0)) for sign in (1, -1))
        # A random start adds the covariance of the means from the start states.
        return first.at_start(rises - falls) + float(weights @ (offsets[0] * offsets[1]))

    return np.array([[between(a, b) for b in names] for a in names])


def _on_each_transition(passage: Passage, a: str, b: str) -> Array | float:
    """The covariance of two rewards on each transition, which comes from the draws they share."""
    record = passage.question.record
    if not may_share_draws(record.table, [a, b]) or not {a, b} <= record.table.rewards.keys():
        return 0.0
    kind, draws = draws_behind(
        record.table, record.binding.laws, record.parameters, [a, b], passage.transition
    )
    shared = [
        sum(
            to_float(weight) * law.var()
            for law, (first, second) in each.values()
            if (weight := evaluate(first) * evaluate(second))
        )
        for each in draws
    ]
    return np.array(shared, float)[kind]
