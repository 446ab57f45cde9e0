"""Exact numbers, and arithmetic on parameters.

A scalar is a `Fraction` wherever it can be. It is an `Expression` only when it names a parameter
or has no rational value of a workable size, as with `2 ** (1/2)`.
"""

from __future__ import annotations

import decimal
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

from hybrid.errors import ModelError, quote

MAX_DEPTH = 100
MAX_EXPONENT = 1000
MAX_DIGITS = 2000
FUNCTIONS = ("sqrt", "exp", "log")

_MAX_BITS = int(MAX_DIGITS * math.log2(10))
_WORKING_DIGITS = 60
_PI = Fraction("3.141592653589793238462643383279502884197169399375105820974944592")
_RATIONAL = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "**": 3}
_TOO_LARGE = f"A number is outside 1e-{MAX_EXPONENT} to 1e{MAX_EXPONENT}. Use another unit."


@dataclass(frozen=True)
class Expression:
    """An operation or a function with its operands; with no operands, a parameter's name."""

    head: str
    operands: tuple[Scalar, ...] = ()
    depth: int = field(default=0, compare=False, repr=False)

    def __str__(self) -> str:
        return spell(self)


Scalar: TypeAlias = Fraction | Expression
Values: TypeAlias = Mapping[str, Scalar | None]
"""Each parameter's value by its name, or None if it has none yet."""

PI = Expression("pi")


def literal(text: str | Decimal) -> Fraction:
    """The exact value of a decimal such as `0.95` or `1e-17`."""
    try:
        number = Decimal(text)
    except decimal.InvalidOperation:
        raise ModelError(_TOO_LARGE) from None
    if not number.is_finite():
        raise ModelError(
            f"{str(number).lower()} is not a number that can be used. Give a finite one."
        )
    if not number:
        return Fraction(0)
    if abs(number.adjusted()) > MAX_EXPONENT:
        raise ModelError(_TOO_LARGE)
    if len(number.as_tuple().digits) > MAX_DIGITS:
        raise ModelError(f"A number has over {MAX_DIGITS} digits. Round it.")
    return Fraction(number)


def decimal_of(number: float) -> Fraction:
    """The decimal that a float prints as: 0.1 is 1/10."""
    return literal(repr(float(number)))


def checked(value: Fraction) -> Fraction:
    """The same fraction, or a `ModelError` if it is too large, too small or has too many digits."""
    if value and abs(_log10(value)) > MAX_EXPONENT + 1:
        raise ModelError(_TOO_LARGE)
    if _bits(value) > 2 * _MAX_BITS:
        raise ModelError(f"A number has over {MAX_DIGITS} digits. Round it.")
    return value


def combine(head: str, *operands: Scalar) -> Scalar:
    """Apply an operation such as "+", or a function such as "exp", to scalars.

    The result is a `Fraction` if it is rational and of a workable size, and else an `Expression`.
    """
    if head == "sqrt":
        return combine("**", operands[0], Fraction(1, 2))
    numbers = [each for each in operands if isinstance(each, Fraction)]
    if len(numbers) == len(operands) and (result := _exactly(head, *numbers)) is not None:
        return result
    depth = 1 + max(each.depth if isinstance(each, Expression) else 0 for each in operands)
    if depth > MAX_DEPTH:
        raise ModelError(f"The arithmetic is over {MAX_DEPTH} operations deep. Simplify it.")
    expression = Expression(head, operands, depth)
    if len(numbers) == len(operands):
        evaluate(expression)  # so that log(-1) or 9**9**9 is refused where it is written
    return expression


def names_in(scalar: Scalar) -> frozenset[str]:
    """The names that a scalar uses. `pi` is among them, since a parameter may take that name."""
    if isinstance(scalar, Fraction):
        return frozenset()
    if not scalar.operands:
        return frozenset({scalar.head})
    return frozenset().union(*map(names_in, scalar.operands))


def substitute(scalar: Scalar, values: Values) -> Scalar:
    """Put in the parameters that have values, and leave the others as names."""
    if isinstance(scalar, Fraction):
        return scalar
    if not scalar.operands:
        value = values.get(scalar.head)
        return scalar if value is None else value
    return combine(scalar.head, *(substitute(each, values) for each in scalar.operands))


def evaluate(scalar: Scalar) -> Fraction:
    """The value of a scalar without parameters: exact if it is rational, else to 60 digits."""
    if isinstance(scalar, Fraction):
        return scalar
    if scalar == PI:
        return _PI
    if not scalar.operands:
        raise ModelError(f"The parameter {quote(scalar.head)} has no value. Give it one first.")
    numbers = [evaluate(each) for each in scalar.operands]
    result = _exactly(scalar.head, *numbers)
    return _approximately(scalar.head, *numbers) if result is None else result


def to_float(value: Fraction) -> float:
    """The nearest float, which is infinite past 1.8e308."""
    try:
        return value.numerator / value.denominator
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def to_sympy(scalar: Scalar, symbols: Mapping[str, Any]) -> Any:
    """The scalar as a SymPy expression, with the given symbol for each name."""
    import sympy

    from symbolic.functions import power

    if isinstance(scalar, Fraction):
        return sympy.Rational(scalar.numerator, scalar.denominator)
    if not scalar.operands:
        return symbols.get("pi", sympy.pi) if scalar == PI else symbols[scalar.head]
    operations: dict[str, Callable] = {
        **_RATIONAL,
        "**": power,
        "exp": sympy.exp,
        "log": sympy.log,
    }
    return operations[scalar.head](*(to_sympy(each, symbols) for each in scalar.operands))


