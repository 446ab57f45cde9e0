"""What Markov chains and decision models have in common."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np

from hybrid.distributions.aliases import Reward
from hybrid.errors import ModelError, quote, suggest
from hybrid.model import assign
from hybrid.model.aliases import Start, State, States
from hybrid.model.binding import bind, read_parameters
from hybrid.model.clocks import read_clock
from hybrid.model.dependence import linked
from hybrid.model.drawing import draw_model, model_html
from hybrid.model.record import ModelRecord
from hybrid.model.start import read_start
from hybrid.model.states import StateNames, as_list, as_state, warn_of_twins
from hybrid.model.transitions import Transitions, from_rows
from hybrid.model.units import laws_in_unit
from hybrid.scalars.aliases import Number
from hybrid.scalars.expressions import Scalar
from numeric.arrays import Array

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    from matplotlib.axes import Axes


M = TypeVar("M", bound="BaseModel")


class BaseModel(ABC):
    """The checks, settings and views that `Model` and `DecisionModel` share."""

    _has_actions: ClassVar[bool] = False

    def __init__(
        self,
        transitions: Iterable[Sequence[Any]] | Transitions,
        *,
        initial: Start | None = None,
        target: States | None = None,
        states: Iterable[State] | None = None,
        labels: Mapping[str, States] | None = None,
        parameters: Mapping[str, Number | None] | None = None,
        name: str | None = None,
        normalize: bool = False,
        clock: str | None = None,
        unit: str | None = None,
    ) -> None:
        if not isinstance(name, str | None):
            raise ModelError(f"`name` is {quote(name)}. Give text.")
        if not isinstance(normalize, bool | np.bool_):
            raise ModelError(f"`normalize` is {quote(normalize)}. Give true or false.")
        findings: list[str] = []
        if not isinstance(transitions, Transitions):
            transitions = from_rows(transitions, states, findings, unit, self._has_actions)
        assert (transitions.choices is not None) == self._has_actions
        if not len(transitions.states):
            raise ModelError("The model has no states. Give it at least one transition.")
        warn_of_twins(transitions.states)
        if normalize and transitions.choices is not None:  # otherwise the sums show a slip
            warn_of_twins(StateNames(transitions.choices.actions), "action")
        transitions = replace(transitions, laws=laws_in_unit(transitions.laws, unit))
        values, normalize = read_parameters(parameters), bool(normalize)
        places = _read_labels(labels, transitions.states, findings)
        start, goal = {0: Fraction(1)}, None
        try:
            if initial is not None:
                start = read_start(
                    initial, transitions.states, places, normalize, "`initial`", ModelError
                )
        except ModelError as error:
            findings.append(str(error))
        try:
            if target is not None:
                goal = tuple(map(as_state, as_list(target)))
                transitions.states.select(goal, places, "`target`", ModelError)
        except ModelError as error:
            findings.append(str(error))
        clock = read_clock(clock, transitions.rewards, transitions.races is not None, findings)
        transitions = transitions if findings else linked(transitions, values)
        binding = bind(transitions, values, normalize, findings)
        self._record = ModelRecord(
            name,
            transitions,
            values,
            binding,
            normalize,
            places,
            start,
            goal,
            clock=clock,
            unit=unit,
        )

    def to_frame(self) -> pd.DataFrame:
        """The transitions as a pandas table, which `from_frame` reads back.

        Returns:
            A table with the columns `from`, `to`, `probability` (or `count`, `rate` or `clock`),
                and `reward` or one `reward:NAME` for each named reward; a `DecisionModel` has
                `action` too. Its `attrs["smrm"]` keeps the model's name, start, target, labels,
                parameters, states, clock and unit.

        Examples:
            >>> smrm.Model([("a", "b", 1, "poisson(3)")]).to_frame()
              from to  probability      reward
            0    a  b            1  poisson(3)
        """
        from hybrid.formats.frames import to_frame

        return to_frame(self)

    def to_networkx(self) -> nx.MultiDiGraph:
        """The model as a NetworkX graph, which `from_networkx` reads back.

        Returns:
            A `MultiDiGraph` with a node for each state and an edge for each transition. An edge's
                attributes are named as the columns of `to_frame`. Its `graph["smrm"]` keeps the
                model's name, start, target, labels, parameters, clock and unit.

        Raises:
            UnsupportedError: If NetworkX is not installed.

        Examples:
            >>> graph = smrm.Model([("a", "b", 1, "poisson(3)")]).to_networkx()
            >>> list(graph.edges(data="reward"))
            [('a', 'b', 'poisson(3)')]
        """
        from hybrid.formats.frames import to_networkx

        return to_networkx(self)

    @property
    def name(self) -> str | None:
        """The title that summaries and plots show, or None.

        Examples:
            >>> smrm.Model([("a", "b", 1, 2)], name="One step").name
            'One step'
        """
        return self._record.name

    @property
    def states(self) -> Sequence[State]:
        """The states in order. Those that a matrix or arrays number from 0 come as a `range`.

        Examples:
            >>> smrm.Model([("a", "b", 1, 2), ("b", "c", 1, 3)]).states
            ('a', 'b', 'c')
        """
        return self._record.table.states.names

    @property
    def initial(self) -> State | dict[State, Fraction] | None:
        """The start state, or a dict of probabilities if paths may start in several states.

        It is None if an imported file gives several initial states and no probabilities.

        Examples:
            >>> rows = [("a", "b", 1, 2), ("b", "c", 1, 3)]
            >>> smrm.Model(rows).initial
            'a'
            >>> smrm.Model(rows, initial={"a": 0.25, "b": 0.75}).initial
            {'a': Fraction(1, 4), 'b': Fraction(3, 4)}
        """
        weights = {self.states[place]: weight for place, weight in self._record.start.items()}
        return weights if len(weights) > 1 else next(iter(weights), None)

    @property
    def target(self) -> State | list[State] | None:
        """The default target: a state or a label, a list of several, or None if there is none.

        Examples:
            >>> smrm.Model([("a", "b", 1, 2)], target="b").target
            'b'
        """
        if self._record.target is None:
            return None
        return (
            self._record.target[0] if len(self._record.target) == 1 else list(self._record.target)
        )

    @property
    def labels(self) -> dict[str, list[State]]:
        """The states that each label stands for, in the order of `states`.

        Examples:
            >>> rows = [("play", "won", 0.5, 1), ("play", "lost", 0.5, 1)]
            >>> smrm.Model(rows, labels={"over": ["won", "lost"]}).labels
            {'over': ['won', 'lost']}
        """
        names = self.states
        return {
            label: [names[i] for i in each.tolist()] for label, each in self._record.labels.items()
        }

    @property
    def parameters(self) -> dict[str, Scalar | None]:
        """Each parameter's exact value, or None if it has none yet.

        A rational value is a `Fraction`. Any other, such as `sqrt(2)`, stays an expression.

        Examples:
            >>> rows = [("a", "b", 1, "binomial(n, p)")]
            >>> smrm.Model(rows, parameters={"p": 0.1, "n": None}).parameters
            {'p': Fraction(1, 10), 'n': None}
        """
        return dict(self._record.parameters)

    @property
    def reward_names(self) -> tuple[str, ...]:
        """The names of the model's rewards. A single unnamed reward is called `reward`.

        Examples:
            >>> smrm.Model([("a", "b", 1, {"time": 2, "cost": 40})]).reward_names
            ('time', 'cost')
        """
        return tuple(self._record.table.rewards)

    @abstractmethod
    def transitions(self) -> Iterator[tuple]:
        """The rows that the constructor takes back."""

    def with_parameters(self, /, **values: Number | None) -> Self:
        """A new model with other values for some parameters.

        Args:
            **values: The new value of each parameter to change, or None to leave it without one.

        Raises:
            ModelError: If the model has no such parameter, or a value puts a probability or a
                reward out of range.

        Examples:
            >>> model = smrm.Model([("a", "b", 1, "poisson(m)")], target="b", parameters={"m": 3})
            >>> round(smrm.solve(model.with_parameters(m=5)).mean(), 6)
            5.0
        """
        known = self._record.parameters
        for name in values.keys() - known.keys():
            raise ModelError(f"The model has no parameter {quote(name)}. {suggest(name, known)}")
        changed = {**known, **read_parameters(values)}
        return with_record(self, self._record.rebound(self._record.table, changed))

    def with_reward(
        self,
        reward: Reward,
        *,
        name: str | None = None,
        action: str | Iterable[str] | None = None,
        leaving: States | None = None,
    ) -> Self:
        """A new model in which the chosen transitions have this reward.

        By default every transition is chosen. With both `action` and `leaving`, a transition must
        match both.

        Args:
            reward: A number, a law from `smrm.dist` or SciPy, or text such as `"poisson(3)"`.
            name: The reward to set. It may be left out if the model has only one. A new name adds
                a reward, which is 0 on the transitions that are not chosen.
            action: Choose only the transitions with this action, or one of these. A
                `DecisionModel` has actions, and so may an imported chain, such as PRISM's.
            leaving: Choose only the transitions out of this state or label, or one of these.

        Raises:
            ModelError: If no transition is chosen, or `name` is needed and missing.

        Examples:
            >>> model = smrm.Model([("a", "b", 1, 1), ("b", "c", 1, 1)], target="c")
            >>> slower = model.with_reward("poisson(5)", leaving="b")
            >>> round(smrm.solve(slower).mean(), 6)
            6.0
        """
        return with_record(self, assign.with_reward(self._record, reward, name, action, leaving))

    def with_mean_rewards(self) -> Self:
        """A new model in which each law is replaced by a constant: its mean.

        The mean total stays the same, so comparing the two models shows how much of the spread
        comes from the rewards. The means are taken at the parameters' present values, and do not
        follow later changes to them. A race becomes its chances of winning, each with its mean
        reading as the `time`.

        Raises:
            ModelError: If a law has an infinite mean.
            QueryError: If a law uses a parameter that has no value.

        Examples:
            >>> model = smrm.Model([("a", "b", 1, "geometric(0.25)")])
            >>> list(model.with_mean_rewards().transitions())
            [('a', 'b', Fraction(1, 1), {'reward': 4})]
        """
        return with_record(self, assign.with_mean_rewards(self._record))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, BaseModel):
            return NotImplemented
        return (
            self._settings() == other._settings()
            and len(self._record.table) == len(other._record.table)
            and all(a == b for a, b in zip(self.transitions(), other.transitions(), strict=True))
        )

    def _settings(self) -> tuple:
        """Everything but the transitions that two equal models have in common."""
        named = (tuple(self.states), self.labels, self._record.parameters)
        return (
            self._record.name,
            self._record.normalize,
            self._record.start,
            self._record.target,
            self._record.clock,
            self._record.unit,
            *named,
        )

    def __hash__(self) -> int:
        return hash((self._record.name, len(self.states), len(self._record.table)))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the model's graph, with the start in blue and the target in green.

        Rates are blue arrows, clocks are dashed, and an action leads to a dot where chance takes
        over. Counts are shown as probabilities, as in `0.7 (140 of 200)`. Numbers are rounded to 3
        digits, or to as many as tell a law's arguments apart. The text grows and shrinks with the
        axes.

        Args:
            ax: The Matplotlib axes to draw on. By default, those of a new figure.

        Returns:
            The axes.

        Raises:
            LimitError: If the model has over 40 states or 120 transitions. Save a larger one as
                `.dot`, and draw that with Graphviz.

        Examples:
            >>> ax = smrm.Model([("a", "b", 1, "poisson(3)")], target="b", name="One step").plot()
            >>> ax.get_title()
            'One step'
        """
        return draw_model(self._record, ax)

    def _repr_html_(self) -> str:
        return model_html(self._record)

    def __repr__(self) -> str:
        title = f" {self._record.name!r}" if self._record.name else ""
        table = self._record.table
        kind, choices = "Model", ""
        if table.choices is not None:
            kind, choices = "DecisionModel", f"{len(table.choices):,} choices, "
        return f"<{kind}{title}: {len(self.states):,} states, {choices}{len(table):,} transitions>"


def record_of(model: BaseModel) -> ModelRecord:
    """The arrays and settings of a model, for the rest of smrm to read."""
    return model._record


def with_record(model: M, record: ModelRecord) -> M:
    """A model of the same class that holds `record`."""
    changed = copy.copy(model)
    changed._record = record
    return changed


def _read_labels(labels: object, states: StateNames, findings: list[str]) -> dict[str, Array]:
    """The sorted indices of each label's states. Problems are added to `findings`."""
    if not isinstance(labels, Mapping | None):
        raise ModelError(f"`labels` is {quote(labels)}. Give a dict of lists of states.")
    places = {}
    for label, members in (labels or {}).items():
        role = f"The label {quote(label)}"
        if not isinstance(label, str):
            findings.append(f"{role} is not text. Name it with a string.")
            continue
        try:
            places[label] = states.select(members, {}, role, ModelError)
        except ModelError as error:
            places[label] = np.empty(0, np.int64)
            findings.append(str(error))
            continue
        if (same := states.position(label)) is not None and list(places[label]) != [same]:
            findings.append(f"{role} has the name of a state. Rename one of them.")
    return places
