"""Rational functions in FLINT, and the way to them from SymPy and back.

Whatever is not a sum, a product or a whole power becomes a generator: a parameter, `sqrt(2)`, or a
transform with no rational form. Relations among generators are ignored, which may leave a result
less simplified than it could be, but never wrong.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import Any

import sympy
from flint import fmpq_mpoly_ctx, fmpz_mpoly, fmpz_mpoly_ctx
from sympy import Add, Expr, Integer, Mul

from symbolic.budget import Budget, TooLarge

MOST_DEGREE = 2000
"""A higher power stays a generator of its own, since FLINT's gcd works on dense polynomials."""

_MOST_GENERATORS = 600
_MOST_TERMS_FOR_GCD = 20_000
_MOST_TERMS_TO_FACTOR = 150
_SECONDS_PER_SYMPY_FACTOR = 2e-5


class Ratio:
    """A quotient of polynomials over the integers, in lowest terms unless they are huge."""

    __slots__ = ("budget", "denominator", "numerator")

    def __init__(self, numerator: fmpz_mpoly, denominator: fmpz_mpoly, budget: Budget) -> None:
        if not denominator.is_one() and len(numerator) + len(denominator) < _MOST_TERMS_FOR_GCD:
            budget.spend(1e-6 * (len(numerator) + len(denominator)))
            common = numerator.gcd(denominator)
            if not common.is_one():
                numerator, denominator = numerator / common, denominator / common
        if denominator.leading_coefficient() < 0:
            numerator, denominator = -numerator, -denominator
        self.numerator, self.denominator, self.budget = numerator, denominator, budget

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    def __len__(self) -> int:
        return len(self.numerator) + len(self.denominator)

    def _parts(self, other: Ratio | int) -> tuple[fmpz_mpoly, fmpz_mpoly]:
        if isinstance(other, Ratio):
            return other.numerator, other.denominator
        context = self.numerator.context()
        return context.constant(other), context.constant(1)

    def _quotient_of_products(
        self, a: fmpz_mpoly, b: fmpz_mpoly, c: fmpz_mpoly, d: fmpz_mpoly
    ) -> Ratio:
        """`(a b) / (c d)`."""
        return Ratio(product(a, b, self.budget), product(c, d, self.budget), self.budget)

    def __add__(self, other: Ratio | int) -> Ratio:
        top, bottom = self._parts(other)
        if bottom == self.denominator:
            return Ratio(self.numerator + top, bottom, self.budget)
        first = product(self.numerator, bottom, self.budget)
        total = first + product(top, self.denominator, self.budget)
        return Ratio(total, product(bottom, self.denominator, self.budget), self.budget)

    def __neg__(self) -> Ratio:
        return Ratio(-self.numerator, self.denominator, self.budget)

    def __sub__(self, other: Ratio | int) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio | int) -> Ratio:
        top, bottom = self._parts(other)
        return self._quotient_of_products(self.numerator, top, self.denominator, bottom)

    def __truediv__(self, other: Ratio | int) -> Ratio:
        top, bottom = self._parts(other)
        return self._quotient_of_products(self.numerator, bottom, self.denominator, top)


def product(first: fmpz_mpoly, second: fmpz_mpoly, budget: Budget) -> fmpz_mpoly:
    """The product of two polynomials, if the budget allows it."""
    if not first.is_zero() and not second.is_zero():
        bits = first.leading_coefficient().bit_length() + second.leading_coefficient().bit_length()
        budget.multiply(len(first), len(second), bits)
    return first * second


