"""The convolution system `x = K ⊛ x + b` on a lattice, as arrays.

`K[r]` holds, for each pair of states, the probability of moving between them while collecting `r`
lattice steps of reward, and `(K ⊛ x)[r] = Σ_j K[j] x[r - j]`. Different right-hand sides `b` give
the masses, the cdf or the tail.

Some words recur in this package. A *lag* is a reward in lattice steps. A *free* step is a
transition that collects no reward, and so belongs to `K[0]`. The *forcing* is `b`. A matrix `watch`
has weights on the states in each row, and only those weighted sums of `x` are returned.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from numeric.arrays import Array, running_sum
from numeric.caching import cached_property

NEGLIGIBLE = 1e-24
"""An FFT leaves out the masses past the last one above this: they are far below its round-off."""


class Masses(NamedTuple):
    """One reward distribution on the lattice, as far as the horizon."""

    lags: Array
    """The lattice points that have mass, rising."""
    masses: Array
    beyond: float
    """The mass past the horizon, found without subtraction."""
    decay: float = 0.0
    """If not 0, the lags are consecutive and each mass is `1 - decay` times the one before."""
    error: float = 0.0
    """The absolute error of the running sum of the masses, where that is more than round-off."""

    @property
    def ratio(self) -> float:
        """`1 - decay`, with all its digits even if it is tiny. It needs two masses."""
        return 1 - self.decay if self.decay <= 0.5 else self.masses.item(1) / self.masses.item(0)

    @property
    def negligible(self) -> float:
        """The size below which an FFT may leave a mass out.

        A loop that nearly always costs nothing is taken until it costs something, so the size goes
        with the mass that lies past 0.
        """
        if len(self.lags) and self.lags.item(0) == 0 and self.masses.item(0) > 0.5:
            return NEGLIGIBLE * (self.masses[1:].sum() + self.beyond)
        return NEGLIGIBLE

    def spread(self, out: Array) -> Array:
        """Write the masses at their lags into `out`, which holds zeros and may be shorter."""
        lags, masses = self.lags, self.masses
        first, last = (lags.item(0), lags.item(-1)) if len(lags) else (0, -1)
        if last - first == len(lags) - 1:
            out[first : last + 1] = masses[: max(0, len(out) - first)]
        else:
            kept = lags.searchsorted(len(out))
            out[lags[:kept]] = masses[:kept]
        return out

    def tail_at(self, points: Array) -> Array:
        """P(reward > point), for points up to the horizon."""
        tails = running_sum(np.append(self.beyond, self.masses[::-1]))[::-1]
        return tails[self.lags.searchsorted(points, side="right")]

    def tail(self, count: int) -> "Masses":
        """The survival function on the first `count` points, without its closing zeros."""
        if not self.beyond:
            count = min(count, int(self.lags[-1]) if len(self.lags) else 0)
        points = np.arange(count)
        return Masses(points, self.tail_at(points), 0.0)


class MassTable(list[Masses]):
    """Laws whose masses are the rows of one table, which a solver can then read without a copy.

    The columns of `table` are the lags from `first` on. Past a law's last lag, its row holds only
    numbers below about 1e-300. The list must not be changed.
    """

    def __init__(self, laws: Sequence[Masses], table: Array, first: int) -> None:
        super().__init__(laws)
        self.table, self.first = table, first


class Forcing(NamedTuple):
    """A right-hand side: term `i` adds `weight[i] * rows[row[i]]` to the state `state[i]`."""

    state: Array
    weight: Array
    row: Array
    rows: Sequence[Masses]

    def dense(self, size: int, count: int) -> Array:
        """The right-hand side as an array of `count` lattice points by `size` states."""
        used, row = np.unique(self.row, return_inverse=True)
        weights = sparse.csr_array((self.weight, (self.state, row)), shape=(size, len(used)))
        return np.ascontiguousarray((weights @ stack([self.rows[i] for i in used], count)).T)


class Solution(NamedTuple):
    """The parts of `x` that a solver keeps."""

    watched: Array
    """Each watched mixture of states (rows) at each lattice point (columns)."""
    last: Array = np.empty(0)
    """Every state's value at the horizon, from a forward pass."""


