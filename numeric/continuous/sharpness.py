"""How much of a law survives at high frequencies, and where on the axis of totals that part lies.

A density is a mixture of uniform ones: one for each height, on the stretch where the density is
above that height. A uniform law of width W has `|φ(iu)| ≤ E(u W / 2)`, where `E(y)` is `sin(y) / y`
up to π/2 and `1 / y` from there on. E falls, so the same mixture of these bounds the law's
transform at u and at every higher frequency.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from numeric.arrays import Array
from numeric.continuous.panels import Panels, Survivals, one_by_one
from numeric.continuous.sums import exponential_sums

_CELLS_PER_PANEL = 6
_MARGIN = 0.9
"""The layers come from a histogram, which is a little wider than its law."""
_NEGLIGIBLE = 1e-13
_LAWS_AT_ONCE = 64
_LAYERS_AT_ONCE = 2**15


class Densities(NamedTuple):
    """Several laws as layers of uniform ones. `layers_of` makes it."""

    owner: Array
    mass: Array
    width: Array
    centre: Array
    """For each layer: its law, its share of that law, and the stretch that it covers."""
    low: Array
    spread: Array
    kink: Array
    """For each law: where its mass starts, the width of its middle 68%, and its last kink."""

    def truncated_means(self, horizon: float) -> Array:
        return np.bincount(self.owner, self.mass * np.minimum(self.centre, horizon), len(self.low))

    def weights(self, frequency: float, tilts: Array, horizon: float) -> Array:
        """For each law and tilt θ, about the most that `|E exp((θ + iu) X)|` can be at u or above.

        While 1/u is longer than the law is wide, what survives lies at the law's body. Beyond that
        the body fades exponentially, and only the law's kinks are left.
        """
        modulus, moment = np.zeros((2, len(self.low)))
        for first in range(0, len(self.owner), _LAYERS_AT_ONCE):
            some = slice(first, first + _LAYERS_AT_ONCE)
            y = np.clip(_MARGIN * frequency / 2 * self.width[some], 1e-20, 1e300)
            kept = self.mass[some] * (np.sin(np.minimum(y, np.pi / 2)) / y)
            owner = self.owner[some]
            starts = np.append(0, np.flatnonzero(owner[1:] != owner[:-1]) + 1)
            modulus[owner[starts]] += np.add.reduceat(kept, starts)
            kept *= np.minimum(self.centre[some], horizon)
            moment[owner[starts]] += np.add.reduceat(kept, starts)
        body = moment / np.maximum(modulus, 1e-300)
        share = np.exp(np.minimum(0, 3 - frequency * self.spread / 2))[:, None]
        later = share * np.exp(np.outer(body, tilts))
        later += (1 - share) * np.exp(np.outer(np.minimum(self.kink, horizon), tilts))
        earlier = np.exp(np.outer(np.minimum(self.low, horizon), tilts))
        return (modulus * (self.low <= horizon))[:, None] * np.where(tilts > 0, later, earlier)


def lognormal_ceiling(mu: Array, sigma: Array, frequency: float) -> Array:
    """The most that `|E exp((θ + iu) X)|` can be for lognormal laws, at any θ and any higher u.

    Turning the path of integration by a right angle bounds it by `exp(π² / 8σ²) E exp(-u X)`. That
    mean is at most `exp(-(W² + 2W) / 2σ²)`, where W is Lambert's function of `u σ² exp(μ)`.
    """
    from scipy.special import wrightomega

    w = wrightomega(mu + np.log(frequency) + 2 * np.log(sigma))
    with np.errstate(over="ignore"):
        return np.asarray(np.exp((np.pi**2 / 4 - w * (w + 2)) / (2 * sigma**2)))


def layers_of(laws: Sequence[Panels], survivals: Survivals | None = None) -> Densities:
    """Slice each law's histogram into layers. `survivals` may evaluate the laws more quickly."""
    survivals = survivals or one_by_one([law.sf for law in laws])
    parts = [Densities(np.empty(0, int), *np.empty((6, 0)))]
    for first in range(0, len(laws), _LAWS_AT_ONCE):
        some = laws[first : first + _LAWS_AT_ONCE]
        rows = first + np.arange(len(some))
        parts.append(_layers(some, rows, *_histograms(some, rows, survivals)))
    return Densities(*map(np.concatenate, zip(*parts, strict=True)))


