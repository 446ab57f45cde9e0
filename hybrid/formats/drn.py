"""Storm's DRN files."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import compress, repeat
from pathlib import Path
from typing import Any

import numpy as np

from hybrid.errors import ModelError, UnsupportedError, quote
from hybrid.formats.chain import check_size, kind_error, variables_of
from hybrid.formats.disk import read_text, refuse_constants
from hybrid.formats.listing import Listing, mapped
from hybrid.formats.numbers import Column, distinct
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from hybrid.runtime.progress import ticking
from numeric.arrays import Array

_STATE = re.compile(r"^(?:state[^\S\n]+([0-9]{1,12}))?(.*)", re.MULTILINE)
_AFTER_STATE = re.compile(r"\s*(?:!\S+)?\s*(?:\{[^}]*\})?\s*(?:\[([^\]]*)\])?(.*)")
_ACTION = re.compile(r"action\s+([^\s\[]*)\s*(?:\[([^\]]*)\])?")
_LABEL = re.compile(r'"([^"]*)"|(\S+)')
_UNKNOWN = "This is no state, action or transition."


def read_drn(path: Path, constants: Mapping[str, Any]) -> Model | DecisionModel:
    refuse_constants(constants)
    kind, listing = _parse(read_text(path))
    if not len(listing.choice):
        raise ModelError("The file lists no transitions. Export it again.")
    chain, counts = listing.chain(kind == "ctmc"), np.bincount(listing.owner)
    if counts.max() > 1:
        if kind != "mdp":
            raise ModelError(
                f"State {counts.argmax()} has several actions, which a {kind.upper()} "
                "cannot. Give @type as MDP."
            )
        for state in listing.owner[~listing.is_possible].tolist():
            raise ModelError(f"An action of state {state} has no transitions. Export it again.")
        chain.choice = listing.choice
    return chain.model()


def _parse(text: str) -> tuple[str, Listing]:
    """The type of a DRN file's model, and what its text lists."""
    head, marker, body = text.partition("@model")
    if not marker:
        raise ModelError("There is no line @model, so this is not a DRN file.")
    sections = dict(re.findall(r"^@(\w+):?[ \t]*\n?([^@\n]*)", head, re.MULTILINE))
    kind = sections.get("type", "").strip().lower()
    if kind in ("ma", "markov automaton", "pomdp", "smg"):
        raise kind_error(kind)
    if kind not in ("dtmc", "ctmc", "mdp"):
        raise ModelError(f"@type is {quote(kind)}. Give DTMC, CTMC or MDP.")
    if sections.get("parameters", "").strip() or "interval" in sections.get("value_type", ""):
        raise UnsupportedError(
            "The file has parameters or intervals. Export it with values for them."
        )
    if not re.fullmatch(r"[0-9]{1,30}", size := sections.get("nr_states", "").strip()):
        raise ModelError(f"@nr_states is {quote(size)}. Give a whole number.")
    names = sections.get("reward_models", "")
    states = check_size(int(size))
    with ticking(None, "Reading the states") as tick:
        lines = _Lines(body, head.count("\n") + 1, names.removesuffix(" ").split(" ") * bool(names))
        listing = lines.listing(tick)
    if listing.size != states:
        raise ModelError(f"The file lists {listing.size:,} of {states:,} states. Export it again.")
    return kind, listing


