"""The model file, as the plain data that TOML and JSON both hold.

Format 2 adds actions, rates, clocks, the model's `clock` and `unit`, rewards that use other
rewards, negative rewards, `loglogistic`, and laws given by their mean. A model with none of them is
written as format 1, which earlier releases read.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import cache
from typing import Any

from hybrid.distributions.base import Distribution
from hybrid.distributions.composite import Composite
from hybrid.distributions.finite import Constant
from hybrid.distributions.rewards import as_distribution
from hybrid.distributions.scipy_laws import ScipyLaw
from hybrid.errors import (
    ModelError,
    ModelWarning,
    QueryError,
    UnsupportedError,
    quote,
    suggest,
    warn,
)
from hybrid.formats.actions import with_only_actions
from hybrid.formats.losses import warn_of_losses
from hybrid.formats.numbers import plain
from hybrid.model.base import BaseModel
from hybrid.model.clocks import WORDS, Clock, Rate
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model, record_of, with_record
from hybrid.model.origin import Origin
from hybrid.model.states import as_state
from hybrid.model.transitions import DEFAULT_REWARD, by_name
from hybrid.model.units import check_unit, in_unit, is_duration
from hybrid.scalars.reader import MAX_LENGTH

NEWEST_FORMAT = 2
FREE = "free"

_TABLES = ("parameters", "labels", "distributions")
_KEYS = (
    "format",
    "name",
    "initial",
    "target",
    "states",
    "normalize",
    "clock",
    "unit",
    "transitions",
    "imported_rewards",
    *_TABLES,
)
_TRANSITION_KEYS = ("from", "action", "to", *WORDS, "reward")
_LONGEST_INLINE = 60


def read_float(text: str) -> float | Decimal:
    """A number in a file: a float if that prints as the same decimal, and otherwise a `Decimal`."""
    number = float(text)
    if repr(number) == text:
        return number
    try:
        exact = Decimal(text)
    except ArithmeticError:
        raise ModelError(f"The number {quote(text)} is too large. Use another unit.") from None
    return number if not exact.is_finite() or exact == Decimal(repr(number)) else exact


def to_model(
    document: object, constants: Mapping[str, Any], unit: str | None = None
) -> Model | DecisionModel:
    """The model in a document, with `constants` in place of its parameters' values.

    `unit` is for a document that names none, and must agree with one that does.
    """
    if isinstance(document, dict):
        _check_format(document.get("format", NEWEST_FORMAT))
    fields = _checked_table(document, "The model", _KEYS, ["transitions"])
    parameters, labels, distributions = (_typed(fields, key, dict) for key in _TABLES)
    for name in constants.keys() - parameters.keys():
        raise ModelError(f"The model has no parameter {quote(name)}. {suggest(name, parameters)}")
    unit = _agreed_unit(fields, unit)
    named = _named_distributions(distributions, parameters, unit)

    @cache
    def resolve_text(text: str) -> object:
        try:
            return as_distribution(text, named)
        except ModelError:
            return text  # the model reports it, with its place and beside the other findings

    def resolve(reward: object) -> object:
        return resolve_text(reward) if named and isinstance(reward, str) else reward

    rows: list[tuple] = []
    for i, entry in enumerate(_typed(fields, "transitions", list)):
        role = f"Transition {i + 1}"
        entry = _checked_table(entry, role, _TRANSITION_KEYS, ("from", "to"))
        if len(keys := [key for key in WORDS if key in entry]) != 1:
            raise ModelError(
                f"{role} has both {keys[0]!r} and {keys[1]!r}. Keep one."
                if keys
                else f"{role} has no 'probability'. Add it, or a 'rate' or a 'clock'."
            )
        if "probability" in entry:
            weight = _checked_table(entry, role, _TRANSITION_KEYS, ["reward"])["probability"]
        else:
            weight = Rate(entry["rate"]) if "rate" in entry else Clock(resolve(entry["clock"]))
        rewards = {name: resolve(each) for name, each in by_name(entry.get("reward", {})).items()}
        rows.append((entry["from"], entry["to"], weight, rewards))
    actions = [entry.get("action") for entry in fields["transitions"]]
    if has_actions := any(action is not None for action in actions):
        sources = [repr(row[0]) for row in rows]  # as text, since they are not yet checked
        actions = with_only_actions(sources, actions, lambda i: f"Transition {i + 1}")
        rows = [(row[0], action, *row[1:]) for row, action in zip(rows, actions, strict=True)]
    model = (DecisionModel if has_actions else Model)(
        rows,
        initial=_initial(fields.get("initial")),
        target=fields.get("target"),
        states=_typed(fields, "states", list) or None,
        labels=labels,
        parameters={name: None if value == FREE else value for name, value in parameters.items()}
        | dict(constants),
        name=fields.get("name"),
        normalize=fields.get("normalize", False),
        clock=fields.get("clock"),
        unit=unit,
    )
    if float(fields.get("format", NEWEST_FORMAT)) == 1 and (signed := _signed_reward(model)):
        raise ModelError(
            f"{signed} is negative or has a negative part, which a file of format 1 cannot hold. "
            "If that is meant, set `format` to 2."
        )
    if not (imported := _typed(fields, "imported_rewards", dict)):
        return model
    for name in (name for name in imported.values() if name not in list(model.reward_names)):
        raise ModelError(
            f"`imported_rewards` has the unknown reward {quote(name)}. "
            f"{suggest(name, model.reward_names)}"
        )
    return with_record(model, replace(record_of(model), origin=Origin(rewards=imported)))


def _has_durations(value: object) -> bool:
    if isinstance(value, dict | list):
        return any(map(_has_durations, value.values() if isinstance(value, dict) else value))
    return is_duration(value)


def _agreed_unit(fields: Mapping[str, Any], asked: str | None) -> str | None:
    """The file's own unit, or else the one that the caller `asked` for."""
    check_unit(own := fields.get("unit"))
    if asked and not own and not _has_durations(fields):
        warn(
            f"The file names no unit, so its numbers were taken to be in {asked} already, and "
            f'were not converted. If that is right, put unit = "{asked}" at its top.',
            ModelWarning,
        )
    if own and asked and own != asked:
        raise QueryError(
            f"The file counts in {own}, and `unit` (--unit) is {asked}. Its numbers are not "
            "converted, so leave `unit` out."
        )
    return own or asked


