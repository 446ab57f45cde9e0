"""A policy as a table in a file: CSV, TSV or a workbook."""

import math
import os
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hybrid.distributions.base import common_span
from hybrid.errors import ModelError, QueryError, quote, suggest
from hybrid.formats.cells import read_state, trimmed, write_state
from hybrid.formats.delimited import DELIMITERS, likeliest_delimiter, numbered_rows, row_reader
from hybrid.formats.disk import read_bytes, read_text
from hybrid.formats.numbers import plain, rational
from hybrid.formats.sheets import read_sheets
from hybrid.formats.slips import check_quotes, warn_of_cut_number
from hybrid.model.base import BaseModel, record_of
from hybrid.model.policy import Policy
from hybrid.model.policy_matching import choice_of, laid_out, place_of
from hybrid.model.policy_views import (
    COLUMNS,
    NOTE,
    REWARD,
    Rule,
    header_key,
    variable_titles,
)
from hybrid.model.record import ModelRecord
from hybrid.model.valuations import value_in_words
from hybrid.passage.question import STEPS, checked_decision_model, resolve_reward

_STATE, _ABOVE, _UP_TO, _ACTION = COLUMNS
_WORKBOOKS = (".xlsx", ".xls", ".ods")


def policy_table(policy: Policy) -> tuple[list[str], Iterator[list]]:
    """The header and the rows that `read_policy` reads back exactly.

    They are those of `to_frame`, with an empty cell where a range has no bound, and the name of
    the reward that is counted.
    """

    def cells(rule: Rule) -> list:
        above, up_to = (None if end is None else plain(end) for end in (rule.above, rule.up_to))
        action, reward = _write_name(rule.action), _write_name(policy.reward)
        values = (value_in_words(x) if isinstance(x, bool) else x for x in rule.values)
        return [write_state(rule.state), above, up_to, action, reward, *values]

    titles = (str(write_state(title)) for title in variable_titles(policy._variables))
    return [*COLUMNS, REWARD, *titles], map(cells, policy._rules(policy._acting))


def _write_name(name: str) -> object:
    """The cell for a name that is always text, so that plain digits need no escape."""
    return name if name.isdecimal() and str(read_state(name)) == name else write_state(name)


class _Entry(NamedTuple):
    """One row of a file. `above` is -1, and `up_to` infinite, where the range has no bound."""

    state: int
    above: Fraction
    up_to: Fraction | float
    choice: int
    row: int


def read_policy(path: str | os.PathLike[str], model: BaseModel, reward: str | None) -> Policy:
    """The policy for `model` that a file lists.

    Only the columns `state` and `action` are needed. Spending counts `reward`, or the model's
    default, unless the file names another.
    """
    record = record_of(checked_decision_model(model))
    try:
        rows = _rows(Path(path), _variable_columns(record))
        entries, counted = _entries(rows, record, [*model.reward_names, STEPS])
        _require_whole_ranges(entries, record)
        finite = [Fraction(each.up_to) for each in entries if each.up_to < math.inf]
        step = common_span(set(finite)) or Fraction(1)
        if max(finite, default=0) / step >= 2**53:
            raise QueryError("The amounts spent have too many digits. Round them to 15 or fewer.")
    except (ModelError, QueryError) as error:
        raise QueryError(f"{path}: {error}") from None
    schedule = laid_out(
        len(model.states),
        np.array([each.state for each in entries]),
        np.array(
            [each.up_to if each.up_to == math.inf else each.up_to / step for each in entries], float
        ),
        np.array([each.choice for each in entries]),
        step,
    )
    return Policy(record, schedule, counted or resolve_reward(model, reward))


def _variable_columns(record: ModelRecord) -> dict[str, str]:
    """The name of each of an imported model's variables, by its column's possible headers."""
    names = record.origin.variables
    return {
        header_key(written): name
        for name, title in zip(names, variable_titles(names), strict=True)
        for written in (title, write_state(title))
    }


def _require_same_value(record: ModelRecord, place: int, name: str, cell: Any) -> None:
    """Raise unless a variable has this value in the state: other constants give other numbers."""
    value, text = record.origin.variables[name].item(place), str(cell).lower()
    given = text == "true" if text in ("true", "false") else rational(cell)
    if abs(given - Fraction(value)) > 1e-12 * abs(value):
        words = value_in_words(value).removesuffix(".0")
        raise QueryError(
            f"The variable {quote(name)} is {quote(cell)}, but in the model's state "
            f"{quote(record.table.states.names[place])} it is {words}. Use the "
            "model and the constants that the policy was made for, or correct the row."
        )


