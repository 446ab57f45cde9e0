"""The passage problem: the part of a model that lies between the start and the target.

The target is made absorbing, and graph search removes the states that cannot reach it or that the
start cannot reach. Every engine works on what is left.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from hybrid.distributions.base import Distribution, common_span
from hybrid.errors import QueryError
from hybrid.model.transitions import INDEX
from hybrid.passage.elapsed import resumed
from hybrid.passage.question import Question
from hybrid.runtime.limits import current_limits
from hybrid.scalars.expressions import to_float
from numeric.arrays import Array
from numeric.caching import cached_property
from numeric.graph import reachable


@dataclass(frozen=True)
class Passage:
    """The states and transitions that a path can use on its way from the start to the target.

    These states are said to be *under way*, and are numbered from 0 to `size - 1`. The whole target
    is merged into one more state, `size`. A transition is *lost* if it leaves a state under way
    for one from which the target cannot be reached.
    """

    question: Question
    """With `elapsed`, it is about a derived model; `question.as_asked` is the user's own."""
    states: Array
    """The model's state for each state here. Under `max_steps` one may occur several times."""
    place: Array
    """For each of the model's states as a start: its state here, `size`, or -1 if left out."""
    source: Array
    destination: Array
    transition: Array
    """The model's transition for each transition here."""
    lost_source: Array
    lost_transition: Array
    """The transitions after which the target cannot be reached."""
    start_round_off: float = 0.0
    """The relative error of the transitions out of the start, if a policy was followed to them."""
    grid_error: float | None = None
    """Set if a policy was followed on a grid. The passage then holds only the total's reach
    probability and moments, and this is the estimated relative error of the first two."""
    reach_error: float = 0.0
    """The estimated absolute error that such a grid leaves in the reach probability."""

    @property
    def size(self) -> int:
        return len(self.states)

    @cached_property
    def probability(self) -> Array:
        return self.question.record.binding.probability[self.transition]

    @cached_property
    def lost(self) -> Array:
        """Each state's probability of moving to where the target cannot be reached."""
        probability = self.question.record.binding.probability[self.lost_transition]
        return np.bincount(self.lost_source, probability, self.size).astype(float)

    @cached_property
    def rewards(self) -> tuple[Array, list[Distribution]]:
        """Each transition's index into the list of the laws that occur here."""
        column, laws = self.question.reward_column()
        column = column[self.transition]
        used = np.zeros(len(laws), bool)
        used[column] = True
        kept = [laws[i] for i in np.flatnonzero(used).tolist()]
        self.question.record.require_values({name for law in kept for name in law.names})
        return (np.cumsum(used, dtype=INDEX) - 1)[column], kept

    @cached_property
    def is_signed(self) -> bool:
        """Whether a path that arrives can collect a negative reward."""
        return any(law.is_signed for law in self.rewards[1])

    @cached_property
    def step(self) -> Fraction | None:
        """The spacing of the lattice that holds every total; None if a reward is continuous."""
        spans = {id(law.span): law.span for law in self.rewards[1]}
        span = common_span(spans.values())
        return None if span is None else span or Fraction(1)

    @cached_property
    def start(self) -> Array:
        """The start's weight on each state here, on the target, and on the states left out."""
        weights = np.zeros(self.size + 2)
        places = self.place[list(self.question.start)]
        np.add.at(weights, places, [to_float(weight) for weight in self.question.start.values()])
        return weights

    @cached_property
    def can_arrive(self) -> bool:
        """Whether some path from the start reaches the target."""
        return bool((self.place[list(self.question.start)] >= 0).any())

    @cached_property
    def may_miss(self) -> Array:
        """Whether a path from each state can fail to arrive."""
        return self.leading_to(self.lost_source)

    @cached_property
    def must_arrive(self) -> bool:
        """Whether the target is reached with probability 1, which the graph alone decides."""
        places = self.place[list(self.question.start)]
        return bool((places >= 0).all() and not self.may_miss[places[places < self.size]].any())

    def with_rewards(self, column: Array, laws: list[Distribution]) -> Passage:
        """The same graph with other `rewards`, from which its step and its sign follow afresh."""
        changed = replace(self)
        vars(changed)["rewards"] = column, laws
        return changed

    def require_arrival(self) -> None:
        if not self.can_arrive:
            raise QueryError(
                "The target cannot be reached from the start, so nothing is conditional on "
                "arrival. Check the start, the target, `avoid` and `max_steps`."
            )

    def leading_to(self, states: Array) -> Array:
        """Whether a path from each state can visit one of `states`."""
        roots = np.zeros(self.size + 1, bool)
        roots[states] = True
        found = reachable(self.destination, self.source, roots) if len(states) else roots
        return found[: self.size]


