"""The forward pass `(I - K[0]) x[r] = b[r] + Σ_{j≥1} K[j] x[r-j]`, summed directly.

Only non-negative numbers are added, so a probability of 1e-200 keeps its relative accuracy.
`numeric.lattice.layout` arranges the transitions, and explains tiles, segments and channels. Here
are the loops that run over that arrangement. They keep `x[r]` in row `r % 2` of an array of two
rows; older values live on in the segments' histories.
"""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse

from numeric.arrays import TINY, Array, Tick
from numeric.jit import Loop
from numeric.lattice import layout, skewing
from numeric.lattice.layout import DEEP, GEOMETRIC, TILE, Layout, Segments
from numeric.lattice.system import Forcing, LatticeSystem, Solution
from numeric.linear.gth import Factors, substitute

_OPERATIONS_PER_CALL = 3e7
"""A call of the compiled loop returns after about this much work, so that Ctrl-C is prompt."""
_OPERATIONS_PER_THREAD = 1.2e5
"""A lattice point with less work than this for each thread does not repay waking them."""
_FEWEST_TILES_TO_SKEW = 12


def solve(
    system: LatticeSystem,
    free: Factors,
    forcing: Forcing,
    watch: sparse.csr_array,
    tick: Tick,
    threads: int = 1,
) -> Solution:
    """Solve `x = K ⊛ x + forcing`. `free` holds the factors of `I - K[0]`."""
    plan, rank, work = layout.arrange(system, forcing)
    count, tiles = system.count, len(work)
    free = free._replace(state=rank[free.state], cross_state=rank[free.cross_state])
    watching = (watch.indptr.astype(np.int64), rank[watch.indices], watch.data)
    x, watched = np.zeros((2, system.size)), np.zeros((count, watch.shape[0]))
    interpreted = count * (layout.interpreted_seconds(plan) + 4e-7 * (free.entries + watch.nnz))
    run = _RUN.ready_for(interpreted)

    def advance(start: int, stop: int, first_tile: int, last_tile: int, finish: bool) -> None:
        with np.errstate(under="ignore"):
            run(start, stop, first_tile, last_tile, finish, plan, free, watching, x, watched)

    threads = int(min(threads, tiles, work.sum() / _OPERATIONS_PER_THREAD))
    skew = _skew(system, free, watch, rank)
    if skew and (threads <= 1 or skewing.most_threads(tiles, skew) > 1):
        run = _RUN_SKEWED.ready_for(interpreted)

        def sweep(part: skewing.Part) -> None:
            with np.errstate(under="ignore"):
                run(*part, skew, plan, watching, x, watched)

        most_fills = _OPERATIONS_PER_CALL / work.max()
        skewing.carry_out(sweep, plan.tiles.wakes, count, skew, most_fills, threads, tick)
    elif threads > 1:
        done = np.append(0, np.cumsum(work))
        with ThreadPoolExecutor(threads - 1) as pool:
            for r in range(count):
                awake = done[plan.tiles.wakes.searchsorted(r, side="right")]
                cuts = done.searchsorted(awake * np.arange(threads + 1) / threads).tolist()
                mine, *others = itertools.pairwise(cuts)
                pending = [pool.submit(advance, r, r + 1, *part, False) for part in others]
                advance(r, r + 1, *mine, False)
                for each in pending:
                    each.result()
                advance(r, r + 1, 0, 0, True)
                tick((r + 1) / count)
    else:
        stride = max(1, int(_OPERATIONS_PER_CALL / (work.sum() + free.entries + 20)))
        for r in range(0, count, stride):
            advance(r, min(r + stride, count), 0, tiles, True)
            tick(min(1.0, (r + stride) / count))
    return Solution(watched.T, x[(count - 1) % 2, rank])