def _rows(path: Path, variables: Iterable[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each row's number, and its cells by their headers."""
    tables: Iterator[tuple[str, Iterator[tuple[int, list]]]]
    if path.suffix.lower() in _WORKBOOKS:
        text = ""
        tables = (("", enumerate(sheet.rows, 1)) for sheet in read_sheets(read_bytes(path)))
    else:
        text = read_text(path)
        tables = ((each, numbered_rows(row_reader(text, each))) for each in DELIMITERS)
    for delimiter, table in tables:
        rows = ((k, [*map(trimmed, row)]) for k, row in table)
        filled = ((k, row) for k, row in rows if any(cell != "" for cell in row))
        header = [header_key(cell) for cell in next(filled, (0, []))[1]]
        if {_STATE, _ACTION} <= set(header):
            check_quotes(text, delimiter, max(map(header.index, (_STATE, _ACTION))) + 1)
            _check_header(header, variables)
            body = dict(filled)
            for number, row in body.items():
                if any(cell != "" for cell in row[len(header) :]):
                    raise QueryError(
                        f"Row {number} has more cells than the header. Put quotes around a "
                        "name that holds a comma, and write numbers with a decimal point."
                    )
            if delimiter == "," and body:
                places = [k for k, title in enumerate(header) if title in (_ABOVE, _UP_TO)]
                warn_of_cut_number(body.items(), min(map(len, body.values())), header, places)
            return ((k, dict(zip(header, row, strict=False))) for k, row in body.items())
    check_quotes(text, likeliest_delimiter(text), 2)
    raise QueryError(
        "A policy needs the headers 'state' and 'action' in its first row. Write it as "
        "`smrm optimize --csv` does."
    )


def _check_header(header: list[str], variables: Iterable[str]) -> None:
    """Refuse a column that is not understood: passed over, it might hold a rule's condition."""
    known = [*COLUMNS, REWARD, NOTE, *variables]
    for title in filter(None, header):
        if title not in known:
            raise QueryError(f"A policy has no column {quote(title)}. {suggest(title, known)}")
        if header.count(title) > 1:
            raise QueryError(f"There are two columns {quote(title)}. Keep one.")


def _entries(
    rows: Iterator[tuple[int, dict[str, Any]]], record: ModelRecord, rewards: list[str]
) -> tuple[list[_Entry], str | None]:
    """The entries by state and spending, and the reward that the file says they count."""
    entries, counted, variables = [], set(), _variable_columns(record)
    for number, cells in rows:
        try:
            state = read_state(cells.get(_STATE, ""))
            if isinstance(state, int) and record.table.states.find(state) is None:
                state = str(state) if record.knows(str(state)) else state
            if cells.get(_ACTION, "") == "":
                raise QueryError("The action is missing. Fill it in, or delete the row.")
            place = place_of(record, state)
            for title, variable in variables.items():
                if cells.get(title, "") != "":
                    _require_same_value(record, place, variable, cells[title])
            choice = choice_of(record, place, read_state(cells[_ACTION]))
            above, up_to = (
                _amount(cells.get(_ABOVE, ""), "-inf"),
                _amount(cells.get(_UP_TO, ""), "inf"),
            )
            if cells.get(REWARD, "") != "":
                counted.add(str(read_state(cells[REWARD])))
        except (ModelError, QueryError) as error:
            raise QueryError(f"Row {number}: {error}") from None
        above = Fraction(-1) if above is None else above
        entries.append(_Entry(place, above, math.inf if up_to is None else up_to, choice, number))
    if not entries:
        raise QueryError("The policy has no rows. Give each state its action.")
    if len(counted) > 1:
        names = " and ".join(map(quote, sorted(counted)[:2]))
        raise QueryError(f"The rows count both {names}. A policy counts one reward.")
    name = next(iter(counted), None)
    if name not in (None, *rewards) and any(each.up_to < math.inf for each in entries):
        raise QueryError(
            f"The policy counts {quote(name)}, which is not a reward of the model. "
            + suggest(name, rewards)
        )
    return sorted(entries, key=lambda each: (each.state, each.above, each.up_to)), name


def _amount(cell: Any, unbounded: str) -> Fraction | None:
    """An end of a range, or None if the cell is empty or holds the text `unbounded`."""
    if str(cell).lower() in ("", unbounded):
        return None
    if (amount := rational(cell)) < 0:
        raise QueryError(f"The amount spent is {quote(cell)}. Give 0 or more, or leave it empty.")
    return amount


def _require_whole_ranges(entries: list[_Entry], record: ModelRecord) -> None:
    """Raise unless each state's ranges, which are in order, hold every amount exactly once."""
    for k, entry in enumerate(entries):
        is_first = k == 0 or entries[k - 1].state != entry.state
        is_last = k + 1 == len(entries) or entries[k + 1].state != entry.state
        reached = -1 if is_first else entries[k - 1].up_to
        if entry.above >= entry.up_to:
            fault = f"an empty range. Make {_UP_TO} larger than {_ABOVE}"
        elif entry.above < reached:
            fault = f"two actions for the same spending, with row {entries[k - 1].row}. Keep one"
        elif entry.above > reached:
            remedy = (
                "Leave the first range's" if is_first else "Begin where the range before ends, in"
            )
            fault = (
                f"no action for some spending up to {plain(entry.above)}. {remedy} {_ABOVE}"
                + " empty" * is_first
            )
        elif is_last and entry.up_to < math.inf:
            fault = (
                f"no action for spending above {plain(Fraction(entry.up_to))}. Leave the last "
                f"range's {_UP_TO} empty"
            )
        else:
            continue
        state = quote(record.table.states.names[entry.state])
        raise QueryError(f"Row {entry.row}: The state {state} has {fault}.")
