"""Linear systems `x = P x + b`, by elimination or by a verified iteration, within the limits."""

import numpy as np
from scipy import sparse

from hybrid.errors import AccuracyError, LimitError
from hybrid.runtime.limits import current_limits
from hybrid.runtime.progress import Progress, ticking
from numeric.arrays import Array
from numeric.caching import cached_property
from numeric.graph import components
from numeric.linear import krylov, sound_iteration
from numeric.linear.gth import EliminationPlan, Factors
from numeric.linear.ordering import likely_operations
from numeric.linear.regeneration import MOST_HUBS, Regeneration

_LEAST_STATES_TO_ITERATE = 2000
"""A system with fewer states is eliminated without first trying iteration."""
_USUAL_KRYLOV_STEPS = 100
_MOST_KRYLOV_STEPS = 3000
_MOST_REGENERATION_SOLVES = 3
"""Regeneration solves once for each hub, and may take the steps of this many slow solves."""
_TRIAL_STEPS = 400


class LinearSystem:
    """The equations `x = P x + b` for one substochastic matrix `P` and any non-negative `b`.

    States are eliminated without subtraction (Grassmann, Taksar and Heyman 1985), once for all
    `b`. Where that is likely to fill the matrix in, a Krylov method is tried first, whose answer
    counts only with a proof of its error; if there is none, it is tried on the paths between the
    most visited states. After that, and where elimination would pass the limits, comes sound value
    iteration (Quatmann and Katoen 2018), which stops when its bounds agree.

    Args:
        matrix: `P`, the probabilities of the transitions among the states.
        exits: Each state's probability of leaving the system. It is given, since one minus the
            sum of a row would lose a small value.
        subject: What the solution is for, in the words of an error message.
        progress: As for `solve`.
    """

    def __init__(
        self, matrix: sparse.csr_array, exits: Array, subject: str, progress: Progress = False
    ) -> None:
        self.matrix, self.exits, self.subject, self.progress = matrix, exits, subject, progress
        self._factors: Factors | None = None
        self._krylov: dict[bool, krylov.VerifiedKrylov | Regeneration | None] = {}
        """The solver for `P` and that for its transpose, each None once it has failed."""
        self._iteration_failed = False

    def factors(self) -> Factors:
        """The elimination of `I - P`, made on first use if the limits allow it."""
        if self._factors is None:
            limits = current_limits()
            plan = EliminationPlan(self.matrix, self.exits, limits.max_bytes, self._component)
            limits.require(
                f"Eliminating states for {self.subject}",
                "Use a smaller model",
                operations=plan.cost.operations,
                memory=plan.cost.memory,
            )
            try:
                with ticking(self.progress, "Eliminating states") as tick:
                    self._factors = plan.factor(tick)
            except FloatingPointError:
                raise AccuracyError(
                    f"A loop is left with a probability below 1e-300, too small for {self.subject} "
                    "to be found in floating point. Merge the loop's states."
                ) from None
            self._krylov.clear()
        return self._factors

    def solve(self, rhs: Array) -> Array:
        """`(I - P)^-1 rhs`, each entry with a small relative error. `rhs` is non-negative."""
        if not rhs.any():
            return np.zeros(len(rhs))
        if (x := self._without_eliminating(rhs)) is not None:
            return x
        try:
            return self.factors().solve(rhs)
        except LimitError as error:
            self._allowance = np.inf
            if (x := self._by_krylov(rhs)) is None and (x := self._iterate(rhs, np.inf)) is None:
                raise LimitError(
                    f"{error} Iteration did not settle within the limit either."
                ) from None
            self._iteration_failed = False
            return x

    def solve_signed(self, rhs: Array) -> Array:
        """As `solve`, for any `rhs`. The error is relative to the solution for `abs(rhs)`."""
        return self.solve(np.maximum(rhs, 0)) - self.solve(np.maximum(-rhs, 0))

    def visits(self, entries: Array) -> Array:
        """`entries (I - P)^-1`: the mean visits to each state, of paths that begin as `entries`."""
        if self._factors is None and (x := self._by_krylov(entries, transposed=True)) is not None:
            return x
        return self.factors().transposed().solve(entries)

    def _without_eliminating(self, rhs: Array) -> Array | None:
        """The solution by an iteration, if one is likely to be quicker and does settle."""
        if self._factors is not None:
            return None
        if (x := self._by_krylov(rhs)) is not None:
            return x
        # This needs no hub, and suits a chain that mixes quickly and is all but never left.
        trial = _TRIAL_STEPS * sound_iteration.cost_of_step(self.matrix)
        if not self._iteration_failed and self._allowance > 4 * trial:
            x = self._iterate(rhs, _TRIAL_STEPS)
            self._iteration_failed = x is None
        return x

    def _by_krylov(self, rhs: Array, transposed: bool = False) -> Array | None:
        """The solution by the Krylov method, or None if it is not worth trying or has no proof."""
        cost, limits = krylov.cost_of_step(self.matrix), current_limits()
        steps = int(min(self._allowance, limits.max_operations, 1e18) / cost.operations)
        # A question often takes a few solves, and all of them share one elimination.
        least = _USUAL_KRYLOV_STEPS * (1 if transposed in self._krylov else 2)
        if steps < least or cost.memory > limits.max_bytes:
            return None
        if transposed not in self._krylov:
            self._krylov[transposed] = krylov.VerifiedKrylov(self.matrix, self.exits, transposed)
        if (solver := self._krylov[transposed]) is None:
            return None
        before, has_hubs = solver.steps, isinstance(solver, Regeneration)
        most_steps = _MOST_KRYLOV_STEPS * (_MOST_REGENERATION_SOLVES if has_hubs else 1)
        with ticking(self.progress, "Iterating") as tick:
            x = solver.solve(rhs, min(steps, most_steps), tick)
        self._allowance -= (solver.steps - before) * cost.operations
        if x is not None:
            return x
        if has_hubs or cost.memory + 32 * MOST_HUBS * len(rhs) > limits.max_bytes:
            self._krylov[transposed] = None
            return None
        del solver  # its memory is needed for the next one
        self._krylov[transposed] = Regeneration(self.matrix, self.exits, transposed)
        return self._by_krylov(rhs, transposed)

    def _iterate(self, rhs: Array, most_steps: float) -> Array | None:
        """The solution by sound value iteration, or None if it needs more steps than allowed."""
        affordable = current_limits().max_operations / sound_iteration.cost_of_step(self.matrix)
        steps = int(min(most_steps, affordable, 1e9))
        with ticking(self.progress, "Iterating") as tick, np.errstate(under="ignore"):
            return sound_iteration.solve(self.matrix, self.exits, rhs, steps, tick)

    @cached_property
    def _component(self) -> Array | None:
        """Each state's component, if the system is large enough for iteration to be an option."""
        return components(self.matrix) if len(self.exits) >= _LEAST_STATES_TO_ITERATE else None

    @cached_property
    def _allowance(self) -> float:
        """The operations that iteration may still take, out of what elimination is likely to.

        So many solves cost at most about twice as much as if the states were eliminated at once.
        """
        return 0.0 if self._component is None else likely_operations(self.matrix, self._component)
