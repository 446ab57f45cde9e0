"""The Laplace transforms of laws, at the evenly spaced points of a vertical line.

Each function gives the complement `1 - φ(s)`. Near s = 0 that keeps its relative accuracy, which a
loop that is taken very often needs.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from numeric.arrays import Array
from numeric.continuous.panels import Panels, gauss_rule, one_by_one
from numeric.continuous.sums import cost_of_sums, exponential_sums

_NODES = 16
_RADIANS_PER_PANEL = 12
_DECAY = 38
"""Past `_DECAY / damping`, the factor `exp(-s x)` is below round-off."""
_CUTS_PER_PERIOD = 256
_FAR_POINTS = 2**13
"""A function that is smooth on the scale of one such cut has no transform past this many points."""
_FEW_ATOMS = 4
_MOMENTS = 20


class Line(NamedTuple):
    """The points `damping + i k spacing`, for k below `count`."""

    damping: float
    spacing: float
    count: int  # type: ignore[assignment]

    @property
    def points(self) -> Array:
        points = np.full(self.count, self.damping, complex)
        points.imag = self.spacing * np.arange(self.count)
        return points

    @property
    def horizon(self) -> float:
        """The mass of a law that lies past this adds nothing to its transform."""
        return _DECAY / self.damping


class Bundle(NamedTuple):
    """Laws whose transforms are integrated on the same nodes."""

    laws: Sequence[Panels]
    sf: Callable[[Array], Array]
    """Gives a row of values for each law, at one row of points."""
    edges: Array
    """Those of all the laws' panels."""
    effects: Array
    """For each edge, the most by which leaving it out could change an integral; infinite if that
    matters on any line."""
    end: float
    """Past this point, no law's integral changes by as much as round-off."""

    @classmethod
    def of(cls, laws: Sequence[Panels], sf: Callable[[Array], Array] | None = None) -> "Bundle":
        """`sf` may evaluate the laws more quickly than their own functions do."""
        edges = np.concatenate([law.edges for law in laws])
        sizes = [len(law.edges) for law in laws]
        tails = np.concatenate([law.at_edges for law in laws])
        medians = np.repeat([law.median for law in laws], sizes)
        lasts = np.cumsum(sizes) - 1
        rights = np.roll(edges, -1)
        rights[lasts] = edges[lasts]
        # A panel's integral is at most its first value times its right edge.
        end = rights[tails * rights > 1e-19 * medians].max(initial=edges.min())
        effects = (1 - tails) * edges
        effects[effects > 1e-16 * medians] = np.inf
        effects = np.roll(effects, -1)  # an edge matters as much as the panel after it
        effects[lasts] = np.inf
        edges, places = np.unique(edges, return_inverse=True)
        most = np.zeros(len(edges))
        np.maximum.at(most, places, effects)
        sf = sf or partial(one_by_one([law.sf for law in laws]), np.arange(len(laws)))
        return cls(laws, sf, edges, most, float(end))


def gamma_complement(shape: float | Array, rate: float | Array, line: Line) -> Array:
    """`1 - (1 + s / rate) ** -shape`. For several laws, give a column of shapes and of rates."""
    z = line.points / rate
    if np.all(shape == 1):
        return z / (1 + z)
    with np.errstate(over="ignore"):  # NumPy's complex log1p loses the digits of a small real part
        near = np.log1p(z.real * (2 + z.real) + z.imag**2) / 2
    logarithm = np.where(abs(z) < 1, near, np.log(abs(1 + z))) + 1j * np.angle(1 + z)
    return -np.expm1(-shape * logarithm)


