"""A model as the rows of a table, with one transition in each, to write to a file or a frame."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from hybrid.distributions.base import Distribution
from hybrid.errors import UnsupportedError, quote
from hybrid.formats.cells import write_state
from hybrid.formats.document import reward_cell
from hybrid.formats.losses import warn_of_losses
from hybrid.formats.numbers import plain
from hybrid.model.aliases import State
from hybrid.model.base import BaseModel, record_of
from hybrid.model.clocks import CHANCE, WORDS
from hybrid.model.origin import TIME
from hybrid.model.transitions import DEFAULT_REWARD
from hybrid.scalars.expressions import Values, substitute


def to_rows(
    model: BaseModel, kind: str, state_cell: Callable[[State], Any]
) -> Iterator[Sequence[Any]]:
    """The header, and then the transitions. What a table cannot hold is named in a warning."""
    record = record_of(model)
    table, values = record.table, record.parameters
    is_free = any(value is None for value in values.values())
    met = dict.fromkeys(np.column_stack([table.source, table.destination]).ravel().tolist())
    warn_of_losses(
        model,
        kind,
        {
            "that the actions are to be chosen among; load it with decisions=True": (
                table.choices is not None
                and (record.normalize or len(table.choices) == len(np.unique(table.source)))
            ),
            "the name": model.name is not None,
            "the start": list(record.start) != list(met)[:1],
            "the target": model.target is not None,
            "the labels": bool(record.labels),
            "which reward is the clock": record.clock is not None and table.races is None,
            f"the unit (load it with unit={record.unit!r})": record.unit is not None,
            "the states that no transition names": len(met) < len(model.states),
            "the order of the states": list(met) != sorted(met),
            "the parameters, whose values are put in": bool(values) and not is_free,
            "the parameters; give the free ones as constants when loading": is_free,
        },
    )
    return cells_of(model, state_cell, values, _inert_cell)


def _inert_cell(law: Distribution) -> int | float | str:
    """The law's cell, in brackets if a spreadsheet would take its minus sign to start a formula."""
    cell = reward_cell(law)
    return f"({cell})" if isinstance(cell, str) and cell.startswith("-") else cell


def reward_or_object(law: Distribution) -> Any:
    """The law's cell, or the law itself if no text spells it. A table in memory can hold that."""
    try:
        return reward_cell(law)
    except UnsupportedError:
        return law


def cells_of(
    model: BaseModel,
    state_cell: Callable[[State], Any],
    values: Values,
    spell: Callable[[Distribution], Any],
) -> Iterator[Sequence[Any]]:
    """The header and then a row for each transition, with `values` put in for the parameters.

    A race is given as its rates and clocks. A cell that does not apply to its row is None.
    """
    record = record_of(model)
    table, is_named = record.table, model.reward_names != (DEFAULT_REWARD,)
    weights: list = table.weight.tolist()
    if table.formula is not None:
        exact = [plain(substitute(each, values)) for each in table.formulas]
        weights = [
            exact[k] if k >= 0 else x for k, x in zip(table.formula.tolist(), weights, strict=True)
        ]
    kinds = np.full(len(table), CHANCE) if table.races is None else table.races.kind
    for i, law in table.races.clock.items() if table.races else ():
        weights[i] = spell(law.bind(values))
    names = list(map(state_cell, model.states))
    columns: dict[str, Any] = {"from": map(names.__getitem__, table.source.tolist())}
    if (choices := table.choices) is not None:
        actions = list(map(state_cell, choices.actions))
        columns["action"] = map(actions.__getitem__, choices.action[choices.of_transition].tolist())
    columns["to"] = map(names.__getitem__, table.destination.tolist())
    for kind in np.unique(kinds).tolist() or [CHANCE]:
        title = "count" if kind == CHANCE and record.normalize else WORDS[kind]
        is_given = (kinds == kind).tolist()
        columns[title] = [x if given else None for x, given in zip(weights, is_given, strict=True)]
    for name, places in table.rewards.items():
        if name == TIME and table.races is not None:
            if not (kinds == CHANCE).any():
                continue
            places = np.where(kinds == CHANCE, places, -1)
        cells = {k: spell(table.laws[k].bind(values)) for k in np.unique(places).tolist() if k >= 0}
        title = f"reward:{write_state(name, True)}" if is_named else name
        columns[title] = map(cells.get, places.tolist())
    yield list(columns)
    yield from zip(*columns.values(), strict=True)


def within_cells(longest: int) -> Callable[[Sequence[Any]], Sequence[Any]]:
    """A check that a row can be read back from cells of that many characters."""

    def checked(row: Sequence[Any]) -> Sequence[Any]:
        for cell in row:
            if isinstance(cell, str) and len(cell) > longest:
                raise UnsupportedError(
                    f"{quote(cell, 30)} is too long for a cell, which holds {longest:,} "
                    "characters. Save the model as TOML."
                )
        return row

    return checked
