"""Where every reward is exponential, count the ticks of one fast Poisson clock (Jensen 1953).

An exponential with rate λ is a geometric number of ticks at a higher rate Λ. So the number of ticks
until arrival solves a lattice recurrence, and the total is a mixture of Erlang distributions.

That takes work in proportion to Λ r, which is huge where rates lie far apart. A model with few
phases is then solved by squaring its transition matrix, in work that grows only with `log(Λ r)`.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hybrid.distributions.base import Distribution
from hybrid.distributions.lattice import NegativeBinomial
from hybrid.distributions.waiting import Geometric
from hybrid.errors import UnsupportedError
from hybrid.methods.continuous.base import ContinuousMethod
from hybrid.methods.continuous.estimator import Curve, Estimator
from hybrid.methods.continuous.phases import PhaseType
from hybrid.methods.continuous.problem import ContinuousProblem
from hybrid.methods.continuous.transient import QUICK_SQUARING
from hybrid.methods.lattice.forward import ForwardPass
from hybrid.methods.lattice.solver import LatticeSolver
from hybrid.methods.request import Request
from hybrid.methods.solver import Estimate, RelativeAccuracy
from hybrid.passage.split import SplitPassage
from hybrid.runtime.limits import current_limits
from hybrid.scalars.expressions import to_float
from numeric.arrays import ROUND_OFF, Array
from numeric.caching import cached_property
from numeric.continuous.poisson import PoissonMixture

_MOST_TO_GO_FIRST = 1e10
_MOST_BESIDE_A_SUM = 1e8
"""The same, where no path has two densities, so that the laws' own curves sum to the answer."""
_SHARE_FOR_DIGITS = 0.2
"""The share of the limit on work that may go to the digits of an answer that is already known."""


def clock_rate(split: SplitPassage) -> Fraction | None:
    """The rate of the clock, which is the highest rate of any law.

    None unless every reward is 0, exponential or Erlang.
    """
    gammas = [law.as_gamma for law in split.densities.values()]
    if split.atom_span or any(each is None or each[0].denominator > 1 for each in gammas):
        return None
    return max(each[1] for each in gammas if each)


def in_ticks(split: SplitPassage, rate: Fraction) -> list[Distribution]:
    """The law of the number of ticks that each reward lasts, on a clock of that `rate`."""
    laws = list(split.laws)
    for k, law in split.densities.items():
        assert law.as_gamma
        stages, share = law.as_gamma[0], law.as_gamma[1] / rate
        laws[k] = Geometric(share) if stages == 1 else stages + NegativeBinomial(stages, share)
    return laws


class UniformisationEstimator(Estimator):
    """Averages a curve of the number of ticks over the Poisson number of ticks up to `r`.

    For the cdf, `P(total ≤ r) = Σ_n Poisson(n; Λ r) P(ticks ≤ n)`.
    """

    name = "uniformisation"
    is_bound = keeps_digits = True

    def __init__(self, problem: ContinuousProblem) -> None:
        super().__init__(problem)
        if (rate := clock_rate(problem.split)) is None:
            raise UnsupportedError(
                "The method 'uniformisation' needs exponential rewards. Use 'auto'."
            )
        self._exact_rate, self.rate = rate, to_float(rate)

    @cached_property
    def _ticks(self) -> LatticeSolver:
        """The solver for the number of ticks until arrival."""
        split = self.problem.split
        passage = split.passage(in_ticks(split, self._exact_rate))
        return LatticeSolver(Request(passage, progress=self.request.progress), ForwardPass())

    @cached_property
    def _phases(self) -> PhaseType:
        return PhaseType(self.problem.arriving)

    def _cost_of_ticks(self, r: float) -> float:
        return (self.rate * r + 200) * (300 + 10.0 * len(self.problem.split.source))

    def _squares(self, r: float) -> bool:
        """Whether squaring is the way to go as far as `r`."""
        operations, memory = self._phases.cost(self.rate * r)
        is_better = operations <= max(QUICK_SQUARING, self._cost_of_ticks(r))
        return is_better and current_limits().allow(operations=operations, memory=memory)

    def _cost(self, r: float) -> float:
        return min(self._phases.cost(self.rate * r).operations, self._cost_of_ticks(r))

    def suits(self, r: float, aim: float) -> bool:
        cost = self._cost(r)
        return cost <= _MOST_BESIDE_A_SUM or (
            cost <= _MOST_TO_GO_FIRST and self.problem.has_later_paths
        )

    def may_improve(self, r: float, error: float) -> bool:
        return self._cost(r) <= _SHARE_FOR_DIGITS * current_limits().max_operations

    def excess(self, r: float) -> float | None:
        if self.suits(r, 0) and self._squares(r):
            return self._phases.excess(r) * self.problem.reach
        return None

    def estimate(self, curve: Curve, r: Array, aim: float) -> Estimate:
        if self._squares(float(r.max())):
            return self._phases.estimate(curve, r).times(self.problem.reach)
        mixture = PoissonMixture(self.rate, r)
        self._ticks.extend(end := mixture.end)
        counts, accuracy = np.arange(int(end) + 1.0), RelativeAccuracy(scalar=True)
        if curve is Curve.PDF:
            by_count = self.rate * self._ticks.pmf(counts, accuracy)[1:]
        elif curve is Curve.CDF:
            by_count = self._ticks.cdf(counts, accuracy)
        else:
            by_count = self._ticks.tail(counts, accuracy, with_misses=False)
            if curve is Curve.AREA:
                by_count = np.append(0, np.cumsum(by_count)) / self.rate
        mixture.add(by_count[:, None])
        values = mixture.total(by_count[-1:])[:, 0]
        unit = self.rate if curve is Curve.PDF else r if curve is Curve.AREA else 1.0
        error = self._ticks.info.error * unit
        if self._ticks.is_sharp("tail" if curve in (Curve.TAIL, Curve.AREA) else "masses", end):
            error = np.minimum(error, np.maximum(1e3 * error * values / unit, 1e-280))
        return Estimate(values, error + values * ROUND_OFF * (20 + 4 * np.sqrt(self.rate * r)))


@dataclass(frozen=True)
class Uniformisation(ContinuousMethod):
    """For exponential and Erlang rewards: count the ticks of one Poisson clock (Jensen 1953).

    Each exponential reward is a geometric number of ticks of a clock that runs at the highest rate.
    The number of ticks until arrival is a lattice total, which a forward pass finds. That work
    grows with the highest rate times the point asked about, so a model with few states squares its
    transition matrix instead. Nothing is subtracted either way, and both tails keep their digits.

    Its name is `"uniformisation"`. Rewards of 0 are allowed too. With any other law beside a
    continuous one, `solve` raises an `UnsupportedError`. On a model with only lattice rewards,
    `Auto` answers instead.

    Examples:
        >>> model = smrm.Model([(0, 1, 1, "exponential(1)"), (1, 2, 1, "exponential(2)")], target=2)
        >>> total = smrm.solve(model, method=smrm.methods.Uniformisation())
        >>> round(total.cdf(1), 6), total.info.error_is_bound
        (0.399576, True)
    """

    name = "uniformisation"

    def estimators(self, problem: ContinuousProblem) -> list[Estimator]:
        return [UniformisationEstimator(problem)]
