"""Quantiles: the least totals at which a cdf rises, or a tail falls, to some goals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hybrid.errors import AccuracyError, LimitError
from hybrid.methods.solver import Estimate
from numeric.arrays import ROUND_OFF, Array

_ROUGH_AIMS = (0.05, 1e-3, 1e-7)


@dataclass(frozen=True)
class CrossingSearch:
    """Places each goal between two points of a grid, and then closes in on it.

    The grid holds the heaviest atoms, and totals spaced geometrically. If a jump of the cdf crosses
    a goal, that atom is the answer. Otherwise a root finder searches between the two points.
    """

    curve: Callable[[Array, float], Estimate]
    """The curve at some points, to some aim."""
    rises: bool
    goals: Array
    aim: float

    def _reached(self, r: Array) -> Array:
        """The curve, signed so that it rises.

        Far from every goal, a rough value tells on which side it lies. A little is added, so that
        noise cannot hide the start of a flat stretch.
        """
        goals, some = np.sort(self.goals), np.arange(len(r))
        value, error = np.zeros(len(r)), np.ones(len(r))
        for aim in (*(each for each in _ROUGH_AIMS if each > 100 * self.aim), self.aim):
            if len(rough := some[error[some] > aim]):
                value[rough], error[rough] = self.curve(r[rough], aim)
            ends = goals.searchsorted(value - 2 * error), goals.searchsorted(value + 2 * error)
            some = some[(ends[0] < ends[1])[some]]
        little = np.minimum(error, self.aim) / 50 + 4 * ROUND_OFF * value
        return (value if self.rises else -value) + little

    def run(
        self,
        scale: float,
        greatest: Fraction | float,
        jumps: Callable[[float], tuple[Array, Array]],
    ) -> Array:
        """The totals for the goals.

        Args:
            scale: A total from which to start looking.
            greatest: The greatest total with which a path can arrive.
            jumps: Gives the places and heights of the cdf's largest jumps, up to a horizon.
        """
        goals, top = self.goals if self.rises else -self.goals, scale
        while self._reached(np.array([top]))[0] < goals.max() and top < greatest:
            if (top := top * 4) > 1e300:
                raise LimitError(
                    "The quantile lies beyond 1e300. Use a larger unit for the rewards."
                )
        points, heights = jumps(top)
        # Each octave costs a solve of its own, so none is tried below one that no goal reaches.
        octaves = next(
            (k for k in (1, 2) if self._reached(np.array([top * 0.5**k]))[0] < goals.min()), 4
        )
        grid = np.union1d(np.append(0, top * 0.5 ** np.arange(octaves, -1, -1.0)), points)
        values = np.maximum.accumulate(self._reached(grid))
        # Extend the grid towards 0, until no goal lies between 0 and the next point.
        while values[1] >= goals[goals > values[0]].min(initial=math.inf) and grid[1] > 1e-290:
            grid = np.insert(grid, 1, max(1e-291, grid[1] * min(1 / 16, grid[1] / top)))
            values = np.insert(values, 1, min(values[1], self._reached(grid[1:2])[0]))
        place = np.minimum(values.searchsorted(goals), len(grid) - 1)
        found, before = (
            grid[place],
            values - np.bincount(grid.searchsorted(points), heights, len(grid)),
        )
        if (is_open := (place > 1) & (before[place] > goals)).any():
            found[is_open] = self._roots(grid[place[is_open] - 1], found[is_open], goals[is_open])
        return found

    def _roots(self, low: Array, high: Array, goals: Array) -> Array:
        """The search runs over t from 0 to 1, for the total `low * (high / low) ** t`."""
        from scipy.optimize.elementwise import find_root

        def total(t: Array, low: Array, high: Array) -> Array:
            return np.where(t < 1, low * np.exp(t * np.log(high / low)), high)

        def excess(t: Array, low: Array, high: Array, goal: Array) -> Array:
            return self._reached(total(t, low, high).ravel()).reshape(t.shape) - goal

        closeness = max(4 * ROUND_OFF, 1e-13 / float(np.log(high / low).max()))
        roots = find_root(
            excess,
            (np.zeros(len(goals)), np.ones(len(goals))),
            args=(low, high, goals),
            tolerances={"xatol": closeness, "xrtol": 0.0, "fatol": 0.0},
        )
        # A finer value at an end may turn out to lie on the goal's other side. The goal is then
        # within the error of that end.
        at_an_end = np.where(roots.f_bracket[0] >= 0, 0.0, 1.0)
        upper = np.where(roots.f_x == 0, roots.x, np.maximum(*roots.bracket))
        if not (roots.success | (roots.status == -1)).all():
            raise AccuracyError("The search for a quantile did not settle. Ask for another level.")
        return total(np.where(roots.success, upper, at_an_end), low, high)
