"""The long run of a timeline, as text and in a notebook."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from hybrid.display.text import aligned, printable
from hybrid.errors import Error, LimitError
from hybrid.model.aliases import State
from hybrid.model.model import Model, record_of
from hybrid.model.valuations import state_names
from hybrid.results.notebook import brief, summary_html
from hybrid.results.summary import number
from hybrid.runtime.limits import in_force

if TYPE_CHECKING:
    from hybrid.timeline.timeline import Timeline

_MOST_ROWS = 12
"""The most states that are listed, and the most labels and rewards."""


def timeline_text(line: Timeline) -> str:
    with in_force(brief(line._limits)):
        rows = _rows(line)
    name = [printable(line._model.name)] if line._model.name else []
    return "\n".join([*name, heading(line._model, line.clock), *aligned(rows)])


def timeline_html(line: Timeline) -> str:
    return summary_html(
        line._limits,
        heading(line._model, line.clock),
        lambda: _rows(line),
        lambda ax: line.plot(ax=ax),
        "The occupancy of each state over time",
    )


def comes_to_rest(line: Timeline) -> bool:
    """Whether the process surely ends in a state with no transitions."""
    return bool(line._process.is_absorbing[line._process.closed_class >= 0].all())


def heading(model: Model, clock: str) -> str:
    label = printable(record_of(model).reward_label(clock))
    return f"In the long run, with rates for each unit of {label}"


def _rows(line: Timeline) -> list[list[str]]:
    """The share of each state, or of the labels if the states are many, and each reward's rate.

    If the process surely comes to rest, every rate is 0, so the rewards' totals stand in.
    """
    model = line._model
    notes: dict[str, None] = {}

    def row(label: str, ask: Callable[..., float], subject: State, *times: float) -> list[str]:
        value: float | None
        try:
            value = ask(subject, *times)
        except Error as cause:
            notes[printable(cause)] = None
            value = None if isinstance(cause, LimitError) else math.nan
        return [printable(label), number(value)]

    subjects: Sequence[State] = list(record_of(model).labels)[:_MOST_ROWS]
    if len(model.states) <= _MOST_ROWS:
        subjects = [*model.states, *subjects]
    else:
        notes[f"{len(model.states):,} states are too many to list. Ask long_run about some."] = None
    names, key = state_names(record_of(model), subjects)
    if key:
        notes[printable(key)] = None
    rows = [row(f"share of time in {names.get(x, x)}", line.long_run, x) for x in subjects]
    rewards = [name for name in model.reward_names if name != line.clock][:_MOST_ROWS]
    if comes_to_rest(line):
        title = record_of(model).reward_title
        totals = [line.clock, *rewards]
        rows += [row(f"mean total {title(x)}", line.accumulated, x, math.inf) for x in totals]
    else:
        rows += [row(f"rate of {name}", line.long_run_rate, name) for name in rewards]
    return [*rows, *([note] for note in notes)]
