"""The reader for numbers and rewards given as text. It builds values and never runs code.

Its grammar is:

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom [("**" | "^") signed]
atom    = number | name | name "(" arguments ")" | "(" sum ")" | "[" sums "]" | "{" pairs "}"
"""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cache
from numbers import Integral, Rational, Real
from typing import Any, NoReturn

import numpy as np

from hybrid.errors import ModelError, quote, suggest
from hybrid.scalars.expressions import (
    FUNCTIONS,
    Expression,
    Scalar,
    checked,
    combine,
    decimal_of,
    evaluate,
    from_sympy,
    literal,
    names_in,
    to_float,
)

MAX_LENGTH = 1_000_000
MAX_NESTING = 50

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|\S)|(?P<end>\Z))"
)

_signature = cache(inspect.signature)


def as_scalar(value: object) -> Scalar:
    """A number, a string or a SymPy expression as an exact scalar."""
    if isinstance(value, Expression):
        return value
    if type(value) is Fraction:
        return checked(value)
    if isinstance(value, str):
        value = read(value)
        if isinstance(value, Fraction | Expression):
            return value
    elif type(value).__module__.startswith("sympy.") and hasattr(value, "is_Rational"):
        return from_sympy(value)
    elif isinstance(value, Decimal):
        return literal(value)
    elif isinstance(value, Rational) and not isinstance(value, bool):
        return checked(Fraction(int(value.numerator), int(value.denominator)))
    elif isinstance(value, np.floating):
        return literal(str(value))
    elif isinstance(value, Real) and not isinstance(value, Integral):
        return decimal_of(float(value))
    raise ModelError(f"{quote(value)} is not a number. Give a number or arithmetic on parameters.")


def read_number(text: str) -> float:
    """A number as a person types it: `0.95`, `1e3`, `1/3`, `95%` or `inf`."""
    text = text.strip()
    if text.lower() in ("inf", "infinity"):
        return np.inf
    scalar = as_scalar(text.removesuffix("%"))
    if names_in(scalar) - {"pi"}:
        raise ModelError(f"{quote(text)} is not a number. Give one such as 50, 0.95 or 1/3.")
    return to_float(evaluate(scalar) / (100 if text.endswith("%") else 1))


def read(
    text: str,
    families: Mapping[str, Callable] | None = None,
    named: Callable[[str], Any] = Expression,
) -> Any:
    """The value of `text`, which may call `families`. `named` gives the meaning of a bare name."""
    if len(text) > MAX_LENGTH:
        raise ModelError(
            f"The text {quote(text, 30)} is over {MAX_LENGTH:,} characters long. Shorten it."
        )
    return _Reader(text, families or {}, named).whole()


def _usage(name: str, signature: inspect.Signature) -> str:
    """How to call a family. Arguments that are only keywords are a second way to call it."""
    each = signature.parameters.values()
    usual = [one.name for one in each if one.kind is not one.KEYWORD_ONLY]
    keywords = [f"{one.name}=..." for one in each if one.kind is one.KEYWORD_ONLY]
    return " or ".join(f"{name}({', '.join(way)})" for way in (usual, keywords) if way)


