"""Rewards with a few listed values, which need not be whole numbers."""

from __future__ import annotations

import bisect
from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from hybrid.distributions.base import (
    LARGEST,
    Distribution,
    Exactly,
    common_span,
    is_negative,
    lag_type,
)
from hybrid.errors import ModelError, ModelWarning, quote, warn
from hybrid.scalars.aliases import Number, Probability
from hybrid.scalars.expressions import Scalar, combine, evaluate, names_in, spell, to_float
from hybrid.scalars.reader import as_scalar
from numeric.arrays import Array
from numeric.caching import cached_property
from numeric.lattice.system import Masses

SUM_TOLERANCE = 1e-5
"""Probabilities that sum to within this of 1 are rescaled."""
QUIET_TOLERANCE = 1e-12
"""Within this of 1, they are rescaled without a warning."""


class Finite(Distribution):
    """A reward that takes each of a list of values with a given weight."""

    @property
    def weighted_values(self) -> Iterable[tuple[Scalar, Scalar]]:
        """Each value with its weight, as given: a value may repeat, and may name parameters."""
        raise NotImplementedError

    def check(self) -> None:
        for value, _ in self.weighted_values:
            rule = "a value is above 1e300 in size; use a larger unit"
            self.require(
                abs((number := evaluate(value)).numerator) < 1e299 or abs(number) <= LARGEST, rule
            )

    @property
    def is_signed(self) -> bool:
        return self.table[0][0].numerator < 0

    @property
    def is_written_signed(self) -> bool:
        return any(is_negative(value) for value, _ in self.weighted_values)

    @cached_property
    def table(self) -> tuple[list[Fraction], list[Fraction]]:
        """The distinct values that have mass, rising, and their masses, which sum to 1."""
        weights: dict[Fraction, Fraction] = {}
        for value, weight in self.weighted_values:
            if mass := evaluate(weight):
                number = evaluate(value)
                weights[number] = weights[number] + mass if number in weights else mass
        values, total = sorted(weights), sum(weights.values())
        return values, [weights[value] / total for value in values]

    @cached_property
    def _lattice(self) -> tuple[list[int], Array, Array]:
        """The values in units of `span`, as a list and as an array, and the masses as floats."""
        values, masses = self.table
        multiples = [int(value / (self.span or 1)) for value in values]
        floats = np.array([to_float(mass) for mass in masses])
        return multiples, np.array(multiples, lag_type(max(-multiples[0], multiples[-1]))), floats

    @cached_property
    def span(self) -> Fraction | None:
        return common_span(self.table[0])

    @cached_property
    def bounds(self) -> tuple[Fraction, Fraction]:
        return self.table[0][0], self.table[0][-1]

    def atom_count(self, horizon: float) -> float:
        return len(self.table[0])

    def atoms(self, step: Fraction, count: int) -> Masses:
        self.require_unsigned()
        multiples, lags, masses = self._lattice
        stride = 1 if self.span == step else int((self.span or step) / step)
        kept = bisect.bisect_right(multiples, (count - 1) // stride)
        lags = lags[:kept].astype(lag_type(count)) * min(stride, count)
        return Masses(
            lags, masses[:kept], float(masses[kept:].sum()) if kept < len(masses) else 0.0
        )

    def _moment_about(self, centre: Fraction, order: int) -> Fraction:
        terms = zip(*self.table, strict=True)
        return sum((mass * (value - centre) ** order for value, mass in terms), Fraction(0))

    def raw_moment(self, order: int) -> float:
        return to_float(self._moment_about(Fraction(0), order))

    def precise_moment(self, order: int) -> Fraction:
        return self._moment_about(Fraction(0), order)

    def exact_mean(self) -> Fraction:
        return self._moment_about(Fraction(0), 1)

    def var(self) -> float:
        return to_float(self._moment_about(self.exact_mean(), 2))

    def sample(self, size: int, generator: np.random.Generator) -> Array:
        values = [to_float(value) for value in self.table[0]]
        return generator.choice(values, size, p=self._lattice[2])

    def transform(self, z: Any, s: Any, exactly: Exactly) -> Any:
        return exact_average([(w, z ** exactly(v)) for v, w in self.weighted_values], exactly)

    def exact_moment(self, order: int, exactly: Exactly) -> Any:
        return exact_average([(w, exactly(v) ** order) for v, w in self.weighted_values], exactly)

    def conditions(self, exactly: Exactly) -> list[Any]:
        return weight_conditions([weight for _, weight in self.weighted_values], exactly)

    def sign_conditions(self, exactly: Exactly) -> list[Any]:
        return [exactly(value) >= 0 for value, weight in self.weighted_values if weight != 0]


class Constant(Finite):
    """A reward that is always `c`. In a model, a bare number means the same.

    Args:
        c: The value. It need not be whole, and may be negative.

    Examples:
        >>> law = smrm.dist.constant(2.5)
        >>> law.mean(), law.var()
        (2.5, 0.0)
    """

    name = "constant"

    def __init__(self, c: Number) -> None:
        super().__init__(as_scalar(c))

    @property
    def is_signed(self) -> bool:
        return evaluate(self.arguments[0]).numerator < 0

    def __neg__(self) -> Distribution:
        return Constant(combine("-", Fraction(0), self.arguments[0]))

    @property
    def weighted_values(self) -> Iterable[tuple[Scalar, Scalar]]:
        return [(self.arguments[0], Fraction(1))]

    def sample(self, size: int, generator: np.random.Generator) -> Array:
        return np.full(size, self.mean())

    def __repr__(self) -> str:
        return spell(self.arguments[0])


class Pmf(Finite):
    """A reward that takes each listed value with a given probability.

    Args:
        masses: A dict from each value to its probability. The values may be negative, and need not
            be whole. The probabilities must sum to within 1e-5 of 1.

    Examples:
        >>> law = smrm.dist.pmf({0: 0.25, 2: 0.75})
        >>> law.mean(), law.var()
        (1.5, 0.75)
    """

    name = "pmf"

    def __init__(self, masses: Mapping[Any, Probability]) -> None:
        if not hasattr(masses, "items") or not len(masses):
            raise ModelError("pmf takes values with their masses, as in pmf({1: 0.5, 2: 0.5}).")
        values, weights = zip(*masses.items(), strict=True)
        super().__init__(tuple(map(as_scalar, values)), tuple(map(as_scalar, weights)))

    def rebuild(self, *arguments: Any) -> Distribution:
        """Values that differed as formulas may now be equal, so their masses are added."""
        values, weights = arguments
        if not any(map(names_in, weights)):
            check_weights(self, weights)
        merged: dict[Scalar, list[Scalar]] = {}
        for value, weight in zip(values, weights, strict=True):
            merged.setdefault(value, []).append(weight)
        return Pmf(
            {value: reduce(lambda a, b: combine("+", a, b), each) for value, each in merged.items()}
        )

    @property
    def weighted_values(self) -> Iterable[tuple[Scalar, Scalar]]:
        return zip(*self.arguments, strict=True)

    def check(self) -> None:
        super().check()
        check_weights(self, self.arguments[1])

    def __repr__(self) -> str:
        pairs = (f"{spell(value)}: {spell(mass)}" for value, mass in self.weighted_values)
        return f"pmf({{{', '.join(pairs)}}})"


class Empirical(Finite):
    """A reward drawn from observed values, each observation equally likely.

    A value that is seen k times among n has the mass `k / n`. The lattice that `solve` works on
    must hold every value, so round the observations to the digits that matter.

    Args:
        values: The observations. They need not be whole, and may be negative.

    Examples:
        >>> law = smrm.dist.empirical([3, 5, 5, 7])
        >>> law.mean(), law.var()
        (5.0, 2.0)
    """

    name = "empirical"

    def __init__(self, values: Iterable[Number]) -> None:
        super().__init__(tuple(map(as_scalar, listed(values, "empirical([3, 5, 5])"))))

    @property
    def weighted_values(self) -> Iterable[tuple[Scalar, Scalar]]:
        (values,) = self.arguments
        return [(value, Fraction(times, len(values))) for value, times in Counter(values).items()]


def listed(items: Any, example: str) -> list:
    """An argument that must be a list with something in it."""
    if isinstance(items, Iterable) and not isinstance(items, str | Mapping):
        found = list(items)
        if found:
            return found
    raise ModelError(f"Expected a list but found {quote(items)}. Write it as in {example}.")


def check_weights(law: Distribution, weights: Iterable[Scalar]) -> None:
    """Require that the weights are probabilities that sum to 1, and warn if they only nearly do."""
    numbers = [evaluate(weight) for weight in weights]
    law.require(min(numbers) >= 0, "a probability is negative; each must be 0 or more")
    total = sum(numbers, Fraction(0))
    finding = f"the probabilities sum to {to_float(total):.15g}"
    law.require(abs(total - 1) <= SUM_TOLERANCE, f"{finding}; they must sum to 1")
    if abs(total - 1) > QUIET_TOLERANCE:
        warn(f"In {quote(law)}, {finding}. They were rescaled to 1.", ModelWarning)


def weight_conditions(weights: Iterable[Scalar], exactly: Exactly) -> list[Any]:
    """The SymPy conditions under which the weights are probabilities that sum to 1."""
    import sympy

    shares = list(map(exactly, weights))
    total = sympy.expand(sympy.Add(*shares))
    return [*(each >= 0 for each in shares), total.is_number or sympy.Eq(total, 1)]


def exact_average(weighted: list[tuple[Scalar, Any]], exactly: Exactly) -> Any:
    """The weighted average of `(weight, term)` pairs, in SymPy."""
    import sympy

    total = sympy.expand(sympy.Add(*(exactly(weight) for weight, _ in weighted)))
    return sympy.Add(*(exactly(weight) / total * term for weight, term in weighted))
