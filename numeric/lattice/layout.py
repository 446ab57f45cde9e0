"""The arrangement of a lattice system in memory, for the loops of `numeric.lattice.recurrence`.

States are ordered by their distance from the right-hand side and cut into *tiles*. A tile fits the
cache, belongs to one thread, and is skipped until its states can first be other than 0. Transitions
that share a law and a source (or a destination) form a *channel*, which is convolved once; they are
its *links*. A tile's channels of one law form a *segment*, which keeps only the *window* of past
values that the law needs. A *filter* is the way in which a segment is convolved.
"""

from typing import NamedTuple

import numpy as np

from numeric.arrays import Array, Cost
from numeric.graph import levels
from numeric.lattice.system import Forcing, LatticeSystem, Masses

WIDE, DEEP, GEOMETRIC = range(3)
"""How a segment is convolved: across its channels one lag at a time; by a dot product along the
lags of each channel; or by the one-term recursion of a geometric law."""

TILE = 4096
_MOST_EVEN_DEGREE = 4


class Tiles(NamedTuple):
    """Where each tile's states, segments and terms begin, and when it has work to do."""

    first_state: Array
    first_segment: Array
    first_term: Array
    wakes: Array
    """The first lattice point at which any of a tile's states can be other than 0."""
    forced_until: Array
    """The lattice point from which a tile's right-hand side is 0."""


class Terms(NamedTuple):
    """The right-hand side, as terms in order of their tiles.

    At each point r from `start` up to `stop`, a term adds `weight * values[offset + r]` to its
    state.
    """

    state: Array
    weight: Array
    start: Array
    stop: Array
    offset: Array
    values: Array


class Segments(NamedTuple):
    """The transitions of `K` at lags of 1 or more, as flat arrays that Numba can read."""

    table: Array
    """A row for each segment, with these columns:

    0. Its first channel.
    1. Its number of channels, or width.
    2. Whether a channel's transitions share their destination, rather than their source.
    3. The number of links that each channel has, if that is small and the same for all; else 0.
    4. The kind of filter: `WIDE`, `DEEP` or `GEOMETRIC`.
    5. The length of its window.
    6. Where its part of `history` starts.
    7. Where its part of `lags` and `masses` starts.
    8. The length of that part.
    """
    end: Array
    """The state that each channel's transitions share."""
    link_start: Array
    """Where each channel's links start in `other` and `weight`."""
    other: Array
    weight: Array
    """The other state and the probability of each of a channel's transitions."""
    lags: Array
    masses: Array
    history: Array
    """Each segment's ring buffer of past inputs, which the loops write to."""


class Layout(NamedTuple):
    """A lattice system and its right-hand side, arranged for the loops."""

    tiles: Tiles
    terms: Terms
    segments: Segments
    widest: int
    """The most channels in any segment, which is the scratch space that is needed."""


def arrange(system: LatticeSystem, forcing: Forcing) -> tuple[Layout, Array, Array]:
    """The layout, each state's place in it, and each tile's work for one lattice point."""
    rank, wakes = _order(system, forcing)
    first_state = np.minimum(np.arange(len(wakes) + 1) * TILE, system.size)
    awake = first_state[wakes.searchsorted(system.count)]
    segments, tile, work = _segments(system, rank, awake)
    terms, first_term, forced_until = _terms(forcing, rank, len(wakes))
    first_segment = tile.searchsorted(np.arange(len(wakes) + 1))
    tiles = Tiles(first_state, first_segment, first_term, wakes, forced_until)
    widest = int(segments.table[:, 1].max(initial=1))
    work = np.bincount(tile, work, len(wakes)) + np.diff(first_state) * 0.1 + np.diff(first_term)
    return Layout(tiles, terms, segments, widest), rank, work


def cost(system: LatticeSystem) -> Cost:
    """The cost of the recurrence, estimated without the layout, as if there were one tile."""
    moving = _moving(system)
    law, laws = system.law[moving], len(system.laws)
    links = np.bincount(law, minlength=laws)
    channels = links
    if len(law) > laws:
        ends = (system.source[moving], system.destination[moving])
        channels = np.minimum(*(_distinct_by_law(law, end, system.size, laws) for end in ends))
    used = links > 0
    kind, window, work = _filters(system, np.flatnonzero(used), channels[used])
    each = work.sum() + 0.45 * len(law) + 0.2 * system.size + 1.5 * np.count_nonzero(~system.inner)
    stored = (window * np.where(kind == DEEP, 2.0, 1.0)) @ channels[used]
    each *= 1.0 if 8 * stored < 2e7 else 1.6  # the history no longer fits the cache
    return Cost(
        3e5 + 3e3 * laws + 100.0 * len(law) + system.count * (15 + each),
        8.0 * stored + 70.0 * len(law) + 8.0 * system.count,
    )


