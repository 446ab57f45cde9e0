"""From stays to estimates, one state at a time, and from estimates to a model."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from hybrid.errors import QueryError, quote, suggest
from hybrid.fitting import doubts
from hybrid.fitting.estimates import Estimates, Searches
from hybrid.fitting.exits import Exits
from hybrid.fitting.families import CONTINUOUS, FAMILIES
from hybrid.fitting.samples import exact_durations
from hybrid.fitting.stays import Stays
from hybrid.model.aliases import State
from hybrid.model.clocks import Clock
from hybrid.model.model import Model
from hybrid.model.origin import TIME
from hybrid.runtime.arguments import generator_for
from hybrid.runtime.blas import one_blas_thread
from hybrid.runtime.progress import Progress, ticking

_OPTIONS = {"auto": CONTINUOUS} | {name: (family,) for name, family in FAMILIES.items()}
_EMPIRICAL = "empirical"


def estimate(
    stays: Stays,
    *,
    family: str | Mapping[tuple[State, State], str] = "auto",
    form: str = "mixture",
    seed: Any = 0,
    progress: Progress = False,
    like: Estimates | None = None,
) -> Estimates:
    """The transitions that the stays show, by maximum likelihood or by Aalen–Johansen.

    The likelihood is a product over the states, so each is fitted by itself. `like` holds the
    estimates from the data of which these stays are a resample. Its peaks are then the starts, and
    `auto` still chooses afresh.
    """
    if not isinstance(form, str) or form not in ("mixture", "race"):
        raise QueryError(f'`form` is {quote(form)}. Give "mixture" or "race".')
    default, named = _read_family(family, stays, is_resample=like is not None)
    start_seed = int(generator_for(seed).integers(2**32))
    earlier = like.searches if like and like.form == form else {}
    order = np.argsort(stays.source, kind="stable")
    edges = np.searchsorted(stays.source[order], np.arange(len(stays.states) + 1))
    reached = {*np.unique(stays.destination).tolist(), *np.unique(stays.first).tolist()}
    fitted = []
    with one_blas_thread(), ticking(progress, "Fitting") as tick:
        for source in np.flatnonzero(~stays.final).tolist():
            rows = order[edges[source] : edges[source + 1]]
            if not len(rows) and source not in reached:
                continue
            exits = Exits(stays.states, source, stays.destination[rows], stays.duration[rows])
            names = {j: named.get((source, j), default) for j in exits.counts}
            _fit_state(exits, names, form, start_seed, earlier)
            fitted.append(exits)
            tick(edges[source + 1] / max(len(stays), 1))
    return Estimates(
        form,
        tuple(transition for exits in fitted for transition in exits.transitions),
        sum(exits.log_likelihood for exits in fitted),
        sum(exits.parameter_count for exits in fitted),
        {exits.source: exits.left_over for exits in fitted if exits.left_over},
        tuple(warning for exits in fitted for warning in exits.warnings),
        {key: choice for exits in fitted for key, choice in exits.searches.items()},
    )


def model_of(stays: Stays, estimates: Estimates) -> Model:
    """The model with the fitted transitions, from the cases' first states to the final ones.

    Probability that is left over in a state goes, after its longest stay, to an added state that
    is not final.
    """
    names, rows = list(stays.states), []
    for each in estimates.transitions:
        way = (Clock(each.law), {}) if each.is_clock else (each.probability, {TIME: each.law})
        rows.append((names[each.source], names[each.destination], *way))
    if partial := sorted({each.source for each in estimates.transitions} & {*estimates.unfinished}):
        names.append(_sink(stays.states))
    for source in partial:
        longest = exact_durations(stays.duration[stays.source == source].max(keepdims=True))[0]
        rows.append((names[source], names[-1], estimates.unfinished[source], {TIME: longest}))
    if not rows:
        raise QueryError(
            "No stay in the data is seen to end, so there is no transition to fit. Check "
            "`censored`, `final` and `columns`."
        )
    firsts = enumerate(np.bincount(stays.first).tolist())
    return Model(
        rows,
        states=names,
        initial={names[k]: Fraction(count, len(stays.first)) for k, count in firsts if count},
        target=[names[k] for k in np.flatnonzero(stays.final)] or None,
        clock=TIME,
        unit=stays.unit,
    )


def _fit_state(exits: Exits, names: dict[int, str], form: str, seed: int, like: Searches) -> None:
    """Fit a state in the way that the names of its transitions' families ask."""
    if not names:
        exits.left_over = 1.0
        exits.warnings.append(doubts.no_exit(exits.name))
        return
    if set(names.values()) == {_EMPIRICAL}:
        exits.fit_empirically()
    elif _EMPIRICAL in names.values():
        raise QueryError(
            f'`family` makes only some transitions out of {exits.name} "empirical". That estimate '
            "is of a whole state: give it for all of them, or for none."
        )
    else:
        fit = exits.fit_race if form == "race" else exits.fit_mixture
        fit({j: _OPTIONS[name] for j, name in names.items()}, seed, like)
    if exits.left_over:
        longest, sink = float(exits.duration.max()), quote(_sink(exits.states))
        exits.warnings.append(doubts.left_over(exits.name, exits.left_over, longest, sink))


def _sink(states: tuple[State, ...]) -> str:
    """A name for the state that takes the probability that is left over."""
    name, taken = "unobserved", {str(state).strip().lower() for state in states}
    while name in taken:
        name += "_"
    return name


def _read_family(
    family: object, stays: Stays, is_resample: bool
) -> tuple[str, dict[tuple[int, int], str]]:
    """The family of any transition that is not named, and those of the named ones."""
    if not isinstance(family, Mapping):
        return _family_name(family), {}
    places = {str(state): k for k, state in enumerate(stays.states)}
    named = {}
    for key, name in family.items():
        if not isinstance(key, tuple) or len(key) != 2:
            raise QueryError(f"`family` has the key {quote(key)}. Give pairs (from, to).")
        for state in key:
            if str(state) not in places:
                raise QueryError(
                    f"`family` names {quote(state)}, which is not a state in the data."
                    + suggest(state, stays.states)
                )
        source, to = (places[str(state)] for state in key)
        if not is_resample and not ((stays.source == source) & (stays.destination == to)).any():
            raise QueryError(
                f"`family` names the transition from {quote(key[0])} to {quote(key[1])}, which the "
                "data never show. Leave it out."
            )
        named[source, to] = _family_name(name)
    return "auto", named


def _family_name(given: object) -> str:
    known = [*_OPTIONS, _EMPIRICAL]
    if not isinstance(given, str) or given not in known:
        raise QueryError(
            f"`family` holds {quote(given)}, which cannot be fitted. Give one of "
            f"{', '.join(known)}, or a dict of these by (from, to).{suggest(given, known)}"
        )
    return given
