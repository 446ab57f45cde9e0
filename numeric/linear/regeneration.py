"""Solve `x = P x + b` on a chain that is seldom left, by cutting its paths at a few *hubs*.

A repairable system returns to "all working" a great many times before it fails, which makes its
equations all but singular. Paths that stop at such a hub are short, so `krylov` can prove what they
collect and where they end. That leaves a small chain among the hubs, which `gth` eliminates. With
one hub, its value is the reward of a cycle divided by the probability that a cycle leaves.

Only non-negative numbers are added, multiplied and divided, so every entry keeps its relative
accuracy. The choice of hubs affects only whether a proof is found.
"""

import numpy as np
from scipy import sparse

from numeric.arrays import Array, Tick
from numeric.linear.cancellation import precise_product
from numeric.linear.gth import EliminationPlan, Factors
from numeric.linear.krylov import LEAST_VALUE, VerifiedKrylov

MOST_HUBS = 32
_ROUNDS, _MOVES_PER_ROUND = 100, 30
_MOST_SWEEPS = 1000
_STEPS_PER_ROUND = 3
"""The steps of the Krylov method that cost as much as a round of the search for hubs."""


class _NoProofError(Exception):
    """A part of the solution could not be proved."""


class Regeneration:
    """A solver with the arguments and the `steps` of `VerifiedKrylov`.

    Attributes:
        hubs: The states at which paths are cut. The first solve finds them.
    """

    def __init__(self, matrix: sparse.csr_array, exits: Array, transposed: bool = False) -> None:
        self._matrix, self._exits, self._transposed = matrix, exits, transposed
        self.hubs: list[int] = []
        self._factors: Factors | None = None
        self.steps, self._first_step, self._most_steps = 0, 0, 0
        self._tick: Tick = lambda _: None

    def solve(self, rhs: Array, most_steps: int, tick: Tick) -> Array | None:
        """The solution, with a small relative error in every entry; None if there is no proof."""
        self._first_step, self._most_steps, self._tick = self.steps, most_steps, tick
        try:
            with np.errstate(all="ignore"):
                if self._factors is None:
                    self._find_hubs()
                    self._factors = self._among_hubs()
                x = self._combined(rhs, self._factors)
        except (_NoProofError, FloatingPointError):
            return None
        return x if np.isfinite(x).all() else None

    def _find_hubs(self) -> None:
        """Let a unit of mass flow from each state, and put a drain wherever most of it settles."""
        moves = self._matrix - sparse.diags_array(self._matrix.diagonal())
        moving = np.maximum(self._exits + moves.sum(axis=1), LEAST_VALUE)
        # A quarter of the mass stays put, or that of a periodic chain would never settle.
        flow, share, mass = moves.T.tocsr(), 0.75 / moving, np.ones(len(moving))
        self.hubs = []
        for _ in range(_ROUNDS):
            self._count(_STEPS_PER_ROUND)
            before = mass
            for _ in range(_MOVES_PER_ROUND):
                mass = 0.25 * mass + flow @ (share * mass)
                mass[self.hubs] = 0
            if mass.sum() < 0.01 or len(self.hubs) == MOST_HUBS:
                break
            top = int(mass.argmax())
            if abs(mass[top] - before[top]) < 0.003 * mass[top]:
                self.hubs.append(top)
        if not self.hubs:
            raise _NoProofError

    def _among_hubs(self) -> Factors:
        """Solve for the paths from hub to hub, and eliminate the chain that they make."""
        hubs, size = self.hubs, len(self._exits)
        self._is_other = other = ~np.isin(np.arange(size), hubs)
        stopped = sparse.csr_array(sparse.diags_array(1.0 * other) @ self._matrix)
        exits = np.where(other, self._exits, 1.0)
        self._solver = VerifiedKrylov(stopped, exits, self._transposed, _MOST_SWEEPS)
        self._rows = self._matrix[hubs]
        # For each hub: the visits of the paths from it, or each state's chance of stopping at it.
        self._paths = np.empty((len(hubs), size))
        for k, hub in enumerate(hubs):
            source = self._rows[[k]].toarray()[0] if self._transposed else np.arange(size) == hub
            self._paths[k] = self._until_hub(1.0 * source)
        if self._transposed:
            between = self._paths[:, hubs]
            leaving = _product(sparse.csr_array(self._paths), self._exits * other)
        else:
            between = np.column_stack([_product(self._rows, each) for each in self._paths])
            leaving = _product(self._rows, self._until_hub(self._exits * other))
        plan = EliminationPlan(sparse.csr_array(between), self._exits[hubs] + leaving, np.inf)
        factors = plan.factor(lambda _: None)
        return factors.transposed() if self._transposed else factors

    def _combined(self, rhs: Array, factors: Factors) -> Array:
        """What comes before the first hub, plus what comes after it."""
        if self._transposed:
            first = self._until_hub(rhs)
            at_hubs = factors.solve(first[self.hubs])
        else:
            first = self._until_hub(rhs * self._is_other)
            at_hubs = factors.solve(rhs[self.hubs] + _product(self._rows, first))
        x = first + at_hubs @ self._paths
        x[self.hubs] = at_hubs
        return x

    def _until_hub(self, rhs: Array) -> Array:
        """The proved solution on the chain whose paths stop at the hubs."""
        if not rhs.any():
            return np.zeros(len(rhs))
        before, left = self._solver.steps, self._most_steps - (self.steps - self._first_step)
        x = self._solver.solve(rhs, left, lambda done: self._tick(self._done(left * (1 - done))))
        self._count(self._solver.steps - before)
        if x is None:
            raise _NoProofError
        return x

    def _count(self, steps: int) -> None:
        self.steps += steps
        if (left := self._most_steps - (self.steps - self._first_step)) < 0:
            raise _NoProofError
        self._tick(self._done(left))

    def _done(self, steps_left: float) -> float:
        return 1 - steps_left / self._most_steps


def _product(matrix: sparse.csr_array, x: Array) -> Array:
    """`matrix @ x`, rounded once. A term that may have underflowed must be too small to matter."""
    total = np.add(*precise_product(matrix, x))
    if ((total < LEAST_VALUE) & (matrix @ (1.0 * (x > 0)) > 0)).any():
        raise _NoProofError
    return total
