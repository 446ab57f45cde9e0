"""An exact total that may be negative, in floats, to draw it."""

from numbers import Real
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from hybrid.exact.problem import exact_work
from hybrid.exact.signed import SignedInverse
from hybrid.exact.signed_quantiles import signed_quantile
from hybrid.runtime.arguments import checked_horizon
from numeric.arrays import Array
from symbolic.variables import S


def shown_range(inverse: SignedInverse, share: float, horizon: float | None) -> tuple[float, float]:
    """The totals that a plot covers: 0, and all but `1 - share` of the arrivals on each side."""
    low, high = (
        float(signed_quantile(inverse, _exact(level) * inverse.reach, 4))
        for level in (round(1 - share, 12), share)
    )
    low, high = min(low, 0.0), max(high, 0.0)
    margin = 0.001 * (high - low) or 1.0
    if horizon is None:
        return low - margin, high + margin
    is_negative = isinstance(horizon, Real) and -np.inf < horizon < 0
    end = float(horizon) if is_negative else checked_horizon(horizon)
    return min(low - margin, end - (high - low) / 2 - margin), end


class SignedSketch:
    """The `Curves` of such a total from `start` to `end`. Each float comes from an exact value."""

    def __init__(
        self,
        inverse: SignedInverse,
        start: float,
        end: float,
        is_conditional: bool,
    ) -> None:
        self._inverse = inverse
        self._divisor = inverse.reach if is_conditional else sympy.S.One
        self.reach_probability = float(inverse.reach / self._divisor)
        self.is_lattice = not inverse.problem.transform.has(S)
        with exact_work("The plot", is_signed=True) as budget:
            totals = inverse.delays(_exact(start), _exact(end), budget)
            budget.spend(1e-3 * len(totals))
        self._totals = {float(each): each for each in totals}
        if self.is_lattice:
            self._totals.setdefault(start, _exact(start))

    def atoms(self, end: float) -> Array:
        """The totals up to `end` that may have mass."""
        return np.array(sorted(each for each in self._totals if each <= end))

    def _values(self, kind: str, r: Any) -> Any:
        values = np.zeros(np.shape(r))
        with exact_work("The plot", 3, is_signed=True) as budget:
            for place, x in np.ndenumerate(r):
                budget.spend(1e-4)
                total = self._totals[x] if x in self._totals else _exact(x)
                value = self._inverse.value(kind.replace("sf", "cdf"), total, budget)
                value = 1 - value / self._divisor if kind == "sf" else value / self._divisor
                values[place] = max(0.0, float(sympy.re(value.evalf(8, maxn=400))))
        return values[()]

    def pmf(self, r: Any) -> Any:
        return self._values("pmf", r)

    def pdf(self, r: Any) -> Any:
        return self._values("pdf", r)

    def cdf(self, r: Any) -> Any:
        return self._values("cdf", r)

    def sf(self, r: Any) -> Any:
        if np.ndim(r) == 0 and r == np.inf:
            return float(1 - self._inverse.reach / self._divisor)
        return self._values("sf", r)

    def hazard(self, r: Any) -> Any:
        rate = self.pmf(r) if self.is_lattice else self.pdf(r)
        at_risk = self.sf(r) + (rate if self.is_lattice else 0.0)
        return rate / np.where(at_risk > 0, at_risk, np.nan)


def _exact(x: float) -> Expr:
    return sympy.Rational(str(x)) if np.isfinite(x) else sympy.S(x)