def _skew(system: LatticeSystem, free: Factors, watch: sparse.csr_array, rank: Array) -> int:
    """How many tiles apart a transition's ends can be, or 0 if `_run_skewed` is not to be used.

    It suits a large model with no free steps, whose transitions join only nearby tiles.
    """
    if system.size < _FEWEST_TILES_TO_SKEW * TILE or len(free.state) or watch.nnz > 64:
        return 0
    tile = (rank // TILE).astype(np.int32)
    gaps = tile[system.source]
    gaps -= tile.take(system.destination, mode="clip")  # the target has no tile
    skew = int(np.abs(gaps, out=gaps).max(initial=1, where=system.inner))
    return skew if skew <= 4 else 0


def _run_skewed(
    start: int,
    stop: int,
    first_front: int,
    last_front: int,
    skew: int,
    plan: Layout,
    watching: tuple,
    x: Array,
    watched: Array,
) -> None:
    """Several lattice points in one pass over the tiles, each point `skew` tiles behind the last.

    The first four arguments are a `skewing.Part`, whose module explains the order.
    """
    (watch_start, watch_state, watch_weight), scratch = watching, np.empty(plan.widest)
    tiles = plan.tiles
    for front in range(first_front, last_front):
        for r in range(start, stop):
            tile = front - skew * (r - start)
            if 0 <= tile < len(tiles.wakes) and tiles.wakes[tile] <= r:
                _fill(r, tile, plan, x, scratch)
                for row in range(len(watch_start) - 1):
                    for k in range(watch_start[row], watch_start[row + 1]):
                        if watch_state[k] // TILE == tile:
                            watched[r, row] += watch_weight[k] * x[r % 2, watch_state[k]]


def _fill(r: int, tile: int, plan: Layout, x: Array, scratch: Array) -> None:
    """One tile's values at lattice point `r`, before any free steps."""
    tiles, terms, previous, current = plan.tiles, plan.terms, x[(r + 1) % 2], x[r % 2]
    current[tiles.first_state[tile] : tiles.first_state[tile + 1]] = 0.0
    if r:
        first, last = tiles.first_segment[tile], tiles.first_segment[tile + 1]
        _advance(r, first, last, plan.segments, previous, current, scratch)
    if r < tiles.forced_until[tile]:
        for k in range(tiles.first_term[tile], tiles.first_term[tile + 1]):
            if terms.start[k] <= r < terms.stop[k]:
                current[terms.state[k]] += terms.weight[k] * terms.values[terms.offset[k] + r]


def _run(
    start: int,
    stop: int,
    first_tile: int,
    last_tile: int,
    finish: bool,
    plan: Layout,
    free: Factors,
    watching: tuple,
    x: Array,
    watched: Array,
) -> None:
    """Advance the given tiles from lattice point `start` to `stop`.

    With `finish`, each point is also completed: its free steps are solved, and its watched sums are
    recorded. Threads leave that to one call, after all of their tiles are done.
    """
    watch_start, watch_state, watch_weight = watching
    scratch = np.empty(plan.widest)
    for r in range(start, stop):
        current = x[r % 2]
        for tile in range(first_tile, last_tile):
            if plan.tiles.wakes[tile] > r:
                break
            _fill(r, tile, plan, x, scratch)
        if finish:
            if len(free.state):
                substitute(free, current)
            for row in range(len(watch_start) - 1):
                total = 0.0
                for k in range(watch_start[row], watch_start[row + 1]):
                    total += watch_weight[k] * current[watch_state[k]]
                watched[r, row] = total


def _advance(
    r: int, first: int, last: int, segments: Segments, previous: Array, current: Array, y: Array
) -> None:
    """For each segment: read its channels' inputs at r - 1, filter them, and add the result in."""
    table, end, link_start, other, weight, lags, masses, history = segments
    for s in range(first, last):
        channel, width, by_destination, degree = table[s, 0], table[s, 1], table[s, 2], table[s, 3]
        kind, window, stored, atom, atoms = (
            table[s, 4],
            table[s, 5],
            table[s, 6],
            table[s, 7],
            table[s, 8],
        )
        ends, starts = end[channel : channel + width], link_start[channel : channel + width + 1]
        newest = (r - 1) % window
        inputs = y if kind == DEEP else history[stored + newest * width :]

        if by_destination:
            for c in range(width):
                inputs[c] = _flushed(previous[ends[c]])
        elif degree:
            _gather_evenly(width, degree, other[starts[0] :], weight[starts[0] :], previous, inputs)
        else:
            for c in range(width):
                total = 0.0
                for k in range(starts[c], starts[c + 1]):
                    total += weight[k] * previous[other[k]]
                inputs[c] = _flushed(total)

        if kind == DEEP:
            # Each input is stored twice, a window apart, so the last `window` are contiguous.
            # After them comes how long the channel has had input: before that, all were 0.
            for c in range(width):
                age = stored + (2 * window + 1) * c + 2 * window
                if history[age] or y[c]:
                    history[age] += 1
                    at, skipped = age - 2 * window + newest, max(0, window - int(history[age]))
                    history[at] = history[at + window] = y[c]
                    y[c] = 0.0
                    if skipped < atoms:
                        recent = history[at + 1 + skipped : at + 1 + atoms]
                        y[c] = np.dot(masses[atom + skipped : atom + atoms], recent)
        elif kind == GEOMETRIC:
            delayed = history[stored + (r % window) * width :]
            level = history[stored + window * width :]
            head, ratio = masses[atom], masses[atom + 1]
            for c in range(width):
                y[c] = level[c] = _flushed(ratio * level[c] + head * delayed[c])
        else:
            for k in range(atom, atom + atoms):
                slot = newest + 1 - lags[k]
                lagged, mass = history[stored + (slot + window * (slot < 0)) * width :], masses[k]
                if k == atom:
                    for c in range(width):
                        y[c] = mass * lagged[c]
                else:
                    for c in range(width):
                        y[c] += mass * lagged[c]

        if by_destination:
            for c in range(width):
                for k in range(starts[c], starts[c + 1]):
                    current[other[k]] += weight[k] * y[c]
        else:
            for c in range(width):
                current[ends[c]] += y[c]


def _gather_evenly(
    width: int, degree: int, other: Array, weight: Array, x: Array, y: Array
) -> None:
    """Channels that all have `degree` links, from 1 to 4, need no inner loop."""
    if degree == 1:
        for c in range(width):
            y[c] = _flushed(weight[c] * x[other[c]])
    elif degree == 2:
        for c in range(width):
            y[c] = _flushed(_pair(2 * c, other, weight, x))
    elif degree == 3:
        for c in range(width):
            y[c] = _flushed(
                _pair(3 * c, other, weight, x) + weight[3 * c + 2] * x[other[3 * c + 2]]
            )
    else:
        for c in range(width):
            y[c] = _flushed(_pair(4 * c, other, weight, x) + _pair(4 * c + 2, other, weight, x))


def _pair(k: int, other: Array, weight: Array, x: Array) -> float:
    return weight[k] * x[other[k]] + weight[k + 1] * x[other[k + 1]]


def _flushed(value: float) -> float:
    """0 in place of a value so small that it would slow the arithmetic down."""
    return value if abs(value) > TINY else 0.0


_PARTS = _fill, _advance, _gather_evenly, _pair, _flushed
_RUN = Loop(_run, *_PARTS, substitute)
_RUN_SKEWED = Loop(_run_skewed, *_PARTS)
