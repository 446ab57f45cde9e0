"""The method `bracket`: guaranteed bounds on the cdf, from two lattice problems.

Rounding every reward up to a grid can only raise the total, and rounding down can only lower it. So
the cdfs of the two rounded models enclose the true one. The gap is in proportion to the step.

No grid narrows the gap at a jump of the cdf. So where the atoms are too many for an exact solution,
the likeliest paths with no density are listed, and their share of the gap is taken out again.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hybrid.errors import LimitError
from hybrid.methods.continuous.base import ContinuousMethod, refinement_limits
from hybrid.methods.continuous.estimator import Curve, Estimator
from hybrid.methods.continuous.grids import (
    rounded_masses,
)
from hybrid.methods.continuous.measured import density_on_grids, rounded_paths
from hybrid.methods.continuous.problem import SLACK, ContinuousProblem
from hybrid.methods.continuous.projection import ProjectionEstimator
from hybrid.methods.solver import Estimate
from hybrid.scalars.expressions import to_float
from numeric.arrays import ROUND_OFF, Array, running_sum

_FIRST_POINTS = 1024
_POINTS_WITHOUT_TOL = 2**16
_POINTS_FOR_MEASURED = 2**22
_MOST_POINTS = 2**24
_TYPICAL_ERROR = 1e-4
"""About the least that bounds reach without a `tol`."""


class _Bounds(NamedTuple):
    """The lower and the upper bound on the cdf given arrival, on one grid."""

    cdfs: list[Array]
    """Those of all paths, widened for round-off."""
    listed: list[tuple[Array, Array]]
    """The rising totals of the listed paths, and the mass before each: rounded up, down and not."""

    def at(self, r: Array, places: Array) -> list[Array]:
        """The two bounds at the points `r`, which lie at or just after the grid's `places`."""
        found = [cdf[places] for cdf in self.cdfs]
        if self.listed:
            *as_rounded, exactly = (
                masses[totals.searchsorted(x, "right")]
                for (totals, masses), x in zip(
                    self.listed, (places, places, r * (1 + SLACK)), strict=True
                )
            )
            found = [bound + exactly - each for bound, each in zip(found, as_rounded, strict=True)]
        return found


