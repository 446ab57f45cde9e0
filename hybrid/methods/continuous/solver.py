"""The total where rewards have densities: each point is worked out when it is asked for."""

import contextlib
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from hybrid.errors import AccuracyError, AccuracyWarning, LimitError, warn
from hybrid.methods.continuous.base import second_opinion
from hybrid.methods.continuous.crossing import CrossingSearch
from hybrid.methods.continuous.estimator import LENIENCY, Curve, Estimator, allowance
from hybrid.methods.continuous.problem import SLACK, ContinuousProblem
from hybrid.methods.solver import (
    DEFAULT_AIM,
    Estimate,
    Info,
    RelativeAccuracy,
    Solver,
    warn_error_too_large,
)
from numeric.arrays import ROUND_OFF, TINY, Array

MEASURED_AIM = 1e-6
"""The default aim where rewards are measured values. Their sampling error is far above it."""

_PROBES = 16
"""The number of evenly spaced points at which `extend` evaluates the cdf."""
_FINEST_AIM = 1e-13
_ROUND_OFF_AIM = 1e-11
_MOST_ATOMS_TO_TRY = 200
_RAN_OUT = "The work allowed ran out: smrm.options(max_operations=..., max_bytes=...) raises it. "


class ContinuousSolver(Solver):
    """Answers questions about a continuous or mixed total, by trying estimators in turn."""

    is_lattice = False
    has_rough = True

    def __init__(self, problem: ContinuousProblem, estimators: Sequence[Estimator]) -> None:
        self.problem, self.estimators, self.request = problem, estimators, problem.request
        self._info = Info(estimators[0].name, error_is_bound=estimators[0].is_bound)
        self._keeps_digits = len(estimators) > 1 and estimators[0].keeps_digits

    @property
    def info(self) -> Info:
        return self._info

    @property
    def _goal(self) -> float:
        """The error of the cdf beyond which an answer is an error or a warning."""
        return self.request.tol or (MEASURED_AIM if self.problem.is_measured else DEFAULT_AIM)

    @property
    def _aim(self) -> float:
        """The error of the cdf to work towards."""
        return self._goal if self.request.tol or not self.problem.is_listable else DEFAULT_AIM

    def _is_short(self, curve: Curve, r: Array, found: Estimate, aim: float) -> Array:
        """Where the error is above the allowance, or leaves an exponential model few digits."""
        leniency = LENIENCY.get(curve, 1) if self.problem.is_listable else 1
        allowed = leniency * allowance(curve, r, found.value, aim)
        if not self.request.tol:  # no other estimator has much less round-off
            floor = allowance(curve, r, found.value, _ROUND_OFF_AIM * self.problem.reach)
            allowed = np.maximum(allowed, np.minimum(floor, 1e-3 * abs(found.value)))
        is_short = found.error > allowed
        return is_short | self._lacks_digits(curve, found) if aim <= DEFAULT_AIM else is_short

    def _lacks_digits(self, curve: Curve, found: Estimate) -> Array:
        is_promised = (
            self._keeps_digits and curve in (Curve.CDF, Curve.TAIL) and not self.request.tol
        )
        return (found.error > np.maximum(1e-6 * found.value, 1e-270)) & is_promised

    def _estimate(self, curve: Curve, r: Array, aim: float) -> tuple[Estimate, list[Estimator]]:
        """The best estimate at each point, and the estimators that supplied any of them.

        Each estimator in turn gets the points that it suits, and whose error is still too large.
        In a second round, each gets those of the other points where it may do better.
        """
        began, used, refusal = time.perf_counter(), [], None
        found = Estimate(np.zeros(len(r)), np.full(len(r), np.inf))
        is_tried = np.zeros((len(self.estimators), len(r)), bool)
        for is_first, (k, estimator) in product((True, False), enumerate(self.estimators)):
            some = np.flatnonzero(self._is_short(curve, r, found, aim) | (found.error == np.inf))
            try:
                some = some[~is_tried[k, some]]
                if len(self.estimators) > 1 and len(some):
                    errors = (
                        None
                        if is_first
                        else found.error / allowance(curve, r + TINY, found.value, 1)
                    )
                    some = _worth_trying(estimator, r, some, aim, errors)
                if not len(some):
                    continue
                is_tried[k, some] = True
                with second_opinion(bool((found.error[some] < np.inf).all())):
                    value, error = estimator.estimate(curve, r[some], aim)
            except (LimitError, AccuracyError) as cause:
                estimator.ran_out |= isinstance(cause, LimitError)
                refusal = refusal or cause
                continue
            is_better = error < found.error[some]
            found.value[some[is_better]] = value[is_better]
            found.error[some[is_better]] = error[is_better]
            used += [estimator] * bool(is_better.any())
        if (is_lost := found.error == np.inf).any():
            if refusal:
                raise refusal
            raise AccuracyError(
                f"The {curve.value} at {r[is_lost][0]:g} overflows in floating point. Use "
                "another unit for the rewards."
            )
        self._info = replace(self._info, seconds=self._info.seconds + time.perf_counter() - began)
        return found, used

    def _values(self, curve: Curve, r: Array, aim: float) -> Estimate:
        return self._estimate(curve, r, aim)[0]

    def _answer(self, curve: Curve, r: Array, accuracy: RelativeAccuracy) -> Estimate:
        """An estimate to give to the user, with its error recorded in `info`.

        Missing the aim is an error if `tol` was given, and a warning otherwise.
        """
        goal, aim = self._goal, self._aim * accuracy.divisor
        finest = _FINEST_AIM * min(1, accuracy.divisor * 1e5)
        if curve is Curve.PDF and not self.problem.is_listable:  # it has jumps without number
            aim *= LENIENCY[curve]
        for estimator in self.estimators:
            estimator.ran_out = False
        found, used = self._estimate(curve, r, max(aim, finest))
        if accuracy.is_divisor:
            self._refine_small_values(curve, r, found, aim)
        # A density's relative error stays the same when it is divided.
        allowed = allowance(curve, r, found.value / accuracy.divisor, goal * accuracy.divisor)
        excess = found.error / np.maximum(allowed, 1e-300)
        worst = int(np.argmax(np.nan_to_num(excess)))
        if excess[worst] > LENIENCY.get(curve, 1):
            finding = (
                f"The method {used[-1].name!r} reaches an error of only "
                f"{found.error[worst] / accuracy.divisor:.2g} in the {curve.value} at {r[worst]:g}"
            )
            other = ", or use 'auto'" * (
                len(self.estimators) == 1 and not self.request.passage.step
            )
            cause = _RAN_OUT * any(each.ran_out for each in self.estimators)
            if self.request.tol:
                raise AccuracyError(f"{finding}, and tol is {goal:.2g}. {cause}Raise tol{other}.")
            cause = cause or "Refinement went as far as it does without tol. "
            warn(
                f"{finding}. {cause}A tol below that error asks for more digits, and allows more "
                f"work. Or accept that error with tol{other}.",
                AccuracyWarning,
            )
        elif (is_rough := self._lacks_digits(curve, found)).any():
            warn(
                f"The {curve.value} at {r[is_rough][0]:g} is right only to within "
                f"{found.error[is_rough][0]:.1g}: the model is too large and too stiff for "
                "'uniformisation', which keeps the digits of small probabilities. Raise "
                "smrm.options(max_operations=...), or accept that error with tol.",
                AccuracyWarning,
            )
        if curve in (Curve.CDF, Curve.TAIL) or not self._info.horizon:
            unit = allowance(curve, r, found.value, 1.0)
            self._record(
                float(r.max()),
                float(np.nanmax(found.error / np.maximum(unit, 1e-300), initial=0)),
                used,
            )
        return found

    def _refine_small_values(self, curve: Curve, r: Array, found: Estimate, aim: float) -> None:
        """Work out again, in place, the values whose relative error is too large to divide by."""
        share = 1e-6 if self.problem.is_listable else 1e-3
        if not len(some := np.flatnonzero(found.error > share * found.value)):
            return
        finer = max(_FINEST_AIM, min(aim, share / 10 * found.value[some].min()))
        found.value[some], found.error[some] = self._estimate(curve, r[some], finer)[0]
        is_lost = (found.error > 1e-3 * found.value) & (r < self.request.moments.greatest)
        if is_lost.any():
            warn_error_too_large(found.value[is_lost].min(), found.error[is_lost].max())

    def _record(self, horizon: float, error: float, used: list[Estimator]) -> None:
        """Bring `info` up to date. Its horizon and error are the largest so far."""
        before, estimator = self._info, used[-1]
        self._info = Info(
            estimator.name,
            max(before.horizon, horizon),
            max(before.error, error),
            all(each.is_bound for each in used) and (before.error_is_bound or not before.error),
            len(estimator.history),
            tuple(estimator.history),
            before.seconds,
        )

    def extend(self, horizon: float) -> None:
        self._answer(Curve.CDF, horizon * np.arange(1, _PROBES + 1) / _PROBES, RelativeAccuracy())

    def atoms(self, horizon: float) -> Array:
        points, masses = self._atoms(horizon)
        return points if self.problem.is_listable else np.unique(points[_heaviest(masses)])

    def _atoms(self, horizon: float) -> tuple[Array, Array]:
        """The atoms up to `horizon` and their masses: all of them, or else the likeliest."""
        if self.problem.is_listable:
            return self.problem.atoms.up_to(horizon)
        points, masses = self.problem.heavy_atoms
        return points[points <= horizon], masses[points <= horizon]

    def pmf(self, r: Array, accuracy: RelativeAccuracy) -> Array:
        if self.problem.is_listable or not len(self.problem.heavy_atoms[0]):
            return self.problem.atoms.read("pmf", r) * self.problem.reach
        # An atom that was not listed lies within the error of the cdf, so that goes on record.
        self._answer(Curve.CDF, r, accuracy._replace(is_divisor=False, divisor=1.0))
        points, masses = self.problem.heavy_atoms
        ends = points.searchsorted(r * (1 - SLACK)), points.searchsorted(r * (1 + SLACK), "right")
        return (
            np.array([masses[a:b].sum() for a, b in zip(*ends, strict=True)]) * self.problem.reach
        )

    def pdf(self, r: Array, accuracy: RelativeAccuracy) -> Array:
        return np.maximum(self._answer(Curve.PDF, r, accuracy).value, 0)

    def cdf(self, r: Array, accuracy: RelativeAccuracy) -> Array:
        return self._answer(Curve.CDF, r, accuracy).value

    def cdf_bounds(self, r: Array, accuracy: RelativeAccuracy) -> tuple[Array, Array]:
        value, error = self._answer(Curve.CDF, r, accuracy)
        return value - error, value + error

    def tail(self, r: Array, accuracy: RelativeAccuracy, with_misses: bool) -> Array:
        misses = self.request.moments.miss_probability if with_misses else 0.0
        accuracy = accuracy._replace(is_divisor=accuracy.is_divisor and misses < 1e-3)
        return misses + np.maximum(self._answer(Curve.TAIL, r, accuracy).value, 0)

    def rough(self, curve: str, r: Array, aim: float) -> Estimate:
        return self._values(Curve[curve.upper()], r, aim)

    def excess(self, r: float, accuracy: RelativeAccuracy) -> float:
        if (direct := self.estimators[0].excess(r)) is not None:
            return direct
        area = self._answer(Curve.AREA, np.array([r]), accuracy._replace(is_divisor=False)).value[0]
        return max(0.0, self.request.moments.partial_moment(1) - float(area))

    def quantile(self, level: Array, rest: Array, accuracy: RelativeAccuracy) -> Array:
        found, is_far = np.empty(len(level)), rest < 1e-3 * level
        goals = np.where(is_far, rest, level)
        # Each goal is sought to a share of its own size, so those of like size go together.
        groups = 2 * np.floor(np.log10(np.maximum(goals / accuracy.divisor, 1e-12)) / 3) + is_far
        share = 1e-5 if self.problem.is_listable else 1e-3
        for some in (groups == group for group in np.unique(groups)):
            curve = Curve.TAIL if is_far[some][0] else Curve.CDF
            aim = min(self._aim * accuracy.divisor, share * goals[some].min())
            search = CrossingSearch(
                partial(self._values, curve),
                curve is Curve.CDF,
                goals[some],
                max(aim, _FINEST_AIM * accuracy.divisor),
            )
            found[some] = search.run(self._scale(), self.request.moments.greatest, self._jumps)
            checked = self._answer(curve, found[some], accuracy._replace(is_divisor=False))
            if accuracy.is_divisor and (checked.error > 1e-2 * goals[some]).any():
                error = self._estimate(curve, found[some], max(aim, _FINEST_AIM))[0].error
                if (error > 1e-2 * goals[some]).any():
                    warn_error_too_large(goals[some].min(), error.max())
        return found

    def _jumps(self, horizon: float) -> tuple[Array, Array]:
        """The places and heights of the largest jumps of the cdf, if they can be found."""
        try:
            points, masses = self._atoms(horizon)
        except LimitError:
            return np.empty(0), np.empty(0)
        return points[kept := _heaviest(masses)], masses[kept] * self.problem.reach

    def _scale(self) -> float:
        """Where the search for a quantile starts: the mean, rounded up to a power of two, or 1."""
        with contextlib.suppress(LimitError, AccuracyError):
            moments = self.request.moments
            if 0 < (mean := moments.partial_moment(1) / moments.reach_probability) < math.inf:
                return 2.0 ** math.ceil(math.log2(mean))
        return 1.0


def _heaviest(masses: Array) -> Array:
    return np.argsort(-masses)[:_MOST_ATOMS_TO_TRY]


def _worth_trying(
    estimator: Estimator, r: Array, some: Array, aim: float, errors: Array | None
) -> Array:
    """Those of `some` points that an estimator suits, or where it may improve on the `errors`.

    It is asked once for each power of two that holds any.
    """
    octaves, is_worth = np.frexp(r[some] * (1 - 2 * ROUND_OFF))[1], np.zeros(len(some), bool)
    for octave in np.unique(octaves).tolist():
        points = some[octaves == octave]
        least = max(float(r[points].min()), 1e-280)
        if errors is None:
            is_worth[octaves == octave] = estimator.suits(least, aim)
        else:
            worst = float(errors[points].max())
            is_worth[octaves == octave] = not worst < math.inf or estimator.may_improve(
                least, worst
            )
    return some[is_worth]
