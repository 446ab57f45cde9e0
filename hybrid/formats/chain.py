"""A DTMC, a CTMC or an MDP as PRISM and Storm list it, and the model that it means."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from hybrid.distributions.base import Distribution
from hybrid.distributions.continuous import Exponential
from hybrid.distributions.finite import Constant
from hybrid.errors import LimitError, ModelError, ModelWarning, UnsupportedError, quote, warn
from hybrid.formats.choice_names import named_choices
from hybrid.formats.numbers import Column, Weights, converted, distinct, rational, weights_of
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model, record_of, with_record
from hybrid.model.origin import TIME, Origin
from hybrid.model.states import StateNames
from hybrid.model.transitions import DEFAULT_REWARD, INDEX, DistinctValues, Transitions
from hybrid.passage.question import STEPS
from hybrid.runtime.limits import current_limits
from hybrid.scalars.expressions import decimal_of, names_in, to_float
from numeric.arrays import Array

MAX_STATES = 100_000_000
_MOST_RATES_SUMMED_EXACTLY = 100_000


def check_size(states: int) -> int:
    """The number of states, if a model of that size fits within the limits."""
    if states > MAX_STATES:
        raise LimitError(f"The model has over {MAX_STATES:,} states. Use smaller constants.")
    current_limits().require(
        f"A model of {states:,} states", "Use smaller constants", memory=60.0 * states
    )
    return states


def kind_error(kind: object) -> UnsupportedError:
    return UnsupportedError(
        f"The model's type is {quote(kind)}, which smrm does not read. Write it as a dtmc, a ctmc "
        "or an mdp."
    )


def filled(text: str, count: int) -> Column:
    """A column that has the same text in each of `count` rows."""
    return Column([text] * bool(count), np.zeros(count, INDEX))


def _extended(column: Column, text: str, count: int) -> Column:
    values = column.values if text in column.values else [*column.values, text]
    return Column(values, np.append(column.codes, np.full(count, values.index(text), INDEX)))


@dataclass
class ImportedChain:
    """A chain as a file lists it, with its numbers still as text so that no digit is lost.

    `weights` are probabilities, or a CTMC's rates. `lines` gives each transition's line, for
    messages, if the user has the file. A state reward has an entry for every state, and a
    transition reward one for every transition; a reward may lack the latter. The rewards are
    numbered in the order of `state_rewards`. In an MDP, `choice` tells apart the choices of each
    transition's source, by numbers from 0.
    """

    size: int
    is_ctmc: bool
    source: Array
    destination: Array
    weights: Column
    lines: Array | Sequence[int]
    labels: dict[str, Array]
    state_rewards: dict[str, Column]
    transition_rewards: dict[str, Column]
    actions: Column
    variables: dict[str, Array] = field(default_factory=dict)
    constants: dict[str, Fraction | bool] = field(default_factory=dict)
    is_rounded: bool = False
    formulas: dict[str, str] = field(default_factory=dict)
    definitions: dict[str, str] = field(default_factory=dict)
    choice: Array | None = None
    _read: tuple[Column, Weights] | None = field(default=None, init=False)

    def _line(self, i: int) -> str:
        if i < len(self.lines):
            return f"Line {self.lines[i]}"
        return f"The transition from state {self.source[i]} to {self.destination[i]}"

    def numbers(self) -> Weights:
        """The weights, read once."""
        if self._read is None or self._read[0] is not self.weights:
            weights = weights_of(*self.weights, self._line)
            for k, formula in enumerate(weights.formulas if len(self.lines) else ()):
                if set(names_in(formula)) - {"pi"}:
                    i = int(np.argmax(weights.formula == k))
                    cell = quote(self.weights.values[self.weights.codes[i]])
                    raise ModelError(
                        f"{self._line(i)}: {cell} is not a number. Give one such as 0.5 or 1/3."
                    )
            self._read = self.weights, weights
        return self._read[1]

    def _deadlocks(self) -> Array:
        return np.flatnonzero(np.bincount(self.source, minlength=self.size) == 0)

    def loop_deadlocks(self) -> None:
        """Give each state with no transition a loop, as PRISM does.

        The loop has the probability or the rate 1. It earns the state's rewards, and no others.
        """
        if not (count := len(stuck := self._deadlocks())):
            return
        self.source = np.append(self.source, stuck)
        self.destination = np.append(self.destination, stuck)
        self.weights = _extended(self.weights, "1", count)
        self.actions = _extended(self.actions, "", count)
        if self.choice is not None:
            self.choice = np.append(self.choice, np.zeros(count, np.int64))
        for name, column in self.transition_rewards.items():
            self.transition_rewards[name] = _extended(column, "0", count)
        self.labels.setdefault("deadlock", stuck)

    def model(self) -> Model | DecisionModel:
        """The model with the same paths and totals.

        A state's reward is earned on leaving it. A CTMC becomes its embedded jump chain, with a
        reward `time` that is exponential in the exit rate of each transition's source. An MDP in
        which no state has two choices is a chain.
        """
        for ends in (self.source, self.destination):
            if len(outside := np.flatnonzero((ends < 0) | (ends >= self.size))):
                raise ModelError(
                    f"{self._line(outside[0])} names state {ends[outside[0]]}, but the states are "
                    f"0 to {self.size - 1}."
                )
        stuck = self._deadlocks()
        earned = (
            x.values[k] for x in self.state_rewards.values() for k in np.unique(x.codes[stuck])
        )
        if self.is_ctmc or any(each != "0" for each in earned):
            self.loop_deadlocks()  # any other deadlock is simply absorbing
        weights = self.numbers()
        laws: DistinctValues[Distribution] = DistinctValues(lambda law: law)
        rates, rate_code = (
            self._exit_rates(weights) if self.is_ctmc else ([], np.zeros(self.size, INDEX))
        )
        rewards, timed = {}, {TIME} if self.is_ctmc else set()
        if self.is_ctmc:
            holding = [laws.add(Exponential(rate) if rate else Constant(0)) for rate in rates]
            rewards[TIME] = np.array(holding, INDEX)[rate_code[self.source]]
        names, on_states = {}, {}
        for given in self.state_rewards:
            column, held = self._reward(given, rates, rate_code, laws)
            names[given] = name = given or DEFAULT_REWARD
            if name in rewards:
                if (column == rewards[name]).all():
                    continue
                warn(
                    f"The file's reward {quote(name)} is named '{name}_reward' here, since that "
                    "name is taken. A property still finds it by the file's name.",
                    ModelWarning,
                )
                names[given] = name = f"{name}_reward"
            rewards[name] = column
            on_states[name] = held
            timed |= {name} if self.is_ctmc and held.any() else set()
        rewards = rewards or {STEPS: np.full(len(self.source), laws.add(Constant(1)), INDEX)}
        source, destination = self.source.astype(INDEX), self.destination.astype(INDEX)
        table = Transitions(
            StateNames(range(self.size)), source, destination, *weights, rewards, laws.values
        )
        if self.choice is not None:
            choices = named_choices(source, self.choice, self.actions)
            if (np.diff(choices.state) == 0).any():
                table = replace(table, choices=choices)
        starts = np.unique(self.labels.get("init", [0]))
        model = (Model if table.choices is None else DecisionModel)(
            table,
            labels=self.labels,
            initial=int(starts[0]) if len(starts) else 0,
            normalize=self.is_ctmc,
            clock=TIME if self.is_ctmc else None,
        )
        actions, action = self.actions
        origin = Origin(
            self.variables,
            self.constants,
            action if any(actions) else None,
            actions,
            self.is_ctmc,
            np.array([to_float(rate) for rate in rates])[rate_code] if self.is_ctmc else None,
            frozenset(timed),
            names,
            self.is_rounded,
            on_states,
            self.formulas,
            self.definitions,
        )
        record = record_of(model)
        start = {} if len(starts) > 1 else record.start
        return with_record(model, replace(record, start=start, origin=origin))

    def _exit_rates(self, weights: Weights) -> tuple[list[Fraction], Array]:
        """The distinct exit rates, and each state's index among them."""
        values, codes = self.weights
        if len(codes) <= _MOST_RATES_SUMMED_EXACTLY:
            numbers = converted(values, codes, rational, self._line)
            return _row_sums(numbers, codes, self.source, self.size)
        floats = weights.weight
        if weights.formula is not None:
            exact = np.array([to_float(rational(each)) for each in weights.formulas])
            floats = np.where(weights.formula >= 0, exact[weights.formula], floats)
        rates, code = np.unique(np.bincount(self.source, floats, self.size), return_inverse=True)
        return [decimal_of(max(each, 0)) for each in rates.tolist()], code

    def _reward(
        self, name: str, rates: list[Fraction], rate_code: Array, laws: DistinctValues
    ) -> tuple[Array, Array]:
        """Each transition's index into `laws`, and the state reward of its source.

        In a DTMC the law is the constant `transition reward + state reward`. In a CTMC a state
        reward `c` is earned per unit of time, so a stay with exit rate `q` adds an exponential of
        rate `q / c`, or subtracts one of rate `q / -c` if `c` is negative.
        """

        def amounts(texts: Column | None, count: int, where: Callable) -> tuple[list, Array]:
            values, codes = texts or filled("0", count)
            return converted(values, codes, rational, where), codes

        on_states, state_code = amounts(
            self.state_rewards.get(name), self.size, "The reward of state {}".format
        )
        on_transitions, transition_code = amounts(
            self.transition_rewards.get(name),
            len(self.source),
            lambda i: f"{self._line(i)}, its reward",
        )
        # Each law is built once. Its state reward, exit rate and transition reward are packed into
        # one integer key, in two stages so that the key cannot overflow.
        kinds, kind = _ranked(state_code.astype(np.int64) * (len(rates) + 1) + rate_code)
        keys, column = _ranked(kind[self.source] * len(on_transitions) + transition_code)
        found = []
        for key in keys.tolist():
            stay, rate = divmod(int(kinds[key // len(on_transitions)]), len(rates) + 1)
            law: Distribution = Constant(
                on_transitions[key % len(on_transitions)] + on_states[stay] * (not self.is_ctmc)
            )
            if self.is_ctmc and on_states[stay] and rates[rate]:
                held: Distribution = Exponential(rates[rate] / abs(on_states[stay]))
                held = held if on_states[stay] > 0 else -held
                law = law + held if law.bounds[0] else held
            found.append(laws.add(law))
        held_by_state = np.array([to_float(each) for each in on_states])[state_code]
        return np.array(found, INDEX)[column], held_by_state[self.source]


def _ranked(keys: Array) -> tuple[Array, Array]:
    """The distinct keys in order, and each key's index among them. Small keys need no sorting."""
    if keys.max(initial=0) > 4 * len(keys):
        return np.unique(keys, return_inverse=True)
    is_used = np.bincount(keys) > 0
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[keys]


def _row_sums(
    numbers: list[Fraction], codes: Array, source: Array, size: int
) -> tuple[list[Fraction], Array]:
    """The distinct sums of each state's numbers, and each state's index among them.

    States that have the same numbers share one addition. A negative sum is taken as 0.
    """
    ordered = codes[np.argsort(source, kind="stable")].tolist()
    ends = np.cumsum(np.bincount(source, minlength=size)).tolist()
    rows, row = distinct([tuple(ordered[start:end]) for start, end in pairwise([0, *ends])])
    zero = Fraction(0)
    sums, place = distinct([max(sum((numbers[k] for k in each), zero), zero) for each in rows])
    return sums, place[row]


def variables_of(names: Sequence[str], columns: Iterable[Column]) -> dict[str, Array]:
    """Each variable's value in each state, from a column of text for each variable.

    A variable that is neither a number nor a Boolean is left out.
    """
    found = {}
    for name, (values, codes) in zip(names, columns, strict=False):
        if not name:
            continue
        if set(values) <= {"true", "false"}:
            found[name] = (np.array(values) == "true")[codes]
            continue
        try:
            found[name] = np.array([to_float(rational(each)) for each in values])[codes]
        except ModelError:
            continue
    return found
