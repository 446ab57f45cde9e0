"""The reward `time` of the transitions that race, and a model without its clocks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from hybrid.distributions.base import Distribution
from hybrid.distributions.continuous import Exponential
from hybrid.distributions.finite import Constant
from hybrid.distributions.race import Field, reading, total_of
from hybrid.errors import ModelError, quote
from hybrid.model.clocks import RATE, has_negative_part
from hybrid.model.origin import TIME
from hybrid.runtime.progress import ticking
from hybrid.scalars.expressions import Values, decimal_of, evaluate, substitute
from numeric.arrays import Array

if TYPE_CHECKING:
    from hybrid.model.transitions import Transitions

MOST_EXACT_RATES = 50_000
"""More rates than this are added as floats, with no Python object for each."""
_MOST_MESSAGES = 20


def with_readings(table: Transitions, findings: list[str]) -> Transitions:
    """The table in which each transition that races has the winning reading as its `time`.

    Problems are added to `findings`, except those of a rate or a clock, which binding finds.
    """
    assert table.races is not None
    races, names = table.races, table.states.names
    is_racing = table.is_racing
    for state in np.intersect1d(table.source[is_racing], table.source[~is_racing])[:_MOST_MESSAGES]:
        findings.append(
            f"State {quote(names[state])} mixes probabilities with rates or clocks. Give all its "
            "transitions a probability, or all a rate or a clock. To choose after a race, add a "
            "state for the choice."
        )
    laws = {law: k for k, law in enumerate(table.laws)}

    def place_of(law: Distribution) -> int:
        return laws.setdefault(law, len(laws))

    def place_of_reading(field: Field, place: int, transition: int) -> int:
        try:
            return place_of(reading(field, place))
        except ModelError as error:
            findings.append(f"{table.place(transition)}: {error}")
            return place_of(Constant(0))

    if TIME in table.rewards:
        time = table.rewards[TIME].copy()
    else:
        time = np.full(len(table), 0 if is_racing.all() else place_of(Constant(0)), np.int32)
    is_valid = table.has_valid_number.copy()
    is_valid[[i for i, law in races.clock.items() if has_negative_part(law)]] = False
    for members in races.fields.values():
        is_sound = is_valid[members].all() and is_racing[members].all()
        field = table.field(members) if is_sound else None
        for place, i in enumerate(members):
            time[i] = place_of_reading(field, place, i) if field else place_of(Constant(0))
    rated = np.flatnonzero(_has_only_rates(table))
    if not is_valid[rated].all():
        time[rated] = place_of(Constant(0))
    elif len(rated):
        time[rated] = _holding_times(table, rated, place_of_reading)
    others = {name: column for name, column in table.rewards.items() if name != TIME}
    return replace(table, rewards={TIME: time, **others}, laws=tuple(laws))


def _holding_times(
    table: Transitions, rated: Array, place_of: Callable[[Field, int, int], int]
) -> Array:
    """For the `rated` transitions, the law of the time in their source: one clock of the total."""
    source, size = table.source[rated], len(table.states)
    is_exact = np.full(size, len(rated) <= MOST_EXACT_RATES)
    if table.formula is not None:
        is_exact[source[table.formula[rated] >= 0]] = True
    law = np.zeros(size, np.int32)
    leaving: dict[int, list[int]] = {}
    for i in rated[is_exact[source]].tolist():
        leaving.setdefault(int(table.source[i]), []).append(i)
    for state, members in leaving.items():
        law[state] = place_of((total_of([table.number(i) for i in members]),), 0, members[0])
    if len(rest := rated[~is_exact[source]]):
        states, first = np.unique(table.source[rest], return_index=True)
        sums = np.bincount(table.source[rest], table.weight[rest], size)[states]
        totals, example, which = np.unique(sums, return_index=True, return_inverse=True)
        places, examples = list[int](), rest[first[example]].tolist()
        with ticking(None, "Adding up the rates") as tick:
            for total, i in zip(totals.tolist(), examples, strict=True):
                tick(len(places) / len(totals))
                rate = decimal_of(_shortest(total))
                # A usual rate needs none of the work of a race. Any other gets its checks there.
                places.append(
                    place_of((Exponential(rate) if 1e-299 < total < 1e299 else rate,), 0, i)
                )
        law[states] = np.array(places)[which]
    return law[source]


def without_races(table: Transitions, probability: Array, values: Values) -> Transitions:
    """The transitions with each race's chances, at these values, in place of its clocks.

    The time of each is left as it is. A clock that never wins is dropped.
    """
    kept = np.flatnonzero(~table.is_racing | (probability > 0))
    formula = np.full(len(table), -1, np.int32) if table.formula is None else table.formula
    formula, formulas = np.where(table.is_racing, -1, formula), list(table.formulas)
    if len(rated := np.flatnonzero(_has_only_rates(table) & (probability > 0))) <= MOST_EXACT_RATES:
        rates = {i: evaluate(substitute(table.number(i), values)) for i in rated.tolist()}
        totals: dict[int, Fraction] = defaultdict(Fraction)
        for i, rate in rates.items():
            totals[table.source[i]] += rate
        formula[rated] = len(formulas) + np.arange(len(rated))
        formulas += [rate / totals[table.source[i]] for i, rate in rates.items()]
    weight = np.where(formula >= 0, np.nan, np.where(table.is_racing, probability, table.weight))
    used = np.unique(formula[formula >= 0])
    return replace(
        table,
        source=table.source[kept],
        destination=table.destination[kept],
        weight=weight[kept],
        formula=np.where(formula >= 0, used.searchsorted(formula), -1)[kept].astype(np.int32),
        formulas=[formulas[k] for k in used.tolist()],
        rewards={name: column[kept] for name, column in table.rewards.items()},
        rows=None,
        races=None,
    )


def _has_only_rates(table: Transitions) -> Array:
    """Whether each transition is in a race that has only rates."""
    assert table.races is not None
    return (table.races.kind == RATE) & ~np.isin(table.source, list(table.races.fields))


def _shortest(total: float) -> float:
    """A sum of floats without its round-off, if that leaves a short decimal: 0.1 + 0.2 is 0.3."""
    rounded = float(f"{min(total, 1e308):.13g}")
    return rounded if abs(rounded - total) <= 1e-15 * rounded else min(total, 1e308)
