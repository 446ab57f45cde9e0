"""Dense chains in which each transition has a reward of its own."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse

import smrm
from benchmarks.baselines import lattice
from benchmarks.baselines.sparse import storm_check
from benchmarks.harness import Case
from smrm import dist


def solved(model: smrm.Model, horizon: float, **settings: object) -> smrm.RewardDistribution:
    """The work that is timed: from a built model to the cdf at the horizon."""
    total = smrm.solve(model, **settings)  # type: ignore[arg-type]
    total.cdf(horizon)
    return total


def dense_chain(states: int, generator: np.random.Generator) -> np.ndarray:
    weights = generator.random((states, states + 1))
    return weights / weights.sum(axis=1, keepdims=True)


def model_of(chain: np.ndarray, laws: list) -> smrm.Model:
    """`laws` has one reward for each entry of `chain`, row by row."""
    source, destination = np.indices(chain.shape).reshape(2, -1)
    return smrm.Model.from_arrays(
        source,
        destination,
        chain.ravel(),
        np.arange(chain.size),
        distributions=laws,
        target=len(chain),
    )


def cdf_error(
    weighted: Callable[[], np.ndarray],
) -> Callable[[smrm.RewardDistribution, object], float]:
    truth = cache(lambda: lattice.forward_cdf(weighted()))
    return lambda total, _: abs(total.cdf(np.arange(len(truth()))) - truth()).max()


def dense(family: str, states: int, horizon: int, method: object = "auto") -> Case:
    generator = np.random.default_rng(1)
    chain = dense_chain(states, generator)
    p = generator.uniform(0.3, 0.6, chain.shape)
    if family == "geometric":
        model = model_of(chain, [dist.geometric(each) for each in p.flat])
    else:
        model = model_of(chain, [dist.discrete_weibull(each, 0.5) for each in p.flat])

    def weighted() -> np.ndarray:
        if family == "geometric":
            return chain[..., None] * lattice.geometric(p, horizon + 1)
        return chain[..., None] * lattice.discrete_weibull(p, 0.5, horizon + 1)

    return Case(
        lambda: solved(model, horizon, method=method),
        lambda: lattice.power_method(weighted()),
        cdf_error(weighted),
        most_error=1e-13,
        least_ratio=25,
    )


def random_costs(states: int = 30, values: int = 200, horizon: int = 1500) -> Case:
    generator = np.random.default_rng(2)
    chain = dense_chain(states, generator)
    masses = generator.dirichlet(np.ones(values), chain.shape)
    model = model_of(
        chain, [dist.pmf(dict(enumerate(each, 1))) for each in masses.reshape(-1, values)]
    )

    # For Storm, a step goes free to a state for its destination and value, which costs that value.
    extra = (states + 1) * values
    moves = sparse.csr_array((chain[..., None] * masses).reshape(states, extra))
    moves.resize(states + 1, extra)
    onward = sparse.csr_array(np.repeat(np.eye(states + 1), values, axis=0))
    matrix = sparse.block_array([[None, moves], [onward, None]], format="csr")
    cost = np.concatenate([np.zeros(states + 1), np.tile(np.arange(1.0, values + 1), states + 1)])
    return Case(
        lambda: solved(model, horizon),
        storm_check(matrix, cost, np.array([states]), 0, horizon),
        lambda total, storm: abs(total.cdf(horizon) - storm),
        most_error=1e-12,
        least_ratio=10,
    )


def long(horizon: int) -> Case:
    """The baseline is the same run at a tenth of the horizon."""
    model = smrm.example("waste")

    def error(total: smrm.RewardDistribution, _: object) -> float:
        known = {50: 0.52778838549553878529, 500: 0.99946189242040188559, horizon: 1.0}
        return abs(total.cdf(list(known)) - list(known.values())).max()

    return Case(
        lambda: solved(model, horizon),
        lambda: solved(model, horizon // 10),
        error,
        most_error=1e-13,
        least_ratio=1 / 15,
    )


def joint(states: int = 30, budget: int = 500) -> Case:
    """The error is the distance from sampling, in standard errors."""
    generator = np.random.default_rng(6)
    chain = dense_chain(states, generator)
    p = generator.uniform(0.03, 0.12, (2, *chain.shape))
    rows = [
        (
            a,
            b,
            chain[a, b],
            {"time": dist.geometric(p[0, a, b]), "energy": dist.geometric(p[1, a, b])},
        )
        for a, b in np.ndindex(chain.shape)
    ]
    model, query = (
        smrm.Model(rows),
        f'P=? [F{{"time"}}<={budget},{{"energy"}}<={budget} "{states}"]',
    )

    def error(value: float, _: object, runs: int = 200_000) -> float:
        state, totals, met = np.zeros(runs, int), np.zeros((2, runs)), 0
        while len(state):
            after = (generator.random(len(state))[:, None] > chain.cumsum(axis=1)[state, :-1]).sum(
                axis=1
            )
            totals += generator.geometric(p[:, state, after])
            within = (totals <= budget).all(axis=0)
            met += int(np.sum(within & (after == states)))
            state, totals = after[within & (after < states)], totals[:, within & (after < states)]
        return abs(value - met / runs) / (value * (1 - value) / runs) ** 0.5

    return Case(
        lambda: smrm.check(model, query).value,
        None,
        error,
        most_error=4,
        error_unit="in standard errors of sampling",
        most_seconds=20,
        most_bytes=1e9,
        warm_up=lambda: smrm.check(model, query.replace(str(budget), "20")),
    )
