"""A closed form in one variable, rewritten with decimals as a sum of real damped waves.

The terms of a closed form may be far larger than their sum, so the number of digits is not fixed.
It is raised until the rounded formula agrees with the exact one at totals that span every rate of
decay, on both sides of every delay.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import sympy
from mpmath import mp
from sympy import Add, Expr, Float, Heaviside, KroneckerDelta, Mul, Piecewise

from symbolic.budget import Budget, NoClosedForm
from symbolic.functions import PRECISION_LOCK

_WORKING_DIGITS = 80
_DIGITS_TRIED = range(5, 26)
_PLACES = 6
"""The stated error lies this many decimal places below the formula's greatest value."""
_MARGIN = 2
"""The errors that are sampled must be this many times below the stated one."""
_POINTS_PER_DECADE = 12
_MOST_NUMBERS = 120


class Rounded(NamedTuple):
    """A formula with decimals, and a power of ten that bounds its absolute error."""

    expression: Expr
    error: float


class exp(sympy.exp):
    """An exponential that printing leaves whole. SymPy would split the delay off as a factor.

    It has SymPy's name, since the printers go by that.
    """

    @classmethod
    def eval(cls, arg: Expr) -> None:
        return None

    def as_base_exp(self) -> tuple[Expr, Expr]:
        return self, sympy.S.One


def rounded(formula: Expr, r: Expr, step: Expr | None, is_signed: bool, budget: Budget) -> Rounded:
    """`formula` with decimals, and with each cosine and sine of one angle joined into one wave.

    Args:
        formula: A mass function, a density or a cdf, whose only symbol is `r`.
        r: The total.
        step: For a mass function, the distance between the totals that may have mass.
        is_signed: Whether the formula also holds below 0.
        budget: The time allowed.

    Raises:
        NoClosedForm: The formula is not a sum of decaying terms, or would not be short.
    """
    if formula.free_symbols - {r} or formula.has(sympy.RootSum):
        raise NoClosedForm("the roots or their weights are not numbers")
    with PRECISION_LOCK, mp.workdps(_WORKING_DIGITS):
        waves = _Waves(r, is_signed, budget)
        template = waves.template(formula, mp.one)
        # Masses are sampled by the count of steps, since a step such as 1/10 is no binary number.
        counted = template if step is None else template.xreplace({r: step * r})
        function = sympy.lambdify([r, *waves.numbers], counted, [_STEPS, "mpmath"])
        points = sample_points(formula, r, waves.rates, step, is_signed, _POINTS_PER_DECADE)

        def at(point: Any, numbers: list[Any]) -> Any:
            budget.spend(1e-4)
            return function(point, *numbers)

        exact = [at(point, list(waves.numbers.values())) for point in points]
        error = error_allowed(exact)
        for digits in _DIGITS_TRIED:
            texts = waves.decimals(digits)
            numbers = [mp.mpf(text) for text in texts.values()]
            pairs = zip(points, exact, strict=True)
            if all(_MARGIN * abs(at(point, numbers) - value) <= error for point, value in pairs):
                floats = {key: Float(text, max(15, len(text))) for key, text in texts.items()}
                return Rounded(_filled(template, floats), error)
    raise NoClosedForm("its terms cancel to too many digits")


def error_allowed(values: Iterable[Any]) -> float:
    """A power of ten that is about a millionth of the greatest of a curve's values."""
    return 10.0 ** (math.ceil(mp.log10(max(map(abs, values)) or 1) - 1e-9) - _PLACES)


_STEPS: dict[str, Any] = {
    "Heaviside": lambda x, at_zero=1: int(x >= 0),
    "KroneckerDelta": lambda i, j: int(i == j),
}


