"""Columns of a file as arrays, with each distinct cell read once and no digit lost."""

import itertools
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np

from hybrid.distributions.base import FAMILIES
from hybrid.errors import ModelError, quote, suggest
from hybrid.formats.cells import all_trimmed
from hybrid.formats.numerals import plain_floats
from hybrid.model.transitions import INDEX
from hybrid.runtime.progress import Progress, ticking
from hybrid.scalars.expressions import Scalar, decimal_of, spell, to_float
from hybrid.scalars.reader import as_scalar
from numeric.arrays import Array

T = TypeVar("T", bound=Hashable)

Where: TypeAlias = Callable[[int], str]
"""Gives the words that name a cell in a message, from its index."""

Cells: TypeAlias = Callable[..., tuple[list, Array]]
"""A table. It takes the places of columns, and gives `distinct` of their cells, read row by row."""

_CELLS_PER_TICK = 1000
_MOST_EXACT_DECIMALS = 20_000
"""Up to this many distinct numbers, a decimal that no float prints as is kept as a fraction.

Past it that is too slow, so text as short as a printed float, 24 characters, is read as a float.
"""


def distinct(cells: Sequence[T]) -> tuple[list[T], Array]:
    """The distinct cells in order of appearance, and each cell's index among them."""
    seen: dict[T, int] = {}
    first = np.fromiter(map(seen.setdefault, cells, itertools.count()), INDEX, len(cells))
    return list(seen), (np.cumsum(first == np.arange(len(cells)), dtype=INDEX) - 1)[first]


def cells_of_rows(rows: Sequence[Sequence[Any]]) -> Cells:
    """The table that has these rows."""
    return lambda *places: distinct([row[place] for row in rows for place in places])


class Column(NamedTuple):
    """A column's distinct cells, trimmed, and each row's index among them."""

    values: list
    codes: Array

    @classmethod
    def of(cls, cells: Sequence[Any]) -> Self:
        values, codes = distinct(cells)
        return cls(all_trimmed(values), codes)

    @property
    def is_blank(self) -> list[bool]:
        """Whether each of `values` is empty."""
        return [isinstance(each, str) and not each for each in self.values]

    @property
    def is_empty(self) -> Array:
        """Whether each row's cell is empty."""
        return np.array(self.is_blank, bool)[self.codes]

    def take(self, rows: Array) -> Self:
        """The column of only these rows."""
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return type(self)([self.values[k] for k in used.tolist()], codes)


def converted(
    values: Sequence[Any], codes: Array, convert: Callable, where: Where, progress: Progress = False
) -> list:
    """Apply `convert` to the values that `distinct` gave. An error names the first row at fault."""
    found: list = []
    try:
        with ticking(progress, "Reading the table") as tick:
            for begin in range(0, len(values), _CELLS_PER_TICK):
                tick(begin / len(values))
                found.extend(map(convert, values[begin : begin + _CELLS_PER_TICK]))
    except ModelError as error:
        raise ModelError(f"{where(int(np.argmax(codes == len(found))))}: {error}") from None
    return found


def converted_at(
    chosen: Array, values: Sequence[Any], codes: Array, convert: Callable, where: Where
) -> list:
    """As `converted`, but only the values of the `chosen` indices change."""
    found, k = list(values), 0
    try:
        for k in chosen.tolist():
            found[k] = convert(found[k])
    except ModelError as error:
        raise ModelError(f"{where(int(np.argmax(codes == k)))}: {error}") from None
    return found


def require_parameters(
    used: Iterable[Collection[str]], known: Collection[str], where: Where
) -> None:
    """Raise if a cell of a file uses a name that is not `known`. `used` has each cell's names."""
    for k, names in enumerate(used):
        for name in sorted(name for name in names if name not in known and name != "pi"):
            if name.lower() in FAMILIES:
                raise ModelError(f"{where(k)}: {name} needs its arguments, in brackets.")
            if name.lower() in ("inf", "infinity"):
                raise ModelError(f"{where(k)}: The number is infinite. Give a finite one.")
            hint = suggest(name, known)
            raise ModelError(
                f"{where(k)}: Unknown parameter {quote(name)}. "
                + f"{hint} " * hint.startswith("Did")
                + f"Give its value with --set {name}=... or constants={{{name!r}: ...}}."
            )


class Weights(NamedTuple):
    """The transitions' probabilities, counts or rates, as `Transitions` holds them.

    `formula` is each transition's index into `formulas`, the exact values and expressions, or -1
    where the float in `weight` is the value. It is None if all are floats.
    """

    weight: Array
    formula: Array | None
    formulas: Sequence[Scalar]


def weights_of(
    values: Sequence[Any], codes: Array, where: Where, floats: Array | None = None
) -> Weights:
    """The weights of a column, from its distinct cells. `where` names a row in messages.

    `floats` is what `plain_floats` gives for the cells, if that is at hand. It may have more NaNs.
    """
    longest = 15 if len(values) <= _MOST_EXACT_DECIMALS else 24

    def number(cell: Any) -> float | Scalar:
        if isinstance(cell, str):
            try:
                value = float(cell)
            except ValueError:
                return as_scalar(cell)
            is_plain = (
                cell.isascii() and "_" not in cell and (1e-290 < value < 1e290 or cell == "0")
            )
            if is_plain and (len(cell) <= longest or Decimal(cell) == Decimal(repr(value))):
                return value
        return cell if isinstance(cell, float) else as_scalar(cell)

    floats = plain_floats(values) if floats is None else floats.copy()
    is_settled = (floats > 1e-290) & (floats < 1e290)
    try:
        is_settled &= np.fromiter(map(len, values), int, len(values)) <= longest
    except TypeError:  # some are not text
        if set(map(type, values)) != {float}:
            is_settled &= np.array(
                [not isinstance(x, str) or len(x) <= longest for x in values], bool
            )
    others = np.flatnonzero(~is_settled)
    found = converted_at(others, values, codes, number, where)
    numbers = [found[k] for k in others.tolist()]
    floats[others] = [each if isinstance(each, float) else np.nan for each in numbers]
    is_exact = np.zeros(len(values), bool)
    is_exact[others] = [not isinstance(each, float) for each in numbers]
    formula = np.where(is_exact, np.cumsum(is_exact) - 1, -1).astype(INDEX)[codes]
    formulas = [each for each in numbers if not isinstance(each, float)]
    return Weights(floats[codes], formula if formulas else None, formulas)


def rational(cell: Any) -> Fraction:
    if not isinstance(value := as_scalar(cell), Fraction):
        raise ModelError(f"{quote(cell)} is not a number. Give one such as 0.5 or 1/3.")
    return value


def plain(scalar: Scalar) -> int | float | str:
    """A plain number where that loses nothing, and otherwise text."""
    if isinstance(scalar, Fraction) and abs(scalar) < 2**53:
        if scalar.denominator == 1:
            return int(scalar)
        if decimal_of(to_float(scalar)) == scalar:
            return to_float(scalar)
    return spell(scalar)
