"""Signed continuous totals against sums over paths and closed forms: no error is understated."""

import warnings
from typing import NamedTuple

import numpy as np
import pytest
from scipy import integrate, stats

import smrm


class Truth(NamedTuple):
    transitions: list
    cdf: object
    pdf: object
    points: object
    error: float = 2e-14


def loop(law, stay, last=None):
    return [("a", "a", stay, law), ("a", "t", round(1 - stay, 12), last or law)]


def laps(stay):
    """The numbers of laps before the exit, and their probabilities."""
    n = np.arange(int(-38 / np.log(stay)))
    return n, (1 - stay) * stay**n


def mixed(transitions, weights, laws, points):
    """The truth for a mixture of SciPy's laws, whose arguments are arrays."""
    return Truth(
        transitions,
        lambda r: float(weights @ laws.cdf(r)),
        lambda r: float(weights @ laws.pdf(r)),
        points,
    )


def mirrored(truth):
    return truth._replace(cdf=lambda r: 1 - truth.cdf(-r), pdf=lambda r: truth.pdf(-r))


def number(rng, low, high):
    """Three digits, spread evenly in their logarithm."""
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")


def normal_loop(rng):
    """From wide laws to narrow ones beside large constants."""
    mean, sd = number(rng, 0.1, 1e4) * rng.choice([-1, 1]), number(rng, 0.01, 3)
    last, stay = number(rng, 0.1, 10), rng.choice([0.3, 0.9, 0.99])
    n, weights = laps(stay)
    means, sds = n * mean - last, np.sqrt(n * sd**2 + 0.25)
    some = rng.integers(0, 2 + int(2 / (1 - stay)), 5)
    points = means[some] + sds[some] * rng.normal(size=5)
    transitions = loop(f"normal({mean}, {sd})", stay, f"normal({-last}, 0.5)")
    truth = mixed(transitions, weights, stats.norm(means, sds), points)
    return truth._replace(error=2e-14 + 2e-16 * abs(points).max() / min(sds))


def premiums_and_claims(rng):
    premium, shape = number(rng, 0.3, 30), rng.choice([0.5, 1, 1.5, 2, 40])
    n, weights = laps(stay := rng.choice([0.5, 0.9]))
    laws = stats.gamma((n + 1) * shape, -(n + 1) * premium)
    points = [0, 2.01 * premium, *(premium - shape) * rng.uniform(0, 9, 3)]
    return mirrored(mixed(loop(f"{premium} - gamma({shape}, 1)", stay), weights, laws, points))


def uniform_loop(rng):
    low, width = -number(rng, 0.1, 5), number(rng, 0.1, 5)
    n, weights = laps(0.4)
    laws = [stats.irwinhall(k + 1, (k + 1) * low, width) for k in n.tolist()]
    return Truth(
        loop(f"uniform({low}, {low} + {width})", 0.4),
        lambda r: weights @ [each.cdf(r) for each in laws],
        lambda r: weights @ [each.pdf(r) for each in laws],
        [2 * low + width, *rng.uniform(3 * low, 2 * (low + width), 2)],
    )


def exponential_differences(rng):
    """A geometric sum of such differences is one too, whatever the exit's probability."""
    a, b, leave = number(rng, 1e-2, 1e2), number(rng, 1e-2, 1e2), 10.0 ** -rng.integers(1, 10)
    larger = (abs(a - b) + np.sqrt((a - b) ** 2 + 4 * a * b * leave)) / 2
    up, down = (larger, a * b * leave / larger)[:: 1 if a > b else -1]
    share = up / (up + down)
    return Truth(
        loop(f"exponential({a}) - exponential({b})", round(1 - leave, 12)),
        lambda r: share * np.exp(down * r) if r < 0 else 1 - (1 - share) * np.exp(-up * r),
        lambda r: share * down * np.exp(down * r if r < 0 else -up * r),
        [0, 0.3 / up, 9 / up, -0.01 / down, -4 / down],
    )


def falling_ring(rng):
    """Each law is wide, but a lap is narrow, so the cdf has stairs."""
    size, shape = int(rng.integers(10, 60)), number(rng, 2, 30)
    law, (n, weights) = f"-gamma({shape}, 1)", laps(0.95)
    ring = [(k, k + 1, 1, law) for k in range(size - 1)]
    ring += [(size - 1, 0, 0.95, law), (size - 1, "t", 0.05, law)]
    points = -size * shape * (rng.integers(1, 40, 5) + rng.normal(0, 0.1, 5))
    return mirrored(mixed(ring, weights, stats.gamma((n + 1) * size * shape), points))


def cauchy_loop(rng):
    centre, (n, weights) = round(rng.normal(), 1), laps(0.6)
    laws = stats.cauchy((n + 1) * centre, n + 1)
    return mixed(loop(stats.cauchy(centre), 0.6), weights, laws, [-1e7, -3, 2 * centre, 40, 1e4])


def levy_loop(rng):
    """A tail so heavy that the mean is -∞, beside a constant."""
    gain, (n, weights) = number(rng, 0.1, 10), laps(0.5)
    laws = stats.levy(-(n + 1) * gain, (n + 1.0) ** 2)
    law = smrm.dist.constant(gain) - stats.levy()
    return mirrored(mixed(loop(law, 0.5), weights, laws, [-1e12, -1e3, -2, 0, gain]))


