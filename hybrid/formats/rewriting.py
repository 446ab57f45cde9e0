"""Rewriting a PRISM or JANI model, so that Storm's build of it loses nothing.

Storm keeps means, and a distribution needs more. Left alone, it would lose three things.

- It averages the rewards of the commands that are enabled together. So the model is called an MDP,
  whose choices stay apart.
- It drops the state rewards of a deadlock. So every state gets a choice that leads nowhere.
- It averages the rewards of a JANI edge's destinations. So each destination becomes an edge.

`languages.py` makes the file's own model of the result again.
"""

import copy
import json
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from hybrid.errors import Error, ModelError, ModelWarning, UnsupportedError, quote, warn
from hybrid.model.transitions import DEFAULT_REWARD

REPEAT = "smrm_repeat_"
"""With an automaton's number, a reward that is 0 on just one possible part of a split edge."""
FACTOR = "smrm_factor_"
"""With an automaton's number, a reward that holds its factor in a choice's probability or rate.

It is 0 where that automaton takes no part."""
EDGE = "smrm_edge_"
"""With an automaton's number, a reward that tells which of its edges a part was split from."""

_KINDS = {"probabilistic": "dtmc", "stochastic": "ctmc", "nondeterministic": "mdp"}
_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*')
# Strings are matched too, so that a keyword inside one is passed over.
_KIND = re.compile(
    r'"[^"\n]*"|\b(dtmc|ctmc|mdp|probabilistic|stochastic|nondeterministic|pomdp|pta|smg|ctmdp)\b'
)
_REWARDS = re.compile(r'"[^"\n]*"|\b(rewards)\b(\s*"([^"\n]*)")?(?=(\s*endrewards\b)?)')
_FORMULA = re.compile(r'"[^"\n]*"|\bformula\s+(\w+)\s*=([^;]*);')
_REWARD_ITEMS = re.compile(r'"[^"\n]*"|\b(rewards\s*"[^"\n]*")(.*?)(?=\bendrewards\b)', re.DOTALL)
_OPEN_CONSTANT = re.compile(r"\b(?:const|rate|prob)\s+(?:\w+\s+)?(\w+)\s*;")
_PRISM_HEAD = "mdp module smrm_module [smrm_action] true -> 0 : true; endmodule "


class Rewritten(NamedTuple):
    """The `text` for Storm, and the `kind` of model that it was.

    `rewards` are in the file's order, and `on_transitions` are those that a transition may earn.
    """

    text: str
    kind: Any
    rewards: list[str]
    on_transitions: list[str]


def _without_comments(text: str) -> str:
    return _COMMENT.sub(lambda match: match[1] or "", text)


def formulas_in(text: str) -> dict[str, str]:
    """The text of each formula of a PRISM model, by its name."""
    return {name: body.strip() for name, body in _FORMULA.findall(_without_comments(text)) if name}


def open_constants_in(text: str) -> list[str]:
    """The constants that a PRISM model declares with no value."""
    return _OPEN_CONSTANT.findall(_without_comments(text))


def rewrite_prism(text: str) -> Rewritten:
    """Every line keeps its number, for Storm's messages. A reward with no name is given one."""
    text = _without_comments(text)
    given = [match[3] for match in _REWARDS.finditer(text) if match[1]]
    names: list[str] = []

    def named(match: re.Match) -> str:
        if not match[1]:
            return match[0]
        is_only = given.count(None) == 1 and DEFAULT_REWARD not in given
        name = DEFAULT_REWARD if is_only else f"{DEFAULT_REWARD}{len(names) + 1}"
        while name in given:
            name += "_"
        names.append(name if match[3] is None else match[3])
        head = match[0] if match[2] else f'rewards "{name}"'
        return head + " true : 0;" * bool(match[4])  # Storm refuses a reward with no entries

    text = _REWARDS.sub(named, text)
    if (match := next((each for each in _KIND.finditer(text) if each[1]), None)) is None:
        return Rewritten(_PRISM_HEAD + text, "mdp", names, names)
    text = text[: match.start()] + _PRISM_HEAD + text[match.end() :]
    return Rewritten(text, _KINDS.get(match[1], match[1]), names, names)


