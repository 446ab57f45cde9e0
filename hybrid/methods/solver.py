"""The interface of a solver, from which `RewardDistribution` derives all of its answers."""

from dataclasses import dataclass
from typing import NamedTuple

from hybrid.errors import AccuracyWarning, warn
from numeric.arrays import Array

DEFAULT_AIM = 1e-8
"""Without `tol`, a larger error from a method is a warning."""


@dataclass(frozen=True)
class Info:
    """How a result was worked out, and how accurate it is: a snapshot of the work done so far.

    A result does its work when it is asked a question, so read its `info` after the questions.

    Attributes:
        method: The name of the method that did the work. Under `"auto"` it is the one chosen.
        horizon: The largest total that has been tabulated, or evaluated for continuous rewards.
        error: The absolute error of the cdf: up to `horizon` on a lattice, and the largest at any
            point so far for continuous rewards.
        error_is_bound: Whether `error` is a bound, apart from its allowance for round-off. If not,
            some of it is an estimate.
        iterations: The number of iterations, or of refinements for continuous rewards. It is 0 for
            a direct method.
        history: The error after each of those.
        seconds: The time that the method has taken.

    Examples:
        >>> coin = smrm.Model([(0, 0, 0.5, 1), (0, 1, 0.5, 1)], target=1)
        >>> info = smrm.solve(coin, method="recurrence", horizon=20).info
        >>> info.method, info.horizon, info.error < 1e-12
        ('recurrence', 20.0, True)
    """

    method: str
    horizon: float = 0.0
    error: float = 0.0
    error_is_bound: bool = True
    iterations: int = 0
    history: tuple[float, ...] = ()
    seconds: float = 0.0


class Estimate(NamedTuple):
    """Values, each with its absolute error."""

    value: Array
    error: Array

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.error * factor)


class RelativeAccuracy(NamedTuple):
    """How much a small probability's relative accuracy matters to a question."""

    scalar: bool = False
    """The answer is a single number."""
    is_divisor: bool = False
    """Something will be divided by the answer."""
    divisor: float = 1.0
    """The answer will be divided by this."""


class Solver:
    """Answers questions about the total, on the paths that arrive.

    Points come as flat arrays of finite numbers, which are negative only if the passage is signed.
    No probability is divided by the probability of arrival. `accuracy` tells a solver when small
    values need more work.
    """

    is_lattice: bool
    has_fine_lattice = False
    """Whether a table should go on a coarser grid, if `atoms` are too many to list."""
    has_rough = False
    """Whether it has `rough`, which saves work where few digits will do."""

    @property
    def info(self) -> Info:
        raise NotImplementedError

    def extend(self, horizon: float) -> None:
        """Do the work for all totals up to `horizon` now."""
        raise NotImplementedError

    def atoms(self, horizon: float) -> Array:
        """The totals up to `horizon` that may have mass: on a lattice, all of its points."""
        raise NotImplementedError

    def atoms_between(self, low: float, high: float) -> Array:
        """As `atoms`, in order, from `low` to `high`. A signed solver has this in its place."""
        atoms = self.atoms(high)
        return atoms[atoms >= low]

    def pmf(self, r: Array, accuracy: RelativeAccuracy) -> Array:
        raise NotImplementedError

    def pdf(self, r: Array, accuracy: RelativeAccuracy) -> Array:
        raise NotImplementedError

    def cdf(self, r: Array, accuracy: RelativeAccuracy) -> Array:
        raise NotImplementedError

    def cdf_bounds(self, r: Array, accuracy: RelativeAccuracy) -> tuple[Array, Array]:
        """The cdf minus its error, and plus its error."""
        values, error = self.cdf(r, accuracy), self.info.error
        return values - error, values + error

    def tail(self, r: Array, accuracy: RelativeAccuracy, with_misses: bool) -> Array:
        """P(r < total < ∞); `with_misses` adds the probability of never arriving."""
        raise NotImplementedError

    def rough(self, curve: str, r: Array, aim: float) -> Estimate:
        """The `"pdf"`, the `"cdf"` or the `"tail"` without misses. `aim` is for the cdf's error.

        Missing the aim is neither a warning nor an error, so the caller must judge the errors.
        """
        raise NotImplementedError

    def quantile(self, level: Array, rest: Array, accuracy: RelativeAccuracy) -> Array:
        """The least total whose cdf reaches `level`, which is to say whose tail falls to `rest`.

        Both are above 0. Whichever is smaller is the more accurate.
        """
        raise NotImplementedError

    def excess(self, r: float, accuracy: RelativeAccuracy) -> float:
        """E[max(total - r, 0); arrives], where that is finite. The mean may still be -∞."""
        raise NotImplementedError


def warn_error_too_large(probability: float, error: float) -> None:
    """Warn that an answer rests on a probability that its own error swamps."""
    warn(
        f"This answer rests on a probability near {probability:.1g}, and its error is {error:.1g}. "
        "Ask about a less extreme point.",
        AccuracyWarning,
    )