def _histograms(laws: Sequence[Panels], rows: Array, survivals: Survivals) -> tuple[Array, Array]:
    """For each law a row of cuts, and the mass past each. Cells of no width fill the rows up."""
    kept = [law.edges[max(0, int((law.at_edges < 1 - _NEGLIGIBLE).argmax()) - 1) :] for law in laws]
    sizes = np.array([len(each) for each in kept])[:, None]
    places = sizes.cumsum(axis=0) - sizes + np.minimum(np.arange(sizes.max()), sizes - 1)
    edges = np.concatenate(kept)[places]
    fractions = np.arange(_CELLS_PER_PANEL) / _CELLS_PER_PANEL
    cuts = edges[:, :-1, None] + np.diff(edges)[:, :, None] * fractions
    cuts = np.hstack([cuts.reshape(len(laws), -1), edges[:, -1:]])
    tails = np.minimum.accumulate(survivals(rows, cuts), axis=1)
    tails[cuts == cuts[:, :1]] = 1
    first = np.maximum(0, np.argmax(tails < 1 - _NEGLIGIBLE, axis=1) - 1)[:, None]
    places = np.maximum(np.arange(cuts.shape[1]), first)
    return np.take_along_axis(cuts, places, 1), np.take_along_axis(tails, places, 1)


def _layers(laws: Sequence[Panels], rows: Array, cuts: Array, tails: Array) -> Densities:
    """The layers of those histograms."""
    widths, masses = np.diff(cuts), -np.diff(tails)
    is_cell = widths > 0
    heights = np.divide(masses, widths, out=np.zeros(widths.shape), where=is_cell)
    order = np.argsort(np.where(is_cell, -heights, 1), axis=1, kind="stable")
    places = order + widths.shape[1] * np.arange(len(laws))[:, None]
    width = np.cumsum(widths.take(places), axis=1)
    mass = -np.diff(heights.take(places), append=0) * width
    with np.errstate(over="ignore"):
        centre = np.cumsum((widths * (cuts[:, :-1] + widths / 2)).take(places), axis=1) / width
    counts = is_cell.sum(axis=1)
    mass[np.arange(len(laws)), counts - 1] += 1 - mass.sum(axis=1)
    levels = np.array([-0.84, -0.16, -_NEGLIGIBLE])
    low, high, end = np.array(
        [np.interp(levels, *each) for each in zip(-tails, cuts, strict=True)]
    ).T
    for k in (k for k, law in enumerate(laws) if law.is_irregular):
        # A layer of such a law may fall into pieces, the narrowest as narrow as a cell.
        pieces = _narrowest_pieces(heights[k], widths[k], masses[k], order[k])
        centre[k] = np.where(pieces < width[k], end[k], centre[k])
        width[k] = np.minimum(width[k], pieces)
    is_layer = np.arange(widths.shape[1]) < counts[:, None]
    layers = np.repeat(rows, counts), mass[is_layer], width[is_layer], centre[is_layer]
    kinks = np.minimum([law.last_kink for law in laws], end)
    return Densities(*layers, cuts[:, 0].copy(), high - low, kinks)


def _narrowest_pieces(heights: Array, widths: Array, masses: Array, order: Array) -> Array:
    """For each layer, its width over the number of pieces that the density's valleys cut it into.

    A layer has as many pieces as the density has rises through its height.
    """
    clear = heights[masses > 1e3 * _NEGLIGIBLE]
    rises = np.diff(clear) > 1e-5 * clear[1:]
    feet, tops = np.sort(np.append(0, clear[:-1][rises])), np.sort([clear[0], *clear[1:][rises]])
    levels = heights[order]
    pieces = feet.searchsorted(levels) - tops.searchsorted(levels)
    return np.cumsum(widths[order]) / np.maximum(pieces, 1)


class AtomScan(NamedTuple):
    """The transform of a law with many atoms, such as measured data, up to some frequency.

    It falls like a density's at first, and then stays low until the atoms come into phase again.
    """

    values: Array
    masses: Array
    spacing: float
    peaks: Array
    """The greatest modulus at or after each multiple of `spacing`."""

    @classmethod
    def of(cls, values: Array, masses: Array, span: float, count: int) -> "AtomScan":
        """The scan ends after `count` points, or halfway to where the lattice repeats itself."""
        values = values - values[0]
        deviation = np.sqrt(masses @ (values - masses @ values / masses.sum()) ** 2)
        spacing = 0.5 / deviation  # so fine that a peak's nearest sample is within 4% of its top
        count = int(max(2, min(count, np.pi / span / spacing)))
        moduli = abs(exponential_sums(masses[None], spacing * values, count)[0]) / masses.sum()
        return cls(values, masses, spacing, np.maximum.accumulate(moduli[::-1] + 0.04)[::-1])

    @property
    def end(self) -> float:
        return self.spacing * (len(self.peaks) - 1)

    def modulus(self, frequency: float) -> float:
        """The most that `|φ(iu)|` can be from that frequency to `end`."""
        here = abs(self.masses @ np.exp(1j * frequency * self.values)) / self.masses.sum()
        place = min(max(1, int(frequency / self.spacing)), len(self.peaks) - 1)
        return min(1.0, max(here, self.peaks[place]))
