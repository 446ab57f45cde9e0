"""The columns of a table that decide the next state: probabilities, counts, rates and clocks."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hybrid.distributions.base import Distribution
from hybrid.errors import ModelError, quote
from hybrid.formats.cells import Notation
from hybrid.formats.headers import Header
from hybrid.formats.numbers import Column, Weights, Where, converted_at, weights_of
from hybrid.formats.numerals import plain_floats
from hybrid.model.clocks import CHANCE, CLOCK, RATE
from hybrid.model.matrices import as_floats, objects
from hybrid.model.transitions import INDEX
from numeric.arrays import Array

_PLAIN = re.compile(r"[0-9]+\.?[0-9]*")


class Chances(NamedTuple):
    """What each row was given, as `Transitions` and `Races` hold it."""

    weights: Weights
    kind: Array
    clocks: dict[int, Distribution]
    where: Where
    """Names the cell that a row's weight or clock came from."""


def read_chances(
    header: Header,
    columns: Mapping[int, Column],
    source: Array,
    notation: Notation,
    where_in: Callable[[int], Where],
) -> Chances:
    """Read the deciding `columns`, of which each row fills one. `where_in` takes a place."""
    given = {CHANCE: header.chance, RATE: header.racing.get("rate")}
    given[CLOCK] = header.racing.get("clock")
    places = {kind: k for kind, k in given.items() if k is not None and k in columns}
    kinds = np.full(len(source), min(places), np.int8)
    if len(places) > 1:
        is_filled = np.array([~columns[place].is_empty for place in places.values()])
        for i in np.flatnonzero(is_filled.sum(axis=0) > 1)[:1].tolist():
            raise ModelError(
                f"{where_in(places[CLOCK])(i)}: The row has both a rate and a clock. Keep one."
            )
        kinds = np.array([*places], np.int8)[is_filled.argmax(axis=0)]

    def where(i: int) -> str:
        return where_in(places[kinds[i]])(i)

    readers: dict[int, Callable] = {
        CHANCE: partial(notation.number, is_probability=not header.is_count),
        RATE: partial(_rate, notation),
        CLOCK: notation.reward,
    }
    values: list = []
    floats = []
    codes, clocks = np.empty(len(source), INDEX), {}
    for kind, place in places.items():
        rows = np.flatnonzero(kinds == kind)
        column = columns[place] if len(places) == 1 else columns[place].take(rows)
        plain = np.full(len(column.values), np.nan)
        if kind != CLOCK:
            plain = notation.plain_floats(column.values, kind == CHANCE and not header.is_count)
        others, where_among = np.flatnonzero(np.isnan(plain)), partial(_among, where, rows)
        found = converted_at(others, column.values, column.codes, readers[kind], where_among)
        if kind == CLOCK:
            clocks = dict(zip(rows.tolist(), map(found.__getitem__, column.codes), strict=True))
            found = [1.0] * len(found)
        elif kind == CHANCE and header.is_percent:
            found = _from_percent(column, found, source[rows])
            plain = plain_floats(found)
        codes[rows] = column.codes + len(values)
        values += found
        floats.append(plain)
    return Chances(weights_of(values, codes, where, np.concatenate(floats)), kinds, clocks, where)


def _among(where: Where, rows: Array, i: int) -> str:
    return where(rows[i])


def _rate(notation: Notation, cell: Any) -> Any:
    if isinstance(cell, str) and cell.endswith("%"):
        raise ModelError(
            f"{quote(cell)} could be a probability or a rate. Head the column `probability`, or "
            "write the rate as a plain number."
        )
    return notation.number(cell)


def _from_percent(column: Column, numbers: list, source: Array) -> list:
    """The probabilities for the `numbers` of a column whose header says that they are percentages.

    A spreadsheet stores 0.1 in a cell that shows 10%. So numbers that already sum to 1 for each
    state stay as they are: as percentages, they could not be right.
    """
    sums = np.bincount(source, as_floats(objects(numbers))[column.codes])[np.bincount(source) > 0]
    if (known := sums[~np.isnan(sums)]).size and np.median(known) < 2:
        return numbers

    def scaled(cell: Any, number: Any) -> Any:
        if isinstance(cell, str) and cell.endswith(("%", "\uff05")):
            return number
        return f"{number}e-2" if _PLAIN.fullmatch(str(number)) else f"({number}) / 100"

    return list(map(scaled, column.values, numbers))
