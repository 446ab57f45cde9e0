"""Writing PRISM's explicit files, and Graphviz's DOT."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from hybrid.display.text import printable
from hybrid.distributions.continuous import Exponential
from hybrid.distributions.terms import terms_of
from hybrid.errors import Error, UnsupportedError, quote
from hybrid.formats.disk import replacing
from hybrid.formats.explicit import CTMC_LABEL, companions
from hybrid.formats.losses import warn_of_losses
from hybrid.formats.numbers import plain
from hybrid.model.base import BaseModel
from hybrid.model.captions import WEIGHTS_NOTE, captions_of, has_weights
from hybrid.model.clocks import Clock, Rate
from hybrid.model.dependence import draws_behind, with_used
from hybrid.model.model import Model, record_of, with_record
from hybrid.model.origin import TIME, Origin
from hybrid.model.transitions import Transitions
from hybrid.scalars.expressions import Scalar, evaluate, spell, substitute


def write_explicit(model: BaseModel, path: Path) -> None:
    """Write the `.tra` at `path`, and the files for labels, rewards and variables beside it.

    No file is replaced until all are written.
    """
    if isinstance(model, Model) and record_of(model).table.races is not None:
        model = _as_ctmc(model)
    record = record_of(model)
    files = {path: _transitions(model), path.with_suffix(".lab"): _labels(model)}
    rewards = [_rewards(model, name, title) for title, name in _exported_rewards(model).items()]
    # PRISM pairs the two kinds of file by their order, so every reward gets the same kinds.
    has_state_rewards = any(len(each[".srew"]) > 2 for each in rewards)
    for number, each in enumerate(rewards, 1):
        stem = path.stem + str(number) * (len(rewards) > 1)
        for suffix in (".trew", ".srew") if has_state_rewards else (".trew",):
            files[path.with_name(stem + suffix)] = each[suffix]
    if variables := record.origin.variables:
        rows = zip(*(column.tolist() for column in variables.values()), strict=True)
        listed = (",".join(str(x).lower().removesuffix(".0") for x in row) for row in rows)
        files[path.with_suffix(".sta")] = [
            f"({','.join(variables)})",
            *(f"{k}:({x})" for k, x in enumerate(listed)),
        ]
    for stale in set(companions(path)) - files.keys():
        raise Error(
            f"{stale} would be read as a part of this model. Remove it, or use another name."
        )
    losses = {
        "the name": model.name is not None,
        "the states' names, which become numbers from 0": list(model.states)
        != list(range(len(model.states))),
        "the weights of the start": len(record.start) > 1,
        "the target, except as a label": model.target is not None,
        "the parameters, whose values are put in": bool(
            record.parameters or record.origin.constants
        ),
        "counts, which are rescaled": record.normalize and record.origin.rates is None,
        "which reward is the clock": record.clock is not None and record.origin.rates is None,
        f"the unit, {record.unit}": record.unit is not None,
    }
    warn_of_losses(model, "PRISM's explicit format", losses, keeps_origin=True)
    with ExitStack() as stack:
        for final, lines in files.items():
            stack.enter_context(replacing(final)).write_text("\n".join(lines) + "\n", "utf-8")


def _as_ctmc(model: Model) -> Model:
    """A model of rates in the form of an imported CTMC, without its rates of 0."""
    record = record_of(model)
    table = record.table
    record.require_values(table.names)
    rows = []
    for i, (source, destination, given, rewards) in enumerate(model.transitions()):
        if isinstance(given, Clock) and isinstance(given.law, Exponential):
            given = Rate(given.law.rate)
        if not isinstance(given, Rate):
            raise UnsupportedError(
                f"{table.place(i)} has no rate, and explicit files hold either only rates or only "
                "probabilities. Use TOML, or save model.with_mean_rewards()."
            )
        if record.binding.probability[i]:
            rows.append((source, destination, given, rewards))
    if not rows:
        raise UnsupportedError("Every rate is 0, so there is no transition to write. Use TOML.")
    rated = record_of(Model(rows, states=model.states, parameters=record.parameters))
    table, laws = rated.table, rated.binding.laws
    rates = np.zeros(len(model.states))
    rates[table.source] = [1 / laws[k].mean() for k in table.rewards[TIME].tolist()]
    timed = frozenset(name for name in table.rewards if TIME in with_used(table, [name])[0])
    origin = Origin(is_continuous_time=True, rates=rates, timed=timed)
    return with_record(model, replace(record, table=table, binding=rated.binding, origin=origin))


def _exported_rewards(model: BaseModel) -> dict[str, str]:
    """The model's name for each reward to write. An imported file's keep their names and order."""
    origin = record_of(model).origin
    own = {title or name: name for title, name in origin.rewards.items()}
    implied = {TIME} if origin.rates is not None else set()
    others = [name for name in model.reward_names if name not in {*own.values(), *implied}]
    if any(name in own for name in others):  # the file's name now belongs to another reward
        own = {name: name for name in own.values()}
    kept = {title: name for title, name in own.items() if name in model.reward_names}
    return kept | {name: name for name in others}


def _number(model: BaseModel, scalar: Scalar) -> Fraction:
    if not isinstance(value := substitute(scalar, record_of(model).parameters), Fraction):
        raise UnsupportedError(
            f"{spell(value)} is no decimal or fraction, as explicit files need. Use TOML."
        )
    return evaluate(value)


def _transitions(model: BaseModel) -> list[str]:
    record = record_of(model)
    table, origin = record.table, record.origin
    weights: list = table.weight.tolist()
    if table.formula is not None:
        exact = [plain(_number(model, each)) for each in table.formulas]
        weights = [
            exact[k] if k >= 0 else x for k, x in zip(table.formula.tolist(), weights, strict=True)
        ]
    if record.normalize and origin.rates is None:
        counts, groups = [Fraction(str(each)) for each in weights], table.group.tolist()
        sums = dict.fromkeys(groups, Fraction(0))
        for group, count in zip(groups, counts, strict=True):
            sums[group] += count
        weights = [plain(x / sums[k]) for k, x in zip(groups, counts, strict=True)]
    rows = sorted(
        zip(_keys(table), weights, _actions(model), strict=True), key=lambda row: row[0][:-1]
    )
    return [
        f"{_counts(table)} {len(table)}",
        *(" ".join(map(str, (*key, *rest))).rstrip() for key, *rest in rows),
    ]


def _counts(table: Transitions) -> str:
    """How a file of transitions begins: the number of states, and in an MDP that of choices."""
    return f"{len(table.states)}" + ("" if table.choices is None else f" {len(table.choices)}")


def _keys(table: Transitions) -> Iterator[tuple[int, ...]]:
    """Each transition's source, in an MDP its choice's number there, and its destination."""
    columns = [table.source, table.destination]
    if (choices := table.choices) is not None:
        columns.insert(1, choices.of_transition - choices.state.searchsorted(table.source))
    return zip(*(each.tolist() for each in columns), strict=True)


def _actions(model: BaseModel) -> list[str]:
    """Each transition's action. An imported model's are the labels that its file had."""
    table, origin = record_of(model).table, record_of(model).origin
    if origin.action is not None:
        return [origin.actions[k] for k in origin.action]
    if (choices := table.choices) is None:
        return [""] * len(table)
    for name in choices.actions:
        if name.split() != [name] or not name.isprintable():
            raise UnsupportedError(
                f"Explicit files cannot hold the action {quote(name)}. Rename it as one word."
            )
    return [choices.actions[k] for k in choices.action[choices.of_transition].tolist()]


def _quoted(name: str) -> str:
    if '"' in name or not name.isprintable() or "  " in name:
        raise UnsupportedError(f"Explicit files cannot hold the name {quote(name)}. Rename it.")
    return f'"{name}"'


def _labels(model: BaseModel) -> list[str]:
    """The lines of the `.lab`. The start and the target become labels too."""
    record = record_of(model)
    labels = {"init": np.array(list(record.start)), **record.labels}
    if record.start and set(labels["init"].tolist()) != record.start.keys():
        raise UnsupportedError(
            "In explicit files the label 'init' is the start. Rename that label."
        )
    if model.target is not None and model.target not in list(labels):
        name = next(each for each in ("target" + "_" * k for k in range(99)) if each not in labels)
        labels[name] = np.flatnonzero(record.target_mask)
    if CTMC_LABEL in labels:
        raise UnsupportedError(
            f"In explicit files the label '{CTMC_LABEL}' marks a CTMC. Rename it."
        )
    if record.origin.rates is not None:
        labels[CTMC_LABEL] = np.empty(0, int)
    held: dict[int, list[str]] = {}
    for number, states in enumerate(labels.values()):
        for state in states.tolist():
            held.setdefault(state, []).append(str(number))
    names = " ".join(f"{number}={_quoted(name)}" for number, name in enumerate(labels))
    return [names, *(f"{state}: {' '.join(held[state])}" for state in sorted(held))]


def _split(model: BaseModel, k: int, name: str) -> tuple[Fraction, Fraction]:
    """The constant part of law `k`, and the mean of its part that grows with the holding time.

    They become a transition reward and a state reward. Any other random law is refused.
    """
    record = record_of(model)
    law, table = record.binding.laws[k], record.table
    record.require_values(law.names)
    is_timed = record.origin.rates is not None and name in record.origin.timed and law.span is None
    if is_timed and table.races is not None:
        users = np.flatnonzero(table.rewards[name] == k)[:1]
        draws = draws_behind(table, record.binding.laws, record.parameters, [name], users)[1][0]
        is_timed = all(
            x.law.bounds[0] == x.law.bounds[1] for own, x in draws.items() if own != TIME
        )
    if is_timed:
        term = terms_of(law)[0]  # the only one, of a constant and a multiple of the holding time
        constant = term.shift + term.plus.bounds[0] - term.minus.bounds[0]
        return constant, law.exact_mean() - constant
    if law.bounds[0] != law.bounds[1]:
        raise UnsupportedError(
            f"Explicit files cannot hold the random reward {quote(law)}. Use TOML, or save "
            "model.with_mean_rewards()."
        )
    return law.bounds[0], Fraction(0)


def _rewards(model: BaseModel, name: str, title: str) -> dict[str, list[str]]:
    """The lines of one reward's `.trew` and `.srew`, by extension. They call it `title`."""
    record = record_of(model)
    table, laws = record.table, record.binding.laws
    parts = {k: _split(model, k, name) for k in np.unique(table.rewards[name]).tolist()}
    on_transitions: dict[tuple, Fraction] = {}
    on_states: dict[tuple, Fraction] = {}
    for i, (key, k) in enumerate(zip(_keys(table), table.rewards[name].tolist(), strict=True)):
        if on_transitions.setdefault(key, parts[k][0]) != parts[k][0]:
            raise UnsupportedError(
                f"{table.place(i)} has a twin with another reward, which explicit files cannot "
                "hold. Use TOML."
            )
        rate = parts[k][1] and parts[k][1] / laws[table.rewards[TIME][i]].exact_mean()
        if on_states.setdefault(key[:1], rate) != rate:
            raise UnsupportedError(
                f"{table.place(i)} collects {quote(name)} at another rate than the other "
                "transitions of its state, which explicit files cannot hold. Use TOML."
            )
    files = {}
    for suffix, entries in ((".trew", on_transitions), (".srew", on_states)):
        lines = [f"{' '.join(map(str, key))} {plain(x)}" for key, x in sorted(entries.items()) if x]
        counts = _counts(table) if suffix == ".trew" else len(model.states)
        head = [f"# Reward structure {_quoted(title)}", f"{counts} {len(lines)}"]
        files[suffix] = head + lines
    return files