def _signed_reward(model: BaseModel) -> str | None:
    """The place and the law of a reward that has a negative part, if there is one."""
    record = record_of(model)
    for column in record.table.rewards.values():
        if (i := record.binding.first_signed(column)) is not None:
            return f"{record.table.place(i)}: the reward {quote(record.binding.laws[column[i]])}"
    return None


def _check_format(version: object) -> None:
    text = str(version).removesuffix(".0")
    if text not in map(str, range(1, NEWEST_FORMAT + 1)):
        is_newer = re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", text) and float(text) > NEWEST_FORMAT
        raise UnsupportedError(
            f"The file has format {quote(version)}, "
            + (
                f"which is newer than this smrm, whose last is {NEWEST_FORMAT}. Upgrade smrm."
                if is_newer
                else f"and this smrm reads the formats 1 to {NEWEST_FORMAT}. Correct `format`."
            )
        )


def _checked_table(
    given: object, role: str, keys: Collection[str], required: Collection[str]
) -> dict:
    """`given`, if it is a table with all the `required` keys and none outside `keys`."""
    if not isinstance(given, dict):
        raise ModelError(f"{role} is {quote(given)}. Give a table with {', '.join(required)}.")
    for key in given:
        if key not in keys:
            raise ModelError(f"{role} has the unknown key {quote(key)}. {suggest(key, keys)}")
    for key in required:
        if key not in given:
            raise ModelError(
                f"{role} has no {key!r}. Add it"
                + (", above any [table]." if key == "transitions" else ".")
            )
    return given


def _typed(fields: dict, key: str, kind: type) -> Any:
    """The list or the table under `key`; an empty one if the key is absent."""
    value = fields.get(key, kind())
    if not isinstance(value, kind):
        raise ModelError(
            f"`{key}` is {quote(value)}. Give a {'list' if kind is list else 'table'}."
        )
    return value


def _named_distributions(
    texts: dict, parameters: dict, unit: str | None
) -> dict[str, Distribution]:
    """The laws of the table `distributions`. Each may use the names above it."""
    named: dict[str, Distribution] = {}
    for name, text in texts.items():
        if name in parameters:
            raise ModelError(f"{quote(name)} names a parameter and a distribution. Rename one.")
        try:
            named[name] = as_distribution(in_unit(text, unit) if is_duration(text) else text, named)
        except ModelError as error:
            raise ModelError(f"The distribution {quote(name)}: {error}") from None
        for later in named[name].names & texts.keys():
            raise ModelError(
                f"The distribution {quote(name)} uses {quote(later)}. Define that one above it."
            )
    return named


