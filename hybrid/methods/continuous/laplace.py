"""The method `laplace`: solve for the Laplace transform of the total, and invert it numerically.

The transform turns convolutions into products. At each complex point `s` it therefore solves an
ordinary linear system, `x(s) = K(s) x(s) + h(s)`. The points lie on a vertical line, and
`numeric.transform.fourier` sums them into the density, the cdf or its integral.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from hybrid.errors import LimitError
from hybrid.methods.continuous.band import Band
from hybrid.methods.continuous.base import ContinuousMethod, refinement_limits
from hybrid.methods.continuous.complements import complements, cost_of_complements, law_error
from hybrid.methods.continuous.estimator import (
    LENIENCY,
    Curve,
    Estimator,
    SmoothPartEstimator,
    allowance,
)
from hybrid.methods.continuous.problem import ContinuousProblem
from hybrid.methods.continuous.tabulation import COST_PER_LAW
from hybrid.methods.lattice.transforms import in_batches
from hybrid.methods.solver import DEFAULT_AIM, Estimate
from hybrid.passage.ripples import Surroundings
from hybrid.passage.transform import PassageTransform
from hybrid.runtime.limits import current_limits
from hybrid.runtime.parallel import run_tasks
from hybrid.runtime.progress import ticking
from numeric.arrays import Array
from numeric.continuous.laplace import Line
from numeric.transform import fourier
from numeric.transform.krylov import LineIteration
from numeric.transform.reduction import FactoredSystem, StateReduction

FIRST_TERMS = 160
_MOST_TERMS = FIRST_TERMS * 2**14
_CHEAP_TERMS = FIRST_TERMS * 2**6
"""Up to here, a small probability is refined until it has six digits of its own."""
_MOST_TERMS_FOR_MEASURED = FIRST_TERMS * 2**11
_MOST_STATES_FOR_LU = 2000
_LU_COST_PER_STATE = 1e4
"""Past that many states, LU is worth while only if it fills in so little that it costs this."""
_NUMBERS_PER_ITERATED_TASK = 2**17
_MOST_WIDENING = 8
_STATES_PER_WIDENING = 200
_NOISE_GAIN = 4e3
"""About twice the most by which the series multiplies an error of the transform."""
_NUDGE = 1e-4
_WORTH_PER_LAW = 24 * COST_PER_LAW
"""Twice the least that `projection` would spend on a law instead: three values on four grids."""


class LaplaceEstimator(SmoothPartEstimator):
    """Inverts the transform, and takes more terms until each point meets the aim."""

    name = "laplace"

    def __init__(self, problem: ContinuousProblem) -> None:
        super().__init__(problem)
        self._bands: dict[float, Band] = {}
        """The widest band so far for each period."""
        self._known_ahead: dict[float, tuple[float, float]] = {}

    def suits(self, r: float, aim: float) -> bool:
        problem, size = self.problem, self.problem.split.size
        if size >= _MOST_STATES_FOR_LU and not (whole := problem.transforms[0]).iterated:
            solver = whole.quickest
            is_costly = solver.cost_per_point > _LU_COST_PER_STATE * size
            if is_costly and isinstance(solver, FactoredSystem):
                return False
        most = _MOST_TERMS_FOR_MEASURED
        return (
            problem.is_listable
            or terms_needed(problem, Surroundings.typical(r), aim, most, most) < math.inf
        )

    def later(self, curve: Curve, r: Array, aim: float) -> Estimate:
        r = np.maximum(r, 1e-280)
        periods, found = fourier.period_for(r), Estimate(np.zeros(len(r)), np.zeros(len(r)))
        self.history = []
        for period in np.unique(periods).tolist():
            some = periods == period
            found.value[some], found.error[some] = self._within_a_period(
                curve, r[some], period, aim
            )
        return found

    def _within_a_period(self, curve: Curve, r: Array, period: float, aim: float) -> Estimate:
        found, some = Estimate(np.zeros(len(r)), np.full(len(r), np.inf)), np.arange(len(r))
        terms, most = FIRST_TERMS, _MOST_TERMS * (2 if self.request.tol else 1)
        if is_crowded := not self.problem.is_listable:  # many jumps are better left to a grid
            most = _CHEAP_TERMS if curve is Curve.PDF else _MOST_TERMS_FOR_MEASURED
        ahead = self._known_ahead.get(period, (0.0, self.later_mass + 1e-15))
        while band := self._band(period, terms):
            points, terms = r[some], band.line.count
            value, error, floor = band.at(curve, points, ahead)
            is_small = curve is not Curve.AREA and (floor > 1e-7 * value).any()
            if is_small and aim <= DEFAULT_AIM and period not in self._known_ahead:
                ahead = self._known_ahead[period] = self._ahead(period)
                continue
            near = self.surroundings(
                points, aim, band.frequency, partial(band.resolved, points, ahead)
            )
            error = error + (hidden := self.hidden(curve, near, aim, band.frequency))
            is_better = ~(error > found.error[some])
            found.value[some[is_better]] = value[is_better]
            found.error[some[is_better]] = error[is_better]
            self.history.append(float(found.error[some].max()))
            allowed = allowance(curve, points, value, aim) / 2
            if terms >= _CHEAP_TERMS and not is_crowded:
                allowed *= LENIENCY.get(curve, 1)
            is_hiding = hidden > allowed / 2
            if curve is Curve.CDF and terms < _CHEAP_TERMS and aim <= DEFAULT_AIM:
                allowed = np.minimum(allowed, np.maximum(1e-6 * value, 1e-30))
            is_open = (error > allowed) & (error > 3 * floor)
            if not len(some := some[is_open]) or terms >= most:
                break
            wanted: float = 2 * terms
            if (is_hiding := is_hiding & is_open).any():
                # What is hidden falls by no rule of its own, so its bound says how far to go.
                in_cdf = self.hidden(Curve.CDF, near, aim, band.frequency)[is_hiding]
                goal = float((2 * in_cdf * allowed[is_hiding] / hidden[is_hiding]).min())
                wanted = terms_needed(self.problem, near.only(is_hiding), goal, 1.25 * terms, most)
                if is_crowded and wanted == math.inf and is_hiding[is_open].all():
                    break
                wanted *= 1.15  # since peaks grow as they are resolved, and so does their bound
            # Between two narrow peaks, it is enough to resolve the gap. That shows on the way.
            terms = round(min(wanted, 32 * terms, most))
        return found

    def _ahead(self, period: float) -> tuple[float, float]:
        """Bounds on the cdf one period after any point of this one, from a longer period's series.

        They take aliasing out of a small probability, which it would otherwise swamp.
        """
        widest = 0.0, self.later_mass + 1e-15
        if period > 1e300 or not (
            band := self._bands.get(4 * period) or self._band(4 * period, FIRST_TERMS)
        ):
            return widest
        ends = period * np.array([7 / 6, 4 / 3])
        value, error, _ = band.at(Curve.CDF, ends, widest)
        near = self.surroundings(ends, 0, band.frequency, partial(band.resolved, ends, widest))
        error += self.hidden(Curve.CDF, near, math.inf, band.frequency)
        high = min(widest[1], abs(value[1]) + error[1])
        return float(np.clip(value[0] - error[0], 0, high)), high

    def _band(self, period: float, terms: int) -> Band | None:
        """A band of that many terms, or else the widest new one that the limits allow, if any."""
        known = self._bands.get(period)
        for other in self._bands.values():
            if other is not known and other.line.count > _MOST_TERMS / 8:
                other.release()
        worth = _WORTH_PER_LAW * len(self.problem.split.laws)
        while known is None or known.line.count < terms:
            line = Line(fourier.DAMPING / period, 2 * np.pi / period, terms)
            try:
                with refinement_limits(self.request.tol, known is None, worth):
                    known = self._bands[period] = self._sample(line)
            except LimitError:
                if known is None:
                    raise
                self.ran_out = True
                if (terms := terms // 2) <= known.line.count:
                    return None
        return known

    def _sample(self, line: Line) -> Band:
        """Solve for the transform of all paths, and subtract that of the early ones."""
        problem, work = self.problem, f"Solving at {line.count:,} points of the transform"
        solving = sum(
            (each.iterated or each.quickest).cost_per_point for each in problem.transforms
        )
        current_limits().require(
            work,
            "Use 'auto'",
            operations=line.count * (600 + solving) + cost_of_complements(problem.split, line),
            memory=line.count * (400 + 32.0 * len(problem.split.laws)),
        )
        with ticking(self.request.progress, "Transforming the laws") as tick:
            values = complements(problem.split, line, tick)
        whole, noise = self._total_transform(values, line, work)
        early, early_noise = self._solve(problem.transforms[1], values, line, work)
        return Band(line, whole - early, noise + early_noise)

    def _total_transform(self, values: Array, line: Line, work: str) -> tuple[Array, Array]:
        """The transform of the total given arrival, and its error, from the laws' complements."""
        return self._solve(self.problem.transforms[0], values, line, work)

    def _solve(
        self, transform: PassageTransform, values: Array, line: Line, work: str
    ) -> tuple[Array, Array]:
        """A passage's transform and its error.

        An error in the laws moves the transform most at the real point. So that point is solved
        once more with the laws nudged, which shows by how much.
        """
        real = values[:, 0].real
        columns = np.column_stack([real * (1 - _NUDGE), values])
        found, round_off = np.full(line.count + 1, np.nan, complex), 0.0
        if iteration := transform.along(real, (self.request.tol or DEFAULT_AIM) / _NOISE_GAIN):
            found, round_off = self._iterated(iteration, columns, work), iteration.error
        if (is_open := np.isnan(found)).any():
            current_limits().require(
                work, "Use 'auto'", operations=is_open.sum() * transform.quickest.cost_per_point
            )
            solver, own_round_off = transform.accurate(real, self.name)
            rest = columns if is_open.all() else columns[:, is_open]
            found[is_open] = self._direct(solver, rest, work)
            round_off = max(round_off, own_round_off)
        sensitivity = abs(found[0] - found[1]) / _NUDGE
        growth = abs(line.points) / line.damping
        of_laws = law_error(self.problem.split) * sensitivity * growth
        return found[1:], of_laws + round_off * abs(found[1])

    def _direct(self, solver: StateReduction | FactoredSystem, columns: Array, work: str) -> Array:
        executor, size = self.request.executor, solver.numbers_per_point
        if isinstance(solver, StateReduction):
            # Each state costs some calls of NumPy for each batch, so a long plan gets wider ones.
            size //= min(_MOST_WIDENING, 1 + len(solver.removals) // _STATES_PER_WIDENING)
        with ticking(self.request.progress, work) as tick:
            parts = in_batches(
                _at_start, solver, columns, size, executor is not None, executor, tick
            )
        return np.concatenate(parts)

    def _iterated(self, solver: LineIteration, columns: Array, work: str) -> Array:
        """The steps of an iteration are too short for threads, but an executor can share them."""
        width = max(1, _NUMBERS_PER_ITERATED_TASK // len(solver.scaled.system.source))
        tasks = [columns[:, k : k + width] for k in range(0, columns.shape[1], width)]
        with ticking(self.request.progress, work) as tick:
            executor = self.request.executor
            parts = run_tasks(executor, _at_start, solver, tasks, tick, use_threads=False)
        return np.concatenate(parts)


def _at_start(solver: StateReduction | FactoredSystem | LineIteration, values: Array) -> Array:
    return solver.at_start(values)


def terms_needed(
    problem: ContinuousProblem, near: Surroundings, aim: float, least: float, most: float
) -> float:
    """The terms that are shown to leave out less than `aim`; infinite if `most` are too few."""
    each = fourier.SEEN * 2 * np.pi / float(fourier.period_for(near.r.max()))
    return problem.ripples.needed(near, aim / 4, least * each, most * each) / each


@dataclass(frozen=True)
class Laplace(ContinuousMethod):
    """Numerical inversion of the Laplace transform, for continuous and mixed rewards.

    The transform of the total solves one linear system at each complex point. The cdf is a damped
    Fourier series in such values, summed with a taper as in Euler inversion (Abate and Whitt 1995).
    It takes 160 of them, or up to a million if the laws show that the cdf may have fine stairs. The
    error within that band is estimated from shorter sums, and the error beyond it is bounded.

    This is quick where the total is smooth, and slow near kinks, where `Projection` does better.
    The points are independent, so an `executor` can share them out. Its name is
    `"laplace"`. On a model with only lattice rewards, `Auto` answers instead.

    Examples:
        >>> model = smrm.Model([(0, 0, 0.5, "gamma(0.5, 1)"), (0, 1, 0.5, 0)], target=1)
        >>> total = smrm.solve(model, method=smrm.methods.Laplace())
        >>> round(total.cdf(2), 6), total.info.method
        (0.922257, 'laplace')
    """

    name = "laplace"
    uses_executor = True

    def estimators(self, problem: ContinuousProblem) -> list[Estimator]:
        return [LaplaceEstimator(problem)]
