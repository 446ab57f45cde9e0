"""Columns of times and durations, and the exact time between two of their cells."""

import contextlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybrid.errors import ModelError, QueryError, quote
from hybrid.fitting.odd_times import check_placeholders, warn_of_counted_dates, warn_of_times_of_day
from hybrid.fitting.records import Records, column_of
from hybrid.formats.cells import MISSING, Notation
from hybrid.formats.dates import holds_dates, read_dates
from hybrid.formats.numbers import converted
from hybrid.model.units import (
    HEADER_SECONDS,
    SECONDS,
    as_headed,
    in_unit,
    is_duration,
    unit_named_in,
)
from numeric.arrays import Array

_DEFAULT_UNIT = "days"
_SAMPLE = 5000
_EPSILON = float(np.finfo(float).eps)
_WRITTEN_ERROR = 5e-15
"""The relative error of a number that was saved with 15 digits, as R and spreadsheets do."""


@dataclass(frozen=True)
class Times:
    """The columns of times by role, as floats on one axis, with NaN for an empty cell.

    Dates are whole microseconds from the earliest, so their differences are exact.
    """

    columns: dict[str, Array]
    until: float | None
    unit: str | None
    per_unit: float = 1
    """How many steps of the axis make one `unit`."""
    are_dates: bool = False

    def between(self, start: Array, stop: Array) -> Array:
        """The durations in `unit`."""
        return (stop - start if self.are_dates else differences(start, stop)) / self.per_unit


def differences(start: Array, stop: Array) -> Array:
    """`stop - start`, without the round-off that would break ties and lattices.

    In floats, 0.3 - 0.2 is not 0.1. If every difference is within its round-off of a multiple of
    one power of ten, it becomes that multiple. Otherwise differences that are equal within their
    round-off take the value of the most accurate among them.
    """
    raw = stop - start
    if (raw == np.rint(raw)).all():
        return raw
    size = np.maximum(abs(start), abs(stop))
    error = np.clip(1e-9 * raw, 2 * _EPSILON * size, 2 * _WRITTEN_ERROR * size)

    def fits(scale: float, rows: slice) -> bool:
        return bool((abs(np.rint(raw[rows] * scale) / scale - raw[rows]) <= error[rows]).all())

    largest = error.max()
    for scale in (10.0**digits for digits in range(23) if largest < 0.05 / 10.0**digits):
        if fits(scale, slice(100)) and fits(scale, slice(None)):
            return np.rint(raw * scale) / scale
    order = np.argsort(raw)
    value, error = raw[order], error[order]
    is_new = np.r_[True, np.diff(value) > error[1:] + error[:-1]]
    firsts, group = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    least = np.minimum.reduceat(error, firsts)[group]
    best = np.minimum.reduceat(np.where(error == least, value, np.inf), firsts)[group]
    raw[order] = np.where(abs(value - best) <= error + least, best, value)
    return raw


def read_times(records: Records, unit: str | None, until: Any, date_format: str | None) -> Times:
    """The columns `time`, `start` and `stop`, and `until`, as all dates or as all numbers."""
    roles: tuple[str, ...] = ("time", "start", "stop")
    cells = {x: records.cells[x] for x in roles if x in records.cells}
    if any(x.dtype.kind != "m" and holds_dates(x, date_format) for x in cells.values()):
        return _dates(records, cells, unit or _DEFAULT_UNIT, until, date_format)
    columns = {role: _numbers(records, role) for role in cells}
    units = {_unit_of(records, role, is_timed) for role, (_, is_timed) in columns.items()} - {None}
    if len(units) > 1:
        raise ModelError("The columns `start` and `stop` have different units. Give both in one.")
    own = units.pop() if units else None
    is_timed = any(is_timed for _, is_timed in columns.values())
    if columns and date_format is None:
        role = next(reversed(columns))
        if own is None:
            warn_of_counted_dates(records.headers[role], columns[role][0], unit)
        elif is_timed and cells[role].dtype.kind != "m":
            warn_of_times_of_day(records.headers[role], columns[role][0])
    unit, per_unit = _conversion(records, own, unit, is_timed)
    last = (
        None
        if until is None
        else _until(until, unit) * (per_unit if is_timed or is_duration(until) else 1)
    )
    return Times({role: values for role, (values, _) in columns.items()}, last, unit, per_unit)


