"""The method `projection`: spread each reward onto a grid, solve there, and extrapolate.

Each value of a reward is shared between the grid points beside it, so that its mean is kept. The
lattice system then has no negative mass and no row above 1, so it cannot diverge. Its error is a
series in the step h: even powers, and `h^(2+a)` for a cdf that starts like `r^a`. Richardson
extrapolation over four halved steps cancels the three lowest powers.

Each point of a question gets grids scaled to itself, which are refined until it meets the aim.
"""

import contextlib
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from hybrid.distributions.base import Distribution
from hybrid.errors import LimitError
from hybrid.methods.continuous.base import ContinuousMethod, refinement_limits
from hybrid.methods.continuous.estimator import Curve, Estimator, SmoothPartEstimator, allowance
from hybrid.methods.continuous.grids import atoms_in_steps, gathered, grid_masses
from hybrid.methods.continuous.laplace import FIRST_TERMS, terms_needed
from hybrid.methods.continuous.problem import ContinuousProblem
from hybrid.methods.continuous.tabulation import cost_of_rounding, tabulated
from hybrid.methods.solver import Estimate
from hybrid.passage.ripples import Surroundings
from hybrid.runtime.limits import current_limits
from hybrid.scalars.expressions import to_float
from numeric.arrays import ROUND_OFF, Array, running_sum
from numeric.caching import cached_property
from numeric.continuous.extrapolation import (
    STENCIL,
    Interpolated,
    extrapolate,
    interpolate,
    richardson_weights,
)
from numeric.continuous.panels import hat_masses
from numeric.graph import components
from numeric.lattice.system import Masses

_LEVELS = 4
_FEWEST_POINTS = 32
_MOST_POINTS_TO_ALIGN = 512
_MOST_POINTS = 2**22
_MARGIN = 3
"""The effect of a law narrower than the step is known to first order only."""


class _Grid(NamedTuple):
    """The solution on one grid, given arrival."""

    step: float
    masses: Array
    """The total's masses on the paths with two densities or more."""
    size: float
    """The mass of all paths within the grid. Round-off is in proportion to it."""
    excess: Array
    """The variance that spreading added to each law, in steps², less the 1/6 of a flat density."""
    means: Array
    """Each law's mean, with what lies past the grid counted at its end."""