def write_dot(model: BaseModel, path: Path) -> None:
    path.write_text("\n".join(_dot(model)) + "\n", encoding="utf-8")


def _dot(model: BaseModel) -> Iterator[str]:
    record = record_of(model)

    def text(*lines: object) -> str:
        escaped = (
            printable(x).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
            for x in lines
        )
        return '"' + "\\n".join(escaped) + '"'

    table, states = record.table, model.states
    warn_of_losses(model, "A drawing")
    target = record.target_mask
    values = (
        f"{name} = {'free' if x is None else spell(x)}" for name, x in record.parameters.items()
    )
    key = [record.unit_note] if record.unit_note else []
    key += [WEIGHTS_NOTE] * has_weights(record)
    yield f"digraph {{\n  rankdir=LR; label={text(model.name or '', *values, *key)};"
    notes: dict[int, list[str]] = {}
    for label, members in record.labels.items():
        for state in members.tolist():
            notes.setdefault(state, []).append(f"[{label}]")
    for k, name in enumerate(states):
        ring = ", peripheries=2" if target[k] else ""
        yield f"  s{k} [label={text(name, *notes.get(k, ()))}{ring}];"
    for k, share in record.start.items():
        yield f"  start{k} [shape=point];"
        yield f"  start{k} -> s{k} [label={text(spell(share) if share < 1 else '')}];"
    tail = "s"
    if (choices := table.choices) is not None:  # an action leads to a dot, where chance takes over
        tail = "c"
        for k, state in enumerate(choices.state.tolist()):
            yield f"  c{k} [shape=point];"
            yield f"  s{state} -> c{k} [label={text(choices.name(k))}, arrowhead=none, style=bold];"
    for i, lines in enumerate(captions_of(record)):
        caption = text(*lines)
        yield f"  {tail}{table.group[i]} -> s{table.destination[i]} [label={caption}];"
    yield "}"
