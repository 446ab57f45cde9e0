"""The cells of delimited text as spans of its bytes, so that only distinct cells become strings."""

import csv
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hybrid.model.transitions import INDEX
from numeric.arrays import Array

_QUOTE, _SPACE, _LINE_END = b'" \n'
_WORD = 8
"""Cells are compared this many bytes at a time. So as many spare bytes follow the last cell."""
_MASKS = np.array([256**size - 1 for size in range(_WORD + 1)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_CELLS_PER_BATCH = 2**13


@dataclass(frozen=True)
class Spans:
    """A table whose cell in row i and column k is `data[starts[i, k]:ends[i, k]]`, in UTF-8."""

    data: bytes
    starts: Array
    ends: Array
    lines: Array
    """The index of each row's line in the text. They rise."""

    def is_empty(self, place: int) -> Array:
        """Whether each cell of a column is empty."""
        return self.starts[:, place] == self.ends[:, place]

    def begins_with(self, place: int, letters: str) -> Array:
        """Whether each cell of a column begins with the first byte of one of the `letters`."""
        first = np.frombuffer(self.data, np.uint8)[self.starts[:, place]]
        return np.isin(first, [letter.encode()[0] for letter in letters]) & ~self.is_empty(place)

    def equals(self, place: int, text: str) -> Array:
        """Whether each cell of a column is this text."""
        data, starts, wanted = (
            np.frombuffer(self.data, np.uint8),
            self.starts[:, place],
            text.encode(),
        )
        is_equal = self.ends[:, place] - starts == len(wanted)
        for offset, byte in enumerate(wanted):
            is_equal[is_equal] = data[starts[is_equal] + offset] == byte
        return is_equal

    def distinct(self, *places: int) -> tuple[list[str], Array]:
        """The distinct cells of these columns, read row by row, and each cell's index among them."""
        starts = self.starts[:, places].ravel()
        sizes = self.ends[:, places].ravel() - starts
        first = _first_alike(self.data, starts, sizes)
        is_first = first == np.arange(len(first))
        codes = (np.cumsum(is_first, dtype=INDEX) - 1)[first]
        return _texts(self.data, starts[is_first], sizes[is_first]), codes

    def without(self, is_dropped: Array) -> Self:
        """The table of the other rows."""
        if not is_dropped.any():
            return self
        kept = np.flatnonzero(~is_dropped)
        return type(self)(self.data, self.starts[kept], self.ends[kept], self.lines[kept])

    def with_rows(self, rows: Mapping[int, Sequence[str]]) -> Self:
        """The table with further rows, by their lines. Cells past its width are left out."""
        if not rows:
            return self
        width = self.starts.shape[1]
        cells = [cell.encode() for row in rows.values() for cell in row[:width]]
        sizes = np.array(list(map(len, cells))).reshape(-1, width)
        ends = len(self.data) + sizes.cumsum().reshape(-1, width)
        lines = np.concatenate([self.lines, list(rows)])
        order = np.argsort(lines, kind="stable")
        return type(self)(
            b"".join([self.data, *cells, bytes(_WORD)]),
            np.concatenate([self.starts, ends - sizes])[order],
            np.concatenate([self.ends, ends])[order],
            lines[order],
        )


class Lines:
    """A text that is cut at its line ends. It has no NUL, and no carriage return."""

    def __init__(self, text: str) -> None:
        self.data = text.encode() + b"\n"[text.endswith("\n") :] + bytes(_WORD)
        self._bytes = np.frombuffer(self.data, np.uint8)
        self._ends = np.flatnonzero(self._bytes == _LINE_END)
        self._starts = np.concatenate([[0], self._ends[:-1] + 1])

    def __len__(self) -> int:
        return len(self._ends)

    def texts(self, lines: Array) -> list[str]:
        """The lines of these indices."""
        return _texts(self.data, self._starts[lines], self._ends[lines] - self._starts[lines])

    def split(self, delimiter: str, width: int, top: int) -> Spans:
        """The lines from `top` on that plainly have `width` cells, as `csv.reader` cuts them.

        Spaces before a cell are skipped. A line is left out if it is longer than a cell may be, or
        has a quote anywhere but at both ends of a cell.
        """
        data = self._bytes
        quotes = np.flatnonzero(data == _QUOTE) if _QUOTE in self.data else np.empty(0, int)
        quotes_before = quotes.searchsorted(self._starts)
        cuts = np.flatnonzero(data == ord(delimiter))
        if len(quotes):
            quotes_passed = quotes.searchsorted(cuts) - quotes_before[self._ends.searchsorted(cuts)]
            cuts = cuts[quotes_passed % 2 == 0]
        counts = np.diff(cuts.searchsorted(self._ends), prepend=0)
        is_kept = (counts == width - 1) & (self._ends - self._starts < csv.field_size_limit())
        is_kept[:top] = False
        lines = np.flatnonzero(is_kept)
        starts, ends = np.empty((2, len(lines), width), np.int32 if len(data) < 2**31 else int)
        ends[:, :-1] = cuts[np.repeat(is_kept, counts)].reshape(-1, width - 1)
        ends[:, -1] = self._ends[lines]
        starts[:, 0] = self._starts[lines]
        starts[:, 1:] = ends[:, :-1] + 1
        if _SPACE in self.data:
            flat = starts.reshape(-1)
            spaced = np.flatnonzero(data[flat] == _SPACE)
            while len(spaced):
                flat[spaced] += 1
                spaced = spaced[data[flat[spaced]] == _SPACE]
        if not len(quotes):
            return Spans(self.data, starts, ends, lines)
        is_quoted = (data[starts] == _QUOTE) & (data[ends - 1] == _QUOTE) & (ends - starts > 1)
        has_more = np.diff(quotes_before, append=len(quotes))[lines] != 2 * is_quoted.sum(axis=1)
        return Spans(self.data, starts + is_quoted, ends - is_quoted, lines).without(has_more)


def _words(data: bytes, starts: Array, sizes: Array) -> Iterator[tuple[Array | slice, Array]]:
    """For the first word of the cells, the second and so on: which cells have one, and those words."""
    words = np.ndarray(len(data) - _WORD + 1, "<u8", data, strides=(1,))
    cells: Array | slice = slice(None)
    while len(starts):
        yield cells, words[starts] & _MASKS[np.minimum(sizes, _WORD)]
        if not (is_longer := sizes > _WORD).all():
            cells = np.flatnonzero(is_longer) if isinstance(cells, slice) else cells[is_longer]
            starts, sizes = starts[is_longer], sizes[is_longer]
        starts, sizes = starts + _WORD, sizes - _WORD


def _first_alike(data: bytes, starts: Array, sizes: Array) -> Array:
    """For each cell, the index of the first that has the same bytes.

    The cells are sorted by a hash. Each is then compared with the first that has its hash, so the
    answer does not rest on the hash being good.
    """
    count = len(starts)
    keys = np.zeros(count, np.uint64)
    for cells, word in _words(data, starts, sizes):
        word ^= keys[cells]
        word *= _MIXER
        word ^= word >> np.uint64(32)
        word *= _MIXER
        keys[cells] = word
    # The index rides in the low bits, since sorting is several times as fast as `argsort`.
    low = np.uint64(2 ** count.bit_length() - 1)
    keys &= ~low
    keys |= np.arange(count, dtype=np.uint64)
    keys.sort()
    order = (keys & low).astype(INDEX)
    is_head = np.ones(count, bool)
    is_head[1:] = (keys[1:] ^ keys[:-1]) > low
    heads, first = np.flatnonzero(is_head), np.empty(count, INDEX)
    first[order] = np.repeat(order[heads], np.diff(heads, append=count))

    later = np.flatnonzero(first != np.arange(count))
    theirs = first[later]
    differs = sizes[later] != sizes[theirs]
    shared = np.minimum(sizes[later], sizes[theirs])
    both = (_words(data, starts[each], shared) for each in (later, theirs))
    for (cells, word), (_, other) in zip(*both, strict=True):
        differs[cells] |= word != other
    strays, seen = later[differs], dict[str, int]()
    texts = _texts(data, starts[strays], sizes[strays])
    first[strays] = list(map(seen.setdefault, texts, strays.tolist()))
    return first


def _texts(data: bytes, starts: Array, sizes: Array) -> list[str]:
    """The strings in these spans. A batch is gathered, with a NUL after each, and cut at once."""

    def batch(begin: int) -> list[str]:
        part = slice(begin, begin + _CELLS_PER_BATCH)
        steps = sizes[part] + 1
        stops = np.cumsum(steps)
        picks = np.repeat(starts[part] - (stops - steps), steps) + np.arange(stops[-1])
        joined = np.frombuffer(data, np.uint8)[picks]
        joined[stops - 1] = 0
        return joined[:-1].tobytes().decode().split("\0")

    return list(itertools.chain.from_iterable(map(batch, range(0, len(starts), _CELLS_PER_BATCH))))
