"""A model from a table with one transition in each row, whatever file or frame holds it."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from hybrid.distributions.base import Distribution
from hybrid.distributions.finite import SUM_TOLERANCE
from hybrid.errors import ModelError, ModelWarning, collected_warnings, quote, report, warn
from hybrid.formats.actions import (
    AS_DECISIONS,
    has_decisions,
    read_choices,
    sums_like_decisions,
    warn_of_choices,
)
from hybrid.formats.cells import (
    Notation,
    all_trimmed,
    currencies_in,
    plain_states,
    read_state,
    trimmed,
)
from hybrid.formats.chances import read_chances
from hybrid.formats.headers import Header
from hybrid.formats.numbers import (
    Cells,
    Column,
    Weights,
    Where,
    converted,
    distinct,
    require_parameters,
)
from hybrid.formats.other_columns import rewards_among
from hybrid.model.aliases import State
from hybrid.model.clocks import CHANCE, RATE, Races
from hybrid.model.decision_model import DecisionModel
from hybrid.model.matrices import as_floats, is_total, objects
from hybrid.model.model import Model
from hybrid.model.origin import TIME
from hybrid.model.racing import with_readings
from hybrid.model.states import StateNames, warn_of_digits
from hybrid.model.transitions import DEFAULT_REWARD, INDEX, NO_RACES, DistinctValues, Transitions
from hybrid.model.units import SECONDS, as_headed, check_unit, is_duration, unit_named_in
from hybrid.passage.question import STEPS
from hybrid.scalars.expressions import names_in
from numeric.arrays import Array

_MOST_SAMPLED = 5000
"""How many distinct cells of each column tell how the table writes its numbers."""


def from_cells(
    header: Header,
    cells: Cells,
    numbers: Sequence[Any],
    keywords: Mapping[str, Any],
    may_use_commas: bool = False,
    is_text: bool = True,
) -> Model | DecisionModel:
    """The model whose transitions are the rows. Each distinct cell is read only once.

    Args:
        header: Which column holds what.
        cells: The rows under the header, without blank ones and comments.
        numbers: What to call each row in messages.
        keywords: Further arguments for the model, and `decisions` if its kind is settled.
        may_use_commas: Whether the kind of file makes decimal commas likely.
        is_text: Whether the rows come from a file. If not, text names a state just as it is.
    """
    if not numbers:
        raise ModelError("The table has a header, but no transitions. Add a row for each.")
    check_unit(keywords.get("unit"))
    cells = cache(cells)
    if header.action in header.others and keywords.get("decisions") is not False:
        without = header._replace(others=[k for k in header.others if k != header.action])
        trial = _Table(without, cells, numbers, keywords, is_text)
        if keywords.get("decisions") or trial.holds_actions(may_use_commas):
            header = without
    table = _Table(header, cells, numbers, keywords, is_text)
    transitions = table.with_choices(table.transitions(may_use_commas))
    others: dict = {key: x for key, x in keywords.items() if key not in ("states", "decisions")}
    others.setdefault("normalize", header.is_count)
    if transitions.choices is not None:
        return DecisionModel(transitions, **others)
    try:
        return Model(transitions, **others)
    except ModelError as error:
        if "must sum to 1" not in str(error) or "decisions" in keywords:
            raise
        if header.action is None and not sums_like_decisions(transitions, others.get("parameters")):
            raise
        remedy = "head their column `action`" if header.action is None else AS_DECISIONS
        raise ModelError(f"{error} If the table has actions to choose among, {remedy}.") from None


class _Table:
    """Reads the columns of one table. The arguments are those of `from_cells`."""

    def __init__(
        self,
        header: Header,
        cells: Cells,
        numbers: Sequence[Any],
        keywords: Mapping[str, Any],
        is_text: bool,
    ) -> None:
        self.header, self.cells, self.numbers = header, cells, numbers
        self.keywords, self.is_text = keywords, is_text
        given = keywords.get("parameters")
        self.parameters = list(map(str, given)) if isinstance(given, Mapping) else []

    def column(self, place: int) -> Column:
        values, codes = self.cells(place)
        return Column(as_headed(self.header.titles[place], all_trimmed(values)), codes)

    def where(self, place: int) -> Where:
        return lambda i: f"Row {self.numbers[i]}, column `{self.header.titles[place]}`"

    def transitions(self, may_use_commas: bool) -> Transitions:
        header = self.header
        states, source, destination = self.ends()
        if not self.is_text:
            warn_of_digits(states)
        places, columns = self.reward_columns()
        deciding = self.deciding_columns()
        self.check_units(columns, {k: x for k, x in deciding.items() if k != header.chance})
        samples = (each.values[:_MOST_SAMPLED] for each in (*deciding.values(), *columns.values()))
        unit = self.keywords.get("unit")
        notation = Notation(itertools.chain(*samples), may_use_commas, unit, header.is_standard)
        weights, kind, clocks, where = read_chances(header, deciding, source, notation, self.where)
        is_racing = kind != CHANCE
        if (kind == RATE).all():
            self.warn_of_shares(deciding[header.racing["rate"]], source, weights)
        elif not is_racing.any():
            self.warn_of_subtotals(states, source, destination, weights)
        if self.is_text and weights.formula is not None:
            self.require(list(map(names_in, weights.formulas)), weights.formula, where)
        if self.is_text and clocks:
            used = (law.names for law in clocks.values())
            require_parameters(used, self.parameters, lambda k: where([*clocks][k]))
        if TIME in places and (is_both := is_racing & ~columns[places[TIME]].is_empty).any():
            raise ModelError(
                f"{self.where(places[TIME])(int(np.argmax(is_both)))}: The row has a rate or a "
                f"clock, which gives its '{TIME}'. Empty this cell, or rename the column."
            )
        laws: DistinctValues[Distribution] = DistinctValues(notation.reward)
        rewards = {
            name: self.reward(name, place, columns[place], laws, is_racing)
            for name, place in places.items()
        }
        if self.is_text:
            usable = [*places, TIME] if is_racing.any() else [*places]
            names = [law.names for law in laws.values]
            for name, place in places.items():
                self.require(names, rewards[name], self.where(place), usable)
        if not rewards and not is_racing.any():
            rewards = {STEPS: np.full(len(source), laws.add(1), INDEX)}
        table = Transitions(
            states, source, destination, *weights, rewards, laws.values, rows=self.numbers
        )
        if is_racing.any():
            findings: list[str] = []
            table = with_readings(replace(table, races=Races.of(source, kind, clocks)), findings)
            report(findings)
        return table

    def warn_of_shares(self, rates: Column, source: Array, weights: Weights) -> None:
        """Warn if a workbook's rates may be probabilities: it stores 0.1 where it shows 10%."""
        if not self.is_text or any(isinstance(cell, str) for cell in rates.values):
            return
        sums = np.bincount(source, _floats(weights))[source]
        if (abs(sums - 1) <= SUM_TOLERANCE).all() and np.bincount(source).max() > 1:
            warn(
                f"The column {quote(self.header.titles[self.header.racing['rate']])} was read as "
                "rates, but sums to 1 for every state. If it holds probabilities, head it "
                "`probability`.",
                ModelWarning,
            )

    def warn_of_subtotals(
        self, states: StateNames, source: Array, destination: Array, weights: Weights
    ) -> None:
        """Warn of a row that leads to `Total`, where the weights do not sum to 1 with it."""
        if not self.keywords.get("normalize", self.header.is_count):
            return
        is_named = np.array(list(map(is_total, states.names)), bool)
        if not (is_suspect := is_named[destination]).any():
            return
        values = _floats(weights)
        sums = np.bincount(source, values)[source]
        is_suspect &= np.isclose(sums, 2 * values) | ~np.isin(destination, source)
        for i in np.flatnonzero(is_suspect & (abs(sums - 1) > SUM_TOLERANCE))[:1].tolist():
            warn(
                f"Row {self.numbers[i]} leads to {quote(states.names[destination[i]])}, which was "
                "read as a state. If such rows are subtotals, delete them.",
                ModelWarning,
            )

    def ends(self) -> tuple[StateNames, Array, Array]:
        """The states, and each transition's source and destination."""
        ends = self.header.ends
        cells, codes = self.cells(*ends)

        def read(cell: Any) -> State:
            return cell if isinstance(cell, str) and not self.is_text else read_state(trimmed(cell))

        names = plain_states(cells, self.is_text) or converted(
            cells, codes, read, lambda i: self.where(ends[i % 2])(i // 2)
        )
        listed = self.keywords.get("states")
        if listed is None and names == cells:  # so they are still distinct
            states = StateNames(names)
        else:
            states, places = _states(names, listed)
            codes = places[codes]
        source, destination = np.ascontiguousarray(codes.reshape(-1, 2).T)
        return states, source, destination

    def reward_columns(self) -> tuple[dict[str, int], dict[int, Column]]:
        """The place of each reward's column by the reward's name, and those columns by place."""
        header = self.header
        columns = {k: self.column(k) for k in header.rewards.values() or header.others}
        places = header.rewards or rewards_among(header, columns, self.parameters)
        return places, {place: columns[place] for place in places.values()}

    def deciding_columns(self) -> dict[int, Column]:
        """The columns that say how the next state is chosen, by place.

        Beside probabilities, rates and clocks count only if they fill just the rows that have none.
        """
        header = self.header
        if header.chance is None:
            return {place: self.column(place) for place in header.racing.values()}
        columns = {header.chance: (chances := self.column(header.chance))}
        if header.racing and (is_gap := chances.is_empty).any():
            racing = {place: self.column(place) for place in header.racing.values()}
            if all((each.is_empty | is_gap).all() for each in racing.values()):
                return columns | racing
        if header.racing and not header.rewards:
            warn(
                f"The column {quote(header.titles[min(header.racing.values())])} was passed over, "
                f"since the table has {quote(header.titles[header.chance])}. If it is a reward, "
                "head it `reward:NAME`.",
                ModelWarning,
            )
        return columns

    def reward(
        self, name: str, place: int, column: Column, laws: DistinctValues, is_racing: Array
    ) -> Array:
        """Each transition's index into `laws`, for one reward."""
        title, values = self.header.titles[place], column.values
        if list(self.header.rewards) != [DEFAULT_REWARD] or is_racing.any():
            if all(column.is_blank) and not (name == TIME and is_racing.all()):
                warn(
                    f"The column {quote(title)} is empty, so that reward is 0 everywhere. Fill it "
                    "in, or delete it.",
                    ModelWarning,
                )
            values = [0 if blank else x for blank, x in zip(column.is_blank, values, strict=True)]
        _check_alike(title, values)
        try:
            places = converted(values, column.codes, laws.add, self.where(place), progress=None)
        except ModelError as error:
            hint = " If this column is no reward, head those that are `reward:NAME`."
            raise ModelError(f"{error}{hint * (not self.header.rewards)}") from None
        return np.array(places, INDEX)[column.codes]

    def check_units(self, rewards: Mapping[int, Column], racing: Mapping[int, Column]) -> None:
        """Raise if a header says that its column's numbers are in another unit than `unit`."""
        if not (unit := self.keywords.get("unit")):
            return
        for place, column in {**rewards, **racing}.items():
            title = self.header.titles[place]
            is_price = place in rewards and re.search(r"per|/", title, re.IGNORECASE)
            named = unit_named_in(title)
            if named in (None, unit) or is_price or any(map(is_duration, column.values)):
                continue
            remedy = f"Give unit={named!r}" if named in SECONDS else "Leave `unit` out"
            finding = (
                f"The column {quote(title)} is in {named}, and `unit` is {unit}. Only durations "
                f"such as 1:30 are converted. {remedy}, or convert the column."
            )
            if place in racing:
                raise ModelError(finding)
            warn(finding, ModelWarning)

    def with_choices(self, table: Transitions) -> Transitions:
        """The same transitions, with their choices if the table has decisions."""
        place, asked = self.header.action, self.keywords.get("decisions")
        if place is None and asked:
            raise ModelError(
                "A table with decisions needs one column headed `action`. Rename one, or name it "
                "with columns={'action': 'HEADER'} or --column 'action=HEADER'."
            )
        if place is None or asked is False or (table.races is not None and not asked):
            return table
        if table.races is not None:
            raise ModelError(f"{table.place(int(np.argmax(table.is_racing)))}: {NO_RACES}")
        if not asked and not (verdict := self.has_decisions(table)):
            if verdict is None:
                warn_of_choices()
            return table
        choices = read_choices(self.actions(), table.source, self.where(place), self.is_text)
        return replace(table, choices=choices)

    def actions(self) -> Column:
        assert self.header.action is not None
        values, codes = self.cells(self.header.action)
        return Column(all_trimmed(values), codes)

    def has_decisions(self, table: Transitions) -> bool | None:
        is_rescaled = bool(self.keywords.get("normalize", self.header.is_count))
        return has_decisions(table, self.actions(), self.keywords.get("parameters"), is_rescaled)

    def holds_actions(self, may_use_commas: bool) -> bool:
        """Whether a column such as `Decision`, whose numbers might be rewards, names actions.

        The probabilities tell. Counts that look like choices are enough.
        """
        try:
            with collected_warnings(ModelWarning):
                table = self.transitions(may_use_commas)
                return table.races is None and self.has_decisions(table) is not False
        except ModelError:  # another reward may use this column; if not, the error comes again
            return False

    def require(
        self,
        names: Sequence[frozenset[str]],
        codes: Array,
        where: Where,
        rewards: Sequence[str] = (),
    ) -> None:
        """Raise if one of the `names` has no value. `codes` is each row's index into them."""
        if any(names):
            used, first = np.unique(codes, return_index=True)
            names = [names[k] if k >= 0 else frozenset() for k in used.tolist()]
            require_parameters(names, [*self.parameters, *rewards], lambda k: where(first[k]))


def _floats(weights: Weights) -> Array:
    """Each row's weight as a float, which is NaN if it needs a parameter."""
    if weights.formula is None:
        return weights.weight
    exact = as_floats(objects(weights.formulas))[weights.formula]
    return np.where(weights.formula >= 0, exact, weights.weight)


def _check_alike(title: str, values: Sequence[Any]) -> None:
    """Refuse a column of several currencies, and warn of plain numbers among durations."""
    if len(signs := currencies_in(values)) > 1:
        raise ModelError(
            f"The column {quote(title)} has amounts in {' and '.join(sorted(signs))}. Convert them "
            "to one currency."
        )
    if any(map(is_duration, values)):
        texts = (str(cell) for cell in values if isinstance(cell, str | int | float))
        if number := next((x for x in texts if re.fullmatch(r"[0.,]*[1-9][0-9.,]*", x)), None):
            warn(
                f"The column {quote(title)} has the number {number} among durations. It was taken "
                "to be in `unit` already. If it is not, write it as h:mm.",
                ModelWarning,
            )


def _states(names: list[State], listed: Any) -> tuple[StateNames, np.ndarray]:
    """The states, in the `listed` order or that of appearance, and the index of each name."""
    if listed is None:
        order, places = distinct(names)
        return StateNames(order), places
    states = StateNames(listed)
    for name in (name for name in names if states.position(name) is None):
        raise ModelError(f"{quote(name)} is not in `states`. Add it there.")
    return states, np.array([states.position(name) for name in names], INDEX)


def is_filler(row: Sequence[Any], header_row: Sequence[Any], header: Header) -> bool:
    """Whether the row is blank, a comment, the header again, or a row of totals."""
    filled = [cell for cell in map(trimmed, row) if not (isinstance(cell, str) and not cell)]
    is_total = filled and str(filled[0]).casefold().rstrip(":") in ("total", "totals", "sum")
    if is_total and header.ends[1] < len(row) and trimmed(row[header.ends[1]]) == "":
        return True
    return not filled or str(filled[0]).startswith("# ") or list(row) == list(header_row)
