"""Partial fractions of a rational function, with the roots of each irreducible factor together.

Polynomials here are lists of coefficients from the 0th power up. The coefficients at a root are
worked out modulo its factor, so no root is ever approximated.
"""

from typing import NamedTuple, TypeAlias

from sympy import Expr

from symbolic.ring import Ratio, Ring, factored

Polynomial: TypeAlias = list[Ratio]


class Pole(NamedTuple):
    """The sum over the roots `a` of `factor`, and over j ≥ 0, of `terms[j](a) / (x - a)^(j+1)`."""

    factor: Polynomial
    terms: list[Polynomial]


def partial_fractions(ring: Ring, function: Ratio, x: Expr) -> tuple[Polynomial, list[Pole]]:
    """The polynomial part, and the poles."""
    top, bottom = (ring.coefficients(p, x) for p in (function.numerator, function.denominator))
    whole, rest = _divided(_trimmed(top), bottom)
    ring.budget.spend(1e-7 * len(function.denominator) ** 2.5)
    factors = [(ring.coefficients(f, x), int(n)) for f, n in factored(function.denominator)[1]]
    return whole, [_pole(rest, bottom, f, order) for f, order in factors if len(f) > 1]


def _pole(top: Polynomial, bottom: Polynomial, factor: Polynomial, order: int) -> Pole:
    """The terms of `top / bottom` at a root of `factor`, which divides `bottom` `order` times.

    They are the first terms of the quotient of the two Taylor series at the root. That of `bottom`
    starts at the power `order`.
    """
    above, below = _taylor(top, factor, order), _taylor(bottom, factor, 2 * order)[order:]
    inverse = _inverse(below[0], factor)
    terms: list[Polynomial] = []
    for k in range(order):
        rest = above[k]
        for j, term in enumerate(terms):
            rest = _minus(rest, _times(term, below[k - j]))
        terms.append(_divided(_times(rest, inverse), factor)[1])
    return Pole(factor, terms[::-1])


def _taylor(polynomial: Polynomial, factor: Polynomial, count: int) -> list[Polynomial]:
    """The first `count` Taylor coefficients at a root of `factor`, as polynomials in the root."""
    terms = []
    for k in range(1, count + 1):
        terms.append(_divided(polynomial, factor)[1])
        polynomial = [each * power / k for power, each in enumerate(polynomial)][1:]
    return terms


def _inverse(value: Polynomial, factor: Polynomial) -> Polynomial:
    """The inverse of `value` modulo `factor`, by the extended Euclidean algorithm."""
    previous, multiplier = [], [factor[-1] / factor[-1]]
    while len(value) > 1:
        quotient, rest = _divided(factor, value)
        factor, value = value, rest
        previous, multiplier = multiplier, _minus(previous, _times(quotient, multiplier))
    return [each / value[0] for each in multiplier]


def _trimmed(polynomial: Polynomial) -> Polynomial:
    while polynomial and not polynomial[-1]:
        polynomial.pop()
    return polynomial


def _minus(first: Polynomial, second: Polynomial) -> Polynomial:
    shared = [a - b for a, b in zip(first, second, strict=False)]
    return _trimmed(shared + first[len(shared) :] + [-each for each in second[len(shared) :]])


def _times(first: Polynomial, second: Polynomial) -> Polynomial:
    if not first or not second:
        return []
    result = [first[0] * 0] * (len(first) + len(second) - 1)
    for i, a in enumerate(first):
        for j, b in enumerate(second):
            result[i + j] += a * b
    return result


def _divided(dividend: Polynomial, divisor: Polynomial) -> tuple[Polynomial, Polynomial]:
    """The quotient and the remainder."""
    rest, quotient = list(dividend), []
    while len(rest) >= len(divisor):
        quotient.append(term := rest.pop() / divisor[-1])
        for back in range(1, len(divisor) if term else 0):
            rest[-back] -= term * divisor[-back - 1]
    return quotient[::-1], _trimmed(rest)
