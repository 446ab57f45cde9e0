"""The kernels behind the continuous methods, each against a plain way to the same numbers."""

import numpy as np
import pytest
from scipy import linalg, stats

from hybrid.methods.continuous.complements import _LAW_ERROR
from numeric.continuous.laplace import (
    Bundle,
    Line,
    atoms_complement,
    density_complements,
    gamma_complement,
)
from numeric.continuous.panels import Panels
from numeric.continuous.sharpness import layers_of
from numeric.continuous.squaring import SquaredChain
from numeric.continuous.sums import exponential_sums
from numeric.transform.pointwise import Pointwise
from numeric.transform.reduction import FactoredSystem, plan_reduction

from support.models import near


@pytest.mark.parametrize(
    ("angles", "low", "high", "count"),
    [(50, 0, 9, 300), (5000, 0, 9, 20_000), (300, 0, 0.01, 50_000), (300, 2, 2.001, 50_000)],
)
def test_exponential_sums(angles, low, high, count):
    rng = np.random.default_rng(0)
    theta, weights = rng.uniform(low, high, angles), rng.random((2, angles)) / angles
    k = np.append(np.arange(30), rng.integers(count, size=50))
    plain = weights @ np.exp(-1j * np.outer(theta, k))
    found = exponential_sums(weights, theta, count)[:, k]
    assert (abs(found - plain) <= 2e-15 + 2e-16 * k * high).all()


@pytest.mark.parametrize(
    ("shape", "period", "count"),
    [(0.4, 30, 160), (2.5, 1e15, 160), (900, 1e4, 5000), (0.05, 900, 40_000)],
)
def test_a_transform_by_quadrature_keeps_its_relative_accuracy(shape, period, count):
    line = Line(27 / period, 2 * np.pi / period, count)
    panels = Panels.of(stats.gamma(shape).sf, 0, np.inf, [0], False)
    truth = gamma_complement(shape, 1, line)
    error = (density_complements(Bundle.of([panels]), line)[0] - truth) / line.points
    # That is the noise which the method `laplace` allows for, in each term of the cdf's series.
    assert np.sqrt(np.mean(abs(error) ** 2)) <= _LAW_ERROR * truth[0].real / line.damping


@pytest.mark.parametrize("period", [1e6, 1e9])
def test_the_transform_of_many_atoms_keeps_its_digits_near_zero(period):
    line, values = Line(27 / period, 2 * np.pi / period, 3000), np.arange(1.0, 60_000)
    step = -np.expm1(-line.points)
    found = atoms_complement(values, 0.01 * 0.99 ** (values - 1), 0.0, line)
    assert found == pytest.approx(step / (0.01 + 0.99 * step), rel=1e-12, abs=0)


@pytest.mark.parametrize("seed", range(5))
def test_taking_out_states_solves_the_system(seed):
    rng, size = np.random.default_rng(seed), 12
    source = np.repeat(np.arange(size), 3)
    destination = np.column_stack(
        [rng.integers(size, size=(size, 2)), np.arange(1, size + 1)]
    ).ravel()
    shares = rng.dirichlet(np.ones(4), size)
    system = Pointwise(size, source, destination, shares[:, :3].ravel(), rng.integers(4, size=36))
    start, complements = (
        rng.dirichlet(np.ones(size + 1)),
        1 - np.exp(-rng.random((4, 6)) * (1 + 9j)),
    )
    plan, by_lu = plan_reduction(system, shares[:, 3], start, 1e6), FactoredSystem(system, start, 0)
    assert plan.at_start(complements) == near(by_lu.at_start(complements), 1e-12)
    values = np.ones((4, 1)) * [0.5, 1, 1e3]
    assert plan.path_sums(values)[:2] == near(by_lu.path_sums(values)[:2], 1e-12)
    assert np.isnan([plan.path_sums(values)[2], by_lu.path_sums(values)[2]]).all()


@pytest.mark.parametrize(
    "law",
    [
        stats.expon(),
        stats.gamma(0.3),
        stats.gamma(400),
        stats.uniform(3, 2),
        stats.weibull_min(8),
        stats.beta(0.5, 0.5),
        stats.dweibull(9, 5),
    ],
    ids=lambda law: law.dist.name,
)
def test_the_layers_bound_the_transform_at_all_higher_frequencies(law):
    low, high = max(0, law.support()[0]), law.support()[1]
    with np.errstate(over="ignore"):
        layers = layers_of([Panels.of(law.sf, low, high, [low], True)])
    cuts = np.linspace(low, law.isf(1e-12), 20_001)
    frequencies = np.geomspace(0.03, 30, 200) / law.std()
    moduli = abs(np.exp(1j * np.outer(frequencies, cuts[1:])) @ np.diff(law.cdf(cuts)))
    bounds = [layers.weights(u, np.zeros(1), np.inf).item() for u in frequencies]
    assert (np.maximum.accumulate(moduli[::-1])[::-1] <= bounds).all()
    assert bounds[-1] < 0.5


def test_squaring_is_the_matrix_exponential():
    rng = np.random.default_rng(0)
    jumps, rates = rng.dirichlet(np.ones(6), 6), np.append(rng.uniform(0.1, 50, 5), 0)
    generator, times = rates[:, None] * (jumps - np.eye(6)), np.array([0, 1e-3, 0.7, 13])
    found = SquaredChain(jumps, rates).at(times, np.eye(6)[0])
    assert found == near(np.array([linalg.expm(generator * t)[0] for t in times]), abs=1e-13)
