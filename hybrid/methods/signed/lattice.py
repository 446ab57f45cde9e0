"""The solver for lattice rewards of either sign, whose total may be unbounded on both sides."""

import math
import time
from fractions import Fraction

import numpy as np

from hybrid.errors import AccuracyError, AccuracyWarning, LimitError, warn
from hybrid.methods.lattice.table import slack
from hybrid.methods.request import Request
from hybrid.methods.signed.lattice_chain import COARSER, MOST_LAGS, ClippedPassage
from hybrid.methods.signed.lattice_circles import Circles, Curve
from hybrid.methods.signed.lattice_quantiles import check_quantiles, first_reaching
from hybrid.methods.solver import DEFAULT_AIM, Estimate, Info, RelativeAccuracy, Solver
from hybrid.runtime.limits import current_limits
from hybrid.scalars.expressions import to_float
from numeric.arrays import ROUND_OFF, Array

NAME = "tilted-dft"
_SMALL = 1e-3
"""Below this, a probability is worth working out again to relative accuracy, if that is cheap."""
_SHARP = 1e-11
"""The relative error at which a small probability needs no more work."""
_SWAMPED = 1e6
"""A probability under this many times its error is worth any work within the limits."""
_CHEAP_OPERATIONS = 2e8
_MOST_AS_SCALARS = 1000
_FIRST_CLIP = 256
_CHEAP_ATOMS, _MOST_ATOMS = 2**16, 10**7
"""The laws' tables grow to the first size for any gain, and to the second to meet the aim."""
_FARTHEST = 2**62


def as_scalars(accuracy: RelativeAccuracy, r: Array) -> RelativeAccuracy:
    """`accuracy`, raised so that each point of a short array is treated as if asked alone."""
    return accuracy._replace(scalar=accuracy.scalar or len(r) <= _MOST_AS_SCALARS)