class _Lines:
    """The lines after `@model`: states, their actions, and each action's transitions.

    All the lines of one kind are read together, and equal parts of them only once. What is wrong is
    noted, so that the first line at fault can be named.
    """

    def __init__(self, body: str, first_number: int, reward_names: list[str]) -> None:
        self._lines = list(map(str.strip, body.split("\n")))
        self._first_number, self._names = first_number, reward_names
        self._faults: list[tuple[int, str]] = []

    def _picked(self, mask: Array) -> tuple[Array, list[str]]:
        return np.flatnonzero(mask), list(compress(self._lines, mask.tolist()))

    def _note(self, places: Array, cause: str) -> None:
        self._faults += [(int(places[0]), cause)] if len(places) else []

    def listing(self, tick: Callable[[float], None]) -> Listing:
        heads = np.array(self._lines, "U3")
        initial, is_comment = heads.astype("U1"), heads.astype("U2") == "//"
        is_state, is_action, is_move = initial == "s", initial == "a", np.char.isdigit(initial)
        is_known = is_state | is_action | is_move | is_comment | (initial == "")
        self._note(np.flatnonzero(~is_known), _UNKNOWN)
        state, choice = np.cumsum(is_state) - 1, np.cumsum(is_action) - 1
        owner = state[is_action]
        labels, state_rewards = self._states(*self._picked(is_state))
        tick(0.2)
        self._note(np.flatnonzero(is_action & (state < 0)), "A line `state` must come first.")
        actions, choice_rewards = self._actions(*self._picked(is_action))
        tick(0.4)
        moves, texts = self._picked(is_move)
        self._note(moves[choice[moves] < 0], _UNKNOWN)
        is_astray = np.append(owner, -1)[choice[moves]] != state[moves]
        self._note(moves[is_astray], "A line `action` must come first.")
        destination, weights = self._transitions(moves, texts)
        if self._faults:
            # A line that cannot be read is called so, wherever it stands.
            k, cause = min(self._faults, key=lambda fault: (fault[0], fault[1] != _UNKNOWN))
            raise ModelError(f"Line {k + self._first_number}, {quote(self._lines[k])}: {cause}")
        tick(0.7)
        size = int(state[-1]) + 1
        return Listing(
            size,
            owner,
            actions,
            choice[moves],
            destination,
            weights,
            labels,
            state_rewards,
            choice_rewards,
            _variables(self._picked(heads == "//[")[1], size),
            moves + self._first_number,
        )

    def _states(
        self, places: Array, texts: list[str]
    ) -> tuple[dict[str, Array], dict[str, Column]]:
        """Each label's states, and the state rewards."""
        if not texts:
            return {}, {}
        parts = _STATE.split("\n".join(texts))
        numbers = np.array([int(each or -1) for each in parts[1::3]], np.int64)
        self._note(places[numbers < 0], _UNKNOWN)
        wrong = np.flatnonzero(numbers != np.arange(len(numbers)))
        self._note(places[wrong], f"State {wrong.min(initial=len(numbers))} must come next.")
        rests, codes = distinct(parts[2::3])
        found = [match.groups() for match in map(_AFTER_STATE.fullmatch, rests) if match]
        if found[0][0] and not self._names:
            self._names = [""]
        holders: dict[str, list[int]] = {}
        for k, (_, words) in enumerate(found):
            for quoted, bare in _LABEL.findall(words):
                holders.setdefault(quoted or bare, []).append(k)
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
        labels = {x: np.concatenate([groups[k] for k in each]) for x, each in holders.items()}
        return labels, self._rewards(places, [each[0] for each in found], codes)

    def _actions(self, places: Array, texts: list[str]) -> tuple[Column, dict[str, Column]]:
        """Each action's name, and its rewards."""
        values, codes = distinct(texts)
        matches = list(map(_ACTION.fullmatch, values))
        self._note(places[np.array([not each for each in matches], bool)[codes]], _UNKNOWN)
        names = Column([each[1] if each else "" for each in matches], codes)
        return (
            mapped(lambda name: "" if name == "__NOLABEL__" or name.isdigit() else name, names),
            self._rewards(places, [each[2] if each else None for each in matches], codes),
        )

    def _rewards(self, places: Array, texts: list[Any], codes: Array) -> dict[str, Column]:
        count = len(self._names)
        rows = [each.split(",") if each else ["0"] * count for each in texts]
        if len(wrong := places[np.array([len(row) != count for row in rows], bool)[codes]]):
            self._note(wrong, f"There are {count} reward models. Give a number for each.")
            return {}
        return {
            name: mapped(str.strip, Column([row[k] for row in rows], codes))
            for k, name in enumerate(self._names)
        }

    def _transitions(self, places: Array, texts: list[str]) -> tuple[Array, Column]:
        """The destinations and the weights, up to the first line that has no such two."""
        colons = np.fromiter(map(str.count, texts, repeat(":")), np.int64, len(texts))
        count = int(np.flatnonzero(colons != 1).min(initial=len(texts)))
        parts = ":".join(texts[:count]).split(":")
        ends: list[int] = []
        with suppress(ValueError):
            ends.extend(map(int, parts[::2]))
        self._note(places[len(ends) :], _UNKNOWN)
        if max(ends, default=0) > 2**40:
            ends = [min(each, 2**40) for each in ends]
        return np.array(ends, np.int64), Column(*distinct(list(map(str.strip, parts[1::2]))))


def _variables(comments: list[str], size: int) -> dict[str, Array]:
    """The variables, from comments such as `//[x=1 & !done]`, if every state has one."""
    if len(comments) != size or len(set(map(str.count, comments, repeat("&")))) != 1:
        return {}
    cells = "&".join([each[3:].removesuffix("]") for each in comments]).split("&")
    width = len(cells) // size
    columns = [mapped(str.strip, Column(*distinct(cells[k::width]))) for k in range(width)]
    # Storm writes a true variable as nothing, so its name shows only where it is false.
    firsts = (next(filter(None, each.values), "") for each in columns)

    def value(text: str) -> str:
        return text.partition("=")[2] or ("false" if text[:1] == "!" else "true")

    names = [part.partition("=")[0].lstrip("!") for part in firsts]
    return variables_of(names, (mapped(value, each) for each in columns))
