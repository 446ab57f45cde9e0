"""Integrals of a survival function, by Gauss-Legendre quadrature on adaptive panels.

A panel is an interval on which the function is a polynomial to round-off. Both the masses on a grid
and the Laplace transform are written as integrals of the survival function, not of the density. It
is bounded and monotone, so an infinite density is no obstacle, and no narrow peak can hide between
the nodes.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from numeric.arrays import ROUND_OFF, Array

_DEGREE = 16
_TOLERANCE = 2e-14
_MOST_PANELS = 5000
_CHUNK = 2**15
_LAWS_AT_ONCE = 128

Survivals: TypeAlias = Callable[[Array, Array], Array]
"""The survival functions of several laws. It takes the numbers of some laws, which may repeat, and
a row of points for each number or one row for all. It gives a row of values for each number."""


def one_by_one(functions: Sequence[Callable[[Array], Array]]) -> Survivals:
    """`Survivals` that call each law's own function."""
    return partial(_call_each, functions)


def _call_each(functions: Sequence[Callable[[Array], Array]], rows: Array, points: Array) -> Array:
    if len(points) == 1:
        return np.array([functions[k](points[0]) for k in rows.tolist()])
    found = np.empty(points.shape)
    for k in set(rows.tolist()):
        found[rows == k] = functions[k](points[rows == k])
    return found


class Outline(NamedTuple):
    """What is known of a law before it has panels."""

    sf: Callable[[Array], Array]
    low: float
    high: float
    kinks: Sequence[float]
    """It lies from `low` to `high`, and is smooth between its `kinks`."""
    is_irregular: bool


@cache
def gauss_rule(count: int) -> tuple[Array, Array]:
    """The Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def _chebyshev() -> tuple[Array, Array]:
    """Chebyshev points on [0, 1], and the matrix from values there to the last two coefficients.

    Those coefficients are tiny if a polynomial of lower degree fits the values.
    """
    angles = np.linspace(0, np.pi, _DEGREE + 1)
    last = np.cos(np.outer(angles, [_DEGREE - 1, _DEGREE])) * 2 / _DEGREE
    last[[0, -1]] /= 2
    return (1 - np.cos(angles)) / 2, last


class Panels(NamedTuple):
    """A survival function `sf`, with the edges of panels on each of which it is smooth."""

    sf: Callable[[Array], Array]
    edges: Array
    """Before the first, the survival function is 1 to round-off; after the last, 0."""
    error: float
    """How far `sf` is from a polynomial on its worst panel, if the panels ran out; otherwise 0."""
    at_edges: Array
    """The survival function at `edges`."""
    last_kink: float
    """Past this point the density is smooth."""
    is_irregular: bool
    """Whether the density may have several peaks, and kinks that were not declared."""

    @classmethod
    def of(
        cls,
        sf: Callable[[Array], Array],
        low: float,
        high: float,
        kinks: Sequence[float],
        is_irregular: bool,
    ) -> "Panels":
        """The panels of one law. The arguments are those of an `Outline`."""
        return panels_of([Outline(sf, low, high, kinks, is_irregular)], one_by_one([sf]))[0]

    @property
    def spread(self) -> float:
        """Roughly, the width of the law's middle 68%."""
        return float(np.ptp(np.interp([-0.84, -0.16], -self.at_edges, self.edges)))

    @property
    def median(self) -> float:
        """Roughly. It is the scale beside which a part of the law's mean counts as round-off."""
        return float(self.edges[np.argmax(self.at_edges <= 0.5)])

    def over_cells(self, cuts: Array) -> tuple[Array, Array]:
        """The integrals of `sf(x)` and of `t sf(x)` over each cell between the rising `cuts`.

        Here `t` rises linearly from 0 to 1 across the cell.
        """
        least = max(cuts[0], 1e-18 * min(cuts[1], self.median))
        inner = self.edges[(self.edges > least) & (self.edges < cuts[-1])]
        pieces = np.insert(cuts, cuts.searchsorted(inner), inner)
        left, width = pieces[:-1], np.diff(pieces)
        cell = np.minimum(cuts.searchsorted(left, "right") - 1, len(cuts) - 2)
        panel = np.diff(self.edges, prepend=-np.inf, append=np.inf)[
            self.edges.searchsorted(left, "right")
        ]
        mean, moment = np.empty(len(left)), np.empty(len(left))
        # On a piece far shorter than its panel, three nodes already reach round-off.
        is_short = 100 * width < panel
        for chosen, count in ((is_short, 3), (~is_short, 9)):
            nodes, weights = gauss_rule(count)
            places = np.flatnonzero(chosen)
            for some in (places[k : k + _CHUNK] for k in range(0, len(places), _CHUNK)):
                values = self.sf(left[some, None] + width[some, None] * nodes)
                mean[some], moment[some] = values @ weights, values @ (weights * nodes)
        moment = (moment * width + mean * (left - cuts[cell])) / np.diff(cuts)[cell]
        return np.bincount(cell, mean * width), np.bincount(cell, moment * width)

    def area(self, r: Array) -> Array:
        """The integral of `sf` from 0 to each point, which is `E[min(reward, r)]`."""
        cuts, place = np.unique(np.append(r, 0.0), return_inverse=True)
        if len(cuts) == 1:
            return np.zeros(r.shape)
        return np.append(0, np.cumsum(self.over_cells(cuts)[0]))[place[:-1]].reshape(r.shape)


