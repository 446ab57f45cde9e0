"""A chain with a Weibull law on each transition: a sampler, and a plain Laplace inversion."""

from typing import NamedTuple

import numpy as np
from scipy import special


class WeibullChain(NamedTuple):
    """A row for each state, and a column for each way out. Paths run from 0 to `len(shape)`."""

    destination: np.ndarray
    probability: np.ndarray
    shape: np.ndarray
    scale: np.ndarray


def sampled_totals(chain: WeibullChain, runs: int) -> np.ndarray:
    """All runs step together, and each is dropped when it arrives."""
    generator, (size, ways) = np.random.default_rng(0), chain.destination.shape
    thresholds = chain.probability.cumsum(axis=1).T[:-1].copy()
    destination, scale, power = (
        chain.destination.ravel(),
        chain.scale.ravel(),
        1 / chain.shape.ravel(),
    )
    state, total, arrived = np.zeros(runs, int), np.zeros(runs), []
    while len(state):
        draw, taken = generator.random(len(state)), ways * state
        for threshold in thresholds:
            taken += draw > threshold[state]
        total += scale[taken] * generator.standard_exponential(len(state)) ** power[taken]
        state = destination[taken]
        arrived.append(total[state == size])
        total, state = total[state < size], state[state < size]
    return np.concatenate(arrived)


def inverted_cdf(chain: WeibullChain, r: float) -> float:
    """The cdf to about 1e-9, by the Euler algorithm of Abate and Whitt (1995).

    It is for shapes of 0.7 or more, and a total whose spread is of the size of `r`. A reward is
    `scale * w ** (1 / shape)` for an exponential `w`. Its transform is an integral over `log w`,
    which the trapezoid rule takes along a ray that is turned so that nothing oscillates.
    """
    damping, plain, averaged, step = 22.0, 24, 12, 0.1
    w = np.exp(np.arange(-36, 4.2, step) - 0.55j)
    weights = step * w * np.exp(-w)
    points = (damping + 2j * np.pi * np.arange(plain + averaged + 1)) / (2 * r)
    laws = np.empty((len(points), *chain.shape.shape), complex)
    for state, (shape, scale) in enumerate(zip(chain.shape, chain.scale, strict=True)):
        rewards = scale[:, None] * w ** (1 / shape[:, None])
        kept, turn = np.exp(-points[0] * rewards), np.exp(-1j * np.pi / r * rewards)
        for k in range(len(points)):
            laws[k, state] = kept @ weights
            kept *= turn
    terms = []
    for k, s in enumerate(points):
        kernel, x = chain.probability * laws[k], np.zeros(len(chain.shape) + 1, complex)
        x[-1], transform = 1, 0j
        while abs(x).max() > 1e-18:  # the paths of one more step each time
            x = np.append((kernel * x[chain.destination]).sum(axis=1), 0)
            transform += x[0]
        terms.append((-1) ** k * (transform / s).real)
    sums = np.exp(damping / 2) / r * (np.cumsum(terms) - terms[0] / 2)
    return float(special.comb(averaged, np.arange(averaged + 1)) @ sums[plain:] / 2**averaged)
