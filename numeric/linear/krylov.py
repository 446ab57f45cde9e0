"""Solve `x = P x + b` by a Krylov method, and prove a bound on the error of every entry.

Write the equations as `A x = b`, where `A` has each state's chance of moving on its diagonal, and
minus the chances of its moves beside it. The inverse of `A` has no negative entry. So if `r` is the
residual of an approximate solution, any *witness* `w` with `A w >= |r|` bounds its error entry by
entry. Both the solution and the witness come from `multilevel`, which need not be trusted: the
inequality is checked with twice the digits of a float, and with a bound on that check's round-off.

The solution is refined in rounds. Each measures a state's residual against that state's own value
so far, so that a value of 1e-100 gets as many digits as one of 1.

Berman and Plemmons (1994), chapter 6, on M-matrices.
"""

import contextlib
from typing import NamedTuple

import numpy as np
from scipy import sparse

from numeric.arrays import ROUND_OFF, TINY, Array, Cost, Tick
from numeric.graph import components, reachable
from numeric.linear.cancellation import precise_product, two_product, two_sum
from numeric.linear.multilevel import DIRECTIONS, Level, minimise_residual

RELATIVE_ERROR = 1e-15
_GAIN = 1e-10
"""The factor by which one round aims to reduce the residual."""
_MOST_IDLE_ROUNDS = 3
LEAST_VALUE = 1e-250
"""Below this, a value's residual could underflow, and nothing is claimed."""


def cost_of_step(matrix: sparse.csr_array) -> Cost:
    """The operations of one step, and the memory of the whole solver."""
    size = matrix.shape[0]
    return Cost(2e5 + 12.0 * matrix.nnz + 40.0 * size, 100.0 * matrix.nnz + 26 * DIRECTIONS * size)


class _OutOfStepsError(Exception):
    """The steps that one solve was allowed are used up."""


class _Witness(NamedTuple):
    """A residual within `residual` leaves an error within `error`, and so for any multiple."""

    residual: Array
    error: Array