def _initial(given: object) -> Any:
    """The start: a state, or a dict of weights from a list of `{state, weight}` tables."""
    if not isinstance(given, list):
        return given
    weights = {}
    for entry in given:
        entry = _checked_table(
            entry, "An entry of `initial`", ("state", "weight"), ("state", "weight")
        )
        if as_state(entry["state"]) in weights:
            raise ModelError(f"`initial` has the state {quote(entry['state'])} twice. Keep one.")
        weights[entry["state"]] = entry["weight"]
    return weights


def from_model(model: BaseModel) -> dict[str, Any]:
    """A document that `to_model` turns back into an equal model."""
    record = record_of(model)
    table, initial = record.table, model.initial
    warn_of_losses(model, "A model file", keeps_order=True)
    given = list(model.transitions())
    uses = Counter(law for *_, rewards in given for law in rewards.values())
    uses.update(row[-2].law for row in given if isinstance(row[-2], Clock))
    spelled = {law: reward_cell(law) for law in uses}
    # A long law that several transitions use is written once, under a name.
    distributions: dict[str, object] = {}
    for law, text in spelled.items():
        if uses[law] > 1 and len(str(text)) > _LONGEST_INLINE:
            name = f"law_{len(distributions) + 1}"
            while name in model.parameters or (table.links and name in table.rewards):
                name += "_"
            distributions[name], spelled[law] = text, name

    rows = []
    for *ends, weight, laws in given:
        keys = ("from", "to") if table.choices is None else ("from", "action", "to")
        row: dict[str, Any] = dict(zip(keys, ends, strict=True))
        if isinstance(weight, Clock):
            row["clock"] = spelled[weight.law]
        elif isinstance(weight, Rate):
            row["rate"] = plain(weight.value)
        else:
            row["probability"] = plain(weight)
        if rewards := {name: spelled[law] for name, law in laws.items()}:
            row["reward"] = rewards[DEFAULT_REWARD] if [*rewards] == [DEFAULT_REWARD] else rewards
        rows.append(row)
    met = dict.fromkeys(row[end] for row in rows for end in ("from", "to"))
    has_new_laws = _signed_reward(model) or any(
        law.needs_format_2 or law.is_written_signed for law in spelled
    )
    has_new_keys = any(each is not None for each in (record.clock, record.unit, table.choices))
    document = {
        "format": 2 if has_new_keys or table.links or has_new_laws else 1,
        "name": model.name,
        "initial": [{"state": state, "weight": plain(each)} for state, each in initial.items()]
        if isinstance(initial, dict)
        else initial,
        "target": model.target,
        "states": None if list(met) == list(model.states) else list(model.states),
        "normalize": record.normalize or None,
        "clock": record.clock if table.races is None else None,
        "unit": record.unit,
        "transitions": rows,
        "parameters": {
            name: FREE if value is None else plain(value)
            for name, value in model.parameters.items()
        },
        "labels": model.labels,
        "distributions": distributions,
        # Without it, a property would count the clock as the first reward.
        "imported_rewards": {
            title: name
            for title, name in record.origin.rewards.items()
            if record.clock is not None and name in table.rewards
        },
    }
    return {key: value for key, value in document.items() if value is not None and value != {}}


def reward_cell(law: Distribution) -> int | float | str:
    """A constant reward as a number where that is exact, and any other as text."""
    return plain(law.arguments[0]) if isinstance(law, Constant) else reward_text(law)


def reward_text(law: Distribution) -> str:
    """Text that reads back as `law`, or an `UnsupportedError` if there is none."""
    if isinstance(law, ScipyLaw):
        raise UnsupportedError(
            f"{law} has no spelling in a model file. Use a family of smrm.dist, such as pmf."
        )
    for part in law.parts if isinstance(law, Composite) else ():
        reward_text(part)
    if len(text := repr(law)) > MAX_LENGTH:
        raise UnsupportedError(
            f"The reward {quote(law)} takes over {MAX_LENGTH:,} characters to write, which is too "
            "long to read back. Round its values, and give them as a pmf."
        )
    return text