class _Waves:
    """Rewrites a formula with a symbol in place of each number that is to be rounded."""

    def __init__(self, r: Expr, is_signed: bool, budget: Budget) -> None:
        self._r, self._is_signed, self._budget = r, is_signed, budget
        self.numbers: dict[Expr, Any] = {}
        self.rates: list[Any] = []

    def decimals(self, digits: int) -> dict[Expr, str]:
        """Each number as text. One near ±1 keeps that many digits of its distance from there."""

        def extra(value: Any) -> int:
            return max(0, int(-mp.log10(abs(abs(value) - 1) or 1)))

        return {key: mp.nstr(value, digits + extra(value)) for key, value in self.numbers.items()}

    def template(self, formula: Expr, scale: Any) -> Expr:
        """`scale` times the formula, with the terms that begin at one delay kept together."""
        waves: dict[tuple[Expr, Expr], Any] = defaultdict(mp.mpc)
        for shape, weight in self._terms(formula).items():
            # a cos(x) + b sin(x) is the real part of (a - ib) exp(ix).
            factors = Mul.make_args(shape)
            turn = next((f for f in factors if isinstance(f, sympy.cos | sympy.sin)), None)
            rest = Mul(*(f for f in factors if f is not turn))
            angle = sympy.S.Zero if turn is None else turn.args[0]
            waves[rest, angle] += weight * (-1j if isinstance(turn, sympy.sin) else 1)
        groups: dict[Expr, list[Expr]] = defaultdict(list)
        for (shape, angle), weight in waves.items():
            rest, onset = shape.as_independent(Heaviside, as_Add=False)
            if weight:
                groups[onset].append(self._term(rest, angle, scale * weight))
        return Add(*(onset * Add(*terms) for onset, terms in groups.items()))

    def _terms(self, formula: Expr) -> dict[Expr, Any]:
        """The formula multiplied out: the weight of each product of functions of the total."""
        self._budget.spend(1e-4)
        if not formula.has(self._r):
            return {sympy.S.One: _value(formula)}
        terms: dict[Expr, Any] = defaultdict(mp.mpf)
        if formula.is_Add and not self._is_distance(formula):
            for each in formula.args:
                for shape, weight in self._terms(each).items():
                    terms[shape] += weight
            return terms
        if not formula.is_Mul:
            return {formula: mp.one}
        first, rest = map(self._terms, formula.as_two_terms())
        for left, a in first.items():
            for right, b in rest.items():
                number, shape = (left * right).as_independent(self._r, as_Add=False)
                terms[shape] += a * b * _value(number)
        return terms

    def _is_distance(self, formula: Expr) -> bool:
        """Whether it is the distance from a delay, such as `r - 2`, which reads best whole."""
        return bool((formula - self._r).is_Rational)

    def _term(self, shape: Expr, angle: Expr, weight: Any) -> Expr:
        if isinstance(shape, Piecewise) and angle == 0:
            pieces = ((self.template(each, weight.real), where) for each, where in shape.args)
            return Piecewise(*pieces)
        factors, rate = [], mp.zero
        for factor in Mul.make_args(shape):
            base, exponent = factor.as_base_exp()
            if isinstance(factor, sympy.exp):
                factor = sympy.exp(self._scaled(exponent))
            elif exponent.has(self._r):
                factor = self._number(_value(base)) ** exponent
            if exponent.has(self._r):
                rate += mp.log(abs(_value(base))) * slope_of(exponent, self._r)
            factors.append(factor)
        is_bounded = all(f == 1 or isinstance(f, KroneckerDelta) for f in factors)
        if rate > 0 and not self._is_signed:
            raise NoClosedForm("a term grows, and so would its rounding error")
        if rate:
            self.rates.append(abs(rate))
        elif angle != 0:
            raise NoClosedForm("a wave does not decay, and so its rounding error would grow")
        elif not is_bounded:
            return _fraction(weight.real) * shape
        if angle == 0:
            return Mul(self._number(weight.real), *factors)
        self.rates.append(abs(slope_of(angle, self._r)))
        wave = sympy.cos(self._scaled(angle) + self._number(mp.arg(weight)), evaluate=False)
        return Mul(self._number(abs(weight)), *factors, wave)

    def _scaled(self, argument: Expr) -> Expr:
        """A multiple of the distance from a delay. The delay stays exact."""
        factor, distance = argument.as_independent(self._r, as_Add=False)
        if distance.is_Add and (slope := distance.coeff(self._r)):
            factor, distance = factor * slope, Add(*(each / slope for each in distance.args))
        return self._number(_value(factor)) * distance

    def _number(self, value: Any) -> Expr:
        whole = int(mp.nint(value))
        if abs(whole) < 1000 and abs(value - whole) <= abs(value) / 10 ** (_WORKING_DIGITS - 10):
            return sympy.Integer(whole)
        if len(self.numbers) >= _MOST_NUMBERS:
            raise NoClosedForm("it has too many terms")
        key = sympy.Symbol(f"_number{len(self.numbers)}")
        self.numbers[key] = value
        return key


def _value(number: Expr) -> Any:
    return mp.mpf(sympy.re(number.evalf(_WORKING_DIGITS))._to_mpmath(mp.prec))


def _fraction(value: Any) -> Expr:
    """The fraction that `value` is. Powers of the total cancel between delays only if exact."""
    fraction = sympy.Rational(mp.nstr(value, _WORKING_DIGITS)).limit_denominator(10**20)
    if abs(_value(fraction) - value) > abs(value) / 10 ** (_WORKING_DIGITS - 10):
        raise NoClosedForm("a term does not decay, and so its rounding error would grow")
    return fraction


def slope_of(argument: Expr, r: Expr) -> Any:
    """The slope of an exponent or an angle, with its stairs smoothed out."""
    return _value(argument.replace(sympy.floor, sympy.Id).replace(sympy.Abs, sympy.Id).diff(r))


def edges_of(formula: Expr, r: Expr) -> set[Any]:
    """The totals at which the formula changes, and 0."""
    edges = [each.args[0] for each in formula.atoms(Heaviside)]
    edges += [a - b for a, b in (each.args for each in formula.atoms(KroneckerDelta, sympy.Rel))]
    lines = [each.replace(sympy.floor, sympy.Id) for each in edges]
    return {mp.zero} | {_value(-x.subs(r, 0) / x.diff(r)) for x in lines if x.diff(r) != 0}


def sample_points(
    formula: Expr, r: Expr, rates: list[Any], step: Expr | None, is_signed: bool, per_decade: int
) -> list[Any]:
    """Totals at rising distances from each place where the formula changes, in steps if any."""
    places = edges_of(formula, r)
    low, high = 0.03 / max(rates, default=1), 100 / min(rates, default=1)
    count = int(mp.log10(high / low) * per_decade) + 1
    distances = [0, *(low * mp.power(10, k / per_decade) for k in range(count))]
    points = {
        at + sign * d for at in places for d in distances for sign in (1, -1)[: 1 + is_signed]
    }
    if step is not None:
        points = {mp.nint(point / _value(step)) for point in points}
    return sorted(points)


def _filled(template: Any, floats: dict[Expr, Expr]) -> Any:
    """The template with its decimals in place. SymPy is kept from multiplying any of them out."""
    if template in floats or not template.has(*floats):
        return floats.get(template, template)
    if isinstance(template, Piecewise):
        return Piecewise(*((_filled(f, floats), where) for f, where in template.args))
    parts = [_filled(each, floats) for each in template.args]
    if template.is_Mul:
        numbers = [each for each in parts if each.is_Number]
        parts = [Mul(*numbers)] * bool(numbers) + [each for each in parts if not each.is_Number]
    return (exp if template.func is sympy.exp else template.func)(*parts, evaluate=False)
