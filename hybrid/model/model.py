"""The model that users build, and that every question is asked of."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from hybrid.distributions.aliases import Reward
from hybrid.distributions.base import Distribution
from hybrid.model import arrays, generator, matrix_models
from hybrid.model.aliases import Entries, RewardEntries, State
from hybrid.model.base import BaseModel, record_of, with_record
from hybrid.model.clocks import Clock, Rate, marked_rows
from hybrid.scalars.aliases import Number
from hybrid.scalars.expressions import Scalar

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

__all__ = ["Model", "record_of", "with_record"]


class Model(BaseModel):
    """A Markov chain whose transitions carry random rewards.

    In each state, one of its transitions is chosen by its probability. That transition's reward
    is then drawn from its law, independently of the past, and added to the total. A state with no
    transitions is absorbing. Several transitions may join the same two states.

    A model is checked when it is made, and never changes: the `with_` methods give new models.
    States that differ only in letter case or spacing stay apart, with a `ModelWarning`.

    Args:
        transitions: Rows of `(from, to, probability, reward)`. A state is a string or an integer.
            A probability is a number, or text such as `"1 - p"`. A reward is a number, a law from
            `smrm.dist` or SciPy, or text such as `"2 + poisson(3)"`. A dict of these, such as
            `{"time": 2, "cost": 40}`, gives named rewards; a name that a row leaves out is 0 there.
            A reward's text may be linear in the row's other rewards, as `"400 + 800 * time"` is.
        initial: The start: a state, a dict or a Series of states and their probabilities, or a
            list with a probability for each state in order. By default the first of `states`, or
            else the first state named.
        target: The target of any question that names none: a state, a label, or a list of them.
        states: Every state in order, among them any that no transition names. By default, the
            states in the order in which the transitions name them.
        labels: Names for sets of states, such as `{"finished": ["done", "failed"]}`.
        parameters: The value of each name that probabilities and rewards use. A parameter whose
            value is None can stay a symbol in `solve_exact`, but needs a value for `solve`.
        name: A title for summaries and plots.
        normalize: Whether to rescale the probabilities out of each state, and those of `initial`,
            to sum to 1. Counts may then stand for probabilities.
        clock: The reward that is the model's time. A question that names no reward is then about
            this one. In a model of rates or clocks it is `time`.
        unit: The unit of time: `"seconds"`, `"minutes"`, `"hours"`, `"days"`, `"weeks"` or
            `"years"` (365.25 days). A reward that is a timedelta, or text such as `"1:30"`, is
            converted to it. Summaries and plots show it for the clock, or else for the reward
            named `time`, or else for the only reward.

    Raises:
        ModelError: If a transition or a keyword is wrong. The probabilities out of a state must
            sum to within 1e-5 of 1, unless `normalize` is set.

    Examples:
        >>> model = smrm.Model(
        ...     [
        ...         ("build", "test", 1, "poisson(6)"),
        ...         ("test", "build", "p", 2),
        ...         ("test", "done", "1 - p", 1),
        ...     ],
        ...     target="done",
        ...     parameters={"p": 0.2},
        ... )
        >>> model
        <Model: 3 states, 3 transitions>
        >>> round(smrm.solve(model).mean(), 6)
        9.0
    """

    @classmethod
    def from_matrix(cls, P: Entries, rewards: RewardEntries = 1, **keywords: Any) -> Model:
        """A model from a matrix of transition probabilities, with its states numbered by row.

        Args:
            P: A square matrix: dense, from `scipy.sparse`, or a DataFrame. `P[i, j]` is the
                probability of moving from state i to state j. A row of zeros is an absorbing state.
                If both axes of a DataFrame hold the same labels, its columns are put in the order
                of its rows, and text labels become the model's `labels`. To have the labels as the
                states, use `from_frame`.
            rewards: One reward for all transitions; a matrix of rewards with the shape of `P`; or
                the reward for leaving each state, as a Series or a dict with a key for every
                state. Any other dict gives named rewards, each in one of these forms. By default,
                steps are counted.
            **keywords: Those of `Model`. `states` names the rows; by default they are the integers
                from 0. If it holds a DataFrame's labels, it is matched to them in any order. The
                start is the first state, unless `initial` names another.

        Raises:
            ModelError: If the matrix is transposed, so that its columns sum to 1 and its rows do
                not; or if the axes of a DataFrame share only some of their labels.

        Examples:
            >>> coin = smrm.Model.from_matrix(
            ...     [[0.5, 0.5], [0, 0]], 3, states=["toss", "heads"], target="heads"
            ... )
            >>> round(smrm.solve(coin).pmf(6), 6)
            0.25
        """
        return cls(**matrix_models.from_matrix(P, rewards, keywords))

    @classmethod
    def from_arrays(
        cls,
        source: Entries,
        destination: Entries,
        probability: Entries | Number,
        reward: RewardEntries,
        *,
        distributions: Sequence[Reward] | Mapping[str, Sequence[Reward]] | None = None,
        **keywords: Any,
    ) -> Model:
        """A model from arrays with one entry for each transition.

        Arrays of numbers are read without a Python object for each transition, so this is the way
        to build a model with millions of them.

        Args:
            source: The state that each transition leaves.
            destination: The state that each transition enters.
            probability: Each transition's probability, or one for all.
            reward: Each transition's reward, or one for all. With `distributions`, it holds indices
                into that list. A dict of such arrays gives named rewards.
            distributions: The laws that `reward` picks from, or a dict of such lists by the
                reward's name.
            **keywords: `initial`, `target`, `states`, `labels`, `parameters`, `name` and
                `normalize`, as for `Model`. If `states` holds text, integers in `source` and
                `destination` are indices into it. Without `initial` or `states`, the start is
                `source[0]`.

        Examples:
            >>> model = smrm.Model.from_arrays(
            ...     source=[0, 0, 1],
            ...     destination=[1, 2, 2],
            ...     probability=[0.5, 0.5, 1],
            ...     reward=[0, 1, 1],
            ...     distributions=["poisson(4)", 10],
            ...     target=2,
            ... )
            >>> round(smrm.solve(model).mean(), 6)
            12.0
        """
        states = keywords.pop("states", None)
        table = arrays.from_columns(source, destination, probability, reward, distributions, states)
        if states is None and len(table) and keywords.get("initial") is None:
            keywords["initial"] = table.states.names[table.source[0]]
        return cls(table, **keywords)

    @classmethod
    def from_clocks(cls, transitions: Iterable[Sequence[Any]], **keywords: Any) -> Model:
        """A model in which the transitions out of each state race.

        On entering a state, all its clocks start afresh. The first to ring picks the transition,
        and its reading is the reward `time`. The first listed wins a tie. Any other reward is paid
        once for each transition, so a cost by the hour is written `"100 * time"`.

        Args:
            transitions: Rows of `(from, to, clock)`, or with a dict of other rewards as a fourth
                entry. A clock is a number, a law, or text that may name parameters.
            **keywords: Those of `Model`.

        Examples:
            >>> pump = smrm.Model.from_clocks(
            ...     [
            ...         ("up", "failed", "weibull(2, 1000)", {"cost": 5000}),
            ...         ("up", "service", 500, {"cost": 400}),
            ...         ("service", "up", "uniform(2, 6)"),
            ...     ],
            ...     target="failed",
            ... )
            >>> round(smrm.solve(pump).mean(), 4)
            2099.4478
        """
        return cls(marked_rows(transitions, Clock), **keywords)

    @classmethod
    def from_rates(
        cls,
        rates: Iterable[Sequence[Any]] | Entries | pd.DataFrame | Mapping[Any, Mapping],
        rewards: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> Model:
        """A continuous-time Markov chain, from the rates of its transitions.

        A rate is an exponential clock, as in `from_clocks`, and a rate of 0 is no transition. The
        time spent in each state is the reward `time`. Any other reward is paid once for each
        transition, so a cost by the hour is written `"100 * time"`.

        Args:
            rates: Tuples `(from, to, rate)`, each perhaps with a dict of other rewards as a fourth
                entry. Or a generator matrix: dense, from `scipy.sparse`, or labelled with its
                states as a DataFrame or a dict of dicts. Each diagonal entry is 0, or minus the sum
                of its row. A rate is a number, or text such as `"2 * failure"`.
            rewards: For a matrix, a dict by name of what `from_matrix` takes as a reward.
            **keywords: Those of `Model`. For a matrix with no labels, `states` names the rows.

        Raises:
            ModelError: If a rate is negative, a diagonal entry does not fit its row, the matrix is
                transposed, or a list of lists could be either transitions or a matrix.

        Examples:
            >>> rows = [("both", "one", "2 * l"), ("one", "both", "m"), ("one", "none", "l")]
            >>> pair = smrm.Model.from_rates(rows, target="none", parameters={"l": 0.001, "m": 0.1})
            >>> round(smrm.solve(pair).mean(), 6)
            51500.0
            >>> smrm.solve_exact(pair, free=["l", "m"]).mean()
            (3*l + m)/(2*l**2)
        """
        return cls(**generator.from_rates(rates, rewards, keywords))

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame | Mapping[Any, Mapping],
        rewards: RewardEntries | None = None,
        **keywords: Any,
    ) -> Model:
        """A model from a table of transitions, or from a matrix that is labelled with its states.

        Args:
            frame: A DataFrame with one row for each transition, whose columns are those of a table
                in a file: `from`, `to`, then `probability`, `count`, `rate` or `clock`, and the
                rewards. Or a matrix of probabilities, as a DataFrame or a dict of dicts
                `{from: {to: probability}}`. Its rows and columns are matched by label, in any
                order. An empty cell is 0, and a state with no row is absorbing.
            rewards: For a matrix, what `from_matrix` takes, matched by label. By default, steps
                are counted.
            **keywords: Those of `Model`. They override those that `to_frame` kept with the table.
                A `count` column turns `normalize` on by default. For a table of transitions,
                `columns` names the header of a role, as in `{"from": "Origin"}`.

        Examples:
            >>> import pandas as pd
            >>> frame = pd.DataFrame(
            ...     {"from": ["a", "a"], "to": ["a", "b"], "count": [30, 10], "reward": [2, 1]}
            ... )
            >>> model = smrm.Model.from_frame(frame, target="b")
            >>> round(smrm.solve(model).mean(), 6)
            7.0
            >>> matrix = {"well": {"well": 0.9, "ill": 0.1}, "ill": {"well": 0.5, "dead": 0.5}}
            >>> model = smrm.Model.from_frame(matrix, {"well": 10, "ill": 90, "dead": 0})
            >>> round(smrm.solve(model, "dead").mean(), 6)
            380.0
        """
        from hybrid.formats.frames import from_frame

        return from_frame(Model, frame, rewards, keywords)

    @classmethod
    def from_networkx(cls, graph: nx.DiGraph, **keywords: Any) -> Model:
        """A model from a NetworkX graph whose nodes are states and whose edges are transitions.

        Args:
            graph: A `DiGraph` or a `MultiDiGraph`. An edge's attributes are read as the columns of
                a table: `probability`, `count`, `rate` or `clock`, and `reward`. Named rewards are
                a dict under `reward`, or one attribute `reward:NAME` for each.
            **keywords: Those of `Model`. They override those that `to_networkx` kept with the
                graph. By default `states` is the nodes in order, and the start is the first.
                `columns` names the attribute for a role, as in `{"probability": "weight"}`.

        Examples:
            >>> import networkx as nx
            >>> graph = nx.DiGraph()
            >>> graph.add_edge("a", "b", probability=1, reward="poisson(3)")
            >>> smrm.Model.from_networkx(graph, target="b")
            <Model: 2 states, 1 transitions>
        """
        from hybrid.formats.frames import from_networkx

        return from_networkx(Model, graph, keywords)

    def transitions(
        self,
    ) -> Iterator[tuple[State, State, Scalar | Rate | Clock, dict[str, Distribution]]]:
        """The transitions in the order and form in which they were given.

        Parameters are still names, and no probability is rescaled.

        Yields:
            A row `(from, to, probability, rewards)`. The probability is a `Fraction` or an
                expression, and `rewards` is a dict of laws by the reward's name. A transition
                that races has `Rate(value)` or `Clock(law)` in place of the probability, and no
                `time` among its rewards. `Model` takes these rows back.

        Examples:
            >>> list(smrm.Model([("a", "b", 1, "poisson(3)")]).transitions())
            [('a', 'b', Fraction(1, 1), {'reward': poisson(3)})]
        """
        table, names = self._record.table, self.states
        for i in range(len(table)):
            yield (
                names[table.source[i]],
                names[table.destination[i]],
                table.given(i),
                table.given_rewards(i),
            )
