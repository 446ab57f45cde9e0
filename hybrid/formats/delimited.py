"""CSV and TSV files."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hybrid.errors import ModelError, quote
from hybrid.formats import tabular, tabulation
from hybrid.formats.cells import currencies_in, trimmed, write_state
from hybrid.formats.disk import read_text
from hybrid.formats.grids import Grid, find_grid, from_grid
from hybrid.formats.headers import Header, HeaderSearch
from hybrid.formats.numbers import Cells, cells_of_rows
from hybrid.formats.slips import check_quotes, warn_of_cut_number
from hybrid.formats.spans import Lines, Spans
from hybrid.formats.table_options import TableOptions
from hybrid.model.base import BaseModel
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from numeric.arrays import Array

DELIMITERS = ",;\t|"
_FILLER_STARTS = " #\xa0"
_CHARACTERS_PER_PIECE = 2**16


def read_delimited(path: Path, options: TableOptions) -> Model | DecisionModel:
    """Read a list of transitions with the delimiter that gives it a header, or else a matrix."""
    options.refuse("workbooks", "sheet")
    text = read_text(path)
    search, found = HeaderSearch(options.columns), []
    for delimiter in DELIMITERS:
        with contextlib.suppress(csv.Error):
            if place := search.among(row_reader(text, delimiter)):
                found.append((delimiter, *place))
                if place[1].is_standard:
                    return _read_list(text, *found[-1], options)
    if found:
        return _read_list(text, *found[0], options)
    grids = {} if options.columns else _grids(text, options)
    if not grids:
        check_quotes(text, likeliest_delimiter(text), 3)
        raise search.failure()
    delimiter = max(grids, key=lambda each: grids[each].fit)
    check_quotes(text, delimiter, max(len(grids[delimiter].body), 2))
    return from_grid(grids[delimiter], options, delimiter != ",", search.fault)


def likeliest_delimiter(text: str) -> str:
    """The delimiter of a text in which no header shows it."""
    return max(DELIMITERS, key=text.count)


def row_reader(text: str, delimiter: str) -> Any:
    """A `csv.reader` of the text."""
    return _reader(itertools.chain.from_iterable(map(io.StringIO, _pieces(text))), delimiter)


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _pieces(text: str) -> Iterator[str]:
    """The text in runs of whole lines, so that a look at its header does not copy all of it."""
    begin = 0
    while begin < len(text):
        end = text.find("\n", begin + _CHARACTERS_PER_PIECE) + 1 or len(text)
        yield text[begin:end]
        begin = end


def _grids(text: str, options: TableOptions) -> dict[str, Grid]:
    """The matrix that each delimiter gives, if any. Runs of blanks count as one more delimiter."""
    grids = {}
    for delimiter in (each for each in "\t;|, " if each in text):
        lines = text
        if delimiter == " ":
            lines = "\n".join(line.strip() for line in text.replace("\t", " ").split("\n"))
        reader = row_reader(lines, delimiter)
        with contextlib.suppress(csv.Error):
            if grid := find_grid(((reader.line_num, row) for row in reader), options.constants):
                grids[delimiter] = grid
                if grid.fit == 1 and len(grid.body[0].cells) > 1:
                    break
    return grids


def _read_list(
    text: str, delimiter: str, top: int, header: Header, options: TableOptions
) -> Model | DecisionModel:
    """Read the transitions under the `header`, which is the row of index `top`."""
    reader = row_reader(text, delimiter)
    first = next(itertools.islice(reader, top, None))
    found = _by_columns(text, reader.line_num, first, header, delimiter)
    if not found or reader.line_num > top + 1 or first[-1].endswith("\n"):
        check_quotes(text, delimiter, max(header.places) + 1)  # a cell may run over several lines
    cells, numbers = found or _by_rows(reader, first, header, delimiter)
    return tabular.from_cells(header, cells, numbers, options.keywords, delimiter != ",")


def numbered_rows(reader: Any) -> Iterator[tuple[int, list[str]]]:
    """The rows that are left in a `row_reader`, each with the number of its last line."""
    number = reader.line_num
    try:
        for row in reader:
            yield (number := reader.line_num), row
    except csv.Error as error:
        raise ModelError(f"Row {number + 1}: {error}. Check its quotation marks.") from None


def _check_lengths(
    rows: Mapping[int, tuple], has_plain_rows: bool, header: Header, delimiter: str
) -> None:
    """Warn of a bare decimal comma. Besides the `rows`, there may be some of the header's width."""
    if delimiter == "," and rows:
        fewest = len(header.titles) if has_plain_rows else min(map(len, rows.values()))
        places = {*header.places, *header.optional} - {*header.ends, header.action}
        warn_of_cut_number(rows.items(), fewest, header.titles, places)


def _by_rows(
    reader: Any, first: list[str], header: Header, delimiter: str
) -> tuple[Cells, Sequence[int]]:
    """The transitions that are left in the `reader`, and the number of each one's line."""
    rows = dict(_transition_rows(numbered_rows(reader), first, header, delimiter))
    _check_lengths(rows, False, header, delimiter)
    return cells_of_rows([*rows.values()]), [*rows]


