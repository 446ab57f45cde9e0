"""Solve `x = P x + b` by eliminating states, with no subtraction anywhere.

When a state is eliminated, its pivot is the sum of its other exits, never one minus its self-loop.
Every entry of the answer then keeps its relative accuracy, even on a loop of probability
1 - 1e-17. Only the transitions within a strongly connected component are eliminated, in a
fill-reducing order; those between components are substituted in topological order.

Grassmann, Taksar and Heyman (1985). The pattern of the factors comes from the elimination tree.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from numeric.arrays import TINY, Array, Cost, Tick
from numeric.graph import components
from numeric.jit import Loop
from numeric.linear.ordering import rank_within_components


class Factors(NamedTuple):
    """The LU factors of `I - P`, which solve `x = P x + b` for any `b`.

    A *place* is a position in the order of elimination. States whose row of `P` is empty have none.
    Arrays named `start` are as in a CSR matrix: item i has the entries from `start[i]` up to
    `start[i + 1]`.
    """

    size: int
    state: Array
    """The state at each place in the order of elimination."""
    component_start: Array
    """The first place of each strongly connected component."""
    cross_start: Array
    cross_state: Array
    cross_weight: Array
    """Each place's transitions into earlier components."""
    start: Array
    later: Array
    lower: Array
    upper: Array
    """For each place and each later place that it is joined to, the entries of the two factors."""
    pivot: Array
    """Each place's probability of not returning to itself through earlier places alone."""

    @property
    def entries(self) -> int:
        """About how many operations one solve takes."""
        return 3 * len(self.state) + len(self.cross_state) + 2 * len(self.later)

    def solve_in_place(self, x: Array) -> None:
        """Replace the right-hand side `x` by the solution."""
        if len(self.state):
            _SUBSTITUTE.ready_for(4e-7 * self.entries)(self, x)

    def solve(self, rhs: Array) -> Array:
        x = np.array(rhs, float)
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            self.solve_in_place(x)
        return x

    def transposed(self) -> "Factors":
        """The factors that solve `x = x P + b`, whose solution counts the visits to each state.

        The components come in the opposite order, and then the states whose rows are empty.
        """
        places, sizes = len(self.state), np.diff(self.component_start)
        order = np.argsort(-np.repeat(np.arange(len(sizes)), sizes), kind="stable")
        ends = np.setdiff1d(self.cross_state, self.state)
        state = np.append(self.state[order], ends).astype(np.uint32)
        place = np.zeros(self.size, np.int64)
        place[state] = np.arange(len(state))
        moved = place[self.state]
        origins = np.repeat(self.state, np.diff(self.cross_start))
        owner = np.repeat(np.arange(places), np.diff(self.start))
        pattern = moved[owner], moved[self.later]
        return Factors(
            self.size,
            state,
            np.cumsum(np.concatenate([[0], sizes[::-1], np.ones(len(ends))]).astype(np.int64)),
            *_compressed(place[self.cross_state], origins, self.cross_weight, len(state)),
            *_compressed(*pattern, self.upper / self.pivot[owner], len(state)),
            _compressed(*pattern, self.lower * self.pivot[owner], len(state))[2],
            np.append(self.pivot[order], np.ones(len(ends))),
        )

    def inverse(self) -> Array:
        """`(I - P)^-1`, as a dense matrix."""
        columns = np.eye(self.size)
        substitute(self, columns)  # as plain Python, it takes a whole row for each entry
        return columns


def substitute(factors: Factors, x: Array) -> None:
    """Solve in place, by forward and then back substitution in each component in turn."""
    _, state, component_start, cross_start, cross_state, cross_weight = factors[:6]
    start, later, lower, upper, pivot = factors[6:]
    for c in range(len(component_start) - 1):
        for i in range(component_start[c], component_start[c + 1]):
            value = x[state[i]]
            for k in range(cross_start[i], cross_start[i + 1]):
                value += cross_weight[k] * x[cross_state[k]]
            x[state[i]] = value
            for k in range(start[i], start[i + 1]):
                x[state[later[k]]] += lower[k] * value
        for i in range(component_start[c + 1] - 1, component_start[c] - 1, -1):
            value = x[state[i]]
            for k in range(start[i], start[i + 1]):
                value += upper[k] * x[state[later[k]]]
            x[state[i]] = value / pivot[i]


