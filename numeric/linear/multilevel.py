"""Rough solutions of `A x = b`, where `A` is a diagonal minus the weights of a chain's moves.

A sweep of Gauss and Seidel's method removes the error that differs between neighbouring states.
The error that is left varies slowly, so it is sought on a smaller chain, in which strongly joined
states are merged; and so on, down to a chain that is small enough to invert. A Krylov method
combines the results. Nothing here is guaranteed: `krylov` checks what comes out.

Notay (2010), aggregation-based algebraic multigrid. Eisenstat, Elman and Schultz (1983), GCR.
"""

import contextlib
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.blas import daxpy

from numeric.arrays import Array
from numeric.jit import Loop

_MOST_STATES_TO_INVERT = 150
DIRECTIONS = 20
"""The directions that the Krylov method keeps before it starts afresh."""


class Level:
    """A chain, with the hierarchy of smaller chains below it.

    Args:
        moves: The weights of the moves between different states.
        exits: Each state's weight of leaving. With its moves, that makes the diagonal of `A`.
        transposed: Whether to solve with the transpose of `A`.
    """

    def __init__(self, moves: sparse.csr_array, exits: Array, transposed: bool) -> None:
        size = len(exits)
        self.diagonal = exits + moves @ np.ones(size)
        self.moves = moves.T.tocsr() if transposed else moves
        self.moves.sort_indices()
        row = np.repeat(np.arange(size), np.diff(self.moves.indptr))
        middle = self.moves.indptr[:-1] + np.bincount(row[self.moves.indices < row], minlength=size)
        self._arrays = (
            self.moves.indptr.astype(np.uint64),
            middle.astype(np.uint64),
            self.moves.indices.astype(np.uint32),
            self.moves.data,
            1 / self.diagonal,
        )
        self._inverse: Array | None = None
        self._below: Level | None = None
        if size <= _MOST_STATES_TO_INVERT:
            with contextlib.suppress(np.linalg.LinAlgError):  # the sweeps must then do alone
                self._inverse = np.linalg.inv(np.diag(self.diagonal) - self.moves.toarray())
            return
        group, merged, merged_exits = _merged(moves, exits)
        second, merged, merged_exits = _merged(merged, merged_exits)
        if 0 < len(merged_exits) < 0.7 * size:
            self._group = np.append(second, len(merged_exits))[group]
            self._below = Level(merged, merged_exits, transposed)
            self._visits = 2 if merged.nnz < 0.45 * moves.nnz else 1

    def cycle(self, rhs: Array, is_deep: bool = True) -> tuple[Array, Array]:
        """A rough solution `x`, and `A x`. Unless `is_deep`, it comes from the sweeps alone."""
        x, image = np.empty(len(rhs)), np.empty(len(rhs))
        if self._inverse is not None and is_deep:
            return self._inverse @ rhs, rhs.copy()
        sweep = _SWEEP.ready_for(1e-4 * self.moves.nnz)  # for the hundred sweeps of a solve
        sweep(*self._arrays, rhs, x, image, True)
        if (below := self._below) is not None and is_deep:
            size = len(below.diagonal)
            left = np.bincount(self._group, image, size + 1)[:size]
            x += np.append(below._improved(left, self._visits), 0.0)[self._group]
        sweep(*self._arrays, rhs, x, image, False)
        return x, image

    def _improved(self, rhs: Array, visits: int) -> Array:
        """The best combination of one or two cycles."""
        x, image = self.cycle(rhs)
        if self._inverse is not None or visits == 1 or not (first := x @ image) > 0:
            return x
        share = (x @ rhs) / first
        left = rhs - share * image
        y, other = self.cycle(left)
        overlap = (x @ other) / first
        second = y @ other - overlap * (y @ image)
        if not second > 0:
            return share * x
        more = (y @ left) / second
        return (share - overlap * more) * x + more * y


