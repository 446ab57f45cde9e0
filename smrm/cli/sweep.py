"""`smrm sweep`."""

from concurrent.futures import Executor
from fractions import Fraction
from typing import Any

import click

from hybrid import sweep as sweeping
from hybrid.display.text import printable
from hybrid.errors import LimitError, QueryError, quote
from hybrid.model.model import Model, record_of
from hybrid.results.sweep_plot import draw_sweep
from hybrid.scalars.expressions import evaluate
from hybrid.scalars.reader import as_scalar
from smrm.cli import output
from smrm.cli.check import shown
from smrm.cli.common import json_option, listed_numbers, with_executor, with_model
from smrm.cli.limits import naming_flags


@click.command()
@with_model
@click.argument("query", metavar="PROPERTY")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help="A list such as p=0.1,0.5; a range such as p=0:0.1:1, which is FIRST:STEP:LAST; or a "
    "logarithmic range such as p=log:1e-6:1e-2:5, which is log:FIRST:LAST:COUNT.",
)
@with_executor
@json_option
@output.table_option("the table")
@output.plot_option
def sweep(
    model: Model,
    query: str,
    vary: tuple[str, ...],
    executor: Executor | None,
    as_json: bool,
    table: str | None,
    plot: str | None,
) -> None:
    """Evaluate a property over a grid of parameter values.

    MODEL is a model file with parameters.
    """
    parameters = dict(map(_axis, vary))
    frame = sweeping.sweep(model, parameters, query, executor=executor)
    rows: list[list[Any]] = frame.astype(object).to_numpy().tolist()
    for row in rows:
        row[-1] = row[-1] and naming_flags(row[-1])
    if as_json:
        output.print_json({"rows": [dict(zip(frame, row, strict=True)) for row in rows]})
    else:
        cells = [[*map(shown, row[:-1]), printable(row[-1] or "")] for row in rows]
        output.print_rows([list(frame)[:-1], *cells])
    if table:
        output.write_table(table, frame, rows)
    if plot:
        names = list(parameters)
        output.write_picture(plot, lambda ax: draw_sweep(frame, names, query, ax, _title(model)))


def _title(model: Model) -> str | None:
    """The model's name and its unit, which neither a parameter nor a property states."""
    if (note := record_of(model).unit_note) is None:
        return model.name
    return (f"{model.name.removesuffix('.')}. " if model.name else "") + note


def _axis(text: str) -> tuple[str, list[Fraction] | list[float]]:
    """The name and the values of one `--vary`. Fractions keep a range's last point exact."""
    name, equals, values = text.partition("=")
    if values.startswith(sweeping.LOG_PREFIX):
        return name.strip(), sweeping.log_range(values)
    if not equals or values.count(":") > 2:
        raise QueryError(f"--vary has {quote(text)}. Write it as p=0.1,0.5 or as p=0:0.1:1.")
    if ":" not in values:
        return name.strip(), [evaluate(as_scalar(each)) for each in listed_numbers(values)]
    first, *middle, last = (evaluate(as_scalar(each)) for each in values.split(":"))
    if (step := middle[0] if middle else Fraction(1)) <= 0 or not first + step <= last:
        raise QueryError(f"--vary has {quote(text)}. A range is FIRST:STEP:LAST, as in p=0:0.1:1.")
    if (count := (last - first) // step + 1) > sweeping.MOST_POINTS:
        raise LimitError(f"--vary has over {sweeping.MOST_POINTS:,} points. Use a larger step.")
    return name.strip(), [first + k * step for k in range(count)]