class EliminationPlan:
    """The plan for factoring `I - P`, whose `cost` is known before any arithmetic is done."""

    def __init__(
        self,
        matrix: sparse.csr_array,
        exits: Array,
        most_bytes: float,
        component: Array | None = None,
    ) -> None:
        """Order the states of `matrix`, which is `P`, and count the entries of its factors.

        `exits` is each row's probability of leaving, which is 1 minus its sum. The count gives up
        once the factors would take over `most_bytes`, and `cost` then shows that they do not fit.
        `component` is `components(matrix)`, if that is known already.
        """
        self.size = len(exits)
        edges = matrix.tocoo()
        source, destination, weight = edges.row, edges.col, edges.data
        if component is None:
            component = components(matrix) if matrix.nnz else np.zeros(self.size, np.int32)
        crosses = component[source] != component[destination]
        within = ~crosses & (source != destination)
        rank = rank_within_components(component, source[within], destination[within])
        rows = np.flatnonzero(np.diff(matrix.indptr))
        self.state = rows[np.lexsort((rank[rows], component[rows]))].astype(np.uint32)
        places = len(self.state)
        place = np.zeros(self.size, np.int64)
        place[self.state] = np.arange(places)
        changes = np.diff(component[self.state], prepend=-1, append=-1)
        self.component_start = np.flatnonzero(changes)
        self.cross = _compressed(
            place[source[crosses]], destination[crosses], weight[crosses], places
        )
        self.exits = (exits + np.bincount(source[crosses], weight[crosses], self.size))[self.state]
        tails, heads = place[source[within]], place[destination[within]]
        self.rows = _compressed(tails, heads, weight[within], places)
        self.earlier = _compressed(
            np.maximum(tails, heads), np.minimum(tails, heads), tails, places
        )[:2]

        self.parent, self.counts = np.full(places, -1), np.zeros(places, np.int64)
        most_entries = int(min(most_bytes / 20, 2**62))
        entries = 0
        if len(tails):
            grow = _GROW_TREE.ready_for(1e-6 * (len(tails) + min(places**2 / 2, 30 * places)))
            entries = grow(*self.earlier, self.parent, self.counts, most_entries)
        self.cost = Cost(0.8 * float(np.square(self.counts, dtype=float).sum()), 20.0 * entries)

    def factor(self, tick: Tick) -> Factors:
        """Carry out the elimination.

        Raises `FloatingPointError` if the chance of leaving a loop is too small for a float.
        """
        places = len(self.state)
        start = np.append(0, np.cumsum(self.counts))
        later = np.empty(start[-1], np.uint32)
        lower, upper, pivot = np.empty(len(later)), np.empty(len(later)), self.exits.copy()
        factors = Factors(
            self.size,
            self.state,
            self.component_start,
            *self.cross,
            start,
            later,
            lower,
            upper,
            pivot,
        )
        if len(later):
            seconds = 4e-7 * self.cost.operations + 4e-6 * len(later)
            scratch = (start[:-1].copy(), np.full(places, -1), np.empty(places, np.int64))
            _LIST_PATTERN.ready_for(seconds)(*self.earlier, self.parent, *scratch, later)
            scratch[0][:], scratch[1][:] = start[:-1], -1
            eliminate = _ELIMINATE.ready_for(seconds)
            tree, row, exits = (*self.earlier, self.parent), np.zeros(places), self.exits.copy()
            done = work = 0
            with np.errstate(all="ignore"):
                while done < places:
                    done, more = eliminate(done, tree, self.rows, exits, factors, scratch, row)
                    work += more
                    tick(min(1.0, 0.8 * work / self.cost.operations))
        if not (pivot >= TINY).all():
            raise FloatingPointError("a pivot underflowed")
        return factors


