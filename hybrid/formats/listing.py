"""States, their choices, and each choice's transitions, as Storm lists them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hybrid.formats.chain import ImportedChain
from hybrid.formats.numbers import Column, distinct
from numeric.arrays import Array


@dataclass
class Listing:
    """`owner`, `actions` and `choice_rewards` have an entry for each choice. `choice`,
    `destination`, `weights` and `lines` have one for each transition."""

    size: int
    owner: Array
    actions: Column
    choice: Array
    destination: Array
    weights: Column
    labels: dict[str, Array]
    state_rewards: dict[str, Column]
    choice_rewards: dict[str, Column]
    variables: dict[str, Array]
    lines: Array | Sequence[int] = ()

    @property
    def is_possible(self) -> Array:
        """Whether each choice has a transition."""
        return np.bincount(self.choice, minlength=len(self.owner)) > 0

    def chain(self, is_ctmc: bool) -> ImportedChain:
        """The chain that has the transitions of all the choices."""
        return ImportedChain(
            self.size,
            is_ctmc,
            self.owner[self.choice],
            self.destination,
            self.weights,
            self.lines,
            dict(self.labels),
            dict(self.state_rewards),
            {name: taken(each, self.choice) for name, each in self.choice_rewards.items()},
            taken(self.actions, self.choice),
            self.variables,
        )


def taken(column: Column, rows: Array) -> Column:
    """The column of these rows, with its values in order of appearance."""
    codes = column.codes[rows]
    first = np.full(len(column.values), len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    order = np.argsort(first)
    values = [column.values[k] for k in order[: np.count_nonzero(first < len(codes))].tolist()]
    return Column(values, np.argsort(order).astype(codes.dtype)[codes])


def mapped(convert: Callable[[Any], str], column: Column) -> Column:
    """The column with every cell converted, and equal ones only once."""
    values, codes = distinct(list(map(convert, column.values)))
    return Column(values, codes[column.codes])


def combinations(*columns: Array) -> tuple[Array, Array]:
    """The first row with each combination of these codes, and each row's combination."""
    place = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        keys = place * (int(column.max(initial=0)) + 1) + column
        _, first, place = np.unique(keys, return_index=True, return_inverse=True)
    return first, place
