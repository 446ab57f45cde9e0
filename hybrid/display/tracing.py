"""The totals at which a curve is drawn: even steps, and finer ones where those miss something."""

import contextlib
from collections.abc import Callable

import numpy as np

from hybrid.display.subject import Curves
from hybrid.errors import LimitError
from numeric.arrays import Array

CURVE_POINTS = 500
_ROUNDS, _PARTS, _MOST_GAPS = 4, 4, 400
_ROUNDS_FOR_PEAKS = 12
_ROUNDS_FOR_TROUGHS = 2
"""On a logarithmic axis a trough may have no bottom, and its values soon lose their digits."""
_MOST_EDGE_POINTS = 24
_COLUMNS, _ROWS = 2000, 1000
"""The finest grid that a picture can show."""
_VISIBLE_BEND = 0.02
"""How far a point may lie from the line between its neighbours, as a share of the height."""
_VISIBLE_MASS = 1e-3


def midpoints(start: float, end: float) -> Array:
    """Evenly spaced totals, which keep clear of an infinite density at either end."""
    return start + (np.arange(CURVE_POINTS) + 0.5) * (end - start) / CURVE_POINTS


class Tracer:
    """Follows the curves of a continuous total.

    A density's values say nothing of what lies between them. So the area under each piece of the
    line is held against the cdf, which finds a peak however narrow it is.
    """

    def __init__(self, total: Curves, atoms: Array, log: bool) -> None:
        self.total, self._atoms, self._log = total, atoms, log
        self._in_atoms = np.append(0, np.cumsum(total.pmf(atoms)))
        reach = total.reach_probability
        self.mass = max(reach - float(self._in_atoms[-1]), 1e-9 * reach, 1e-290)
        """The probability of arriving, but not at one of the atoms."""
        self._least = (1e-7 if log else 1e-5) * self.mass

    def _masses(self, r: Array) -> Array:
        """The probability in each gap between the points `r`, without the atoms."""
        return np.diff(self.total.cdf(r) - self._in_atoms[self._atoms.searchsorted(r, "right")])

    def mass_between(self, low: float, high: float) -> float:
        """The area under the density from `low` to `high`."""
        return float(self._masses(np.array([low, high]))[0])

    def with_edges(self, points: Array, span: tuple[float, float]) -> Array:
        """The `points`, with more towards each end of the `span` while mass lies beyond them."""
        early, late = self._towards(span[0], points[0]), self._towards(span[1], points[-1])
        return np.unique(np.concatenate([early, points, late]))

    def _towards(self, edge: float, first: float) -> Array:
        """Points ever nearer to `edge`, but only a few if the density is infinite there."""
        points, masses = [first], []
        while len(points) <= _MOST_EDGE_POINTS:
            masses.append(self.mass_between(*sorted((edge, points[-1]))))
            nearer = edge + (points[-1] - edge) / 4
            if masses[-1] <= 2 * _VISIBLE_MASS * self.mass or abs(nearer - edge) < 1e-9 * abs(edge):
                break
            points.append(nearer)
        # A quarter of the way holds more than a quarter of the mass as long as the density rises.
        count = len(masses)
        while (
            count > 1
            and 0.28 * masses[count - 2] < masses[count - 1]
            and masses[count - 2] <= 0.2 * self.mass
        ):
            count -= 1
        is_pole = count < len(masses) and self._is_pole(edge, points[len(masses) - 1])
        return np.array(points[: count if is_pole else len(masses)])

    def _is_pole(self, edge: float, near: float) -> bool:
        """Whether the density still rises far nearer to `edge` than `near` is."""
        density = self.total.pdf(np.array([edge + 1e-4 * (near - edge), near]))
        return bool(density[0] > 2 * density[1])

    def traced(
        self, curve: Callable[[Array], Array], points: Array, is_rate: bool = False
    ) -> tuple[Array, Array]:
        """The `points` with more between them where the curve needs them, and its values there."""
        values = curve(points)
        with contextlib.suppress(LimitError):  # The points so far still make a picture.
            for count in range(_ROUNDS_FOR_PEAKS if is_rate else _ROUNDS):
                need = _bends(points, values) / _VISIBLE_BEND * (count < _ROUNDS)
                if self._log and count < _ROUNDS_FOR_TROUGHS:
                    need = np.maximum(need, _bends(points, _decades(values)) / _VISIBLE_BEND)
                if is_rate:
                    need = np.maximum(need, self._need(points, only_peaks=count >= _ROUNDS))
                gaps = np.argsort(-need)[: min(_MOST_GAPS, np.count_nonzero(need > 1))]
                inner = (
                    points[gaps, None] + np.diff(points)[gaps, None] * np.arange(1, _PARTS) / _PARTS
                )
                if not len(more := np.setdiff1d(inner, points)):
                    break
                order = np.argsort(np.append(points, more))
                points, values = (
                    np.append(points, more)[order],
                    np.append(values, curve(more))[order],
                )
        return points, values

    def _areas(self, r: Array) -> tuple[Array, Array]:
        """The probability in each gap, and how much of it a straight line across would misplace."""
        mass, density = self._masses(r), self.total.pdf(r)
        return mass, np.nan_to_num(mass - np.diff(r) * (density[1:] + density[:-1]) / 2, neginf=0)

    def _need(self, r: Array, only_peaks: bool) -> Array:
        """For each gap, the misplaced probability over the least that could be seen."""
        mass, missed = self._areas(r)
        if only_peaks:  # At a mere jump, the line has at least half of the area.
            return np.where(missed > 0.55 * mass, missed / self._least, 0.0)
        return np.asarray(
            abs(missed) / np.clip(_VISIBLE_BEND * mass, self._least, _VISIBLE_MASS * self.mass)
        )

    def is_too_fine(self, r: Array) -> bool:
        """Whether the density has so many peaks that a line through `r` has a false outline."""
        mass, missed = self._areas(r)
        is_wrong = abs(missed) > 0.05 * mass
        return bool(np.sort(abs(missed[is_wrong]))[: -_MOST_GAPS // 4].sum() > 0.01 * self.mass)

    def averages(self, edges: Array, is_hazard: bool) -> Array:
        """The mean density or hazard over the bin that ends at each edge. The first is repeated."""
        from scipy.special import exprel

        values = np.maximum(self._masses(edges), 0) / np.diff(edges)
        if is_hazard:  # The divisor is the logarithmic mean of the chances of lasting to each edge.
            left = self.total.sf(edges)
            left = np.where(left > 0, left, np.nan)
            values /= left[:-1] * exprel(np.diff(np.log(left)))
        return np.append(values[0], values)


def thinned(points: Array, values: Array, log: bool) -> tuple[Array, Array]:
    """No more of the sorted `points` than a picture can tell apart, and their `values`.

    One is kept in each cell of a fine grid, and so is the last of each column, where a step begins.
    """
    if len(points) <= 4 * _COLUMNS:
        return points, values

    def cells(x: Array, count: int) -> Array:
        x = np.nan_to_num(x)
        return np.asarray((x - x.min()) / (np.ptp(x) or 1.0) * (count - 1)).astype(np.int32)

    columns = cells(points, _COLUMNS)
    places = columns * _ROWS + cells(_decades(values) if log else values, _ROWS)
    changes = np.flatnonzero(np.diff(places, prepend=-1))
    firsts = changes[np.unique(places[changes], return_index=True)[1]]
    kept = np.union1d(firsts, np.flatnonzero(np.diff(columns, append=_COLUMNS)))
    return points[kept], values[kept]


def _decades(values: Array) -> Array:
    """The heights on a logarithmic axis, on which 0 lies a little below the least other value."""
    least = values.min(initial=np.finfo(float).max, where=values > 0)
    return np.asarray(np.log10(np.maximum(values, least)) - np.log10(least) + (values > 0))


def _bends(points: Array, values: Array) -> Array:
    """For each gap, how far either end lies from the line between its neighbours."""
    heights = np.where(np.isfinite(values), values, np.nan)
    share = (points[1:-1] - points[:-2]) / (points[2:] - points[:-2])
    off = np.nan_to_num(abs(heights[:-2] + share * (heights[2:] - heights[:-2]) - heights[1:-1]))
    off = np.pad(off, 1) / (np.nan_to_num(heights).max() or 1.0)
    return np.asarray(np.maximum(off[:-1], off[1:]))