def read_durations(records: Records, unit: str | None) -> tuple[Array, str | None]:
    """The column `duration`, with NaN for an empty cell, and its unit."""
    values, is_timed = _numbers(records, "duration")
    unit, per_unit = _conversion(records, _unit_of(records, "duration", is_timed), unit, is_timed)
    return values / per_unit, unit


def _unit_of(records: Records, role: str, is_timed: bool) -> str | None:
    return "seconds" if is_timed else unit_named_in(records.headers[role])


def _conversion(
    records: Records, own: str | None, wanted: str | None, is_timed: bool
) -> tuple[str | None, float]:
    """The unit of the durations, and how many of the data's `own` unit it holds."""
    wanted = wanted or (_DEFAULT_UNIT if is_timed else own if own in SECONDS else None)
    if own is None or wanted is None or own == wanted:
        return wanted, 1
    if not is_timed:
        records.notes.append(f"The header gives the times in {own}. They were turned to {wanted}.")
    return wanted, SECONDS[wanted] / HEADER_SECONDS[own]


def _until(until: Any, unit: str | None) -> float:
    if is_duration(until):
        return float(in_unit(until, unit))
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if not isinstance(until, bool) and math.isfinite(value := float(until)):
            return value
    raise QueryError(
        f"`until` is {quote(until)}, but the times in the data are numbers. Give the "
        "finite number at which observation stopped."
    )


def _dates(
    records: Records, cells: dict[str, Any], unit: str, until: Any, date_format: str | None
) -> Times:
    dates = read_dates(
        cells if until is None else {**cells, "until": [until]},
        date_format=date_format,
        place=lambda role, row: records.place(role, row) if role in cells else "`until`",
        lenient=("until",),
    )
    records.notes.append(dates.note)
    check_placeholders(records, {role: dates.instants[role] for role in cells})
    known = [each[~np.isnat(each)] for each in dates.instants.values()]
    origin = min((each.min() for each in known if len(each)), default=np.datetime64(0, "us"))
    columns = {x: (each - origin) / np.timedelta64(1, "us") for x, each in dates.instants.items()}
    last = None if until is None else float(columns.pop("until")[0])
    if last is not None and math.isnan(last):
        raise QueryError("`until` is empty. Give the date on which observation stopped.")
    return Times(columns, last, unit, SECONDS[unit] * 1e6, are_dates=True)


def _numbers(records: Records, role: str) -> tuple[Array, bool]:
    """A column as floats, and whether they are the seconds of durations such as `1:30`."""
    cells = records.cells[role]
    if cells.dtype.kind == "m":
        return cells.to_numpy() / np.timedelta64(1, "s"), True
    if cells.dtype.kind in "iuf":
        # A short float such as 0.1 stands for the decimal that it prints as.
        is_short = cells.dtype.kind == "f" and cells.dtype.itemsize < 8
        values = (cells.astype(str) if is_short else cells).astype(float).to_numpy()
        is_timed = False
    else:
        values, is_timed = _written_numbers(records, role)
    records.refuse(
        role,
        np.flatnonzero(np.isinf(values)),
        "The time is infinite. For a stay that had not ended, give the time that was observed.",
    )
    return values, is_timed


def _written_numbers(records: Records, role: str) -> tuple[Array, bool]:
    column = column_of(records.cells[role])
    cells = as_headed(records.headers[role], column.values)
    notation = Notation(cells[:_SAMPLE], records.may_use_commas, is_strict=True)
    if len(notation.marks) == 1:
        with contextlib.suppress(TypeError, ValueError):
            text, (mark,) = "\0".join(cell or "nan" for cell in cells), notation.marks
            if "_" not in text and (mark == "." or "." not in text) and 0 not in cells:
                return np.array(text.replace(mark, ".").split("\0"), float)[column.codes], False
    is_timed = any(map(is_duration, cells[:_SAMPLE]))

    def number(cell: Any) -> float:
        if isinstance(cell, str) and cell.lower() in MISSING:
            return math.nan
        if is_timed and is_duration(cell):
            return float(in_unit(cell, "seconds"))
        text = notation.number(cell)
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            value = float(text)
            if "_" not in str(text) and not isinstance(text, bool) and (value == 0 or not is_timed):
                return value
        kind = "a duration such as 1:30:00, as others are" if is_timed else "a number"
        hint = "" if role == "duration" else ", or give the form of its dates with `date_format`"
        raise ModelError(f"{quote(cell)} is not {kind}. Correct it{hint}.")

    values = converted(cells, column.codes, number, lambda row: records.place(role, row))
    return np.array(values, float)[column.codes], is_timed
