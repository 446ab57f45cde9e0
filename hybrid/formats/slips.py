"""Slips that leave delimited text readable but change its meaning: stray quotes and bare commas."""

import re
from collections.abc import Collection, Iterable, Sequence

from hybrid.errors import ModelError, ModelWarning, quote, warn
from hybrid.formats.cells import trimmed, without_currency
from hybrid.formats.headers import REMARKS, header_words

_FILLED_LINE = re.compile(r"\n(?!# )[^\w\n]*\w")
_BEFORE_COMMA = re.compile(r"[-+\u2212]?[0-9][0-9.:' ]*")
_AFTER_COMMA = re.compile(r"[0-9][0-9.]*(?:[eE][-+]?[0-9]+)? ?%?")


def check_quotes(text: str, delimiter: str, least_cells: int, first_number: int = 1) -> None:
    """Raise if an open quote takes in the remaining rows, and warn if a closed one takes in some.

    A whole row has `least_cells` cells or more. The text begins in the row `first_number`.
    """
    if '"' not in text:
        return
    stops = r" \t\n" if delimiter == " " else re.escape(delimiter) + r"\n"
    # As in the `csv` module, a quote opens only at the start of a cell, and "" stands for one.
    cell = rf' *+(?:"(?:[^"\n]++|"")*+"|(?!"))[^{stops}]*+'
    up_to_long_cell = re.compile(rf'(?:{cell}[{stops}])*+ *+"(?!(?:[^"\n]++|"")*+")')
    rest_of_cell = re.compile(rf'(?:[^"]++|"")*+"[^{stops}]*+')
    end, finding = 0, None
    while opening := up_to_long_cell.match(text, end):
        begin = opening.end()
        if not (closing := rest_of_cell.match(text, begin)):
            number = first_number + text.count("\n", 0, begin)
            finding = f"Row {number}: A quotation mark is never closed. Close it, or delete it."
            if _FILLED_LINE.search(text, begin):
                raise ModelError(finding)
            break
        end = closing.end()
        if finding or text.count(delimiter, begin, end) < least_cells - 1:
            continue
        lines = text[text.rfind("\n", 0, begin) + 1 : text.find("\n", end) + 1 or None].split("\n")
        if sum(_is_like_row(line, delimiter, least_cells) for line in lines) > 1:
            number = first_number + text.count("\n", 0, begin)
            last = number + text.count("\n", begin, end)
            finding = (
                f"Row {number}: A quotation mark opens a cell that runs on to row {last}, so what "
                "look like further rows were read as its text. If they are rows, delete the marks."
            )
    if finding:
        warn(finding, ModelWarning)


def _is_like_row(line: str, delimiter: str, least_cells: int) -> bool:
    """Whether a line has cells enough and is no prose, where a space and a word follow a comma."""
    cells = line.split(None if delimiter == " " else delimiter)
    return len(cells) >= least_cells and any(
        cell.strip()[:1].isdigit() or (delimiter != " " and cell[:1] not in ("", " "))
        for cell in cells[1:]
    )


def warn_of_cut_number(
    rows: Iterable[tuple[int, Sequence[str]]],
    fewest_cells: int,
    titles: Sequence[str],
    places: Collection[int],
) -> None:
    """Warn of the first of the numbered rows whose length suggests a number cut at its comma.

    The columns at `places` hold numbers, and the table's shortest row has `fewest_cells`. Some
    programs end every row with a comma, so a row must be longer than that one as well as the
    header, unless the digits have landed in a column of remarks.
    """
    remarks = {
        k - 1 for k, title in enumerate(titles) if re.fullmatch(REMARKS, header_words(title))
    }
    before_remarks, past = remarks.intersection(places), max(places, default=0) + 1
    for number, row in rows:
        # A cut pushes digits past the last column of numbers.
        if len(row) <= len(titles) or not re.search("[0-9]", row[past]):
            continue
        for k in sorted(places if len(row) > fewest_cells else before_remarks, reverse=True):
            before, after = (without_currency(trimmed(cell)) for cell in row[k : k + 2])
            if _BEFORE_COMMA.fullmatch(before) and _AFTER_COMMA.fullmatch(after):
                warn(
                    f"Row {number} has more cells than the header, and "
                    f"{quote(','.join(row[k : k + 2]))} was read as two of them. If a number has "
                    "a comma, put quotes around it. If not, delete the row's last comma.",
                    ModelWarning,
                )
                return
