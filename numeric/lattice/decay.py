"""Tables of exponential decay for many rates at once, without an exponential for each entry."""

import math

import numpy as np

from numeric.arrays import ROUND_OFF, TINY, Array
from numeric.threads import share, worthwhile

_FINE = 32
_TERMS = 34
_WIDEST = 4.0
"""The most that any exponent changes within a block, so that `_TERMS` reach round-off."""


def _factors(log2_ratios: Array, start: int, count: int) -> tuple[Array, Array]:
    """Two small tables whose products give `ratio^k`, for `count` values of k from `start`.

    With `k = start + _FINE i + j`, the power is `coarse[:, i] * fine[:, j]`.
    """
    steps = np.arange(start, start + count, _FINE), np.arange(_FINE)
    coarse, fine = (np.exp2(np.maximum(np.outer(log2_ratios, each), -1100)) for each in steps)
    coarse[coarse < TINY] = 0
    return coarse, fine


def powers(heads: Array, log2_ratios: Array, count: int) -> Array:
    """`head · ratio^k` for k below `count`, with a row for each ratio: geometric masses."""
    coarse, fine = _factors(log2_ratios, 0, count)
    return np.einsum("lc,lf->lcf", coarse, heads[:, None] * fine).reshape(len(heads), -1)[:, :count]


def tilted(masses: Array, log2_ratios: Array) -> Array:
    """`masses[k] · ratio^k` scaled to sum to 1, with a row for each ratio: exponential tilting."""
    coarse, fine = _factors(log2_ratios, -int(masses.argmax()), len(masses))
    blocks = np.append(masses, np.zeros(-len(masses) % _FINE)).reshape(-1, _FINE)
    with np.errstate(under="ignore"):
        fine /= np.sum(coarse * (fine @ blocks.T), axis=1, keepdims=True)
        table = np.einsum("lc,lf->lcf", coarse, fine)
        table *= blocks
    return table.reshape(len(table), -1)[:, : len(masses)]


def drops(rates: Array, x: Array, gaps: Array, threads: int = 1) -> Array | None:
    """`exp(-rate (x - gap)) - exp(-rate x)`, with a row for each rate and a column for each `x`.

    These are the masses of discrete Weibull laws of one shape. The rising `x` are cut into blocks.
    About the end of a block, the difference is a Taylor series with positive terms, each a factor
    for the rate times a factor for the point. So a block is one matrix product.

    Returns None where that would be no quicker than the exponentials themselves.
    """
    top = rates.max()
    cuts = np.flatnonzero(np.diff(np.floor(x * top / (_WIDEST / 2)), prepend=-1, append=-1))
    if len(rates) < 2 * _TERMS or len(cuts) > len(x) / 8 or gaps.max() * top > _WIDEST / 2:
        return None
    ends, orders = x[cuts[1:] - 1], np.arange(1, _TERMS + 1)[:, None]
    before = np.repeat(ends, np.diff(cuts)) - x + gaps
    with np.errstate(divide="ignore"):
        shrink = np.log1p(-np.minimum(gaps / before, 1))
    by_point = np.cumprod(before * top / orders, axis=0) * -np.expm1(orders * shrink)
    by_rate = np.cumprod(np.broadcast_to(rates / top, (_TERMS, len(rates))), axis=0).T
    table = np.empty((len(rates), len(x)))

    def fill(block: int) -> None:
        start, stop = cuts[block : block + 2]
        scale = np.exp(-rates * ends[block])
        scale[scale < TINY] = 0
        terms = _terms_needed(before[start:stop].max() * top)
        np.matmul(
            by_rate[:, :terms] * scale[:, None],
            by_point[:terms, start:stop],
            out=table[:, start:stop],
        )

    share(fill, range(len(ends)), worthwhile(threads, table.size))
    return table


def _terms_needed(change: float) -> int:
    """The terms of the series for `exp(change)` that leave out under a quarter of a round-off.

    The share left out is the tail of a Poisson law, which past twice its mean is under twice its
    first term. The share is smaller still at any smaller change.
    """
    terms, term = 0, math.exp(-change)
    while terms < _TERMS and (terms < 2 * change or term > ROUND_OFF / 8):
        terms += 1
        term *= change / terms
    return terms
