"""The total where rewards have densities and can be negative.

The paths with no density, or with one, are summed exactly. The others have a continuous density,
and come from their characteristic function.
"""

import math
import time
from dataclasses import replace

import numpy as np

from hybrid.errors import AccuracyError, AccuracyWarning, UnsupportedError, warn
from hybrid.methods.request import Request
from hybrid.methods.signed import continuous_inversion as inversion
from hybrid.methods.signed.continuous_early import Jumps, Shifted
from hybrid.methods.signed.continuous_paths import Paths
from hybrid.methods.signed.continuous_quantiles import crossings
from hybrid.methods.signed.continuous_spectrum import NAME, Fit, Spectrum
from hybrid.methods.solver import (
    DEFAULT_AIM,
    Estimate,
    Info,
    RelativeAccuracy,
    Solver,
    warn_error_too_large,
)
from numeric.arrays import ROUND_OFF, Array
from numeric.caching import cached_property

_FINEST_AIM = 1e-13
_DENSITY_LENIENCY = 1e3
_CVAR_LENIENCY = 100
_MOST_ATOMS = 200


class SignedContinuousSolver(Solver):
    """Answers questions about a continuous or mixed total that can be negative."""

    is_lattice = False
    has_rough = True

    def __init__(self, request: Request) -> None:
        self.request, self._goal = request, request.tol or DEFAULT_AIM
        self._info = Info(NAME, error_is_bound=False)
        self._fits: dict[bool, tuple[float, Fit]] = {}
        """The finest aim so far and its fit, for the cdf (False) and for the density (True)."""

    @property
    def info(self) -> Info:
        return self._info

    @cached_property
    def _paths(self) -> Paths:
        return Paths.of(self.request)

    @cached_property
    def _jumps(self) -> Jumps:
        return Jumps(self._paths.with_densities(0))

    @cached_property
    def _shifted(self) -> Shifted | None:
        """The paths whose densities add up to a known law, or None if they are too many to list."""
        return Shifted.of_one_family(self._paths) or Shifted.of_one_density(self._paths)

    @property
    def _summed(self) -> list[Jumps | Shifted]:
        return [self._jumps, self._shifted] if self._shifted else [self._jumps]

    @cached_property
    def _spectrum(self) -> Spectrum | None:
        """That of all other paths, or None if there are none."""
        if self._shifted and self._shifted.holds_all:
            return None
        paths = self._paths.with_densities(2 if self._shifted else 1, or_more=True)
        return Spectrum(paths, self.request) if paths.graph.size else None

    @cached_property
    def _scale(self) -> float:
        """About the width of the total's continuous part."""
        widths = [self._shifted.spread if self._shifted else 0.0]
        return max(*widths, self._spectrum.scale if self._spectrum else 0.0) or 1.0

    @property
    def _reach(self) -> float:
        return self.request.moments.reach_probability

    def _fit(self, spectrum: Spectrum, aim: float, for_density: bool = False) -> Fit:
        aim = max(aim, _FINEST_AIM)
        if False in self._fits and self._fits[False][1].is_cut_short:
            return self._fits[False][1]
        reached, fit = self._fits.get(for_density, (math.inf, None))
        if fit is None or (aim < reached and not fit.is_cut_short):
            aim = min(aim, reached / 30)
            density_aim = _DENSITY_LENIENCY / 2 * aim / self._scale if for_density else None
            finer = spectrum.fit(aim, density_aim)
            if fit is None or finer.curve.right[-1] >= fit.curve.right[-1]:
                fit = finer
            fit = replace(fit, is_cut_short=finer.is_cut_short)
            self._fits[for_density] = aim, fit
        return fit

    def _estimate(self, curve: str, r: Array, aim: float) -> Estimate:
        """The "cdf", the "tail" or the "density". `aim` is for the cdf given arrival."""
        began, parts = time.perf_counter(), self._summed
        value = np.sum([part.read(curve, r) for part in parts], axis=0)
        missing = sum(part.missing for part in parts) / (self._scale if curve == "density" else 1)
        error = missing + 1e-14 * np.where(np.isinf(value), 0, value)
        if spectrum := self._spectrum:
            if curve == "density":
                later = self._later_density(spectrum, r, aim)
            else:
                later = inversion.cdf(spectrum, self._fit(spectrum, aim), r)
            value += spectrum.mass - later.value if curve == "tail" else np.maximum(later.value, 0)
            error += later.error
        least, greatest = self._ends
        is_before, is_after = r < least - 1e-13 * abs(least), r >= greatest
        value[is_before], value[is_after] = curve == "tail", curve == "cdf"
        error[is_before | is_after] = 0
        self._info = replace(self._info, seconds=self._info.seconds + time.perf_counter() - began)
        value = value if curve == "density" else np.minimum(value, 1)
        return Estimate(value, np.nan_to_num(error, nan=np.inf)).times(self._reach)

    def _later_density(self, spectrum: Spectrum, r: Array, aim: float) -> Estimate:
        """The cdf's fit serves away from kinks. Only the other points need higher frequencies."""
        found = inversion.density(spectrum, self._fit(spectrum, aim), r)
        if (is_rough := found.error > _DENSITY_LENIENCY / 10 * aim / self._scale).any():
            fit = self._fit(spectrum, aim, for_density=True)
            found.value[is_rough], found.error[is_rough] = inversion.density(
                spectrum, fit, r[is_rough]
            )
        return found

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return float(self.request.moments.least), float(self.request.moments.greatest)

    def _aim(self, accuracy: RelativeAccuracy) -> float:
        """The error to work towards in the cdf given arrival."""
        return min(self._goal * accuracy.divisor / max(self._reach, 1e-300), self._goal, 1e-4)

    def _answer(self, curve: str, r: Array, accuracy: RelativeAccuracy) -> Estimate:
        """An estimate to give to the user, with its error checked and recorded in `info`."""
        found = self._estimate(curve, r, aim := self._aim(accuracy))
        if accuracy.is_divisor and (is_rough := found.error > 1e-6 * found.value).any():
            finer = 1e-6 * found.value[is_rough].min() / self._reach
            found = self._estimate(curve, r, min(aim, finer))
            if (is_lost := found.error > 1e-3 * found.value).any():
                warn_error_too_large(found.value[is_lost].min(), found.error[is_lost].max())
        allowed = np.full(len(r), self._goal * accuracy.divisor)
        if curve == "density":
            typical = np.maximum(accuracy.divisor / self._scale, found.value)
            allowed = _DENSITY_LENIENCY * self._goal * typical
        self._check(curve, r, found.error / accuracy.divisor, allowed / accuracy.divisor)
        error = 0.0 if curve == "density" else float(found.error.max(initial=0))
        self._record(r, error)
        return found

    def _record(self, r: Array, error: float) -> None:
        horizon = max(self._info.horizon, float(abs(r).max(initial=0))) or self._scale
        self._info = replace(self._info, horizon=horizon, error=max(self._info.error, error))

    def _check(self, curve: str, r: Array, error: Array, allowed: Array) -> None:
        """Missing the aim is an error if `tol` was given, and a warning otherwise."""
        if not (error > allowed).any():
            return
        worst = int(np.argmax(np.where(error > allowed, error, 0)))
        finding = (
            f"The method {NAME!r} reaches an error of only {error[worst]:.2g} in the {curve} at "
            f"{r[worst]:g}"
        )
        more = ", or raise smrm.options(max_operations=...)" * any(
            fit.is_cut_short for _, fit in self._fits.values()
        )
        if self.request.tol:
            raise AccuracyError(f"{finding}, and tol is {self._goal:.2g}. Raise tol{more}.")
        warn(f"{finding}. Accept that error with tol{more}.", AccuracyWarning)

    def extend(self, horizon: float) -> None:
        self._answer("cdf", np.array([-horizon, horizon]), RelativeAccuracy())

    def atoms_between(self, low: float, high: float) -> Array:
        points, masses = self._jumps.points, self._jumps.masses
        some = np.flatnonzero((low <= points) & (points <= high))
        if self._jumps.missing > DEFAULT_AIM:
            some = np.sort(some[np.argsort(-masses[some])[:_MOST_ATOMS]])
        return np.asarray(points[some])

    def pmf(self, r: Array, accuracy: RelativeAccuracy) -> Array:
        error = np.full(len(r), missing := self._jumps.missing * self._reach)
        self._check("mass", r, error / accuracy.divisor, np.full(len(r), self._goal))
        self._record(r, missing)
        return self._jumps.pmf(r) * self._reach

    def pdf(self, r: Array, accuracy: RelativeAccuracy) -> Array:
        return self._answer("density", r, accuracy).value

    def cdf(self, r: Array, accuracy: RelativeAccuracy) -> Array:
        return self._answer("cdf", r, accuracy).value

    def cdf_bounds(self, r: Array, accuracy: RelativeAccuracy) -> tuple[Array, Array]:
        value, error = self._answer("cdf", r, accuracy)
        return value - error, value + error

    def tail(self, r: Array, accuracy: RelativeAccuracy, with_misses: bool) -> Array:
        misses = self.request.moments.miss_probability if with_misses else 0.0
        accuracy = accuracy._replace(is_divisor=accuracy.is_divisor and misses < 1e-3)
        return misses + self._answer("tail", r, accuracy).value

    def rough(self, curve: str, r: Array, aim: float) -> Estimate:
        aim = min(aim / max(self._reach, 1e-300), 1e-4)
        return self._estimate("density" if curve == "pdf" else curve, r, aim)

    def excess(self, r: float, accuracy: RelativeAccuracy) -> float:
        if r >= self._ends[1]:
            return 0.0
        point, parts = np.array([r]), self._summed
        value = sum(float(part.read("excess", point)[0]) for part in parts)
        size = self._scale + abs(value)
        error = sum(part.missing for part in parts) * size
        if unlisted := max(each.unlisted_mean() for each in self._paths.pieces):
            error += unlisted * self.request.moments.steps / self._reach
        if self._shifted and self._shifted.subtracts:
            error += 16 * ROUND_OFF * (size + abs(r))
        if spectrum := self._spectrum:
            later, its_error = self._later_excess(spectrum, r, self._aim(accuracy))
            value, error = value + later, error + its_error
        share = accuracy.divisor / self._reach  # the cvar is r + value / share
        self._check_cvar(r, max(0.0, value) / share, error / share)
        return max(0.0, value) * self._reach

    def _check_cvar(self, r: float, beyond: float, error: float) -> None:
        """Hold the error of the cvar `r + beyond` to the aim, relative to those two parts."""
        size = abs(r) + beyond
        if error <= _CVAR_LENIENCY * self._goal * size:
            return
        finding = f"The method {NAME!r} reaches an error of only {error:.2g} in the cvar"
        if not error < size / 2:
            raise AccuracyError(
                f"{finding}, which leaves it no digits. Ask about a less extreme level, or for a "
                "quantile."
            )
        finding += f" of {r + beyond:.7g}"
        if self.request.tol:
            raise AccuracyError(f"{finding}, and tol is {self._goal:.2g}. Raise tol.")
        warn(f"{finding}. Accept that error with tol.", AccuracyWarning)

    def _later_excess(self, spectrum: Spectrum, r: float, aim: float) -> tuple[float, float]:
        """From the mean distance, or from the area under the tail, whichever is more accurate."""
        if not math.isfinite(mean := spectrum.paths.mean()):
            raise UnsupportedError(
                "The mean of the largest totals cannot be found where several densities add up "
                "and the mean of the total is -∞. Ask for quantiles, or use `simulate`."
            )
        distance, error = inversion.distance(spectrum, fit := self._fit(spectrum, aim), r)
        subtracted = (distance + mean - r * spectrum.mass) / 2
        error = error / 2 + 4 * ROUND_OFF * abs(mean)
        area, its_error = inversion.tail_area(spectrum, fit, r)
        # Where the two disagree, the tail has a part that is too low to see and yet very long.
        if its_error < error and abs(area - subtracted) <= error + its_error:
            return area, its_error
        return subtracted, error

    def quantile(self, level: Array, rest: Array, accuracy: RelativeAccuracy) -> Array:
        found, is_far = np.empty(len(level)), rest < level
        for curve, some, goals in (("cdf", ~is_far, level), ("tail", is_far, rest)):
            if not len(goals := goals[some]):
                continue
            aim = min(self._aim(accuracy), 1e-4 * goals.min() / self._reach)
            found[some] = self._crossings(curve, goals, aim)
            error = self._answer(curve, found[some], accuracy._replace(is_divisor=False)).error
            if (is_lost := error > 1e-2 * goals).any():
                warn_error_too_large(goals[is_lost].min(), error[is_lost].max())
        return found

    def _crossings(self, curve: str, goals: Array, aim: float) -> Array:
        """The least totals at which the cdf rises, or the tail falls, to each goal."""
        sign, most = 1 if curve == "cdf" else -1, min(aim / 50, 1e-4 * goals.min())

        def rising(r: Array) -> Array:
            value, error = self._estimate(curve, r, aim)
            # A little is added, so that noise cannot hide the start of a flat stretch.
            return np.asarray(sign * value + np.minimum(error / 50, most) + 4 * ROUND_OFF * value)

        found = self._jumps.snapped(crossings(rising, sign * goals, *self._ends, self._scale))
        if (is_tiny := abs(found) < 1e-8 * self._scale).any():  # as the median of a difference is
            value, error = self._estimate(curve, np.zeros(1), aim)
            is_met = abs(value - goals) <= error
            found[is_tiny & (is_met | (abs(found) < 1e-29 * self._scale))] = 0
        return found
