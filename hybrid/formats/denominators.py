"""Proving that the fractions of a model can be read back from a build in floats.

Storm builds in floats about three times as fast as in rationals. The model's expressions bound both
the round-off of each number and its denominator. Two fractions with denominators up to `q` differ
by at least `1 / q²`, so where the round-off is far below that, the nearest such fraction is the
number itself. Where this cannot be shown, the model is built in rationals.

`storm_build.py` loads this file, so it imports nothing from smrm.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

_ROUNDING = 2.0**-50
"""Eight times one operation's round-off, since Storm's evaluator may regroup and misread digits."""
_MARGIN = 16


class UnprovenError(Exception):
    """An expression has no known bound on its denominator or its round-off."""


class Bounds(NamedTuple):
    """What is known of every value of an expression.

    It is a whole number over `scale` times the `divisors`. A divisor is a whole number that varies
    with the state, and is known by its text and its largest value. The value's magnitude is at most
    `size`, and its float is within `error` of it. `value` is None unless it is a constant.
    """

    scale: int
    divisors: Counter[tuple[str, int]]
    size: float
    error: float
    value: Fraction | None = None

    @property
    def largest_divisor(self) -> int:
        return math.prod(most**times for (_, most), times in self.divisors.items())

    @property
    def is_whole(self) -> bool:
        return self.scale == 1 and not self.divisors and not self.error

    def checked(self) -> "Bounds":
        """These bounds, if they leave only one fraction near any float."""
        gap = self.scale * self.largest_divisor**2
        if gap > 2**53 or not self.size < 2**53 or not _MARGIN * self.error * gap < 1:
            raise UnprovenError
        return self


def constant(value: Fraction) -> Bounds:
    size = float(min(abs(value), Fraction(2**53)))
    error = _ROUNDING * size * (value.denominator > 1)
    return Bounds(value.denominator, Counter(), size, error, value).checked()


def either(a: Bounds, b: Bounds) -> Bounds:
    """Of a value that is one of the two."""
    scale, divisors = math.lcm(a.scale, b.scale), a.divisors | b.divisors
    return Bounds(scale, divisors, max(a.size, b.size), max(a.error, b.error)).checked()


def plus(a: Bounds, b: Bounds) -> Bounds:
    """Of a sum or a difference."""
    size = a.size + b.size
    error = 0.0 if a.is_whole and b.is_whole else a.error + b.error + _ROUNDING * size
    return either(a, b)._replace(size=size, error=error).checked()


def times(a: Bounds, b: Bounds) -> Bounds:
    size, carried = a.size * b.size, a.error * (b.size + b.error) + b.error * a.size
    error = 0.0 if a.is_whole and b.is_whole else carried + _ROUNDING * size
    return Bounds(a.scale * b.scale, a.divisors + b.divisors, size, error).checked()


def inverse(a: Bounds, text: str) -> Bounds:
    """Of 1 over the expression `text`. Its float must be 0 if it is, so that the build shows it."""
    if a.value:
        size = float(1 / abs(a.value))
        error = size * (2 * a.error * size + _ROUNDING)
        return Bounds(abs(a.value.numerator), Counter(), size, error).checked()
    if not a.is_whole or a.value == 0:
        raise UnprovenError
    return Bounds(1, Counter({(text, max(math.ceil(a.size), 1)): 1}), 1.0, _ROUNDING).checked()


def any_of(alternatives: Iterable[Bounds]) -> Bounds:
    """Of a value that is one of these, in a term of its own: its divisors cancel with no others."""
    found, most = constant(Fraction(0)), 1
    for each in alternatives:
        found = either(found, each._replace(divisors=Counter()))
        most = max(most, each.largest_divisor)
    return found._replace(divisors=Counter({("", most): 1} if most > 1 else {})).checked()


class _Expressions:
    """Bounds on the expressions of a stormpy JANI model."""

    def __init__(self, variables: Iterable[Any]) -> None:
        self._known: dict[str, Bounds] = {}
        for each in variables:
            kind = each.type
            if each.is_transient or not kind.is_bounded_type:
                continue
            ends = [kind.lower_bound, kind.upper_bound]
            if each.expression_variable.has_integer_type() and None not in ends:
                size = float(max(abs(end.evaluate_as_int()) for end in ends))
                self._known[each.expression_variable.name] = Bounds(1, Counter(), size, 0.0)

    def of(self, expression: Any) -> Bounds:
        if (text := str(expression)) not in self._known:
            self._known[text] = self._derived(expression)
        return self._known[text].checked()

    def _inverse(self, expression: Any) -> Bounds:
        """Of 1 over the expression. A product is inverted a factor at a time."""
        if expression.is_function_application and expression.operator.name == "TIMES":
            return times(*(self._inverse(expression.get_operand(k)) for k in range(2)))
        return inverse(self.of(expression), str(expression))

    def _derived(self, expression: Any) -> Bounds:
        if expression.is_literal():
            return constant(Fraction(str(expression.evaluate_as_rational())))
        if not expression.is_function_application:
            raise UnprovenError
        name = expression.operator.name
        # Both builds decide a condition in floats, so they take the same branch.
        operands = [expression.get_operand(k) for k in range(name == "ITE", expression.arity)]
        parts = [self.of(each) for each in operands]
        a, b = parts[0], parts[-1]
        if name == "MINUS" and len(parts) == 1:
            return a._replace(value=a.value and -a.value)
        if name in ("FLOOR", "CEIL") and a.is_whole:
            return a
        if name == "ITE" or (name in ("MIN", "MAX") and not a.divisors and not b.divisors):
            return either(a, b)  # with a divisor, a minimum could hide a division by 0
        if name in ("PLUS", "MINUS"):
            found = plus(a, b)
        elif name in ("TIMES", "DIVIDE"):
            found = times(a, b if name == "TIMES" else self._inverse(operands[1]))
        else:
            raise UnprovenError
        if a.value is None or b.value is None:
            return found
        x, y = a.value, b.value
        value = {"PLUS": x + y, "MINUS": x - y, "TIMES": x * y, "DIVIDE": y and x / y}[name]
        return found._replace(scale=value.denominator, value=value)


def of_model(model: Any) -> list[Bounds] | None:
    """Bounds on the probabilities of a stormpy JANI model, and on its rewards; None if unproven.

    Its locations must set no values, since stormpy does not show those.
    """
    automata = list(model.automata)
    variables = [*model.global_variables, *(x for each in automata for x in each.variables)]
    try:
        expressions = _Expressions(variables)
        return [_probabilities(automata, expressions), _rewards(automata, variables, expressions)]
    except (UnprovenError, RecursionError):
        return None


def _probabilities(automata: list, expressions: _Expressions) -> Bounds:
    """Edges that move together multiply their probabilities, and Storm adds up those of a choice
    that lead to one state. Any automaton with an action may take part in a move, or not."""
    alone: list[Bounds] = []
    together = constant(Fraction(1))
    for automaton in automata:
        shared = [constant(Fraction(1))]
        for edge in automaton.edges:
            total = reduce(plus, (expressions.of(each.probability) for each in edge.destinations))
            (alone if edge.has_silent_action() else shared).append(total)
        together = times(together, any_of(shared))
    return any_of([together, *alone])


def _rewards(automata: list, variables: list, expressions: _Expressions) -> Bounds:
    """One bound serves all the rewards. Each automaton may add to each."""
    found = []
    values = [list(_assignments(each)) for each in automata]
    for variable in variables:
        if not variable.is_transient or variable.expression_variable.has_boolean_type():
            continue
        total, name = expressions.of(variable.init_expression), variable.expression_variable.name
        for k, assigned in enumerate(values):
            own = any_of(expressions.of(value) for key, value in assigned if key == name)
            divisors = Counter({(str(k), own.largest_divisor): 1} if own.divisors else {})
            total = plus(total, own._replace(divisors=divisors))
        found.append(total)
    return any_of(found)


def _assignments(automaton: Any) -> Iterator[tuple[str, Any]]:
    """The variable's name and the value of each assignment on an edge."""
    edges = list(automaton.edges)
    owners = [each.template_edge for each in edges]
    for owner in (*owners, *(each for edge in edges for each in edge.destinations)):
        for each in owner.assignments:
            yield each.variable.expression_variable.name, each.expression
