"""Models with many states and a law on each transition: the batched and the iterated paths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import smrm
from hybrid.distributions.stacks import Stack
from hybrid.passage.transform import PassageTransform
from numeric.continuous.laplace import Bundle, Line, density_complements
from numeric.continuous.panels import Outline, Panels, panels_of
from numeric.continuous.sharpness import layers_of
from numeric.transform import krylov
from numeric.transform.krylov import IteratedSystem
from numeric.transform.pointwise import Pointwise
from numeric.transform.reduction import plan_reduction

dist = smrm.dist


class Doubled(dist.weibull):
    """A user's subclass, whose function would not work on columns of parameters."""

    def sf_inside(self, r):
        return np.exp(-((r / float(2 * self.exact[1])) ** float(self.exact[0])))


def mixed_laws(rng):
    makers = [
        *(dist.weibull, dist.gamma, dist.lognormal, dist.loglogistic, dist.pareto, Doubled),
        lambda a, b: dist.exponential(a),
        lambda a, b: dist.uniform(a, a + b),
        lambda a, b: dist.triangular(a, a + b, a + 3 * b),
        lambda a, b: dist.pert(a, a + b, a + 3 * b),
    ]
    return [make(*rng.uniform(0.6, 3, 2).round(3).tolist()) for _ in range(8) for make in makers]


def test_laws_taken_together_are_as_they_are_alone():
    rng = np.random.default_rng(0)
    laws = mixed_laws(rng)
    stack, rows = Stack(laws), rng.integers(len(laws), size=200)
    for points in (rng.uniform(-1, 14, (200, 5)), np.array([[0, 1e-300, 2, 1e300]])):
        each = zip(rows, np.broadcast_to(points, (200, points.shape[1])), strict=True)
        alone = np.array([laws[k].sf(x) for k, x in each])
        assert stack(rows, points) == pytest.approx(alone, rel=1e-13, abs=0)
    outlines = [Outline(x.sf, *x.ends, list(map(float, x.kinks)), False) for x in laws]
    together = panels_of(outlines, stack)
    weights = layers_of(together, stack).weights(3.0, np.array([-1, 0, 2.0]), 9.0)
    for k in range(0, len(laws), 3):
        panels = Panels.of(*outlines[k])
        assert np.array_equal(together[k].edges, panels.edges)
        own = layers_of([panels]).weights(3.0, np.array([-1, 0, 2.0]), 9.0)[0]
        assert weights[k] == pytest.approx(own, rel=1e-12)


@pytest.mark.parametrize("period", [3, 400, 1e12])
def test_a_bundle_of_unlike_laws_keeps_the_digits_of_each(period):
    shapes, scales = np.geomspace(0.2, 40, 20), np.geomspace(1e-3, 50, 20)[np.arange(20) * 7 % 20]
    laws = [dist.gamma(*each) for each in zip(shapes, scales, strict=True)]
    panels = panels_of([Outline(x.sf, 0, np.inf, [0], False) for x in laws], Stack(laws))
    line = Line(27 / period, 2 * np.pi / period, 160)
    truth = -special.expm1(-shapes[:, None] * special.log1p(scales[:, None] * line.points))
    error = abs(density_complements(Bundle.of(panels), line) - truth) / abs(line.points)
    assert (error <= 2e-15 * truth[:, :1].real / line.damping).all()


def random_system(rng, size, destination):
    shares = rng.dirichlet(np.ones(3), size).ravel()
    source = np.repeat(np.arange(size), 3)
    return Pointwise(size, source, destination.ravel(), shares, rng.integers(6, size=3 * size))


def scattered(rng, size):
    onward = np.arange(1, size + 1)
    return random_system(rng, size, np.column_stack([onward, rng.integers(size, size=(size, 2))]))


@pytest.mark.parametrize("damping", [1e-3, 0.3, 25])
@pytest.mark.parametrize("seed", range(3))
def test_the_residual_bounds_the_error_however_tiny_the_transform(seed, damping):
    rng, start = np.random.default_rng(seed), np.eye(1, 41)[0]
    system = scattered(rng, 40)
    s = damping + 1j * np.arange(8)
    complements = 1 - (1 + s) ** -rng.uniform(1, 3, (6, 1))
    truth = plan_reduction(system, np.zeros(40), start, 1e6).at_start(complements)
    line = IteratedSystem(system, start, 100).along(1 - complements[:, 0].real)
    assert abs(line.at_start(complements) - truth).max() <= line.error * truth[0].real
    assert line.error < 1e-11
    assert np.isnan(line._replace(most_steps=1).at_start(complements)[0])