def rewrite_jani(text: str, given: Collection[str]) -> Rewritten:
    """The rewards are the global transient variables that hold numbers.

    `given` names the open constants that have been set.
    """
    try:
        document = json.loads(text)
        kind, document["type"] = document["type"], "mdp"
        document["properties"] = []
        _drop_unused_constants(document, given)
        automata = _one_automaton_per_element(document)
        assignments = [each for automaton in automata for _, each in _assignments(automaton)]
        assigned = [each["ref"] for each in assignments]
        rewards = _jani_rewards(document.setdefault("variables", []), assigned)
        if kind == "ctmc":
            for automaton in automata:
                _multiply_rates_in(automaton)
        if on_transitions := [name for name in rewards if name in assigned]:
            lowest = min(each.get("index", 0) for each in assignments)
            _check_indices(document, lowest)
            for number, automaton in enumerate(automata):
                automaton["edges"] = list(_split_edges(automaton, number, lowest))
            document["variables"] += [
                {"name": f"{mark}{number}", "type": "real", "transient": True, "initial-value": 0}
                for mark in (FACTOR, REPEAT, EDGE)
                for number in range(len(automata))
            ]
        for place in (each["name"] for each in automata[0]["locations"]):
            nowhere = {"location": place, "probability": {"exp": 0}}
            automata[0]["edges"].append({"location": place, "destinations": [nowhere]})
        return Rewritten(json.dumps(document, ensure_ascii=False), kind, rewards, on_transitions)
    except Error:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise invalid_jani(error) from None


def with_state_rewards_on_edges(text: str, is_jani: bool) -> str:
    """A rewritten model in which transitions earn the state rewards, for `denominators.py` to read.

    stormpy shows the expressions on edges, but not those in locations.
    """

    def moved(match: re.Match) -> str:
        if not match[1]:
            return match[0]
        *items, rest = match[2].split(";")
        marked = (x if x.lstrip().startswith("[") else f"[smrm_action]{x}" for x in items)
        return match[1] + ";".join([*marked, rest])

    if not is_jani:
        return _REWARD_ITEMS.sub(moved, text)
    document = json.loads(text)
    for automaton in document["automata"]:
        places = automaton.get("locations")
        for place in places if isinstance(places, list) else ():  # Storm reports what is amiss
            if isinstance(place, dict) and (values := place.pop("transient-values", None)):
                stay = {"location": place.get("name")}
                automaton["edges"].append(stay | {"assignments": values, "destinations": [stay]})
    return json.dumps(document, ensure_ascii=False)


def invalid_jani(cause: Exception) -> ModelError:
    """The error for a JANI file that could not be read, with the place if it is not JSON."""
    if isinstance(cause, json.JSONDecodeError):
        return ModelError(
            f"This is not valid JANI: line {cause.lineno}, column {cause.colno}: {cause.msg}. "
            "Write it as plain JSON, with no comments or trailing commas."
        )
    return ModelError(f"This is not valid JANI: {quote(cause)}.")


def _drop_unused_constants(document: dict, given: Collection[str]) -> None:
    """An open constant that only the properties use need not be set to build the model."""
    constants = document.get("constants", [])
    if unset := [x for x in constants if "value" not in x and x["name"] not in given]:
        text = json.dumps(document)
        unused = [x for x in unset if text.count(json.dumps(x["name"])) == 1]
        document["constants"] = [x for x in constants if x not in unused]


def _one_automaton_per_element(document: dict) -> list[dict]:
    """Make the automata those of the system, in its order. One that runs twice is copied."""
    defined, used = {each["name"]: each for each in document["automata"]}, {}
    for number, element in enumerate(document["system"]["elements"]):
        automaton = defined[element["automaton"]]
        if automaton["name"] in used:
            automaton = copy.deepcopy(automaton)
            automaton["name"] = element["automaton"] = f"{automaton['name']}_{number}"
        used[automaton["name"]] = automaton
    document["automata"] = list(used.values())
    return document["automata"]


