"""Bounds on the cdf that are exact outside the range of the possible totals."""

import math
from fractions import Fraction

import numpy as np

from hybrid.results.distribution import RewardDistribution
from hybrid.results.summary import within_limits
from hybrid.scalars.expressions import to_float
from numeric.arrays import ROUND_OFF, Array


def possible_range(total: RewardDistribution) -> tuple[float, float]:
    """Two totals outside which no path arrives. They are the closest, if the limits allow."""
    ends = (
        within_limits(lambda: total._moments.least),
        within_limits(lambda: total._moments.greatest),
    )
    least, greatest = (to_float(x) if isinstance(x, Fraction) else x for x in ends)
    if least is None:
        least = -math.inf if total._passage.is_signed else 0.0
    return least, math.inf if greatest is None else greatest


def sharp_bounds(
    total: RewardDistribution, points: Array | float, possible: tuple[float, float]
) -> tuple[Array, Array]:
    """As `cdf_bounds`, without the solver's error where no path has arrived, or all have."""
    low, high = total.cdf_bounds(points)
    least, greatest = possible
    is_below = points < least - 4 * ROUND_OFF * abs(least)
    if np.any(is_above := points >= greatest):
        reach = total.cdf_bounds(math.inf)
        low, high = np.where(is_above, reach[0], low), np.where(is_above, reach[1], high)
    return np.where(is_below, 0.0, low), np.where(is_below, 0.0, high)
