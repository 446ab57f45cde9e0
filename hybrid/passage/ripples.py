"""How much of a continuous total lies at frequencies above those that a method has looked at.

A method that keeps only low frequencies returns a smooth curve, and its refinements agree with each
other. That proves nothing if the true cdf has stairs finer than the method resolves. So this module
works from the laws alone, and never from a method's answers.

Each law is replaced by the most that its transform can be at the frequency u or above. That is a
weight below 1, at the place where the law's sharp part lies. A path's weight is the product of its
laws', and one non-negative linear system sums it over all paths, whatever their cycles. Only the
paths whose sharp part ends near r can disturb the cdf at r. Chernoff's bound picks them out:

    amplitude(r) ≤ min over θ of exp(-θ r) Σ_paths Π_steps |E exp((θ + iu) X)|.

Two ranges of frequency need no such bound. Stairs cannot be coarser than the longest path that
visits no state twice. And once every law is resolved, and all jumps and kinks lie on a lattice that
is resolved too, they stand apart. Each then shows at every frequency, so a method does see it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hybrid.distributions.atom_table import atoms_up_to
from hybrid.distributions.base import common_span
from hybrid.distributions.continuous import Lognormal
from hybrid.passage.split import SplitPassage
from hybrid.passage.transform import PassageTransform
from hybrid.scalars.expressions import to_float
from numeric.arrays import ROUND_OFF, Array
from numeric.caching import cached_property
from numeric.continuous.sharpness import AtomScan, Densities, layers_of, lognormal_ceiling

_TILTS = np.array([-48.0, -12, 0, 6, 12, 17, 24, 36, 54, 80, 120, 200, 400])
"""The values of θ that are tried, times the power of two above r."""
_MARGIN = 1.5
"""What lies past this multiple of that power of two is too far from r to matter."""
_RESOLVED = 40
"""A law is resolved at a frequency that turns this many radians across its middle 68%."""
_CLUSTERING = 100
"""The sharp paths near r may be this many times as concentrated as all paths are."""
_FEWEST_ATOMS_TO_SCAN = 8
_FIRST_SCAN = 2**13
_MOST_SCANNED = 2**23


class Surroundings(NamedTuple):
    """Some points, and what is known of the total near each."""

    r: Array
    density: Array
    """As far as a method resolves it, with its error added."""
    concentration: Array
    """One over the length of the stretch on which the mass near the point lies."""

    @classmethod
    def resolved(cls, r: Array, density: Array, nearer_tail: Array) -> "Surroundings":
        """`nearer_tail` is the lesser of the masses before and after each point."""
        with np.errstate(over="ignore"):
            return cls(r, density, np.maximum(1 / r, density / np.maximum(nearer_tail, 1e-200)))

    @classmethod
    def unknown(cls, r: Array) -> "Surroundings":
        """The worst case, for a bound that rests on the laws alone."""
        return cls(r, np.full(len(r), np.inf), np.full(len(r), np.inf))

    @classmethod
    def typical(cls, r: float) -> "Surroundings":
        """A guess, by which to plan work."""
        return cls(np.array([r]), np.array([1 / r]), np.array([3 / r]))

    def only(self, some: Array) -> "Surroundings":
        return Surroundings(self.r[some], self.density[some], self.concentration[some])


class Ripples:
    """The bounds for one passage. Frequencies are in radians for each unit of reward."""

    def __init__(
        self,
        split: SplitPassage,
        whole: PassageTransform,
        exact: PassageTransform | None = None,
        with_delays: bool = True,
    ) -> None:
        """`whole` solves for all paths, and `exact` for those that the method sums exactly.

        Without delays, each law is moved back to start at 0, and atoms and kinks count for nothing.
        That suits a method which takes the paths of each delay apart.
        """
        self.split, self._whole, self._exact, self._with_delays = split, whole, exact, with_delays
        self._sums: dict[tuple[float, float, int], tuple[Array, Array]] = {}
        self._atom_tables: dict[float, dict[int, tuple[Array, Array]]] = {}
        self._lowest: dict[float, float] = {}
        self._scans: dict[int, dict[int, AtomScan]] = {0: {}}

    def hidden(self, frequency: float, near: Surroundings, aim: float) -> Array:
        """The most that the frequencies above `frequency` can add to the cdf at each point.

        `aim` is an error that is small enough. It only says how much work is worth while.
        """
        found, tops = np.zeros(len(near.r)), _power_of_two_above(near.r)
        for top in np.unique(tops).tolist() if frequency < self.isolating else ():
            found[tops == top] = self._hidden(frequency, near.only(tops == top), top, aim)
        return found

    def needed(self, near: Surroundings, aim: float, least: float, most: float) -> float:
        """About the lowest frequency from `least` on, above which less than `aim` is hidden.

        The points must lie within one power of two. Kinks that stand apart count as hidden here.
        The answer is infinite if `most` is not enough.
        """
        top = float(_power_of_two_above(near.r.max()))

        def is_enough(frequency: float) -> bool:
            return frequency >= least and self._hidden(frequency, near, top, aim).max() <= aim

        frequency = least
        while not is_enough(frequency):
            if frequency >= most:
                return math.inf
            frequency = min(2 * frequency, most)
        return next(x * frequency for x in (0.6, 0.7, 0.85, 1) if is_enough(x * frequency))

    def _hidden(self, frequency: float, near: Surroundings, top: float, aim: float) -> Array:
        def above(frequency: float, scan: int) -> Array:
            # Stairs that are spread over a stretch each hold only a share of the sharp paths' mass,
            # and none can be higher than all the mass under it.
            share = np.minimum(1, _CLUSTERING * near.concentration / frequency)
            bound = share * self._chernoff(frequency, near.r, top, scan)
            return np.minimum(bound, 1.2 * np.pi * near.density / frequency)

        frequency = max(frequency, self.lowest_frequency(top))
        found, scan = above(frequency, 0), _FIRST_SCAN
        # Measured values soon fall out of phase, but that is known only as far as it was scanned.
        while found.max() > aim and 0 < scan * len(self._scannable) <= _MOST_SCANNED:
            end = min(each.end for each in self._scanned(scan).values())
            within, beyond = above(frequency, scan), above(max(frequency, end), 0)
            found = np.minimum(found, within + beyond)
            if within.max() > max(aim, beyond.max()):
                break
            scan *= 4
        return found

    def _chernoff(self, frequency: float, r: Array, top: float, scan: int) -> Array:
        # Rounded down a little, so that nearby questions share the work.
        frequency = 2.0 ** (math.floor(8 * math.log2(frequency)) / 8)
        if (known := self._sums.get((frequency, top, scan))) is None:
            known = self._sums[frequency, top, scan] = self._summed(frequency, top, scan)
        tilts, logarithms = known
        return np.exp(np.minimum(0, (logarithms - np.outer(r, tilts)).min(axis=1)))

    def _summed(self, frequency: float, top: float, scan: int) -> tuple[Array, Array]:
        """The tilts, and at each the logarithm of the paths' weights; infinite if they diverge."""
        tilts = _TILTS[abs(_TILTS) <= frequency * top] / top
        weights, horizon = np.zeros((len(self.split.laws), len(tilts))), _MARGIN * top
        with np.errstate(all="ignore"):
            weights[list(self.split.panels)] = self._densities.weights(frequency, tilts, horizon)
            if smooth := self._lognormals:
                mu, sigma = np.array(list(smooth.values())).T
                ceiling = lognormal_ceiling(mu, sigma, frequency)
                weights[list(smooth)] = np.minimum(weights[list(smooth)], ceiling[:, None])
            for k, (values, masses) in self._atoms(top).items():
                weights[k] = [masses @ np.exp(tilt * values) for tilt in tilts.tolist()]
            for k, each in self._scanned(scan).items():
                weights[k] *= each.modulus(frequency)
            weights = np.maximum(weights, 1e-100)  # so that no product underflows too soon
            total = self._whole.path_sums(weights)
            if self._exact is not None:
                exact = self._exact.quickest.path_sums(weights)
                total = np.maximum(total - exact, 0) + 16 * ROUND_OFF * total
            total[np.isnan(total)] = np.inf
            return tilts, np.log(total + 1e-300)

    @cached_property
    def isolating(self) -> float:
        """The frequency from which all jumps and kinks stand apart; infinite if that is unknown."""
        laws = self.split.densities.values()
        if not all(law.is_regular for law in laws):
            return math.inf
        unit = common_span([self.split.atom_span, *(x for law in laws for x in law.kinks)])
        narrowest = self._densities.spread.min(initial=math.inf)
        return max(_RESOLVED / max(narrowest, 1e-300), 4 * np.pi / to_float(unit) if unit else 0)

    def lowest_frequency(self, top: float) -> float:
        """No two paths can come back into phase before a simple path has turned half a circle."""
        if top not in self._lowest:
            split, lengths = self.split, np.zeros(len(self.split.laws))
            lengths[list(split.panels)] = self._densities.truncated_means(_MARGIN * top)
            for k, (values, masses) in self._atoms(top).items():
                lengths[k] = values.max(initial=0, where=masses > 1e-18)
            longest = np.zeros(split.size)
            np.maximum.at(longest, split.source, lengths[split.law])
            self._lowest[top] = np.pi / max(float(longest.sum()), 1e-300)
        return self._lowest[top]

    @cached_property
    def _densities(self) -> Densities:
        found = layers_of(list(self.split.panels.values()), self.split.survivals)
        if self._with_delays:
            return found
        ends = np.array([law.ends[0] for law in self.split.densities.values()])
        return found._replace(
            centre=found.centre - ends[found.owner], low=found.low - ends, kink=0 * ends
        )

    @cached_property
    def _lognormals(self) -> dict[int, tuple[float, ...]]:
        """The `mu` and `sigma` of each lognormal law. It has no kink, so it fades much sooner."""
        laws = self.split.densities.items()
        return {k: law.floats for k, law in laws if isinstance(law, Lognormal)}

    def _atoms(self, top: float) -> dict[int, tuple[Array, Array]]:
        """The values and masses of each law that has no density."""
        if top not in self._atom_tables:
            at_zero = np.zeros(1), np.ones(1)
            self._atom_tables[top] = {
                k: atoms_up_to(law, _MARGIN * top)[:2] if self._with_delays else at_zero
                for k, law in enumerate(self.split.laws)
                if law.span is not None
            }
        return self._atom_tables[top]

    @cached_property
    def _scannable(self) -> Sequence[int]:
        """The laws with many atoms, on a lattice far finer than their spread."""
        return [
            k
            for k, law in enumerate(self.split.laws)
            if self._with_delays
            and law.span
            and law.bounds[1] - law.bounds[0] > 1000 * law.span
            and law.bounds[1] < math.inf
            and _FEWEST_ATOMS_TO_SCAN <= law.atom_count(math.inf) <= 1e6
        ]

    def _scanned(self, count: int) -> dict[int, AtomScan]:
        if count not in self._scans:
            laws = {k: self.split.laws[k] for k in self._scannable}
            self._scans[count] = {
                k: AtomScan.of(
                    *atoms_up_to(law, 2 * float(law.bounds[1]))[:2], float(law.span or 1), count
                )
                for k, law in laws.items()
            }
        return self._scans[count]


def _power_of_two_above(r: Array | float) -> Array:
    return 2.0 ** np.ceil(np.log2(r))
