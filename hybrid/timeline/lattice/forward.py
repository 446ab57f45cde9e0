"""One forward pass of the Markov renewal equation over a lattice, by the passage's own kernels."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from hybrid.distributions.finite import Constant
from hybrid.methods.continuous.transient import UNDERFLOW
from hybrid.methods.lattice.base import describe_horizon, round_off_per_step, tabulate_laws
from hybrid.methods.solver import Estimate
from hybrid.passage.linear import LinearSystem
from hybrid.runtime.limits import current_limits
from hybrid.runtime.progress import Progress, ticking
from hybrid.scalars.expressions import to_float
from hybrid.timeline.process import Process
from numeric.arrays import ROUND_OFF, Array, Cost
from numeric.caching import cached_property
from numeric.lattice import layout, recurrence, relaxed
from numeric.lattice.system import Forcing, LatticeSystem, Masses

EARLIER = "Ask about an earlier time, or round the stays to a coarser unit"
NOW = Masses(np.zeros(1, np.int64), np.ones(1), 0.0)
CHEAP_OPERATIONS = 2e8
"""Up to here the recurrence is taken even if an FFT is quicker, since small values keep digits."""
_BYTES_PER_VALUE = 64.0


class LatticePass:
    """The process on the first `count` lattice points.

    Each absorbing state gets a loop of one step. These follow the process's own transitions, and
    their law is the last.
    """

    def __init__(self, process: Process, count: int, progress: Progress) -> None:
        self.process, self.count, self.progress = process, count, progress
        self.step = process.step or Fraction(1)
        self.work = describe_horizon(self.step, count)
        self.laws = [*process.laws, Constant(self.step)]
        horizon = to_float((count - 1) * self.step)
        self.atoms = sum(min(law.atom_count(horizon), count) for law in self.laws)
        current_limits().require(self.work, EARLIER, memory=40.0 * self.atoms)
        resting = np.flatnonzero(process.is_absorbing)
        self.system = LatticeSystem(
            process.size,
            np.append(process.source, resting),
            np.append(process.destination, resting),
            np.append(process.probability, np.ones(len(resting))),
            np.append(process.law, np.full(len(resting), len(process.laws))).astype(np.int64),
            tabulate_laws(self.laws, self.step, count),
            np.zeros(process.size),
            count,
        )
        steps = LinearSystem(*self.system.free_steps(), "the steps that take no time", progress)
        self.free = steps.factors()

    @cached_property
    def tails(self) -> list[Masses]:
        """Each law's P(stay > r), as far as that is above 0."""
        return [law.tail(self.count) for law in self.system.laws]

    def forcing(self, values: Array, is_lump: bool) -> Forcing:
        """What the first stay gives: each transition's value at its end, or all through it."""
        system = self.system
        places, shape = (system.source, system.law), (system.size, len(system.laws))
        terms = sparse.csr_array((system.probability * values, places), shape)
        terms.eliminate_zeros()
        each = terms.tocoo()
        return Forcing(each.row, each.data, each.col, system.laws if is_lump else self.tails)

    def cost(self, rows: int, is_sharp: bool) -> Cost:
        """That of a pass which keeps so many `rows`."""
        return self._plan(rows, is_sharp)[1]

    def _plan(self, rows: int, is_sharp: bool) -> tuple[bool, Cost]:
        """Whether to take the recurrence, and the cost."""
        values, limits = float(min(self.count, 10**100)) * rows, current_limits()
        if not limits.allow(memory=_BYTES_PER_VALUE * values):
            return True, Cost(values, _BYTES_PER_VALUE * values)
        operations, memory = layout.cost(self.system)
        cost, is_direct = Cost(operations + self.count * float(self.free.entries), memory), True
        if not is_sharp and cost.operations > CHEAP_OPERATIONS:
            by_fft = relaxed.cost(self.system, self.free)
            if by_fft.operations < cost.operations and limits.allow(memory=by_fft.memory):
                cost, is_direct = by_fft, False
        return is_direct, Cost(cost.operations + 20 * values, cost.memory + 64 * values)

    def solve(
        self, forcing: Forcing, watch: sparse.csr_array, is_sharp: bool, transposed: bool = False
    ) -> tuple[Estimate, bool]:
        """Each row of `watch` at each point (columns), and whether the error is relative."""
        is_direct, (operations, memory) = self._plan(watch.shape[0], is_sharp)
        limits, system, free = current_limits(), self.system, self.free
        limits.require(self.work, EARLIER, operations=operations, memory=memory)
        if transposed:
            system = replace(system, source=system.destination, destination=system.source)
            free = free.transposed()
        with ticking(self.progress, self.work) as tick:
            if is_direct:
                values = recurrence.solve(system, free, forcing, watch, tick, limits.threads)[0]
            else:
                solved = relaxed.solve(system, free, forcing, watch, tick, limits.threads)
                values = np.maximum(solved[0], 0)
        share = self.round_off(np.arange(self.count, dtype=float))
        top = max(float(values.max(initial=0)), float(forcing.weight.max(initial=0)))
        error = share * values + UNDERFLOW * top if is_direct else share * np.full_like(values, top)
        return Estimate(values, error), is_direct

    def round_off(self, points: Array) -> Array:
        """The relative error at those points: that of one transition, times the number taken.

        By Wald's identity, r points hold about `2 r / m` stays at most, where m is the least mean
        of the stays that take time, each cut off at the horizon.
        """
        system, least, mean = self.system, np.inf, np.inf
        for k in np.unique(system.law).tolist():
            law = system.laws[k]
            lags, masses = law.lags[law.lags > 0].astype(float), law.masses[law.lags > 0]
            if total := masses.sum() + law.beyond:
                least = min(least, lags.min(initial=float(self.count)))
                mean = min(mean, (lags @ masses + law.beyond * self.count) / total)
        stays = 2 + np.minimum(points / least, 2 * points / mean + 50)
        runs = min(1 + len(self.free.state), float(self.free.solve(np.ones(system.size)).max()))
        has_recursion = any(law.decay for law in system.laws)
        return round_off_per_step(system) * stays * runs + 2 * ROUND_OFF * has_recursion * points
