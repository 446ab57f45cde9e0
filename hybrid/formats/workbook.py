"""Tables in workbooks: read from `.xlsx`, `.xls` and `.ods`, and written to `.xlsx`."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from hybrid.errors import LimitError, ModelError, ModelWarning, quote, suggest, warn
from hybrid.formats import tabular, tabulation
from hybrid.formats.cells import Unreadable, write_state
from hybrid.formats.disk import read_bytes
from hybrid.formats.grids import find_grid, from_grid
from hybrid.formats.headers import HEADER_ROWS, Header, HeaderSearch
from hybrid.formats.numbers import cells_of_rows
from hybrid.formats.sheets import MOST_COLUMNS, Sheet, read_sheets
from hybrid.formats.survey import MAX_ROWS, BadCell, Merge, cell_name
from hybrid.formats.table_options import TableOptions
from hybrid.model.base import BaseModel
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model, record_of
from hybrid.model.units import is_duration

MAX_CELL_LENGTH = 32_767

# In a workbook, `_x0007_` stands for the character 7. So text that looks like that is escaped too.
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f]|_(?=x[0-9A-Fa-f]{4}_)")


class _Table(NamedTuple):
    """A sheet that has been read as far as its header: the cells `titles`, in the row `top`."""

    sheet: Sheet
    header: Header
    titles: list
    top: int


def _describe(sheet: Sheet, cell: BadCell, row: int, column: int) -> str:
    return f"Cell {cell_name(row, column)} of the sheet {quote(sheet.name)} holds {cell.content}"


def read_workbook(path: Path, options: TableOptions) -> Model | DecisionModel:
    """Read the sheet that is named, or else the one visible sheet that holds a model.

    A list of transitions with the standard headers comes before any other table.
    """
    sheets = chosen_sheets(list(read_sheets(read_bytes(path))), options.sheet)
    tables, rest = [], []
    searches = {sheet.name: HeaderSearch(options.columns) for sheet in sheets}
    for sheet in sheets:
        head = list(itertools.islice(sheet.rows, HEADER_ROWS))
        if found := searches[sheet.name].among(head):
            top, header = found
            below = sheet._replace(rows=itertools.chain(head[top + 1 :], sheet.rows))
            tables.append(_Table(below, header, head[top], top))
        else:
            rest.append(sheet._replace(rows=itertools.chain(head, sheet.rows)))
    if standard := [table for table in tables if table.header.is_standard]:
        tables, rest = standard, []
    grids = {
        sheet.name: grid
        for sheet in ([] if options.columns else rest)
        if (grid := find_grid(_matrix_rows(sheet), options.constants))
    }
    names = [*(table.sheet.name for table in tables), *grids]
    if len(names) > 1:
        raise ModelError(
            f"The sheets {quote(names)} each have a table of transitions or a matrix. Pick one, "
            f"as in sheet={names[0]!r} or --sheet {names[0]!r}."
        )
    if not names:
        failed = [each for each in searches.values() if each.fault]
        raise (failed[0] if failed else HeaderSearch(options.columns)).failure()
    if tables:
        return _read_list(tables[0], options)
    (grid,) = grids.values()
    if grid.reach >= MOST_COLUMNS:
        raise LimitError(
            f"A matrix in a workbook must end before its column {MOST_COLUMNS}. Save it as CSV."
        )
    return from_grid(grid, options, True, searches[names[0]].fault)


def chosen_sheets(sheets: list[Sheet], name: str | None) -> list[Sheet]:
    """All the sheets, or the one of that name. Letter case and outer blanks need not match."""
    if name is None:
        return sheets
    alike = [each for each in sheets if each.name.strip().casefold() == name.strip().casefold()]
    if not alike:
        known = [each.name for each in sheets]
        raise ModelError(f"No visible sheet is named {quote(name)}. {suggest(name, known)}")
    return [each for each in alike if each.name == name] or alike


def _read_list(table: _Table, options: TableOptions) -> Model | DecisionModel:
    for column, title in enumerate(table.titles):
        if isinstance(title, BadCell):
            finding = _describe(table.sheet, title, table.top, column)
            warn(f"A column with no header was passed over. {finding}", ModelWarning)
    rows = dict(_transition_rows(table))
    numbers = [number + 1 for number in rows]
    return tabular.from_cells(
        table.header, cells_of_rows([*rows.values()]), numbers, options.keywords, True
    )


def _matrix_rows(sheet: Sheet) -> Iterator[tuple[int, list]]:
    """Each row's number and cells. A merged range of numbers fills all of its cells."""
    rows = [
        [_value(sheet, cell, number, column) for column, cell in enumerate(row)]
        for number, row in enumerate(sheet.rows)
    ]
    for top, left, bottom, right in sheet.merges:
        first = rows[top][left : left + 1] if top < len(rows) else []
        if first and isinstance(first[0], int | float):
            for row in rows[top : bottom + 1]:
                row += [""] * (min(right + 1, MOST_COLUMNS) - len(row))
                row[left : right + 1] = first * len(row[left : right + 1])
    return enumerate(rows, 1)


