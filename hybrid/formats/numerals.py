"""Many numerals as floats at once, each rounded exactly as `float` rounds it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from numeric.arrays import Array

_SYMBOLS = "0123456789.eE+-"
_CELLS_PER_BATCH = 4096
_WIDTH = 24
"""The most characters that are read by arrays: three words of eight digits."""
_TAILS = np.tri(_WIDTH + 1, _WIDTH, -1, np.uint8)[:, ::-1] * np.uint8(255)
"""Row k masks all but the last k characters."""
_TENS = np.array([float(10**k) for k in range(23)])
"""The powers of ten that floats hold exactly."""
_WHOLE_TENS = np.array([10**k for k in range(20)], np.uint64)


def plain_floats(cells: Sequence[Any]) -> Array:
    """The value of each cell that is a float, or text such as `0.25` or `1e-3`. Others give NaN."""
    floats = np.full(len(cells), np.nan)
    for begin in range(0, len(cells), _CELLS_PER_BATCH):
        batch = cells[begin : begin + _CELLS_PER_BATCH]
        found = floats[begin : begin + len(batch)]
        try:
            text = "\n".join(batch).encode("ascii", "replace")
        except TypeError:  # some are not text
            found[:] = batch if set(map(type, batch)) == {float} else [*map(_plain_float, batch)]
            continue
        if text.count(b"\n") == len(batch) - 1:
            found[:] = _decimals(text)
        rest = np.flatnonzero(np.isnan(found))
        found[rest] = [_plain_float(batch[k]) for k in rest.tolist()]
    return floats


def _plain_float(cell: Any) -> float:
    """What `plain_floats` gives for one cell."""
    if isinstance(cell, float):
        return cell
    try:
        return float(cell) if isinstance(cell, str) and not cell.strip(_SYMBOLS) else math.nan
    except ValueError:
        return math.nan


def _decimals(text: bytes) -> Array:
    """The value of each line of digits with at most one point. NaN leaves a line to `float`."""
    data = bytes(_WIDTH) + text + b"\n"
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    sizes = np.diff(ends, prepend=_WIDTH - 1) - 1
    windows = np.ndarray(len(data) - _WIDTH, f"V{_WIDTH}", data, strides=(1,))
    digits = windows[ends - _WIDTH].view(np.uint8).reshape(-1, _WIDTH) ^ np.uint8(ord("0"))
    digits &= _TAILS.take(sizes, axis=0, mode="clip")
    is_mark = digits > 9
    marks = np.bitwise_count(is_mark.view(np.uint64))
    marks = marks[:, 0] + marks[:, 1] + marks[:, 2]
    places = np.where(marks, _WIDTH - 1 - is_mark.argmax(axis=1), 0)
    has_point = (marks == 1) & (np.frombuffer(data, np.uint8)[ends - 1 - places] == ord("."))
    digits *= ~is_mark

    # Neighbouring digits are joined into twos, fours and eights. The point counts as a 0.
    words = digits.view("<u8")
    for size, mask in ((1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0xFFFFFFFF)):
        words = (words * 10**size + (words >> 8 * size)) & mask
    whole = (words[:, 0] * 10**8 + words[:, 1]) * 10**8 + words[:, 2]
    after_point = whole % _WHOLE_TENS.take(places, mode="clip")
    whole = np.where(has_point, (whole - after_point) // 10 + after_point, whole)

    is_read = (has_point | (marks == 0)) & (sizes > marks) & (sizes <= _WIDTH)
    is_read &= (words[:, 0] < 900) & (places < len(_TENS))  # so `whole` is below 2 ** 63
    floats = _quotients((whole * is_read).astype(np.int64), _TENS.take(places, mode="clip"))
    return np.where(is_read, floats, np.nan)


def _quotients(whole: Array, divisor: Array) -> Array:
    """The floats nearest to `whole / divisor`, or NaN where that is almost halfway between two.

    A first quotient is corrected by its remainder, which Dekker's product gives exactly.
    """
    high = whole.astype(float)
    low = whole - high.astype(np.int64)
    quotient = high / divisor
    product = quotient * divisor
    (a, b), (c, d) = _halves(quotient), _halves(divisor)
    lost = ((a * c - product) + a * d + b * c) + b * d
    correction = ((high - product) - lost + low) / divisor
    less, more = quotient + correction * (1 - 1e-9), quotient + correction * (1 + 1e-9)
    return np.where(less == more, less, np.nan)


def _halves(numbers: Array) -> tuple[Array, Array]:
    """Two floats of 26 bits that sum to each of the numbers."""
    scaled = numbers * (2.0**27 + 1)
    upper = scaled - (scaled - numbers)
    return upper, numbers - upper
