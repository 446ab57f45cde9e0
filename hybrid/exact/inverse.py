"""The values of an exact distribution's curves, found by inverting its transform."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING

import numpy as np
import sympy
from sympy import Expr

from hybrid.errors import AccuracyError, LimitError, QueryError, quote
from hybrid.exact.problem import exact_work
from numeric.arrays import Array
from symbolic import inversion
from symbolic.budget import NoClosedForm, Unsettled
from symbolic.functions import substituted
from symbolic.variables import S, W

if TYPE_CHECKING:
    from hybrid.exact.distribution import ExactDistribution

MOST_DIGITS = 1000


def value_at(total: ExactDistribution, kind: str, r: Expr, digits: int | None) -> Expr:
    """The `"pmf"`, `"pdf"` or `"cdf"` at `r`: a closed form, or a decimal of so many `digits`."""
    problem = total._problem
    if r.is_number and not r.is_extended_real:
        raise QueryError(f"The total is {quote(r)}. Give a real number or a symbol.")
    if problem.is_signed:
        with exact_work(f"The {kind}", is_signed=True) as budget:
            value = total._given_arrival(total._signed.value(kind, r, budget))
            return to_digits(_with_step_variable(value, total._argument(None, "z")), digits)
    if r.is_extended_negative or r == sympy.oo:
        value = total._reach if kind == "cdf" and r == sympy.oo else sympy.S.Zero
        return to_digits(total._given_arrival(value), digits)
    transform, is_cdf = problem.atoms if kind == "pmf" else problem.transform, kind == "cdf"
    with exact_work(f"The {kind}", 1 if digits is None else 6) as budget:
        if transform.has(S):
            try:
                value = inversion.continuous_formula(transform, r, is_cdf, budget)
            except NoClosedForm:
                if digits is None:
                    raise
                value = inversion.continuous_digits(
                    transform, problem.atoms, r, is_cdf, digits + 2, problem.band, budget
                )
        elif kind == "pdf" or transform == 0:
            value = sympy.S.Zero
        elif r.is_number:
            value = inversion.lattice_value(transform, r, is_cdf, budget)
        else:
            value = inversion.lattice_formula(transform, r, is_cdf, budget)
        return to_digits(
            _with_step_variable(total._given_arrival(value), total._argument(None, "z")), digits
        )


def survival_digits(total: ExactDistribution, r: Expr, digits: int) -> Expr:
    """`1 - cdf(r)` to so many correct digits, however small it is."""
    if total._problem.is_signed:
        return to_digits(1 - value_at(total, "cdf", r, None), digits)
    if r.is_extended_real and r >= total._problem.greatest:
        return to_digits(1 - total.reach_probability, digits)
    # The subtraction loses as many digits as the result has zeros after the point.
    spare = 3
    while digits + spare <= 2 * MOST_DIGITS:
        value = 1 - value_at(total, "cdf", r, digits + spare)
        if value > sympy.Rational(10) ** (2 - spare):
            return value.evalf(digits)
        is_seen = value > sympy.Rational(10) ** (2 - spare - digits)
        spare = 4 - int(sympy.log(value, 10)) if is_seen else 2 * spare + digits
    raise AccuracyError(
        f"The survival at {r} is below 1e-{MOST_DIGITS}. Ask about a smaller total, or "
        "leave out `digits`."
    )


def cdf_where_quick(total: ExactDistribution, points: Array) -> tuple[Array, Array]:
    """The cdf as floats for `validate`, and how far it moves within each point's round-off.

    On a lattice from 0 up every point gets a value. Otherwise at most the first eight do, as
    time allows, and the rest are NaN. A float may stand for the decimal that it prints as, or
    for its binary value, and a steep cdf tells the two apart.
    """
    transform, is_signed = total._problem.transform, total._problem.is_signed
    values, moves = np.full(len(points), np.nan), np.zeros(len(points))
    if not transform.has(S) and not is_signed:
        with exact_work("The cdf"):
            return np.array(inversion.lattice_cdf(transform, points.tolist())), moves
    with contextlib.suppress(LimitError), exact_work("The cdf", 0.3, is_signed) as budget:

        def cdf(r: Expr) -> float:
            if is_signed:
                return to_digits(total._signed.value("cdf", r, budget), 17)
            return to_digits(inversion.continuous_formula(transform, r, True, budget), 17)

        for k, point in enumerate(points[:8].tolist()):
            decimal, binary = total._exact(point), sympy.Rational(point)
            if not transform.has(S):
                # A float such as 3 * 0.1 stands for the lattice point beside it.
                decimal = binary = decimal + abs(decimal) / 10**15
            value = cdf(decimal)
            moves[k] = 0 if binary == decimal else abs(cdf(binary) - value)
            values[k] = value
    return values, moves


def _with_step_variable(value: Expr, z: Expr) -> Expr:
    """Show `z` in place of `W`, the engine's variable for one lattice step."""
    return substituted(value, {W: z})


def to_digits(value: Expr, digits: int | None) -> Expr:
    """`value` as a decimal with `digits` correct digits, or unchanged if `digits` is None."""
    if digits is None:
        return value
    try:
        return sympy.re(value.evalf(digits + 5, strict=True, maxn=20 * digits + 5000)).evalf(digits)
    except sympy.PrecisionExhausted:
        raise Unsettled("the value cannot be told from 0") from None