class _Reader:
    """A recursive-descent parser that works out the value as it reads.

    `sum`, `product`, `signed` and `atom` are the rules of the grammar in the module's docstring.
    `match` holds the next token, and `token` is its text.
    """

    def __init__(self, text: str, families: Mapping[str, Callable], named: Callable) -> None:
        self.text, self.families, self.named = text, families, named
        self.nesting = 0
        self.match = self.scan(0)
        self.token = self.match.group().lstrip()

    def scan(self, position: int) -> re.Match:
        match = _TOKEN.match(self.text, position)
        assert match  # the pattern takes any character, and the end
        return match

    def take(self, *signs: str) -> str:
        """Move past the token and return it; with `signs`, only if it is one of them."""
        token = self.token
        if signs and token not in signs:
            return ""
        self.match = self.scan(self.match.end())
        self.token = self.match.group().lstrip()
        return token

    def fail(self, expected: str) -> NoReturn:
        found = quote(self.token, 20) if self.token else "the end"
        position = self.match.end() - len(self.token) + 1
        raise ModelError(
            f"Cannot read {quote(self.text)}: expected {expected} at character {position}, "
            f"but found {found}."
        )

    def whole(self) -> Any:
        value = self.sum()
        if self.token:
            self.fail("one of + - * / ** or the end")
        return value

    def sum(self) -> Any:
        value = self.product()
        while sign := self.take("+", "-"):
            value = self.apply(sign, value, self.product())
        return value

    def product(self) -> Any:
        value = self.signed()
        while sign := self.take("*", "/"):
            value = self.apply(sign, value, self.signed())
        return value

    def signed(self) -> Any:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise ModelError(
                f"{quote(self.text, 30)} is nested over {MAX_NESTING} deep. Simplify it."
            )
        if sign := self.take("+", "-"):
            value = self.signed() if sign == "+" else self.negative(self.signed())
        else:
            value = self.atom()
            if self.take("**", "^"):
                value = self.apply("**", value, self.signed())
        self.nesting -= 1
        return value

    def negative(self, value: Any) -> Any:
        is_law = not isinstance(value, Fraction | Expression | list | dict)
        return -value if is_law else self.apply("-", Fraction(0), value)

    def atom(self) -> Any:
        if self.match.lastgroup == "number":
            return literal(self.take())
        if self.match.lastgroup == "name":
            name = self.take()
            return self.call(name) if self.take("(") else self.named(name)
        if self.take("("):
            value = self.sum()
            self.expect(")")
            return value
        if self.take("["):
            return [self.sum() for _ in self.items("]")]
        if self.take("{"):
            return self.pairs()
        return self.fail("a number, a name or a bracket")

    def expect(self, sign: str) -> None:
        if not self.take(sign):
            self.fail(repr(sign))

    def items(self, closing: str) -> Iterator[None]:
        """Yield once before each item of a list that is separated by commas."""
        while not self.take(closing):
            yield
            if self.token != closing and not self.take(","):
                self.fail(f"',' or {closing!r}")

    def pairs(self) -> dict:
        """The rest of a `{value: mass, ...}`, after its opening brace."""
        pairs = {}
        for _ in self.items("}"):
            key = as_scalar(self.sum())
            if key in pairs:
                raise ModelError(f"{quote(self.text)} has the value {key} twice. Keep one.")
            self.expect(":")
            pairs[key] = self.sum()
        return pairs

    def call(self, written: str) -> Any:
        """The rest of a call to a function or a family, after its opening bracket."""
        name = written.lower()
        if name not in FUNCTIONS and name not in self.families:
            raise ModelError(
                f"Unknown {'family' if self.families else 'function'} {quote(written)}. "
                + suggest(name, [*self.families, *FUNCTIONS])
            )
        arguments: list = []
        keywords: dict = {}
        for _ in self.items(")"):
            if self.match.lastgroup == "name" and self.scan(self.match.end())["sign"] == "=":
                if self.token in keywords:
                    self.fail("each keyword once")
                keyword = self.take()
                self.take()
                keywords[keyword] = self.sum()
            elif keywords:
                self.fail("a keyword, as the arguments before it have one")
            else:
                arguments.append(self.sum())
        if name in FUNCTIONS:
            if len(arguments) != 1 or keywords:
                raise ModelError(f"{name} takes one number, as in {name}(2).")
            return combine(name, as_scalar(arguments[0]))
        signature = _signature(self.families[name])
        try:
            signature.bind(*arguments, **keywords)
        except TypeError as error:
            usage = _usage(name, signature)
            raise ModelError(f"In {quote(self.text)}: {error}. Write {usage}.") from None
        return self.families[name](*arguments, **keywords)

    def apply(self, sign: str, left: Any, right: Any) -> Any:
        """Arithmetic on two values, either of which may be a scalar or a law."""
        scalars = [isinstance(each, Fraction | Expression) for each in (left, right)]
        if all(scalars):
            return combine(sign, left, right)
        if not any(isinstance(each, list | dict) for each in (left, right)):
            if sign == "+":
                return left + right
            if sign == "*":
                return left * right
            if sign == "/" and scalars[1]:
                return left / right
            if sign == "-":
                return left - right
        raise ModelError(
            f"Cannot apply {sign} in {quote(self.text)}. Rewards can be added, subtracted, and "
            "multiplied or divided by a number."
        )
