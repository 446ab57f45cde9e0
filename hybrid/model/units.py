"""Durations, such as timedeltas and `1:30`, as numbers in the unit that the user names."""

import datetime
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from hybrid.distributions.base import Distribution
from hybrid.distributions.finite import Constant
from hybrid.distributions.rewards import as_distribution
from hybrid.errors import ModelError, ModelWarning, quote, suggest, warn

SECONDS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86_400,
    "weeks": 604_800,
    "years": 31_557_600,
}
"""The length of each unit. A year is 365.25 days."""

HEADER_SECONDS: dict[str, float] = SECONDS | {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "months": SECONDS["years"] / 12,
}
"""The length of each unit that a header may name, though a model cannot count in all of them."""

_SHORT = {
    short: unit
    for unit, shorts in {
        "nanoseconds": "ns",
        "microseconds": "us µs μs",
        "milliseconds": "ms msec millis",
        "seconds": "s sec secs",
        "minutes": "min mins",
        "hours": "h hr hrs",
        "days": "d",
        "weeks": "wk wks",
        "months": "mo mos mth mths",
        "years": "y yr yrs",
    }.items()
    for short in shorts.split()
}
_AMBIGUOUS = {"second", "min", "ns", "us", "ms", "s", "d", "y", "mo"}
"""Words that name a unit only at the end of a header, unlike those of `Min time to second MI`."""
# `h:mm` or `h:mm:ss`, perhaps after the days, as Python and pandas print a timedelta.
_WRITTEN = re.compile(
    r"(?:([0-9]{1,9}) days?,? )?([0-9]{1,12}):([0-5][0-9])(?::([0-5][0-9](?:[.,][0-9]{1,9})?))?"
)
_MINUTES_FIRST = re.compile(r"(?<![:a-z])(?:mm?|mins?|minutes):(?:ss?|secs?|seconds)\b", re.I)
_MINUTES = re.compile(r"([0-9]{1,12}):([0-5][0-9](?:[.,][0-9]{1,9})?)")
# NumPy's months and years are left out, since they have no fixed length.
_NUMPY_SECONDS = {"W": Fraction(604_800), "D": Fraction(86_400), "h": Fraction(3600)} | {
    "m": Fraction(60),
    **{code: Fraction(1, 1000**k) for k, code in enumerate(["s", "ms", "us", "ns", "ps", "fs"])},
}


class _Duration(Constant):
    """A duration in seconds, which stands among the laws until `Model` is told the unit."""


def check_unit(unit: object) -> None:
    """Raise a `ModelError` unless `unit` is None or names a unit."""
    if unit is not None and not (isinstance(unit, str) and unit in SECONDS):
        is_other = isinstance(unit, str) and unit in HEADER_SECONDS
        remedy = f"Choose from {', '.join(SECONDS)}." if is_other else suggest(unit, SECONDS)
        raise ModelError(f"`unit` is {quote(unit)}. {remedy}")


def unit_named_in(title: str) -> str | None:
    """The unit that a header such as `Stay (hours)` or `Rate (1/h)` names, if any."""
    # What stands in brackets comes first, since `Time to second visit (days)` is in days.
    for text in (*re.findall(r"[(\[]([^()\[\]]{2,})[)\]]", title), title):
        words = re.findall("[a-zµμA-Z]+", text)
        for place, word in enumerate(words, 1):
            ends_phrase = place == len(words) or words[place].lower() in ("since", "from", "after")
            is_name = word in ("MS", "US") and text == title  # an illness, or a country
            if word.lower() in _AMBIGUOUS and (is_name or not ends_phrase):
                continue
            unit = _SHORT.get(word.lower()) or f"{word.lower().removesuffix('s')}s"
            if unit in HEADER_SECONDS:
                return unit
    return None


def as_headed(title: str, cells: list) -> list:
    """The cells of a column, with `4:30` as `0:04:30` if its header says `mm:ss`."""
    if not _MINUTES_FIRST.search(title):
        return cells
    matches = [_MINUTES.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
    for cell, match in zip(cells, matches, strict=True):
        # A spreadsheet stores a typed `4:30` as four and a half hours.
        if not match and is_duration(cell) and _seconds(cell) >= 3600:
            warn(
                f"The column {quote(title)} is in minutes and seconds, but {quote(str(cell))} was "
                "read as hours, minutes and seconds. If that is wrong, write it as 0:mm:ss.",
                ModelWarning,
            )
            break
    return [
        f"{int(match[1]) // 60}:{int(match[1]) % 60:02}:{match[2]}" if match else cell
        for cell, match in zip(cells, matches, strict=True)
    ]


def is_duration(value: object) -> bool:
    """Whether this is a timedelta, a time of day as spreadsheets give `1:30`, or such text."""
    if isinstance(value, str):
        return ":" in value and bool(_WRITTEN.fullmatch(value.strip()))
    return isinstance(value, datetime.timedelta | datetime.time | np.timedelta64)


def _seconds(duration: Any) -> Fraction:
    """The exact length of a value for which `is_duration` holds."""
    if isinstance(duration, str | datetime.time):
        if not (match := _WRITTEN.fullmatch(str(duration).strip())):
            raise ModelError(f"{quote(duration)} is a time of day. Give a duration.")
        days, hours, minutes, seconds = (Fraction(x.replace(",", ".")) for x in match.groups("0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if isinstance(duration, np.timedelta64):
        code, step = np.datetime_data(duration.dtype)
        if np.isnat(duration) or code not in _NUMPY_SECONDS:
            raise ModelError(f"{quote(duration)} has no fixed length. Give it in days or seconds.")
        length = int(duration.astype(np.int64)) * step * _NUMPY_SECONDS[code]
    else:
        nanoseconds = duration.microseconds * 1000 + getattr(duration, "nanoseconds", 0)
        length = duration.days * 86_400 + duration.seconds + Fraction(nanoseconds, 10**9)
    if length < 0:
        raise ModelError(f"The duration {quote(duration)} is negative. Give one of 0 or more.")
    return length


def _no_unit(duration: str) -> ModelError:
    return ModelError(
        f"{duration} is a duration, and no unit is given to count it in. Give one, as in "
        f"unit='hours' or --unit hours. The units are {', '.join(SECONDS)}."
    )


def in_unit(duration: object, unit: str | None) -> Fraction:
    """How many of `unit` the duration lasts."""
    if unit is None:
        raise _no_unit(quote(str(duration)))
    return _seconds(duration) / SECONDS[unit]


def as_reward(given: object) -> Distribution:
    """As `as_distribution`, but a duration is kept for `laws_in_unit` to convert."""
    return _Duration(_seconds(given)) if is_duration(given) else as_distribution(given)


def laws_in_unit(laws: Sequence[Distribution], unit: str | None) -> Sequence[Distribution]:
    """The laws that `as_reward` gave, with each duration as a constant number of `unit`."""
    check_unit(unit)

    def converted(law: _Duration) -> Distribution:
        if unit is None:
            raise _no_unit(f"The reward of {law.mean():.15g} seconds")
        return Constant(law.arguments[0] / SECONDS[unit])

    return tuple(converted(law) if isinstance(law, _Duration) else law for law in laws)
