"""What a report needs for a model with actions: its policies, and the chain under one of them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybrid.decisions.optimize import optimize
from hybrid.decisions.optimum import Optimum
from hybrid.errors import QueryError, UnsupportedError
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from hybrid.model.policy import Policy
from hybrid.model.policy_matching import require_actions, schedule_of
from hybrid.model.restriction import chain_of
from hybrid.passage.question import Question
from validation.report.blocks import NUMERICAL_SHARE, Part, Table, Text, picture
from validation.report.lead import chance_in_words


@dataclass(frozen=True)
class Followed:
    """A question, and the policy under which the report answers it."""

    question: Question
    policy: Policy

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


def add_policy(part: Part, best: Optimum) -> None:
    """Add one optimum to the part: its value, its rules, and a plot if they need one."""
    policy, label = best.policy, best._optimizer.goal.label.replace("<=", "≤")
    figures = [(name.replace("<=", "≤"), value) for name, value in best._rows()]
    rules, caption = policy._table()
    part.blocks += [Text(f"The policy of the {label}", "heading"), Table(figures)]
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
        amount = f"{key} {unit}" if unit and math.isfinite(budget) else key
        with part.attempt(f"The best policy for a budget of {amount}"):
            best = optimize(model, **asked, within=budget)
            add_policy(part, best)
            chance = chance_in_words(*best.bounds)
            sentences.append(
                f" The best chance of keeping within {amount}, by any policy, is {chance}."
            )
    return "".join(sentences[:1])
