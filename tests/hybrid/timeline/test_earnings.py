"""From a model to its process: the clock, `elapsed`, and when in a stay a reward is earned."""

import math
from datetime import timedelta

import numpy as np
import pytest

import smrm

from support.models import chain, near

INF, FORCE = math.inf, math.log(1.1)


def once(elapsed=None, **rewards):
    """The timeline of one transition."""
    return smrm.timeline(smrm.Model([("a", "b", 1, rewards)]), elapsed=elapsed)


def test_the_clock_is_time_or_the_only_reward_or_must_be_named():
    assert (once(time=1, cost=2).clock, once(days=1).clock) == ("time", "days")
    with pytest.raises(smrm.QueryError, match="Choose from 'days', 'cost', 'steps'"):
        once(days=1, cost=2)
    rows = [("a", "b", 1, {"days": 1, "cost": 6}), ("b", "a", 1, {"days": 3, "cost": 2})]
    lines = [smrm.timeline(smrm.Model(rows), clock=name) for name in ("days", "cost", "steps")]
    assert [line.long_run("a") for line in lines] == near([0.25, 0.75, 0.5], 1e-15)
    assert [line.long_run_rate("cost") for line in lines] == near([2, 1, 4], 1e-15)


@pytest.mark.parametrize(
    "rewards",
    [
        {"cost": "3 * time + 10"},
        {"cost": "3 * time + poisson(10)"},
        {"cost": "time + 2 * wage", "wage": "time + uniform(0, 10)"},
    ],
)
def test_a_multiple_of_the_clock_accrues_and_the_rest_comes_at_the_end(rewards):
    t = np.array([0, 0.5, 4, INF])
    line = once(time="exponential(2)", **rewards)
    for discount, force in ((0, 0), (0.1, FORCE)):
        held = -np.expm1(-(2 + force) * t) / (2 + force)
        assert line.accumulated("cost", t, discount=discount) == near((3 + 2 * 10) * held, 1e-12)
    found = once(time=2, **rewards).accumulated("cost", [0.5, 1.999, 2, 9])
    assert found == near([1.5, 5.997, 16, 16], 1e-14)


def test_a_clock_that_is_a_multiple_of_another_reward():
    line = once(miles="exponential(1)", time="miles / 2", fuel="3 * miles + 1")
    assert line.accumulated("miles", 1) == near(-math.expm1(-2), 1e-12)
    assert line.accumulated("fuel", 1) == near(-4 * math.expm1(-2), 1e-12)


@pytest.mark.parametrize("time", ["work + 1", "work + rest"])
def test_a_reward_in_a_part_of_the_stay_is_refused_where_its_moment_matters(time):
    rewards = {"work": "uniform(0, 4)", "rest": "exponential(1)", "time": time, "cost": "5 * work"}
    for elapsed, t, discount in ((None, 2, 0), (None, INF, 0.1), (2, INF, 0)):
        with pytest.raises(smrm.UnsupportedError, match="a part of the clock"):
            once(elapsed, **rewards).accumulated("cost", t, discount=discount)
    assert once(**rewards).accumulated("cost", INF) == near(10, 1e-14)
    again = smrm.timeline(smrm.Model([("a", "a", 1, rewards)]))
    assert again.long_run_rate("cost") == near(10 / 3, 1e-14)


def test_a_state_with_no_transitions_takes_time_and_earns_nothing():
    line = once(time=2, cost="3 * time")
    assert (line.accumulated("time", 9), line.time_in("b", 9)) == near((2, 7), 1e-15)
    assert (line.long_run_rate("cost"), line.time_in("b", INF)) == (0, INF)
    assert line.time_in("b", INF, discount=0.1) == near(1.1**-2 / FORCE, 1e-14)


CTMC = """ctmc
module m
  s : [0..1] init 0;
  [fail] s=0 -> 2 : (s'=1);
  {repair}
endmodule
label "down" = s=1;
rewards "power" s=0 : 5; s=1 : 1; endrewards
rewards "calls" [fail] true : 7; endrewards
rewards "both" s=0 : 5; s=1 : 1; [fail] true : 7; endrewards
"""