class SignedLatticeSolver(Solver):
    """Answers questions about a signed total whose rewards are all multiples of `step`.

    Each answer comes from the total's transform on a circle, tilted toward the point in question.
    Its error has three parts, each with a bound: round-off, the aliasing of the circle, and the
    clipping of laws that have no end.
    """

    is_lattice = True

    def __init__(self, request: Request) -> None:
        self.request, self.moments = request, request.moments
        self.step = request.passage.step or Fraction(1)
        self._made: Circles | None = None
        self._horizon = self._error = self._seconds = self._warned = 0.0

    @property
    def info(self) -> Info:
        return Info(NAME, self._horizon, self._error, seconds=self._seconds)

    @property
    def _circles(self) -> Circles:
        if self._made is None:
            self._made = self._clipped_at(_FIRST_CLIP)
        return self._made

    def _clipped_at(self, clip: int) -> Circles:
        with np.errstate(under="ignore"):
            return Circles(self.request, ClippedPassage(self.request.passage, self.step, clip))

    def _index(self, r: Array, side: int = 1) -> Array:
        """The last lattice point up to each `r`, or with `side` -1 the last one below it."""
        with np.errstate(over="ignore"):
            steps = (r + side * slack(abs(r), self.step)) / to_float(self.step)
        steps = np.clip(steps, -_FARTHEST, _FARTHEST)
        return (np.floor(steps) if side > 0 else np.ceil(steps) - 1).astype(np.int64)

    def _totals(self, k: Array) -> Array:
        step = self.step
        if max(step.numerator, step.denominator) < 2**53:
            return k.astype(float) * step.numerator / step.denominator
        return k * to_float(step)

    def _unclip(self, k: Array, wanted: Array | float, needed: Array | float) -> None:
        """Lengthen the laws' tables until their clipping changes little at `k`.

        The change is brought down to `wanted` if that is cheap, and to `needed` if it can be.
        """
        while True:
            circles = self._circles
            atoms, clip = len(circles.chain.laws.lags), circles.clipped.clip
            error = circles.ladder.clipping(k - circles.chain.base)
            is_enough = error <= (needed if atoms > _CHEAP_ATOMS else np.minimum(wanted, needed))
            if is_enough.all() or 4 * atoms > _MOST_ATOMS or 4 * clip > MOST_LAGS:
                return
            try:
                self._made = self._clipped_at(4 * clip)
            except LimitError:
                return

    def _estimate(self, curve: Curve, k: Array) -> Estimate:
        circles = self._circles
        k = k - circles.chain.base
        value, error = circles.estimate(curve, k)
        return Estimate(value, error + circles.ladder.clipping(k))

    def _values(
        self, curve: Curve, k: Array, accuracy: RelativeAccuracy, least: float = 0.0
    ) -> Estimate:
        """A curve at the lattice points `k`. Values below `least` need no digits of their own."""
        reach = self.moments.reach_probability
        if not reach or not len(k):
            return Estimate(np.zeros(len(k)), np.zeros(len(k)))
        began = time.perf_counter()
        with np.errstate(under="ignore", over="ignore"):
            self._unclip(k, 8 * ROUND_OFF * reach, (self.request.tol or DEFAULT_AIM) / 2)
            self._circles.cover(k - self._circles.chain.base)
            value, error = self._estimate(curve, k)
            for _ in range(3):  # a better value may show that the laws must be longer
                size = np.maximum(value, least)
                blunt = (value < _SMALL * reach) & (error > _SHARP * size + 1e-300)
                if not blunt.any():
                    break
                must = (_SWAMPED * error > size) & (accuracy.scalar or accuracy.is_divisor)
                must |= accuracy.divisor < _SWAMPED * error.max()
                before, size = self._circles, np.maximum(size, 1e-3 * error)
                for is_needed in (True, False):
                    if (chosen := blunt & (must == is_needed)).any():
                        self._sharpen(curve, k[chosen], size[chosen], is_needed)
                sharper = self._estimate(curve, k)
                is_better = sharper.error < error
                value, error = np.where(is_better, sharper, (value, error))
                if self._circles is before and not before.ladder.untilted.clipped.any():
                    break
        self._seconds += time.perf_counter() - began
        return Estimate(value, error)

    def _sharpen(self, curve: Curve, k: Array, size: Array, must: bool) -> None:
        """Work for the relative accuracy of values at `k`, which are at most about `size`."""
        self._unclip(k, _SHARP * size + 1e-290, size / _SWAMPED + 1e-290 if must else math.inf)
        circles = self._circles
        k = k - circles.chain.base + (curve == "tail")
        is_above = k > circles.ladder.untilted.mean if curve == "pmf" else curve == "tail"
        for side in (-1, 1):
            chosen = k[np.broadcast_to(is_above == (side > 0), k.shape)]
            circles.sharpen(chosen, side, math.inf if must else _CHEAP_OPERATIONS)

    def _answer(
        self, curve: Curve, k: Array, accuracy: RelativeAccuracy, least: float = 0.0
    ) -> Estimate:
        """`_values`, with the error held to the aim and entered in `info`."""
        found = self._values(curve, k, accuracy, least)
        if not len(k):
            return found
        error, tol = float(found.error.max()), self.request.tol
        if error > (tol or max(DEFAULT_AIM, 2 * self._warned)):
            clipping = self._circles.ladder.clipping(k - self._circles.chain.base).max()
            cause = "the laws have long tails" if 2 * clipping > error else "of round-off"
            reached = f"The method {NAME!r} reaches an error of only {error:.2g}, because {cause}"
            if tol:
                raise AccuracyError(f"{reached}, and tol is {tol:.2g}. Raise tol.")
            self._warned = error
            warn(f"{reached}. Accept that error with tol.", AccuracyWarning)
        elif curve != "pmf":
            _warn_if_swamped(found, accuracy._replace(scalar=accuracy.scalar and not tol), least)
        elif accuracy.scalar and not tol:
            self._warn_of_hidden_masses(k, found)
        self._error = max(self._error, error)
        self._horizon = max(self._horizon, to_float(max(1, int(abs(k).max())) * self.step))
        return found

    def _warn_of_hidden_masses(self, k: Array, found: Estimate) -> None:
        """Warn of a mass below its error, unless that error is negligible in the mass's tail.

        That exception is the usual case of a total that cannot occur, between two that can.
        """
        is_hidden = found.error > np.maximum(found.value, 1e-280)
        if not is_hidden.any():
            return
        k, value, error = k[is_hidden], found.value[is_hidden], found.error[is_hidden]
        with np.errstate(under="ignore", over="ignore"):
            tail = np.minimum(self._estimate("cdf", k).value, self._estimate("tail", k - 1).value)
        if (matters := error > 1e-3 * tail).any():
            _warn_of(Estimate(value[matters], error[matters]))

    def extend(self, horizon: float) -> None:
        self._answer("cdf", self._index(np.array([horizon], float)), RelativeAccuracy())

    def atoms_between(self, low: float, high: float) -> Array:
        first = int(self._index(np.array([low], float), -1)[0]) + 1
        last = int(self._index(np.array([high], float))[0])
        work = f"Listing the totals from {low:.6g} to {high:.6g}"
        current_limits().require(work, COARSER, memory=200.0 * (last - first))
        return self._totals(np.arange(first, last + 1))

    def pmf(self, r: Array, accuracy: RelativeAccuracy) -> Array:
        k, masses = self._index(r), np.zeros(len(r))
        is_point = k > self._index(r, -1)
        accuracy = as_scalars(accuracy, r)
        masses[is_point] = self._answer("pmf", k[is_point], accuracy).value
        return masses

    def pdf(self, r: Array, accuracy: RelativeAccuracy) -> Array:
        return np.zeros(len(r))

    def cdf(self, r: Array, accuracy: RelativeAccuracy) -> Array:
        return _monotone(r, self._answer("cdf", self._index(r), as_scalars(accuracy, r)))

    def cdf_bounds(self, r: Array, accuracy: RelativeAccuracy) -> tuple[Array, Array]:
        value, error = self._answer("cdf", self._index(r), as_scalars(accuracy, r))
        return value - error, value + error

    def tail(self, r: Array, accuracy: RelativeAccuracy, with_misses: bool) -> Array:
        misses = self.moments.miss_probability if with_misses else 0.0
        if misses:
            accuracy = accuracy._replace(is_divisor=False)
        found = self._answer("tail", self._index(r), as_scalars(accuracy, r), misses)
        return misses + _monotone(-r, found)

    def quantile(self, level: Array, rest: Array, accuracy: RelativeAccuracy) -> Array:
        found, is_low = np.empty(len(level), np.int64), level <= rest
        if is_low.any():
            found[is_low] = self._reaching("cdf", level[is_low])
        if not is_low.all():
            found[~is_low] = self._reaching("tail", rest[~is_low])
        return self._totals(found)

    def _reaching(self, curve: Curve, goals: Array) -> Array:
        """The least lattice points at which the cdf rises, or the tail falls, to the `goals`."""
        sign, least = (1 if curve == "cdf" else -1), float(goals.min())

        def rising(k: Array) -> Array:
            """The curve, made to rise, with an allowance so that a goal met exactly counts."""
            value, error = self._values(curve, k, RelativeAccuracy(scalar=True), least)
            return sign * value + np.minimum(error, 1e-9 * value)

        ladder = self._circles.ladder
        centre = ladder.chain.base + round(ladder.untilted.mean)
        k = first_reaching(rising, sign * goals, centre, max(1, int(ladder.spread / 4)))
        points, place = np.unique([k - 1, k], return_inverse=True)
        found = self._answer(curve, points, RelativeAccuracy(), least)
        value, error = (each[place].reshape(2, -1) for each in found)
        check_quantiles(Estimate(value, error), goals, self.request.tol)
        return k

    def excess(self, r: float, accuracy: RelativeAccuracy) -> float:
        k = self._index(np.array([r], float))
        tail = self._values("tail", k, RelativeAccuracy(scalar=True))
        circles, step = self._circles, to_float(self.step)
        with np.errstate(under="ignore", over="ignore"):
            own = k - circles.chain.base
            value, error = circles.excess(int(own[0]))
            # A path that clipping puts on the wrong side is out by about the length of a table.
            error = step * (error + circles.ladder.clipping(own) * circles.clipped.clip)
        excess = float(step * value[0] - (r - self._totals(k)[0]) * tail.value[0])
        if error[0] > 1e-6 * (excess + (abs(r) + step) * accuracy.divisor):
            warn(
                "This mean of the worst outcomes has under six digits, since the level is extreme "
                "or the laws have long tails on both sides.",
                AccuracyWarning,
            )
        return max(excess, 0.0)


