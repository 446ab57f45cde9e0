"""The warning for a quantile that falls where the cdf is flat, as between two distant modes."""

import contextlib

import numpy as np

from hybrid.errors import AccuracyError, AccuracyWarning, LimitError, collected_warnings, warn
from hybrid.methods.solver import RelativeAccuracy, Solver
from numeric.arrays import Array

_EDGE, _LEAST_EDGE = 1e-3, 1e-9
"""A quantile is at an edge if the last such share of it holds that share of its nearer tail."""
_STRETCH, _MOST_FLAT = 1e-2, 1e-5
"""A stretch of this share of the quantile is flat if it holds under that share of the tail."""
_LEAST_TAIL = 1e-6
"""Further out, round-off in the cdf would pass for flatness."""


def warn_of_plateau(
    solver: Solver, quantiles: Array, levels: Array, reach: float, divisor: float
) -> None:
    """Warn if the cdf's error leaves one of the quantiles without two digits.

    The cdf at such a quantile is right, and yet the true quantile may lie far away. A jump or a
    sharp edge at the quantile gives no warning, since it marks where the flat stretch begins.

    Args:
        solver: The solver that found the quantiles.
        quantiles: The totals that it found.
        levels: The value that the solver's cdf should have at each.
        reach: The value that its cdf tends to.
        divisor: The probability of the condition that the distribution is under, or 1.
    """
    tails = np.minimum(levels, reach - levels)
    left = np.flatnonzero(np.isfinite(quantiles) & (quantiles != 0))
    left = left[tails[left] >= _LEAST_TAIL * divisor]

    def cdf(offset: float) -> Array:
        points = quantiles[left] + offset * abs(quantiles[left])
        return solver.cdf(points, RelativeAccuracy(divisor=divisor))

    def is_at_level(offset: float) -> Array:
        return np.asarray(abs(cdf(offset) - levels[left]) <= _MOST_FLAT * tails[left])

    doubtful = np.empty(0)
    with collected_warnings(AccuracyWarning), contextlib.suppress(LimitError, AccuracyError):
        if len(left) and len(left := left[cdf(0) - cdf(-_EDGE) <= _LEAST_EDGE * tails[left]]):
            doubtful = quantiles[left[is_at_level(-_STRETCH) | is_at_level(_STRETCH)]]
    if len(doubtful):
        warn(
            f"The cdf is flat around the quantile {doubtful[0]:.4g}, as it is between two distant "
            "modes, so the true quantile may lie anywhere on that stretch. Ask for the levels a "
            "little to each side, which give its ends.",
            AccuracyWarning,
        )