class VerifiedKrylov:
    """The solver for one matrix `P` and any non-negative `b` that is not all 0.

    Args:
        matrix: `P`.
        exits: Each row's probability of leaving, which is 1 minus its sum.
        transposed: Whether to solve `x = x P + b` instead.
        most_sweeps: How many plain sweeps may follow each time that the Krylov method stalls. They
            help where paths are short and drift one way.

    Attributes:
        steps: The steps taken so far, by all solves.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, matrix: sparse.csr_array, exits: Array, transposed: bool = False, most_sweeps: int = 0
    ) -> None:
        size, edges = len(exits), matrix.tocoo()
        # In topological order, one sweep solves all that lies on no cycle.
        self._order = np.argsort(components(matrix), kind="stable")
        place = np.empty(size, np.int32)
        place[self._order] = np.arange(size)
        kept = (edges.row != edges.col) & (edges.data > 0)
        places = place[edges.row[kept]], place[edges.col[kept]]
        moves, exits = (
            sparse.csr_array((edges.data[kept], places), (size, size)),
            exits[self._order],
        )
        moving, rest = precise_product(moves, np.ones(size))
        self._diagonal, lost = two_sum(moving, exits)
        self._diagonal_rest = rest + lost
        self._level = Level(moves, exits, transposed)
        terms = np.diff(moves.indptr) + transposed * np.bincount(moves.indices, minlength=size)
        self._rounding = 32 * ((terms + 2.0) * ROUND_OFF) ** 2
        self._is_deep, self._most_sweeps = True, most_sweeps
        self.steps, self._first_step, self._most_steps = 0, 0, 0
        self._tick: Tick = lambda _: None

    def solve(self, rhs: Array, most_steps: int, tick: Tick) -> Array | None:
        """The solution, proved to `RELATIVE_ERROR` in every entry; None if there is no proof."""
        if not (self._diagonal > LEAST_VALUE).all() or not 0 < rhs.max() < np.inf:
            return None
        self._first_step, self._most_steps, self._tick = self.steps, most_steps, tick
        with contextlib.suppress(_OutOfStepsError), np.errstate(all="ignore"):
            if (found := self._refined(rhs[self._order].astype(float))) is not None:
                x = np.empty(len(rhs))
                x[self._order] = found
                return x
        return None

    def _refined(self, rhs: Array) -> Array | None:
        """Refine a solution, which is kept as the sum of two floats, until it is proved."""
        moves, positive = self._level.moves, rhs > 0
        if not positive.all():  # the entries that lead to none of these are exactly 0
            positive = reachable(moves.indices, moves.tocoo().row, positive)
        high, low = np.zeros((2, len(rhs)))
        residual, scale = rhs, np.full(len(rhs), rhs.max())
        witness, needed, idle = None, 0.0, 0
        while idle < _MOST_IDLE_ROUNDS:
            before = abs(residual / scale).max()
            aim = max(_GAIN * before, needed / 2)
            # What is small enough beside a large value could swamp the correction of a tiny one.
            step = self._correction(residual * (abs(residual) > aim / 8 * scale), scale, aim)
            high, low = _added(high, low, step * positive)
            residual, noise = self._residual(rhs, high, low)
            slack = (abs(residual) + noise) * positive
            if not np.isfinite(slack).all():
                return None
            idle += not abs(residual / scale).max() < before / 4
            if witness is None:
                scale = rhs + moves @ abs(high)
                scale = np.where(scale > 0, scale, scale[scale > 0].min(initial=1.0))
                if (scale < LEAST_VALUE).any():
                    return None
                if not (high[positive] > LEAST_VALUE).all() or (slack > 1e-4 * scale).any():
                    continue
                if (slack <= 0.49 * rhs).all():
                    witness = _Witness(rhs, 2 * high)
                elif (witness := self._witness(scale * positive, scale)) is None:
                    return None
                scale = np.where(positive, witness.residual, scale)
                needed = RELATIVE_ERROR / 2 / (witness.error / high)[positive].max()
            bound = (slack / scale).max() * witness.error
            if (bound <= RELATIVE_ERROR / 2 * high).all():
                return high
            if (noise / scale)[positive].max() > needed:
                return None
        return None

    def _witness(self, wanted: Array, scale: Array) -> _Witness | None:
        """The witness for a residual of `wanted`, from a rough solution of `A w = wanted`."""
        high, low = np.zeros((2, len(wanted)))
        left, positive, idle = wanted, wanted > 0, 0
        while idle < _MOST_IDLE_ROUNDS and (before := abs(left).max()) > 0:
            # States with far smaller values than the rest wait for a later round.
            step = self._correction(left, np.maximum(scale, _GAIN * before), 0.05)
            high, low = _added(high, low, step * positive)
            residual, noise = self._residual(wanted, high, low)
            if (residual + noise <= 0.49 * wanted)[positive].all() and (high >= 0).all():
                return _Witness(wanted, 2 * high)
            left = residual * (abs(residual) > 0.4 * wanted)
            idle += not abs(left).max() < before / 4
        return None

    def _residual(self, rhs: Array, high: Array, low: Array) -> tuple[Array, Array]:
        """`rhs - A (high + low)`, and a bound on the round-off in it."""
        self._count(2)
        moves = self._level.moves
        ahead, ahead_rest = precise_product(moves, high)
        own, own_rest = two_product(self._diagonal, high)
        total, first_rest = two_sum(ahead, -own)
        rest = (ahead_rest + moves @ low) - (own_rest + self._diagonal * low)
        residual = (total + rhs) + (rest + first_rest - self._diagonal_rest * high)
        size = rhs + abs(own) + moves @ abs(high)
        return residual, self._rounding * size + 4 * ROUND_OFF * abs(residual) + TINY

    def _correction(self, residual: Array, scale: Array, aim: float) -> Array:
        """About `A^-1 residual`, with what is left of the residual within `aim * scale`."""

        def cycle(rhs: Array) -> tuple[Array, Array]:
            self._count(1)
            return self._level.cycle(rhs, self._is_deep)

        found, left = minimise_residual(cycle, residual, scale, aim)
        if not left <= aim:  # merged states can mislead, as where the values differ vastly
            self._is_deep = not self._is_deep
            if self._most_sweeps and (swept := self._swept(residual, scale, aim)) is not None:
                return swept
        return found

    def _swept(self, residual: Array, scale: Array, aim: float) -> Array | None:
        """As `_correction`, by sweeps alone, which never stall; None if they take too long."""
        x = np.zeros(len(residual))
        for _ in range(self._most_sweeps):
            self._count(1)
            step, image = self._level.cycle(residual, is_deep=False)
            x, residual = x + step, residual - image
            if abs(residual / scale).max() <= aim:
                return x
        self._most_sweeps = 0
        return None

    def _count(self, steps: int) -> None:
        self.steps += steps
        if (taken := self.steps - self._first_step) > self._most_steps:
            raise _OutOfStepsError
        self._tick(taken / self._most_steps)


def _added(high: Array, low: Array, step: Array) -> tuple[Array, Array]:
    """`high + low + step`, again as a float and what rounding takes from it."""
    high, lost = two_sum(high, step)
    return two_sum(high, low + lost)
