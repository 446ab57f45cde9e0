"""What floating point does to a closed form that a reader copies, and how to keep it in range.

The loss is found by a running error analysis: each part of the formula is evaluated together with
a first-order bound on its error, in units of the round-off of one operation.

Higham, Accuracy and Stability of Numerical Algorithms (2002), section 3.3.
"""

import functools
import itertools
from typing import Any, NamedTuple

import sympy
from mpmath import mp
from sympy import Expr, Heaviside, KroneckerDelta

from symbolic.budget import Budget, NoClosedForm
from symbolic.functions import PRECISION_LOCK
from symbolic.rounding import edges_of, error_allowed, sample_points, slope_of

DOUBLE_DIGITS = 16
_WORKING_DIGITS = 150
_POINTS_PER_DECADE = 3
_DECADES_BEYOND = 4
"""How far past the totals that matter a formula is tried, since powers of the total grow."""
_LARGEST_SAFE_LOGARITHM = 500
"""A double overflows at exp(709), and an exponential still has a weight to be multiplied by."""


class Precision(NamedTuple):
    """The arithmetic that a formula needs, to be right to a millionth of its greatest value.

    Attributes:
        digits: The significant digits; never fewer than a double has.
        until: A total beyond which it needs more, if one was found.
    """

    digits: int = DOUBLE_DIGITS
    until: float | None = None


def without_overflow(formula: Expr, r: Expr) -> Expr:
    """The same function of `r`, with no exponential that overflows before its step begins.

    `exp(-a (r - d)) Heaviside(r - d)` is infinity times 0 for a total far below `d`. If any term
    is like that, each takes `|r - d|` in its exponent, which changes nothing from `d` up.
    """
    if formula.free_symbols != {r}:
        return formula
    rules, overflows = {}, False
    for term in formula.atoms(sympy.Mul):
        if not (step := next((f for f in term.args if isinstance(f, Heaviside)), None)):
            continue
        folded = {}
        for power in _exponentials(term, r):
            base, exponent = power.as_base_exp()
            shift, moving = exponent.as_independent(r, as_Add=True)
            slope, distance = moving.as_independent(r, as_Add=False)
            distance += shift / slope
            if distance.subs(r, r - step.args[0]).is_nonnegative:
                folded[power] = base ** (slope * abs(distance))
                logarithm = sympy.log(abs(base.evalf())) * exponent.subs(r, 0).evalf()
                overflows |= bool(logarithm > _LARGEST_SAFE_LOGARITHM)
        rules[term] = term.xreplace(folded)
    return formula.xreplace(rules) if overflows else formula


def precision_needed(
    formula: Expr, r: Expr, step: Expr | None, is_signed: bool, budget: Budget
) -> Precision:
    """The precision that `formula` needs at totals that span its delays and its rates of decay.

    The arguments are those of `rounded`.

    Raises:
        NoClosedForm: The formula has another symbol, or a function that is not elementary.
    """
    if formula.free_symbols - {r}:
        raise NoClosedForm("its weights are not numbers")
    with PRECISION_LOCK, mp.workdps(_WORKING_DIGITS):
        at = functools.partial(_Evaluation(r, step or sympy.S.One, budget).at, formula)
        rates = _rates(formula, r)
        points = sample_points(formula, r, rates, step, is_signed, _POINTS_PER_DECADE)
        values, losses = zip(*map(at, points), strict=True)
        error = error_allowed(values)

        def digits_for(loss: Any) -> int:
            return max(DOUBLE_DIGITS, int(mp.ceil(mp.log10(loss / error or 1))) + 1)

        digits, last = digits_for(max(losses)), max(map(abs, points))
        first = int(mp.ceil(mp.log10(last or 1)))
        for far in (mp.mpf(10) ** k for k in range(first, first + _DECADES_BEYOND)):
            if any(digits_for(at(sign * far)[1]) > digits for sign in (1, -1)[: 1 + is_signed]):
                return Precision(digits, float(last) * float(step or 1))
            last = far
    return Precision(digits)


