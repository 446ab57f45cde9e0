"""The continuous families with no upper end."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from hybrid.distributions.base import Exactly, Rules, is_whole
from hybrid.distributions.by_moments import ByMoments
from hybrid.distributions.density import ContinuousFamily, RationalMoments, precise_library
from hybrid.scalars.aliases import Number
from hybrid.scalars.expressions import Scalar, combine, evaluate, to_float
from numeric.arrays import Array
from numeric.caching import cached_property
from symbolic.weibull_root import shape_for


class GammaShaped(RationalMoments):
    """What the exponential, Erlang and gamma families share. Each gives `shape_and_rate`."""

    stackable = ("_float_shape_and_rate",)

    @staticmethod
    def shape_and_rate(*arguments: Any) -> tuple[Any, Any]:
        raise NotImplementedError

    @cached_property
    def _float_shape_and_rate(self) -> tuple[float, float]:
        shape, rate = self.shape_and_rate(*self.exact)
        return float(shape), to_float(rate)

    @property
    def as_gamma(self) -> tuple[Fraction, Fraction]:
        shape, rate = self.shape_and_rate(*self.exact)
        return Fraction(shape), rate

    def pdf_inside(self, r: Array) -> Array:
        from scipy import special

        shape, rate = self._float_shape_and_rate
        x = rate * r
        if shape < 30:
            return rate * np.exp(special.xlogy(shape - 1, x) - x - special.gammaln(shape))
        # For a large shape the three terms above are huge and cancel. So the exponent is taken
        # relative to the mode, with Stirling's series for the gamma function.
        mode = shape - 1
        stirling = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / 1680 / mode**2) / mode**2) / mode**2) / mode
        excess = (x - mode) / mode
        exponent = mode * (np.log1p(excess) - excess) - stirling
        return rate * np.exp(exponent) / math.sqrt(2 * math.pi * mode)

    def cdf_inside(self, r: Array) -> Array:
        from scipy import special

        shape, rate = self._float_shape_and_rate
        return -np.expm1(-rate * r) if shape == 1 else special.gammainc(shape, rate * r)

    def sf_inside(self, r: Array) -> Array:
        from scipy import special

        shape, rate = self._float_shape_and_rate
        return np.exp(-rate * r) if np.all(shape == 1) else special.gammaincc(shape, rate * r)

    @classmethod
    def laplace_formula(cls, z: Any, s: Any, *arguments: Any) -> Any:
        shape, rate = cls.shape_and_rate(*arguments)
        return (1 + s / rate) ** -shape

    @classmethod
    def moment_formula(cls, library: Any, order: int, *arguments: Any) -> Any:
        shape, rate = cls.shape_and_rate(*arguments)
        return math.prod(shape + k for k in range(order)) / rate**order

    def sample(self, size: int, generator: np.random.Generator) -> Array:
        shape, rate = self._float_shape_and_rate
        return generator.standard_gamma(shape, size) / rate


class Exponential(ByMoments, GammaShaped):
    """A waiting time with a constant hazard.

    The survival function is `exp(-rate r)`, and the mean is `1 / rate`.

    Args:
        rate: The events in a unit of reward, above 0. It is the reciprocal of SciPy's `scale`.
        mean: The mean, above 0, in place of `rate`.

    Examples:
        >>> law = smrm.dist.exponential(0.5)
        >>> round(law.mean(), 4), round(float(law.cdf(2)), 4)
        (2.0, 0.6321)
        >>> smrm.dist.exponential(mean=2).var()
        4.0
    """

    name = "exponential"
    moment_names = ("mean",)

    def __init__(self, rate: Number | None = None, *, mean: Number | None = None) -> None:
        super().__init__((rate,), (mean,))

    @staticmethod
    def usual_formulas(*moments: Any) -> tuple[Any, ...]:
        return (1 / moments[0],)

    usual_values = usual_formulas

    @property
    def rate(self) -> Scalar:
        """The rate, which may name parameters."""
        (given,) = self.arguments
        return combine("/", Fraction(1), given) if self.is_by_moments else given

    @staticmethod
    def rules(*arguments: Any) -> Rules:
        return [(arguments[0] > 0, "the rate must be above 0")]

    @staticmethod
    def shape_and_rate(*arguments: Any) -> tuple[Any, Any]:
        return 1, arguments[0]


class Erlang(GammaShaped):
    """The sum of `k` independent exponential waiting times with one rate.

    The density is `rate^k r^(k-1) exp(-rate r) / (k-1)!`, and the mean is `k / rate`.

    Args:
        k: The number of stages, a whole number, 1 or more.
        rate: The rate of each stage, above 0.

    Examples:
        >>> law = smrm.dist.erlang(3, 2)
        >>> round(law.mean(), 4), round(float(law.cdf(1)), 4)
        (1.5, 0.3233)
    """

    name = "erlang"

    def __init__(self, k: Number, rate: Number) -> None:
        super().__init__(k, rate)

    @staticmethod
    def rules(*arguments: Any) -> Rules:
        k, rate = arguments
        return [
            ((k >= 1) & is_whole(k), "k must be a whole number, 1 or more"),
            (rate > 0, "the rate must be above 0"),
        ]

    @staticmethod
    def shape_and_rate(*arguments: Any) -> tuple[Any, Any]:
        return arguments[0], arguments[1]


def _shape_and_scale_rules(*arguments: Any) -> Rules:
    shape, scale = arguments
    return [(shape > 0, "the shape must be above 0"), (scale > 0, "the scale must be above 0")]


class Gamma(ByMoments, GammaShaped):
    """The gamma distribution, by its shape and its scale.

    The density is proportional to `r^(shape-1) exp(-r/scale)`, and the mean is `shape scale`.

    Args:
        shape: The shape, above 0. A shape of 1 gives the exponential law.
        scale: The scale, above 0. It is the reciprocal of a rate.
        mean: The mean of the reward, above 0. Give it with `sd`, in place of `shape` and `scale`.
        sd: The standard deviation of the reward, above 0.

    Examples:
        >>> law = smrm.dist.gamma(2, 3)
        >>> round(law.mean(), 4), round(float(law.cdf(3)), 4)
        (6.0, 0.2642)
        >>> smrm.dist.gamma(mean=6, sd=2).var()
        4.0
    """

    name = "gamma"
    rules = staticmethod(_shape_and_scale_rules)

    def __init__(
        self,
        shape: Number | None = None,
        scale: Number | None = None,
        *,
        mean: Number | None = None,
        sd: Number | None = None,
    ) -> None:
        super().__init__((shape, scale), (mean, sd))

    @staticmethod
    def usual_formulas(*moments: Any) -> tuple[Any, ...]:
        mean, sd = moments
        return (mean / sd) ** 2, sd**2 / mean

    usual_values = usual_formulas

    @staticmethod
    def shape_and_rate(*arguments: Any) -> tuple[Any, Any]:
        return arguments[0], 1 / arguments[1]


class Weibull(ByMoments):
    """A waiting time whose hazard is a power of the time so far.

    The survival function is `exp(-(r/scale)^shape)`, and the mean is `scale Γ(1 + 1/shape)`.

    Args:
        shape: The shape, above 0. The hazard falls if it is below 1, and rises if it is above.
        scale: The scale, above 0. About 63% of rewards are below it.
        mean: The mean of the reward, above 0. Give it with `sd`, in place of `shape` and `scale`.
        sd: The standard deviation of the reward, above 0.

    Examples:
        >>> law = smrm.dist.weibull(2, 10)
        >>> round(law.mean(), 4), round(float(law.cdf(10)), 4)
        (8.8623, 0.6321)
        >>> smrm.dist.weibull(mean=10, sd=3).var()
        9.0
    """

    name = "weibull"
    stackable = ("floats",)
    moment_digits = 30
    rules = staticmethod(_shape_and_scale_rules)

    def __init__(
        self,
        shape: Number | None = None,
        scale: Number | None = None,
        *,
        mean: Number | None = None,
        sd: Number | None = None,
    ) -> None:
        super().__init__((shape, scale), (mean, sd))

    @staticmethod
    def usual_values(*moments: Fraction) -> tuple[Fraction, ...]:
        library = precise_library()
        mean, sd = (library.mpf(each.numerator) / each.denominator for each in moments)
        shape = shape_for(library, sd / mean)
        usual = shape, mean / library.gamma(1 + 1 / shape)
        return tuple(Fraction(library.nstr(each, library.dps - 10)) for each in usual)

    @staticmethod
    def usual_formulas(*moments: Any) -> tuple[Any, ...]:
        import sympy

        from symbolic.weibull import weibull_shape

        mean, sd = moments
        shape = weibull_shape(sd / mean)
        return shape, mean / sympy.gamma(1 + 1 / shape)

    def pdf_inside(self, r: Array) -> Array:
        shape, scale = self.floats
        # The cap keeps an overflow from meeting a survival of 0 and giving NaN.
        rise = np.minimum((r / scale) ** (shape - 1), np.where(r < scale, np.inf, 1e300))
        return shape / scale * (rise * self.sf_inside(r))

    def cdf_inside(self, r: Array) -> Array:
        return -np.expm1(-((r / self.floats[1]) ** self.floats[0]))

    def sf_inside(self, r: Array) -> Array:
        return np.exp(-((r / self.floats[1]) ** self.floats[0]))

    @staticmethod
    def density_formula(r: Any, shape: Any, scale: Any) -> tuple[Any, Any, Any]:
        """The density in SymPy, a typical value, and an angle, as `NamedLaplace` describes."""
        import sympy

        hazard = (r / scale) ** shape
        return shape * hazard / r * sympy.exp(-hazard), scale, sympy.pi / (4 * shape)

    @classmethod
    def laplace_formula(cls, z: Any, s: Any, *arguments: Any) -> Any:
        from symbolic.functions import NamedLaplace

        shape, scale = arguments
        if shape == 1:
            return 1 / (1 + scale * s)
        return NamedLaplace.of(cls.name, cls.density_formula)(s, shape, scale)

    @staticmethod
    def moment_formula(library: Any, order: int, *arguments: Any) -> Any:
        shape, scale = arguments
        return scale**order * library.gamma(1 + order / shape)

    def sample(self, size: int, generator: np.random.Generator) -> Array:
        return self.floats[1] * generator.weibull(self.floats[0], size)


class Lognormal(ByMoments):
    """A reward whose logarithm is normal.

    The cdf is `Φ((log(r) - mu) / sigma)`. The median is `exp(mu)`, and the mean is
    `exp(mu + sigma^2 / 2)`.

    Args:
        mu: The mean of the reward's natural logarithm.
        sigma: The standard deviation of that logarithm, above 0.
        mean: The mean of the reward, above 0. Give it with `sd`, in place of `mu` and `sigma`.
        sd: The standard deviation of the reward, above 0.

    Examples:
        >>> law = smrm.dist.lognormal(0, 1)
        >>> round(law.mean(), 4), round(float(law.cdf(1)), 4)
        (1.6487, 0.5)
        >>> smrm.dist.lognormal(mean=20, sd=5).var()
        25.0
    """

    name = "lognormal"
    stackable = ("floats",)
    moment_digits = 30

    def __init__(
        self,
        mu: Number | None = None,
        sigma: Number | None = None,
        *,
        mean: Number | None = None,
        sd: Number | None = None,
    ) -> None:
        super().__init__((mu, sigma), (mean, sd))

    @staticmethod
    def usual_values(*moments: Fraction) -> tuple[Fraction, ...]:
        mean, sd = moments
        variance = evaluate(combine("log", 1 + (sd / mean) ** 2))
        return evaluate(combine("log", mean)) - variance / 2, evaluate(combine("sqrt", variance))

    @staticmethod
    def usual_formulas(*moments: Any) -> tuple[Any, ...]:
        import sympy

        mean, sd = moments
        variance = sympy.log(1 + (sd / mean) ** 2)
        return sympy.log(mean) - variance / 2, sympy.sqrt(variance)

    def exact_moment(self, order: int, exactly: Exactly) -> Any:
        if not self.is_by_moments:
            return super().exact_moment(order, exactly)
        mean, sd = map(exactly, self.arguments)
        return mean**order * (1 + (sd / mean) ** 2) ** math.comb(order, 2)

    @staticmethod
    def rules(*arguments: Any) -> Rules:
        return [(arguments[1] > 0, "sigma must be above 0")]

    def check(self) -> None:
        super().check()
        self.require(abs(self.exact[0]) < 690, "exp(mu) must be between 1e-300 and 1e300")

    def _z_score(self, r: Array) -> Array:
        return (np.log(r) - self.floats[0]) / self.floats[1]

    def pdf_inside(self, r: Array) -> Array:
        height = np.exp(-(self._z_score(r) ** 2) / 2) / (self.floats[1] * math.sqrt(2 * math.pi))
        return np.where(r > 0, height / r, 0.0)

    def cdf_inside(self, r: Array) -> Array:
        from scipy import special

        return special.ndtr(self._z_score(r))

    def sf_inside(self, r: Array) -> Array:
        from scipy import special

        return special.ndtr(-self._z_score(r))

    @staticmethod
    def density_formula(r: Any, mu: Any, sigma: Any) -> tuple[Any, Any, Any]:
        """The density in SymPy, a typical value, and an angle, as `NamedLaplace` describes."""
        import sympy

        height = sympy.exp(-((sympy.log(r) - mu) ** 2) / (2 * sigma**2))
        density = height / (r * sigma * sympy.sqrt(2 * sympy.pi))
        return density, sympy.exp(mu), 2 * sigma / (1 + 2 * sigma)

    @classmethod
    def laplace_formula(cls, z: Any, s: Any, *arguments: Any) -> Any:
        from symbolic.functions import NamedLaplace

        return NamedLaplace.of(cls.name, cls.density_formula)(s, *arguments)

    @staticmethod
    def moment_formula(library: Any, order: int, *arguments: Any) -> Any:
        mu, sigma = arguments
        return library.exp(order * mu + (order * sigma) ** 2 / 2)

    def sample(self, size: int, generator: np.random.Generator) -> Array:
        return generator.lognormal(self.floats[0], self.floats[1], size)


class Loglogistic(ContinuousFamily):
    """A heavy-tailed reward whose logarithm is logistic. It is SciPy's `fisk`.

    The survival function is `1 / (1 + (r/scale)^shape)`. If `shape` is above 1, the hazard rises
    and then falls, and the mean is `scale (π/shape) / sin(π/shape)`.

    Args:
        shape: The shape, above 0. Moments of this order and higher are infinite.
        scale: The median, above 0.

    Examples:
        >>> law = smrm.dist.loglogistic(2, 10)
        >>> round(law.mean(), 4), round(float(law.cdf(20)), 4)
        (15.708, 0.8)
        >>> law.var()
        inf
    """

    name = "loglogistic"
    stackable = ("floats",)
    rules = staticmethod(_shape_and_scale_rules)

    def __init__(self, shape: Number, scale: Number) -> None:
        super().__init__(shape, scale)

    @property
    def needs_format_2(self) -> bool:
        return True

    def pdf_inside(self, r: Array) -> Array:
        shape, scale = self.floats
        survival = self.sf_inside(r)
        # Each form is used on the side of the median where it cannot overflow.
        hazard = np.where(
            r < scale, (r / scale) ** (shape - 1) * survival / scale, (1 - survival) / r
        )
        return shape * hazard * survival

    def cdf_inside(self, r: Array) -> Array:
        return 1 / (1 + (self.floats[1] / r) ** self.floats[0])

    def sf_inside(self, r: Array) -> Array:
        return 1 / (1 + (r / self.floats[1]) ** self.floats[0])

    @staticmethod
    def density_formula(r: Any, shape: Any, scale: Any) -> tuple[Any, Any, Any]:
        """The density in SymPy, a typical value, and an angle, as `NamedLaplace` describes."""
        import sympy

        odds = (r / scale) ** shape
        return shape * odds / (r * (1 + odds) ** 2), scale, sympy.pi / (2 * shape)

    @classmethod
    def laplace_formula(cls, z: Any, s: Any, *arguments: Any) -> Any:
        from symbolic.functions import NamedLaplace

        return NamedLaplace.of(cls.name, cls.density_formula)(s, *arguments)

    def has_moment(self, order: int, exactly: Exactly) -> Any:
        return exactly(self.arguments[0]) > order

    @staticmethod
    def moment_formula(library: Any, order: int, *arguments: Any) -> Any:
        shape, scale = arguments
        angle = order * library.pi / shape
        return scale**order * angle / library.sin(angle)

    def sample(self, size: int, generator: np.random.Generator) -> Array:
        shape, scale = self.floats
        with np.errstate(over="ignore"):
            return np.minimum(scale * np.exp(generator.logistic(size=size) / shape), 1e300)


class Pareto(RationalMoments):
    """A heavy-tailed reward, whose tail is a power.

    The survival function is `(scale/r)^shape` for `r ≥ scale`. The mean is
    `shape scale / (shape - 1)` if `shape` is above 1.

    Args:
        shape: The power, above 0. Moments of this order and higher are infinite.
        scale: The least value, above 0.

    Examples:
        >>> law = smrm.dist.pareto(2, 5)
        >>> round(law.mean(), 4), round(float(law.cdf(10)), 4)
        (10.0, 0.75)
        >>> law.var()
        inf
    """

    name = "pareto"
    stackable = ("floats",)
    rules = staticmethod(_shape_and_scale_rules)

    def __init__(self, shape: Number, scale: Number) -> None:
        super().__init__(shape, scale)

    @cached_property
    def bounds(self) -> tuple[Fraction, float]:
        return self.exact[1], math.inf

    def pdf_inside(self, r: Array) -> Array:
        return self.floats[0] / r * self.sf_inside(r)

    def cdf_inside(self, r: Array) -> Array:
        shape, scale = self.floats
        return -np.expm1(-shape * np.log1p((r - scale) / scale))

    def sf_inside(self, r: Array) -> Array:
        return (self.floats[1] / r) ** self.floats[0]

    @staticmethod
    def laplace_formula(z: Any, s: Any, *arguments: Any) -> Any:
        import sympy

        shape, scale = arguments
        return z**scale * shape * sympy.exp(scale * s) * sympy.expint(shape + 1, scale * s)

    def has_moment(self, order: int, exactly: Exactly) -> Any:
        return exactly(self.arguments[0]) > order

    @staticmethod
    def moment_formula(library: Any, order: int, *arguments: Any) -> Any:
        shape, scale = arguments
        return shape * scale**order / (shape - order)

    def sample(self, size: int, generator: np.random.Generator) -> Array:
        shape, scale = self.floats
        with np.errstate(over="ignore"):
            return np.minimum(scale * np.exp(generator.standard_exponential(size) / shape), 1e300)
