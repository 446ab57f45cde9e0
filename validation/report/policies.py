"""What a report needs for a model with actions: its policies, and the chain under one of them."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybrid.decisions.optimize import optimize
from hybrid.decisions.optimum import Optimum
from hybrid.errors import AccuracyError, LimitError, QueryError, UnsupportedError
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from hybrid.model.policy import Policy
from hybrid.model.policy_matching import require_actions, schedule_of
from hybrid.model.restriction import chain_of
from hybrid.passage.question import Question
from validation.report.blocks import NUMERICAL_SHARE, Part, Table, Text, picture, share_of_work
from validation.report.lead import chance_in_words, with_unit


@dataclass(frozen=True)
class Followed:
    """A question, and the policy under which the report answers it, with its name in a sentence."""

    question: Question
    policy: Policy
    name: str

    def chain(self) -> Model:
        """The Markov chain under the policy. It is right until the target of the question."""
        if self.policy.depends_on_spending:
            raise UnsupportedError(
                "The policy depends on what has been spent, so the process is no Markov chain."
            )
        model = self.question.model
        return chain_of(model, schedule_of(model, self.policy, None).final_choice)

    def endless_chain(self) -> Model:
        """The same chain, if the policy also says what to do wherever paths go after the target."""
        chain, question = self.chain(), self.question
        schedule = schedule_of(question.model, self.policy, None)
        try:
            require_actions(
                question.record, schedule, question.start, np.zeros_like(question.target)
            )
        except QueryError:
            raise UnsupportedError(
                "The process goes on after the target, and the policy does not say which actions "
                "to take then. Choose them with `with_policy`, and report on that chain."
            ) from None
        return chain


def add_usual_policy(part: Part, model: DecisionModel, asked: dict[str, Any], best: Optimum) -> str:
    """Add the policy that `optimize` gave for the least mean, and return its true name."""
    if math.isfinite(best.value):
        add_policy(part, best, name := "the policy of the least mean")
        return name
    name = "one of the policies"
    # `optimize` settles for any policy if it cannot find the likeliest, so the claim is checked.
    with share_of_work(1), contextlib.suppress(LimitError, AccuracyError):
        if (
            best.total.cdf_bounds(math.inf)[1]
            >= optimize(model, **asked, within=math.inf).bounds[0]
        ):
            name = "the policy likeliest to arrive"
    part.blocks.append(Text(f"Every policy has an infinite mean, so this page follows {name}."))
    add_policy(part, best, name)
    return name


def add_policy(part: Part, best: Optimum, name: str) -> None:
    """Add one optimum to the part: its value, its rules, and a plot if they need one."""
    policy = best.policy
    figures = [(label.replace("<=", "≤"), value) for label, value in best._rows()]
    rules, caption = policy._table()
    part.blocks += [Text(name[0].upper() + name[1:], "heading"), Table(figures)]
    if len(rules) > 1:
        part.blocks.append(Table(rules[1:], rules[0], caption))
    if policy.depends_on_spending:
        with part.attempt("The plot of this policy", NUMERICAL_SHARE):
            words = "The action to take, by the state and what has been spent."
            part.blocks.append(picture(policy.plot, words, policy._figure_size))


def add_best_chances(
    part: Part, model: DecisionModel, asked: dict[str, Any], at: dict[str, float], unit: str | None
) -> str:
    """Add each budget's best policy to the part. Returns a sentence on the first, for the lead."""
    sentences = []
    for key, budget in at.items():
        amount = with_unit(key, unit) if math.isfinite(budget) else key
        with part.attempt(f"The best policy for a budget of {amount}"):
            best = optimize(model, **asked, within=budget)
            label = best._optimizer.goal.label.replace("<=", "≤")
            add_policy(part, best, f"the policy of the {label}")
            chance = chance_in_words(*best.bounds)
            sentences.append(
                f" The best chance of keeping within {amount}, by any policy, is {chance}."
            )
    return "".join(sentences[:1])
