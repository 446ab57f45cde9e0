"""The interface of a method for lattice rewards, and the making of the system that it solves."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from hybrid.distributions.base import Distribution
from hybrid.methods.base import Method
from hybrid.methods.request import Request
from hybrid.passage.linear import LinearSystem
from hybrid.runtime.limits import current_limits
from hybrid.scalars.expressions import to_float
from numeric.arrays import ROUND_OFF, Cost, Tick
from numeric.caching import cached_property
from numeric.lattice import layout
from numeric.lattice.system import Forcing, LatticeSystem, Masses, Solution
from numeric.linear.gth import Factors

SHORTER = "Ask about a smaller total, or round the rewards to a coarser unit"
"""The remedy that a `LimitError` offers when a table would be too long."""


@dataclass(frozen=True)
class LatticeJob:
    """A lattice system to solve, with its right-hand side `forcing`.

    Each row of `watch` holds weights on the states, such as the start's. Only those weighted sums
    of the solution are kept.
    """

    request: Request
    system: LatticeSystem
    forcing: Forcing
    watch: sparse.csr_array

    @cached_property
    def free_steps(self) -> LinearSystem:
        """The linear system of `K[0]`, the transitions that collect no reward."""
        return LinearSystem(
            *self.system.free_steps(), "the steps with no reward", self.request.progress
        )

    @property
    def free(self) -> Factors:
        """The factors of `I - K[0]`."""
        return self.free_steps.factors()

    @cached_property
    def direct_cost(self) -> Cost:
        """The cost of solving by the method `recurrence`."""
        cost, steps = layout.cost(self.system), self.system.count * float(self.free.entries)
        return Cost(cost.operations + steps, cost.memory)


class Outcome(NamedTuple):
    """What a method returns: the solution, and what it knows of its error."""

    solution: Solution
    error: float = 0.0
    """What the method adds to the round-off of a forward pass, on the cdf."""
    error_is_bound: bool = True
    history: tuple[float, ...] = ()
    """The error after each iteration."""
    step_error: float = 0.0
    """A relative error that the method makes at each lattice point that a path crosses."""
    is_accepted: bool = False
    """Whether the user's rule `stop="change"` ended it, so that a large error is not reported."""


class LatticeMethod(Method):
    """A method that solves the convolution system of lattice rewards."""

    relative: ClassVar[bool] = False
    """Whether even the tiniest masses come out with a small relative error."""
    may_use_recurrence: ClassVar[bool] = False
    """Whether the solver may turn to `recurrence`, for rare events or to list sparse totals."""

    def choose(self, job: LatticeJob) -> tuple[LatticeMethod, Cost]:
        """The method that will do the work, and what that will cost."""
        return self, self.cost(job)

    def cost(self, job: LatticeJob) -> Cost:
        """An estimate of what `run` would take, so that too large a job is refused beforehand."""
        raise NotImplementedError

    def run(self, job: LatticeJob, tick: Tick) -> Outcome:
        """Solve the job, and report progress to `tick`."""
        raise NotImplementedError


def describe_horizon(step: Fraction, count: int) -> str:
    """The name of the task of tabulating `count` points, for progress displays and errors."""
    horizon, unit = to_float((count - 1) * step), to_float(step)
    return f"Tabulating up to {horizon:.6g}" + (f" in steps of {unit:.6g}" if step != 1 else "")


def lattice_system(request: Request, step: Fraction, count: int) -> LatticeSystem:
    """The passage problem with its rewards tabulated on `count` multiples of `step`."""
    passage = request.passage
    column, laws = passage.rewards
    horizon = to_float((count - 1) * step)
    atoms = min(count, 1e300) * len(laws)
    if not current_limits().allow(memory=40.0 * atoms):
        atoms = sum(min(law.atom_count(horizon), count) for law in laws)
    current_limits().require(describe_horizon(step, count), SHORTER, memory=40.0 * atoms)
    ends = passage.source, passage.destination
    tables = tabulate_laws(laws, step, count)
    return LatticeSystem(
        passage.size, *ends, passage.probability, column, tables, passage.lost, count
    )


def tabulate_laws(laws: list[Distribution], step: Fraction, count: int) -> list[Masses]:
    """Each law's masses, with one call for all members of a family."""
    if len(set(map(type, laws))) == 1:
        return type(laws[0]).atoms_of_many(laws, step, count)
    families: dict[type[Distribution], list[int]] = {}
    for i, law in enumerate(laws):
        families.setdefault(type(law), []).append(i)
    tables: dict[int, Masses] = {}
    for family, members in families.items():
        made = family.atoms_of_many([laws[i] for i in members], step, count)
        tables.update(zip(members, made, strict=True))
    return [tables[i] for i in range(len(laws))]


def start_watch(request: Request) -> sparse.csr_array:
    """The start's weights on the states, as the one row of a `LatticeJob.watch`."""
    weights = request.passage.start[:-2]
    starts = np.flatnonzero(weights)
    return sparse.csr_array((weights[starts], starts, [0, len(starts)]), shape=(1, len(weights)))


def round_off_per_step(system: LatticeSystem) -> float:
    """The relative error that one transition adds: of its masses, and of the sums over them."""
    terms = max(1, min(system.count, 2**40)) * np.bincount(system.source).max(initial=1)
    return ROUND_OFF * (4 + math.log2(terms)) + max((law.error for law in system.laws), default=0)
