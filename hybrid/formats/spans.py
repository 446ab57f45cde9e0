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
_CELLS_PER_BATCH = 2**12
_BYTES_PER_PIECE = 2**18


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
        """The distinct cells of these columns, row by row, and each cell's index among them."""
        starts, ends = (each.take(places, axis=1).ravel() for each in (self.starts, self.ends))
        sizes = ends - starts
        first = _first_alike(self.data, starts, sizes)
        used = np.flatnonzero(first == np.arange(len(first), dtype=INDEX))
        codes = np.empty(len(first), INDEX)
        codes[used] = np.arange(len(used), dtype=INDEX)
        return _texts(self.data, starts[used], sizes[used]), codes.take(first)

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
        self.data = text.encode() + (b"\n"[text.endswith("\n") :] + bytes(_WORD))
        self._bytes = np.frombuffer(self.data, np.uint8)
        self._ends = self._find(_LINE_END)
        self._starts = np.insert(self._ends[:-1] + 1, 0, 0)

    def __len__(self) -> int:
        return len(self._ends)

    def _find(self, byte: int) -> Array:
        """Where a byte stands. The text is searched in pieces that fit the processor's cache."""
        kind = np.int32 if len(self.data) < 2**30 else np.int64
        found = [np.empty(0, kind)]
        for begin in range(0, len(self.data) if byte in self.data else 0, _BYTES_PER_PIECE):
            piece = self._bytes[begin : begin + _BYTES_PER_PIECE]
            found.append(np.flatnonzero(piece == byte).astype(kind) + begin)
        return np.concatenate(found)

    def texts(self, lines: Array) -> list[str]:
        """The lines of these indices."""
        return _texts(self.data, self._starts[lines], self._ends[lines] - self._starts[lines])

    def split(self, delimiter: str, width: int, top: int) -> Spans:
        """The lines from `top` on that plainly have `width` cells, as `csv.reader` cuts them.

        Spaces before a cell are skipped. A line is left out if it is longer than a cell may be, or
        has a quote anywhere but at both ends of a cell.
        """
        data = self._bytes
        quotes = self._find(_QUOTE)
        quotes_before = quotes.searchsorted(self._starts)
        cuts = self._find(ord(delimiter))
        if len(quotes):
            quotes_passed = quotes.searchsorted(cuts) - quotes_before[self._ends.searchsorted(cuts)]
            cuts = cuts[quotes_passed % 2 == 0]
        counts = np.diff(cuts.searchsorted(self._ends), prepend=0)
        is_kept = (counts == width - 1) & (self._ends - self._starts < csv.field_size_limit())
        is_kept[:top] = False
        lines = np.flatnonzero(is_kept)
        starts, ends = np.empty((2, len(lines), width), cuts.dtype)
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
    """For the cells' first word, their second and so on: which cells have one, and those words."""
    words = np.ndarray(len(data) - _WORD + 1, "<u8", data, strides=(1,))
    cells: Array | slice = slice(None)
    while len(starts):
        word, least = words[starts], sizes.min()
        if least < _WORD:
            word &= _MASKS.take(sizes, mode="clip")
        yield cells, word
        if least <= _WORD:
            longer = np.flatnonzero(sizes > _WORD)
            cells = longer if isinstance(cells, slice) else cells[longer]
            starts, sizes = starts[longer], sizes[longer]
        starts, sizes = starts + _WORD, sizes - _WORD


def _first_alike(data: bytes, starts: Array, sizes: Array) -> Array:
    """For each cell, the index of the first that has the same bytes.

    The cells are sorted by a hash. Each is then compared with the first that has its hash, so the
    answer does not rest on the hash being good.
    """
    count = len(starts)
    keys, words = np.zeros(count, np.uint64), list(_words(data, starts, sizes))
    for cells, word in words:
        keys[cells] ^= keys[cells] >> 29
        keys[cells] ^= word
        keys[cells] *= _MIXER
    # The index rides in the low bits, since sorting is several times as fast as `argsort`.
    low = np.uint64(2 ** count.bit_length() - 1)
    keys &= ~low
    keys |= np.arange(count, dtype=np.uint64)
    keys.sort()
    order = keys.astype(INDEX) & INDEX(low)
    keys &= ~low
    heads = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))
    if len(heads) >= count:
        return np.arange(count, dtype=INDEX)
    first = np.empty(count, INDEX)
    first[order] = np.repeat(order[heads], np.diff(heads, append=count))

    differs = sizes != sizes.take(first) if len(words) > 1 else np.zeros(count, bool)
    for cells, word in words:
        keys[cells] = word
        differs[cells] |= word != keys.take(first[cells])
    strays, seen = np.flatnonzero(differs), dict[str, int]()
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
        joined = np.frombuffer(data, np.uint8).take(picks)
        joined[stops - 1] = 0
        return joined[:-1].tobytes().decode().split("\0")

    return list(itertools.chain.from_iterable(map(batch, range(0, len(starts), _CELLS_PER_BATCH))))
