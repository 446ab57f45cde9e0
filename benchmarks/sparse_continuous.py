"""Many states, with three transitions each to random states, and a Weibull law on every one.

Our time runs from the arrays to the answer: it includes making the laws and the model.
"""

from functools import cache, partial

import numpy as np

import smrm
from benchmarks.baselines.weibull_chain import WeibullChain, inverted_cdf, sampled_totals
from benchmarks.harness import Case

_RUNS = 10**6
_LEVEL = 0.95


def random_chain(states: int) -> WeibullChain:
    """One way out of each state goes to the next, and from every twentieth to the target."""
    generator, numbers = np.random.default_rng(0), np.arange(states)
    hops = np.array([2 + generator.choice(states - 2, 2, replace=False) for _ in numbers])
    onward = np.where(numbers % 20 == 19, states, numbers + 1)
    return WeibullChain(
        np.column_stack([onward, (numbers[:, None] + hops) % states]),
        generator.dirichlet([3, 3, 3], states),
        generator.uniform(0.7, 2.5, (states, 3)),
        generator.uniform(0.5, 2, (states, 3)),
    )


def _total(chain: WeibullChain) -> smrm.RewardDistribution:
    rows = enumerate(zip(*(each.ravel().tolist() for each in chain), strict=True))
    transitions = [(k // 3, to, p, smrm.dist.weibull(*law)) for k, (to, p, *law) in rows]
    return smrm.solve(smrm.Model(transitions, target=len(chain.shape)))


def _cdf_at_the_mean(chain: WeibullChain) -> tuple[float, float]:
    total = _total(chain)
    return total.mean(), total.cdf(total.mean())


def _sampled_cdf(chain: WeibullChain) -> float:
    totals = sampled_totals(chain, _RUNS)
    return float(np.mean(totals <= totals.mean()))


def cdf(states: int, most_seconds: float) -> Case:
    chain = random_chain(states)
    truth = cache(partial(inverted_cdf, chain))
    return Case(
        partial(_cdf_at_the_mean, chain),
        partial(_sampled_cdf, chain),
        lambda ours, _: abs(ours[1] - truth(ours[0])),
        1e-8,
        most_seconds=most_seconds,
    )


def quantile(states: int, most_seconds: float) -> Case:
    """The error is that of the level which the quantile really has."""
    chain = random_chain(states)
    truth = cache(partial(inverted_cdf, chain))
    return Case(
        lambda: _total(chain).ppf(_LEVEL),
        lambda: np.quantile(sampled_totals(chain, _RUNS), _LEVEL),
        lambda ours, _: abs(truth(ours) - _LEVEL),
        1e-8,
        most_seconds=most_seconds,
    )


def growth(states: int) -> Case:
    """The cdf, against our own on a tenth of the states."""
    large, small = random_chain(states), random_chain(states // 10)
    truth = cache(partial(inverted_cdf, large))
    return Case(
        partial(_cdf_at_the_mean, large),
        partial(_cdf_at_the_mean, small),
        lambda ours, _: abs(ours[1] - truth(ours[0])),
        1e-8,
        least_ratio=1 / 15,
    )