def _assignments(automaton: dict) -> Iterator[tuple[dict, dict]]:
    """Each assignment on an edge or on one of its destinations, after that edge."""
    for edge in automaton["edges"]:
        for owner in (edge, *edge["destinations"]):
            yield from ((edge, each) for each in owner.get("assignments", []))


def _jani_rewards(variables: list[dict], assigned: list) -> list[str]:
    names = []
    for variable in variables:
        kind, name = variable["type"], variable["name"]
        is_bounded = isinstance(kind, dict) and kind["kind"] == "bounded"
        if not variable.get("transient") or not (is_bounded or kind in ("int", "real")):
            continue
        if variable.get("initial-value", 0) != 0 and name in assigned:
            warn(
                f"The transient variable {quote(name)} is set on edges and does not start at 0, so "
                "it is unclear what the other edges and the states earn. It is no reward here. "
                "Start it at 0.",
                ModelWarning,
            )
        else:
            names.append(name)
    return names


def _multiply_rates_in(automaton: dict) -> None:
    """An MDP has no rates, so a CTMC's become a part of its probabilities."""
    for edge in automaton["edges"]:
        if rate := edge.pop("rate", None):
            for each in edge["destinations"]:
                share = each.get("probability", {"exp": 1})["exp"]
                each["probability"] = {"exp": {"op": "*", "left": rate["exp"], "right": share}}


def _split_edges(automaton: dict, number: int, index: int) -> Iterator[dict]:
    """An edge for each destination. The assignments that this adds have the given `index`.

    Storm may multiply a destination's reward by its probability. So that becomes 1, unless it is 0,
    and the true one is kept in the automaton's `FACTOR`.
    """
    for count, edge in enumerate(automaton["edges"], 1):
        earlier: list = []
        for destination in edge["destinations"]:
            share = destination.get("probability", {"exp": 1})["exp"]
            marks = {
                f"{FACTOR}{number}": share,
                f"{REPEAT}{number}": _one_if_any(earlier),
                f"{EDGE}{number}": count,
            }
            yield edge | {
                "assignments": edge.get("assignments", [])
                + [{"ref": name, "value": x, "index": index} for name, x in marks.items()],
                "destinations": [destination | {"probability": {"exp": _one_if_any([share])}}],
            }
            earlier.append(share)


def _one_if_any(shares: list) -> Any:
    """The expression that is 0 if all of `shares` are, and otherwise 1."""
    if any(isinstance(each, int | float) and each for each in shares):
        return 1
    if not shares:
        return 0
    if len(shares) == 1:
        return {"op": "ite", "if": {"op": "=", "left": shares[0], "right": 0}, "then": 0, "else": 1}
    half = len(shares) // 2
    return {"op": "max", "left": _one_if_any(shares[:half]), "right": _one_if_any(shares[half:])}


def _check_indices(document: dict, lowest: int) -> None:
    """Refuse what Storm builds wrongly.

    When automata move together, it skips the transient assignments of all but the last, except for
    those with the `lowest` index.
    """
    transient = [each["name"] for each in document["variables"] if each.get("transient")]
    for sync in document["system"].get("syncs", []):
        pairs = zip(document["automata"], sync["synchronise"], strict=True)
        for automaton, action in [pair for pair in pairs if pair[1] is not None][:-1]:
            for each in (x for edge, x in _assignments(automaton) if edge.get("action") == action):
                if each["ref"] in transient and each.get("index", 0) > lowest:
                    raise UnsupportedError(
                        f"The automaton {quote(automaton['name'])} sets {quote(each['ref'])} on a "
                        "synchronised edge, at a later index than other assignments, and Storm "
                        "would skip that. Give it the lowest index."
                    )