def from_sympy(expression: Any) -> Scalar:
    """The scalar that a SymPy expression stands for; its symbols become parameters."""
    import sympy

    if expression.is_Rational:
        return checked(Fraction(int(expression.p), int(expression.q)))
    if expression.is_Float:
        return decimal_of(expression) if expression._prec <= 53 else literal(str(expression))
    if expression.is_Symbol:
        return Expression(expression.name)
    if expression is sympy.pi:
        return PI
    if expression is sympy.E:
        return combine("exp", Fraction(1))
    heads = {sympy.Add: "+", sympy.Mul: "*", sympy.Pow: "**", sympy.exp: "exp", sympy.log: "log"}
    if (head := heads.get(expression.func)) is None:
        raise ModelError(
            f"{quote(expression)} cannot be used. Use numbers, parameters, + - * / **, "
            "sqrt, exp and log."
        )
    result, *rest = (from_sympy(each) for each in expression.args)
    for operand in rest:
        result = combine(head, result, operand)
    return result if rest else combine(head, result)


def spell(scalar: Scalar, context: int = 0) -> str:
    """Text that reads back as the same scalar.

    `context` is the precedence of the operation around it: 1 for a sum, 2 for a product and 3 for
    a power. The text is put in brackets if its own operation binds less tightly.
    """
    if isinstance(scalar, Fraction):
        text = _spell_fraction(scalar)
        precedence = 1 if scalar < 0 else 2 if "/" in text else 4
    elif not scalar.operands:
        return scalar.head
    elif scalar.head in FUNCTIONS:
        return f"{scalar.head}({spell(scalar.operands[0])})"
    elif scalar.head == "-" and scalar.operands[0] == 0:  # This is how the reader holds `-x`.
        precedence, text = 1, f"-{spell(scalar.operands[1], 3)}"
    else:
        precedence = _PRECEDENCE[scalar.head]
        left = spell(scalar.operands[0], precedence + (scalar.head == "**"))
        text = f"{left} {scalar.head} {spell(scalar.operands[1], precedence + 1)}"
    return f"({text})" if precedence < context else text


def _spell_fraction(value: Fraction) -> str:
    """A decimal if the fraction has one that ends, as 1/4 does, and otherwise `a/b`."""
    places = value.denominator.bit_length()
    if value.denominator == 1 or pow(10, places, value.denominator) or places > MAX_DIGITS // 2:
        return str(value)
    with decimal.localcontext(decimal.Context(prec=3 * MAX_DIGITS)):
        return str(Decimal(value.numerator) / value.denominator).lower()


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _log10(value: Fraction) -> float:
    return math.log10(abs(value.numerator)) - math.log10(value.denominator)


def _exactly(head: str, first: Fraction, second: Fraction = Fraction(0)) -> Fraction | None:
    """The rational result of an operation, or None if it has none of a workable size."""
    if (head == "/" and not second) or (head == "**" and not first and second < 0):
        raise ModelError("The arithmetic divides by zero. Check its numbers and parameters.")
    if head in _RATIONAL:
        result = _RATIONAL[head](first, second)
        return checked(result) if _bits(result) <= _MAX_BITS else None
    if head == "**":
        return _rational_power(first, second)
    return {("exp", 0): Fraction(1), ("log", 1): Fraction(0)}.get((head, first))  # type: ignore[arg-type]


def _rational_power(base: Fraction, exponent: Fraction) -> Fraction | None:
    """`base ** exponent` if that is found to be rational and of a workable size, or else None."""
    if base in (0, 1):
        return base if exponent else Fraction(1)
    if _bits(base) * abs(exponent.numerator) > _MAX_BITS:
        return None
    if exponent.denominator > 1:
        if base < 0 or _bits(base) > 1000 or exponent.denominator > 1000:
            return None
        degree = exponent.denominator
        root = Fraction(*(round(part ** (1 / degree)) for part in base.as_integer_ratio()))
        if root**degree != base:
            return None
        base = root
    return checked(base**exponent.numerator)


def _approximately(head: str, *numbers: Fraction) -> Fraction:
    """The result of an operation to at least 60 digits, where `_exactly` has none."""
    # Tiny operands get more digits, so that 1 - exp(-1e-80) is not zero.
    extra = max((int(abs(_log10(each))) for each in (*numbers, numbers[0] - 1) if each), default=0)
    context = decimal.Context(
        prec=_WORKING_DIGITS + min(extra, MAX_EXPONENT),
        Emax=MAX_EXPONENT,
        Emin=-MAX_EXPONENT,
        traps=[decimal.Overflow, decimal.Subnormal, decimal.InvalidOperation],
    )
    operations: dict[str, Callable] = {
        "+": context.add,
        "-": context.subtract,
        "*": context.multiply,
        "/": context.divide,
        "**": context.power,
        "exp": context.exp,
        "log": context.ln,
    }
    try:
        result = operations[head](*(context.divide(*each.as_integer_ratio()) for each in numbers))
    except (decimal.Overflow, decimal.Subnormal):
        raise ModelError(_TOO_LARGE) from None
    except decimal.InvalidOperation:
        result = Decimal("nan")
    if not result.is_finite():
        raise ModelError(
            f"{spell(Expression(head, numbers))} has no real value. Check its numbers."
        )
    return Fraction(result)