def _transition_rows(table: _Table) -> Iterator[tuple[int, tuple]]:
    """Each row that holds a transition, and its index. A merged range fills all of its cells."""
    header = table.header
    places, optional = header.places, header.optional
    # Cells to the right of those that every row needs do not make a row a transition.
    needed, width = max(places) + 1, max(places + optional) + 1
    titles = table.titles[:needed]
    timed = {*header.rewards.values(), *header.others, header.racing.get("clock")}
    merges: dict[int, list[Merge]] = {}
    for merge in table.sheet.merges:
        merges.setdefault(merge[0], []).append(merge)
    # For a column, the top row, the bottom row and the value of the last range that began in it.
    latest: dict[int, tuple[int, int, Any]] = {}
    for number, cells in enumerate(itertools.chain([table.titles], table.sheet.rows), table.top):
        row = cells[:width] + [""] * (width - len(cells))
        for top, left, bottom, right in merges.get(number, ()):
            for column in range(left, min(right + 1, width)):
                latest[column] = top, bottom, row[left]
        merged = {k: (top, value) for k, (top, bottom, value) in latest.items() if bottom >= number}
        is_lower = merged and all(k in merged and merged[k][0] < number for k in places)
        if is_lower and (header.is_standard or all(row[k] == "" for k in optional)):
            continue  # the lower part of a transition that is several rows high
        # A row of totals is known by its empty cells, so it is looked for before they are filled.
        if not is_lower and tabular.is_filler(row[:needed], titles, header):
            continue
        for column, (_, value) in merged.items():
            row[column] = value
        if not (merged and tabular.is_filler(row[:needed], titles, header)):
            for column in (*places, *optional):
                if not (column in timed and is_duration(row[column])):
                    row[column] = _value(table.sheet, row[column], number, column)
                if isinstance(row[column], Unreadable) and column in places:
                    raise ModelError(row[column].message)
            yield number, tuple(row)


def _value(sheet: Sheet, cell: Any, row: int, column: int) -> Any:
    """The cell's text or number. A Boolean becomes the text that the sheet shows."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return int(cell)
    if isinstance(cell, str | int | float):
        return cell
    if isinstance(cell, BadCell):
        return Unreadable(_describe(sheet, cell, row, column))
    return Unreadable(
        f"Row {row + 1} has the date or time {cell}, in {cell_name(row, column)}. A spreadsheet "
        "makes one of 1/3: format the cell as text, or type =1/3. Format a duration as [h]:mm.",
        is_date=True,
    )


def write_workbook(model: BaseModel, path: Path) -> None:
    """Write the table of transitions. Excel keeps 15 digits, so a longer number goes in as text."""
    check_height(len(record_of(model).table))
    rows = tabulation.to_rows(model, "A table", partial(write_state, is_typed=True))
    cells = (
        [x if isinstance(x, str | None) or float(f"{x:.15g}") == x else str(x) for x in row]
        for row in rows
    )
    write_sheet(path, "transitions", list(map(tabulation.within_cells(MAX_CELL_LENGTH), cells)))


def check_height(rows: float) -> None:
    """Raise unless a sheet can hold a header and that many rows."""
    if rows >= MAX_ROWS:
        raise LimitError(
            f"A sheet holds {MAX_ROWS:,} rows, and the table has {rows + 1:,.0f}. Save it as CSV."
        )


def write_sheet(path: Path, name: str, rows: Iterable[Sequence[Any]]) -> None:
    """Write an `.xlsx` file of one sheet. Text is marked as text, and so is never a formula."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet(name)

    def cell(value: Any) -> Any:
        if isinstance(value, float) and math.isfinite(value):
            number = WriteOnlyCell(sheet, repr(float(value)))  # openpyxl would round to 16 digits
            number.data_type = "n"
            return number
        if not isinstance(value, str | float):
            return value
        text = WriteOnlyCell(sheet, _TO_ESCAPE.sub(lambda x: f"_x{ord(x[0]):04X}_", str(value)))
        text.data_type, text.quotePrefix = "s", True
        return text

    for row in rows:
        sheet.append(list(map(cell, row)))
    book.save(path)