def walk_beside_densities(rng):
    """A walk of ±1 ends with no reward, or with a normal and an exponential one."""
    sd, k = number(rng, 0.02, 2), np.arange(-60, 61)
    masses, laws = 2.0 ** -abs(k) / 3, stats.exponnorm(1 / sd, k, sd)
    walk = [("a", "a", 0.4, 1), ("a", "a", 0.4, -1), ("a", "t", 0.1, 0)]
    return Truth(
        [*walk, ("a", "t", 0.1, f"normal(0, {sd}) + exponential(1)")],
        lambda r: masses @ (laws.cdf(r) + (k <= r)) / 2,
        lambda r: masses @ laws.pdf(r) / 2,
        [-2, 0, *rng.normal(0, 3, 3)],
    )


def two_families(rng):
    """One law less another, by quadrature."""
    a, b = number(rng, 0.6, 3), number(rng, 0.05, 2)
    laws = {
        f"pareto({a}, 1)": stats.pareto(a),
        f"lognormal(0, {b})": stats.lognorm(b),
        f"weibull({a + 0.5}, 2)": stats.weibull_min(a + 0.5, scale=2),
        "triangular(1, 2, 5)": stats.triang(0.25, 1, 4),
        "uniform(1, 1.5)": stats.uniform(1, 0.5),
    }
    first, second = rng.choice(list(laws), 2)
    plus, minus = laws[first], laws[second]

    def averaged(function, r):
        kinks = minus.cdf(
            np.append(np.array([0, 1, 1.5, 2, 5]) - r, [2, *plus.ppf([0.01, 0.5, 0.99]) - r])
        )
        cuts = np.unique(np.round([0, *kinks, 1], 15))
        parts = integrate.tanhsinh(
            lambda p: function(r + minus.ppf(p)), cuts[:-1], cuts[1:], atol=1e-14, minlevel=5
        )
        return parts.integral.sum()

    transitions = [("a", "t", 1, f"{first} - {second}")]
    cdf, pdf = (lambda r: averaged(plus.cdf, r)), (lambda r: averaged(plus.pdf, r))
    return Truth(transitions, cdf, pdf, [0, *rng.normal(0, 2, 2)], 1e-11)


KINDS = [
    normal_loop,
    exponential_differences,
    premiums_and_claims,
    falling_ring,
    walk_beside_densities,
    uniform_loop,
    two_families,
    cauchy_loop,
    levy_loop,
]


def quietly(ask):
    """The answer, and whether it came with no warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", smrm.AccuracyWarning)
        return ask(), not caught


@pytest.mark.audit(2, 180)
def test_no_answer_is_outside_its_stated_error(seed):
    truth = KINDS[seed % len(KINDS)](np.random.default_rng(seed))
    total = smrm.solve(smrm.Model(truth.transitions, target="t"))
    r = np.array(truth.points, float)
    cdf, pdf = (np.array([f(x) for x in r.tolist()]) for f in (truth.cdf, truth.pdf))
    assert abs(total.cdf(r) - cdf).max() <= total.info.error + truth.error
    assert abs(total.sf(r) - (1 - cdf)).max() <= total.info.error + truth.error
    assert total.info.error <= 1e-8
    level = 0.05 + 0.9 * (seed * 0.618 % 1)
    quantile, allowed = total.ppf(level), 2 * total.info.error + truth.error
    assert truth.cdf(quantile - 1e-12 * (1 + abs(quantile))) - allowed <= level
    assert level <= truth.cdf(quantile + 1e-12 * abs(quantile)) + allowed
    found, is_quiet = quietly(lambda: total.pdf(r))
    if is_quiet:
        # A level may fall between two modes, where any total will do for a width.
        width, _ = quietly(lambda: total.ppf(0.7) - total.ppf(0.3))
        assert abs(found - pdf).max() <= 1e-5 * max(pdf.max(), 1 / width)


LAWS = [
    "0",
    "1.5",
    "poisson(2)",
    "geometric(0.4) / 2",
    "exponential(2)",
    "gamma(2.5, 1) + 1",
    "uniform(1, 3)",
    "lognormal(0, 0.6)",
    "weibull(1.5, 2)",
    "pareto(2.5, 1)",
    "pert(0, 1, 3)",
    "truncated_normal(2, 1)",
    "exponential(1) + uniform(0, 2)",
    smrm.dist.mixture([0.3, 0.7], [2, "exponential(1)"]),
]


@pytest.mark.audit(1, 40)
def test_negated_rewards_mirror_the_solvers_for_rising_totals(seed):
    """Random graphs, with a trap and with a start that may be the target."""
    rng, rows = np.random.default_rng(seed), [(3, "t", 1, LAWS[4])]
    for k in range(3):
        heads = [k + 1, "t", rng.choice(np.array([*range(k + 1), "x"], object))]
        laws = [LAWS[each] for each in rng.integers(len(LAWS), size=3)]
        rows += zip([k] * 3, heads, (0.5, 0.2, 0.3), laws, strict=True)
    negated = [(*row[:3], -1 * (smrm.dist.constant(0) + row[3])) for row in rows]
    rising, falling = (
        smrm.solve(smrm.Model(each, target="t"), start={0: 0.9, "t": 0.1}).conditional()
        for each in (rows, negated)
    )
    r, level = np.array([0, 1.5, 2, *rng.uniform(0, 12, 3)]), 0.3
    assert falling.pmf(-r) == pytest.approx(rising.pmf(r), abs=1e-12)
    gap = abs(falling.sf(-r) + falling.pmf(-r) - rising.cdf(r)).max()
    assert gap <= falling.info.error + rising.info.error + 1e-14
    assert falling.pdf(-r[3:]) == pytest.approx(rising.pdf(r[3:]), abs=1e-5)
    lower_part = rising.mean() - (1 - level) * rising.cvar(level)
    assert level * falling.cvar(1 - level) == pytest.approx(-lower_part, abs=1e-6)