def interpreted_seconds(plan: Layout) -> float:
    """The seconds that one lattice point takes without Numba."""
    width, kind, atoms = plan.segments.table[:, [1, 4, 8]].T
    filtered = width @ np.where(kind == WIDE, atoms + 1, 6)
    return 3e-6 * (2 + len(width)) + 3e-7 * (
        filtered + len(plan.segments.other) + len(plan.terms[0])
    )


def _moving(system: LatticeSystem) -> Array:
    """Which transitions appear in `K` at a lag of 1 or more."""
    return system.inner & (system.lag_range[1] > 0)[system.law]


def _order(system: LatticeSystem, forcing: Forcing) -> tuple[Array, Array]:
    """Each state's place, and the first lattice point at which each tile can be other than 0."""
    size = system.size
    rank = np.arange(size, dtype=np.uint32)
    if size <= TILE:
        return rank, np.zeros(1, np.int64)
    roots = np.zeros(size, bool)
    roots[forcing.state] = True
    inner = system.inner
    least = int(system.lag_range[0][system.law[inner]].min(initial=system.count))
    most = system.count // least + 1 if least else 0
    order, ends = levels(system.destination[inner], system.source[inner], roots, most)
    unreached = np.ones(size, bool)
    unreached[order] = False
    rank[np.concatenate([order, np.flatnonzero(unreached)])] = np.arange(size)
    return rank, least * ends.searchsorted(np.arange(0, size, TILE), side="right")


