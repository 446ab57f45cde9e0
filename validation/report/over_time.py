"""The section of a report on the process that goes on after the target."""

from __future__ import annotations

import math
from typing import Any

from hybrid.model.model import Model
from hybrid.model.origin import TIME
from hybrid.model.record import ModelRecord
from hybrid.model.transitions import DEFAULT_REWARD
from hybrid.passage.question import STEPS, Question
from hybrid.results.summary import BEYOND, number
from hybrid.timeline import sketch
from hybrid.timeline import summary as long_run
from hybrid.timeline.plots import figure_size
from hybrid.timeline.timeline import Timeline, timeline
from numeric.arrays import ROUND_OFF
from validation.report.blocks import NUMERICAL_SHARE, Part, Table, Text, picture
from validation.report.policies import Followed


def timeline_part(question: Question, start: Any, followed: Followed | None) -> Part:
    """The process over time. The part is empty unless a transition leaves the target.

    A model with actions needs the policy that is `followed`.
    """
    part, table = Part("Over time"), question.record.table
    if not (question.target[table.source] & (table.source != table.destination)).any():
        return part
    line, words = None, "The process need not stop at the target. Here it runs on from the start"
    with part.attempt("The timeline", NUMERICAL_SHARE):
        chain = followed.endless_chain() if followed else question.model
        assert isinstance(chain, Model)
        clock = question.record.time_reward or STEPS
        line = timeline(chain, start=start, clock=clock, progress=False)
        policy = f", and keeps to {followed.name}" if followed else ""
        part.blocks.append(Text(f"{words}{policy}. {_meaning_of_time(question.record, clock)}"))
    if line is None:
        return part
    with part.attempt("The long run", NUMERICAL_SHARE):
        part.blocks += _long_run_blocks(line, question.record.table.races is not None)
    with part.attempt("The plot over time", NUMERICAL_SHARE):
        caption = (
            "The probability of being in each state, over time. Unless a warning says otherwise, "
            f"its estimated error is under {sketch._VISIBLE:.1%} of the plot's height."
        )
        part.blocks.append(picture(lambda ax: line.plot(ax=ax), caption, figure_size(line)))
    return part


def _meaning_of_time(record: ModelRecord, clock: str) -> str:
    """A sentence on what the timeline takes for time, which need not be a time at all."""
    if clock == STEPS:
        return "Time here is the number of steps."
    if record.clock or clock == TIME or record.unit:
        return f"Time is measured by the reward “{record.reward_label(clock)}”."
    name = "" if clock == DEFAULT_REWARD else f", “{clock}”,"
    return (
        f"The model names no clock, so its only reward{name} is taken for time: a share of time "
        "is a share of that reward."
    )


def _long_run_blocks(line: Timeline, has_races: bool) -> list[Table | Text]:
    """The table of the long run, its error, and the reasons for the figures that it lacks."""
    lines = long_run._rows(line)
    rows, remarks = [x for x in lines if len(x) == 2], [x[0] for x in lines if len(x) == 1]
    lacking = [value in (BEYOND, number(math.nan)) for _, value in rows]
    blocks: list[Table | Text] = []
    if not all(lacking):
        error = (
            "Before rounding to seven digits, the error of these figures is about "
            f"{max(line.info.error, ROUND_OFF):.0e}."
        )
        if not all(label.startswith("share") for label, _ in rows):
            error += (
                " For a reward it is relative to the figure, or to the most that one transition "
                "or one unit of time earns if that is more."
            )
        if has_races:
            error += " The integrals of a race of clocks add an error of their own."
        caption = "In the long run, and in all"
        if not long_run.comes_to_rest(line):
            caption = long_run.heading(line._model, line.clock)
        blocks += [Table(rows, caption=caption), Text(error, "note")]
    if any(lacking):
        opening = "The long run is" if all(lacking) else "Some figures of the long run are"
        return [*blocks, Text(" ".join([f"{opening} left out.", *remarks]), "omitted")]
    return blocks + [Text(each, "note") for each in remarks]