def _compressed(row: Array, column: Array, weight: Array, rows: int) -> tuple[Array, Array, Array]:
    """Entries grouped by row, as in a CSR matrix: the rows' starts, the columns, the weights."""
    order = np.argsort(row, kind="stable")
    start = np.append(0, np.cumsum(np.bincount(row, minlength=rows)))
    return start, column[order].astype(np.uint32), weight[order]


def _grow_tree(start: Array, earlier: Array, parent: Array, counts: Array, most: int) -> int:
    """Fill in each place's `parent` in the elimination tree, and its count of entries.

    A place's parent is the first later place that it is joined to in the factors. Returns the
    number of entries, and stops early once that is over `most`.
    """
    seen = np.full(len(parent), -1)
    entries = 0
    for i in range(len(parent)):
        seen[i] = i
        for k in range(start[i], start[i + 1]):
            j = np.int64(earlier[k])
            while seen[j] != i:
                seen[j] = i
                counts[j] += 1
                entries += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
        if entries > most:
            break
    return entries


def row_pattern(
    i: int, start: Array, earlier: Array, parent: Array, seen: Array, stack: Array
) -> int:
    """Find the earlier places at which row `i` of the factors has entries, by climbing the tree.

    They are left in `stack[top:]`, each before its parent, and `top` is returned.
    """
    top = len(stack)
    seen[i] = i
    for k in range(start[i], start[i + 1]):
        j, depth = np.int64(earlier[k]), 0
        while seen[j] != i:
            seen[j], stack[depth] = i, j
            j, depth = parent[j], depth + 1
        while depth:
            top, depth = top - 1, depth - 1
            stack[top] = stack[depth]
    return top


def _list_pattern(
    start: Array,
    earlier: Array,
    parent: Array,
    slot: Array,
    seen: Array,
    stack: Array,
    later: Array,
) -> None:
    """Fill in `later`: for each place, the later places that it is joined to in the factors."""
    for i in range(len(parent)):
        for j in stack[row_pattern(i, start, earlier, parent, seen, stack) :]:
            later[slot[j]] = i
            slot[j] += 1


def eliminate_rows(
    first: int, tree: tuple, rows: tuple, exits: Array, factors: Factors, scratch: tuple, row: Array
) -> tuple[int, int]:
    """Factor the rows from `first` on, and return the next row and the work done.

    It returns after a fraction of a second, so that progress shows and Ctrl-C gets through.
    """
    row_start, row_place, row_weight = rows
    start, later, lower, upper, pivot = factors[6:]
    slot, seen, stack = scratch
    work = 0
    for i in range(first, len(pivot)):
        if work > 100_000_000:
            return i, work
        for k in range(row_start[i], row_start[i + 1]):
            row[row_place[k]] += row_weight[k]
        for j in stack[row_pattern(i, tree[0], tree[1], tree[2], seen, stack) :]:
            share = row[j] / pivot[j]
            row[j], lower[slot[j]] = 0.0, share
            slot[j] += 1
            if share:
                exits[i] += share * exits[j]
                places, entries = later[start[j] : start[j + 1]], upper[start[j] : start[j + 1]]
                for k in range(len(places)):
                    row[places[k]] += share * entries[k]
                work += len(places)
        # The self-loop is dropped, and the pivot is the sum of all other ways out.
        row[i], total = 0.0, exits[i]
        for k in range(start[i], start[i + 1]):
            upper[k] = row[later[k]]
            row[later[k]] = 0.0
            total += upper[k]
        pivot[i] = total
    return len(pivot), work


_SUBSTITUTE = Loop(substitute)
_GROW_TREE = Loop(_grow_tree)
_LIST_PATTERN = Loop(_list_pattern, row_pattern)
_ELIMINATE = Loop(eliminate_rows, row_pattern)
