"""The members of a result, its summary and its plots, where totals can be negative."""

import json
import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import smrm
from hybrid.results.signed import chance_below_zero

from support.models import chain, near

BOTH_WAYS = chain("a a 0.4 1", "a a 0.4 -1", "a t 0.2 0")
DOWNWARD = chain("a a 0.9 -10", "a t 0.1 -10")
TRAP = chain("a t 0.25 -2", "a x 0.75 1")
NO_MEAN = chain("a t 1 pareto(0.8, 1) - pareto(0.8, 1)")


def test_both_ways_without_end():
    total, r = smrm.solve(BOTH_WAYS), np.arange(-5, 6)
    assert total.pmf(r) == near(2.0 ** -abs(r) / 3, rel=1e-12)
    assert total.pmf(-200) == near(2.0**-200 / 3, rel=1e-9)
    assert (total.mean(), total.var()) == (0, near(4, rel=1e-14))
    assert total.ppf([0, 0.1, 0.5, 1]).tolist() == [-math.inf, -2, 0, math.inf]
    assert total.isf([1, 0.9]).tolist() == [-math.inf, -2]
    assert total.cdf([-math.inf, math.inf]).tolist() == [0, 1]
    assert total.sf([-math.inf, -1]) == near([1, 2 / 3], rel=1e-12)
    assert total.between([-1, -math.inf], [1, -1]) == near([2 / 3, 1 / 3], rel=1e-12)
    assert total.between(-101, -100) == near(2.0**-101, rel=1e-9)
    assert total.hazard([-1, 3]) == near([0.2, 0.5], rel=1e-12)
    assert total.cvar([0, 1 / 6, 0.5]) == near([0, 0.6, 4 / 3], rel=1e-11)
    low, high = total.cdf_bounds(-1)
    assert low <= 1 / 3 <= high < low + 1e-10
    assert np.mean(total.rvs(2000, random_state=0) < 0) == near(1 / 3, abs=0.04)


def test_only_downward():
    total = smrm.solve(DOWNWARD)
    assert (total.mean(), total.cdf(-20)) == near((-100, 0.9), rel=1e-12)
    assert (total.ppf(1), total.cvar(1), total.sf(-10)) == (-10, -10, 0)
    assert math.isnan(total.hazard(0))
    assert total.to_frame()["total"].iloc[-1] == -10
    assert total.to_frame(-50)["total"].iloc[-1] == -50


def test_a_difference():
    total = smrm.solve(chain("a t 1 exponential(1) - exponential(2)"))
    assert total.cdf([-1, 0]) == near([math.exp(-2) / 3, 1 / 3], abs=1e-8)
    assert total.cvar(1 / 3) == near(1, abs=1e-7)
    assert total.hazard(1) == near(1, abs=1e-6)


def test_a_normal_loop():
    total = smrm.solve(chain("a a 0.5 normal(1, 2)", "a t 0.5 normal(1, 2)"))
    assert total.cdf(0) == near(0.2553799393415173, abs=1e-8)
    assert (total.mean(), total.var()) == near((2, 10), rel=1e-14)


def test_a_trap():
    total = smrm.solve(TRAP)
    assert total.ppf([0, 0.2, 0.25, 0.3]).tolist() == [-2, -2, -2, math.inf]
    assert (total.mean(), total.partial_mean(), total.cvar(0.1)) == (math.inf, -0.5, math.inf)
    assert total.sf([-3, -2]) == near([1, 0.75], rel=1e-14)
    assert (total.conditional().mean(), total.conditional().cdf(-2)) == near((-2, 1), rel=1e-14)


def test_heavy_tails():
    total = smrm.solve(chain("a t 1 -1 * pareto(0.8, 1)"))
    assert (total.mean(), total.moment(2), total.std()) == (-math.inf, math.inf, math.inf)
    assert total.cvar(0.5) == near(-8 * (2**0.25 - 1), rel=1e-6)
    neither = smrm.solve(NO_MEAN)
    for member in (neither.mean, neither.partial_mean):
        with pytest.raises(smrm.QueryError, match=r"no mean.*pareto.*lower tail.*upper tail"):
            member()
    assert neither.cvar(0.5) == neither.var() == math.inf
    with pytest.raises(smrm.QueryError, match=r"no mean.*never arrive"):
        smrm.solve(chain("a t 0.5 -1 * pareto(0.8, 1)", "a x 0.5 1")).mean()


def test_outcomes_and_other_starts():
    model = chain("a b 1 -5", "b won 0.25 20", "b lost 0.75 -1", target=["won", "lost"])
    total = smrm.solve(model)
    outcomes = total.by_outcome()
    assert outcomes["lost"].cdf([-7, -6]) == near([0, 0.75], abs=1e-14)
    assert outcomes["won"].conditional().mean() == 15
    assert total.from_state("b").ppf([0, 0.5, 0.9]).tolist() == [-1, -1, 20]
    assert total.to_frame()["total"].iloc[[0, -1]].tolist() == [-6, 15]


def test_a_table_of_a_narrow_total_far_from_zero():
    frame = smrm.solve(chain("a t 1 normal(-1000, 2)")).to_frame()
    assert frame["cdf"].iloc[[0, -1]].tolist() == near([0.001, 0.999], abs=1e-7)
    assert frame["pdf"].to_numpy() == near(stats.norm.pdf(frame["total"], -1000, 2), abs=1e-7)


def test_round_off_is_not_shown_as_a_chance_below_zero():
    assert chance_below_zero(smrm.solve(chain("a t 0.3 0", "a a 0.7 normal(20, 1)"))) < 1e-80


def test_a_plot_shows_both_sides():
    ax = smrm.solve(BOTH_WAYS).plot("cdf", Figure().subplots(), quantiles=[0, 0.1])
    points, values = ax.lines[0].get_data()
    assert (points[0], points[-1], values[0]) == (-8, 7, near(2**-7 / 3, rel=1e-12))
    notes = [text.get_text() for text in ax.texts]
    assert notes == ["0%, off the plot: -∞", "10%: -2", "P(total < 0) = 0.333"]


def test_the_command_gives_the_chance_of_a_total_below_zero(run, tmp_path):
    smrm.save(BOTH_WAYS, path := tmp_path / "m.toml")
    status, out, err = run("solve", path, "--at", "-5")
    assert (status, err) == (0, "")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert {"P(total < 0) 0.3333333", "P(total <= -5) 0.02083333"} <= set(lines)
    assert any(line.startswith("below -6 0.521%") for line in lines)
    figures = json.loads(run("solve", path, "--json")[1])
    assert figures["probability_below_zero"] == near(1 / 3, rel=1e-12)
    assert "probability_below_zero" not in json.loads(run("solve", "example:robot", "--json")[1])
