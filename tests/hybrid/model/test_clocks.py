"""Models of rates and clocks: how they are built, checked, changed and drawn."""

import datetime
import math
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import smrm
from hybrid.model.clocks import Rate
from hybrid.model.model import record_of
from smrm import Model

from support.models import near

NAMES = ["both", "one", "none"]
Q = np.array([[-0.002, 0.002, 0], [0.1, -0.101, 0.001], [0, 0, 0]])
ROWS = [("both", "one", 0.002), ("one", "both", 0.1), ("one", "none", 0.001)]
FRAME = pd.DataFrame(Q, NAMES, NAMES)


@pytest.mark.parametrize(
    ("rates", "states"),
    [
        (ROWS, None),
        (iter(ROWS), None),
        (Q, NAMES),
        (Q.tolist(), NAMES),
        (Q.clip(0), NAMES),
        (sparse.csc_array(Q), NAMES),
        (pd.DataFrame(Q), NAMES),
        (pd.DataFrame(Q, columns=NAMES), None),
        (FRAME[["none", "both", "one"]], None),
        (FRAME.iloc[:2], None),
        ({"both": {"one": 0.002}, "one": {"both": "1/10", "one": "-0.101", "none": 0.001}}, None),
    ],
)
def test_every_form_of_rates_gives_the_same_model(rates, states):
    model = Model.from_rates(rates, states=states, target="none")
    assert model == Model.from_rates(ROWS, target="none")
    assert smrm.solve(model).mean() == pytest.approx(51500, rel=1e-13)


def test_a_matrix_takes_rewards_by_name():
    rewards = {"cost": {"both": 0, "one": "5 + 10 * time", "none": 0}, "calls": 1}
    model = Model.from_rates(FRAME, rewards, target="none")
    assert model.reward_names == ("time", "cost", "calls")
    assert smrm.solve(model, reward="cost").mean() == pytest.approx(5 * 101 + 10 * 1000)
    assert smrm.solve(model, reward="calls").mean() == pytest.approx(202)


