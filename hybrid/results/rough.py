"""A distribution's curves to the few digits that a picture shows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.display.framing import LOG_DEPTH
from hybrid.errors import AccuracyWarning, warn
from hybrid.methods.solver import Estimate
from hybrid.results.outcomes import LEAST_DIVISOR
from numeric.arrays import Array

if TYPE_CHECKING:
    from hybrid.results.distribution import RewardDistribution

_AIMS = (1e-6, 1e-9, 1e-13)
"""The errors in the cdf to work towards, in turn, until a curve's error is too small to see."""
_SIGNED_AIMS = (1e-6, 1e-9, 1e-10)
"""Those for a signed total with no `tol`, where each further digit can take ten times as long."""
_VISIBLE = 0.005
"""The share of the height of a plot that an error must reach to be seen."""


class RoughCurves:
    """The `Curves` of a distribution, which judge an error by whether a plot would show it.

    The members of the distribution itself aim at eight digits, and warn if they fall short. These
    ask for more work only where the error would be seen, and `check` warns if it still would.
    """

    def __init__(self, total: RewardDistribution, kind: str | None, log: bool) -> None:
        self._total, self._log = total, log
        self._drawn = "pdf" if kind in (None, "pmf") else "sf" if kind == "survival" else kind
        self.reach_probability, self.pmf = total.reach_probability, total.pmf
        self._found: list[tuple[Array, Array, Array]] = []
        """The totals, values and errors that have been given for the curve that is drawn."""
        self._known: dict[tuple[str, float], dict[float, tuple[float, float]]] = {}

    def pdf(self, r: Any) -> Any:
        return self._curve("pdf", r)

    def cdf(self, r: Any) -> Any:
        return self._curve("cdf", r)

    def sf(self, r: Any) -> Any:
        return self._curve("sf", r)

    def hazard(self, r: Any) -> Any:
        return self._curve("hazard", r)

    def check(self) -> None:
        """Warn if the curve that was drawn has an error that can be seen."""
        if not self._found:
            return
        r, value, error = self._so_far()
        shares = self._shares(Estimate(value, error), value, error)
        if (is_lost := np.isnan(value) & (r < self._total._moments.greatest)).any():
            warn(
                f"The plot leaves out the hazard at {r[is_lost].min():g}, since the chance of "
                "lasting so long is too small to divide by. Give a smaller horizon.",
                AccuracyWarning,
            )
        shares[np.isnan(value)] = 0
        # The foot of a peak at the very start is hidden by the line that rises from it.
        is_first = r < r.min() + np.ptp(r) / 2000
        peak = np.nan_to_num(value - error)[is_first].max(initial=0)
        shares[is_first & (value + error < 1e-3 * peak)] = 0
        if shares[worst := int(shares.argmax())] > 2 * _VISIBLE:
            warn(
                f"The plot may be wrong near {r[worst]:g}: the curve there is "
                f"{value[worst]:.2g}, with an error of {error[worst]:.2g}. Giving `solve` a "
                "small tol allows more work.",
                AccuracyWarning,
            )

    def _so_far(self) -> Array:
        """The totals, values and errors of the curve, in order: the last sets a plot's depth."""
        found = np.hstack(self._found)
        return found[:, found[0].argsort()]

    def _curve(self, kind: str, r: Any) -> Any:
        total, points = self._total, np.atleast_1d(np.asarray(r, float))
        if not total._solver.has_rough or not np.isfinite(points).all() or not len(points):
            return getattr(total, kind)(r)
        if not np.ndim(r):  # It is for a note, which gives a small chance to three digits.
            return float(self._estimate(kind, points, _AIMS[1]).value[0])
        if kind != self._drawn:
            return self._estimate(kind, points, _AIMS[0]).value
        found = Estimate(np.zeros(len(points)), np.full(len(points), np.inf))
        self._found.append((points, *found))
        some = np.arange(len(points))
        for aim in _SIGNED_AIMS if total._passage.is_signed and not total._request.tol else _AIMS:
            value, error = self._estimate(kind, points[some], aim)
            is_better = ~(error > found.error[some])
            found.value[some[is_better]] = value[is_better]
            found.error[some[is_better]] = error[is_better]
            _, values, errors = self._so_far()
            if not len(some := np.flatnonzero(self._shares(found, values, errors) > _VISIBLE)):
                break
        # A value that cannot be told from 0 is noise, which a logarithmic axis would magnify.
        return np.where(self._log & (found.value <= found.error), 0.0, found.value)

    def _estimate(self, kind: str, r: Array, aim: float) -> Estimate:
        total = self._total
        if kind == "hazard":
            rate, at_risk = self._estimate("pdf", r, aim), self._estimate("sf", r, aim)
            is_left = (at_risk.value > LEAST_DIVISOR) | (r < total._moments.greatest)
            divisor = np.where(is_left, np.maximum(at_risk.value, LEAST_DIVISOR), np.nan)
            with np.errstate(over="ignore", invalid="ignore"):
                value = rate.value / divisor
                error = (rate.error + value * at_risk.error + LEAST_DIVISOR) / divisor
            is_lost = at_risk.value <= np.maximum(20 * at_risk.error, LEAST_DIVISOR)
            return Estimate(
                np.where(is_lost, np.nan, value), np.where(is_lost & is_left, np.inf, error)
            )
        known, scale = self._known.setdefault((kind, aim), {}), total._scale
        if new := [each for each in r.tolist() if each not in known]:
            curve, reach = "tail" if kind == "sf" else kind, total._moments.reach_probability
            found = total._solver.rough(curve, np.array(new), aim * reach)
            known.update(zip(new, zip(*found, strict=True), strict=True))
        value, error = np.array([known[each] for each in r.tolist()]).T
        value = np.maximum(value, 0) / scale + (total._miss_probability() if kind == "sf" else 0)
        return Estimate(value if kind == "pdf" else np.minimum(value, 1), error / scale)

    def _shares(self, found: Estimate, values: Array, errors: Array) -> Array:
        """Each error as a share of the height of a plot of `values`, whose errors are `errors`."""
        sure = values[np.isfinite(values) & (values > 10 * errors)]
        value, error = np.nan_to_num(found.value), np.nan_to_num(found.error, posinf=1e300)
        if not len(sure):
            return np.where(error > 1e-3 * value + 1e-13, 1.0, 0.0)
        if not self._log:
            return np.minimum(error, sure.max()) / sure.max()
        bottom = max(sure.min(), min(LOG_DEPTH * sure.max(), sure[-1]))
        low, high = (np.log10(np.clip(value + k * error, bottom, 1e300)) for k in (-1, 1))
        return np.asarray((high - low) / 2 / max(1.0, np.log10(sure.max() / bottom)))
