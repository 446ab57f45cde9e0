"""What a person means by the text in a cell: a state, a number, or a reward."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybrid.distributions.base import Distribution
from hybrid.distributions.finite import Constant
from hybrid.distributions.rewards import as_distribution
from hybrid.errors import ModelError, ModelWarning, quote, warn
from hybrid.formats.numerals import plain_floats
from hybrid.model.aliases import State
from hybrid.model.states import as_state
from hybrid.model.units import in_unit, is_duration
from hybrid.scalars.expressions import literal
from numeric.arrays import Array

_BLANKS = " \t\r\n\f\v\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_UNSIGNED = re.compile(r"[0-9]{1,99}(?:\.[0-9]{1,99})?(?:[eE][-+]?[0-9]{1,3})?")
_SIGNS = str.maketrans({"\u2212": "-", "\u2044": "/", "\u00d7": "*", "\u00a0": " ", "\u202f": " "})
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# In `1,234` or `1.234`, the mark may stand before decimals or between thousands.
_AMBIGUOUS = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_DECIMAL = re.compile(r"[-+]?[0-9]*([.,])[0-9]+(?:[eE][-+]?[0-9]+)?(?: ?%)?")
# A number with separators between its thousands, such as `1'234'567.5`.
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,' \u2019])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
# These two are for many cells, each after a NUL.
_MORE_THAN_NAME = re.compile(r"\0(?:[-'#0-9\0]|Err:|\Z)")
_ALL_WHOLE = re.compile(rf"(?:\0(?:{_WHOLE.pattern}))*+")

ERROR_VALUE = re.compile(r"#(?:[A-Z]{3,}[!?]|DIV/0!|N/A)|Err:[0-9]{3}")
"""What a spreadsheet shows, and writes into a CSV file, where a formula has failed."""

MISSING = ("", "nan", "n/a", "na", "#n/a", "null")
"""How programs write that a cell has no value, in lower case."""

_CURRENCY = (
    r"(?:\b(?:US|AU?|CA?|NZ|HK|S|R|MX))?\$|[\u00a2-\u00a5\u20a0-\u20c0\u0e3f\uffe0\uffe1\uffe5]"
)
_CODES = r"USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|BRL|ZAR|kr\.?|z\u0142"
_CODE = re.compile(_CODES)
# A sign or a code stands before or after digits. A code needs a space, or `EUR5` would be no name.
_MONEY = re.compile(
    rf"({_CURRENCY})\s?(?=[-.,]?\d)|(?<=\d)\s?({_CURRENCY})|^({_CODES})\s(?=\d)|(?<=\d)\s({_CODES})$"
)
_SIGN = rf"(?:{_CURRENCY}|{_CODES})"
_NO_MONEY = re.compile(rf"{_SIGN}\s*[-\u2013\u2014]|[-\u2013\u2014]\s*{_SIGN}")
_AMOUNT = r"(?:[0-9.,][0-9.,'\u2019 \u00a0\u202f]*)?[0-9]"
_MINUS = "-\u2212\u2013\uff0d"
_NEGATIVE = re.compile(rf"\({_AMOUNT}\)|[{_MINUS}]{_AMOUNT}|{_AMOUNT}[{_MINUS}]")
_GROUPS_BY_COMMAS = ("$", "US$", "\u00a3", "\u00a5", "\u20b9")
"""Before a number, these signs show that its comma is no decimal mark."""


@dataclass(frozen=True)
class Unreadable:
    """A cell that is an error if it is read, in a column that may never be."""

    message: str
    is_date: bool = False


def without_currency(text: str) -> str:
    """The text without the currency signs beside its numbers.

    Accountants write `$-` for 0, and `($200)` or `$200-` for -200.
    """
    if text.isascii() and "$" not in text and (" " not in text or not _CODE.search(text)):
        return text
    if _NO_MONEY.fullmatch(text):
        return "0"
    bare, signs = re.subn(_SIGN, "", text)
    if signs and _NEGATIVE.fullmatch(bare := "".join(bare.split())):
        return "-" + bare.strip(f"(){_MINUS}")
    return _MONEY.sub("", text)


def _sign_and_size(text: str) -> tuple[str, str]:
    """A minus sign and the digits of a negative amount, or no sign and any other text."""
    return ("-", text.strip(f"(){_MINUS}")) if _NEGATIVE.fullmatch(text) else ("", text)


def currencies_in(cells: Iterable[Any]) -> set[str]:
    """The currency signs and codes that the cells use."""
    texts = (cell for cell in cells if isinstance(cell, str) and without_currency(cell) != cell)
    return {"".join(groups) for text in texts for groups in _MONEY.findall(text)}


def trimmed(cell: Any) -> Any:
    """The cell without blanks around it, invisible ones included. None is an empty cell."""
    return cell.strip(_BLANKS) if isinstance(cell, str) else "" if cell is None else cell


def all_trimmed(cells: Sequence[Any]) -> list:
    """Each of the cells, `trimmed`."""
    try:
        text = "".join(cells)
    except TypeError:
        return list(cells if set(map(type, cells)) <= {int, float} else map(trimmed, cells))
    if blanks := "".join(blank for blank in _BLANKS if blank in text):
        return [cell.strip(blanks) for cell in cells]
    return list(cells)


def plain_states(cells: list, is_text: bool) -> list[State] | None:
    """The states of all the cells at once, if they are all plain names or all integers.

    `is_text` says that they come from a file, so that they are read as `read_state` reads them.
    """
    kinds = set(map(type, cells))
    if kinds == {int}:
        return cells if max(map(abs, cells)) < 2**63 else None
    if kinds != {str}:
        return None
    if not is_text:
        return cells
    if (text := "\0" + "\0".join(cells := all_trimmed(cells))).count("\0") != len(cells):
        return None
    if _ALL_WHOLE.fullmatch(text):
        return list(map(int, cells))
    return None if _MORE_THAN_NAME.search(text) else cells


def read_state(cell: Any) -> State:
    """The state that a cell names. Digits are an integer, unless `write_state` escaped them."""
    if not isinstance(cell, str):
        return as_state(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    if not cell:
        raise ModelError("The state is missing. Fill in every row, or delete it.")
    _refuse_error(cell)
    if cell.startswith("'"):
        try:
            name = json.loads(cell[1:]) if cell.startswith("'\"") else cell[1:]
        except ValueError:
            return cell
        return name if cell in (write_state(name), write_state(name, True)) else cell
    return int(cell) if _WHOLE.fullmatch(cell) else cell


def _refuse_error(cell: str) -> None:
    if ERROR_VALUE.fullmatch(cell):
        raise ModelError(f"{quote(cell)} is a spreadsheet's error. Correct the formula there.")


def write_state(name: State, is_typed: bool = False) -> State:
    """The cell for a state, which `read_state` turns back into the same state.

    A leading apostrophe escapes a name that would be read as an integer, a comment or a
    spreadsheet's formula. A name with outer blanks or unprintable characters is put in JSON's
    quotes as well. `is_typed` says that the cell is marked as text, and so is never taken for a
    formula.
    """
    if isinstance(name, int):
        return name
    if not name or name != trimmed(name) or not name.isprintable() or name[0] == '"':
        return "'" + json.dumps(name)
    is_risky = name[0] in ("'#" if is_typed else "'#=+-@") or _WHOLE.fullmatch(name)
    return f"'{name}" if is_risky or ERROR_VALUE.fullmatch(name) else name


def _two_readings(cell: str, number: str) -> ModelError:
    return ModelError(
        f"{quote(cell)} could be {number.replace(',', '.')} or {re.sub('[.,]', '', number)}. "
        "Write it with no thousands separator, or with a fourth decimal."
    )


class Notation:
    """How one file writes its numbers: with a decimal comma or a decimal point.

    `marks` holds the decimal marks of its unambiguous numbers. They decide what `1,234` means.
    A number such as `1.234,5` counts among those, unless the table `is_standard`: there, it only
    earns `1.234` a warning. Durations are counted in `unit`. Where nothing decides, and the kind
    of file makes decimal commas likely, `1.234` gets a warning, or an error if `is_strict`.
    A table `is_accounts` if one of its amounts shows that brackets mean a minus sign there.
    """

    def __init__(
        self,
        cells: Iterable[Any],
        may_use_commas: bool,
        unit: str | None = None,
        is_standard: bool = False,
        is_strict: bool = False,
    ) -> None:
        self.marks: set[str] = set()
        self.doubts_points = False
        texts = [cell for cell in cells if isinstance(cell, str)]
        for cell in texts:
            bare = without_currency(cell)
            text = _sign_and_size(bare)[1]
            is_arithmetic = bare.startswith("(") and not _GROUPED.fullmatch(text)
            if is_arithmetic or _AMBIGUOUS.fullmatch(text):
                continue
            if match := _DECIMAL.fullmatch(text):
                self.marks.add(match[1])
            elif match := _GROUPED.fullmatch(text if text.isascii() else text.translate(_SIGNS)):
                self.doubts_points |= match[1] == "."
                if bare != cell or not is_standard:
                    self.marks |= set(re.findall("[.,]", text)) - {match[1]}
        self.unit, self.is_strict = unit, is_strict
        self.is_undecided = may_use_commas and not self.marks
        self.may_use_commas = may_use_commas or "," in self.marks
        self.is_accounts = any(self._is_in_accounts(cell) for cell in texts if "(" in cell)

    def plain_floats(self, cells: Sequence[Any], is_probability: bool = False) -> Array:
        """The value of each cell that `number` would pass as it is, in silence. Others give NaN."""
        floats = plain_floats(cells)
        floats[np.signbit(floats)] = np.nan
        if not is_probability and ("," in self.marks or self.is_undecided or self.doubts_points):
            floats[(floats >= 1) & (floats < 1000)] = np.nan  # it may be written as `1.234` is
        return floats

    def number(self, cell: Any, is_probability: bool = False) -> Any:
        """The cell in the syntax of a model file: a decimal point, no separators and no `%`.

        A probability is never in the thousands, so its mark is always a decimal one.
        """
        if isinstance(cell, Unreadable):
            raise ModelError(cell.message)
        if not isinstance(cell, str):
            return cell
        if cell.lower() in MISSING:
            raise ModelError("The number is missing. Fill it in.")
        _refuse_error(cell)
        if not cell.isascii():
            cell = cell.translate(_SIGNS | _FULL_WIDTH)
        if cell.endswith("%"):
            return f"({self.number(cell[:-1].strip(), True)}) / 100"
        if cell[0] == "-" and _NEGATIVE.fullmatch(cell):
            return "-" + self.number(cell[1:], is_probability)
        if cell[0] == "0" and "," not in cell:
            return cell
        if (match := _AMBIGUOUS.fullmatch(cell)) and not is_probability:
            if match[1] == "," and self.marks == {"."}:
                return cell.replace(",", "")
            if (self.marks != {","}) if match[1] == "," else ("," in self.marks):
                raise _two_readings(cell, cell)
            if self.is_undecided and self.is_strict:
                raise _two_readings(cell, cell)
            if match[1] == "." and self.doubts_points:
                self.doubts_points = self.is_undecided = False
                warn(
                    f"{quote(cell)} was read with a decimal point, though other numbers have "
                    "points between their thousands. Write them all with no thousands separator.",
                    ModelWarning,
                )
            elif self.is_undecided:
                self.is_undecided = False
                warn(f"{_two_readings(cell, cell)} It was read with a decimal point.", ModelWarning)
        elif not match and (match := _GROUPED.fullmatch(cell)):
            cell = cell.replace(match[1], "")
        return cell.replace(",", ".") if _DECIMAL.fullmatch(cell) else cell

    def reward(self, cell: Any) -> Distribution:
        """The law in a cell. With decimal commas, semicolons may separate its arguments."""
        if isinstance(cell, str) and _UNSIGNED.fullmatch(cell) and not _AMBIGUOUS.fullmatch(cell):
            return Constant(literal(cell))
        if is_duration(cell):
            return as_distribution(in_unit(cell, self.unit))
        text = self.number(self._amount(cell) if isinstance(cell, str) else cell)
        if isinstance(text, str) and ";" in text:
            text = (text if "." in text else text.replace(",", ".")).replace(";", ",")
        elif isinstance(text, str) and self.may_use_commas and "." not in text:
            return self._with_commas(text)
        return as_distribution(text)

    def _amount(self, cell: str) -> str:
        """The cell without its currency, and with a plain minus sign if it is a negative amount."""
        text = without_currency(cell)
        sign, size = _sign_and_size(text)
        if text.startswith("(") and sign and not (self.is_accounts or self._is_in_accounts(cell)):
            warn(
                f"{quote(cell)} was read as positive, though in accounts brackets mean a "
                "negative amount. Write it without them, and with a minus sign if it is negative.",
                ModelWarning,
            )
            return text
        return sign + (size if text == cell else self._money(cell, size))

    def _is_in_accounts(self, cell: str) -> bool:
        """Whether the cell has brackets that cannot be those of arithmetic, as `(500)` has."""
        sign, size = _sign_and_size(text := without_currency(cell))
        if not (sign and "(" in cell):
            return False
        if text != cell:
            return True
        if match := _AMBIGUOUS.fullmatch(size):
            return match[1] == "," and not self.may_use_commas
        return bool(_GROUPED.fullmatch(size))

    def _money(self, cell: str, text: str) -> str:
        """The digits of an amount whose currency may tell what the mark in `1,234` is."""
        if not (match := _AMBIGUOUS.fullmatch(text)):
            return text
        is_grouped = cell.lstrip(f"( {_MINUS}").startswith(_GROUPS_BY_COMMAS)
        if not self.marks and is_grouped and match[1] == ",":
            return text.replace(",", "")
        if len(self.marks) != 1:
            raise _two_readings(cell, text)
        return text if match[1] in self.marks else text.replace(match[1], "")

    def _with_commas(self, text: str) -> Distribution:
        """Read the commas between digits as separators or as decimal marks, whichever is valid."""
        readings, failure = [], None
        for each in dict.fromkeys([text, re.sub(r"(?<=[0-9]),(?=[0-9])", ".", text)]):
            try:
                readings.append(as_distribution(each))
            except ModelError as error:
                failure = failure or error
        if len(readings) > 1 and "," in self.marks:
            raise ModelError(
                f"{quote(text)} could be {readings[0]} or {readings[1]}. Separate its arguments "
                "with semicolons."
            )
        if failure and not readings:
            raise failure
        return readings[0]