def _distinct_by_law(law: Array, key: Array, keys: int, laws: int) -> Array:
    """For each law, the number of distinct values of `key` among its transitions."""
    pairs = np.multiply(law, keys, dtype=np.int64)
    pairs += key
    if laws * keys <= pairs.nbytes:  # marking them takes no more memory than sorting, and less time
        seen = np.zeros(laws * keys, bool)
        seen[pairs] = True
        return np.count_nonzero(seen.reshape(laws, keys), axis=1)
    pairs.sort()
    return np.bincount(pairs[_run_starts(pairs)] // keys, minlength=laws)


def _run_starts(*columns: Array) -> Array:
    """Where each run of equal rows begins."""
    changes = np.ones(len(columns[0]), bool)
    changes[1:] = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
    return np.flatnonzero(changes)


def _filters(system: LatticeSystem, law: Array, width: Array) -> tuple[Array, Array, Array]:
    """The cheapest kind of filter for `width` channels of each `law`, its window, and its work."""
    first, last, atoms = (each[law] for each in system.lag_range)
    is_geometric = np.array([each.decay > 0 for each in system.laws], bool)[law] & (atoms > 2)
    # A dot product is shorter while the history is still filling.
    depth = (last - first + 1.0) * (1 - last / (2.0 * system.count))
    wide, deep = atoms * (2.0 + 0.11 * width), width * (14 + 0.075 * depth)
    kind = np.where(is_geometric, GEOMETRIC, np.where(wide <= deep, WIDE, DEEP))
    work = 8 + 0.5 * width + np.where(is_geometric, 0.3 * width, np.minimum(wide, deep))
    return kind, np.where(is_geometric, first, last), work


def _segments(system: LatticeSystem, rank: Array, awake: int) -> tuple[Segments, Array, Array]:
    """The segments in order of their tiles, with each one's tile and work.

    The states from place `awake` on are 0 as far as the horizon, and get none.
    """
    moving, size, laws = _moving(system), system.size, len(system.laws)
    if awake < size:
        moving &= (rank < awake)[system.source]
    source, destination = rank[system.source[moving]], rank[system.destination[moving]]
    law, tile = system.law[moving], source // TILE
    by_destination = np.zeros(laws, bool)
    if (system.lag_range[2] > 2).any() and len(law) > laws:
        sources = _distinct_by_law(law, source, size, laws)
        by_destination = 1.5 * _distinct_by_law(law, destination, size, laws) < sources
        if size > TILE and by_destination.any():  # a destination needs a channel in each tile
            keys = tile.astype(np.int64) * size + destination
            shared = _distinct_by_law(law, keys, (size // TILE + 1) * size, laws)
            by_destination = 1.5 * shared < sources
    end = np.where(by_destination[law], destination, source)
    other = np.where(by_destination[law], source, destination)

    group = tile.astype(np.int64) * laws + law
    order = np.argsort(group * size + end, kind="stable")
    group, end = group[order], end[order]
    starts = _run_starts(group, end)
    degree = np.diff(starts, append=len(order))
    # Within a group, channels with the same small number of links go together.
    even = np.where((degree <= _MOST_EVEN_DEGREE) & (size > TILE // 8), degree, 0)
    group = group[starts]
    channels = np.argsort(group * (_MOST_EVEN_DEGREE + 1) + even, kind="stable")
    group, even, starts, degree = (
        group[channels],
        even[channels],
        starts[channels],
        degree[channels],
    )
    link_start = np.append(0, np.cumsum(degree))
    order = order[np.repeat(starts - link_start[:-1], degree) + np.arange(len(order))]

    first = _run_starts(group, even)
    width = np.diff(first, append=len(group))
    tile, law = np.divmod(group[first], laws)
    kind, window, work = _filters(system, law, width)
    stored = width * np.select(
        [kind == DEEP, kind == GEOMETRIC], [2 * window + 1, window + 1], window
    )
    atom, atoms, lags, masses = _filter_masses(system, law, kind)
    columns = [first, width, by_destination[law], even[first], kind, window]
    table = np.column_stack([*columns, np.cumsum(stored) - stored, atom, atoms]).astype(np.int64)
    segments = Segments(
        table,
        end[starts],
        link_start.astype(np.uint32),
        other[order],
        system.probability[moving][order],
        lags,
        masses,
        np.zeros(stored.sum()),
    )
    return segments, tile, work + 0.45 * (link_start[first + width] - link_start[first])


def _filter_masses(system: LatticeSystem, law: Array, kind: Array) -> tuple[Array, ...]:
    """Each segment's place and length in the flat arrays of lags and masses, and those arrays."""
    forms, form = np.unique(3 * law + kind, return_inverse=True)
    pieces = [_filter_coefficients(system.laws[each // 3], each % 3) for each in forms.tolist()]
    lengths = np.array([len(masses) for _, masses in pieces], np.int64)
    places = np.cumsum(lengths) - lengths
    lags = np.zeros(lengths.sum(), np.int64)
    for place, (own, _) in zip(places.tolist(), pieces, strict=True):
        lags[place : place + len(own)] = own
    masses = np.concatenate([np.empty(0), *(masses for _, masses in pieces)])
    return places[form], lengths[form], lags, masses


def _filter_coefficients(law: Masses, kind: int) -> tuple[Array, Array]:
    """A law's lags and masses in the form that a filter of that `kind` reads.

    `GEOMETRIC` reads the first mass and the ratio. `WIDE` reads the lags and masses, and `DEEP` a
    mass for every lag in the range, both from the longest lag down.
    """
    if kind == GEOMETRIC:
        return law.lags[:0], np.array([law.masses[0], law.ratio])
    skipped = int(law.lags[0] == 0)
    lags, masses = law.lags[skipped:], law.masses[skipped:]
    if kind == WIDE:
        return lags[::-1], masses[::-1]  # the small masses first, so that none is rounded away
    return lags[:0], _filled(lags, masses)[::-1]


def _filled(lags: Array, masses: Array) -> Array:
    """The masses at every lag from the first to the last."""
    if not len(lags) or lags[-1] - lags[0] == len(lags) - 1:
        return masses
    filled = np.zeros(lags[-1] - lags[0] + 1)
    filled[lags - lags[0]] = masses
    return filled


def _terms(forcing: Forcing, rank: Array, tiles: int) -> tuple[Terms, Array, Array]:
    """The right-hand side in order of tiles, each tile's first term, and its last forced point."""
    state = rank[forcing.state]
    order = np.argsort(state, kind="stable")
    state = state[order]
    used, row = np.unique(forcing.row[order], return_inverse=True)
    laws = [forcing.rows[i] for i in used.tolist()]
    values = [_filled(law.lags, law.masses) for law in laws]
    start = np.array([law.lags[0] if len(law.lags) else 0 for law in laws], np.int64)
    lengths = np.array([len(each) for each in values], np.int64)
    offset = np.cumsum(lengths) - lengths - start
    flat = np.concatenate([np.empty(0), *values])
    terms = Terms(
        state, forcing.weight[order], start[row], (start + lengths)[row], offset[row], flat
    )
    forced_until = np.zeros(tiles, np.int64)
    np.maximum.at(forced_until, state // TILE, terms.stop)
    return terms, state.searchsorted(np.arange(tiles + 1) * TILE), forced_until