def test_a_large_generator_has_one_law_for_each_exit_rate():
    size = 30_000
    rates = sparse.diags_array([0.1, 0.2], offsets=[-1, 1], shape=(size, size))
    model = Model.from_rates(rates, target=size - 1)
    assert len(record_of(model).table.laws) < 5
    assert smrm.dist.exponential(0.3) in record_of(model).table.laws
    assert smrm.solve(model, 50).mean() == pytest.approx(10 * 49, rel=1e-12)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Model.from_rates([("a", "b", -1.0)]), r"'a' -> 'b'\): the rate is -1"),
        (lambda: Model.from_rates([("a", "b", "r")], parameters={"r": -2}), "the rate is -2"),
        (lambda: Model.from_rates([("a", "b", math.nan)]), "the rate is nan"),
        (lambda: Model.from_rates([("a", "b", "poisson(2)")]), r"'b'\), rate"),
        (lambda: Model.from_rates([("a", "b", "r")]), "Unknown parameter 'r'"),
        (lambda: Model.from_rates(np.array([[1, -1], [0, 0]])), r"0 -> 1\): the rate is -1"),
        (lambda: Model.from_rates(np.array([[-2, 1], [0, 0]])), "state 0 is -2, but .* sum to 1"),
        (lambda: Model.from_rates(np.array([[np.nan, 1], [0, 0]])), "diagonal entry of state 0"),
        (lambda: Model.from_rates(FRAME.T), "transposed"),
        (lambda: Model.from_rates(np.array([[0.5, 0.5], [0, 1]])), "holds probabilities"),
        (lambda: Model.from_rates(FRAME.rename(columns=str.upper)), "Label both with the states"),
        (lambda: Model.from_rates([[0, 1, 2], [1, 0, 3], [1, 2, 0]]), "could be a matrix, or rows"),
        (lambda: Model.from_rates([["-r", "2*r"], [0, 0]], parameters={"r": None}), "not cancel"),
        (lambda: Model.from_rates([["-x", "2"], [0, 0]]), "Unknown parameter 'x'"),
        (lambda: Model.from_rates(Q, 5), "needs a name"),
        (lambda: Model.from_rates(Q, {"time": 5}), "which the rates give"),
        (lambda: Model.from_rates(ROWS, {"cost": 5}), "goes with a matrix"),
        (lambda: Model.from_rates(5), r"Give a list of \(from, to, rate\)"),
        (lambda: Model.from_clocks([("a", "b", 0.5, 3)]), "not a dict of rewards"),
        (lambda: Model.from_clocks([("a", "b", -1), ("a", "c", 2)]), "clock: .*negative"),
        (lambda: Model.from_clocks([("a", "b", "weibull(k, 1)")]), "clock: Unknown parameter 'k'"),
        (lambda: Model.from_clocks([("a", "b", 1, {"time": 2})]), "gives its 'time'"),
        (lambda: Model.from_clocks([("a", "b", 1, {"x": 2})], clock="x"), "Leave `clock` out"),
        (lambda: Model([("a", "b", Rate(1), {}), ("a", "c", 0.5, 1)]), "State 'a' mixes"),
        (lambda: Model([("a", "b", 1, {"days": 1})], clock="day"), "Did you mean 'days'"),
        (lambda: smrm.example("pump").with_parameters(interval=-1), "'service'.*negative"),
        (lambda: smrm.example("raid").with_reward(3), "Name a new reward"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(smrm.ModelError, match=message) as caught:
        build()
    assert "normalize" not in str(caught.value)
    assert "problems" not in str(caught.value)


def test_a_rate_of_0_is_no_transition():
    rows = [("a", "b", "r"), ("b", "c", "r"), ("b", "d", "s")]
    model = Model.from_rates(rows, target="c", parameters={"r": 0, "s": 0})
    assert smrm.solve(model).reach_probability == smrm.simulate(model).reach_probability == 0
    assert smrm.solve_exact(model).reach_probability == 0
    assert smrm.solve(model.with_parameters(r=2)).mean() == pytest.approx(1)
    assert smrm.solve(model.with_parameters(r=2, s=6)).reach_probability == pytest.approx(0.25)


@pytest.mark.parametrize("rate", [0, 0.5])
def test_a_rate_may_race_a_clock(rate):
    model = Model.from_clocks([("a", "x", Rate("r")), ("a", "y", 2)], parameters={"r": rate})
    late = math.exp(-2 * rate)
    assert smrm.solve(model, "y").reach_probability == pytest.approx(late, rel=1e-13)
    assert float(smrm.solve_exact(model, "y").reach_probability) == pytest.approx(late, rel=1e-13)
    assert smrm.simulate(model, "y", runs=9999, seed=0).reach_probability == pytest.approx(
        late, 0.1
    )


def test_a_race_follows_its_parameters():
    pump = smrm.example("pump")
    never = smrm.solve(pump.with_parameters(interval=1e5)).mean()
    assert never == pytest.approx(500 * math.pi**0.5, rel=1e-13)
    for ask in (smrm.solve, smrm.simulate):
        with pytest.raises(smrm.QueryError, match="'interval' has no value"):
            ask(pump.with_parameters(interval=None))


def test_the_sampler_races_the_clocks_itself():
    model = Model.from_clocks([("a", "x", "0.1 * discrete_uniform(3, 4)"), ("a", "y", 0.3)])
    record_of(model).binding.probability[:] = 0.99, 0.01
    assert smrm.simulate(model, "x", runs=9999, seed=0).reach_probability == pytest.approx(0.5, 0.1)
    sample = smrm.simulate(Model.from_rates([(0, 0, 3), (0, 1, 2)]), 1, runs=9999, seed=0)
    assert sample.cdf(0.5) == pytest.approx(1 - 1 / math.e, abs=0.02)


def test_a_question_is_about_the_clock_unless_it_names_a_reward():
    model = Model([("a", "b", 1, {"cost": 7, "days": 2})], target="b", clock="days")
    assert (smrm.solve(model).mean(), smrm.solve(model, reward="cost").mean()) == (2, 7)
    assert model != Model(model.transitions(), target="b")


def test_a_clock_may_be_a_duration():
    rows = [("a", "b", datetime.timedelta(days=2)), ("a", "c", "50:00")]
    assert smrm.solve(Model.from_clocks(rows, unit="hours"), "b").mean() == 48


@pytest.mark.parametrize("name", ["pump", "raid"])
def test_a_race_is_kept_as_it_was_given(name):
    model = smrm.example(name)
    keywords = {"name": model.name, "target": model.target, "parameters": model.parameters}
    assert Model(model.transitions(), unit="hours", **keywords) == model
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model
    assert smrm.solve(copy).var() == smrm.solve(model).var()


def test_a_rate_is_not_a_clock_of_that_length():
    assert Model.from_rates([(0, 1, 1)]) != Model.from_clocks([(0, 1, 1)])


def test_a_new_reward_may_use_the_time_of_a_race():
    model = smrm.example("raid").with_reward("time", name="degraded", leaving="two down")
    assert smrm.solve(model, reward="degraded").mean() == pytest.approx(1 / 6e-5, rel=1e-12)


def test_mean_rewards_replace_a_race_by_its_chances():
    pump = smrm.example("pump").with_mean_rewards()
    assert smrm.solve(pump).mean() == pytest.approx(2099.44780091599, rel=1e-13)
    model = Model.from_rates([(0, 1, 1), (0, 2, 2), (1, 2, 0)]).with_mean_rewards()
    third = {"time": smrm.dist.constant("1/3")}
    assert list(model.transitions()) == [
        (0, 1, Fraction(1, 3), third),
        (0, 2, Fraction(2, 3), third),
    ]


def test_the_drawing_shows_the_clocks_as_given():
    texts = [each.get_text() for each in smrm.example("pump").plot().texts]
    assert "clock weibull(2, 1000)\ncost: 5000" in texts
    assert "clock uniform(2, 6)" in texts
    assert "rate disks * failure" in [each.get_text() for each in smrm.example("raid").plot().texts]


def test_unrounded_lives_race_a_service_interval():
    lives = smrm.dist.empirical([100 / 3, 1000 / 7, 900.0])
    model = smrm.Model.from_clocks([("u", "f", lives), ("u", "u", 500)], target="f")
    assert smrm.solve(model).mean() == near((100 / 3 + 1000 / 7 + 500) / 2, 1e-14)


@pytest.mark.parametrize(
    ("stages", "chance"),
    [
        ("exponential(1) + exponential(0.5)", 1 / 1.01 / 1.02),
        ("weibull(2, 100) + weibull(2, 100)", 0.2064417730),
    ],
)
def test_a_sum_of_stages_races_a_slow_clock(stages, chance):
    """The chance is the sum's Laplace transform at the rival's rate."""
    model = smrm.Model.from_clocks([("u", "f", stages), ("u", "g", "exponential(0.01)")])
    assert smrm.solve(model, "f").reach_probability == near(chance, abs=1e-10)


def test_the_command_gives_exact_moments_of_a_race_with_no_transform(run):
    status, out, err = run("exact", "example:pump")
    assert (status, "= 2099.44780091599" in out, "no closed form" in err) == (0, True, True)