def _warn_if_swamped(found: Estimate, accuracy: RelativeAccuracy, least: float) -> None:
    """Warn of a small divisor with under six digits, or a scalar answer with under three."""
    size = np.maximum(found.value, max(least, 1e-280))
    rests_on = np.minimum(size if accuracy.is_divisor else np.inf, accuracy.divisor)
    swamped = (_SWAMPED * found.error > np.maximum(rests_on, size)) & (rests_on < _SMALL)
    swamped |= accuracy.scalar & (found.error > 1e-3 * size)
    if swamped.any():
        _warn_of(Estimate(found.value[swamped], found.error[swamped]))


def _warn_of(swamped: Estimate) -> None:
    """Warn of the least of some probabilities that their errors swamp."""
    most = swamped.value + swamped.error
    warn(
        f"This answer rests on a probability of at most {most.min():.1g}, and the error of "
        f"{NAME!r} there is {swamped.error[most.argmin()]:.1g}. Ask about a less extreme total.",
        AccuracyWarning,
    )


def _monotone(r: Array, found: Estimate) -> Array:
    """The values, with the round-off taken out that would let them fall as `r` rises."""
    order = np.argsort(r, kind="stable")
    risen = np.empty(len(r))
    risen[order] = np.maximum.accumulate(found.value[order])
    return np.where(risen - found.value <= found.error, risen, found.value)
