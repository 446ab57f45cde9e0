"""Reading the explicit files of PRISM and Storm.

A `.tra` holds the transitions. Beside it, under the same name, may lie labels (`.lab`), variables
(`.sta`), state rewards (`.srew`) and transition rewards (`.trew`). PRISM begins a file of
transitions or rewards with counts; Storm begins a `.tra` with the model's type. In an MDP, the
number of a choice follows each transition's source.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hybrid.errors import ModelError, ModelWarning, quote, warn
from hybrid.formats.chain import ImportedChain, check_size, filled, kind_error, variables_of
from hybrid.formats.disk import refuse_constants
from hybrid.formats.listing import combinations, taken
from hybrid.formats.numbers import Column, converted_at, distinct, rational
from hybrid.formats.numerals import plain_floats
from hybrid.formats.words import WordFile, whole
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from numeric.arrays import Array

CTMC_LABEL = "is_ctmc"
"""A label that holds in no state, and says that the numbers are rates.

PRISM's released versions allow nothing in a `.tra` that could say so, not even a comment."""

_REWARD_NAME = re.compile(r'^#\s*Reward structure:?\s*"([^"\n]*)"', re.MULTILINE)
_OTHER_KINDS = ("pomdp", "ma", "smg", "imdp", "idtmc", "lts")


def companions(path: Path) -> list[Path]:
    """The files that belong with a `.tra`.

    PRISM numbers its reward files where there are several, so `m1.srew` belongs with `m.tra`,
    unless there is an `m1.tra`.
    """
    pattern = re.compile(
        rf"{re.escape(path.stem)}(\.lab|\.sta|([0-9]*)\.(srew|trew))", re.IGNORECASE
    )
    found = []
    for other in path.parent.iterdir() if path.parent.is_dir() else ():
        if (match := pattern.fullmatch(other.name)) and other.name.startswith(path.stem):
            is_another_model = match[2] and other.with_suffix(".tra").exists()
            found += [] if is_another_model else [(int(match[2] or 0), other)]
    return [other for _, other in sorted(found)]


def read_explicit(path: Path, constants: Mapping[str, Any]) -> Model | DecisionModel:
    refuse_constants(constants)
    chain, is_prism, has_kind = _transitions(WordFile(path))
    rewards: dict[str, dict[Path, WordFile]] = {}
    for other in companions(path):
        with _naming_file(other):
            file, kind = WordFile(other), other.suffix.lower()
            if kind == ".lab":
                chain.labels = _labels(file, chain.size)
            elif kind == ".sta":
                chain.variables = _variables(file, chain.size)
            else:
                rewards.setdefault(other.stem[len(path.stem) :], {})[other] = file
    seen: set[tuple[str, bool]] = set()
    for number, files in rewards.items():
        # The two files with one number are one reward, so a name in either serves both.
        names = {k: match[1] for k, x in files.items() if (match := _REWARD_NAME.search(x.text))}
        shared = next(iter(names.values()), number and f"reward{number}")
        for other, file in files.items():
            with _naming_file(other):
                on_states = other.suffix.lower() == ".srew"
                _add_reward(chain, file, names.get(other, shared), on_states, is_prism, seen)
    if len(chain.labels.get(CTMC_LABEL, [0])) == 0 and chain.choice is None:
        del chain.labels[CTMC_LABEL]
        chain.is_ctmc = True
    elif not has_kind:
        return _model_of_unknown_kind(chain)
    return chain.model()


def _model_of_unknown_kind(chain: ImportedChain) -> Model | DecisionModel:
    """A CTMC if a number is above 1, and otherwise a DTMC."""
    remedy = f'declare the label "{CTMC_LABEL}" in the .lab, or begin with `# Transitions (CTMC)`'
    if (chain.numbers().weight > 1.00001).any():
        warn(
            "The file does not say what it holds. A number above 1 can only be a rate, so it is "
            f"read as a CTMC. To say so, {remedy}.",
            ModelWarning,
        )
        chain.is_ctmc = True
    try:
        return chain.model()
    except ModelError as error:
        if "must sum to 1" not in str(error):
            raise
        raise ModelError(f"{error}\nIf the numbers are a CTMC's rates, {remedy}.") from None


@contextmanager
def _naming_file(path: Path) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"In {path.name}: {error}") from None


