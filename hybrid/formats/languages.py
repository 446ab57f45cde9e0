"""The PRISM and JANI languages. Storm builds the state space, and nothing more.

It builds the model as `rewriting.py` leaves it: an MDP with a choice for each enabled command.
Those are merged here into the chain, or the choices, that the file means.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from hybrid.errors import ModelError
from hybrid.formats import storm_process
from hybrid.formats.chain import ImportedChain, kind_error
from hybrid.formats.disk import read_text
from hybrid.formats.listing import Listing, combinations, mapped
from hybrid.formats.numbers import Column, rational
from hybrid.formats.rewriting import (
    EDGE,
    FACTOR,
    REPEAT,
    Rewritten,
    formulas_in,
    rewrite_jani,
    rewrite_prism,
)
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from numeric.arrays import Array


def read_prism(path: Path, constants: Mapping[str, Any]) -> Model | DecisionModel:
    return _build_model(rewrite_prism(read_text(path)), constants, is_jani=False)


def read_jani(path: Path, constants: Mapping[str, Any]) -> Model | DecisionModel:
    return _build_model(rewrite_jani(read_text(path), constants), constants, is_jani=True)


def _build_model(
    source: Rewritten, constants: Mapping[str, Any], is_jani: bool
) -> Model | DecisionModel:
    if source.kind not in ("dtmc", "ctmc", "mdp"):
        raise kind_error(source.kind)
    listing, reply = storm_process.build(source.text, is_jani, constants)
    chain, commands = listing.chain(source.kind == "ctmc"), _count_commands(listing)
    if len(chain.labels.pop("out_of_bounds", ())):
        raise ModelError(
            "An update takes a variable out of its range. Widen the range, or add a guard."
        )
    if source.kind == "mdp" and commands.max() > 1:
        chain.choice = _commands_of(listing, commands)
    _restore_weights(chain, commands if source.kind == "dtmc" else np.ones_like(commands))
    chain.state_rewards = {name: chain.state_rewards[name] for name in source.rewards}
    chain.transition_rewards = {
        name: chain.transition_rewards[name] for name in source.on_transitions
    }
    if "exact" not in reply and "bounds" not in reply:
        _tidy_floats(chain)
    no_states = chain.labels.pop("deadlock")  # since each has the choice that leads nowhere
    chain.loop_deadlocks()
    chain.labels.setdefault("deadlock", no_states)
    chain.variables = {
        name: values
        for name, values in chain.variables.items()
        if not name.startswith((FACTOR, REPEAT, EDGE, "_OutOfBoundsBit"))
    }
    chain.constants = {
        key: x if isinstance(x, bool) else Fraction(x) for key, x in reply["constants"].items()
    }
    chain.definitions = reply["definitions"]
    chain.formulas = {} if is_jani else formulas_in(source.text)
    return chain.model()


def _marks(listing: Listing, kind: str) -> list[Column]:
    return [each for name, each in listing.choice_rewards.items() if name.startswith(kind)]


def _count_commands(listing: Listing) -> Array:
    """How many of the file's own commands are enabled in each state."""
    if not (marks := _marks(listing, REPEAT)):
        return np.bincount(listing.owner) - 1  # one choice leads nowhere
    is_first = listing.is_possible
    for each in marks:
        is_first &= np.array([value == "0" for value in each.values])[each.codes]
    return np.bincount(listing.owner[is_first], minlength=listing.size)


def _commands_of(listing: Listing, commands: Array) -> Array:
    """A number for each transition's command. The parts of a split edge get the same one."""
    if marks := _marks(listing, EDGE):
        first, place = combinations(listing.actions.codes, *(each.codes for each in marks))
        return np.argsort(np.argsort(first))[place[listing.choice]]
    possible = np.bincount(listing.owner[listing.is_possible], minlength=listing.size)
    for state in np.flatnonzero(possible < commands).tolist():
        raise ModelError(
            f"The probabilities of a command in state {state} are all 0. They must sum to 1."
        )
    return listing.choice


def _restore_weights(chain: ImportedChain, commands: Array) -> None:
    """Multiply in the factors of split edges, and make a state's `commands` equally likely."""
    factors = [x for name, x in chain.transition_rewards.items() if name.startswith(FACTOR)]
    if not factors and commands.max() <= 1:
        return
    columns, counts = [chain.weights, *factors], commands[chain.source]
    first, place = combinations(counts, *(each.codes for each in columns))
    numbers = [list(map(rational, each.values)) for each in columns]

    def weight(row: int) -> str:
        own, *parts = (x[each.codes[row]] for x, each in zip(numbers, columns, strict=True))
        return str(own * math.prod(filter(None, parts)) / int(counts[row]))

    chain.weights = mapped(weight, Column(first.tolist(), place))


def _tidy_floats(chain: ImportedChain) -> None:
    """Undo the round-off in rewards such as 0.1 and 1/3, which would move totals past a bound."""

    def simplest(text: str) -> str:
        value = rational(text)
        simple = value.limit_denominator(10**6)
        return str(simple) if abs(simple - value) <= 1e-15 * abs(value) else repr(float(value))

    for rewards in (chain.state_rewards, chain.transition_rewards):
        for name, column in rewards.items():
            rewards[name] = mapped(simplest, column)
    chain.weights = mapped(lambda text: repr(float(rational(text))), chain.weights)
    chain.is_rounded = True
