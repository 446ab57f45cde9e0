"""`report`: from a model and a question to one self-contained web page."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.decisions.optimize import optimize
from hybrid.errors import (
    AccuracyError,
    AccuracyWarning,
    LimitError,
    QueryError,
    UnsupportedError,
    collected_warnings,
    quote,
    warn,
)
from hybrid.formats.disk import check_writable, replacing
from hybrid.model.aliases import Start, States
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from hybrid.passage.question import Question, ask
from hybrid.queries.solve import solve
from hybrid.results import summary
from hybrid.runtime.arguments import checked_numbers
from hybrid.runtime.blas import one_blas_thread
from validation.report import parts
from validation.report.blocks import Part, Text, share_of_work
from validation.report.cautions import for_the_page
from validation.report.figures import FIGURES_SHARE, main_figures
from validation.report.lead import NO_ANSWER, lead
from validation.report.over_time import timeline_part
from validation.report.page import Page, rendered
from validation.report.policies import Followed, add_best_chances, add_usual_policy

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def report(
    model: Model | DecisionModel,
    path: str | os.PathLike[str],
    target: States | None = None,
    *,
    start: Start | None = None,
    reward: str | None = None,
    at: ArrayLike = (),
) -> Path:
    """Write one web page that answers the question, opens offline and prints well.

    The page has the answer in a sentence, a cdf that a reader can move along, the model's drawing,
    quantiles, plots, a short closed form if there is one, the timeline if the process goes on, a
    cross-check and the model's table. A part that is past the limits says so, and the rest is
    still written. For a model with actions, it shows the policy of the least mean, or the one
    likeliest to arrive if every mean is infinite, and the total, the closed form and the timeline
    under that policy.

    Args:
        model: The model.
        path: The file to write, which ends in `.html` or `.htm`.
        target: The goal: states or labels. By default, the model's.
        start: A state, or a dict of states and their weights. By default, the model's.
        reward: Which reward to total, if the model has several.
        at: Budgets to give the probability of. The page leads with the first. For a model with
            actions, each also gets the policy with the best chance of keeping it.

    Returns:
        The path of the file.

    Raises:
        QueryError: The question does not fit the model, or the path names no web page.

    Warns:
        AccuracyWarning: The page has no answer, or the engines disagree.

    Examples:
        >>> import pathlib, tempfile
        >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     page = smrm.report(retry, pathlib.Path(folder, "retry.html"), at=[3])
        ...     "a total of at most 3 is 0.875." in page.read_text(encoding="utf-8")
        True
    """
    budgets = {f"{each:.15g}": each for each in checked_numbers(at, "The budget").ravel().tolist()}
    write_report(model, path, {"target": target, "start": start, "reward": reward}, budgets)
    return Path(path)


def check_page_name(path: object) -> None:
    """Raise unless a browser would open a file of this name as a page."""
    if not isinstance(path, str | os.PathLike):
        raise QueryError(f"The path is {quote(path)}. Name a file, such as 'report.html'.")
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise QueryError(f"{path} names no web page. End it with .html.")


@one_blas_thread()
def write_report(
    model: Model | DecisionModel,
    path: str | os.PathLike[str],
    asked: dict[str, Any],
    at: dict[str, float],
) -> Page:
    """Write the report on the question `asked`, at budgets that are keyed by their text."""
    check_page_name(path)
    check_writable(path)
    if np.isnan(list(at.values())).any():
        raise QueryError("A budget is NaN. Give a number.")
    page = _page(model, asked, at)
    with replacing(path) as scratch:
        scratch.write_text(rendered(page), encoding="utf-8", newline="\n")
    for each in page.warnings:
        warn(str(each), type(each))
    return page


def _headline(question: Question, target: object) -> str:
    """The question in words. A label is named too, since imported states have only numbers."""
    names = target if isinstance(target, list | tuple) else [target]
    labels = [x for x in names if isinstance(x, str) and x in question.record.labels]
    is_labelled = labels and len(labels) == len(names)
    return summary.headline(question) + (f" ({', '.join(labels)})" if is_labelled else "")


def _page(model: Model | DecisionModel, asked: dict[str, Any], at: dict[str, float]) -> Page:
    question = ask(model, **asked, decisions=isinstance(model, DecisionModel))
    policies, unsolved = Part("The policy"), Part("The distribution")
    found = checked = followed = None
    with collected_warnings() as caught:
        try:
            if isinstance(model, DecisionModel):
                with share_of_work(1):
                    best = optimize(model, **asked)
                    policy, total = best.policy, best.total
                followed = Followed(
                    question, policy, add_usual_policy(policies, model, asked, best)
                )
            else:
                total = solve(model, **asked)
            found = main_figures(total, at)
            with share_of_work(FIGURES_SHARE):
                answer = lead(total, found, at)
        except (LimitError, AccuracyError, UnsupportedError) as cause:
            found, answer = None, "The distribution could not be found."
            unsolved.blocks.append(Text(f"The distribution is left out. {cause}", "omitted"))
        if not found or answer == NO_ANSWER:
            words = "The report has no answer for the distribution. Its notes say why."
            caught.append(AccuracyWarning(words))
        if isinstance(model, DecisionModel):
            if found and followed:
                answer = f"Under {followed.name}, {answer[0].lower()}{answer[1:]}"
            unit = question.record.unit_of(question.reward)
            answer += add_best_chances(policies, model, asked, at, unit)
        sections = [parts.drawing_part(question), policies]
        if found:
            if total._passage.can_arrive:
                sections.insert(0, parts.control_part(total, found, at))
            sections += [parts.figures_part(found), parts.plots_part(total, found, at)]
        else:
            sections.insert(0, unsolved)
        if followed or isinstance(model, Model):
            if not found or total._passage.can_arrive:
                sections.append(parts.formulas_part(model, asked, followed))
            sections.append(timeline_part(question, asked["start"], followed))
        if found:
            under = {"policy": followed.policy if followed else None}
            part, checked = parts.check_part(total, model, asked | under, found, at)
            sections.append(part)
        sections.append(parts.table_part(model))
    is_confirmed = checked.ok if checked and len(checked._answers) >= 2 else None
    if is_confirmed is False:
        caught.append(AccuracyWarning("The engines do not all agree. See the cross-check."))
    return Page(
        model.name,
        _headline(question, asked["target"]),
        answer,
        [part for part in sections if part.blocks],
        found,
        for_the_page(caught),
        is_confirmed,
    )
