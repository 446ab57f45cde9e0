"""The names of a model's states, and sets of them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from unicodedata import normalize

import numpy as np

from hybrid.errors import Error, ModelError, ModelWarning, quote, suggest, warn
from hybrid.model.aliases import State
from numeric.arrays import Array
from numeric.caching import cached_property

# The spaces that Unicode's form NFKC leaves, and the marks that take no room at all.
_SPACING = dict.fromkeys(map(ord, " \t\n\r\f\v\x85\xad\u200b\u200e\u200f\u2028\u2029\u2060\ufeff"))
_MOST_TWINS = 5
# A whole number in any spelling, among names that each stand between two NULs.
_NUMERAL = re.compile(r"\0([-+\u2212]?[0-9]{1,30})(?:[.,]0+)?(?=\0)")


def as_state(name: object) -> State:
    """A state's name as a plain `str` or `int`, whether it came from Python or from NumPy."""
    if isinstance(name, str):
        return str(name)
    if isinstance(name, Integral) and not isinstance(name, bool) and abs(int(name)) < 2**63:
        return int(name)
    raise ModelError(f"{quote(name)} cannot name a state. Use a string or a 64-bit integer.")


def as_list(names: object) -> list:
    """One name or several, as a list."""
    several = isinstance(names, Iterable) and not isinstance(names, str | Mapping)
    return list(names) if several else [names]  # type: ignore[call-overload]


class StateNames:
    """The states in order. The integers from 0 are kept as a range, so millions cost nothing."""

    def __init__(self, names: Iterable[object]) -> None:
        self.names: Sequence[State]
        if isinstance(names, range) and names == range(len(names)):
            self.names = range(len(names))
            return
        given = as_list(names)
        kinds = set(map(type, given))
        is_plain = kinds == {str} or (kinds == {int} and max(map(abs, given)) < 2**63)
        self.names = tuple(given if is_plain else map(as_state, given))
        if len(set(self.names)) < len(self.names):
            twice = next(name for i, name in enumerate(self.names) if self._positions[name] != i)
            raise ModelError(f"The state {quote(twice)} is listed twice in `states`. Keep one.")

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def _positions(self) -> dict[State, int]:
        return {name: i for i, name in enumerate(self.names)}

    def position(self, name: object) -> int | None:
        """The index of the state with exactly this name, or None."""
        if isinstance(name, bool) or not isinstance(name, str | Integral):
            return None
        if not isinstance(self.names, range):
            return self._positions.get(name)  # type: ignore[arg-type]
        return int(name) if not isinstance(name, str) and 0 <= int(name) < len(self) else None

    def find(self, name: object) -> int | None:
        """As `position`, but forgiving of how a name was typed.

        The text "7" finds the integer state 7. An accented letter matches whether Unicode writes
        it as one character or as two.
        """
        place = self.position(name)
        if place is None and isinstance(name, str) and not name.isascii():
            places = (self.position(normalize(form, name)) for form in ("NFC", "NFD"))
            return next((each for each in places if each is not None), None)
        if place is None and isinstance(name, str) and len(name) < 20:
            return self.position(int(name)) if name.removeprefix("-").isdecimal() else None
        return place

    def select(
        self, names: object, labels: Mapping[str, Array], role: str, error: type[Error]
    ) -> Array:
        """The sorted indices of the states meant by a state, a label, or a list of either.

        An unknown name is raised as `error`, and its message calls the argument `role`.
        """
        if isinstance(names, np.ndarray) and names.dtype.kind in "iu" and names.size:
            inside = names.min() >= 0 and names.max() < len(self)
            if inside and isinstance(self.names, range):
                return np.unique(names).astype(np.int64)
        single, groups = [], []
        for name in as_list(names):
            if isinstance(name, str) and name in labels:
                groups.append(labels[name])
            elif (place := self.find(name)) is not None:
                single.append(place)
            else:
                raise error(
                    f"{role} names {quote(name)}, which is not a state"
                    f"{' or a label' if labels else ''}. "
                    + suggest(name, [*labels, *self.names[:5000]])
                )
        return np.unique(np.concatenate([np.array(single, np.int64), *groups]))


def _with_integers(folded: str, typed: list[str], integers: list[int]) -> list[State]:
    """The names that each end in a NUL, with an integer for each that spells one.

    Where all the numbers are strings of bits, such as 1, 01 and 001, leading zeros are meant. So is
    one that was `typed` with a space after it, as in the pair "0 4".
    """
    names = folded.split("\0")[:-1]
    matches = [_NUMERAL.match(f"\0{name}\0") for name in names]
    are_bits = not any(str(each).strip("01") for each in integers) and not any(
        match[1].strip("01") for match in matches if match
    )
    return [
        int(match[1].replace("\u2212", "-"))
        if match
        and not (name[0] == "0" and len(match[1]) > 1 and (are_bits or " " in text.strip()))
        else name
        for name, text, match in zip(names, typed, matches, strict=True)
    ]


def _told_apart(first: State, second: State) -> str:
    """Two names for a message, with their code points if they would print the same."""
    if normalize("NFC", repr(first)) == normalize("NFC", repr(second)):
        return f"{quote(first)} in two Unicode forms, {first!a:.60} and {second!a:.60}"
    return f"{quote(first)} and {quote(second)}"


def warn_of_twins(states: StateNames, kind: str = "state") -> None:
    """Warn of states whose names differ only in case, spacing, Unicode form or a final full stop.

    Spellings of one whole number, such as 7, "07", "+7" and "7.0", count too. A model may well
    have both 7 and "7", so that pair is left to `warn_of_digits`.

    A mistyped name becomes a state of its own. The probabilities may still sum to 1, and counts
    always do, so no other check would notice.
    """
    if isinstance(states.names, range):
        return
    names: list = [name for name in states.names if isinstance(name, str) and "\0" not in name]
    # The names are folded as one text, which is several times as fast as one at a time.
    text = "\0".join([*names, ""])
    folded = normalize("NFKC", normalize("NFKC", text).casefold().translate(_SPACING))
    folded = folded.replace(".\0", "\0")
    has_numerals = _NUMERAL.search("\0" + folded)
    if folded == text and not has_numerals:
        return
    keys: Sequence[State] = folded.split("\0")[:-1]
    if has_numerals:
        integers = [name for name in states.names if isinstance(name, int)]
        names, keys = [*integers, *names], [*integers, *_with_integers(folded, names, integers)]
    if len(set(keys)) == len(names):
        return
    first: dict[State, State] = {}
    twins = [
        (first[key], name)
        for key, name in zip(keys, names, strict=True)
        if str(first.setdefault(key, name)) != str(name)
    ]
    _warn_of_pairs(twins, kind)


def warn_of_digits(states: StateNames) -> None:
    """Warn of states such as 7 and "7", which a frame's cells of mixed types give by accident."""
    if set(map(type, states.names)) == {int, str}:
        texts = {name for name in states.names if isinstance(name, str)}
        twins = [(x, str(x)) for x in states.names if isinstance(x, int) and str(x) in texts]
        _warn_of_pairs(twins, "state")


def _warn_of_pairs(twins: Sequence[tuple[State, State]], kind: str) -> None:
    if not twins:
        return
    listed = "; ".join(_told_apart(a, b) for a, b in twins[:_MOST_TWINS])
    more = f"; and {len(twins) - _MOST_TWINS:,} more" * (len(twins) > _MOST_TWINS)
    warn(
        f"These are different {kind}s, though spelled almost alike: {listed}{more}. Where one "
        f"{kind} is meant, spell it one way.",
        ModelWarning,
    )
