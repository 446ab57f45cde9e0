"""The interface of an estimator, and the exact sums over the paths with at most one density."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum
from typing import ClassVar

import numpy as np

from hybrid.errors import LimitError
from hybrid.methods.continuous.problem import ContinuousProblem
from hybrid.methods.solver import DEFAULT_AIM, Estimate
from hybrid.passage.ripples import Surroundings
from numeric.arrays import ROUND_OFF, Array
from numeric.caching import cached_property

_NUMBERS_PER_CHUNK = 2**20


class Curve(Enum):
    """The functions of the total that an estimator can be asked for."""

    PDF = "density"
    CDF = "cdf"
    TAIL = "tail"
    """P(r < total < ∞)."""
    AREA = "area"
    """The integral of the tail from 0."""


LENIENCY = {Curve.PDF: 1e3, Curve.AREA: 1e2}
"""How many times its allowance a curve's error may be before it is reported. By default, 1."""


def allowance(curve: Curve, r: Array, value: Array, aim: float) -> Array:
    """The error allowed in a curve's `value` at `r`, if the cdf is allowed an error of `aim`.

    A density has the unit `1 / r` and an area the unit `r`. Their allowances are scaled to match,
    so that accuracy does not depend on the unit of the rewards.
    """
    if curve is Curve.PDF:
        return aim * np.maximum(1 / np.maximum(r, 1e-300), abs(value))
    return aim * (r if curve is Curve.AREA else np.ones(len(r)))


class Estimator:
    """One way to estimate the cdf of a continuous total, and the curves related to it."""

    name: ClassVar[str]
    is_bound: ClassVar[bool] = False
    """Whether its errors are guaranteed bounds, and not estimates."""
    keeps_digits: ClassVar[bool] = False
    """Whether even the smallest probabilities come with a small relative error."""

    def __init__(self, problem: ContinuousProblem) -> None:
        self.problem, self.request = problem, problem.request
        self.history: list[float] = []
        """The error after each refinement, at the points that were last asked for."""
        self.ran_out = False
        """Whether the limits on work refused a refinement. The caller sets it back."""

    def suits(self, r: float, aim: float) -> bool:
        """Whether to try it at about `r` before the estimators that follow it."""
        return True

    def may_improve(self, r: float, error: float) -> bool:
        """Whether to try it all the same, if the others have left that `error` in the cdf."""
        return True

    def excess(self, r: float) -> float | None:
        """E[max(total - r, 0); arrives], if the estimator can find that without a subtraction."""
        return None

    def estimate(self, curve: Curve, r: Array, aim: float) -> Estimate:
        """The curve at the points `r`, with an error for each.

        It tries to meet the `allowance` for `aim`, but may stop short if that is too much work. The
        caller compares the errors with the allowance.
        """
        raise NotImplementedError


