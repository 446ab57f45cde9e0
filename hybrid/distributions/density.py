"""What the continuous families share."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hybrid.distributions.base import Distribution, Exactly, Family
from hybrid.scalars.expressions import decimal_of, evaluate, literal, to_float
from numeric.arrays import Array
from numeric.caching import cached_property

_DIGITS = 120


class Continuous(Distribution):
    """A reward with a density.

    A subclass gives `pdf_inside`, `cdf_inside` and `sf_inside`, which are called only with points
    within its bounds.
    """

    stackable: ClassVar[tuple[str, ...]] = ()
    """The tuples of floats that `sf_inside` reads, if it also works with a column of numbers in
    place of each float. Many laws of the family are then evaluated in one call."""

    def pdf_inside(self, r: Array) -> Array:
        raise NotImplementedError

    def cdf_inside(self, r: Array) -> Array:
        raise NotImplementedError

    def sf_inside(self, r: Array) -> Array:
        raise NotImplementedError

    @cached_property
    def ends(self) -> tuple[float, float]:
        """`bounds`, as floats."""
        return float(self.bounds[0]), float(self.bounds[1])

    @cached_property
    def kinks(self) -> list[Fraction]:
        """Where the density is known not to be smooth."""
        return [Fraction(end) for end in self.bounds if -math.inf < end < math.inf]

    @property
    def is_regular(self) -> bool:
        """Whether the density is known to have one peak, and no kinks but those in `kinks`."""
        return False

    @property
    def is_smooth(self) -> bool:
        """Whether the density is known to be smooth at every point above 0."""
        return False

    @property
    def as_gamma(self) -> tuple[Fraction, Fraction] | None:
        """The shape and the rate, if this is a gamma distribution."""
        return None

    def _piecewise(self, r: ArrayLike, inside: Any, below: float, above: float) -> Array:
        """`inside(r)` within the bounds, and the constants `below` and `above` outside them."""
        points, (low, high) = np.asarray(r, float), self.ends
        with np.errstate(all="ignore"):
            if points.size and low <= points.min() and points.max() < high:
                return np.asarray(inside(points))
            values = np.where(points < low, below, np.where(points >= high, above, np.nan))
            within = (points >= low) & (points < high)
            values[within] = inside(points[within])
        return values

    def pdf(self, r: ArrayLike) -> Array:
        """The density at `r`. Where it jumps, this is the value on the right.

        Args:
            r: A point, or an array of points.

        Returns:
            An array with the shape of `r`.

        Examples:
            >>> smrm.dist.uniform(2, 6).pdf([1, 3, 7]).tolist()
            [0.0, 0.25, 0.0]
        """
        return self._piecewise(r, self.pdf_inside, 0.0, 0.0)

    def cdf(self, r: ArrayLike) -> Array:
        """The probability that the reward is at most `r`.

        Args:
            r: A point, or an array of points.

        Returns:
            An array with the shape of `r`.

        Examples:
            >>> smrm.dist.uniform(2, 6).cdf([1, 3, 7]).tolist()
            [0.0, 0.25, 1.0]
        """
        return self._piecewise(r, self.cdf_inside, 0.0, 1.0)

    def sf(self, r: ArrayLike) -> Array:
        """The survival function: the probability that the reward is above `r`.

        It is `1 - cdf(r)`, but keeps its digits far in the tail.

        Args:
            r: A point, or an array of points.

        Returns:
            An array with the shape of `r`.

        Examples:
            >>> smrm.dist.uniform(2, 6).sf([1, 3, 7]).tolist()
            [1.0, 0.75, 0.0]
        """
        return self._piecewise(r, self.sf_inside, 1.0, 0.0)


class Derived(Continuous):
    """The density of a sum, a multiple or a mixture, which is its `whole`.

    A subclass gives the density. The moments, samples and formulas are those of the whole.
    """

    def __init__(self, whole: Distribution) -> None:
        self.whole = whole
        super().__init__(whole)

    @cached_property
    def bounds(self) -> tuple[Fraction, Fraction | float]:
        return self.whole.bounds

    def raw_moment(self, order: int) -> float:
        return self.whole.raw_moment(order)

    def exact_mean(self) -> Fraction:
        return self.whole.exact_mean()

    def var(self) -> float:
        return self.whole.var()

    def sample(self, size: int, generator: np.random.Generator) -> Array:
        return self.whole.sample(size, generator)

    def transform(self, z: Any, s: Any, exactly: Exactly) -> Any:
        return self.whole.transform(z, s, exactly)

    def exact_moment(self, order: int, exactly: Exactly) -> Any:
        return self.whole.exact_moment(order, exactly)

    def has_moment(self, order: int, exactly: Exactly) -> Any:
        return self.whole.has_moment(order, exactly)

    def __repr__(self) -> str:
        return repr(self.whole)


class Stretched(Derived):
    """A reward with a density, multiplied by a number above 0."""

    def __init__(self, factor: Fraction, law: Continuous) -> None:
        self.factor, self.law, self._float = factor, law, to_float(factor)
        super().__init__(law * factor)

    @cached_property
    def kinks(self) -> list[Fraction]:
        return [each * self.factor for each in self.law.kinks]

    @property
    def is_regular(self) -> bool:
        return self.law.is_regular

    @property
    def is_smooth(self) -> bool:
        return self.law.is_smooth

    @property
    def as_gamma(self) -> tuple[Fraction, Fraction] | None:
        gamma = self.law.as_gamma
        return gamma and (gamma[0], gamma[1] / self.factor)

    def pdf_inside(self, r: Array) -> Array:
        return self.law.pdf(r / self._float) / self._float

    def cdf_inside(self, r: Array) -> Array:
        return self.law.cdf(r / self._float)

    def sf_inside(self, r: Array) -> Array:
        return self.law.sf(r / self._float)


class ContinuousFamily(Continuous, Family):
    """A continuous family with formulas for its transform and its moments."""

    moment_digits: ClassVar[int] = _DIGITS
    """The digits with which `moment_formula` gives a whole float. It is less if nothing cancels."""

    @cached_property
    def bounds(self) -> tuple[Fraction, Fraction | float]:
        return Fraction(0), math.inf

    @property
    def is_regular(self) -> bool:
        return True

    @property
    def is_smooth(self) -> bool:
        return not any(self.kinks)

    @staticmethod
    def laplace_formula(z: Any, s: Any, *arguments: Any) -> Any:
        """E[exp(-s · reward)] in SymPy, with `z ** c` for each delay `exp(-s c)`."""
        raise NotImplementedError

    @staticmethod
    def moment_formula(library: Any, order: int, *arguments: Any) -> Any:
        """E[reward ** order], with the functions of `library`, which is SymPy or mpmath."""
        raise NotImplementedError

    def formula_arguments(self, exactly: Exactly) -> tuple[Any, ...]:
        """The arguments that the family's formulas take, in SymPy."""
        return tuple(map(exactly, self.arguments))

    def transform(self, z: Any, s: Any, exactly: Exactly) -> Any:
        return 0 * z if s is None else self.laplace_formula(z, s, *self.formula_arguments(exactly))

    def exact_moment(self, order: int, exactly: Exactly) -> Any:
        import sympy

        return self.moment_formula(sympy, order, *self.formula_arguments(exactly))

    def _precise_moment(self, order: int, digits: int = _DIGITS) -> Any:
        """By default to 120 digits, so that `E[X²] - E[X]²` keeps a float's worth of them."""
        library = precise_library(digits)
        arguments = (library.mpf(each.numerator) / each.denominator for each in self.exact)
        return self.moment_formula(library, order, *arguments)

    @cached_property
    def _raw_moments(self) -> dict[int, float]:
        return {}

    def raw_moment(self, order: int) -> float:
        if order not in (known := self._raw_moments):
            is_finite, digits = self.has_moment(order, evaluate), self.moment_digits
            known[order] = float(self._precise_moment(order, digits)) if is_finite else math.inf
        return known[order]

    def precise_moment(self, order: int) -> Fraction:
        moment = self._precise_moment(order)
        if isinstance(moment, Fraction):
            return moment
        return Fraction(precise_library().nstr(moment, _DIGITS)) if float(moment) else Fraction(0)

    def exact_mean(self) -> Fraction:
        mean = self._precise_moment(1)
        is_usual = 1e-300 < abs(mean) < 1e300
        return literal(precise_library().nstr(mean, 40)) if is_usual else decimal_of(mean)

    def var(self) -> float:
        if self.raw_moment(2) == math.inf:
            return math.inf
        return float(self._precise_moment(2) - self._precise_moment(1) ** 2)


class RationalMoments(ContinuousFamily):
    """A family whose `moment_formula` is plain arithmetic, and so is exact on fractions."""

    def _precise_moment(self, order: int, digits: int = _DIGITS) -> Fraction:
        return self.moment_formula(None, order, *self.exact)

    def raw_moment(self, order: int) -> float:
        try:
            return super().raw_moment(order)
        except OverflowError:
            return math.inf if self._precise_moment(order) > 0 else -math.inf

    def exact_mean(self) -> Fraction:
        return self._precise_moment(1)

    def var(self) -> float:
        if self.raw_moment(2) == math.inf:
            return math.inf
        return to_float(self._precise_moment(2) - self._precise_moment(1) ** 2)


@cache
def precise_library(digits: int = _DIGITS) -> Any:
    """An mpmath context of our own, so that the user's precision is left alone."""
    import mpmath

    context = mpmath.mp.clone()
    context.dps = digits
    return context
