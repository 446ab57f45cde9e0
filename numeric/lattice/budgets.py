"""The chance of meeting a goal while several totals lie within their bounds, on a product lattice.

With `k` the budget that is left on each axis, `V[k](s)` is 1 if s is a goal and every lower bound
has been passed. Otherwise it is `Σ P(s→t) Σ_i m(i) V[k − i](t)`, where a transition's masses `m`
are a product over the axes. The first axis is stepped through, and the others are convolved whole.
Transitions that can be free on the first axis leave the same kind of problem with one axis fewer.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from numeric import fft
from numeric.arrays import Array, Cost, Tick
from numeric.caching import cached_property
from numeric.graph import reachable
from numeric.lattice import relaxed
from numeric.lattice.system import NEGLIGIBLE, Forcing, LatticeSystem, Masses, stack
from numeric.linear.gth import Factors

_FEW_LAGS = 8


@dataclass(frozen=True)
class Axis:
    """One reward with its bounds, as one axis of the product lattice."""

    law: Array
    """Each transition's index into `laws`."""
    laws: Sequence[Masses]
    count: int
    """The budget at the start is `count - 1`."""
    last_open: int
    """The largest budget left at which a goal counts."""
    is_capped: bool
    """Whether overspending fails. If not, the budget stays at 0."""

    @cached_property
    def table(self) -> Array:
        """Each law's masses (rows) at each lag (columns)."""
        return stack(self.laws, self.count)

    @cached_property
    def tails(self) -> Array:
        """Each law's probability (rows) of exceeding each lag (columns)."""
        return np.array([law.tail_at(np.arange(self.count)) for law in self.laws])

    @cached_property
    def lags(self) -> Array:
        """The lags at which any law has mass that matters."""
        return np.flatnonzero(self.table.max(axis=0) > NEGLIGIBLE)

    @cached_property
    def length(self) -> int:
        return fft.fast_size(self.count + int(self.lags.max(initial=0)))

    @cached_property
    def spectra(self) -> Array:
        return fft.forward(self.table, self.length)

    @cached_property
    def ratios(self) -> Array | None:
        """If every law is geometric from lag 1 or earlier, each one's ratio between its masses."""
        if all(law.decay and len(law.lags) > 2 and law.lags[0] <= 1 for law in self.laws):
            return np.array([law.ratio for law in self.laws])
        return None

    @property
    def may_be_free(self) -> bool:
        """Whether any transition can spend nothing on this axis."""
        return any(len(law.lags) and law.lags[0] == 0 for law in self.laws)

    def spend(self, law: Array, values: Array) -> Array:
        """`E[values[i, k - reward]]` at each budget k, with the law `law[i]` for row i."""
        if len(self.lags) <= _FEW_LAGS:
            spent = np.zeros_like(values)
            for lag in self.lags.tolist():
                spent[:, lag:] += self.table[law, lag, None] * values[:, : self.count - lag]
        else:
            spectra = fft.forward(values, self.length)
            spectra *= self.spectra[law]
            spent = fft.backward(spectra, self.length, 0, self.count)
        return spent if self.is_capped else spent + self.tails[law] * values[:, :1]

    def spend_and_mix(
        self, law: Array, values: Array, pieces: Sequence["_Piece"], size: int
    ) -> Array:
        """The sum over the `pieces` of their weights times `spend`, with a row for each source.

        The sum is taken of the spectra, so only one row for each source is transformed back.
        """
        mixed = np.zeros((size, self.length // 2 + 1), complex)
        factors = self.spectra  # made now, since its FFT would overwrite a batch
        for rows, sources, weights in pieces:
            for _, spectra in fft.forward_in_batches(values[rows], self.length):
                spectra *= factors[law[rows]]
                mixed[sources] += (weights @ spectra.view(float)).view(complex)
        return fft.backward(mixed, self.length, 0, self.count)


class _Piece(NamedTuple):
    """One batch of an FFT's `rows`, the states that lead to them, and with what probabilities."""

    rows: slice
    sources: Array
    weights: sparse.csr_array


@dataclass(frozen=True)
class Moves:
    """A subset of the transitions."""

    source: Array
    destination: Array
    weight: Array
    place: Array
    """Each one's index among all transitions, by which `Axis.law` is read."""
    rest: Array
    """Each state's probability of taking none of them."""


def in_order(axes: Sequence[Axis]) -> list[Axis]:
    """The axes in the order that is quickest to solve.

    An axis on which no step is free goes first, since that ends the recursion.
    """
    return sorted(axes, key=lambda axis: (axis.may_be_free, axis.is_capped, axis.count))


def cost(size: int, transitions: int, axes: Sequence[Axis]) -> Cost:
    cells = math.prod(float(axis.count) for axis in axes)
    longest = [max((len(law.lags) for law in axis.laws), default=0) for axis in axes]
    operations, layers = 0.0, 1.0
    for depth, axis in enumerate(axes):
        layers *= axis.count if depth + 1 < len(axes) or not depth else 30
        operations += 1e5 * layers + cells * transitions * (
            10 * len(axes) + 0.1 * min(longest[depth], 300)
        )
        if not axis.may_be_free and axis.is_capped:
            break
    tables = sum(40.0 * axis.count * len(axis.laws) for axis in axes)
    return Cost(operations, tables + 8.0 * cells * (size + 8 * transitions / axes[0].count))


def solve(
    moves: Moves,
    is_goal: Array,
    axes: Sequence[Axis],
    factor: Callable[[sparse.csr_array, Array], Factors],
    tick: Tick,
) -> Array:
    """Each state's chance with the whole budget. `factor` factors `I - P`, given the exits."""
    values = _Subproblem(moves, is_goal, axes, factor).solve(None, True, tick)
    return np.clip(values.reshape(len(is_goal), -1)[:, -1], 0, 1)


class _Subproblem:
    """The equation for `V` on some of the axes, with only the given `moves`.

    Each budget on the first axis is one layer, which is a subproblem on the other axes. The layers
    before it supply its right-hand side.
    """

    def __init__(
        self, moves: Moves, is_goal: Array, axes: Sequence[Axis], factor: Callable
    ) -> None:
        self.moves, self.is_goal, self.axes, self.factor = moves, is_goal, axes, factor
        self.shape = (len(is_goal), *(axis.count for axis in axes))
        self._factors: dict[bool, Factors] = {}
        self._recent = np.empty(0)
        """The sums of `_past` at the last layer, where the laws are geometric."""

    def solve(self, rhs: Array | None, is_open: bool, tick: Tick | None = None) -> Array:
        """`V` with a row for each state. `is_open` says that the outer axes let a goal count."""
        values = np.zeros(self.shape) if rhs is None else rhs
        if is_open:
            region: tuple = (self.is_goal, *(slice(axis.last_open + 1) for axis in self.axes))
            values[region] = 1
        if not len(self.moves.source):
            return values
        if not self.axes:
            self.factors(is_open).solve_in_place(values)
            return values
        axis = self.axes[0]
        if len(self.axes) == 1 and not tick and axis.is_capped and axis.last_open + 1 >= axis.count:
            return self._by_one_pass(values, is_open)
        for k in range(axis.count):
            inner = self._free if axis.is_capped or k else self._all
            layer = values[:, k] + self._history(values, k)
            values[:, k] = inner.solve(layer, is_open and k <= axis.last_open)
            if tick:
                tick((k + 1) / axis.count)
        return values

    @cached_property
    def _all(self) -> "_Subproblem":
        """The subproblem at budget 0 of an axis with no cap: every move stays in that layer."""
        return _Subproblem(self.moves, self.is_goal, self.axes[1:], self.factor)

    @cached_property
    def _free(self) -> "_Subproblem":
        """The subproblem of any other layer, which has the moves that spend 0 on the first axis."""
        moves, axis = self.moves, self.axes[0]
        law = axis.law[moves.place]
        weight, size = moves.weight * axis.table[law, 0], len(self.is_goal)
        rest = moves.rest + np.bincount(moves.source, moves.weight * axis.tails[law, 0], size)
        kept = (each[weight > 0] for each in (moves.source, moves.destination, weight, moves.place))
        return _Subproblem(Moves(*kept, rest), self.is_goal, self.axes[1:], self.factor)  # type: ignore[call-arg]

    def _moving(self, is_open: bool) -> Array:
        """Which moves can be taken: a path stops at a goal that counts."""
        return ~(self.is_goal & is_open)[self.moves.source]

    def factors(self, is_open: bool) -> Factors:
        """The factors of `I - P` for these moves, which solve the problem when no axis is left."""
        if is_open not in self._factors:
            moves, kept = self.moves, self._moving(is_open)
            # A loop that nothing leaves has the value 0, and would make the matrix singular.
            is_left = (moves.rest > 0) | (self.is_goal & is_open)
            kept &= reachable(moves.destination[kept], moves.source[kept], is_left)[moves.source]
            size, places = len(is_left), (moves.source[kept], moves.destination[kept])
            exits = np.where(np.bincount(places[0], minlength=size) > 0, moves.rest, 1.0)
            matrix = sparse.csr_array((moves.weight[kept], places), shape=(size, size))
            self._factors[is_open] = self.factor(matrix, exits)
        return self._factors[is_open]

    def _by_one_pass(self, rhs: Array, is_open: bool) -> Array:
        """Solve the last axis as a lattice system, which is quicker than a layer at a time."""
        moves, axis, kept, size = self.moves, self.axes[0], self._moving(is_open), len(rhs)
        columns = (moves.source, moves.destination, moves.weight, axis.law[moves.place])
        source, destination, weight, law = (each[kept] for each in columns)
        if not len(source):
            return rhs
        system = LatticeSystem(
            size, source, destination, weight, law, axis.laws, moves.rest, axis.count
        )
        states, lags = np.arange(size), np.arange(axis.count)
        forcing = Forcing(states, np.ones(size), states, [Masses(lags, row, 0.0) for row in rhs])
        every = sparse.eye_array(size, format="csr")
        return relaxed.solve(
            system, self._free.factors(is_open), forcing, every, lambda _: None
        ).watched

    @cached_property
    def _channels(self) -> tuple[Array, Array, sparse.csr_array]:
        """The distinct combinations of a destination and a law on each axis.

        Returns their destinations, their laws by axis, and each source's weight on each of them.
        """
        moves = self.moves
        keys = np.array([moves.destination, *(axis.law[moves.place] for axis in self.axes)])
        distinct, channel = np.unique(keys, axis=1, return_inverse=True)
        shape = (len(self.is_goal), distinct.shape[1])
        weights = sparse.csr_array((moves.weight, (moves.source, channel.ravel())), shape=shape)
        return distinct[0], distinct[1:], weights

    @cached_property
    def _pieces(self) -> list[_Piece]:
        """The channels in batches that stay in the cache while the second axis is convolved."""
        weights = self._channels[2].tocsc()
        step = max(1, fft.BATCH // self.axes[1].length)
        pieces = []
        for start in range(0, weights.shape[1], step):
            part = weights[:, start : start + step]
            sources, row = np.unique(part.indices, return_inverse=True)
            shape = (len(sources), part.shape[1])
            compact = sparse.csc_array((part.data, row, part.indptr), shape=shape).tocsr()
            pieces.append(_Piece(slice(start, start + step), sources, compact))
        return pieces

    def _history(self, values: Array, k: int) -> Array:
        """What the transitions that spend something on the first axis bring to its layer k."""
        axis, (destination, laws, weights) = self.axes[0], self._channels
        flat = values.reshape(len(values), axis.count, -1)
        sums = self._past(flat, k)
        if not axis.is_capped and k:
            sums = sums + axis.tails[laws[0], k, None] * flat[destination, 0]
        if len(self.axes) == 2 and (last := self.axes[1]).is_capped and len(last.lags) > _FEW_LAGS:
            return last.spend_and_mix(laws[1], sums, self._pieces, len(values))
        sums = sums.reshape(len(destination), *self.shape[2:])
        for depth, inner in enumerate(self.axes[1:], 1):
            moved = np.moveaxis(sums, depth, -1)
            law = laws[depth].repeat(moved[0].size // inner.count)
            sums = np.moveaxis(
                inner.spend(law, moved.reshape(-1, inner.count)).reshape(moved.shape), -1, depth
            )
        return (weights @ sums.reshape(len(destination), -1)).reshape(len(values), *self.shape[2:])

    def _past(self, flat: Array, k: int) -> Array:
        """For each channel, the layers before k at its destination, weighted by its first law.

        It is called for each k in turn. The result must not be written to.
        """
        axis, (destination, laws, _) = self.axes[0], self._channels
        if k and axis.ratios is not None:
            if k == 1:
                self._recent = np.zeros((len(destination), flat.shape[2]))
            step = max(1, fft.BATCH // flat.shape[2])
            for start in range(0, len(destination), step):
                some = slice(start, start + step)
                newest, law = flat[destination[some], k - 1], laws[0, some]
                newest *= axis.table[law, 1, None]
                self._recent[some] *= axis.ratios[law, None]
                self._recent[some] += newest
            return self._recent
        sums = np.zeros((len(destination), flat.shape[2]))
        lags = axis.lags[(axis.lags > 0) & (axis.lags <= k)]
        if len(lags) > _FEW_LAGS and 4 * len(lags) > len(flat):
            masses = axis.table[laws[0], lags[-1] : 0 : -1].copy()
            starts = destination.searchsorted(np.arange(len(flat) + 1)).tolist()
            for state in range(len(flat)):
                some = slice(starts[state], starts[state + 1])
                np.matmul(masses[some], flat[state, k - lags[-1] : k], out=sums[some])
        elif flat.shape[2] == 1:
            sums[:, 0] = np.sum(
                axis.table[laws[0, :, None], lags] * flat[destination[:, None], k - lags, 0], axis=1
            )
        else:
            for lag in lags.tolist():
                sums += axis.table[laws[0], lag, None] * flat[destination, k - lag]
        return sums