def minimise_residual(
    cycle: Callable[[Array], tuple[Array, Array]], rhs: Array, scale: Array, aim: float
) -> tuple[Array, float]:
    """A solution whose residual is within `aim * scale`, unless progress stalls before that.

    Also returns the greatest ratio of the residual to `scale`.
    """
    x, residual = np.zeros(len(rhs)), rhs / scale
    while True:
        before = np.linalg.norm(residual)
        directions: list[Array] = []
        images: list[Array] = []
        shares, overlaps = np.zeros(DIRECTIONS), np.eye(DIRECTIONS)
        for k in range(DIRECTIONS):
            direction, image = cycle(residual * scale)
            image /= scale
            for j, earlier in enumerate(images):
                overlaps[j, k] = earlier @ image
                daxpy(earlier, image, a=-overlaps[j, k])
            if not 0 < (length := np.linalg.norm(image)) < np.inf:
                break
            image /= length
            overlaps[k, k], shares[k] = length, image @ residual
            daxpy(image, residual, a=-shares[k])
            directions.append(direction)
            images.append(image)
            if max(residual.max(), -residual.min()) <= aim:
                break
        count = len(images)
        weights = np.linalg.solve(overlaps[:count, :count], shares[:count])
        for weight, direction in zip(weights, directions, strict=True):
            daxpy(direction, x, a=weight)
        if (left := abs(residual).max()) <= aim or not np.linalg.norm(residual) < 0.7 * before:
            return x, left


def _merged(moves: sparse.csr_array, exits: Array) -> tuple[Array, sparse.csr_array, Array]:
    """Each state's pair, and the moves and the exits of the chain of the pairs.

    A state that mostly leaves needs only the sweeps. Its pair is the number of pairs.
    """
    size, both = len(exits), sparse.csr_array(moves + moves.T)
    group = np.where(exits > 4 * (both @ np.ones(size)), size, -1)
    start, neighbour = both.indptr.astype(np.uint64), both.indices.astype(np.uint32)
    count = _PAIR.ready_for(2e-6 * both.nnz)(start, neighbour, both.data, group)
    group = np.minimum(group, count)
    tail, head = np.repeat(group, np.diff(moves.indptr)), group[moves.indices]
    leaves = head == count
    exits = np.bincount(group, exits, count + 1)
    exits += np.bincount(tail[leaves], moves.data[leaves], count + 1)
    kept = (tail != head) & (tail < count) & ~leaves
    merged = sparse.csr_array((moves.data[kept], (tail[kept], head[kept])), (count, count))
    return group, merged, exits[:count]


def _pair(start: Array, neighbour: Array, weight: Array, group: Array) -> int:
    """Pair each state whose `group` is -1 with its strongest free neighbour, and count the groups.

    If no free neighbour is nearly as strong as the strongest of all, it joins that one's group.
    """
    count = 0
    for i in range(len(group)):
        if group[i] >= 0:
            continue
        free, free_weight, taken, taken_weight = np.int64(i), 0.0, np.int64(i), 0.0
        for k in range(start[i], start[i + 1]):
            j = np.int64(neighbour[k])
            if group[j] < 0 and weight[k] > 1.01 * free_weight:
                free, free_weight = j, weight[k]
            elif 0 <= group[j] < count and weight[k] > taken_weight:
                taken, taken_weight = j, weight[k]
        if free_weight < 0.25 * taken_weight:
            group[i] = group[taken]
        else:
            group[i] = group[free] = count
            count += 1
    return count


def _sweep(
    start: Array,
    middle: Array,
    column: Array,
    weight: Array,
    reciprocal: Array,
    rhs: Array,
    x: Array,
    image: Array,
    is_first: bool,
) -> None:
    """A sweep of Gauss and Seidel's method. Each row's moves to later states begin at `middle`.

    The first goes forward from 0, and leaves its residual in `image`. The second goes backward
    from `x`, and leaves `A x` there.
    """
    size = len(x)
    if is_first:
        for i in range(size):
            value = rhs[i]
            for k in range(start[i], middle[i]):
                value += weight[k] * x[column[k]]
            x[i] = value * reciprocal[i]
        for i in range(size):
            value = 0.0
            for k in range(middle[i], start[i + 1]):
                value += weight[k] * x[column[k]]
            image[i] = value
        return
    for i in range(size - 1, -1, -1):
        value = rhs[i]
        for k in range(start[i], middle[i]):
            value += weight[k] * x[column[k]]
        image[i] = value
        for k in range(middle[i], start[i + 1]):
            value += weight[k] * x[column[k]]
        x[i] = value * reciprocal[i]
    for i in range(size):
        value = image[i]
        for k in range(start[i], middle[i]):
            value -= weight[k] * x[column[k]]
        image[i] = value


_PAIR = Loop(_pair)
_SWEEP = Loop(_sweep)
