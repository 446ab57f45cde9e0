"""Where a curve of occupancy has peaks and dips that are too narrow for an even grid.

A peak of height h is a moment at which a share h of all paths is in the curve's states. So sampled
paths show it, however narrow it is. They only choose the times: a solver gives the values there.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from hybrid.timeline.process import Process
from numeric.arrays import Array

_PATHS = 2000
_MOST_STEPS = 4000
_MOST_STAYS = 1_000_000
_LEAST_CHANCE = 0.02
"""A second sample raises rarer transitions to this chance, since a plot magnifies a low curve."""
_MOST_TIMES = 3000
_MOST_STATES = 20


def peak_times(process: Process, masks: Sequence[Array], grid: Array) -> Array:
    """The times of the peaks and dips, between those of `grid`, of each set of marked states.

    With no `masks`, they are those of the states in which the paths spend most time.
    """
    generator, found = np.random.default_rng(0), [np.empty((2, 0))]
    if not len(process.source):
        return np.empty(0)
    chances = [process.probability]
    if process.probability.min() < _LEAST_CHANCE / 2:
        chances.append(np.maximum(process.probability, _LEAST_CHANCE))
    for weights in chances:
        for first, t, taken in _samples(process, weights, grid[-1], generator):
            for mask in masks or _likeliest(process, taken):
                change = mask[process.destination].astype(int) - mask[process.source]
                moves = change[taken] != 0
                counts = np.cumsum(np.append(mask[first].sum(), change[taken[moves]]))
                found.append(_extremes(t[moves], counts, len(first), grid))
    times, heights = np.hstack(found)
    return np.unique(times[np.argsort(-heights)[:_MOST_TIMES]])


def is_past_search(process: Process, end: float) -> bool:
    """Whether the sampled paths stop before `end`, so that `peak_times` misses the later peaks."""
    return bool(end > _MOST_STEPS * process.mean_stay.max(initial=0))


def _likeliest(process: Process, taken: Array) -> list[Array]:
    """A mask for each of the model's states in which those transitions spend most time."""
    spent = np.bincount(process.states[process.source[taken]], process.mean_stay[taken])
    return [process.states == k for k in np.argsort(-spent)[:_MOST_STATES] if spent[k]]


def _samples(
    process: Process, weights: Array, end: float, generator: np.random.Generator
) -> Iterator[tuple[Array, Array, Array]]:
    """The starts of some paths, and the times and transitions of all their moves, in order of time.

    If many paths do not get to the `end` in the work allowed, a few are followed further.
    """
    order = np.argsort(process.source, kind="stable")
    shares = (weights / np.bincount(process.source, weights)[process.source])[order]
    edges = np.cumsum(shares)
    bounds = np.searchsorted(process.source[order], np.arange(process.size + 1))
    before, size = np.append(0, edges)[bounds], max(16, min(20_000, 500_000 // len(process.laws)))
    stays, is_drawn = np.empty((len(process.laws), size)), np.zeros(len(process.laws), bool)
    for paths in _PATHS, _MOST_STAYS // _MOST_STEPS:
        first = generator.choice(process.size, paths, p=process.start / process.start.sum())
        state, now, count = first, np.zeros(paths), 0
        moves: list[tuple[Array, Array]] = []
        while len(state) and count < _MOST_STAYS and len(moves) < _MOST_STEPS:
            state, now = state[goes := ~process.is_absorbing[state]], now[goes]
            place = edges.searchsorted(before[state] + generator.random(len(state)))
            taken = order[place.clip(bounds[state], bounds[state + 1] - 1)]
            law = process.law[taken]
            for k in np.unique(law[~is_drawn[law]]).tolist():
                stays[k], is_drawn[k] = process.laws[k].sample(size, generator), True
            now = now + stays[law, generator.integers(size, size=len(law))]
            taken, now = taken[now <= end], now[now <= end]
            moves.append((now, taken))
            state, count = process.destination[taken], count + len(taken)
        t, taken = map(np.concatenate, zip(*moves, strict=True))
        by_time = np.argsort(t)
        yield first, t[by_time], taken[by_time]
        if len(state) < paths / 10:
            return


def _extremes(t: Array, counts: Array, paths: int, grid: Array) -> Array:
    """The times and heights (rows) of each cell's extremes, if they stand out from its ends.

    `counts` is the number of paths in the states before the first move, and after each.
    """
    ends = counts[t.searchsorted(grid, side="right")]
    lasting = np.flatnonzero(np.diff(t) > 1e-13 * t[1:])
    if not len(lasting):
        return np.empty((2, 0))
    middle, count = (t[lasting] + t[lasting + 1]) / 2, counts[lasting + 1]
    cell, found = grid.searchsorted(middle) - 1, []
    is_new = np.diff(cell, prepend=-1) > 0
    starts, group = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    swing = np.maximum.reduceat(count, starts) - np.minimum.reduceat(count, starts)
    for sign in 1, -1:
        tops = np.maximum.reduceat(sign * count, starts)
        at_top = np.flatnonzero(sign * count == tops[group])
        at_top = at_top[np.unique(group[at_top], return_index=True)[1]]
        level = np.maximum(sign * ends[:-1], sign * ends[1:])[cell[at_top]]
        noise = np.sqrt(1 + abs(level) * (1 - abs(level) / paths))
        is_clear = tops - level > np.where(swing > 6 * noise, 0, 2.5 * noise)
        found.append(np.array([middle[at_top], (tops - level) / paths])[:, is_clear])
    return np.hstack(found)