def _by_columns(
    text: str, top: int, first: list[str], header: Header, delimiter: str
) -> tuple[Cells, Sequence[int]] | None:
    """What `_by_rows` gives for the lines from `top` on, with no Python object for a plain row.

    Only the other rows are read one at a time. The result is None if they are the greater part, or
    if the lines cannot be read apart, as when a cell in quotes runs over several.
    """
    lines = Lines(text)
    spans = lines.split(delimiter, len(first), top)
    spans = spans.without(_needs_care(spans, first, header))
    is_other = np.arange(len(lines)) >= top
    is_other[spans.lines] = False
    if len(others := np.flatnonzero(is_other)) > len(spans.lines):
        return None
    try:
        *rows, _ = _reader([*lines.texts(others), ""], delimiter)  # an open quote takes in the ""
    except csv.Error:
        return None
    if len(rows) != len(others):
        return None
    numbered = zip((others + 1).tolist(), rows, strict=True)
    mended = dict(_transition_rows(numbered, first, header, delimiter))
    _check_lengths(mended, len(spans.lines) > 0, header, delimiter)
    spans = spans.with_rows({number - 1: row for number, row in mended.items()})
    numbers = spans.lines + 1
    if len(numbers) and numbers[-1] - numbers[0] == len(numbers) - 1:
        return spans.distinct, range(numbers[0], numbers[-1] + 1)
    return spans.distinct, numbers.tolist()


def _needs_care(spans: Spans, first: list[str], header: Header) -> Array:
    """Whether `_transition_rows` might drop, change or refuse each row."""
    source, destination = header.ends
    needs_care = spans.is_empty(source) | spans.begins_with(source, _FILLER_STARTS)
    needs_care |= spans.is_empty(destination) | spans.equals(destination, first[destination])
    for place in range(_named_width(first), len(first)):
        needs_care |= ~spans.is_empty(place)
    for place in set(header.rewards.values()) - {len(first) - 1}:
        cells, codes = spans.distinct(place)
        if not set("([{").isdisjoint("".join(cells)):
            needs_care |= np.array(list(map(_has_open_bracket, cells)), bool)[codes]
    return needs_care


def _named_width(first: list[str]) -> int:
    """The number of columns up to the last that has a header."""
    return max(place for place, cell in enumerate(first) if trimmed(cell)) + 1


def _transition_rows(
    rows: Iterable[tuple[int, list[str]]], first: list[str], header: Header, delimiter: str
) -> Iterator[tuple[int, tuple]]:
    """The numbered rows that hold transitions, padded to the width of the header row `first`.

    A reward such as `gamma(2, 3)` that had no quotes around it, and so was cut at the delimiter, is
    joined again. Rows are tuples because the garbage collector soon stops tracking those, which
    saves time in a large file.
    """
    width, (source, destination) = len(first), header.ends
    named = _named_width(first)
    rewards = set(header.rewards.values())
    laws = sorted([*rewards, *header.optional])
    # `is_simple` and `is_plain` let most rows skip the slow checks: unless a reward stands before
    # the last column, a row of the right width has not been cut.
    is_simple = named == width and rewards <= {width - 1}
    for number, row in rows:
        is_plain = (
            len(row) == width
            and row[source]
            and row[destination]
            and row[source][0] not in _FILLER_STARTS
        )
        if not (is_plain and row[destination] != first[destination]) and tabular.is_filler(
            row, first, header
        ):
            continue
        if not (is_plain and is_simple):
            for place in laws:
                # Any other cell may be a remark, so it is joined only with cells that are too many.
                _join(row, place, len(row) if place in rewards else len(row) - width, delimiter)
                if delimiter == "," and len(row) > width and not header.is_standard:
                    _refuse_cut_money(row[place : place + 2], number)
            if extra := next(filter(trimmed, row[named if delimiter == "," else width :]), None):
                raise ModelError(
                    f"Row {number}: {quote(extra)} stands past the last header. Put quotes around "
                    f"a cell that holds {quote(delimiter)}, such as a decimal comma, or give the "
                    "column a header."
                )
            row += [""] * (width - len(row))
        yield number, tuple(row)


def _join(row: list[str], place: int, most: int, delimiter: str) -> None:
    """Join up to `most` further cells to the one at `place`, if that closes its brackets."""
    if place >= len(row):
        return
    cell, end = row[place], place + 1
    while end < min(len(row), place + 1 + most) and _has_open_bracket(cell):
        cell, end = f"{cell}{delimiter}{row[end]}", end + 1
    if end > place + 1 and not _has_open_bracket(cell):
        row[place:end] = [cell]


def _refuse_cut_money(cells: list[str], number: int) -> None:
    """Raise if two cells are an amount such as `$1,450` that had no quotes around it."""
    if currencies_in(cells[:1]) and re.fullmatch(r"[0-9]{3}(\.[0-9]+)?", cells[-1]):
        raise ModelError(
            f"Row {number}: {quote(','.join(cells))} is cut in two at its comma. Put quotes "
            "around it, or leave the comma out."
        )


def _has_open_bracket(cell: str) -> bool:
    """Whether a bracket is left open, as it is where the delimiter cut a reward."""
    opened = cell.count("(") + cell.count("[") + cell.count("{")
    return opened > cell.count(")") + cell.count("]") + cell.count("}") and len(cell) < 20_000


def delimiter_of(path: Path) -> str:
    """The delimiter to write a file of this name with."""
    return "\t" if path.suffix.lower() == ".tsv" else ","


def write_delimited(model: BaseModel, path: Path) -> None:
    rows = tabulation.to_rows(model, "A table", write_state)
    # A byte order mark makes Excel read the file as UTF-8.
    actions = model.actions() if isinstance(model, DecisionModel) else ()
    is_ascii = all(str(name).isascii() for name in (*model.states, *model.reward_names, *actions))
    with path.open("w", newline="", encoding="utf-8" if is_ascii else "utf-8-sig") as file:
        writer = csv.writer(file, delimiter=delimiter_of(path))
        writer.writerows(map(tabulation.within_cells(csv.field_size_limit()), rows))
