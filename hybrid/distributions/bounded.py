"""The continuous families that lie between two given ends."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from hybrid.distributions.base import LowEnd, Rules
from hybrid.distributions.density import ContinuousFamily, RationalMoments
from hybrid.errors import ModelError
from hybrid.scalars.aliases import Number
from hybrid.scalars.expressions import Expression, to_float
from numeric.arrays import Array
from numeric.caching import cached_property
from numeric.continuous.panels import gauss_rule


def _end_rules(low: Any, high: Any) -> Rules:
    return [(low < high, "low must be below high")]


def _mode_rules(low: Any, mode: Any, high: Any) -> Rules:
    rule = ((low <= mode) & (mode <= high), "the mode must be between low and high")
    return [*_end_rules(low, high), rule]


class Uniform(LowEnd, RationalMoments):
    """A continuous reward spread evenly from `low` to `high`.

    The density is `1 / (high - low)`, and the mean is `(low + high) / 2`. For whole numbers, use
    `discrete_uniform`.

    Args:
        low: The least value.
        high: The greatest value, above `low`.

    Examples:
        >>> law = smrm.dist.uniform(2, 6)
        >>> round(law.mean(), 4), round(float(law.cdf(3)), 4)
        (4.0, 0.25)
    """

    name = "uniform"
    stackable = ("ends",)
    places = (0, 1)

    def __init__(self, low: Number, high: Number) -> None:
        super().__init__(low, high)

    @staticmethod
    def rules(*arguments: Any) -> Rules:
        return _end_rules(*arguments)

    @cached_property
    def bounds(self) -> tuple[Fraction, Fraction]:
        return self.exact[0], self.exact[1]

    def pdf_inside(self, r: Array) -> Array:
        return np.full(r.shape, 1 / (self.ends[1] - self.ends[0]))

    def cdf_inside(self, r: Array) -> Array:
        return (r - self.ends[0]) / (self.ends[1] - self.ends[0])

    def sf_inside(self, r: Array) -> Array:
        return (self.ends[1] - r) / (self.ends[1] - self.ends[0])

    @staticmethod
    def laplace_formula(z: Any, s: Any, *arguments: Any) -> Any:
        low, high = arguments
        return (z**low - z**high) / ((high - low) * s)

    @staticmethod
    def moment_formula(library: Any, order: int, *arguments: Any) -> Any:
        low, high = arguments
        return sum(low**k * high ** (order - k) for k in range(order + 1)) / (order + 1)

    def sample(self, size: int, generator: np.random.Generator) -> Array:
        return generator.uniform(*self.ends, size)


class Triangular(LowEnd, RationalMoments):
    """A density that rises in a straight line from `low` to `mode`, and falls to 0 at `high`.

    Its peak is `2 / (high - low)`, and the mean is `(low + mode + high) / 3`.

    Args:
        low: The least value.
        mode: The most likely value, from `low` to `high`.
        high: The greatest value, above `low`.

    Examples:
        >>> law = smrm.dist.triangular(1, 2, 6)
        >>> round(law.mean(), 4), round(float(law.cdf(2)), 4)
        (3.0, 0.2)
    """

    name = "triangular"
    stackable = ("floats",)
    places = (0, 1, 2)

    def __init__(self, low: Number, mode: Number, high: Number) -> None:
        super().__init__(low, mode, high)

    @staticmethod
    def rules(*arguments: Any) -> Rules:
        return _mode_rules(*arguments)

    @cached_property
    def bounds(self) -> tuple[Fraction, Fraction]:
        return self.exact[0], self.exact[2]

    @cached_property
    def kinks(self) -> list[Fraction]:
        return list(self.exact)

    def pdf_inside(self, r: Array) -> Array:
        low, mode, high = self.floats
        height = np.where(r < mode, (r - low) / (mode - low), (high - r) / (high - mode))
        return 2 * height / (high - low)

    def cdf_inside(self, r: Array) -> Array:
        low, mode, high = self.floats
        half = self.pdf_inside(r) / 2
        return np.where(r < mode, half * (r - low), 1 - half * (high - r))

    def sf_inside(self, r: Array) -> Array:
        low, mode, high = self.floats
        half = self.pdf_inside(r) / 2
        return np.where(r < mode, 1 - half * (r - low), half * (high - r))

    @staticmethod
    def laplace_formula(z: Any, s: Any, *arguments: Any) -> Any:
        low, mode, high = arguments

        def slope(a: Any, b: Any) -> Any:
            return s * z**a if a == b else (z**a - z**b) / (b - a)

        return 2 * (slope(low, mode) - slope(mode, high)) / ((high - low) * s**2)

    @staticmethod
    def moment_formula(library: Any, order: int, *arguments: Any) -> Any:
        low, mode, high = arguments
        pairs = ((i, j) for i in range(order + 1) for j in range(order + 1 - i))
        total = sum(low**i * mode**j * high ** (order - i - j) for i, j in pairs)
        return 2 * total / ((order + 1) * (order + 2))

    def sample(self, size: int, generator: np.random.Generator) -> Array:
        low, mode, high = self.floats
        return generator.triangular(low, mode, high, size)


class Pert(LowEnd, RationalMoments):
    """The PERT law: a beta distribution from a least, a most likely and a greatest value.

    The density is proportional to `(r - low)^(a-1) (high - r)^(b-1)`, where
    `a = 1 + gamma (mode - low) / (high - low)` and `b = 1 + gamma (high - mode) / (high - low)`.
    The mean is `(low + gamma mode + high) / (gamma + 2)`.

    Args:
        low: The least value.
        mode: The most likely value, from `low` to `high`.
        high: The greatest value, above `low`.
        gamma: The weight of the mode, 0 or more. A larger one sharpens the peak, and 0 gives the
            uniform law.

    Examples:
        >>> law = smrm.dist.pert(1, 2, 9)
        >>> round(law.mean(), 4), round(float(law.cdf(3)), 4)
        (3.0, 0.5637)
    """

    name = "pert"
    stackable = ("_shapes_and_width",)
    places = (0, 1, 2)

    def __init__(self, low: Number, mode: Number, high: Number, gamma: Number = 4) -> None:
        super().__init__(low, mode, high, gamma)

    @staticmethod
    def rules(*arguments: Any) -> Rules:
        return [*_mode_rules(*arguments[:3]), (arguments[3] >= 0, "gamma must be 0 or more")]

    @cached_property
    def bounds(self) -> tuple[Fraction, Fraction]:
        return self.exact[0], self.exact[2]

    @staticmethod
    def shapes(*arguments: Any) -> tuple[Any, Any]:
        """The two shape parameters of the beta distribution."""
        low, mode, high, gamma = arguments
        return 1 + gamma * (mode - low) / (high - low), 1 + gamma * (high - mode) / (high - low)

    @cached_property
    def _shapes_and_width(self) -> tuple[float, float, float]:
        first, second = map(to_float, self.shapes(*self.exact))
        return first, second, self.ends[1] - self.ends[0]

    def pdf_inside(self, r: Array) -> Array:
        from scipy import special

        (a, b, width), (low, high) = self._shapes_and_width, self.ends
        logs = special.xlogy(a - 1, (r - low) / width) + special.xlogy(b - 1, (high - r) / width)
        return np.exp(logs - special.betaln(a, b)) / width

    def cdf_inside(self, r: Array) -> Array:
        from scipy import special

        a, b, width = self._shapes_and_width
        return special.betainc(a, b, (r - self.ends[0]) / width)

    def sf_inside(self, r: Array) -> Array:
        from scipy import special

        a, b, width = self._shapes_and_width
        return special.betainc(b, a, (self.ends[1] - r) / width)

    @classmethod
    def laplace_formula(cls, z: Any, s: Any, *arguments: Any) -> Any:
        import sympy

        (a, b), low, high = cls.shapes(*arguments), arguments[0], arguments[2]
        x = (high - low) * s
        if not (a.is_Integer and b.is_Integer and a + b <= 30):
            return z**low * sympy.hyper([a], [a + b], -x)
        # The density is a polynomial, so repeated integration by parts gives a finite sum.
        u = sympy.Dummy()
        density = u ** (a - 1) * (1 - u) ** (b - 1) * a * sympy.binomial(a + b - 1, a)
        slopes = enumerate(density.diff(u, k) for k in range(a + b - 1))
        return sum(
            (z**low * f.subs(u, 0) - z**high * f.subs(u, 1)) / x ** (k + 1) for k, f in slopes
        )

    @classmethod
    def moment_formula(cls, library: Any, order: int, *arguments: Any) -> Any:
        (a, b), low, high = cls.shapes(*arguments), arguments[0], arguments[2]
        return sum(
            math.comb(order, n)
            * low ** (order - n)
            * math.prod((high - low) * (a + k) / (a + b + k) for k in range(n))
            for n in range(order + 1)
        )

    def sample(self, size: int, generator: np.random.Generator) -> Array:
        a, b, width = self._shapes_and_width
        return self.ends[0] + width * generator.beta(a, b, size)


class TruncatedNormal(LowEnd, ContinuousFamily):
    """A normal variable, given that it lies between `low` and `high`.

    The density is proportional to `exp(-(r - mean)^2 / (2 sd^2))` between those ends.

    Args:
        mean: The mean of the normal variable before truncation, which may be negative.
        sd: Its standard deviation before truncation, above 0.
        low: The least value.
        high: The greatest value, above `low`. By default there is none.

    Examples:
        >>> law = smrm.dist.truncated_normal(0, 1)
        >>> round(law.mean(), 4)
        0.7979
        >>> law = smrm.dist.truncated_normal(10, 2, low=8, high=12)
        >>> round(law.mean(), 4), round(float(law.cdf(10)), 4)
        (10.0, 0.5)
    """

    name = "truncated_normal"
    low_place, places = 2, (0, 2, 3)

    def __init__(self, mean: Number, sd: Number, low: Number = 0, high: Number = math.inf) -> None:
        if isinstance(low, float | str | Expression) and str(low) in ("-inf", "0 - inf"):
            raise ModelError(
                "truncated_normal needs a finite low end. Use normal, or for an upper end alone, "
                "-truncated_normal(-mean, sd, -high)."
            )
        is_open = isinstance(high, float | str | Expression) and str(high) == "inf"
        super().__init__(mean, sd, low, *([] if is_open else [high]))

    @staticmethod
    def rules(*arguments: Any) -> Rules:
        _, sd, low, *high = arguments
        ends = _end_rules(low, *high) if high else []
        return [(sd > 0, "sd must be above 0"), *ends]

    @cached_property
    def bounds(self) -> tuple[Fraction, Fraction | float]:
        return self.exact[2], self.exact[3] if len(self.exact) > 3 else math.inf

    def _z_score(self, r: Any) -> Any:
        return (r - self.floats[0]) / self.floats[1]

    def _log_mass(self, low: Any, high: Any) -> Array:
        """The log of the probability that the normal variable lies between `low` and `high`.

        An interval above the mean is mirrored below it, where the cdf keeps its digits. Over a
        short one the cdf's two values would cancel, so the density is integrated.
        """
        from scipy import special

        a, b = self._z_score(low), self._z_score(high)
        a, b = np.where(a > 0, -b, a), np.where(a > 0, -a, b)
        upper = special.log_ndtr(b)
        with np.errstate(all="ignore"):
            found = np.array(upper + np.log(-np.expm1(special.log_ndtr(a) - upper)))
            width = np.asarray((high - low) / self.floats[1])
            if (is_short := width * (1 - a) < 0.5).any():
                (nodes, weights), a, width = gauss_rule(8), a[is_short], width[is_short]
                x = width[:, None] * nodes
                mean = np.exp(-x * (a[:, None] + x / 2)) @ weights / math.sqrt(2 * math.pi)
                found[is_short] = np.log(width * mean) - a**2 / 2
        return found

    def pdf_inside(self, r: Array) -> Array:
        height = np.exp(-(self._z_score(r) ** 2) / 2 - self._log_mass(*self.ends))
        return height / (self.floats[1] * math.sqrt(2 * math.pi))

    def cdf_inside(self, r: Array) -> Array:
        return np.exp(self._log_mass(self.ends[0], r) - self._log_mass(*self.ends))

    def sf_inside(self, r: Array) -> Array:
        return np.exp(self._log_mass(r, self.ends[1]) - self._log_mass(*self.ends))

    @staticmethod
    def _between(part: Any, ends: Any) -> Any:
        """A quantity at the low end, less the same at the high end if there is one."""
        return sum(sign * part(end) for sign, end in zip((1, -1), ends, strict=False))

    @classmethod
    def laplace_formula(cls, z: Any, s: Any, *arguments: Any) -> Any:
        from sympy import erfc, exp, sqrt

        mean, sd, *ends = arguments

        def beyond(end: Any, s: Any = s, z: Any = z) -> Any:
            tail = erfc((end - mean + s * sd**2) / (sd * sqrt(2)))
            return z**end * exp(s * (end - mean) + (s * sd) ** 2 / 2) * tail

        return cls._between(beyond, ends) / cls._between(lambda end: beyond(end, 0, 1), ends)

    @classmethod
    def moment_formula(cls, library: Any, order: int, *arguments: Any) -> Any:
        """Integration by parts gives `m[n+1] = mean m[n] + n sd² m[n-1] + edge`.

        Here `edge` is `sd² r^n pdf(r)` at the low end, less the same at the high end.
        """
        mean, sd, *ends = arguments
        # An interval below the mean is mirrored above it, where erfc keeps its digits.
        side = -1 if len(ends) > 1 and (ends[1] < mean) is True else 1
        unit = sd * library.sqrt(2)
        mass = side * cls._between(lambda end: library.erfc(side * (end - mean) / unit), ends)
        before, moment = 0, 1
        for n in range(order):
            edge = cls._between(
                lambda x, n=n: x**n * library.exp(-(((x - mean) / unit) ** 2)), ends
            )
            edge *= unit / library.sqrt(library.pi) / mass
            before, moment = moment, mean * moment + n * sd**2 * before + edge
        return moment

    def sample(self, size: int, generator: np.random.Generator) -> Array:
        from scipy import stats

        mean, sd = self.floats[:2]
        return stats.truncnorm.rvs(
            *map(self._z_score, self.ends), mean, sd, size, random_state=generator
        )
