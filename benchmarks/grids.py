"""Walks on a grid: large and sparse, with short rewards."""

from functools import cache, partial

import numpy as np
from scipy import sparse

import smrm
from benchmarks.baselines.sparse import forward_cdf, read_arrays, storm_check
from benchmarks.dense import solved
from benchmarks.harness import Case
from smrm import dist

_MOVES = ((1, 0, 0.35), (0, 1, 0.35), (-1, 0, 0.15), (0, -1, 0.15))


def walk(side: int, is_target: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sources, destinations and probabilities. State `y * side + x` stays put at a wall."""
    state = np.flatnonzero(~is_target).astype(np.int32)
    y, x = np.divmod(state, side)
    ends = [
        np.clip(y + dy, 0, side - 1) * side + np.clip(x + dx, 0, side - 1) for dx, dy, _ in _MOVES
    ]
    probability = np.tile([move[2] for move in _MOVES], len(state))
    return np.repeat(state, len(_MOVES)), np.column_stack(ends).ravel(), probability


def grid(side: int, horizon: int) -> Case:
    size = side * side
    y, x = np.divmod(np.arange(size), side)
    cost = 1 + (x + 2 * y) % 3
    source, destination, probability = walk(side, np.arange(size) == size - 1)
    model = smrm.Model.from_arrays(source, destination, probability, cost[source], target=size - 1)
    matrix = sparse.csr_array((probability, (source, destination)), shape=(size, size))
    return Case(
        lambda: solved(model, horizon),
        storm_check(matrix, cost.astype(float), np.array([size - 1]), 0, horizon),
        lambda total, storm: abs(total.cdf(horizon) - storm),
        most_error=1e-12,
        least_ratio=5,
    )


class Walled:
    """From the centre to any wall; leaving a state costs one of 8 pmfs on 1..8."""

    def __init__(self, side: int) -> None:
        generator = np.random.default_rng(3)
        y, x = np.divmod(np.arange(side * side), side)
        self.is_wall = (np.minimum(x, y) == 0) | (np.maximum(x, y) == side - 1)
        self.masses = generator.dirichlet(np.ones(8), 8)
        self.law = generator.integers(8, size=side * side, dtype=np.int32)
        self.side, self.centre = side, side // 2 * (side + 1)
        source, destination, probability = walk(side, self.is_wall)
        self.arrays = [source, destination, probability, self.law[source]]
        self.model = smrm.Model.from_arrays(
            *self.arrays,
            distributions=[dist.pmf(dict(enumerate(each, 1))) for each in self.masses],
            states=range(side * side),
            labels={"wall": np.flatnonzero(self.is_wall)},
            initial=self.centre,
            target="wall",
        )

    def true_cdf(self, horizon: int, start: int | None = None) -> float:
        """Each step costs at least 1, so only the states within `horizon` steps are followed."""
        start = self.centre if start is None else start
        y, x = np.divmod(np.arange(len(self.law)), self.side)
        near = np.flatnonzero(abs(y - y[start]) + abs(x - x[start]) <= horizon)
        source, destination, probability, _ = self.arrays
        matrix = sparse.csr_array((probability, (source, destination)), shape=(len(self.law),) * 2)
        masses, place = self.masses.T[:, self.law[near]], int(near.searchsorted(start))
        return forward_cdf(matrix[near][:, near], masses, self.is_wall[near], place, horizon)


def walled(side: int, horizon: int, most_bytes: float, least_ratio: float = 0) -> Case:
    """The baseline reads the transition arrays once for each unit of reward.

    Where the horizon is too short to get from the centre to a wall, the cdf is 0 and would test
    nothing. The error is then also taken from a start that arrives about half the time.
    """
    walk = Walled(side)
    truth = cache(partial(walk.true_cdf, horizon))

    def error(total: smrm.RewardDistribution, _: object) -> float:
        errors = [abs(total.cdf(horizon) - truth())]
        if not truth():
            start = (side - 1 - horizon // 22) * side + side // 2
            errors.append(abs(solved(walk.model, horizon, start=start).cdf(horizon) - truth(start)))
        return max(errors)

    return Case(
        lambda: solved(walk.model, horizon),
        lambda: read_arrays(walk.arrays, horizon),
        error,
        most_error=1e-12,
        least_ratio=least_ratio,
        most_bytes=most_bytes,
        warm_up=lambda: solved(walk.model, 20),
    )
