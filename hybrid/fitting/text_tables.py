"""Logs and tables of stays in delimited text, R's tables with spaces included.

The header is looked for among the first lines, and pandas' C parser reads the body.
"""

import contextlib
import csv
import io
import itertools
import re
from typing import Any

import numpy as np

from hybrid.errors import ModelError, ModelWarning, collected_warnings, quote
from hybrid.fitting.records import Records, column_of, counted
from hybrid.fitting.roles import TIME_ROLES, Roles, RoleSearch
from hybrid.formats.cells import trimmed
from hybrid.formats.delimited import DELIMITERS, row_reader
from hybrid.formats.headers import HEADER_ROWS
from hybrid.formats.slips import check_quotes, warn_of_cut_number
from numeric.arrays import Tick

_HEAD_CHARACTERS = 2**20
_COMMENT = re.compile(r"^# .*", re.MULTILINE)
_WITHIN_CELLS = bytes(set(range(256)) - set(b',"\n'))


class _Watched(io.BytesIO):
    """Bytes that report what share of them has been read."""

    def __init__(self, content: bytes, tick: Tick) -> None:
        super().__init__(content)
        self._tick, self._size = tick, max(len(content), 1)

    def read1(self, size: int | None = -1, /) -> bytes:
        part = super().read1(size)
        self._tick(self.tell() / self._size)
        return part


def records_in_text(text: str, search: RoleSearch, keeps_text: bool, tick: Tick) -> Records:
    """The rows under the first line that some delimiter makes a header of."""
    lines = text[:_HEAD_CHARACTERS].split("\n")[:HEADER_ROWS]
    for top, line in enumerate(lines):
        for delimiter in (each for each in DELIMITERS + " " if each in line or each == ","):
            if found := search.among([_cells(line, delimiter)]):
                if line.startswith("# ") and delimiter == " ":
                    continue
                body = text[sum(map(len, lines[: top + 1])) + top + 1 :]
                return _records(body, top, delimiter, found[1], keeps_text, tick)
    raise search.failure()


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    with contextlib.suppress(csv.Error):
        return next(row_reader(line, delimiter), [])
    return []


