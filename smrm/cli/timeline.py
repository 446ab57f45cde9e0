"""`smrm timeline`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import click
import numpy as np

import smrm
from hybrid.display.text import printable
from hybrid.errors import LimitError, QueryError, UnsupportedError
from hybrid.model.model import Model, record_of
from hybrid.model.valuations import state_names
from hybrid.results.summary import number
from hybrid.runtime.arguments import checked_horizon
from hybrid.timeline.digits import supported
from hybrid.timeline.plots import figure_size
from hybrid.timeline.summary import comes_to_rest
from smrm.cli import output
from smrm.cli.common import (
    Number,
    json_option,
    numbers_as_typed,
    start_option,
    tol_option,
    with_model,
)
from smrm.cli.groups import clock_option, groups_of, rewards_of, states_option

_FIGURES = {
    "long_run": "share of time in",
    "long_run_rate": "rate of",
    "occupancy": "probability of",
    "time_in": "time in",
    "visits": "visits to",
    "accumulated": "total",
}
"""Each member of a `Timeline` that is reported, with the words that go before its subject."""
_OVER_TIME = ("occupancy", "time_in", "visits", "accumulated")
_OF_REWARDS = ("long_run_rate", "accumulated")


@click.command()
@with_model
@states_option
@click.option(
    "--at",
    multiple=True,
    callback=numbers_as_typed,
    metavar="T,...",
    help="Times to give the occupancy and the totals at. 'inf' gives the totals for ever.",
)
@clock_option
@click.option(
    "--discount",
    type=Number(),
    metavar="D",
    help="For each unit of the clock: what comes at time t is weighed by (1 + D) ** -t.",
)
@start_option
@click.option("--elapsed", type=Number(), metavar="T", help="How long the start has been held.")
@tol_option
@json_option
@output.table_option("a row for each time of --at, or else the long run")
@output.plot_option
@click.option("--horizon", type=Number(), metavar="T", help="The time at which --plot ends.")
def timeline(
    model: Model,
    states: tuple[str, ...],
    at: dict[str, float],
    clock: str | None,
    discount: float | None,
    as_json: bool,
    table: str | None,
    plot: str | None,
    horizon: float | None,
    **settings: Any,
) -> None:
    """Follow the process over time: availability, cost so far, and the long run.

    MODEL is a model file, or example:NAME.
    """
    if horizon is not None and not plot:
        raise QueryError("--horizon is where --plot ends. For figures at some times, use --at.")
    if horizon is not None:
        checked_horizon(horizon)
    line = smrm.timeline(model, clock=clock, **settings)
    clock = line.clock
    groups = groups_of(model, states)
    if not at and (discount is not None or comes_to_rest(line)):
        at = {"inf": math.inf}
    discount = discount or 0.0
    found = _figures(line, groups, rewards_of(model, clock), at, discount)
    unit = record_of(model).unit_of(clock)
    if as_json:
        output.print_json({"clock": clock, "unit": unit, "discount": discount, **found})
    else:
        _print(model, clock, groups, found, at, discount)
    if table and at:
        columns = _over_time(found)
        rows = ([t, *(x.get(key, math.nan) for x in columns.values())] for key, t in at.items())
        output.write_table(table, [clock, *columns], rows)
    elif table:
        output.write_table(table, ["figure", "long run"], _in_the_long_run(found).items())
    if plot:
        curves = [*groups.values()] if states else None
        output.write_picture(
            plot, lambda ax: line.plot(curves, ax, horizon=horizon), figure_size(line)
        )


class _Figure(float):
    """A value that carries its text, with the digits that its error supports."""

    text: str

    @classmethod
    def of(cls, value: float, error: float) -> "_Figure":
        figure = cls(value)
        figure.text = supported(value, error)
        return figure


def _figures(
    line: smrm.Timeline,
    groups: Mapping[str, list],
    rewards: list[str],
    at: Mapping[str, float],
    discount: float,
) -> dict[str, dict]:
    """Each member's answers by subject, and then by the time as it was typed."""

    def in_the_long_run(ask: Callable, subject: object) -> float | None:
        """None if beyond the limits and NaN if there is no answer, so that the rest still comes."""
        try:
            return float(ask(subject))
        except (LimitError, UnsupportedError) as cause:
            if not at:
                raise
            click.echo(f"Note: {printable(cause)}", err=True)
            return None if isinstance(cause, LimitError) else math.nan

    def at_times(ask: Callable, subject: object, times: Mapping, **keywords: float) -> dict:
        values = ask(subject, t := np.array([*times.values()]), **keywords).tolist()
        figures = map(_Figure.of, values, line._answers.last_errors(t).tolist())
        return dict(zip(times, figures, strict=True))

    def over_time(ask: Callable, subjects: Mapping, times: Mapping, **keywords: float) -> dict:
        return {name: at_times(ask, x, times, **keywords) for name, x in subjects.items() if times}

    finite, named = {key: t for key, t in at.items() if t != math.inf}, {x: x for x in rewards}
    return {
        "long_run": {name: in_the_long_run(line.long_run, x) for name, x in groups.items()},
        "long_run_rate": {name: in_the_long_run(line.long_run_rate, name) for name in rewards},
        "occupancy": over_time(line.occupancy, groups, finite),
        "time_in": over_time(line.time_in, groups, at, discount=discount),
        "visits": over_time(line.visits, groups, at, discount=discount),
        "accumulated": over_time(line.accumulated, named, at, discount=discount),
    }


def _labelled(found: Mapping[str, dict], members: tuple[str, ...]) -> dict[str, Any]:
    return {
        f"{_FIGURES[member]} {printable(name)}": value
        for member in members
        for name, value in found[member].items()
    }


def _in_the_long_run(found: Mapping[str, dict]) -> dict[str, Any]:
    return _labelled(found, ("long_run", "long_run_rate"))


def _over_time(found: Mapping[str, dict]) -> dict[str, Any]:
    return _labelled(found, _OVER_TIME)


def _with_variables(
    model: Model, groups: Mapping[str, list], found: Mapping[str, dict]
) -> tuple[dict[str, dict], str | None]:
    """The figures with each single imported state named by its variables, and any key to those."""
    single = {text: group[0] for text, group in groups.items() if len(group) == 1}
    names, key = state_names(record_of(model), single.values())
    titles = {text: names[state] for text, state in single.items() if state in names}
    return {
        member: figures
        if member in _OF_REWARDS
        else {titles.get(text, text): value for text, value in figures.items()}
        for member, figures in found.items()
    }, key


def _print(
    model: Model,
    clock: str,
    groups: Mapping[str, list],
    found: Mapping[str, dict],
    at: Mapping[str, float],
    discount: float,
) -> None:
    found, legend = _with_variables(model, groups, found)
    output.print_long_run_heading(model, clock)
    output.print_rows([(label, number(x)) for label, x in _in_the_long_run(found).items()])
    if at:
        click.echo("\nOver time, with means up to each time\n")
        rows = [
            [label, *(values[key].text if key in values else "" for key in at)]
            for label, values in _over_time(found).items()
        ]
        output.print_rows([["t", *map(printable, at)], *rows])
    if legend:
        click.echo(f"\n{printable(legend)}")
    if discount:
        click.echo(
            f"\nTimes, visits and totals are discounted by {100 * discount:.10g}% "
            f"for each unit of {printable(record_of(model).reward_label(clock))}."
        )