def reduce(
    question: Question, *, every_start: bool = False, possible: Array | None = None
) -> Passage:
    """The passage problem of a question.

    Args:
        question: The model, with its start and its target.
        every_start: Keep the states that the question's own start cannot reach.
        possible: Which transitions can be taken. By default, those whose probability is above 0
            at the model's values, which must all be there.
    """
    assert question.schedule is None, "`passage_of` follows a schedule"
    if question.elapsed is not None:
        question = resumed(question)
    record = question.record
    table = record.table
    if possible is None:
        record.require_values(table.names)
        possible = record.binding.probability > 0
    roots = np.full(len(table.states), every_start)
    roots[list(question.start)] = True
    transition = np.flatnonzero(possible & ~(question.target | question.avoid)[table.source])
    source, destination, target = (
        table.source[transition],
        table.destination[transition],
        question.target,
    )
    states = np.arange(len(roots), dtype=INDEX)
    as_start: Array | slice = slice(len(roots))
    if question.returning:
        # A start at which paths end gets a copy that is left as any other state, and never entered.
        copied = np.flatnonzero(roots & (target | question.avoid)).astype(INDEX)
        as_start = states.copy()
        as_start[copied] = len(states) + np.arange(len(copied))
        leaving = np.flatnonzero(possible & np.isin(table.source, copied))
        transition = np.append(transition, leaving)
        source = np.append(source, as_start[table.source[leaving]])
        destination = np.append(destination, table.destination[leaving])
        states, target = np.append(states, copied), np.append(target, np.zeros(len(copied), bool))
        roots = np.append(roots, np.ones(len(copied), bool))
    if question.max_steps is not None:
        source, destination, chosen, layered = _unrolled(
            source, destination, roots, question.max_steps
        )
        transition, target, states = transition[chosen], target[layered], states[layered]
        roots = np.concatenate([roots, np.zeros(len(states) - len(roots), bool)])

    under_way = reachable(destination, source, target) & ~target
    if np.count_nonzero(under_way) < len(under_way) / 2:  # the rest is then quicker without them
        used = np.flatnonzero(under_way[source])
        source, destination, transition = source[used], destination[used], transition[used]
    if not every_start or question.max_steps is not None:
        under_way &= reachable(source, destination, roots)
    size = np.count_nonzero(under_way)
    place = np.where(under_way, np.cumsum(under_way) - 1, np.where(target, size, -1)).astype(INDEX)
    source, destination = place[source], place[destination]
    kept, lost = (source >= 0) & (destination >= 0), (source >= 0) & (destination < 0)
    return Passage(
        question,
        states[under_way],
        place[as_start],
        source[kept],
        destination[kept],
        transition[kept],
        source[lost],
        transition[lost],
    )


def _unrolled(
    source: Array, destination: Array, roots: Array, steps: int
) -> tuple[Array, Array, Array, Array]:
    """The graph with a copy of each state for each number of steps taken, up to `steps`.

    The copies for step 0 keep the states' own numbers. Returns the sources and the destinations of
    the new edges, the original of each new edge, and the original of each new state.
    """
    size, limits = len(roots), current_limits()
    order = np.argsort(source, kind="stable")
    first = np.searchsorted(source[order], np.arange(size + 1))
    layers, layer, made, total = [np.arange(size)], np.flatnonzero(roots), 0, size
    numbers, edges = layer, [(layer[:0], layer[:0], layer[:0])]
    for taken in range(steps):
        degree = first[layer + 1] - first[layer]
        within = np.arange(degree.sum()) - np.repeat(np.cumsum(degree) - degree, degree)
        chosen = order[np.repeat(first[layer], degree) + within]
        if not len(chosen):
            break
        # A path of `size` steps holds a cycle, so every later layer will be needed: count them now.
        ahead = steps - taken if taken >= size else 1
        limits.require(
            f"Counting up to {steps:,} steps",
            "Lower max_steps",
            memory=150.0 * (made + ahead * len(chosen)) + 500.0 * ahead,
            operations=4e4 * ahead,
        )
        layer, heads = np.unique(destination[chosen], return_inverse=True)
        edges.append((np.repeat(numbers, degree), total + heads, chosen))
        numbers = total + np.arange(len(layer))
        layers.append(layer)
        made, total = made + len(chosen), total + len(layer)
    tails, heads, chosen = (np.concatenate(each) for each in zip(*edges, strict=True))
    return tails.astype(INDEX), heads.astype(INDEX), chosen, np.concatenate(layers).astype(INDEX)
