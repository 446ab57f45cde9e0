"""Results on their way out: aligned text, strict JSON, tables and pictures."""

from __future__ import annotations

import csv
import itertools
import json
import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hybrid.display.fonts import save_figure
from hybrid.display.text import aligned, printable
from hybrid.formats.disk import replacing
from hybrid.model.model import Model
from hybrid.passage.question import Question
from hybrid.results.summary import headline, notes
from smrm.cli.destinations import PictureFile, TableFile, is_workbook

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMULA_SIGNS = ("=", "+", "-", "@")


def print_heading(question: Question, given_arrival: bool = False) -> None:
    if question.model.name:
        click.echo(printable(question.model.name))
    click.echo(headline(question) + ", given arrival" * given_arrival)
    click.echo("".join(f"{note}\n" for note in notes(question)))


def print_long_run_heading(model: Model, clock: str) -> None:
    from hybrid.timeline.summary import heading

    if model.name:
        click.echo(printable(model.name))
    click.echo(f"{heading(model, clock)}\n")


def print_rows(rows: Sequence[Sequence[str]]) -> None:
    click.echo("\n".join(aligned(rows)))


def bar_blocks() -> str:
    """The characters to draw bars with: Unicode blocks if the output can encode them, or `#`."""
    blocks = "▏▎▍▌▋▊▉█"
    can_show = blocks.encode(sys.stdout.encoding or "ascii", "ignore").decode(
        sys.stdout.encoding or "ascii"
    )
    return blocks if can_show == blocks else "#"


def print_json(results: object) -> None:
    click.echo(json.dumps(_strict(results), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    """The value with NaN as None and infinities as text, since JSON has neither."""
    if isinstance(value, Mapping):
        return {key: _strict(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    return value


def write_table(path: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a workbook if the name ends in `.xlsx`, tabs if in `.tsv`, and otherwise CSV."""
    from hybrid.formats.delimited import delimiter_of
    from hybrid.formats.workbook import check_height, write_sheet

    lines = itertools.chain([header], rows)
    with replacing(path) as scratch:
        if is_workbook(path):
            # A sheet has no NaN, and an empty cell is what its functions pass over.
            cells = [[None if each != each else each for each in line] for line in lines]
            check_height(len(cells) - 1)
            write_sheet(scratch, "results", cells)
        else:
            with scratch.open("w", newline="", encoding="utf-8") as file:
                writer = csv.writer(file, delimiter=delimiter_of(scratch))
                writer.writerows(map(_as_text, line) for line in lines)


def _as_text(cell: object) -> object:
    """The cell, after an apostrophe if a spreadsheet would take it for a formula."""
    return (
        f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_SIGNS) else cell
    )


def write_picture(
    path: str, draw: Callable[[Axes], object], size: tuple[float, float] = (7, 4.2)
) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    draw(figure.subplots())
    write_figure(path, figure)


def write_figure(path: str, figure: Figure) -> None:
    with replacing(path) as scratch:
        save_figure(figure, scratch, Path(path).suffix[1:].lower(), dpi=150)


def table_option(content: str) -> Callable[[Callable], Callable]:
    """Adds `--csv`, which saves the `content`."""
    return click.option(
        "--csv", "table", type=TableFile(), help=f"Save {content}, as .csv, .tsv or .xlsx."
    )


plot_option = click.option("--plot", type=PictureFile(), help="Save a plot, as .png, .pdf or .svg.")
