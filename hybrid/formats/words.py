"""A file of words in rows, read a column at a time."""

import re
from pathlib import Path

import numpy as np

from hybrid.errors import ModelError, quote
from hybrid.formats.chain import filled
from hybrid.formats.disk import read_text
from hybrid.formats.numbers import Column
from hybrid.formats.spans import Spans
from numeric.arrays import Array

_WIDE_SPACE = re.compile(r"[^\S\x00-\x7f]")
_IS_SPACE = bytes(code < 128 and chr(code).isspace() for code in range(256))
_MOST_DIGITS = 18


def whole(word: str, size: float = float("inf")) -> int | None:
    """The word as a whole number below `size`, or None."""
    is_whole = word.isascii() and word.isdigit() and len(word) < 40 and int(word) < size
    return int(word) if is_whole else None


class WordFile:
    """A file's rows of words, without blank lines and comments, and their line `numbers`.

    A word is held as the places where its bytes start and end.
    """

    def __init__(self, path: Path) -> None:
        self.text = text = read_text(path)
        data = (text if text.isascii() else _WIDE_SPACE.sub(" ", text)).encode()
        self._data, self._letters = data + bytes(8), np.frombuffer(data, np.uint8)
        is_space = np.frombuffer(data.translate(_IS_SPACE), bool)
        edges = np.flatnonzero(np.diff(is_space, prepend=True, append=True))
        self._start, self._end = edges[::2], edges[1::2]
        breaks = np.searchsorted(self._start, np.flatnonzero(self._letters == ord("\n")))
        first = np.concatenate([[0], breaks, [len(self._start)]])
        rows = np.flatnonzero(widths := np.diff(first))
        rows = rows[self._letters[self._start[first[rows]]] != ord("#")]
        self.numbers, self._first, self._width = rows + 1, first[rows], widths[rows]

    def __len__(self) -> int:
        return len(self.numbers)

    def lines(self, rows: slice = slice(None)) -> list[str]:
        first = self._first[rows]
        starts, ends = self._start[first], self._end[first + self._width[rows] - 1]
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        return [self._data[start:end].decode() for start, end in spans]

    def _row(self, i: int) -> list[str]:
        return self.lines(slice(i, i + 1))[0].split()

    def skip(self, count: int | np.integer) -> None:
        """Drop the first rows."""
        self.numbers, self._first = self.numbers[count:], self._first[count:]
        self._width = self._width[count:]

    def pop_first(self) -> list[str]:
        if not len(self):
            raise ModelError("The file is empty.")
        row = self._row(0)
        self.skip(1)
        return row

    def fail(self, i: int, expected: str) -> ModelError:
        return ModelError(
            f"Line {self.numbers[i]} is {quote(' '.join(self._row(i)))}. Give {expected}."
        )

    def outside(self, i: int, state: int, size: int) -> ModelError:
        return ModelError(
            f"Line {self.numbers[i]} names state {state}, but the states are 0 to {size - 1}."
        )

    def column(self, place: int) -> Column:
        """Each row's word at this place, or nothing if it has none."""
        if not (has_word := self._width > place).any():
            return filled("", len(self))
        start, end = self._spans(place)
        end = np.where(has_word, end, start)
        return Column(*Spans(self._data, start[:, None], end[:, None], self.numbers).distinct(0))

    def _spans(self, place: int) -> tuple[Array, Array]:
        """Where each row's word at this place starts and ends, or its last if it has fewer."""
        words = self._first + np.minimum(place, self._width - 1)
        return self._start[words], self._end[words]

    def states(
        self,
        place: int,
        widths: tuple[int, ...],
        expected: str,
        size: int = 2**40,
        kind: str = "state",
    ) -> Array:
        """A column of states, or choices, below `size`. A row has one of the `widths`, in words."""
        start, end = self._spans(place)
        found, length = np.zeros(len(self), np.int64), end - start
        is_plain = length <= _MOST_DIGITS
        for back in range(min(int(length.max(initial=0)), _MOST_DIGITS), 0, -1):
            digit = (self._letters.take(end - back, mode="clip") - ord("0")) * (length >= back)
            is_plain &= digit < 10  # the letters have no sign, so those below "0" wrap around
            found = found * 10 + digit
        is_wrong = ~np.isin(self._width, widths)
        for k in np.flatnonzero(~is_plain).tolist():  # such as +1
            try:
                found[k] = int(self._data[start[k] : end[k]].decode())
            except (ValueError, OverflowError):
                is_wrong[k] = True
                break
        for k in np.flatnonzero(is_wrong | (found < 0) | (found >= size))[:1].tolist():
            if is_wrong[k] or kind != "state" or size == 2**40:
                raise self.fail(k, expected + f", with {kind}s numbered from 0" * (not is_wrong[k]))
            raise self.outside(k, int(found[k]), size)
        return found

    def check_count(self, header: list[str]) -> None:
        if whole(header[-1]) != len(self):
            raise ModelError(
                f"The first line promises {quote(header[-1])} entries, but {len(self):,} "
                "follow. Export the file again."
            )