def _exponentials(formula: Expr, r: Expr) -> list[Expr]:
    return [each for each in formula.atoms(sympy.exp, sympy.Pow) if each.exp.has(r)]


def _rates(formula: Expr, r: Expr) -> list[Any]:
    """The rates of decay, and rates whose sample points fill the gaps between the delays."""
    rates = [
        abs(mp.log(abs(each.base._to_mpmath(mp.prec))) * slope_of(each.exp, r))
        for each in _exponentials(formula, r)
    ]
    edges = sorted(edges_of(formula, r))
    if gaps := [high - low for low, high in itertools.pairwise(edges)]:
        rates += [max(1 / min(gaps), 100 / sum(gaps)), 100 / sum(gaps)]
    return [rate for rate in rates if rate]


class _Evaluation:
    """Gives a formula's value at a point, and its loss: its error over the unit of round-off."""

    def __init__(self, r: Expr, step: Expr, budget: Budget) -> None:
        self._r, self._step, self._budget = r, step, budget
        self._constants: dict[Expr, tuple[Any, Any]] = {}

    def at(self, formula: Expr, point: Any) -> tuple[Any, Any]:
        # Floors and cases are decided in fractions, since a step such as 1/10 is no binary number.
        self._total = {self._r: sympy.Rational(mp.nstr(point, 30)) * self._step}
        self._known = dict(self._constants)
        return self._part(formula)

    def _part(self, part: Expr) -> tuple[Any, Any]:
        if part not in self._known:
            self._budget.spend(2e-5)
            self._known[part] = self._worked_out(part)
            if part.is_number:
                self._constants[part] = self._known[part]
        return self._known[part]

    def _worked_out(self, part: Expr) -> tuple[Any, Any]:
        if isinstance(part, Heaviside):
            return mp.mpf(self._part(part.args[0])[0] >= 0), 0
        if part.is_Mul and any(
            isinstance(f, Heaviside) and not self._part(f)[0] for f in part.args
        ):
            return mp.zero, 0
        if part == self._r or isinstance(part, sympy.floor | KroneckerDelta):
            return part.xreplace(self._total)._to_mpmath(mp.prec, allow_ints=False), 0
        if isinstance(part, sympy.Piecewise):
            return self._part(next(f for f, where in part.args if where.xreplace(self._total)))
        is_function = isinstance(part, sympy.exp | sympy.cos | sympy.sin | sympy.Abs)
        if not (is_function or part.is_Add or part.is_Mul or part.is_Pow):
            if not part.is_number:
                raise NoClosedForm("it is not made of elementary functions")
            value = part._to_mpmath(mp.prec, allow_ints=False)
            return value, 0 if part.is_Integer and abs(value) < 2**53 else abs(value)
        parts = [self._part(each) for each in part.args]
        (value, loss), *others = parts
        if part.is_Add:
            values, losses = zip(*parts, strict=True)
            value = mp.fsum(values)
            # With more than two terms, a partial sum is rounded too, and the order is the reader's.
            return value, sum(losses) + (
                mp.fsum(values, absolute=True) if others[1:] else abs(value)
            )
        if part.is_Mul:
            for factor, its_loss in others:
                value, loss = value * factor, loss * abs(factor) + its_loss * abs(value)
        elif part.is_Pow:
            base, (exponent, its_loss) = value, others[0]
            value = base**exponent
            if base:
                loss = abs(value) * (
                    loss * abs(exponent / base) + its_loss * abs(mp.log(abs(base)))
                )
        elif isinstance(part, sympy.exp):
            value = mp.exp(value)
            loss *= abs(value)
        else:
            value = {sympy.cos: mp.cos, sympy.sin: mp.sin, sympy.Abs: abs}[part.func](value)
        return value, loss + abs(value)
