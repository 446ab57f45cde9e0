"""The transform of a passage's total from those of its laws: a linear system at each point."""

import contextlib

import numpy as np

from hybrid.errors import AccuracyError
from hybrid.passage.linear import LinearSystem
from hybrid.passage.split import SplitPassage
from hybrid.runtime.limits import current_limits
from numeric.arrays import ROUND_OFF, Array
from numeric.caching import cached_property
from numeric.linear.gth import EliminationPlan
from numeric.transform.krylov import IteratedSystem, LineIteration, cost_of_step
from numeric.transform.pointwise import Pointwise
from numeric.transform.reduction import FactoredSystem, StateReduction, plan_reduction

_QUICK_UPDATES = 2e5
_MOST_UPDATES = 5e6
"""Planning to take out states costs about a second for this many updates."""
_FEW_UPDATES_PER_STATE = 30
_MANY_STEPS = 1e3
_MANY_STATES = 600
_FEWEST_ITERATIONS = 15
_FEW_ITERATIONS = 100
_MOST_ITERATIONS = 1000


class PassageTransform:
    """Chooses how to solve a split passage at many points.

    Taking out states is quick on sparse models, and loses no digits on any. LU factorisation is
    quicker on dense ones, but its error grows with the number of steps on a path. Where both
    would fill the matrix in, iteration is quicker still, and its residual bounds its error.
    """

    def __init__(self, split: SplitPassage) -> None:
        self.split = split
        self._plans: dict[float, StateReduction | None] = {}

    @cached_property
    def quickest(self) -> StateReduction | FactoredSystem:
        split = self.split
        by_lu = cost_per_point(split.pointwise) if split.size > 20 else np.inf
        plan = self._plan(min(_QUICK_UPDATES, max(1000, by_lu / 12)))
        if plan:  # it loses no digits, which is worth more than what a band would save
            return plan
        band = split.pointwise.band
        return FactoredSystem(split.pointwise, split.start, band.cost if band else by_lu)

    @cached_property
    def iterated(self) -> IteratedSystem | None:
        """The iteration, if a trial shows that it is quicker than `quickest`."""
        split, system = self.split, self.split.pointwise
        # On a large system, finding the cost of LU would itself take longer than a short trial.
        is_large = split.size >= _MANY_STATES and not system.is_dense and not system.band
        if is_large and (found := IteratedSystem.tried(system, split.start, _FEW_ITERATIONS)):
            is_sparse = self._plan(min(_QUICK_UPDATES, _FEW_UPDATES_PER_STATE * split.size))
            return None if is_sparse else found
        if not isinstance(self.quickest, FactoredSystem):
            return None
        steps = int(min(self.quickest.cost_per_point / 2 / cost_of_step(system), _MOST_ITERATIONS))
        is_hopeful = steps >= _FEWEST_ITERATIONS
        return IteratedSystem.tried(system, split.start, steps) if is_hopeful else None

    def along(self, complements: Array, most_error: float = np.inf) -> LineIteration | None:
        """The iteration for a line of points, unless `accurate` is quicker or is needed for digits.

        `complements` holds one minus each law's transform at the line's real point. `most_error` is
        the absolute error that the transform can afford.
        """
        found = self.iterated and self.iterated.along(1 - complements)
        if not found or found.error * found.at_real_point > most_error:
            return None
        return None if found.path_steps > _MANY_STEPS and self._careful else found

    def path_sums(self, values: Array) -> Array:
        """As `StateReduction.path_sums`, or else upper bounds on those sums."""
        return (self.iterated or self.quickest).path_sums(values)

    @property
    def _careful(self) -> StateReduction | None:
        return self._plan(_MOST_UPDATES)

    def _plan(self, most_updates: float) -> StateReduction | None:
        if most_updates not in self._plans:
            split = self.split
            plan = plan_reduction(split.pointwise, split.lost, split.start, most_updates)
            self._plans[most_updates] = plan
        return self._plans[most_updates]

    def accurate(
        self, complements: Array, name: str
    ) -> tuple[StateReduction | FactoredSystem, float]:
        """The solver for a line of points, and the relative error that it adds.

        `complements` holds one minus each law's transform at the line's real point. `name` is the
        method's, for the error that is raised if no digit would be left.
        """
        split, solver = self.split, self.quickest
        steps = 2 * np.sqrt(split.size)
        if isinstance(solver, FactoredSystem):
            bound = 1 / max(complements[split.law].min(), 1e-300)
            real = real_system(split.pointwise, split.lost, 1 - complements, complements)
            if bound > 20:  # that bound is loose, so a solve is worth its cost
                bound = np.inf
                with contextlib.suppress(AccuracyError):
                    bound = conditioning(real, name)
            if bound > _MANY_STEPS and self._careful:
                solver = self._careful
            else:
                steps += 2 * (bound if bound < np.inf else conditioning(real, name))
        return solver, ROUND_OFF * (4 + steps)


def cost_per_point(system: Pointwise) -> float:
    """The operations of the LU factorisation at one point."""
    if system.is_dense:
        return 300 + 15.0 * system.size**2 + 0.15 * system.size**3
    matrix = system.links.matrix(np.ones(system.law.max() + 1))
    plan = EliminationPlan(matrix, np.ones(system.size), current_limits().max_bytes)
    return 6e5 + 700.0 * system.size + 3 * plan.cost.operations + 5 * plan.cost.memory


def real_system(system: Pointwise, missed: Array, kept: Array, lost: Array) -> LinearSystem:
    """The system at a real point, where it is a Markov chain that leaks.

    `kept` is each law's transform there, and `lost` is 1 minus that, found without subtraction.
    `missed` is each state's probability of moving to where the target cannot be reached.
    """
    leaving = np.where(system.destination < system.size, lost[system.law], 1.0) * system.probability
    exits = missed + np.bincount(system.source, leaving, system.size)
    return LinearSystem(system.links.matrix(kept), exits, "the error of a transform")


def conditioning(real: LinearSystem, name: str) -> float:
    """The largest expected number of steps from any state of the `real` system.

    An error in the laws' transforms grows by at most that factor. If that would leave too few
    digits, the method `name` is refused with an `AccuracyError`.
    """
    steps = float(real.solve(np.ones(len(real.exits))).max())
    if steps * ROUND_OFF > 1e-4:
        raise AccuracyError(
            f"A loop is taken about {steps:.1g} times at next to no cost, and {name!r} would lose "
            "every digit on it. Use 'auto'."
        )
    return steps
