"""Time skewing: the order of work in a forward pass whose transitions join only nearby tiles.

One *sweep* over the tiles does several lattice points, each `skew` tiles behind the one before,
where no transition spans more than `skew` tiles. The values that a tile reads are ready when its
turn comes, and its arrays come from the cache for all but the first point. A sweep's *front* is the
tile that its first point has reached. Further threads do the next sweeps, each far enough behind
that no two touch the same values, so the result does not depend on the number of threads.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from numeric.arrays import Array, Tick

POINTS = 8
"""The lattice points of one sweep."""
_PARTS_PER_THREAD = 6
"""A sweep has at least this many parts for each thread, since each waits a part for its turn."""


class Part(NamedTuple):
    """A stretch of the sweep for the lattice points from `start` up to `stop`."""

    start: int
    stop: int
    first_front: int
    last_front: int


def most_threads(tiles: int, skew: int) -> int:
    """How many sweeps fit into the tiles, one behind another, with as much room to spare."""
    return max(1, tiles // (2 * POINTS * skew))


def carry_out(
    sweep: Callable[[Part], None],
    wakes: Array,
    count: int,
    skew: int,
    most_fills: float,
    threads: int,
    tick: Tick,
) -> None:
    """Call `sweep` on every part of the pass over `count` lattice points.

    `wakes` holds the first point at which each tile has work. A part covers about `most_fills`
    pairs of a tile and a point at most, which is how often progress and Ctrl-C are heeded.
    """
    threads = max(1, min(threads, most_threads(len(wakes), skew)))
    stride = int(most_fills / POINTS)
    if threads > 1:
        stride = min(stride, len(wakes) // (_PARTS_PER_THREAD * threads))
    with ThreadPoolExecutor(threads) as pool:
        for parts, done in rounds(wakes, count, skew, max(1, stride), threads):
            pending = [pool.submit(sweep, part) for part in parts[1:]]
            sweep(parts[0])
            for each in pending:
                each.result()
            tick(done)


def rounds(
    wakes: Array, count: int, skew: int, stride: int, threads: int
) -> Iterator[tuple[list[Part], float]]:
    """The parts that may run side by side, with the fraction of the pass that is done after them.

    A part has at most `stride` fronts.
    """
    behind = stride + POINTS * skew
    for first in range(0, count, threads * POINTS):
        last = min(first + threads * POINTS, count)
        starts = range(first, last, POINTS)
        fronts = int(wakes.searchsorted(last)) + skew * (POINTS - 1)
        length = fronts + behind * (len(starts) - 1)
        for lead in range(0, length, stride):
            parts = []
            for place, start in enumerate(starts):
                front = lead - place * behind
                begin, end = max(front, 0), min(front + stride, fronts)
                if begin < end:
                    parts.append(Part(start, min(start + POINTS, last), begin, end))
            if parts:
                yield parts, (first + (last - first) * min(1.0, (lead + stride) / length)) / count