@pytest.mark.parametrize("repair", [3, 0])
def test_an_imported_state_reward_is_a_rate_and_a_transition_reward_a_lump(tmp_path, repair):
    pytest.importorskip("stormpy")
    path = tmp_path / "machine.prism"
    path.write_text(CTMC.format(repair=f"[] s=1 -> {repair} : (s'=0);" * bool(repair)))
    line, t, speed = smrm.timeline(smrm.load(path)), np.array([0.3, 2, INF]), 2 + repair
    whole = -np.expm1(-FORCE * t) / FORCE
    down = 2 / speed * (whole + np.expm1(-(speed + FORCE) * t) / (speed + FORCE))
    power, calls = 5 * (whole - down) + down, 14 * (whole - down)
    for name, expected in (("power", power), ("calls", calls), ("both", power + calls)):
        assert line.accumulated(name, t, discount=0.1) == near(expected, 1e-11), name
    assert line.long_run_rate("both") == near((19 * repair + 2) / speed, 1e-13)


def test_a_loop_that_takes_no_time_is_refused_only_if_it_is_reached_and_never_left():
    rows = "a b 1 1", "b c 1 0", "c b 1 0", "d d 1 1"
    with pytest.raises(smrm.ModelError, match="loop through 'b', 'c' cannot be left"):
        smrm.timeline(chain(*rows, target=None))
    assert smrm.timeline(chain(*rows, target=None), start="d").long_run("d") == 1
    assert smrm.timeline(chain(*rows, target=None), clock="steps").long_run("b") == 0.5


@pytest.mark.parametrize("stay", ["1", "exponential(1)", "uniform(0.5, 1.5)"])
def test_a_loop_that_takes_no_time_but_is_left(stay):
    line = smrm.timeline(chain("a b 1 0", "b a 0.75 0", "b c 0.25 0", f"c a 1 {stay}", target=None))
    assert (line.occupancy("c", 0), line.occupancy("a", 2.5)) == near((1, 0), abs=1e-8)
    assert (line.visits("b", 0), line.visits("a", 0)) == near((4, 3), 1e-8)
    assert (line.long_run("a"), line.long_run_rate("steps")) == near((0, 9), 1e-14)


def test_elapsed_shortens_only_the_first_stay():
    rows = [("a", "b", 1, {"time": 5, "cost": "2 * time + 1"}), ("b", "a", 1, {"time": 1})]
    line = smrm.timeline(smrm.Model(rows), elapsed=3)
    assert line.occupancy("a", [1.5, 2, 3, 7.5, 8]).tolist() == [1, 0, 1, 1, 0]
    assert line.to_frame([1, 2, 4])["a"].tolist() == [1, 0, 1]
    assert line.accumulated("cost", [1, 2, 8]) == near([2, 5, 16], 1e-14)
    assert (line.visits("a", 3), line.long_run("a")) == near((1, 5 / 6), 1e-14)


def test_elapsed_changes_where_the_process_ends():
    rows = [("s", "a", 0.5, "uniform(0, 2)"), ("s", "b", 0.5, "uniform(0, 4)")]
    line = smrm.timeline(smrm.Model(rows), elapsed=1)
    assert (line.long_run("a"), line.time_in("s", INF)) == near((0.4, 0.2 + 0.9), 1e-13)
    with pytest.raises(smrm.QueryError, match="never held"):
        smrm.timeline(smrm.Model(rows), elapsed=4)


def test_elapsed_conditions_the_start_and_may_be_a_duration():
    model = smrm.Model.from_rates([("a", "b", 1)], unit="days")
    line = smrm.timeline(model, start={"a": 0.5, "b": 0.5}, elapsed=timedelta(hours=48))
    assert line.occupancy("a", 1) == near(math.exp(-3) / (1 + math.exp(-2)), 1e-12)
    assert "time (days)" in str(line)


@pytest.mark.parametrize(
    ("stay", "finite", "infinite"),
    [("0.1", 0.2999, 0.3), ("uniform(0.1, 1)", 0.3, 0.3001), ("exponential(1)", 0, 1e-9)],
)
def test_a_reward_of_infinite_mean_counts_once_it_can_have_come(stay, finite, infinite):
    costs = [0, 0, "pareto(0.5, 1)"]
    rows = [(k, k + 1, 1, {"time": stay, "cost": cost}) for k, cost in enumerate(costs)]
    line = smrm.timeline(smrm.Model(rows))
    for discount in (0, 0.1):
        found = line.accumulated("cost", [finite, infinite, INF], discount=discount)
        assert found.tolist() == [0, INF, INF]
    assert line.long_run_rate("cost") == 0


def test_finite_rewards_count_until_an_infinite_one_comes():
    rows = [
        ("a", "b", 1, {"time": 0, "cost": 4}),
        ("b", "a", 1, {"time": 2, "cost": "pareto(1, 1)"}),
    ]
    line = smrm.timeline(smrm.Model(rows))
    assert line.accumulated("cost", [0, 1, 2]) == near([4, 4, INF], 1e-14)
    assert line.long_run_rate("cost") == INF