@dataclass(frozen=True)
class LatticeSystem:
    """The transitions of `size` states that can all reach the target, which is state `size`."""

    size: int
    source: Array
    destination: Array
    probability: Array
    law: Array
    """Each transition's index into `laws`."""
    laws: Sequence[Masses]
    lost: Array
    """Each state's probability of moving to where the target cannot be reached."""
    count: int
    """The number of lattice points: the horizon is `count - 1`."""

    @cached_property
    def inner(self) -> Array:
        """Which transitions do not enter the target, and so make up `K`."""
        return self.destination < self.size

    @cached_property
    def distinct_lags(self) -> tuple[list[Array], Array]:
        """The distinct arrays of lags, and each law's index among them.

        Laws of one family often share one array object, which then need be looked at only once.
        """
        identities = np.array([id(law.lags) for law in self.laws], np.uint64)
        _, owners, place = np.unique(identities, return_index=True, return_inverse=True)
        return [self.laws[k].lags for k in owners.tolist()], place

    @cached_property
    def lag_range(self) -> tuple[Array, Array, Array]:
        """For each law: its least lag, its greatest lag and its number of lags."""
        distinct, place = self.distinct_lags
        rows = [(x.item(0), x.item(-1), len(x)) if len(x) else (0, 0, 0) for x in distinct]
        first, last, atoms = np.array(rows, np.int64).reshape(-1, 3)[place].T
        return np.where(atoms > 0, first, self.count), last, atoms

    @cached_property
    def support(self) -> int:
        """The number of lags, from 0, that hold all the mass of `K` that matters to an FFT."""
        longest, last, used = 0, self.lag_range[1], np.unique(self.law[self.inner])
        for i in used[np.argsort(-last[used])].tolist():
            if last[i] <= longest:
                break
            if 2 * longest > self.count:  # a closer look would save no level of the FFT
                return int(last[used].max()) + 1
            law = self.laws[i]
            if law.decay:
                lags = math.log(NEGLIGIBLE) / math.log1p(-law.decay) if law.decay < 1 else 0
                longest = max(longest, min(last.item(i), law.lags.item(0) + int(lags) + 1))
            elif law.masses[law.lags.searchsorted(longest) :].max() > law.negligible:
                longest = law.lags.item(np.flatnonzero(law.masses > law.negligible)[-1])
        return longest + 1

    @cached_property
    def head(self) -> int:
        """The first lag at which `K` has mass that matters to an FFT; 0 if that is below 16."""
        least, seen = self.count, None
        for i in np.flatnonzero(np.bincount(self.law[self.inner])).tolist():
            lags, masses = self.laws[i][:2]
            if lags is not seen:
                seen, before = lags, int(lags.searchsorted(least))
            if before and masses[masses[:before].argmax()] > self.laws[i].negligible:
                before = int(np.argmax(masses > self.laws[i].negligible))
                if (least := lags.item(before)) < 16:
                    return 0
        return least

    def arrivals(self) -> Forcing:
        """The right-hand side whose solution is P(arrives with total = r)."""
        exits = np.flatnonzero(~self.inner)
        return Forcing(self.source[exits], self.probability[exits], self.law[exits], self.laws)

    def late_arrivals(self, reach: Array) -> Forcing:
        """The right-hand side whose solution is P(r < total < ∞), given each state's `reach`."""
        weights = self.probability * np.append(reach, 1.0)[self.destination]
        terms = sparse.csr_array(
            (weights, (self.source, self.law)), shape=(self.size, len(self.laws))
        ).tocoo()
        return Forcing(
            terms.row, terms.data, terms.col, [law.tail(self.count) for law in self.laws]
        )

    def free_steps(self) -> tuple[sparse.csr_array, Array]:
        """`K[0]`, and each state's probability of any other move, found without subtraction."""
        free = np.zeros(len(self.laws))
        costly = np.ones(len(self.laws))
        distinct, place = self.distinct_lags
        starts_at_zero = np.array([len(lags) and lags.item(0) == 0 for lags in distinct], bool)
        for i in np.flatnonzero(starts_at_zero[place]).tolist():
            law = self.laws[i]
            free[i] = mass = law.masses.item(0)
            costly[i] = 1 - mass if mass < 0.5 else law.masses[1:].sum() + law.beyond
        if not free.any():
            return sparse.csr_array((self.size, self.size)), np.ones(self.size)
        leaving = self.probability * np.where(self.inner, costly[self.law], 1.0)
        exits = self.lost + np.bincount(self.source, leaving, self.size)
        steps = np.flatnonzero(self.inner & (free[self.law] > 0))
        entries = self.probability[steps] * free[self.law[steps]]
        places = (self.source[steps], self.destination[steps])
        return sparse.csr_array((entries, places), shape=(self.size, self.size)), exits


def stack(laws: Sequence[Masses], count: int) -> Array:
    """The masses on the first `count` lattice points, one row for each law."""
    table = np.zeros((len(laws), count))
    for law, row in zip(laws, table, strict=True):
        law.spread(row)
    return table