def panels_of(laws: Sequence[Outline], survivals: Survivals) -> list[Panels]:
    """The panels of each law.

    The first edges are the kinks, and `low` plus powers of two. A panel is then halved until a
    polynomial fits it. Laws with the same `low` thus share most of their edges.
    """
    found = []
    for first in range(0, len(laws), _LAWS_AT_ONCE):
        some = laws[first : first + _LAWS_AT_ONCE]
        sf = partial(_from_row, survivals, first)
        owner, edges, errors = _halved(*_first_edges(some, sf), sf)
        values = sf(owner, edges[:, None])[:, 0]
        ends = owner.searchsorted(np.arange(len(some) + 1)).tolist()
        for law, error, a, b in zip(some, errors.tolist(), ends, ends[1:], strict=False):
            kink = max(law.kinks, default=0.0)
            panels = Panels(law.sf, edges[a:b], error, values[a:b], kink, law.is_irregular)
            found.append(_with_hidden_kinks(panels, law.low) if law.is_irregular else panels)
    return found


def _from_row(survivals: Survivals, first: int, rows: Array, points: Array) -> Array:
    return survivals(first + rows, points)


def _first_edges(laws: Sequence[Outline], sf: Survivals) -> tuple[Array, Array]:
    """The law of each edge, and the edge. They are in order of law, and rise within each."""
    rows = np.arange(len(laws))
    low, high = np.array([(law.low, law.high) for law in laws], float).T[:, :, None]
    least, most = np.full(len(laws), -1016), np.full(len(laws), 1016)
    # Find the powers of two between which `sf` falls from 1 to 0: coarsely, then one by one.
    for stride in (8, 1):
        places = np.arange(0, (most - least).max() + 1, stride)
        exponents = np.minimum(least[:, None] + places, most[:, None])
        edges = np.minimum(low + np.ldexp(1.0, exponents), high)
        values = sf(rows, edges)
        most = exponents[rows, np.argmax((values < 1e-30) | (exponents == most[:, None]), axis=1)]
        has_fallen = (values < 1) | (exponents >= most[:, None])
        least = exponents[rows, np.maximum(0, np.argmax(has_fallen, axis=1) - 1)]
    is_kept = (least[:, None] <= exponents) & (exponents <= most[:, None])
    owner = np.append(np.nonzero(is_kept)[0], np.repeat(rows, [len(law.kinks) for law in laws]))
    return _in_order(owner, np.append(edges[is_kept], [x for law in laws for x in law.kinks]))


def _halved(owner: Array, edges: Array, sf: Survivals) -> tuple[Array, Array, Array]:
    """As `_first_edges`, once a polynomial fits each panel; and each law's `Panels.error`."""
    counts, is_panel = np.bincount(owner), owner[1:] == owner[:-1]
    owners, found, errors = [owner], [edges], np.zeros(len(counts))
    owner, left, right = owner[1:][is_panel], edges[:-1][is_panel], edges[1:][is_panel]
    points, to_last = _chebyshev()
    while len(left):
        width = right - left
        values = sf(owner, left[:, None] + width[:, None] * points)
        rough = np.nan_to_num(abs(values @ to_last).sum(axis=1), nan=1.0)
        # Rounding the points themselves moves the values by this much, which no halving cures.
        jitter = 8 * ROUND_OFF * (right / width) * abs(values[:, 0] - values[:, -1])
        is_rough = (rough > _TOLERANCE + jitter) & (width > 16 * ROUND_OFF * right)
        counts += np.bincount(owner[is_rough], minlength=len(counts))
        if (is_spent := (counts > _MOST_PANELS)[owner]).any():
            np.maximum.at(errors, owner[is_spent], rough[is_spent])
            is_rough &= ~is_spent
        owner, left, right = owner[is_rough], left[is_rough], right[is_rough]
        owners.append(owner)
        found.append(middle := (left + right) / 2)
        owner = np.append(owner, owner)
        left, right = np.append(left, middle), np.append(middle, right)
    return *_in_order(np.concatenate(owners), np.concatenate(found)), errors


def _in_order(owner: Array, edges: Array) -> tuple[Array, Array]:
    """The distinct pairs of a law and an edge, sorted."""
    order = np.lexsort((edges, owner))
    owner, edges = owner[order], edges[order]
    is_new = np.append(True, (owner[1:] != owner[:-1]) | (edges[1:] != edges[:-1]))
    return owner[is_new], edges[is_new]


def _with_hidden_kinks(panels: Panels, low: float) -> Panels:
    """A kink that was not declared shows as a panel that is far narrower than the law."""
    edges = panels.edges
    is_narrow = 64 * np.diff(edges) < np.minimum(edges[1:] - low, panels.spread)
    return panels._replace(last_kink=edges[1:][is_narrow].max(initial=panels.last_kink))


def hat_masses(panels: Panels, step: float, count: int) -> tuple[int, Array, float, float]:
    """A reward spread onto its two neighbouring grid points, so that its mean is kept.

    The mass at point k is the expectation of the hat function that is 1 at k and 0 at its
    neighbours. By parts, that is the mean of `sf` over the cell before k, less that over the next.

    Returns the first point with mass, the masses, the mass past `count` points, and how far the
    variance that was added differs from the 1/6 of a flat density, in units of `step²`.
    """
    first = int(min(panels.edges[0] / step, count))
    if first == count:
        return 0, np.empty(0), 1.0, 0.0
    cuts = np.arange(first, int(min(panels.edges[-1] / step + 2, count)) + 1) * step
    areas, moments = panels.over_cells(cuts)
    means = np.minimum.accumulate(np.clip(areas / np.diff(cuts), 0, 1))
    added = np.sum(areas - 2 * moments) / step
    flat = (1 - float(panels.sf(cuts[-1:])[0])) / 6
    return first, -np.diff(means, prepend=1.0), float(means[-1]), float(added - flat)