def _transitions(file: WordFile) -> tuple[ImportedChain, bool, bool]:
    """The chain in a `.tra`, whether the dialect is PRISM's, and whether it names its kind."""
    header = file.pop_first()
    said = re.search(r"^#.*\((\w+)\)", file.text[:1000], re.MULTILINE)
    kind = header[0].lower() if len(header) == 1 else said[1].lower() if said else ""
    are_counts = None not in map(whole, header)
    if kind in _OTHER_KINDS or (are_counts and len(header) == 4):
        raise kind_error(kind or "pomdp")
    if is_prism := are_counts and len(header) in (2, 3):
        kind = "mdp" if len(header) == 3 else kind
    elif kind not in ("dtmc", "ctmc", "mdp") or len(header) > 1:
        raise ModelError(
            f"The first line is {quote(' '.join(header))}. Give the numbers of states and of "
            "transitions, or dtmc, ctmc or mdp."
        )
    size = check_size(int(header[0])) if is_prism else 2**40
    width, expected = (
        (4, "a state, a choice, a state and a probability")
        if kind == "mdp"
        else (3, "two states and a number")
    )
    widths = width, width + 1
    source, destination = (file.states(k, widths, expected, size) for k in (0, width - 2))
    if is_prism:
        file.check_count(header)
    else:
        size = check_size(int(max(source.max(initial=0), destination.max(initial=0))) + 1)
    weights, actions = file.column(width - 1), file.column(width)
    chain = ImportedChain(
        size, kind == "ctmc", source, destination, weights, file.numbers, {}, {}, {}, actions
    )
    if kind == "mdp" and len(file):
        chain.choice = file.states(1, widths, expected, len(file), "choice")
        first, place = combinations(source, chain.choice)
        for k in np.flatnonzero(actions.codes != actions.codes[first[place]]).tolist():
            raise file.fail(k, "the same action on all the lines of a choice")
        if is_prism and int(header[1]) != len(first):
            raise ModelError(
                f"The first line promises {header[1]} choices, but {len(first):,} follow. Export "
                "the file again."
            )
    return chain, is_prism, kind in ("dtmc", "ctmc", "mdp")


def _labels(file: WordFile, size: int) -> dict[str, Array]:
    """Each label's states. Storm declares labels in a `#DECLARATION`, and PRISM as `0="init"`."""
    if declared := re.match(r"\s*#DECLARATION(.*?)#END", file.text, re.DOTALL):
        names = {name: name for name in declared[1].split()}
        file.skip(np.count_nonzero(file.numbers <= declared[0].count("\n") + 1))
    else:
        names = dict(re.findall(r'([0-9]+)="([^"]*)"', " ".join(file.pop_first())))
    labels: dict[str, list[int]] = {name: [] for name in names.values()}
    for k, row in enumerate(file.lines()):
        first, *keys = row.replace(":", " ", 1).split() or [""]
        if (state := whole(first)) is None or not set(keys) <= names.keys():
            raise file.fail(k, "a state and labels that were declared")
        if state >= size:
            raise file.outside(k, state, size)
        for key in keys:
            labels[names[key]].append(state)
    return {name: np.array(states, np.int64) for name, states in labels.items()}


def _variables(file: WordFile, size: int) -> dict[str, Array]:
    names = "".join(file.pop_first()).strip("()").split(",")
    rows = []
    for k, line in enumerate(file.lines()):
        state, _, values = "".join(line.split()).partition(":")
        if state != str(k) or values.count(",") != len(names) - 1:
            raise file.fail(k, f"state {k} and its {len(names)} values")
        rows.append(values.strip("()"))
    if len(rows) != size:
        raise ModelError(f"It lists {len(rows):,} of {size:,} states. Export it again.")
    cells = ",".join(rows).split(",")
    columns = (Column(*distinct(cells[k :: len(names)])) for k in range(len(names)))
    return variables_of(names, columns)


def _add_reward(
    chain: ImportedChain, file: WordFile, name: str, on_states: bool, is_prism: bool, seen: set
) -> None:
    """Add a `.srew` or a `.trew` to the chain. What it does not list has the reward 0.

    `seen` holds the `name` and `on_states` of each file so far.
    """
    by_choice = chain.choice is not None and not on_states
    if is_prism:
        if len(header := file.pop_first()) != 2 + by_choice or whole(header[0]) != chain.size:
            counts = "numbers of choices and of" if by_choice else "number of"
            raise ModelError(
                f"The first line must give {chain.size} states and the {counts} entries."
            )
        file.check_count(header)
    width, expected = (2, "a state and a reward") if on_states else (3, "two states and a reward")
    if by_choice:
        width, expected = 4, "a state, a choice, a state and a reward"
    keys = file.states(0, (width,), expected, chain.size)
    wanted = np.arange(chain.size)
    if not on_states:
        keys = keys * chain.size + file.states(width - 2, (width,), expected, chain.size)
        wanted = chain.source * chain.size + chain.destination
        if chain.choice is not None:
            count = int(chain.choice.max()) + 1
            keys = keys * count + file.states(1, (width,), expected, count, "choice")
            wanted = wanted * count + chain.choice
    values, codes = file.column(width - 1)
    odd = np.flatnonzero(~np.isfinite(plain_floats(values)))
    converted_at(odd, values, codes, rational, lambda k: f"Line {file.numbers[k]}")
    listed, first, place = np.unique(keys, return_index=True, return_inverse=True)
    for k in np.flatnonzero((codes != codes[first[place]]) | ~np.isin(keys, wanted)).tolist():
        raise file.fail(k, "one reward for each state, or each pair that a transition joins")
    rewards = chain.state_rewards if on_states else chain.transition_rewards
    if (name, on_states) in seen:
        raise ModelError(f"Another file has the reward {quote(name)} too. Rename one.")
    seen.add((name, on_states))
    chain.state_rewards.setdefault(name, filled("0", chain.size))
    at = np.where(np.isin(wanted, listed), np.searchsorted(listed, wanted), -1)
    given = Column([*values, "0"], np.append(codes[first], len(values)))
    rewards[name] = taken(given, at)
