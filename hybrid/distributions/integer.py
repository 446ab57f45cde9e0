"""What the families on the whole numbers share: tabulation, and moments by summation."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Self

import numpy as np

from hybrid.distributions.base import Exactly, Family, lag_type
from hybrid.runtime.limits import current_limits
from hybrid.scalars.expressions import to_float
from numeric.arrays import TINY, Array
from numeric.caching import cached_property
from numeric.lattice.system import Masses, MassTable

LOG2_TINY = math.log2(TINY)

_ONE = Fraction(1)
_SUMMED_TERMS = 2**16
_ENTRIES_PER_BATCH = 15_000


class IntegerFamily(Family):
    """A family whose values are whole numbers."""

    @cached_property
    def span(self) -> Fraction:
        low, high = self.bounds
        return abs(low) if low == high else _ONE

    @cached_property
    def window(self) -> tuple[int, float]:
        """The first and last value worth tabulating. The last may be infinite.

        The masses outside them are below about 1e-300, and count as 0.
        """
        low, high = self.bounds
        return int(low), int(high) if high < math.inf else math.inf

    def table(self, first: int, last: int) -> tuple[Array, float]:
        """The masses from `first`, where `window` starts, to `last`, and the mass past `last`."""
        raise NotImplementedError

    def atom_count(self, horizon: float) -> float:
        first, last = self.window
        return max(0.0, float(min(last, horizon) - first + 1))

    def atoms(self, step: Fraction, count: int) -> Masses:
        self.require_unsigned()
        low, high = self.bounds
        if low == high:
            return single_atom(low, step, count)
        stride = step.denominator
        first, last = self.window[0], int(min(self.window[1], (count - 1) // stride))
        if last < first:
            return Masses(np.empty(0, lag_type(count)), np.empty(0), 1.0)
        masses, beyond = self.table(first, last)
        return Masses(np.arange(first, last + 1, dtype=lag_type(count)) * stride, masses, beyond)

    @staticmethod
    def survival_formula(r: Any, *arguments: Any) -> Any:
        """P(X > r) in SymPy. A family that gives this may leave out the two formulas below."""
        raise NotImplementedError

    @classmethod
    def pgf_formula(cls, z: Any, *arguments: Any) -> Any:
        """E[z ** X] in SymPy."""
        return cls._named_function()(z, *arguments)

    @classmethod
    def moment_formula(cls, order: int, *arguments: Any) -> Any:
        """E[X ** order] in SymPy."""
        return cls._named_function().moment(order, *arguments)

    @classmethod
    def _named_function(cls) -> Any:
        """A SymPy function that stands for the generating function, where that has no formula."""
        from symbolic.functions import Generating

        return Generating.of(cls.name, cls.survival_formula)

    def transform(self, z: Any, s: Any, exactly: Exactly) -> Any:
        return self.pgf_formula(z, *map(exactly, self.arguments))

    def exact_moment(self, order: int, exactly: Exactly) -> Any:
        return self.moment_formula(order, *map(exactly, self.arguments))


class FactorialMoments(IntegerFamily):
    """A family whose moments follow exactly from its factorial moments.

    `E[X^n]` is the sum over k of `S(n, k) E[X (X-1) ... (X-k+1)]`, where `S` gives the Stirling
    numbers of the second kind.
    """

    @staticmethod
    def factorial_moment(order: int, *arguments: Any) -> Any:
        """E[X (X-1) ... (X-order+1)], in plain arithmetic that suits fractions and symbols."""
        raise NotImplementedError

    @classmethod
    def moment_formula(cls, order: int, *arguments: Any) -> Any:
        stirling = [1]
        for _ in range(order):
            pairs = zip([*stirling, 0], [0, *stirling], strict=True)
            stirling = [k * same + fewer for k, (same, fewer) in enumerate(pairs)]
        return sum(stirling[k] * cls.factorial_moment(k, *arguments) for k in range(1, order + 1))

    def raw_moment(self, order: int) -> float:
        return to_float(self.moment_formula(order, *self.exact))

    def precise_moment(self, order: int) -> Fraction:
        return Fraction(self.moment_formula(order, *self.exact))

    def exact_mean(self) -> Fraction:
        return self.moment_formula(1, *self.exact)

    def var(self) -> float:
        first, second = (self.moment_formula(order, *self.exact) for order in (1, 2))
        return to_float(second - first**2)


class MassRatios(FactorialMoments):
    """A family with one peak, tabulated outward from it by the ratio of neighbouring masses.

    That keeps each mass's relative accuracy, which differences of log-gammas would lose.
    """

    def ratio(self, values: Array) -> Array:
        """P(X = value + 1) / P(X = value)."""
        raise NotImplementedError

    def table(self, first: int, last: int) -> tuple[Array, float]:
        masses = self.whole_table()
        return masses[: last - first + 1], float(masses[last - first + 1 :].sum())

    def whole_table(self, total: float = 1.0) -> Array:
        """The masses over all of `window`, scaled to that total."""
        first, size = self.window[0], self.window[1] - self.window[0]
        if size > 1e5:
            remedy = "Use a coarser unit for it"
            current_limits().require(f"Tabulating {self}", remedy, memory=80 * size)
        ratios = self.ratio(np.arange(first, first + int(size), dtype=np.longdouble))
        peak = np.count_nonzero(ratios > 1)
        with np.errstate(under="ignore"):
            rising, falling = np.cumprod(1 / ratios[:peak][::-1])[::-1], np.cumprod(ratios[peak:])
            masses = np.concatenate([rising, [1], falling])
            return (masses * (total / masses.sum())).astype(float)

    def bernstein_window(self) -> tuple[int, float]:
        """A `window` from Bernstein's inequality, for a sum of independent terms of at most 1.

        The mass further than t from the mean, on either side, is at most
        `exp(-t² / (2 var + 2 t / 3))`. That is below 1e-300 at `t = 38 sd + 470`.
        """
        spread = math.ceil(38 * math.sqrt(self.var()) + 470)
        low, high = self.bounds
        mean = round(self.exact_mean())
        return max(int(low), mean - spread), int(min(high, mean + spread))


class ClosedForm(IntegerFamily):
    """A family whose masses and survival are formulas, so that many members tabulate at once."""

    @cached_property
    def constants(self) -> tuple[float, ...]:
        """The numbers that the formulas take, each worked out from the exact arguments."""
        raise NotImplementedError

    @staticmethod
    def mass_formula(values: Array, *constants: Any) -> Array:
        """P(X = value), as a smooth function of a real value."""
        raise NotImplementedError

    @staticmethod
    def tail_formula(values: Any, *constants: Any) -> Array:
        """P(X > value), as a smooth function of a real value."""
        raise NotImplementedError

    @staticmethod
    def inverse_formula(exponentials: Array, *constants: Any) -> Array:
        """The least value whose tail is at most `exp(-e)`, for each e."""
        raise NotImplementedError

    @classmethod
    def mass_tables(cls, values: Array, constants: Array) -> Array:
        """A row of masses for each column of `constants`."""
        rows = max(1, _ENTRIES_PER_BATCH // len(values))  # temporaries that stay in the cache
        tables = np.empty((constants.shape[1], len(values)))
        for i in range(0, len(tables), rows):
            tables[i : i + rows] = cls.mass_formula(values, *constants[:, i : i + rows, None])
        return tables

    def sample(self, size: int, generator: np.random.Generator) -> Array:
        return self.inverse_formula(generator.standard_exponential(size), *self.constants)

    def at_tails(self, tails: Array) -> Array:
        """The inverse survival function: the least r with P(X > r) at most each of `tails`."""
        return self.inverse_formula(-np.log(tails), *self.constants)

    @property
    def decay(self) -> float:
        """`1 - ratio` if each mass is a fixed ratio times the one before, and otherwise 0."""
        return 0.0

    def atoms(self, step: Fraction, count: int) -> Masses:
        return self.atoms_of_many([self], step, count)[0]

    @classmethod
    def atoms_of_many(cls, laws: Sequence[Self], step: Fraction, count: int) -> list[Masses]:
        stride = step.denominator
        first, top = laws[0].window[0], (count - 1) // stride
        ends = [law.window[1] for law in laws]
        lasts = [top if end >= top else int(end) for end in ends]
        most = max(first, *lasts)
        lags: Array = np.arange(first, most + 1, dtype=lag_type(count))
        values, lags = lags.astype(float), lags * stride
        constants = np.array([law.constants for law in laws]).T
        with np.errstate(under="ignore", over="ignore"):
            tails = cls.tail_formula(np.array(lasts, float), *constants).tolist()
            tables = cls.mass_tables(values, constants)
        found = []
        for law, table, last, end, tail in zip(laws, tables, lasts, ends, tails, strict=True):
            decay = law.decay if stride == 1 else 0.0
            if end <= first:
                found.append(single_atom(Fraction(first), step, count))
            elif last == most:
                found.append(Masses(lags, table, tail if last < end else 0.0, decay))
            else:
                kept = slice(last - first + 1)
                found.append(Masses(lags[kept], table[kept], tail if last < end else 0.0, decay))
        return MassTable(found, tables, first) if stride == 1 and first <= top else found

    def raw_moment(self, order: int) -> float:
        return self._moment_about(0.0, order)

    def var(self) -> float:
        return self._moment_about(self.mean(), 2)

    def _moment_about(self, centre: float, order: int) -> float:
        """E[(X - centre) ** order]: the first terms summed, and the rest by Euler-Maclaurin."""
        first, last = self.window
        values = np.arange(first, min(last, _SUMMED_TERMS) + 1, dtype=float)
        with np.errstate(under="ignore", over="ignore", divide="ignore", invalid="ignore"):
            masses = self.mass_formula(values, *self.constants)
            total = np.sum((values - centre) ** order * masses, where=masses > 0)
            if last > _SUMMED_TERMS:
                total += self._tail_of_moment(centre, order)
        return float(total) if np.isfinite(total) else math.inf

    def _tail_of_moment(self, centre: float, order: int) -> float:
        """The part of a moment's sum that lies past `_SUMMED_TERMS`.

        By the midpoint form of the Euler-Maclaurin formula, the sum of `f(r)` over `r > N` is about
        the integral of `f` from `N + 1/2`, plus `f'(N + 1/2) / 24`. The integral is taken over
        `log(r)`, by Gauss-Legendre rules on equal panels.
        """

        def term(values: Array) -> Array:
            logs = order * np.log(abs(values - centre))
            return np.exp(logs + np.log(self.mass_formula(values, *self.constants)))

        start = _SUMMED_TERMS + 0.5
        reach = math.log(min(self.window[1], 1e300) / start) + 0.1
        panels = max(200, math.ceil(20 * reach))
        nodes, weights = np.polynomial.legendre.leggauss(16)
        values = start * np.exp(reach / panels * (np.arange(panels)[:, None] + (nodes + 1) / 2))
        integral = reach / panels / 2 * np.sum(term(values) * values * weights)
        slope = np.diff(term(np.array([start - 0.5, start + 0.5])))[0]
        return float(integral + slope / 24)


def single_atom(value: Fraction, step: Fraction, count: int) -> Masses:
    """The masses of a constant, on the first `count` multiples of `step`."""
    lags: Array = np.array([lag] if (lag := int(value / step)) < count else [], lag_type(count))
    return Masses(lags, np.ones(len(lags)), 1.0 - len(lags))


def log2_of(value: Fraction) -> float:
    """The base-2 logarithm of a fraction in (0, 1], accurate next to 1 as well."""
    return math.log1p(to_float(value - 1)) / math.log(2) if value > 0.5 else math.log2(value)