def atoms_complement(values: Array, masses: Array, beyond: float, line: Line) -> Array:
    """`Σ mass (1 - exp(-s value))`, plus the mass that lies `beyond` the line's horizon."""
    found, s = np.full(line.count, beyond, complex), line.points
    # Far from s = 0 nothing cancels, so the quicker sums serve there.
    near = line.count
    if len(values) > _FEW_ATOMS:
        mean = masses @ values + beyond * line.horizon
        near = int(np.count_nonzero(abs(s) * mean < 0.01))
        weights = masses * np.exp(-line.damping * values)
        if near < line.count:
            sums = exponential_sums(weights[None], line.spacing * values, line.count)[0]
            found[near:] += masses.sum() - sums[near:]
    if min(near, len(values)) > _MOMENTS:
        # The values that turn by under a radian are summed through their moments, not one by one.
        top = abs(s[near - 1])
        is_small, series = values * top < 1, np.zeros(_MOMENTS + 1)
        terms, turns = -masses[is_small], values[is_small] * top
        for k in range(1, _MOMENTS + 1):
            terms = terms * turns / -k
            series[k] = terms.sum()
        found[:near] += np.polynomial.polynomial.polyval(s[:near] / top, series)
        counts = ~is_small & (masses > 1e-25 * line.damping * (masses @ values))
        values, masses = values[counts], masses[counts]
    rows = max(1, 2**17 // max(1, near))
    for k in range(0, len(values) if near else 0, rows):
        found[:near] -= masses[k : k + rows] @ np.expm1(-np.outer(values[k : k + rows], s[:near]))
    return found


def density_complements(laws: Bundle, line: Line) -> Array:
    """`s ∫ sf(x) exp(-s x) dx` for each law, by Gauss rules whose nodes the laws share."""
    low, high = _range(laws, line)
    if (cut := _smooth_from(laws, line)) >= high:
        sums = _integrals(laws, low, high, line, np.ones_like)
    else:
        # A long smooth tail has low frequencies only, so it is split off and needs few nodes.
        from scipy.special import erfc

        sums = _integrals(laws, low, 2 * cut, line, lambda x: erfc(12 * x / cut - 18) / 2)
        short = line._replace(count=_FAR_POINTS)
        far = _integrals(laws, max(low, cut), high, short, lambda x: erfc(18 - 12 * x / cut) / 2)
        sums[:, :_FAR_POINTS] += far
    s = line.points
    return s * sums - np.expm1(-s * low) if low else s * sums


def cost_of_densities(laws: Bundle, line: Line) -> float:
    """The operations of `density_complements`."""
    low, high = _range(laws, line)
    length = min(high, 2 * _smooth_from(laws, line)) - low
    nodes, rows = _NODES * (length / _panel_width(line) + len(laws.edges)), len(laws.laws)
    return (60 + 40 * rows) * (nodes + line.count) + rows * cost_of_sums(nodes, line.count, rows)


def _range(laws: Bundle, line: Line) -> tuple[float, float]:
    """Before the low end every survival function is 1, and after the high end none counts."""
    high = min(line.horizon, laws.end)
    low = min(high, laws.edges[0])
    return low if low > 1e-3 * _panel_width(line) else 0.0, high


def _smooth_from(laws: Bundle, line: Line) -> float:
    """A point past which the laws have only wide panels; infinite if that would save no work."""
    cut = 2 * np.pi / line.spacing / _CUTS_PER_PERIOD
    if line.count <= 2 * _FAR_POINTS:
        return math.inf
    for law in laws.laws:
        right, width = law.edges[1:], np.diff(law.edges)
        is_sharp = (right > cut) & (width < cut / 4) & (law.edges[:-1] < line.horizon)
        if is_sharp.any() or law.edges[0] > cut or law.last_kink > cut:
            return math.inf
    return cut


def _panel_width(line: Line) -> float:
    width = _RADIANS_PER_PANEL / abs(line.damping + 1j * line.spacing * line.count)
    return 2.0 ** math.floor(math.log2(width) + 0.4)


def _integrals(
    laws: Bundle, low: float, high: float, line: Line, window: Callable[[Array], Array]
) -> Array:
    """`∫ window(x) sf(x) exp(-s x) dx` from `low` to `high`."""
    width = _panel_width(line)
    inner = laws.edges[laws.effects > 1e-16 * width]
    even = width * np.arange(math.ceil(low / width), math.ceil(high / width))
    edges = np.unique(np.concatenate([even, inner[(low < inner) & (inner < high)], [low, high]]))
    nodes, weights = gauss_rule(_NODES)
    x = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
    weights = (np.diff(edges)[:, None] * weights).ravel() * np.exp(-line.damping * x) * window(x)
    return exponential_sums(laws.sf(x[None]) * weights, line.spacing * x, line.count)
