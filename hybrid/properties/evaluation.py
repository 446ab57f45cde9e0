"""The value of a property's tree in some states: a verdict, or a number with its error."""

import contextlib
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from lark import Tree

from hybrid.errors import (
    AccuracyError,
    Error,
    LimitError,
    ModelError,
    ModelWarning,
    QueryError,
    UnsupportedError,
    collected_warnings,
    quote,
    suggest,
    warn,
)
from hybrid.methods.solver import Estimate
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model, record_of
from hybrid.properties.arithmetic import (
    RELATIONS,
    Derived,
    Operand,
    Varying,
    apply,
    compare,
    in_doubles,
    joined,
    per_state,
    rounded,
    summary,
    taken,
    variable,
)
from hybrid.properties.operators import Operators
from hybrid.properties.policies.operators import BestOperators
from hybrid.properties.policies.steps import ChoiceSteps
from hybrid.properties.quantity import Quantity
from hybrid.properties.scope import Scope
from hybrid.properties.steps import Steps
from hybrid.properties.syntax import parse, spelled
from hybrid.scalars.expressions import evaluate, literal
from numeric.arrays import ROUND_OFF, Array
from numeric.graph import reachable

Value: TypeAlias = Operand | Array

_OPERATORS = ("probability", "reward", "share", "quantile")
_MOST_DEFINITIONS_DEEP = 30
_FILTERS = {"&": "forall", "|": "exists", "+": "sum"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_DECIDING = {">": "min", "<": "max"}
_SUMMARIES: dict[str, Callable] = {"min": np.min, "max": np.max, "sum": np.sum, "avg": np.mean}
# A constant is evaluated in no states. This very array marks that, by its identity.
_NO_STATES = np.empty(0, np.int64)


class Evaluator:
    """Evaluates a tree from the top down, each part only in the states where it is needed.

    `states` is always an array of indices into the model's states. A value is an array of Booleans,
    an `Estimate` or a `Varying` for each state, or a `Fraction` that holds for all of them.
    """

    def __init__(
        self, model: Model | DecisionModel, tol: float | None, scope: Scope | None = None
    ) -> None:
        self.scope, self._expanding, self._known = (
            scope or Scope(),
            list[str](),
            dict[tuple, Value](),
        )
        self.model, self.tol = model, tol
        self.steps = ChoiceSteps(model) if isinstance(model, DecisionModel) else Steps(model)
        self._given: Mapping[str, Fraction] = {}
        self._warned: set[str] = set()
        self._rules: dict[str, Callable[..., Value]] = {
            "number": self._number,
            "label": self._label,
            "name": self._name,
            "negative": lambda states, _, x: apply(
                "-", [Fraction(0), self.number(x, states)], len(states)
            ),
            "sum": self._left_to_right,
            "product": self._left_to_right,
            "power": lambda states, *xs: apply(
                "pow", [self.number(x, states) for x in xs], len(states)
            ),
            "call": lambda states, name, *xs: apply(
                str(name), [self.number(x, states) for x in xs], len(states)
            ),
            "comparison": self._comparison,
            "negated": lambda states, x: ~self.truth(x, states),
            "both": lambda states, *xs: self._and_or(states, xs, True),
            "either": lambda states, *xs: self._and_or(states, xs, False),
            "implies": lambda states, a, b: self._and_or(states, (Tree("negated", [a]), b), False),
            "iff": lambda states, a, b: self.truth(a, states) == self.truth(b, states),
            "choice": self._choice,
            "filter": self._filter,
        }

    def __reduce__(self) -> tuple:
        """A copy starts afresh: the rules cannot be pickled, and the values can be found again."""
        return Evaluator, (self.model, self.tol, self.scope)

    def value(self, tree: Any, states: Array) -> Value:
        if tree.data not in _OPERATORS:
            return self._rules[tree.data](states, *tree.children)
        if self._given or states is _NO_STATES:
            raise QueryError("A bound or a threshold must be a constant.")
        if (test := _test_of(tree)) is None:
            quantity = self.quantity(tree, states)
            return quantity.numbers(states) if len(states) else per_state(Fraction(0), 0)
        level = self.threshold if tree.data in ("probability", "share") else self.constant
        if test.data == "compare":
            order = test.children[0].children[0]
            quantity = self.quantity(tree, states, order)
            return self._verdict(quantity, states, order, level(test.children[1]))
        least, greatest = (self.quantity(tree, states, order) for order in (">=", "<="))
        low, high = map(level, test.children)
        return self._verdict(least, states, ">=", low) & self._verdict(greatest, states, "<=", high)

    def quantity(self, tree: Any, states: Array, order: str | None = None) -> Quantity:
        """What a `P`, `R` or `quantile` stands for, ready to be asked about `states`.

        `order` is that of its threshold, which with actions must hold under every policy.
        """
        roots = np.zeros(self.steps.size, bool)
        roots[states] = True
        relevant = np.flatnonzero(reachable(self.steps.source, self.steps.destination, roots))
        operators = (
            BestOperators(self, relevant, tree.children[0] or (order and _DECIDING[order[0]]))
            if isinstance(self.steps, ChoiceSteps)
            else Operators(self, relevant)
        )
        if tree.data == "quantile":
            direction, variable, body = tree.children
            return operators.quantile(direction and str(direction), str(variable), body)
        if tree.data == "probability":
            return operators.probability(*tree.children[2:])
        if tree.data == "share":
            return operators.share(tree.children[2])
        return operators.reward(*tree.children[2:])

    @staticmethod
    def _verdict(quantity: Quantity, states: Array, relation: str, threshold: Fraction) -> Array:
        return (
            RELATIONS[relation](quantity.signs(states, threshold), 0)
            if len(states)
            else np.zeros(0, bool)
        )

    def truth(self, tree: Any, states: Array) -> Array:
        if not isinstance(value := self.value(tree, states), np.ndarray):
            raise QueryError(
                "A number stands where true or false is needed. Compare it, as in P>0.5 [...]."
            )
        return value

    def number(self, tree: Any, states: Array) -> Operand:
        if isinstance(value := self.value(tree, states), np.ndarray):
            raise QueryError(
                "True or false stands where a number is needed. Ask with =? for a number."
            )
        return value

    def outcome(self, tree: Any, states: Array) -> Value:
        """The value of a tree that is used as it is, and not in further arithmetic."""
        value = self.value(tree, states)
        if not isinstance(value, np.ndarray):
            double = in_doubles(value)
            exact, error = per_state(value, len(double))
            with np.errstate(invalid="ignore"):
                if (abs(exact - double) > error + 1e-9 * np.maximum(abs(exact), 1)).any():
                    self._warn_of_doubles(tree, "has another value")
        return value

    def _warn_of_doubles(self, tree: Any, difference: str) -> None:
        if record_of(self.model).origin.variables and (text := spelled(tree)) not in self._warned:
            self._warned.add(text)
            inside = (
                f" ({self._expanding[-1].replace('The', 'in the', 1)})" if self._expanding else ""
            )
            warn(
                f"{quote(text, 200)}{inside} {difference} in doubles. The property uses its exact "
                "value, but the file's guards and labels are evaluated in doubles, so the same "
                "text may differ there. Write it with whole numbers below 2^53.",
                ModelWarning,
            )

    def constant(self, tree: Any, given: Mapping[str, Fraction] | None = None) -> Fraction:
        """The value of a bound or a threshold. `given` sets the variable of a quantile."""
        self._given = given or {}
        try:
            value = self.outcome(tree, _NO_STATES)
        finally:
            self._given = {}
        if not isinstance(value, Fraction):
            raise QueryError("A bound or a threshold must be a constant.")
        return Fraction(value)

    def threshold(self, tree: Any) -> Fraction:
        if not 0 <= (value := self.constant(tree)) <= 1:
            raise QueryError(f"The threshold of P or S is {float(value):g}. Give one from 0 to 1.")
        return value

    def _number(self, states: Array, token: str) -> Fraction:
        try:
            return literal(str(token))
        except ModelError as cause:
            raise QueryError(f"In the property: {cause}") from None

    def _defined(self, name: str, text: str, states: Array) -> Value:
        """The value of what a file defines as `text`: a constant, formula, label or property."""
        key = name, states is _NO_STATES, states.tobytes(), *self._given.items()
        if key not in self._known:
            if name in self._expanding:
                raise QueryError(f"{name} is defined in terms of itself. Change its definition.")
            if len(self._expanding) >= _MOST_DEFINITIONS_DEEP:
                raise LimitError(f"The definition of {name} is nested too deep. Simplify it.")
            self._expanding.append(name)
            try:
                self._known[key] = self.value(_definition(name, text), states)
            finally:
                self._expanding.pop()
        return self._known[key]

    def _label(self, states: Array, token: str) -> Value:
        """Where a label holds. PRISM's `init` and `deadlock` exist unless the model has its own."""
        record = record_of(self.model)
        name, mask = token[1:-1], np.zeros(self.steps.size, bool)
        is_own = record.knows(name)
        if name in self.scope.labels:
            if is_own:
                raise QueryError(f"The model and the properties both define {token}. Rename one.")
            return self._defined(token, self.scope.labels[name], states)
        if name in self.scope.properties and not is_own and name not in ("init", "deadlock"):
            return self._defined(token, self.scope.properties[name], states)
        if name == "init" and not is_own:
            mask[list(record.start)] = True
        elif name == "deadlock" and not is_own:
            mask = np.bincount(record.table.source, minlength=len(mask)) == 0
        else:
            mask[record.table.states.select(name, record.labels, "The property", QueryError)] = True
        return mask[states]

    def _name(self, states: Array, token: str) -> Value:
        """The value of a name that the file of properties defines, or else the model."""
        name, record = str(token), record_of(self.model)
        if name not in self.scope.names or name in self._given:
            return self._name_in_model(states, name)
        origin, text = record.origin, self.scope.names[name]
        is_own = name in {
            *origin.variables,
            *origin.constants,
            *origin.formulas,
            *record.parameters,
        }
        if text is None:
            if not is_own:
                raise QueryError(
                    f"The constant {name} has no value. Give constants={{...}} to "
                    f"load_properties, or --set {name}=..."
                )
            return self._name_in_model(states, name)
        value = self._defined(name, text, states)
        if name in self.scope.integers and isinstance(value, Fraction) and value.denominator > 1:
            raise QueryError(
                f"The constant {name} is an int, but {quote(text)} is not whole. Declare it as "
                "a double, or round it with floor or ceil."
            )
        if is_own and not _are_equal(value, self._name_in_model(states, name), len(states)):
            raise QueryError(
                f"The model and the properties give {name} different values. Give both the same, "
                "or rename one."
            )
        return value

    def _name_in_model(self, states: Array, name: str) -> Value:
        """The value of a variable, a formula, a constant or a parameter."""
        record = record_of(self.model)
        origin = record.origin
        if name in origin.formulas and name not in self._given:
            return self._defined(f"The formula {name}", origin.formulas[name], states)
        if name in origin.variables and name not in self._given:
            column = origin.variables[name][states]
            return column if column.dtype == bool else variable(column)
        known: dict = {
            "true": True,
            "false": False,
            **origin.constants,
            **record.parameters,
            **self._given,
        }
        if name not in known:
            is_label = record.knows(name)
            hint = (
                f'Write "{name}" in double quotes.'
                if is_label
                else suggest(name, [*origin.variables, *origin.formulas, *self.scope.names, *known])
            )
            raise QueryError(f"The property uses the unknown name {quote(name)}. {hint}")
        if known[name] is None:
            record.require_values([name])
        if name in origin.definitions and name not in self._given:
            # The value is Storm's. The text only tells what doubles make of it.
            with contextlib.suppress(Error), collected_warnings():
                again = self._defined(f"The constant {name}", origin.definitions[name], _NO_STATES)
                if isinstance(again, Derived):
                    return Derived.of(known[name], again.double)
        return (
            np.full(len(states), known[name])
            if isinstance(known[name], bool)
            else evaluate(known[name])
        )

    def _left_to_right(self, states: Array, first: Any, *rest: Any) -> Operand:
        """A sum or a product. `rest` alternates between signs and operands."""
        value = self.number(first, states)
        for sign, operand in zip(rest[::2], rest[1::2], strict=True):
            value = apply(str(sign), [value, self.number(operand, states)], len(states))
        return value

    def _comparison(self, states: Array, left: Any, sign: Any, right: Any) -> Array:
        """A comparison. That of `P=?` or `R=?` with a constant is settled as a threshold is."""
        relation = str(sign.children[0])
        for asked, other, turned in (
            (left, right, relation),
            (right, left, _MIRRORED.get(relation, relation)),
        ):
            if (
                asked.data in _OPERATORS
                and _test_of(asked) is None
                and other.data not in _OPERATORS
                and isinstance(threshold := self.value(other, states), Fraction)
            ):
                return self._verdict(
                    self.quantity(asked, states), states, turned, Fraction(threshold)
                )
        first, second = self.value(left, states), self.value(right, states)
        if not isinstance(first, np.ndarray) and not isinstance(second, np.ndarray):
            holds, holds_in_doubles = compare(relation, first, second, len(states))
            if len(other_way := states[holds != holds_in_doubles]):
                state = quote(self.model.states[other_way[0]])
                whole = Tree("comparison", [left, sign, right])
                self._warn_of_doubles(whole, f"goes the other way in state {state}")
            return holds
        if relation in _MIRRORED or type(first) is not type(second):
            raise QueryError(
                f"{relation} cannot compare true or false with that. Check the brackets."
            )
        return RELATIONS[relation](first, second)

    def _and_or(self, states: Array, parts: tuple, undecided: bool) -> Array:
        """`&` if `undecided` is true, and `|` if it is false.

        Each part is evaluated only in the states that those before it leave undecided.
        """
        truth = self.truth(parts[0], states).copy()
        for part in parts[1:]:
            is_open = truth == undecided
            truth[is_open] = self.truth(part, states[is_open])
        return truth

    def _choice(self, states: Array, condition: Any, first: Any, second: Any) -> Value:
        if states is _NO_STATES:
            holds = self.truth(condition, np.arange(self.steps.size))
            if holds.all() or not holds.any():
                return self.value(first if holds.all() else second, states)
        holds = self.truth(condition, states)
        if isinstance(value := self.value(first, states[holds]), np.ndarray):
            truth = holds.copy()
            truth[holds], truth[~holds] = value, self.truth(second, states[~holds])
            return truth
        return joined(holds, value, self.number(second, states[~holds]))

    def _filter(self, states: Array, token: str, body: Any, among: Any) -> Value:
        """`filter(token, body, among)`: a summary of `body` over the states where `among` holds."""
        kind, chosen = _FILTERS.get(token, str(token)), np.arange(self.steps.size)
        known = (
            "min",
            "max",
            "sum",
            "avg",
            "count",
            "forall",
            "exists",
            "first",
            "state",
            "argmin",
            "argmax",
        )
        if kind in ("range", "print", "printall", "store"):
            raise UnsupportedError(
                f"smrm does not support the filter {kind}. Read `values`, or use min and max."
            )
        if kind not in known:
            raise QueryError(f"Unknown filter {quote(kind)}. {suggest(kind, known)}")
        chosen = chosen if among is None else chosen[self.truth(among, chosen)]
        if kind in ("count", "forall", "exists"):
            truth = self.truth(body, chosen)
            return (
                Fraction(int(truth.sum()))
                if kind == "count"
                else np.full(len(states), truth.all() if kind == "forall" else truth.any())
            )
        if (not len(chosen) and kind != "sum") or (kind == "state" and len(chosen) > 1):
            raise QueryError(
                f"The filter {kind} matches {len(chosen):,} states. Change its last part."
            )
        if kind in ("first", "state"):
            found = self.value(body, chosen[:1])
            if isinstance(found, Varying):
                return taken(found, np.zeros(len(states), np.int64))
            if isinstance(found, Estimate):
                return Estimate(*(each.repeat(len(states)) for each in found))
            return found.repeat(len(states)) if isinstance(found, np.ndarray) else found
        numbers = self.number(body, chosen)
        if (exact := summary(kind.removeprefix("arg"), numbers, len(chosen))) is not None:
            if kind.startswith("arg"):
                return np.isin(states, chosen[compare("=", numbers, exact, len(chosen))[0]])
            return exact
        value, error = rounded(numbers, len(chosen))
        with np.errstate(invalid="ignore"):  # infinities of both signs have no sum
            best = _SUMMARIES[kind.removeprefix("arg")](value)
        if kind.startswith("arg"):
            with np.errstate(invalid="ignore"):
                is_best = (value == best) | (abs(value - best) <= 2 * error.max())
            if is_best.sum() > 1 and error[is_best].max() > 1e-9 * abs(best):
                raise AccuracyError(
                    f"The errors are too wide to tell which states have the {kind[3:]}imum."
                )
            return np.isin(states, chosen[is_best])
        size = np.nan_to_num(
            _SUMMARIES[kind](abs(value)) if kind in ("sum", "avg") else abs(best), posinf=0.0
        )
        total_error = error.sum() if kind == "sum" else error.max()
        total_error += 32 * ROUND_OFF * size * (total_error > 0)
        return Estimate(np.full(len(states), best), np.full(len(states), total_error))


def _definition(name: str, text: str) -> Any:
    """The tree of a definition. If it cannot be read, the error names it."""
    try:
        return parse(text)
    except (QueryError, UnsupportedError) as cause:
        raise type(cause)(f"{name} is {quote(text)}. {cause}") from None


def _are_equal(first: Value, second: Value, count: int) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return type(first) is type(second) and bool(np.all(first == second))
    a, b = (per_state(each, max(count, 1)).value for each in (first, second))
    return np.array_equal(a, b, equal_nan=True)


def _test_of(tree: Any) -> Any:
    """The comparison of an operator, or None if it asks for the number."""
    test = None if tree.data == "quantile" else tree.children[1]
    return None if test is None or test.data == "ask" else test
