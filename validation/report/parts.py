"""The sections of a report. Each does its own work, and says what it had to leave out."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from markupsafe import Markup
from sympy import Heaviside, KroneckerDelta, Rational

from hybrid.errors import AccuracyWarning, LimitError, collected_warnings, warn
from hybrid.exact.forms import short_forms
from hybrid.exact.reading import named_functions
from hybrid.exact.solve import solve_exact
from hybrid.formats import tabulation
from hybrid.model.base import BaseModel, record_of
from hybrid.model.drawing import model_svg
from hybrid.passage.question import Question
from hybrid.results import summary
from hybrid.results.distribution import RewardDistribution
from hybrid.scalars.expressions import spell
from validation.report.blocks import (
    NUMERICAL_SHARE,
    Control,
    Drawing,
    Formula,
    Part,
    Picture,
    Table,
    Text,
    picture,
    share_of_work,
)
from validation.report.cautions import without_slight_errors
from validation.report.chart import chart_of
from validation.report.figures import FIGURES_SHARE, affordable_horizon, has_long_tail, is_constant
from validation.report.lookup import tabulate
from validation.report.mathml import cases_of
from validation.report.policies import Followed
from validation.validate import Validation, validate

_EXACT_SHARE, _CHECK_SHARE = 0.2, 0.3
"""The shares of the limit on work. Under the default limit, each comes to a few seconds."""
_MOST_TRANSITIONS = 500
_FIRST_POINTS = 1000
_MOST_DIGITS = 10
"""No one reads a formula with longer whole numbers, as a fitted model's are. Final zeros, which a
small rate brings, count half."""


def control_part(total: RewardDistribution, found: summary.Summary, at: dict[str, float]) -> Part:
    part, question = Part("The chance of keeping a budget"), total._question
    with part.attempt("The chart", NUMERICAL_SHARE), without_slight_errors():
        horizon = affordable_horizon(found, at)
        budgets = [r for key, r in at.items() if found.cdf[key] is not None]
        table = tabulate(total, budgets, horizon, has_long_tail(found))
        usual = table.totals[np.argmax(table.high >= min(0.95 * table.reach[0], table.high[-1]))]
        budget = next((each for each in at.values() if math.isfinite(each)), float(usual))
        label = question.record.reward_label(question.reward)
        part.blocks.append(Control(table, chart_of(table), label, budget))
        part.blocks += _cut_short("The chart ends", horizon)
    return part


def _cut_short(opening: str, horizon: float | None) -> list[Text]:
    if horizon is None:
        return []
    words = f"{opening} at {summary.number(horizon)}, since larger totals are beyond the limit."
    return [Text(words, "omitted")]


def drawing_part(question: Question) -> Part:
    part, states = Part("The model"), question.model.states
    with part.attempt("The drawing"):
        target = tuple(states[i] for i in np.flatnonzero(question.target).tolist())
        record = replace(question.record, target=target, start=question.start)
        part.blocks.append(Drawing(Markup(model_svg(record))))
    return part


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


def plots_part(total: RewardDistribution, found: summary.Summary, at: dict[str, float]) -> Part:
    """The plots. The part is empty if no path arrives, or all arrive with one total."""
    part = Part("The distribution")
    if not total._passage.can_arrive or is_constant(total, found):
        return part
    with part.attempt("Each plot"):
        horizon = affordable_horizon(found, at)
    if part.blocks:
        return part
    for name, kind, level, caption in (
        ("distribution", None, "0.95", "How likely each total is."),
        ("tail", "sf", "0.99", "The chance of exceeding each total, on a logarithmic scale."),
    ):
        with part.attempt(f"The plot of the {name}"):
            end = found.quantiles[level] if has_long_tail(found) else horizon
            part.blocks.append(_plot(total, caption, kind, end))
    if len(part.omissions) < 2:
        part.blocks += _cut_short("The plots end", horizon)
    return part


def _plot(total: RewardDistribution, caption: str, kind: str | None, end: float | None) -> Picture:
    """One plot, drawn again with a larger share of the work if its error could be seen."""

    def picture_of(each: RewardDistribution) -> Picture:
        return picture(partial(each.plot, kind, log=kind == "sf", horizon=end), caption)

    with share_of_work(NUMERICAL_SHARE), collected_warnings(AccuracyWarning) as doubts:
        drawn = picture_of(total)
    if any(str(each).startswith("The plot may be wrong") for each in doubts):
        with share_of_work(FIGURES_SHARE), contextlib.suppress(LimitError):
            with collected_warnings(AccuracyWarning) as remaining:
                # A solver that ran short of work is slower to go on with than a new one.
                drawn = picture_of(RewardDistribution(total._request, total._method))
            doubts = remaining
    for each in doubts:
        warn(str(each), AccuracyWarning)
    return drawn


def _is_long(number: int) -> bool:
    digits = str(abs(number))
    return (len(digits) + len(digits.rstrip("0"))) / 2 > _MOST_DIGITS


def formulas_part(model: Any, asked: dict[str, Any], followed: Followed | None) -> Part:
    part = Part("The closed form")
    with part.attempt("The closed form", _EXACT_SHARE):
        for form in short_forms(solve_exact(followed.chain() if followed else model, **asked)):
            if any(_is_long(x.p) or _is_long(x.q) for x in form.expression.atoms(Rational)):
                continue
            note = form.note.replace(">=", "≥")
            note += "".join(f" {each}." for each in named_functions([form.expression]))
            if form.expression.has(Heaviside, KroneckerDelta):
                note += " A condition in square brackets is 1 where it holds, and otherwise 0."
            part.blocks.append(Formula(form.title, form.left, cases_of(form.expression), note))
    if not part.blocks:
        part.blocks.append(Text("No short closed form was found.", "note"))
    elif followed and not part.omissions:
        part.blocks.insert(0, Text(f"These formulas hold under {followed.name}."))
    return part


def check_part(
    total: RewardDistribution,
    model: Any,
    asked: dict[str, Any],
    found: summary.Summary,
    at: dict[str, float],
) -> tuple[Part, Validation | None]:
    part, checked = Part("The cross-check"), None
    try:
        horizon = affordable_horizon(found, at)
    except LimitError:  # the means can still be compared, and so can the start of the curves
        horizon = float(_FIRST_POINTS * step) if (step := total._passage.step) else 1.0
    with part.attempt("The cross-check", _CHECK_SHARE):
        checked = validate(model, **asked, horizon=horizon)
        # The seconds say nothing of the answer, and would make each page differ from the last.
        cells = checked._cells()
        timed = cells[0].index("seconds")
        header, *rows = (row[:timed] + row[timed + 1 :] for row in cells)
        words = "Each engine is compared with the most accurate of the others, and may differ "
        words += "from it by the sum of their stated errors."
        part.blocks += [Text(checked._verdict()), Table(rows, header), Text(words, "note")]
    return part, checked


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    return "" if cell is None else str(cell)


def table_part(model: BaseModel) -> Part:
    part, record = Part("The model's table"), record_of(model)
    with part.attempt("The table of transitions"):
        if len(record.table) > _MOST_TRANSITIONS:
            raise LimitError(
                f"The model has {len(record.table):,} transitions, and a report lists up to "
                f"{_MOST_TRANSITIONS}. Save them with `smrm convert` or smrm.save."
            )
        header, *rows = tabulation.cells_of(model, str, {}, tabulation.reward_or_object)
        cells = [list(map(_cell_text, row)) for row in rows]
        # An imported CTMC keeps its rates as weights to rescale, which a file calls counts.
        weight = "rate" if record.origin.is_continuous_time else "count"
        part.blocks.append(Table(cells, [weight if x == "count" else str(x) for x in header]))
        if "count" in header:
            among = "state" if record.table.choices is None else "state and action"
            words = f"A transition's probability is its {weight}, divided by the sum of the "
            part.blocks.append(Text(f"{words}{weight}s out of its {among}.", "note"))
        if note := record.unit_note:
            part.blocks.append(Text(note, "note"))
    if values := record.parameters.items():
        listed = [(name, "no value" if x is None else spell(x)) for name, x in values]
        part.blocks.append(Table(listed, ("parameter", "value")))
    return part
