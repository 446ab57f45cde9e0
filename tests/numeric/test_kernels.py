"""The kernels against dense linear algebra, on shapes that take each of their paths."""

import numpy as np
import pytest
from scipy import sparse

import smrm
from benchmarks.baselines import lattice
from benchmarks.grids import Walled
from numeric.lattice import recurrence, skewing
from numeric.linear import sound_iteration
from numeric.linear.gth import EliminationPlan
from smrm import dist

from support.models import near

FAMILIES = [
    lambda p: dist.geometric(p),
    lambda p: 3 + dist.discrete_weibull(p, 0.5),
    lambda p: dist.binomial(40, p),
    lambda p: dist.pmf({0: 0.25, int(90 * p): 0.75}),
    lambda p: dist.constant(int(9 * p)),
]


@pytest.mark.parametrize("sharing", ["none", "source", "destination"])
@pytest.mark.parametrize(
    ("size", "degree"), [(1, 1), (3, 3), (24, 24), (60, 3), (100, 100), (130, 4)]
)
def test_every_layout(size, degree, sharing):
    generator, points = np.random.default_rng(size), 150
    source = np.repeat(np.arange(size), degree + 1)
    destination = generator.integers(size, size=(size, degree + 1))
    destination[:, 0] = size
    destination = destination.ravel()
    probability = generator.dirichlet(np.ones(degree + 1), size).ravel()
    law = {"none": np.arange(len(source)) % 97, "source": source, "destination": destination}[
        sharing
    ]
    laws = [FAMILIES[k % 5](round(generator.uniform(0.2, 0.6), 3)) for k in range(law.max() + 1)]
    model = smrm.Model.from_arrays(
        source, destination, probability, law, distributions=laws, target=size
    )
    masses = np.array([each.atoms(1, points).spread(np.zeros(points)) for each in laws])
    weighted = np.zeros((size, size + 1, points))
    np.add.at(weighted, (source, destination), probability[:, None] * masses[law])
    truth = lattice.forward_cdf(weighted)
    for method in ("recurrence", "relaxed"):
        total = smrm.solve(model, method=method)
        assert total.cdf(np.arange(points)) == near(truth, abs=min(1e-14, total.info.error or 1))


@pytest.mark.parametrize("threads", [1, 3])
def test_tiles_and_threads(threads, monkeypatch):
    monkeypatch.setattr(recurrence, "_OPERATIONS_PER_THREAD", 1000)
    walk = Walled(131)
    with smrm.options(threads=threads):
        total = smrm.solve(walk.model, method="recurrence")
        assert total.cdf(64) == 0
        assert total.cdf(150) == near(walk.true_cdf(150), rel=1e-13)
        assert 0 < total.cdf(150) < 1e-20


@pytest.mark.parametrize("depth", [1, 8, 9, 12])
def test_a_horizon_at_which_most_tiles_never_wake(depth):
    walk, start = Walled(131), (130 - depth) * 131 + 65
    total = smrm.solve(walk.model, start=start, method="recurrence", horizon=12)
    assert total.cdf(12) == near(walk.true_cdf(12, start), rel=1e-13)
    assert total.info.horizon == 12
    assert total.cdf(12) > 0


def random_system(size, seed, exit_share):
    generator = np.random.default_rng(seed)
    source = np.repeat(np.arange(size), 3)
    # Mostly forward, so that there are several components.
    destination = np.clip(source + generator.integers(-3, 6, len(source)), 0, size - 1)
    weights = generator.dirichlet(np.ones(3), size).ravel() * (1 - exit_share)
    return sparse.csr_array((weights, (source, destination)), shape=(size, size)), np.full(
        size, exit_share
    )


@pytest.mark.parametrize("seed", range(20))
def test_linear_solvers(seed):
    size = [1, 7, 40, 300][seed % 4]
    matrix, exits = random_system(size, seed, 0.1)
    rhs = np.random.default_rng(seed).random(size) * (np.arange(size) < 0.7 * size)
    truth = np.linalg.solve(np.eye(size) - matrix.toarray(), rhs)
    assert EliminationPlan(matrix, exits, 1e9).factor(float).solve(rhs) == near(truth, 1e-13, 1e-16)
    assert sound_iteration.solve(matrix, exits, rhs, 10_000, float) == near(truth, 1e-12, 1e-16)


def test_iteration_takes_over_where_elimination_would_fill_in():
    size, generator = 30_000, np.random.default_rng(0)
    destination = generator.integers(size, size=(size, 5))
    destination[:, 0] = size
    probability = np.tile([1e-12, 0.25, 0.25, 0.25, 0.25 - 1e-12], size)
    model = smrm.Model.from_arrays(
        np.repeat(np.arange(size), 5), destination.ravel(), probability, 2
    )
    with smrm.options(max_operations=1e9):
        assert smrm.solve(model, size).mean() == near(2e12, rel=1e-12)


def test_an_unsettled_iteration_gives_no_answer():
    matrix, exits = random_system(300, 0, 1e-9)
    assert sound_iteration.solve(matrix, exits, np.arange(300.0), 16, float) is None


def test_several_points_in_one_pass_give_the_same_as_one_at_a_time(monkeypatch):
    state = np.arange(1, 60_000)
    model = smrm.Model.from_arrays(
        state.repeat(3),
        np.column_stack(
            [np.maximum(state - 900, 0), np.minimum(state + 70, state[-1]), state - 1]
        ).ravel(),
        np.tile([0.8, 0.1, 0.1], len(state)),
        (state % 3).repeat(3),
        distributions=[1, "discrete_uniform(1, 3)", "geometric(0.7)"],
        initial={50_000: 0.5, 20_000: 0.5},
        target=0,
    )

    def masses(threads=1):
        with smrm.options(threads=threads):
            return smrm.solve(model, method="recurrence").pmf(np.arange(131))

    skews, find = [], recurrence._skew
    monkeypatch.setattr(recurrence, "_skew", lambda *given: skews.append(find(*given)) or skews[0])
    skewed = masses()
    monkeypatch.setattr(skewing, "most_threads", lambda *given: 3)
    monkeypatch.setattr(recurrence, "_OPERATIONS_PER_THREAD", 1000)
    assert np.array_equal(masses(threads=3), skewed)
    monkeypatch.setattr(recurrence, "_skew", lambda *given: 0)
    assert skews[0] > 0
    assert skewed.sum() > 0.5
    assert np.allclose(skewed, masses(), rtol=1e-15, atol=0)


@pytest.mark.parametrize("least", [16, 37, 400, 2000])
def test_rewards_that_are_all_long(least):
    laws = [f"{least} + poisson(3)", f"{least + 5} + geometric(0.1)", f"binomial({4 * least}, 0.9)"]
    rows = [(a, b, "1/3", laws[(a + b) % 3]) for a in (0, 1) for b in (0, 1, 2)]
    model, points = smrm.Model([*rows[:2], (0, 2, "1/3", 1), *rows[3:]], target=2), np.arange(1777)
    direct = smrm.solve(model, method="recurrence").cdf(points)
    assert smrm.solve(model, method="relaxed").cdf(points) == near(direct, abs=1e-14)
