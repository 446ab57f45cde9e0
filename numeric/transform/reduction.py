"""The transform of a total at many points at once, by taking the states out one at a time.

Taking out the state k joins each i → k to each k → j, with the weight `W[i,k] W[k,j] / pivot`. The
pivot is `1 - W[k,k]`, but it is found as the sum of the state's other ways out, among them the part
`1 - φ` that each law's transform φ loses. So nothing cancels near s = 0, and a loop that is taken
1e15 times keeps its digits. This is the method of Grassmann, Taksar and Heyman (1985), in complex
numbers. The order is found once, and serves every point.
"""

import contextlib
import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse

from numeric.arrays import Array
from numeric.transform.pointwise import Pointwise


class _Removal(NamedTuple):
    """The rows of the table of weights that take part when one state is taken out."""

    incoming: Array
    outgoing: Array
    """The first is the weight into the target, which is no part of the pivot."""
    joined: Array
    """For each pair of those."""
    loop: int | None
    """The weight from the state to itself, if it has one."""
    state: int
    tails: list[int]
    heads: list[int]
    """The states of `incoming`, and those of `outgoing` after its first two."""


class StateReduction(NamedTuple):
    """A plan for taking out all states. `plan_reduction` makes one."""

    by_transform: Array | sparse.csr_array
    by_complement: Array | sparse.csr_array
    constant: Array
    """The weights at first are `by_transform @ φ + by_complement @ (1 - φ) + constant`."""
    removals: list[_Removal]

    @property
    def numbers_per_point(self) -> int:
        return len(self.constant)

    @property
    def cost_per_point(self) -> float:
        updates = sum(each.joined.size + len(each.outgoing) for each in self.removals)
        return 12.0 * (updates + len(self.constant)) + 20.0 * len(self.removals)

    def at_start(self, complements: Array) -> Array:
        """The transform from the start, given `1 - φ` for each law (rows) at each point."""
        return self._reduced(complements)[0].copy()

    def entries(self, complements: Array, values: Array, start: Array) -> Array:
        """The transform of the entries into each state (rows), which solve `y = start + y K`.

        `values` is one minus `complements`. Each keeps the digits that the other would lose.
        """
        weights = self._reduced(complements, values)
        found = np.zeros((len(start) + 1, weights.shape[1]), complex)  # the last is the origin's
        found[:-1] = start[:, None]
        inverses = [1 / weights[each.outgoing[1:]].sum(axis=0) for each in self.removals]
        for each, inverse in zip(self.removals, inverses, strict=True):
            found[each.state] *= inverse
            found[each.heads] += found[each.state] * weights[each.outgoing[2:]]
        for each, inverse in zip(self.removals[::-1], inverses[::-1], strict=True):
            found[each.state] += (found[each.tails] * weights[each.incoming]).sum(axis=0) * inverse
        return found[:-1]

    def _reduced(self, complements: Array, values: Array | None = None) -> Array:
        """The table of weights. Those of a state stay as they were when it was taken out."""
        complements = complements[: self.by_transform.shape[1]]
        values = 1 - complements if values is None else values[: len(complements)]
        # The matrices are real, so they take the real and imaginary parts side by side.
        kept, lost = (np.ascontiguousarray(x).view(float) for x in (values, complements))
        weights = (self.by_transform @ kept + self.by_complement @ lost).view(complex)
        weights += self.constant[:, None]
        for incoming, outgoing, joined, *_ in self.removals:
            ways_out = weights[outgoing]
            pivot = ways_out[1:].sum(axis=0)
            weights[joined] += (weights[incoming] / pivot)[:, None] * ways_out
        return weights

    def path_sums(self, values: Array) -> Array:
        """The sum over all paths, where the laws have real `values` of 0 or more.

        Those may be far above 1, so here a pivot is `1 - W[k,k]`. A sum that diverges is NaN.
        """
        weights = self.by_transform @ values[: self.by_transform.shape[1]] + self.constant[:, None]
        for incoming, outgoing, joined, loop, *_ in self.removals:
            ways_in = weights[incoming]
            if loop is not None:
                ways_in /= np.where(weights[loop] < 1 - 1e-14, 1 - weights[loop], np.nan)
            weights[joined] += ways_in[:, None] * weights[outgoing]
        return weights[0].copy()


