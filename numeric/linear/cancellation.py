"""Sums whose terms may cancel, with what is needed to tell how many digits are left."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from numeric.arrays import Array

_ROWS_AT_ONCE = 2048
"""Few enough for the arrays of their terms to stay in the cache."""


class Sum(NamedTuple):
    """Sums, each with the sum of its terms' magnitudes, to which its round-off is proportional."""

    value: Array
    size: Array


def exactly(values: Iterable[Array]) -> list[Sum]:
    """Values in which nothing has cancelled."""
    return [Sum(each, abs(each)) for each in values]


def shifted(moments: Sequence[Sum], shift: Array) -> Sum:
    """The moment of order n of `X + shift`, from those of X of the orders 0 to n."""
    order = len(moments) - 1
    value, size = np.zeros((2, len(shift)))
    for k, moment in enumerate(moments):
        factor = float(math.comb(order, k)) * shift ** (order - k)
        value, size = value + factor * moment.value, size + abs(factor) * moment.size
    return Sum(value, size)


def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded sum, and exactly what rounding took from it."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def two_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded product, and exactly what rounding took from it, barring underflow (Dekker)."""
    product, (a_high, a_low), (b_high, b_low) = a * b, _halves(a), _halves(b)
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def _halves(a: Array) -> tuple[Array, Array]:
    """Two floats of at most 26 bits each, whose sum is `a`."""
    spread = (2.0**27 + 1) * a
    high = spread - (spread - a)
    return high, a - high


def precise_product(matrix: sparse.csr_array, x: Array) -> tuple[Array, Array]:
    """`matrix @ x` as the sum of two floats, for a matrix with no negative entry.

    Each term is cut at the last bit of a power of 2 that is well above its row's sum. The upper
    parts then add up exactly, and the lower ones are tiny (Rump, Ogita and Oishi 2008). A row of
    k entries has an error of at most `16 (k + 1)² ROUND_OFF²` times its entry of `matrix @ abs(x)`.
    """
    anchor = np.ldexp(4.0, np.frexp(matrix @ abs(x))[1])
    high, low = np.zeros((2, len(anchor)))
    for first in range(0, len(anchor), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        start = matrix.indptr[first : rows.stop + 1]
        entries, count = slice(start[0], start[-1]), len(start) - 1
        row = np.repeat(np.arange(count), np.diff(start))
        terms, lost = two_product(matrix.data[entries], x[matrix.indices[entries]])
        cut = anchor[rows][row]
        upper = (cut + terms) - cut
        high[rows] = np.bincount(row, upper, count)
        low[rows] = np.bincount(row, (terms - upper) + lost, count)
    return two_sum(high, low)