@pytest.mark.parametrize("seed", range(3))
def test_iterated_path_sums_are_upper_bounds_and_never_pass_a_divergent_one(seed):
    rng, start = np.random.default_rng(seed), np.eye(1, 41)[0]
    system, values = scattered(rng, 40), np.ones((6, 1)) * [0.01, 0.6, 1, 1.2, 3, 1e9]
    truth = plan_reduction(system, np.zeros(40), start, 1e6).path_sums(values)
    found = IteratedSystem(system, start, 100).path_sums(values)
    assert np.isnan([truth[3:], found[3:]]).all()
    assert (truth[:3] <= found[:3]).all()
    assert found[:3] == pytest.approx(truth[:3], rel=1e-9, abs=1e-15)


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_band_keeps_the_digits_of_tiny_entries(is_shuffled):
    rng, size = np.random.default_rng(0), 90
    names = np.append(rng.permutation(size) if is_shuffled else np.arange(size), size)
    system = random_system(rng, size, names[(np.arange(size)[:, None] + [1, -2, 4]).clip(0, size)])
    system = replace(system, source=names[system.source])
    values = (1 + 3 + 1j * np.arange(3)) ** -rng.uniform(1, 3, (6, 1))
    plan = plan_reduction(system, np.zeros(size), np.eye(1, size + 1, names[0])[0], 1e6)
    truth = plan.at_start(1 - values)
    found = [system.band.solve(x, system.rhs(x[:, None])[:, 0])[names[0]] for x in values.T]
    assert abs(truth).max() < 1e-20
    assert found == pytest.approx(truth, rel=1e-11, abs=0)


def tangle(size, leaving, law):
    """Each step arrives with one probability, so the total is a geometric sum on any graph."""
    rng = np.random.default_rng(0)
    hops = [[1, *(2 + rng.choice(size - 2, 3, replace=False))] for _ in range(size)]
    rows = [(k, int(k + h) % size, (1 - leaving) / 4, law) for k in range(size) for h in hops[k]]
    return smrm.Model(rows + [(k, "t", leaving, law) for k in range(size)], target="t")


def geometric_sum(leaving, shape, r):
    steps = np.arange(1, 3000)
    return stats.geom.pmf(steps, leaving) @ special.gammainc(shape * steps, r)


@pytest.fixture
def iterations(monkeypatch):
    """The iterations that lines of points were given."""
    seen, along = [], PassageTransform.along

    def watched(self, *arguments):
        seen.append(along(self, *arguments))
        return seen[-1]

    monkeypatch.setattr(PassageTransform, "along", watched)
    return seen


@pytest.mark.parametrize(("shape", "r"), [(0.6, 12), (325.5, 3300)], ids=["smooth", "stairs"])
def test_an_iterated_cdf_is_within_its_stated_error(shape, r, iterations):
    total = smrm.solve(tangle(600, 0.1, f"gamma({shape}, 1)"))
    assert abs(total.cdf(r) - geometric_sum(0.1, shape, r)) <= total.info.error < 1e-8
    assert any(iterations)


def test_points_that_the_iteration_cannot_verify_are_solved_directly(monkeypatch, iterations):
    at_start = krylov.LineIteration.at_start

    def failing(self, complements):
        return np.where(np.arange(complements.shape[1]) == 2, np.nan, at_start(self, complements))

    monkeypatch.setattr(krylov.LineIteration, "at_start", failing)
    total = smrm.solve(tangle(600, 0.1, "gamma(0.6, 1)"))
    assert abs(total.cdf(12) - geometric_sum(0.1, 0.6, 12)) <= total.info.error < 1e-8
    assert any(iterations)


def chain_of_laws(count):
    """Its total is gamma(sum of the shapes, 1)."""
    shapes = 1 + np.arange(count) / 64
    steps = [(k, k + 1, 1, dist.gamma(shape, 1)) for k, shape in enumerate(shapes.tolist())]
    return smrm.Model(steps, target=count), float(shapes.sum())


@pytest.mark.parametrize("method", ["projection", "bracket"])
def test_tabulating_many_laws_is_refused_before_it_starts(method):
    model, _ = chain_of_laws(40)
    with (
        smrm.options(max_operations=1e7),
        pytest.raises(smrm.LimitError, match=r"Tabulating 40 laws|Bracketing on"),
    ):
        smrm.solve(model, method=method).cdf(1)


def test_a_warning_says_that_the_work_ran_out_and_the_error_holds():
    model, shape = chain_of_laws(4)
    with smrm.options(max_operations=1e8):
        total = smrm.solve(model, method="bracket")
        with pytest.warns(smrm.AccuracyWarning, match="work allowed ran out.*more digits"):
            low, high = total.cdf_bounds(4)
    assert low < stats.gamma(shape).cdf(4) < high
