"""The model in which an action is chosen in each state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from hybrid.distributions.aliases import Reward
from hybrid.distributions.base import Distribution
from hybrid.errors import ModelError
from hybrid.model import arrays, restriction
from hybrid.model.aliases import Entries, RewardEntries, State
from hybrid.model.base import BaseModel
from hybrid.model.choices import Choices
from hybrid.model.model import Model
from hybrid.model.policy import Policy
from hybrid.scalars.aliases import Number
from hybrid.scalars.expressions import Scalar

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


class DecisionModel(BaseModel):
    """A Markov decision process whose transitions carry random rewards.

    In each state a policy picks one of the state's actions. One of that action's transitions is
    then chosen by its probability, and its reward is drawn and added to the total. A state with no
    actions is absorbing. `optimize` finds the best policy, and `solve` gives the total under one.

    Args:
        transitions: Rows of `(from, action, to, probability, reward)`. An action is text; an
            integer stands for its digits. The other entries are as for `Model`.
        initial: The start, as for `Model`.
        target: The target of any question that names none.
        states: Every state in order, among them any that no transition names.
        labels: Names for sets of states.
        parameters: The value of each name that probabilities and rewards use.
        name: A title for summaries and plots.
        normalize: Whether to rescale the probabilities of each state and action to sum to 1.
        clock: The reward that a question is about unless it names one.
        unit: The unit of time, as for `Model`.

    Raises:
        ModelError: If a transition or a keyword is wrong. The probabilities of each state and
            action must sum to within 1e-5 of 1, unless `normalize` is set.

    Examples:
        >>> route = smrm.DecisionModel(
        ...     [
        ...         ("home", "train", "work", 1, 10),
        ...         ("home", "car", "work", 0.6, 4),
        ...         ("home", "car", "work", 0.4, 25),
        ...     ],
        ...     target="work",
        ... )
        >>> route
        <DecisionModel: 2 states, 2 choices, 3 transitions>
    """

    _has_actions = True

    @classmethod
    def from_arrays(
        cls,
        source: Entries,
        action: Entries,
        destination: Entries,
        probability: Entries | Number,
        reward: RewardEntries,
        *,
        actions: Sequence[str] | None = None,
        distributions: Sequence[Reward] | Mapping[str, Sequence[Reward]] | None = None,
        **keywords: Any,
    ) -> DecisionModel:
        """A model from arrays with one entry for each transition: the way to build a large one.

        Args:
            source: The state that each transition leaves.
            action: The action that each transition belongs to.
            destination: The state that each transition enters.
            probability: Each transition's probability, or one for all.
            reward: Each transition's reward, or one for all. With `distributions`, it holds indices
                into that list. A dict of such arrays gives named rewards.
            actions: The names that integers in `action` are indices into.
            distributions: The laws that `reward` picks from, or a dict of such lists by the
                reward's name.
            **keywords: As for `Model.from_arrays`.

        Examples:
            >>> model = smrm.DecisionModel.from_arrays(
            ...     source=[0, 0, 0],
            ...     action=[0, 1, 1],
            ...     destination=[1, 1, 0],
            ...     probability=[1, 0.5, 0.5],
            ...     reward=[10, 3, 3],
            ...     actions=["safe", "quick"],
            ... )
            >>> model.actions(0)
            ('safe', 'quick')
        """
        if action is None:
            raise ModelError("`action` is None. Give one entry for each transition.")
        states = keywords.pop("states", None)
        table = arrays.from_columns(
            source, destination, probability, reward, distributions, states, action, actions
        )
        if states is None and len(table) and keywords.get("initial") is None:
            keywords["initial"] = table.states.names[table.source[0]]
        return cls(table, **keywords)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, **keywords: Any) -> DecisionModel:
        """A model from a table with one row for each transition.

        Args:
            frame: A DataFrame with the columns `from`, `action`, `to`, `probability` or `count`,
                and the rewards. A state whose `action` cells are all empty has the one action
                `continue`.
            **keywords: As for `Model.from_frame`. Counts are rescaled for each state and action.

        Examples:
            >>> import pandas as pd
            >>> rows = [("ill", "rest", "ill", 30), ("ill", "rest", "well", 10)]
            >>> rows += [("ill", "treat", "ill", 5), ("ill", "treat", "well", 15)]
            >>> frame = pd.DataFrame(rows, columns=["from", "action", "to", "count"])
            >>> smrm.DecisionModel.from_frame(frame, target="well").actions("ill")
            ('rest', 'treat')
        """
        from hybrid.formats.frames import from_frame

        return from_frame(DecisionModel, frame, None, keywords)

    @classmethod
    def from_networkx(cls, graph: nx.DiGraph, **keywords: Any) -> DecisionModel:
        """A model from a directed graph, whose edges have the attributes of `from_frame`'s columns.

        Args:
            graph: A `DiGraph`, or a `MultiDiGraph` if several actions join the same two states.
            **keywords: As for `Model.from_networkx`.

        Examples:
            >>> import networkx as nx
            >>> graph = nx.MultiDiGraph()
            >>> _ = graph.add_edge("a", "b", action="walk", probability=1, reward=9)
            >>> _ = graph.add_edge("a", "b", action="run", probability=1, reward="poisson(4)")
            >>> smrm.DecisionModel.from_networkx(graph, target="b")
            <DecisionModel: 2 states, 2 choices, 2 transitions>
        """
        from hybrid.formats.frames import from_networkx

        return from_networkx(DecisionModel, graph, keywords)

    @property
    def _choices(self) -> Choices:
        assert self._record.table.choices is not None
        return self._record.table.choices

    def actions(self, state: State | None = None) -> tuple[str, ...]:
        """The actions of a state, in the order in which they were named.

        Args:
            state: The state. By default, the actions of the whole model are given.

        Raises:
            ModelError: If the model has no such state.

        Examples:
            >>> model = smrm.DecisionModel([("a", "walk", "b", 1, 9), ("a", "run", "b", 1, 4)])
            >>> model.actions("a"), model.actions("b")
            (('walk', 'run'), ())
        """
        choices = self._choices
        if state is None:
            return tuple(choices.actions[k] for k in dict.fromkeys(choices.action.tolist()))
        (place,) = self._record.table.states.select([state], {}, "`state`", ModelError)
        return tuple(map(choices.name, choices.of_state(place)))

    def with_policy(self, policy: Mapping[Any, str] | Policy) -> Model:
        """The Markov chain in which each state takes one action, to ask any question of.

        Args:
            policy: A dict of actions by state, or a `Policy` that does not depend on spending. A
                state with one action needs no entry. Nor does one that paths from the start cannot
                reach before the target: the chain then lacks it, and the states that lead to it.
                A state of the target is absorbing if it is left out, or leads to one that is.

        Returns:
            A `Model` with the same start, target, labels, parameters and rewards.

        Raises:
            QueryError: If the policy leaves out a state that it can reach, names a state or an
                action that is not there, or depends on spending.

        Examples:
            >>> model = smrm.DecisionModel(
            ...     [("a", "walk", "b", 1, 9), ("a", "ride", "b", 1, "poisson(3)")], target="b"
            ... )
            >>> smrm.solve_exact(model.with_policy({"a": "ride"})).mean()
            3
        """
        return restriction.with_policy(self, policy)

    def transitions(self) -> Iterator[tuple[State, str, State, Scalar, dict[str, Distribution]]]:
        """The transitions in the order and form in which they were given.

        Yields:
            A row `(from, action, to, probability, rewards)`, which `DecisionModel` takes back. The
                probability is a `Fraction` or an expression, and `rewards` is a dict of laws.

        Examples:
            >>> list(smrm.DecisionModel([("a", "go", "b", 1, "poisson(3)")]).transitions())
            [('a', 'go', 'b', Fraction(1, 1), {'reward': poisson(3)})]
        """
        table, names, choices = self._record.table, self.states, self._choices
        for i in range(len(table)):
            yield (
                names[table.source[i]],
                choices.name(choices.of_transition[i]),
                names[table.destination[i]],
                table.number(i),
                table.rewards_of(i),
            )
