"""The one typed record through which the rest of smrm reads a model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Self

import numpy as np

from hybrid.errors import ModelError, QueryError, quote
from hybrid.model.aliases import State
from hybrid.model.binding import Binding, bind
from hybrid.model.clocks import negative_time
from hybrid.model.dependence import linked
from hybrid.model.origin import TIME, Origin
from hybrid.model.transitions import DEFAULT_REWARD, Transitions
from hybrid.model.units import unit_named_in
from hybrid.scalars.expressions import Values
from numeric.arrays import Array


@dataclass(frozen=True, eq=False)
class ModelRecord:
    """Everything that a `Model` holds, already checked. `record_of(model)` gives it.

    A state is known here by its index in `table.states`, except in `target`.
    """

    name: str | None
    table: Transitions
    """The transitions as they were given."""
    parameters: Values
    """Each parameter's value, or None if it has none yet."""
    binding: Binding
    """The probabilities and the laws at those values."""
    normalize: bool
    labels: Mapping[str, Array]
    """The sorted indices of each label's states."""
    start: dict[int, Fraction]
    """The weight of each start state. It is empty if a file gives several and no weights."""
    target: tuple[State, ...] | None
    """The states and labels of the default target, as they were named."""
    origin: Origin = field(default_factory=Origin)
    clock: str | None = None
    """The reward that is the model's time, and that a question is about unless it names one."""
    unit: str | None = None
    """The unit of time that the user named, such as `"hours"`."""

    def __post_init__(self) -> None:
        column = self.table.rewards.get(self.clock or "")
        if column is not None and (i := self.binding.first_signed(column)) is not None:
            raise ModelError(
                f"{self.table.place(i)}: the reward {quote(self.clock)} is the model's clock. "
                + negative_time(self.binding.laws[column[i]])
            )

    @property
    def target_mask(self) -> Array:
        """Whether each state is in the default target."""
        mask = np.zeros(len(self.table.states), bool)
        mask[self.table.states.select(self.target or (), self.labels, "", ModelError)] = True
        return mask

    @property
    def time_reward(self) -> str | None:
        """The reward that stands for time: the clock, or else `time`, or else the only reward."""
        names = list(self.table.rewards)
        return self.clock or (TIME if TIME in names else names[0] if len(names) == 1 else None)

    def unit_of(self, reward: str) -> str | None:
        """The model's unit, if `reward` is counted in it."""
        return self.unit if reward == self.time_reward else None

    @property
    def unit_note(self) -> str | None:
        """The sentence that gives the model's unit under a drawing or a table, if it has one."""
        return self.unit and f"Times are in {self.unit}."

    def reward_title(self, reward: str) -> str:
        """A reward's name for a reader. An unnamed reward that has a unit is called `time`."""
        is_unnamed = reward == DEFAULT_REWARD and len(self.table.rewards) == 1
        return TIME if is_unnamed and self.unit else reward

    def reward_label(self, reward: str) -> str:
        """A reward's name for an axis, with its unit if it has one, as in `time (hours)`."""
        unit = self.unit_of(reward)
        title = self.reward_title(reward)
        return title if unit in (None, unit_named_in(title)) else f"{title} ({unit})"

    def knows(self, name: str) -> bool:
        """Whether a label or a state has this name."""
        return name in self.labels or self.table.states.find(name) is not None

    def require_values(self, names: Iterable[str]) -> None:
        """Raise a `QueryError` if any of the parameters in `names` has no value."""
        if missing := sorted(name for name in names if self.parameters.get(name, 0) is None):
            raise QueryError(
                f"The parameter {quote(missing[0])} has no value, and numerical work needs one. "
                f"Give it one: model.with_parameters({missing[0]}=...) or --set {missing[0]}=..."
            )

    def rebound(self, table: Transitions, parameters: Values) -> Self:
        """A copy with other transitions or parameter values, bound and checked again."""
        table = table if table is self.table else linked(table, parameters)
        binding = bind(table, parameters, self.normalize, [])
        return replace(self, table=table, parameters=parameters, binding=binding)