class SmoothPartEstimator(Estimator):
    """An estimator that approximates only the paths with two densities or more.

    The other paths carry every jump of the cdf and of the density. They are summed exactly here, so
    a subclass has a smoother function to approximate, in `later`.
    """

    def later(self, curve: Curve, r: Array, aim: float) -> Estimate:
        """The part of a curve that comes from paths with two densities or more, given arrival.

        The points are above 0. `TAIL` is never asked for, and `AREA` here means the integral of the
        cdf: `estimate` turns both into their complements.
        """
        raise NotImplementedError

    def estimate(self, curve: Curve, r: Array, aim: float) -> Estimate:
        problem = self.problem
        if curve is Curve.PDF and not problem.is_listable and len(problem.heavy_atoms[0]):
            raise LimitError(
                "The atoms of the total are too many to tell from its density. Use 'auto'."
            )
        value = self._early(curve, r)
        parts = (problem.atoms, *problem.shifts.values())
        error = 1e-14 * value + allowance(curve, r, value, sum(part.error for part in parts))
        if problem.has_later_paths:
            later = Estimate(np.zeros(len(r)), np.zeros(len(r)))
            aim = min(aim / problem.reach, max(aim, DEFAULT_AIM))
            # The convolution of two densities that are infinite at 0 need not vanish at 0. Its
            # limit there is taken from a point just above.
            points = np.maximum(r, self._least_point()) if curve is Curve.PDF else r
            if (inside := points > 0).any():
                asked = Curve.CDF if curve is Curve.TAIL else curve
                later.value[inside], later.error[inside] = self.later(asked, points[inside], aim)
            if curve in (Curve.TAIL, Curve.AREA):
                length = r if curve is Curve.AREA else 1
                later = Estimate(
                    self.later_mass * length - later.value, later.error + 8 * ROUND_OFF * length
                )
            value, error = value + np.maximum(later.value, 0), error + later.error
        error = np.where(np.isinf(value), 0.0, np.where(np.isnan(value + error), np.inf, error))
        return Estimate(value, error).times(problem.reach)

    def surroundings(
        self, r: Array, aim: float, frequency: float, resolved: Callable[[], tuple[Array, Array]]
    ) -> Surroundings:
        """What `hidden` needs to know near `r`, which is nothing if the laws leave next to nothing.

        `resolved` gives the later paths' density, with its error added, and their cdf.
        """
        near = Surroundings.unknown(r)
        if self.problem.ripples.hidden(frequency, near, math.inf).max() <= 1e-6 * aim:
            return near
        density, cdf = resolved()
        return Surroundings.resolved(r, density, np.minimum(cdf, self.later_mass - cdf))

    def hidden(self, curve: Curve, near: Surroundings, aim: float, frequency: float) -> Array:
        """The part of a curve's error that lies above the `frequency` which a method has tested."""
        found = self.problem.ripples.hidden(frequency, near, aim / 8)
        return found * {Curve.PDF: 10 * frequency, Curve.AREA: 1 / frequency}.get(curve, 1.0)

    @cached_property
    def later_mass(self) -> float:
        """The probability of the later paths, given arrival."""
        parts = (self.problem.atoms, *self.problem.shifts.values())
        return max(0.0, 1 - sum(part.mass for part in parts))

    def _least_point(self) -> float:
        """The point at which the later paths' density at 0 is evaluated."""
        laws = self.problem.split.densities.values()
        return 1e-100 if any(law.pdf(0.0) == np.inf for law in laws) else 0.0

    def _early(self, curve: Curve, r: Array) -> Array:
        """The part of a curve that comes from paths with at most one density, given arrival.

        A path with one density adds that law's own curve, shifted by the sum of its other rewards.
        """
        problem, total = self.problem, np.zeros(len(r))
        if curve is Curve.AREA:
            points, masses = problem.atoms.up_to(r.max())
            total += [masses[points <= x] @ points[points <= x] for x in r.tolist()]
            total += r * problem.atoms.read("tail", r)
        elif curve is not Curve.PDF:
            total += problem.atoms.read(curve.value, r)
        for k, atoms in problem.shifts.items():
            law = problem.split.densities[k]
            points, masses = atoms.up_to(r.max())
            if curve in (Curve.TAIL, Curve.AREA):
                beyond = atoms.read("tail", r.max(keepdims=True))[0]
                total += beyond * (r if curve is Curve.AREA else 1)
            rows = max(1, _NUMBERS_PER_CHUNK // max(1, len(points)))
            for some in (slice(i, i + rows) for i in range(0, len(r), rows)):
                x = r[some, None] - points
                x[abs(x) <= 4 * ROUND_OFF * points] = 0
                if curve is Curve.AREA:
                    values = np.minimum(points, r[some, None]) + problem.split.panels[k].area(
                        np.maximum(x, 0)
                    )
                else:
                    values = {Curve.PDF: law.pdf, Curve.CDF: law.cdf, Curve.TAIL: law.sf}[curve](x)
                total[some] += values @ masses
        return total