class BracketEstimator(Estimator):
    """Gives the middle of the two bounds as the value, and half of their gap as the error."""

    name = "bracket"
    is_bound = True

    def __init__(self, problem: ContinuousProblem) -> None:
        super().__init__(problem)
        self._densities = ProjectionEstimator(problem)
        self._known: dict[int, _Bounds] = {}

    def suits(self, r: float, aim: float) -> bool:
        return not self.problem.is_listable

    def may_improve(self, r: float, error: float) -> bool:
        return error > _TYPICAL_ERROR

    def estimate(self, curve: Curve, r: Array, aim: float) -> Estimate:
        if curve is Curve.PDF:  # bounds on a cdf say nothing of its slope
            if self.problem.is_listable:
                return self._densities.estimate(curve, r, aim)
            return density_on_grids(self.problem, r).times(self.problem.reach)
        reach, self.history = self.problem.reach, []
        low, high = np.zeros(len(r)), r.copy() if curve is Curve.AREA else np.ones(len(r))
        is_open, width = r > 0, high.copy()
        low[~is_open] = high[~is_open] = (
            self.problem.atoms.read("cdf", np.zeros(1)) * high[~is_open]
        )
        # A grid that suits the largest point may be too coarse for those far below it. They get
        # another round, on grids scaled to the largest of them.
        while is_open.any():
            horizon = float(r[is_open].max())
            some = np.flatnonzero(is_open & (r <= horizon))
            self._refine(curve, r, some, low, high, aim / max(reach, 1e-300) * width)
            is_open &= (r < horizon / 16) & (high - low > 2 * aim / max(reach, 1e-300) * width)
        middle = (low + high) / 2
        return Estimate(middle if curve is Curve.CDF else width - middle, (high - low) / 2).times(
            reach
        )

    def _refine(
        self, curve: Curve, r: Array, some: Array, low: Array, high: Array, allowed: Array
    ) -> None:
        """Narrow the bounds `low` and `high` in place at the indices `some`, on ever finer grids.

        It stops when each point within a factor of 16 of the largest has its `allowed` error, or
        when a finer grid would be too much work.
        """
        horizon = float(r[some].max())
        top = some[r[some] >= horizon / 16]
        level = first = int(self.problem.grids.level_for(np.array(horizon), _FIRST_POINTS))
        most = _POINTS_WITHOUT_TOL if self.problem.is_listable else _POINTS_FOR_MEASURED
        most = _MOST_POINTS if self.request.tol else most
        last = first + (most // _FIRST_POINTS).bit_length() - 2
        if not self.problem.split.densities:  # at level 0 nothing is rounded
            level, last = min(level, 0), min(last, 0)
            first = level
        reached = first
        while True:
            step = to_float(self.problem.grids.step(level))
            try:
                with refinement_limits(self.request.tol, is_needed=level == first):
                    bounds = self._bounds(level, int(horizon / step) + 2)
            except LimitError:
                if level == first:
                    raise
                self.ran_out = True
                if (last := level - 1) == reached:
                    return
                level = last
                continue
            reached = level
            places = (r[some] / step * (1 + 8 * ROUND_OFF)).astype(np.int64)
            below, above = bounds.at(r[some], places)
            if curve is Curve.AREA:
                below, above = (cdf[places] for cdf in bounds.cdfs)
                sums = (step * np.append(0, np.cumsum(cdf))[places] for cdf in bounds.cdfs)
                below, above = (
                    a + b * (r[some] - places * step)
                    for a, b in zip(sums, (below, above), strict=True)
                )
            low[some], high[some] = np.maximum(low[some], below), np.minimum(high[some], above)
            self.history.append(float((high - low)[top].max()) / 2)
            excess = float(((high - low) / 2 / allowed)[top].max())
            # The width falls with the step, so the level that is needed can be foreseen.
            needed = level + max(1, int(np.ceil(np.log2(max(excess, 1.0)))))
            if (
                excess <= 1
                or level >= last
                or (self.request.tol and level > first and needed > last + 2)
            ):
                return
            level = min(last, needed, level + 5)

    def _bounds(self, level: int, count: int) -> _Bounds:
        """The bounds on at least `count` points of a grid. They are kept for later questions."""
        if (known := self._known.get(level)) is None or len(known.cdfs[0]) < count:
            split, step, cdfs = self.problem.arriving, self.problem.grids.step(level), []
            count = count * 9 // 8 if known is None else max(count, len(known.cdfs[0]) * 5 // 4)
            for up in (True, False):
                masses, round_off = rounded_masses(split, self.request, step, count, up)
                doubt = (
                    4 * round_off * (1 + min(self.problem.steps, (count + 1.0) * (split.size + 1)))
                )
                cdfs.append(running_sum(masses) + (-doubt if up else doubt))
            known = self._known[level] = _Bounds(cdfs, self._listed(step, count))
        return known

    def _listed(self, step: Fraction, count: int) -> list[tuple[Array, Array]]:
        """See `_Bounds.listed`."""
        if self.problem.is_listable or not self.problem.plain.size:
            return []
        paths = rounded_paths(self.problem.plain, step, count)
        orders = np.argsort(paths.sums[:, :3], axis=0).T
        return [
            (totals[order], running_sum(np.append(0, paths.masses[order])))
            for totals, order in zip(paths.sums.T, orders, strict=False)
        ]


@dataclass(frozen=True)
class Bracket(ContinuousMethod):
    """Guaranteed bounds on the cdf, from rounding every reward down to a grid, and then up.

    The two rounded models are solved on their lattice, and their cdfs enclose the true one.
    `cdf_bounds` gives the two, and `cdf` their middle. Halving the gap doubles the work, so give a
    modest `tol` such as 1e-4: the default aim of 1e-8 is rarely met, and missing it is an
    `AccuracyWarning`.

    Its name is `"bracket"`. It takes lattice rewards too. Bounds on a cdf say nothing of its slope,
    so `pdf` comes from `Projection`.

    Examples:
        >>> model = smrm.Model([(0, 0, 0.5, "uniform(0, 1)"), (0, 1, 0.5, 0)], target=1)
        >>> total = smrm.solve(model, method=smrm.methods.Bracket(), tol=1e-3)
        >>> low, high = total.cdf_bounds(1)
        >>> low < 0.82436 < high < low + 2e-3, total.info.error_is_bound
        (True, True)
    """

    name = "bracket"
    rounds_lattices = True

    def estimators(self, problem: ContinuousProblem) -> list[Estimator]:
        return [BracketEstimator(problem)]
