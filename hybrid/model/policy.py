"""`Policy`: the action to take, by the state and by what is spent."""

from __future__ import annotations

import math
from collections.abc import Iterator
from datetime import timedelta
from fractions import Fraction
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from hybrid.errors import ModelError, QueryError, quote, suggest
from hybrid.model import policy_views
from hybrid.model.aliases import State, States
from hybrid.model.choices import NO_CHOICE, Schedule
from hybrid.model.policy_views import Rule
from hybrid.model.record import ModelRecord
from hybrid.model.units import in_unit, is_duration
from hybrid.model.valuations import values_at
from hybrid.runtime.arguments import checked_horizon
from hybrid.scalars.expressions import to_float
from numeric.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

SLACK = 1 + 2e-15
"""Spending this close to the end of a range is at that end: 0.1 + 0.2 is at most 0.3."""


class Policy:
    """The action to take in each state, which may depend on what is spent. `optimize` makes one.

    Call it for an action, print it for its rules, or give it to `solve`, `simulate` or `validate`
    as `policy=`. It knows states and actions by their names, so it also serves another model with
    those names, such as the same model at other parameter values.

    Attributes:
        reward: The name of the reward that `spent` counts.
        depends_on_spending: Whether some state's action changes with what is spent.

    Examples:
        >>> route = smrm.DecisionModel(
        ...     [("home", "train", "work", 1, 10),
        ...      ("home", "car", "work", 0.6, 4),
        ...      ("home", "car", "work", 0.4, 25)], target="work")
        >>> policy = smrm.optimize(route, within=11).policy
        >>> policy("home"), policy("home", spent=5)
        ('train', 'car')
    """

    def __init__(
        self, record: ModelRecord, schedule: Schedule, reward: str, ends: Array | None = None
    ) -> None:
        # `ends` marks the states at which paths end, where the policy then says nothing.
        choices = record.table.choices
        assert choices is not None
        self._states, self._labels = record.table.states, dict(record.labels)
        self._choices, self._name = choices, record.name
        self._variables = record.origin.variables
        self._unit = record.unit_of(reward)
        self._schedule = _merged(schedule, ends)
        self.reward: str = reward
        self.depends_on_spending: bool = self._schedule.depends_on_spending

    def __call__(self, state: State, spent: float | timedelta = 0) -> str:
        """The action to take.

        Args:
            state: The state that the path has just entered.
            spent: How much of `reward` the path has collected so far.

        Raises:
            QueryError: The state is unknown, or paths end there, so that it has no action.

        Examples:
            >>> trip = smrm.DecisionModel(
            ...     [("a", "walk", "b", 1, 9), ("a", "ride", "b", 1, 3)], target="b")
            >>> smrm.optimize(trip).policy("a")
            'ride'
        """
        if (place := self._states.find(state)) is None:
            hint = suggest(state, self._states.names[:5000])
            raise QueryError(f"The policy knows no state {quote(state)}. {hint}")
        amount = self._checked_spending(spent)
        for rule in self._rules(np.array([place])):
            if amount <= _as_float(rule.up_to, math.inf) * SLACK:
                return rule.action
        raise QueryError(
            f"The policy has no action in {quote(state)}, since paths end there. Ask about a state "
            "on the way to the target."
        )

    def _checked_spending(self, spent: object) -> float:
        if is_duration(spent):
            try:
                return to_float(in_unit(spent, self._unit))
            except ModelError as error:
                raise QueryError(f"`spent`: {error}") from None
        if isinstance(spent, bool) or not isinstance(spent, Real) or spent < 0 or spent != spent:
            raise QueryError(f"`spent` is {quote(spent)}. Give a number, 0 or more.")
        try:
            return float(spent)
        except OverflowError:
            return math.inf

    @property
    def _acting(self) -> Array:
        """The states in which the policy names an action."""
        return np.flatnonzero(self._schedule.final_choice != NO_CHOICE)

    def _rules(self, places: Array) -> Iterator[Rule]:
        """The rules of these states, each state's in the order of spending."""
        schedule, choices = self._schedule, self._choices
        for place in places.tolist():
            entries, above = slice(*schedule.first[place : place + 2]), None
            values = values_at(self._variables, place)
            for end, choice in zip(schedule.end[entries], schedule.choice[entries], strict=True):
                up_to = None if end == math.inf else int(end) * schedule.step
                if choice != NO_CHOICE:
                    action = choices.actions[choices.action[choice]]
                    yield Rule(self._states.names[place], above, up_to, action, values)
                above = up_to

    def to_frame(self) -> DataFrame:
        """The rules as a pandas table, with a row for each state and range of spending.

        Returns:
            The columns `state`, `spent_above`, `spent_up_to` and `action`. A row holds while
            `spent_above < spent <= spent_up_to`. A state's first range begins at minus infinity,
            and its last ends at infinity. States where paths end have no row. For an imported
            model, a column for each variable follows, with its value in the state.

        Examples:
            >>> trip = smrm.DecisionModel(
            ...     [("a", "walk", "b", 1, 9), ("a", "ride", "b", 1, 3)], target="b")
            >>> smrm.optimize(trip).policy.to_frame()
              state  spent_above  spent_up_to action
            0     a         -inf          inf   ride
        """
        import pandas

        rows = [
            (state, _as_float(above, -math.inf), _as_float(up_to, math.inf), action, *values)
            for state, above, up_to, action, values in self._rules(self._acting)
        ]
        titles = policy_views.variable_titles(self._variables)
        return pandas.DataFrame(rows, columns=[*policy_views.COLUMNS, *titles])

    def plot(
        self, ax: Axes | None = None, *, states: States | None = None, horizon: float | None = None
    ) -> Axes:
        """Draw a bar for each state, coloured by the action at each amount spent, with Matplotlib.

        An imported model's states are named by their numbers and the values of their variables.
        A range of spending that is too narrow for a bar is marked by a line.

        Args:
            ax: The axes to draw on. By default, a new figure's.
            states: The states or labels to show. By default, up to 30 of the states that have
                several actions, with preference for those whose action changes with spending.
                Of those that are named, up to 75 are shown, with the same preference.
            horizon: Where the plot ends. By default, a little past the last change of action.

        Returns:
            The axes.

        Examples:
            >>> trip = smrm.DecisionModel(
            ...     [("a", "walk", "b", 1, 9), ("a", "ride", "b", 1, 3)], target="b")
            >>> smrm.optimize(trip).policy.plot().get_legend_handles_labels()[1]
            ['ride']
        """
        if states is None:
            places, count = self._notable(policy_views.MOST_BARS)
        else:
            named = self._states.select(states, self._labels, "`states`", QueryError)
            named = np.intersect1d(named, self._acting)
            places, count = self._changing_first(named)[: policy_views.MOST_CHOSEN_BARS], len(named)
        title = self._name
        if len(places) < count:
            title = f"{title or 'Policy'}: {len(places)} of {count:,} states"
        end = None if horizon is None else checked_horizon(horizon)
        rules = list(self._rules(np.sort(places)))
        return policy_views.draw(rules, ax, end, self._spending, title, list(self._variables))

    @property
    def _figure_size(self) -> tuple[float, float]:
        """The size in inches that suits the default plot."""
        bars = len(self._notable(policy_views.MOST_BARS)[0])
        return policy_views.figure_size(bars, bool(self._variables))

    def _notable(self, most: int) -> tuple[Array, int]:
        """Up to `most` states that have something to decide, and how many such states there are.

        Those whose action changes with spending come first.
        """
        acting = self._acting
        deciding = acting[np.bincount(self._choices.state)[acting] > 1]
        places = deciding if len(deciding) else acting
        return self._changing_first(places)[:most], len(places)

    def _changing_first(self, places: Array) -> Array:
        is_steady = np.diff(self._schedule.first)[places] == 1
        return places[np.argsort(is_steady, kind="stable")]

    @property
    def _spending(self) -> str:
        return policy_views.spending_in_words(self.reward, self._unit)

    def _table(self) -> tuple[list[list[str]], str]:
        """The first rules in words, and a caption."""
        caption = "Policy by state" + f" and {self._spending}" * self.depends_on_spending
        acting, schedule = self._acting, self._schedule
        count = int(np.count_nonzero(schedule.choice != NO_CHOICE))
        if count > policy_views.MOST_LINES:
            acting = self._notable(policy_views.MOST_LINES)[0]
        rules, variables = self._rules(acting), self._variables
        return policy_views.in_words(rules, count, self.depends_on_spending, variables), caption

    def __repr__(self) -> str:
        return policy_views.as_lines(*self._table())

    def _repr_html_(self) -> str:
        picture = self.plot if self.depends_on_spending else None
        return policy_views.as_html(*self._table(), picture, self._figure_size[1])


def _as_float(end: Fraction | None, otherwise: float) -> float:
    return otherwise if end is None else to_float(end)


def _merged(schedule: Schedule, ends: Array | None) -> Schedule:
    """The schedule with one entry for each run of a choice, and no choice in the states `ends`."""
    size = len(schedule.first) - 1
    state = np.repeat(np.arange(size), np.diff(schedule.first))
    choice = schedule.choice if ends is None else np.where(ends[state], NO_CHOICE, schedule.choice)
    is_kept = ((schedule.end == np.inf) | (choice != np.roll(choice, -1))) & (schedule.end >= 0)
    first = state[is_kept].searchsorted(np.arange(size + 1))
    return Schedule(first, schedule.end[is_kept], choice[is_kept], schedule.step)
