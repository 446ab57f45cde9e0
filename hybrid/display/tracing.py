"""The totals at which a curve is drawn: even steps, and finer ones where those miss something."""

import contextlib
from collections.abc import Callable

import numpy as np

from hybrid.errors import LimitError
from numeric.arrays import Array

CURVE_POINTS = 500
_ROUNDS, _PARTS, _MOST_GAPS = 4, 4, 400
_VISIBLE_BEND = 0.02
"""How far a point may lie from the line between its neighbours, as a share of the height."""
_VISIBLE_MASS = 1e-3


def midpoints(start: float, end: float) -> Array:
    """Evenly spaced totals, which keep clear of an infinite density at either end."""
    return start + (np.arange(CURVE_POINTS) + 0.5) * (end - start) / CURVE_POINTS


def traced(
    curve: Callable[[Array], Array], points: Array, hidden: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """The `points` with more between them where the curve jumps or bends, and its values there.

    `hidden` gives, for each gap between some points, the share of the probability that a straight
    line across it would misplace. That finds a peak which is narrower than the gap.
    """
    values = curve(points)
    with contextlib.suppress(LimitError):  # The points so far still make a picture.
        for _ in range(_ROUNDS):
            need = np.maximum(
                _bends(points, values) / _VISIBLE_BEND, hidden(points) / _VISIBLE_MASS
            )
            gaps = np.argsort(-need)[: min(_MOST_GAPS, np.count_nonzero(need > 1))]
            inner = points[gaps, None] + np.diff(points)[gaps, None] * np.arange(1, _PARTS) / _PARTS
            if not len(more := np.setdiff1d(inner, points)):
                break
            order = np.argsort(np.append(points, more))
            points, values = np.append(points, more)[order], np.append(values, curve(more))[order]
    return points, values


def _bends(points: Array, values: Array) -> Array:
    """For each gap, how far either end lies from the line between its neighbours."""
    heights = np.where(np.isfinite(values), values, np.nan)
    share = (points[1:-1] - points[:-2]) / (points[2:] - points[:-2])
    off = np.nan_to_num(abs(heights[:-2] + share * (heights[2:] - heights[:-2]) - heights[1:-1]))
    off = np.pad(off, 1) / (np.nan_to_num(heights).max() or 1.0)
    return np.asarray(np.maximum(off[:-1], off[1:]))
