"""The methods that solve the system in one forward pass, and the choice between them."""

from dataclasses import dataclass

from hybrid.methods.lattice.base import LatticeJob, LatticeMethod, Outcome
from hybrid.runtime.limits import current_limits
from numeric.arrays import ROUND_OFF, Cost, Tick
from numeric.lattice import recurrence, relaxed


@dataclass(frozen=True)
class Recurrence(LatticeMethod):
    """One forward pass over the lattice, with each convolution summed directly.

    The masses of the total solve `(I - K[0]) f[r] = h[r] + Σ_{j≥1} K[j] f[r - j]`, where `K[j]`
    holds the probabilities of moving between states with reward j, and `h` those into the target.
    Each `f[r]` needs only the values before it. Nothing is subtracted, so probabilities down to
    about 1e-280 keep their relative accuracy.

    It is best for sparse models, short rewards and rare events. The work is about the number of
    transitions, times the length of their laws, times the horizon. Its name is `"recurrence"`.

    Examples:
        >>> coin = smrm.Model([(0, 0, 0.5, 1), (0, 1, 0.5, 1)], target=1)
        >>> total = smrm.solve(coin, method=smrm.methods.Recurrence())
        >>> f"{total.sf(200):.4e}"
        '6.2230e-61'
    """

    name = "recurrence"
    relative = True
    may_use_recurrence = True

    def cost(self, job: LatticeJob) -> Cost:
        return job.direct_cost

    def run(self, job: LatticeJob, tick: Tick) -> Outcome:
        threads = current_limits().threads
        solution = recurrence.solve(job.system, job.free, job.forcing, job.watch, tick, threads)
        has_recursion = any(law.decay for law in job.system.laws)
        return Outcome(solution, step_error=2 * ROUND_OFF * has_recursion)


@dataclass(frozen=True)
class Relaxed(LatticeMethod):
    """One forward pass over the lattice, with the convolutions done by FFT in doubling blocks.

    It solves the same equation as `Recurrence`, with work of about `horizon · log² horizon` for
    each transition, however long its law. So it is best for long rewards and long horizons. Its
    error is absolute, near 1e-15, so probabilities below that are lost. Its name is `"relaxed"`.

    Hairer, Lubich and Schlichte (1985); van der Hoeven (2002).

    Examples:
        >>> total = smrm.solve(smrm.example("waste"), method=smrm.methods.Relaxed())
        >>> round(total.cdf(50), 6)
        0.527788
    """

    name = "relaxed"

    def cost(self, job: LatticeJob) -> Cost:
        return relaxed.cost(job.system, job.free)

    def run(self, job: LatticeJob, tick: Tick) -> Outcome:
        threads = current_limits().threads
        return Outcome(relaxed.solve(job.system, job.free, job.forcing, job.watch, tick, threads))


@dataclass(frozen=True)
class ForwardPass(LatticeMethod):
    """Whichever forward pass is estimated to be quicker, among those that fit in memory."""

    name = "auto"
    may_use_recurrence = True

    def choose(self, job: LatticeJob) -> tuple[LatticeMethod, Cost]:
        limits = current_limits()
        direct = Recurrence().choose(job)
        if direct[1].operations < relaxed.least_operations(job.system) and limits.allow(
            memory=direct[1].memory
        ):
            return direct
        return min(
            [direct, Relaxed().choose(job)],
            key=lambda choice: (not limits.allow(memory=choice[1].memory), choice[1].operations),
        )