def _has_row_names(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether each row begins with a name that has no header, as R's `write.table` writes it.

    A bare decimal comma makes a row too long as well, so among commas the names need quotes.
    """
    rows = [_cells(line, delimiter) for line in lines]
    return (
        all(len(row) == width + 1 for row in rows)
        and any(trimmed(row[-1]) for row in rows)
        and len({row[0] for row in rows}) == len(rows)
        and (delimiter != "," or all(line.startswith('"') for line in lines))
    )


def _records(
    body: str, top: int, delimiter: str, roles: Roles, keeps_text: bool, tick: Tick
) -> Records:
    """The records in the text under the header, which is the line of index `top`."""
    notes = [f"Left out {counted(top, 'row')} above the header."] if top else []
    if "#" in body:
        body, comments = _COMMENT.subn("", body)
        notes += [f"Took {counted(comments, 'comment')} as empty."] * bool(comments)
    head = body[:_HEAD_CHARACTERS].split("\n")
    head = head[: min(HEADER_ROWS, max(len(head) - (len(body) > _HEAD_CHARACTERS), 1))]
    shift = int(_has_row_names([*filter(str.strip, head)], delimiter, len(roles.titles)))
    notes += ["The first cell of each row has no header, and was taken as its name."] * shift
    places = {role: place + shift for role, place in roles.places.items()}
    named = len(roles.titles) + shift
    if delimiter == ",":
        named = max(k for k, title in enumerate(roles.titles) if title) + 1 + shift
    # The columns past the last header are read too, to see that they are empty.
    width = max(len(roles.titles) + shift, *(len(_cells(line, delimiter)) for line in head)) + 1
    types: dict[int, Any] = {k: "S1" if k < named - 1 else "category" for k in range(width)}
    types[named - 1] = object if delimiter == " " else "S1"
    for role, place in places.items():
        types[place] = object if role in ("case", *TIME_ROLES) else "category"
        if role in TIME_ROLES and not keeps_text and delimiter != ";":
            del types[place]
    content, least_cells = body.encode(), max(places.values()) + 1
    try:
        frame = _parsed(_Watched(content, tick), top, delimiter, width, types)
    except ModelError:
        with collected_warnings(ModelWarning):  # only its error, whose row is exact, is wanted
            check_quotes(body, delimiter, least_cells, top + 2)
        raise
    if '"' in body and len(frame) < body.count("\n") + (not body.endswith("\n")):
        check_quotes(body, delimiter, least_cells, top + 2)  # a cell runs over several lines
    cells = {role: frame[place] for role, place in places.items()}
    for k in range(named, width):
        extra = column_of(frame[k])
        for row in itertools.islice(np.flatnonzero(~extra.is_empty), 1):
            raise _too_long(frame.index[row], quote(extra.values[extra.codes[row]]), delimiter)
    if delimiter == ",":
        times = [place for role, place in places.items() if role in TIME_ROLES]
        _check_lengths(content, top, [""] * shift + [*roles.titles], times)
    if delimiter == " " and places.get("to") != named - 1:
        is_short = frame[named - 1].isna() & frame[min(places.values())].notna()
        for number in frame.index[is_short][:1]:
            raise ModelError(
                f"Row {number} has fewer cells than the header, and spaces do not show which is "
                'missing. Write an empty cell as "", and a censored `to` as cens.'
            )
    return Records(cells, roles.headers, notes, may_use_commas=delimiter not in ", ")


def _check_lengths(content: bytes, top: int, titles: list[str], places: list[int]) -> None:
    """Warn of a bare decimal comma in a row whose last cell is empty, which pandas cannot show."""
    marks = content.translate(None, _WITHIN_CELLS)
    if b'"' in marks:
        marks = re.sub(b'",*"', b"", marks.replace(b'""', b"")).replace(b'"', b"")
    if b"," * len(titles) not in marks:
        return
    ends = np.flatnonzero(np.frombuffer(marks + b"\n", np.uint8) == ord("\n"))
    lengths = np.diff(ends, prepend=-1)
    fewest = int(lengths[lengths > 1].min())
    # Of rows that are all too long alike, the first ones tell enough.
    is_suspect = lengths > max(fewest, len(titles))
    is_suspect[:HEADER_ROWS] = True
    suspects = np.flatnonzero(is_suspect).tolist()
    lines = content.split(b"\n", suspects[-1] + 1)
    rows = ((top + 2 + k, _cells(lines[k].decode(), ",")) for k in suspects)
    warn_of_cut_number(rows, fewest, titles, places)


def _parsed(body: io.BytesIO, top: int, delimiter: str, width: int, types: dict) -> Any:
    """A frame of the body's cells, whose index is the number of each row in the file."""
    import pandas as pd

    try:
        frame = pd.read_csv(
            body,
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            names=range(width),
            index_col=False,
            dtype=types,
            keep_default_na=False,
            na_values=[""],
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        if match := re.search(r"fields in line (\d+)", str(error)):
            raise _too_long(top + 1 + int(match[1]), "A cell", delimiter) from None
        if match := re.search(r"string starting at row (\d+)", str(error)):
            raise ModelError(
                f"Row {top + 2 + int(match[1])}: A quotation mark is never closed. Close it."
            ) from None
        raise ModelError(f"The table is unreadable ({error}). Save it again as CSV.") from None
    frame.index = pd.RangeIndex(top + 2, top + 2 + len(frame))
    return frame


def _too_long(number: int, cell: str, delimiter: str) -> ModelError:
    return ModelError(
        f"Row {number}: {cell} stands past the last header. Put quotes around a cell that holds "
        f"{quote(delimiter)}, or give the column a header."
    )
