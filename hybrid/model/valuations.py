"""Naming the states of an imported model by the values of its variables."""

from collections.abc import Iterable, Mapping, Sequence

from hybrid.display.keys import shortened
from hybrid.model.aliases import State
from hybrid.model.record import ModelRecord
from numeric.arrays import Array

_LONGEST_NAME = 36
_LONGEST_VALUATION = 44
_MOST_VARIABLES = 12


def values_at(variables: Mapping[str, Array], place: int) -> tuple[float, ...]:
    """The variables' values in a state. A whole one is an integer, though it be held as a float."""
    values = (column.item(place) for column in variables.values())
    return tuple(int(x) if isinstance(x, float) and x.is_integer() else x for x in values)


def value_in_words(value: float) -> str:
    """A variable's value, as PRISM writes it."""
    return str(value).lower()


def valuation_text(variables: Sequence[str], values: Sequence[float]) -> str:
    """The variables with their values, as in `x=1, y=0`."""
    return ", ".join(map("{}={}".format, variables, map(value_in_words, values)))


def named_by_values(
    states: Mapping[State, Sequence[float]], variables: Sequence[str]
) -> tuple[list[str], str | None]:
    """A name for each state, such as `3: x=1, y=0`, from the values of the variables in it.

    Where that would be long, the names read `3: (1, 0)`, and come with the key `state: (x, y)`.
    Otherwise the key is None.
    """
    named = [valuation_text(variables, values) for values in states.values()]
    if max(map(len, named), default=0) <= _LONGEST_VALUATION:
        return [f"{state}: {text}" for state, text in zip(states, named, strict=True)], None
    rows = [[*map(value_in_words, values)] for values in states.values()]
    # Where some variables must go, those that tell the states apart stay.
    is_same = [len(set(column)) == 1 for column in zip(*rows, strict=True)]
    kept = sorted(sorted(range(len(variables)), key=is_same.__getitem__)[:_MOST_VARIABLES])
    more = ["..."] * (len(kept) < len(variables))

    def listed(items: Sequence[str]) -> str:
        return f"({', '.join([*(shortened(items[k], _LONGEST_NAME) for k in kept), *more])})"

    names = [f"{state}: {listed(row)}" for state, row in zip(states, rows, strict=True)]
    return names, f"state: {listed(variables)}"


def state_names(record: ModelRecord, given: Iterable[State]) -> tuple[dict[State, str], str | None]:
    """As `named_by_values`, by state. Labels, and states that have no variables, are left out."""
    variables, find = record.origin.variables, record.table.states.find
    places = {each: find(each) for each in given if variables and each not in record.labels}
    values = {each: values_at(variables, k) for each, k in places.items() if k is not None}
    names, key = named_by_values(values, list(variables))
    return dict(zip(values, names, strict=True)), key