def power(base: Any, exponent: int, multiply: Callable[[Any, Any], Any]) -> Any:
    """A positive whole power by repeated squaring, so that each product can be priced."""
    if exponent == 1:
        return base
    half = power(base, exponent // 2, multiply)
    square = multiply(half, half)
    return multiply(square, base) if exponent % 2 else square


def is_whole_power(expression: Expr) -> bool:
    """Whether it is an integer power that is low enough to be multiplied out."""
    return expression.is_Pow and expression.exp.is_Integer and abs(expression.exp) <= MOST_DEGREE


def generators_of(expressions: Iterable[Expr], opaque: Iterable[Expr] = ()) -> list[Expr]:
    """The parts that the expressions are rational functions of, in SymPy's canonical order."""
    found, seen, pending, opaque = [], set(), list(expressions), set(opaque)
    while pending:
        each = pending.pop()
        if each in seen or each.is_Rational:
            continue
        seen.add(each)
        if each not in opaque and (each.is_Add or each.is_Mul or is_whole_power(each)):
            pending.extend(each.args)
        else:
            found.append(each)
    if len(found) > _MOST_GENERATORS:
        raise TooLarge
    return sorted(found, key=functools.cmp_to_key(sympy.Basic.compare))


class Ring:
    """The rational functions of the generators that occur in some expressions.

    Calling it turns a SymPy expression into a `Ratio`, and `expression` turns that back.
    """

    def __init__(
        self, expressions: Iterable[Expr], budget: Budget, opaque: Iterable[Expr] = ()
    ) -> None:
        """The parts listed in `opaque` are generators, although they could be multiplied out."""
        self.generators, self.budget = generators_of(expressions, opaque), budget
        self.context = fmpz_mpoly_ctx.get(("x", max(1, len(self.generators))), "lex")
        self.zero, self.one = (self.whole(self.context.constant(each)) for each in (0, 1))
        pairs = zip(self.generators, self.context.gens(), strict=False)
        self._known = {generator: self.whole(each) for generator, each in pairs}

    def whole(self, polynomial: fmpz_mpoly) -> Ratio:
        """A polynomial as a `Ratio` with the denominator 1."""
        return Ratio(polynomial, self.context.constant(1), self.budget)

    def __call__(self, expression: Expr) -> Ratio:
        if (known := self._known.get(expression)) is None:
            known = self._known[expression] = self._converted(expression)
        return known

    def _converted(self, expression: Expr) -> Ratio:
        if expression.is_Rational:
            top, bottom = map(self.context.constant, (expression.p, expression.q))
            return Ratio(top, bottom, self.budget)
        if expression.is_Pow:
            result = power(self(expression.base), abs(int(expression.exp)), Ratio.__mul__)
            return result if expression.exp > 0 else self.one / result
        operation = Ratio.__add__ if expression.is_Add else Ratio.__mul__
        return functools.reduce(operation, map(self, expression.args))

    def coefficients(self, polynomial: fmpz_mpoly, variable: Expr) -> list[Ratio]:
        """A polynomial's coefficient at each power of one generator, from the 0th."""
        if variable not in self.generators:
            return [self.whole(polynomial)]
        place = self.generators.index(variable)
        terms: list[dict] = [{} for _ in range(int(polynomial.degrees()[place]) + 1)]
        for powers, coefficient in polynomial.terms():
            terms[powers[place]][(*powers[:place], 0, *powers[place + 1 :])] = coefficient
        return [self.whole(self.context.from_dict(each)) for each in terms]

    def expression(self, ratio: Ratio, factor: bool = True) -> Expr:
        """The ratio in SymPy, factored where it is small enough for that to help a reader."""
        if not ratio:
            return Integer(0)
        top, above = self._factors(ratio.numerator, factor)
        bottom, below = self._factors(ratio.denominator, factor)
        number, factors = sympy.Rational(top, bottom), [*above, *(1 / each for each in below)]
        return Mul(number, *factors)

    def _factors(self, polynomial: fmpz_mpoly, factor: bool) -> tuple[int, list[Expr]]:
        """A whole number and SymPy factors whose product is the polynomial.

        If it is large, or `factor` is false, only the monomial common to its terms is taken out.
        """
        is_small = len(polynomial) <= _MOST_TERMS_TO_FACTOR and polynomial.total_degree() <= 60
        if factor and is_small:
            number, pairs = factored(polynomial)
        else:
            monomial = polynomial.term_content()
            number, pairs = monomial.factor()
            pairs = [*pairs, (polynomial / monomial, 1)]
        factors = []
        for each, times in pairs:
            if each.coeffs()[-1] < 0:  # 1 - p reads better than p - 1
                each, number = -each, number * (-1) ** int(times)
            factors.append(self._expanded(each) ** int(times))
        return int(number), factors

    def _expanded(self, polynomial: fmpz_mpoly) -> Expr:
        width = 2 + min(len(self.generators), int(polynomial.total_degree()))
        self.budget.spend(_SECONDS_PER_SYMPY_FACTOR * width * len(polynomial))
        raised = functools.cache(lambda place, exponent: self.generators[place] ** exponent)
        terms = []
        for powers, coefficient in polynomial.terms():
            self.budget.spend()
            factors = [raised(place, int(each)) for place, each in enumerate(powers) if each]
            terms.append(self._monomial(Integer(int(coefficient)), factors))
        return Add(*terms)

    def _monomial(self, coefficient: Expr, factors: list[Expr]) -> Expr:
        if all(each.is_Symbol for each in factors):
            # They are distinct and already in SymPy's order, so its slow simplifier is not needed.
            return Mul._from_args([coefficient] * (coefficient != 1) + factors, True)
        return Mul(coefficient, *factors)


def factored(polynomial: fmpz_mpoly) -> tuple[Any, list[tuple[fmpz_mpoly, int]]]:
    """The content, and the irreducible factors with their multiplicities."""
    try:
        return polynomial.factor()
    except OverflowError:
        # python-flint 0.9 cannot sort factors whose coefficients are far apart. Over the rationals
        # it can, and it gives the same factors, with whole coefficients.
        whole = polynomial.context()
        rational = fmpq_mpoly_ctx.get(whole.names(), whole.ordering())
        number, pairs = rational.from_dict(polynomial.to_dict()).factor()
        return number.p, [(whole.from_dict({k: c.p for k, c in f.terms()}), n) for f, n in pairs]
