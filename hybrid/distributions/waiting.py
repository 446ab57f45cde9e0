"""The families on the whole numbers whose tail is a formula: discrete waiting times."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from hybrid.distributions.base import Rules
from hybrid.distributions.integer import (
    LOG2_TINY,
    ClosedForm,
    FactorialMoments,
    log2_of,
)
from hybrid.distributions.lattice import success_rule
from hybrid.runtime.limits import current_limits
from hybrid.scalars.aliases import Number, Probability
from hybrid.scalars.expressions import to_float
from numeric.arrays import TINY, Array
from numeric.caching import cached_property
from numeric.lattice import decay

_LN2 = math.log(2)


class Geometric(FactorialMoments, ClosedForm):
    """The number of independent trials up to and including the first success.

    The mass at r is `p (1-p)^(r-1)` for r = 1, 2, ..., and the mean is `1 / p`. To count only the
    failures, from 0, use `negative_binomial(1, p)`.

    Args:
        p: The probability that a trial succeeds, above 0 and at most 1.

    Examples:
        >>> law = smrm.dist.geometric(0.25)
        >>> law.mean(), law.var()
        (4.0, 12.0)
    """

    name = "geometric"

    def __init__(self, p: Probability) -> None:
        super().__init__(p)

    @staticmethod
    def rules(*arguments: Any) -> Rules:
        return [success_rule(arguments[0])]

    @staticmethod
    def pgf_formula(z: Any, *arguments: Any) -> Any:
        (p,) = arguments
        return p * z / (1 - (1 - p) * z)

    @cached_property
    def bounds(self) -> tuple[Fraction, Fraction | float]:
        return Fraction(1), math.inf if self.exact[0] < 1 else Fraction(1)

    @cached_property
    def constants(self) -> tuple[float, ...]:
        return self.floats[0], log2_of(max(1 - self.exact[0], Fraction(TINY)))

    @cached_property
    def window(self) -> tuple[int, float]:
        return 1, math.ceil(LOG2_TINY / self.constants[1])

    @property
    def decay(self) -> float:
        return self.floats[0]

    @staticmethod
    def mass_formula(values: Array, *constants: Any) -> Array:
        p, log_failure = constants
        return p * _power_of_two((values - 1) * log_failure)

    @staticmethod
    def tail_formula(values: Any, *constants: Any) -> Array:
        return np.exp2(values * constants[1])

    @staticmethod
    def factorial_moment(order: int, *arguments: Any) -> Any:
        (p,) = arguments
        return math.factorial(order) * (1 - p) ** (order - 1) / p**order

    @staticmethod
    def inverse_formula(exponentials: Array, *constants: Any) -> Array:
        return 1 + np.floor(exponentials / (-_LN2 * constants[1]))

    @classmethod
    def mass_tables(cls, values: Array, constants: Array) -> Array:
        return decay.powers(constants[0], constants[1], len(values))


class DiscreteWeibull(ClosedForm):
    """A waiting time in whole steps, whose hazard may rise or fall.

    The survival function is `P(reward > r) = q^(r^b)`, so the mass at r is `q^((r-1)^b) - q^(r^b)`
    for r = 1, 2, ... This is the law of Nakagawa and Osaki (1975), counted from 1.

    Args:
        q: The probability of a reward above 1. It is above 0 and below 1.
        b: The shape, above 0. Below 1 the hazard falls and the tail is long, and above 1 the hazard
            rises. At 1 the law is `geometric(1 - q)`.

    Examples:
        >>> round(smrm.dist.discrete_weibull(0.5, 1).mean(), 4)
        2.0
        >>> round(smrm.dist.discrete_weibull(0.5, 2).mean(), 4)
        1.5645
    """

    name = "discrete_weibull"

    def __init__(self, q: Probability, b: Number) -> None:
        super().__init__(q, b)

    @staticmethod
    def rules(*arguments: Any) -> Rules:
        q, b = arguments
        return [((q > 0) & (q < 1), "q must be above 0 and below 1"), (b > 0, "b must be above 0")]

    @staticmethod
    def survival_formula(r: Any, *arguments: Any) -> Any:
        q, b = arguments
        return q ** (r**b)

    @classmethod
    def pgf_formula(cls, z: Any, *arguments: Any) -> Any:
        q, b = arguments
        return Geometric.pgf_formula(z, 1 - q) if b == 1 else super().pgf_formula(z, q, b)

    @classmethod
    def moment_formula(cls, order: int, *arguments: Any) -> Any:
        q, b = arguments
        if b == 1:
            return Geometric.moment_formula(order, 1 - q)
        return super().moment_formula(order, q, b)

    @cached_property
    def bounds(self) -> tuple[Fraction, float]:
        return Fraction(1), math.inf

    @cached_property
    def constants(self) -> tuple[float, ...]:
        return log2_of(self.exact[0]), self.floats[1]

    @cached_property
    def window(self) -> tuple[int, float]:
        log_q, b = self.constants
        log_last = math.log(LOG2_TINY / log_q) / b
        return 1, max(2, math.ceil(math.exp(log_last))) if log_last < 690 else math.inf

    @staticmethod
    def mass_formula(values: Array, *constants: Any) -> Array:
        log_q, b = constants
        if np.ndim(b) and (b == b[0]).all():
            b = b[0]
        before, gap = _power_gaps(values, b)
        return _power_of_two(log_q * before) * -np.expm1(_LN2 * log_q * gap)

    @staticmethod
    def tail_formula(values: Any, *constants: Any) -> Array:
        log_q, b = constants
        return np.exp2(log_q * values**b)

    @staticmethod
    def inverse_formula(exponentials: Array, *constants: Any) -> Array:
        log_q, b = constants
        return 1 + np.floor((exponentials / (-_LN2 * log_q)) ** (1 / b))

    @classmethod
    def mass_tables(cls, values: Array, constants: Array) -> Array:
        log_q, b = constants
        if (b == b[0]).all() and b[0] < 1:
            gaps = _power_gaps(values, b[0])[1]
            tables = decay.drops(-_LN2 * log_q, values ** b[0], gaps, current_limits().threads)
            if tables is not None:
                return tables
        return super().mass_tables(values, constants)


class DiscreteGumbel(ClosedForm):
    """A Gumbel (extreme value) variable, rounded down to a whole number.

    The cdf is `exp(-a p^(r+1))` for r = 0, 1, 2, ... The law of Chakraborty and Chakravarty (2014)
    covers all integers; here its mass below 0 is moved to 0.

    Args:
        p: The ratio of one mass to the one before, far in the tail. It is above 0 and below 1.
        a: Sets the location, and is above 0. The peak is near `log(a) / log(1/p)`.

    Examples:
        >>> round(smrm.dist.discrete_gumbel(0.5, 5).mean(), 4)
        2.6615
    """

    name = "discrete_gumbel"

    def __init__(self, p: Probability, a: Number) -> None:
        super().__init__(p, a)

    @staticmethod
    def rules(*arguments: Any) -> Rules:
        p, a = arguments
        return [((p > 0) & (p < 1), "p must be above 0 and below 1"), (a > 0, "a must be above 0")]

    @staticmethod
    def survival_formula(r: Any, *arguments: Any) -> Any:
        import sympy

        p, a = arguments
        return 1 - sympy.exp(-a * p ** (r + 1))

    @cached_property
    def bounds(self) -> tuple[Fraction, float]:
        return Fraction(0), math.inf

    @cached_property
    def constants(self) -> tuple[float, ...]:
        return log2_of(self.exact[0]), to_float(1 - self.exact[0]), self.floats[1]

    @cached_property
    def window(self) -> tuple[int, float]:
        log_p, _, a = self.constants
        return 0, max(1, math.ceil((LOG2_TINY - math.log2(a)) / log_p))

    @staticmethod
    def mass_formula(values: Array, *constants: Any) -> Array:
        log_p, complement, a = constants
        rise = -np.expm1(-a * _power_of_two(log_p * values) * complement)
        return np.exp(-a * _power_of_two(log_p * (values + 1))) * np.where(values > 0, rise, 1)

    @staticmethod
    def tail_formula(values: Any, *constants: Any) -> Array:
        log_p, _, a = constants
        return -np.expm1(-a * np.exp2(log_p * (values + 1)))

    @staticmethod
    def inverse_formula(exponentials: Array, *constants: Any) -> Array:
        log_p, _, a = constants
        return np.maximum(0, np.floor(np.log2(-np.log(-np.expm1(-exponentials)) / a) / log_p))


def _power_gaps(values: Array, b: Any) -> tuple[Array, Array]:
    """`(r-1)^b`, and `r^b - (r-1)^b` without the cancellation."""
    before = (values - 1) ** b
    rise = np.expm1(b * np.log1p(1 / np.maximum(values - 1, 1)))
    return before, np.where(values > 1, before * rise, 1)


def _power_of_two(exponents: Array) -> Array:
    """`2 ** exponents`, or 0 below `TINY`: the vectorised routine is slow where it underflows."""
    if exponents.min(initial=0) >= LOG2_TINY:
        return np.exp2(exponents)
    return np.exp2(np.maximum(exponents, LOG2_TINY)) * (exponents >= LOG2_TINY)