class FactoredSystem(NamedTuple):
    """Does the work of a `StateReduction` by LU factorisation, where that would fill in."""

    system: Pointwise
    start: Array
    cost_per_point: float

    @property
    def numbers_per_point(self) -> int:
        return self.system.numbers_per_point

    def at_start(self, complements: Array) -> Array:
        """As `StateReduction.at_start`."""
        return self.start[:-1] @ self.system.direct(1 - complements) + self.start[-1]

    def entries(self, complements: Array, values: Array, start: Array) -> Array:
        """As `StateReduction.entries`."""
        rhs = np.outer(start, np.ones(complements.shape[1], complex))
        return self.system.transposed.direct(values, rhs)

    def path_sums(self, values: Array) -> Array:
        """As `StateReduction.path_sums`. A sum that LU could not be trusted with is NaN too."""
        found, is_tame = np.full(values.shape[1], np.nan), values.max(axis=0) < 1e6
        with contextlib.suppress(np.linalg.LinAlgError, RuntimeError):  # a singular matrix
            x = self.system.direct(values[:, is_tame])
            noise = 1e-14 * abs(x).max(axis=0)
            sums = self.start[:-1] @ x + self.start[-1] + noise
            found[is_tame] = np.where(x.min(axis=0) >= -noise, sums, np.nan)
        return found


def plan_reduction(
    system: Pointwise, lost: Array, start: Array, most_updates: float
) -> StateReduction | None:
    """The plan, or None if it would update over `most_updates` weights for each point.

    The state with the fewest pairs of neighbours goes first (Markowitz 1957).

    Args:
        lost: Each state's probability of moving to where the target cannot be reached.
        start: The weight on each state, and last on the target.
    """
    size = system.size
    target, away, origin = size, size + 1, size
    if len(system.source) > most_updates:
        return None
    # `rows[i][j]` is the place of W[i,j] in the table. Place 0 joins the origin to the target.
    rows = [{target: 2 * i, away: 2 * i + 1} for i in (*range(1, size + 1), 0)]
    entering: list[set[int]] = [set() for _ in range(size)]
    count = 2 * size + 2

    def place(i: int, j: int) -> int:
        nonlocal count
        if j not in rows[i]:
            rows[i][j], count = count, count + 1
            if i != j:
                entering[j].add(i)
        return rows[i][j]

    ends = zip(system.source.tolist(), system.destination.tolist(), strict=True)
    places = [place(i, j) for i, j in ends]
    starts = np.flatnonzero(start)
    start_places = [place(origin, j) for j in starts.tolist()]

    def pairs(k: int) -> int:
        return len(entering[k]) * len(rows[k])

    queue, removals, updates = sorted((pairs(k), k) for k in range(size)), [], 0
    while queue:
        promised, k = heapq.heappop(queue)
        if pairs(k) > promised:
            heapq.heappush(queue, (pairs(k), k))
            continue
        # The states to come have as many pairs, and even a full matrix keeps a third on average.
        if (updates := updates + pairs(k)) + pairs(k) * len(queue) / 4 > most_updates:
            return None
        loop = rows[k].pop(k, None)
        tails = sorted(entering[k])
        joined = np.array([[place(i, j) for j in rows[k]] for i in tails], int)
        incoming = np.array([rows[i].pop(k) for i in tails], int)
        outgoing = np.array(list(rows[k].values()))
        heads, joined = list(rows[k])[2:], joined.reshape(-1, len(outgoing))
        removals.append(_Removal(incoming, outgoing, joined, loop, k, tails, heads))
        for j in heads:
            entering[j].discard(k)

    inner, leaks = system.destination < size, 2 * np.arange(size) + 3
    shape = count, int(system.law.max(initial=0)) + 1
    constant = np.zeros(count)
    constant[leaks] = lost + np.bincount(system.source, system.probability * ~inner, size)
    constant[start_places] = start[starts]
    return StateReduction(
        _matrix(system.probability, (np.array(places, int), system.law), shape),
        _matrix(system.probability * inner, (leaks[system.source], system.law), shape),
        constant,
        removals,
    )


def _matrix(entries: Array, places: tuple, shape: tuple[int, int]) -> Array | sparse.csr_array:
    """A sparse matrix, unless it is so small that making one would take longer than using it."""
    if shape[0] * shape[1] > 300:
        return sparse.csr_array((entries, places), shape)
    matrix = np.zeros(shape)
    np.add.at(matrix, places, entries)
    return matrix
