"""The actions in a table or a model file, and whether a table's are to be chosen among."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from hybrid.distributions.finite import SUM_TOLERANCE
from hybrid.errors import ModelError, ModelWarning, warn
from hybrid.formats.cells import Unreadable, read_state
from hybrid.formats.numbers import Column, Where, converted, distinct
from hybrid.model.binding import read_parameters, weights_at
from hybrid.model.choices import Choices, as_action
from hybrid.model.transitions import INDEX, Transitions
from numeric.arrays import Array

ONLY_ACTION = "continue"
"""The action of a state whose transitions name none."""
AS_DECISIONS = "give decisions=True (--decisions), or use DecisionModel"


def with_only_actions(sources: Sequence[Any], actions: Sequence[Any], where: Where) -> list:
    """The `actions`, with `ONLY_ACTION` for each None. A state names all its actions, or none."""
    named = {state for state, action in zip(sources, actions, strict=True) if action is not None}
    for i, (state, action) in enumerate(zip(sources, actions, strict=True)):
        if action is None and state in named:
            raise _missing_action(where(i))
    return [ONLY_ACTION if action is None else action for action in actions]


def _missing_action(place: str) -> ModelError:
    return ModelError(
        f"{place}: The action is missing, though other transitions of this state have one. Name "
        "it in each."
    )


def read_choices(column: Column, source: Array, where: Where, is_text: bool) -> Choices:
    """The choices that a column of actions makes. `is_text` says that it comes from a file."""

    def read(cell: Any) -> str | None:
        if isinstance(cell, Unreadable):
            raise ModelError(cell.message)
        if cell == "":
            return None
        is_whole = isinstance(cell, float) and cell.is_integer()
        if is_whole or (is_text and isinstance(cell, str)):
            cell = read_state(cell)
        return as_action(str(cell) if isinstance(cell, float | bool) else cell)

    found = converted(column.values, column.codes, read, where)
    is_missing = np.array([action is None for action in found])[column.codes]
    if (is_wrong := is_missing & np.isin(source, source[~is_missing])).any():
        raise _missing_action(where(int(np.argmax(is_wrong))))
    names, codes = distinct([ONLY_ACTION if action is None else action for action in found])
    return Choices.of(source, codes[column.codes], tuple(names))


def has_decisions(
    table: Transitions, column: Column, parameters: Any, is_rescaled: bool
) -> bool | None:
    """Whether the probabilities sum to 1 for each state and action, and not for each state.

    If they do neither, the reading that fits more often is taken, so that the error points at the
    slip. Weights that are to be rescaled fit both. They give None if they look like choices.
    """
    names, codes = distinct(column.values)
    choices = Choices.of(table.source, codes[column.codes].astype(INDEX), names)
    is_rival = np.bincount(choices.state)[choices.state] > 1
    if not is_rival.any():
        return False
    weight = _typical_weights(table, parameters)
    off_by_state = abs(np.bincount(table.source, weight) - 1)[np.unique(choices.state[is_rival])]
    off_by_choice = abs(np.bincount(choices.of_transition, weight) - 1)[is_rival]
    if not (off_by_state > SUM_TOLERANCE * (1 + 1e-9)).any():
        return False
    if not is_rescaled:
        return bool((off_by_choice <= SUM_TOLERANCE).sum() > (off_by_state <= SUM_TOLERANCE).sum())
    is_branching = np.bincount(choices.of_transition)[is_rival] > 1
    return None if is_branching.any() or (off_by_choice <= SUM_TOLERANCE).all() else False


def warn_of_choices() -> None:
    """Warn that a table was read as a chain, though `has_decisions` was in doubt."""
    warn(
        "The table was rescaled for each state, as a Markov chain, and its actions were passed "
        f"over. If they are to be chosen among, {AS_DECISIONS}. If not, give decisions=False "
        "(--no-decisions).",
        ModelWarning,
    )


def sums_like_decisions(table: Transitions, parameters: Any) -> bool:
    """Whether the probabilities of each state sum to a whole number, and some to 2 or more."""
    weight = _typical_weights(table, parameters)
    if not (weight <= 1).all():
        return False
    sums = np.bincount(table.source, weight)
    return bool(sums.max() > 1.5 and np.allclose(sums, sums.round(), rtol=0, atol=SUM_TOLERANCE))


def _typical_weights(table: Transitions, parameters: Any) -> Array:
    """The probabilities as floats. A parameter with no value is given an arbitrary small one."""
    values = {
        name: Fraction(1, 17 + 2 * k) if value is None else value
        for k, (name, value) in enumerate(read_parameters(parameters).items())
    }
    weight = weights_at(table, values, [])[0]
    return np.where(np.isfinite(weight), weight, np.nan)
