"""The sections of a report. Each does its own work, and says what it had to leave out."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from markupsafe import Markup
from sympy import Heaviside, KroneckerDelta

from hybrid.decisions.optimum import Optimum
from hybrid.errors import LimitError
from hybrid.exact.forms import short_forms
from hybrid.exact.solve import solve_exact
from hybrid.formats import tabulation
from hybrid.model.base import BaseModel, record_of
from hybrid.model.drawing import model_svg
from hybrid.model.model import Model
from hybrid.passage.question import Question
from hybrid.results import summary
from hybrid.results.distribution import RewardDistribution
from hybrid.scalars.expressions import spell
from hybrid.timeline import summary as long_run
from hybrid.timeline.timeline import timeline
from validation.report.blocks import Control, Drawing, Formula, Part, Table, Text, picture
from validation.report.chart import chart_of
from validation.report.lookup import tabulate
from validation.report.mathml import cases_of
from validation.validate import Validation, validate

_NUMERICAL_SHARE, _EXACT_SHARE, _CHECK_SHARE = 0.03, 0.2, 0.3
"""The shares of the limit on work. Under the default limit, each comes to a few seconds."""
_MOST_TRANSITIONS = 500
_WIDE = (7.0, 3.4)


def control_part(total: RewardDistribution, at: dict[str, float]) -> Part:
    part, question = Part("The chance of keeping a budget"), total._question
    with part.attempt("The chart", _NUMERICAL_SHARE):
        table = tabulate(total, list(at.values()))
        usual = table.totals[np.argmax(table.high >= 0.95 * table.high[-1])]
        budget = next((each for each in at.values() if math.isfinite(each)), float(usual))
        label = question.record.reward_label(question.reward)
        part.blocks.append(Control(table, chart_of(table), label, budget))
    return part


def drawing_part(question: Question) -> Part:
    part, states = Part("The model"), question.model.states
    with part.attempt("The drawing"):
        target = tuple(states[i] for i in np.flatnonzero(question.target).tolist())
        record = replace(question.record, target=target, start=question.start)
        part.blocks.append(Drawing(Markup(model_svg(record))))
    return part


def policy_blocks(part: Part, best: Optimum) -> None:
    """Add one optimum to the part: its value, its rules, and a plot if they need one."""
    policy, figures = best.policy, best._rows()
    part.blocks.append(Text(f"The policy of {best._optimizer.goal.label}", "heading"))
    rules, caption = policy._table()
    part.blocks += [Table(figures), Table(rules[1:], rules[0], caption)]
    if policy.depends_on_spending:
        with part.attempt("The plot of this policy", _NUMERICAL_SHARE):
            words = "The action to take, by the state and what has been spent."
            part.blocks.append(picture(policy.plot, words, policy._figure_size))


def figures_part(found: summary.Summary) -> Part:
    part, rows = Part("Quantiles and outcomes"), summary.rows(found)
    part.blocks.append(Table([(label.replace("<=", "≤"), value) for label, value in rows]))
    if any(value == summary.BEYOND for _, value in rows):
        text = "Some figures are beyond the limit. Raise smrm.options(max_operations=...)."
        part.blocks.append(Text(text, "omitted"))
    notes = ["The 95% quantile is the least budget that is kept with probability 0.95 or more."]
    if found.reach_probability is not None and found.reach_probability < 1:
        notes.append("A path that never arrives counts as an infinite total.")
    if found.info.horizon:
        notes.append(summary.footnote(found.info, found.is_signed))
    part.blocks.append(Text(" ".join([*notes, *found.notes]), "note"))
    return part


def plots_part(total: RewardDistribution) -> Part:
    part = Part("The distribution")
    for name, kind, is_log, caption in (
        ("distribution", None, False, "How likely each total is."),
        ("tail", "sf", True, "The chance of exceeding each total, on a logarithmic scale."),
    ):
        with part.attempt(f"The plot of the {name}", _NUMERICAL_SHARE):
            if is_log and total.std() == 0:  # a constant total has no tail
                continue
            part.blocks.append(picture(partial(total.plot, kind, log=is_log), caption))
    return part


def formulas_part(model: Model, asked: dict[str, Any]) -> Part:
    part = Part("The closed form")
    with part.attempt("The closed form", _EXACT_SHARE):
        for form in short_forms(solve_exact(model, **asked)):
            note = form.note
            if form.expression.has(Heaviside, KroneckerDelta):
                note += " A condition in square brackets is 1 where it holds, and otherwise 0."
            part.blocks.append(Formula(form.title, form.left, cases_of(form.expression), note))
    if not part.blocks:
        part.blocks.append(Text("No short closed form was found.", "note"))
    return part


def timeline_part(model: Model, question: Question, start: Any) -> Part:
    """The process over time. The part is empty unless a transition leaves the target."""
    part, table = Part("Over time"), question.record.table
    if not (question.target[table.source] & (table.source != table.destination)).any():
        return part
    with part.attempt("The timeline", _NUMERICAL_SHARE):
        line = timeline(model, start=start, progress=False)
        part.blocks.append(Text("The process goes on after it has reached the target."))
        part.blocks.append(Table(long_run._rows(line), caption=long_run._heading(line)))
        words = "The probability of being in each state, over time."
        part.blocks.append(picture(lambda ax: line.plot(ax=ax), words, _WIDE))
    return part


def check_part(model: Any, asked: dict[str, Any]) -> tuple[Part, Validation | None]:
    part, found = Part("The cross-check"), None
    with part.attempt("The cross-check", _CHECK_SHARE):
        found = validate(model, **asked)
        header, *rows = found._cells()
        words = "Each engine is compared with the most accurate of the others, and may differ "
        words += "from it by the sum of their stated errors."
        part.blocks += [Text(found._verdict()), Table(rows, header), Text(words, "note")]
    return part, found


def table_part(model: BaseModel) -> Part:
    part, record = Part("The model's table"), record_of(model)
    with part.attempt("The table of transitions"):
        if len(record.table) > _MOST_TRANSITIONS:
            raise LimitError(
                f"The model has {len(record.table):,} transitions, and a report lists up to "
                f"{_MOST_TRANSITIONS}. Save them with `smrm convert` or smrm.save."
            )
        header, *rows = tabulation.cells_of(model, str, {}, tabulation.reward_or_object)
        cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
        part.blocks.append(Table(cells, list(map(str, header))))
    if values := record.parameters.items():
        listed = [(name, "no value" if x is None else spell(x)) for name, x in values]
        part.blocks.append(Table(listed, ("parameter", "value")))
    return part