class ProjectionEstimator(SmoothPartEstimator):
    """Extrapolates from four nested grids, and halves their steps until a point meets the aim."""

    name = "projection"

    def __init__(self, problem: ContinuousProblem) -> None:
        super().__init__(problem)
        self._solved_grids: dict[int, _Grid] = problem.projected_grids

    def suits(self, r: float, aim: float) -> bool:
        """Grids do best where kinks near `r` stand apart, and slow a Fourier series down."""
        problem = self.problem
        if not (problem.has_later_paths and problem.is_listable):
            return problem.is_listable
        if problem.ripples.isolating * r > _MOST_POINTS / 16:
            return False
        # A series of n terms tests frequencies up to about `n / r`.
        plenty = FIRST_TERMS * 2 ** math.ceil(math.log2(max(4, problem.ripples.isolating * r / 40)))
        return terms_needed(problem, Surroundings.typical(r), aim, plenty, plenty) == math.inf

    def may_improve(self, r: float, error: float) -> bool:
        ripples, finest = self.problem.ripples, _MOST_POINTS / 4 / r
        if not self.problem.is_listable:
            return False
        return (
            ripples.isolating < finest
            or ripples.needed(Surroundings.typical(r), error / 4, finest, finest) < math.inf
        )

    def later(self, curve: Curve, r: Array, aim: float) -> Estimate:
        r = np.maximum(r, 1e-290)
        coarsest = self.problem.grids.level_for(r, _FEWEST_POINTS)
        if self.problem.grids.holds_all:
            coarsest = np.maximum(
                coarsest, np.minimum(0, self.problem.grids.level_for(r, _MOST_POINTS_TO_ALIGN))
            )
        found = Estimate(np.zeros(len(r)), np.full(len(r), np.inf))
        is_open, level, self.history = np.ones(len(r), bool), coarsest + _LEVELS - 1, []
        while is_open.any():
            finest = int(level[is_open].min())
            some = np.flatnonzero(is_open & (level == finest))
            try:
                # A level may be skipped if it is too costly, but only once there is an answer.
                with refinement_limits(
                    self.request.tol, is_needed=found.error[some].max() == np.inf
                ):
                    value, error, noise = self._extrapolated(curve, r[some], finest, aim)
            except LimitError:
                if found.error[farthest := some[r[some] >= r[some].max() / 2]].max() == np.inf:
                    raise
                is_open[farthest], self.ran_out = False, True
                continue
            found.value[some], found.error[some] = value, error
            allowed = allowance(curve, r[some], value, aim) / 2
            is_open[some], level[some] = (error > allowed) & (error > 2 * noise), finest + 1
            self.history.append(float(error.max()))
        return found

    def _extrapolated(self, curve: Curve, r: Array, finest: int, aim: float) -> tuple[Array, ...]:
        """The values from the four levels up to `finest`, their errors, and the noise in those.

        An error has five parts: that of the extrapolation, that of interpolating near a kink, that
        of laws too narrow for the grids, that of stairs too fine for them, and noise, which a finer
        grid would not reduce.
        """
        levels = range(finest - _LEVELS + 1, finest + 1)
        new = [level for level in levels if level not in self._solved_grids]
        if len(new) > 1:
            current_limits().require(
                f"Tabulating {len(self.problem.split.laws):,} laws on {len(new)} grids",
                "Use 'laplace'",
                operations=sum(self._cost_of_spreading(level, float(r.max())) for level in new),
            )
        grids = [self._grid(level, float(r.max())) for level in reversed(levels)][::-1]
        found = [self._read(curve, *pair, r) for pair in zip(levels, grids, strict=True)]
        exponents, fine, step = self._exponents(grids[-1]), found[-1], grids[-1].step
        value, error = extrapolate(np.array([each.value for each in found]), exponents)
        # Extrapolation does not cancel the variance that is added to a law narrower than the step.
        # What is `left` moves a curve in proportion to its second difference, once for each of the
        # `uses` of that law on a path.
        excess = np.array([grid.excess * (grid.step / step) ** 2 for grid in grids])
        left = _MARGIN * abs(richardson_weights(exponents) @ excess)
        bend = np.maximum(fine.bend, fine.slope * (step / r))
        uses = 2 + 2 * r.max() / grids[-1].means
        if (bend * (uses * left).max() > allowance(curve, r, value, aim) / 20).any():
            with contextlib.suppress(LimitError):
                uses = np.minimum(uses, self.problem.steps)
        unit = {Curve.PDF: 30 / step, Curve.AREA: r}.get(curve, 1.0)
        law_error = uses.max() * max(
            (x.error for x in self.problem.split.panels.values()), default=0
        )
        noise = unit * (grids[-1].size * ROUND_OFF * (400 + 4 * np.sqrt(r / step)) + law_error)
        # Terms of the series that were left out can cancel in the estimate of the error. So it is
        # never put below both a third of the allowance and the extrapolation's own correction.
        least = np.minimum(allowance(curve, r, value, aim) / 3, abs(value - fine.value))
        error = np.maximum(3 * error, least)
        frequency = self._frequency(grids[-1], float(r.max()))
        near = self.surroundings(r, aim, frequency, partial(self._resolved, finest, grids[-1], r))
        error += self.hidden(curve, near, aim, frequency)
        return value, error + fine.roughness + bend * (uses * left).max() + noise, noise

    def _frequency(self, grid: _Grid, r: float) -> float:
        """The highest frequency that a grid tests.

        Each step of a path is spread by a variance of up to a quarter of the step's square, which
        smooths stairs over long before they are as fine as the grid.
        """
        steps = 2 + r / grid.means.min()
        if not self._has_cycle:
            steps = min(steps, self.problem.split.size)
        return min(1.0, 2 / math.sqrt(min(steps / 4, r / grid.step))) / grid.step

    @cached_property
    def _has_cycle(self) -> bool:
        links = self.problem.split.pointwise.links
        component = components(links.matrix(np.ones(len(self.problem.split.laws))))
        return bool((component[links.source] == component[links.destination]).any())

    def _resolved(self, level: int, grid: _Grid, r: Array) -> tuple[Array, Array]:
        """The density with its unevenness added, and the cdf."""
        density = self._read(Curve.PDF, level, grid, r)
        highest = abs(density.value) + density.slope + density.bend
        return highest, self._read(Curve.CDF, level, grid, r).value

    def _read(self, curve: Curve, level: int, grid: _Grid, r: Array) -> Interpolated:
        """A curve at the points `r`, interpolated from one grid.

        Kinks lie at multiples of the grids' unit. A point there is interpolated from its left
        alone, so that the polynomial does not span the kink.
        """
        places, units = r / grid.step, r / to_float(self.problem.grids.unit)
        may_be_kink = (abs(units - units.round()) <= 8 * ROUND_OFF * units) & (level >= 0)
        masses = grid.masses[: int(places.max()) + STENCIL]
        if curve is Curve.PDF:
            values = masses / grid.step
        elif curve is Curve.CDF:
            # The masses up to a grid point stand for the cdf half a step past it.
            values, places = running_sum(masses), places - 0.5
        else:
            values = grid.step * np.append(0, running_sum(running_sum(masses)))
        return interpolate(values, places, may_be_kink & self.problem.grids.holds_all)

    @cached_property
    def _fractional_exponents(self) -> list[float]:
        """The powers of the step in the error that are not whole numbers.

        A cdf that starts like `r^a` brings `2 + a` and `2 + 2a`. Each law's `a` is measured from
        its cdf at two points just above its least value.
        """
        found = set()
        for k, law in self.problem.split.densities.items():
            low, edges = law.ends[0], self.problem.split.panels[k].edges
            gap = max(1e-9 * low, 1e-6 * (edges[0] - low), 1e-290)
            near, nearer = law.cdf(low + gap * np.array([2.0, 1.0]))
            if nearer > 0 and (power := round(float(np.log2(near / nearer)), 4)) < 2:
                found |= {each for each in (power, 2 * power) if abs(each - round(each)) > 0.01}
        return sorted(2 + each for each in found)

    def _exponents(self, grid: _Grid) -> tuple[float, ...]:
        """The three lowest powers of the step in the error, with near ties counted once."""
        # A reward far shorter than the step is spread by an amount in proportion to the step,
        # which brings the odd powers too.
        powers = [1.0] * bool((grid.means < grid.step / 20).any()) + [2.0]
        for each in sorted([*self._fractional_exponents, *[3.0] * (powers[0] == 1), 4.0, 6.0]):
            if each > powers[-1] + 0.04:
                powers.append(each)
        return tuple(powers[: _LEVELS - 1])

    def _grid(self, level: int, horizon: float) -> _Grid:
        """The solution at that level as far as `horizon`. It is kept for later questions."""
        step, known = self.problem.grids.step(level), self._solved_grids.get(level)
        count = int(horizon / to_float(step)) + STENCIL
        if known is not None and len(known.masses) >= count:
            return known
        if known is not None:
            count = max(count, len(known.masses) * 5 // 4)
        problem, work = self.problem, f"Solving on a grid of {count:,} points"
        laws = problem.split.laws
        if count > _MOST_POINTS * (4 if self.request.tol else 1):
            raise LimitError(f"{work} is past the limit.")
        numbers = float(count * len(laws))
        operations = max(200 * numbers, self._cost_of_spreading(level, horizon))
        current_limits().require(work, "Use 'laplace'", operations=operations, memory=60 * numbers)
        spread = tabulated(problem.split, self.request, partial(self._spread, step, count))
        tables, excess = zip(*spread, strict=True)
        masses = grid_masses(problem.arriving, self.request, tables, count, work)
        size = float(masses.sum())
        masses -= grid_masses(problem.early, self.request, tables, count, work)
        means = np.array(
            [each.masses @ each.lags + each.beyond * count or np.inf for each in tables]
        )
        grid = _Grid(to_float(step), masses, size, np.array(excess), means * to_float(step))
        self._solved_grids[level] = grid
        return grid

    def _cost_of_spreading(self, level: int, horizon: float) -> float:
        """The operations of spreading every law, which is evaluated at three nodes in each cell."""
        step = to_float(self.problem.grids.step(level))
        return 3 * cost_of_rounding(self.problem.split, step, int(horizon / step) + STENCIL)

    def _spread(
        self, step: Fraction, count: int, k: int, law: Distribution
    ) -> tuple[Masses, float]:
        """Law number `k` spread onto the grid with its mean kept, and its `_Grid.excess`."""
        if law.span is None:
            first, masses, beyond, excess = hat_masses(
                self.problem.split.panels[k], to_float(step), count
            )
            return Masses(first + np.arange(len(masses)), masses, beyond), excess
        whole, rest, table = atoms_in_steps(law, step, count)
        if (law.span / step).denominator == 1:
            return gathered(whole, table.masses, table.beyond, count), 0.0
        # Over three points the added variance is the same wherever the atom falls between them.
        centre, offset = whole + (rest > 0.5), rest - (rest > 0.5)
        shares = np.array([(0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2])
        shares = np.where(centre > 0, shares, [0 * rest, 1 - rest, rest])
        added = np.where(centre > 0, 0.25, rest * (1 - rest)) @ table.masses
        lags = np.maximum(centre + np.array([[-1], [0], [1]]), 0)
        return gathered(lags.ravel(), (shares * table.masses).ravel(), table.beyond, count), added


@dataclass(frozen=True)
class Projection(ContinuousMethod):
    """Grids that are refined and extrapolated, for any mix of jumps, kinks and infinite densities.

    Each reward is spread onto a grid so that its mean is kept, and the lattice model is solved by a
    forward pass. Richardson extrapolation over four halved steps then removes the leading errors.
    The error is estimated from the extrapolation, and from how rough the cdf is near the point.
    Stairs that are too fine for the grids are bounded from the laws, and added to it.

    It is the best choice where densities have kinks or jumps, as the uniform law's has. Its name is
    `"projection"`. On a model with only lattice rewards, `Auto` answers instead.

    Examples:
        >>> model = smrm.Model([(0, 0, 0.5, "uniform(0, 1)"), (0, 1, 0.5, 0)], target=1)
        >>> total = smrm.solve(model, method=smrm.methods.Projection())
        >>> round(total.cdf(1), 6), total.info.error < 1e-8
        (0.824361, True)
    """

    name = "projection"

    def estimators(self, problem: ContinuousProblem) -> list[Estimator]:
        return [ProjectionEstimator(problem)]
