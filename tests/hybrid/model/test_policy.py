import datetime
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from matplotlib.figure import Figure

import smrm
from hybrid.model.policy_matching import schedule_of

from support.policies import DEADLINE, ROUTE, route, written


def test_the_action_changes_just_past_the_end_of_a_range():
    policy = pickle.loads(pickle.dumps(written(route(), DEADLINE)))
    spent = [0, 1, 1.000001, Fraction(7), np.float32(7.5), 10**400, math.inf]
    assert [policy("m", each) for each in spent] == ["train"] * 2 + ["car"] * 2 + ["train"] * 3
    tenths = written(route(), {"m": ["train", 3, "car"]}, "1/10")
    assert (tenths("m", 0.1 + 0.2), tenths("m", 0.3 + 1e-12)) == ("train", "car")


def test_spending_may_be_a_duration():
    policy = written(route(unit="minutes"), DEADLINE)
    assert policy("m", datetime.timedelta(seconds=61)) == "car"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["wrk"], "no state 'wrk'. Did you mean 'work'"),
        (["work"], "no action in 'work'"),
        ([["m"]], "no state"),
        *((["m", each], "`spent`") for each in (-1, math.nan, "3", None, True, [1], "1:30")),
    ],
)
def test_a_bad_call_is_refused(arguments, message):
    with pytest.raises(smrm.QueryError, match=message):
        written(route(), DEADLINE)(*arguments)


def test_the_table_has_a_row_for_each_range():
    policy = written(
        route(), {"s": ["go", 3, "go"], "m": ["train", 1, "car", 4, "car", 7, "train"]}
    )
    assert policy.to_frame().values.tolist() == [
        ["s", -math.inf, math.inf, "go"],
        ["m", -math.inf, 1, "train"],
        ["m", 1, 7, "car"],
        ["m", 7, math.inf, "train"],
    ]
    assert repr(policy).splitlines() == [
        "Policy by state and reward spent",
        "  state   spent             action",
        "  s       any               go",
        "  m       up to 1           train",
        "          over 1, up to 7   car",
        "          over 7            train",
    ]


def test_the_plot_has_a_bar_for_each_range():
    ax = written(route(), DEADLINE).plot(Figure().subplots(), horizon=10)
    bars = {each.get_label(): [(x.get_x(), x.get_width()) for x in each] for each in ax.containers}
    assert bars == {"car": [(1, 6)], "train": [(0, 1), (7, 3)]}
    assert [each.get_text() for each in ax.get_yticklabels()] == ["m"]


def test_a_narrow_range_is_marked_by_a_line():
    ax = written(route(), {"m": ["train", 4990, "car", 4992, "train"]}).plot(Figure().subplots())
    assert [mark[0, 0] for each in ax.collections for mark in each.get_segments()] == [4991]
    assert "too narrow to draw" in ax.get_xlabel()


def test_names_stay_text_in_every_view():
    state, action = "<b>$\\bad$", "_$\\x$\x1b"
    model = smrm.DecisionModel([(state, action, 1, 1, 1), (state, "b", 1, 1, 2)], target=1)
    policy = written(model, {state: [action, 0, "b"]})
    assert "<b>" not in policy._repr_html_() and "\x1b" not in repr(policy)


def test_a_large_policy_shows_the_states_that_change_their_action():
    rows = [(k, action, k + 1, 1, 1) for k in range(100) for action in "ab"]
    rules = {k: ["a"] for k in range(100)} | {99: ["a", 5, "b"]}
    policy = written(smrm.DecisionModel(rows, target=100), rules)
    ax = policy.plot(Figure().subplots())
    assert (ax.get_title(), ax.get_yticklabels()[-1].get_text()) == (
        "Policy: 30 of 100 states",
        "99",
    )
    assert "over 5" in repr(policy) and "and 71 more" in repr(policy)


def test_a_policy_serves_a_model_with_the_same_names_in_another_order():
    other = smrm.DecisionModel([("m", "bus", "work", 1, 3), *ROUTE[::-1]], target="work")
    policy = written(route(), DEADLINE)
    moved = smrm.Policy(other._record, schedule_of(other, policy, "reward"), "reward")
    assert sorted(moved.to_frame().values.tolist()) == sorted(policy.to_frame().values.tolist())


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({}, "leaves out the state 'm'.*'train', 'car'"),
        ({"m": "cra"}, "takes 'cra' in 'm'.*Did you mean 'car'"),
        ({"m": None}, "takes None in 'm'"),
        ({"m": {"car": 0.5, "train": 0.5}}, "in 'm'"),
        ({"m": "car", "work": "car"}, "'work', which has no actions"),
        ({"n": "car"}, "'n', which is not a state"),
        ("car", "Give a dict of actions"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused(policy, message):
    with pytest.raises(smrm.QueryError, match=message):
        smrm.simulate(route(), policy=policy)


def test_a_policy_is_refused_where_it_would_mean_something_else():
    policy = written(route(unit="hours"), DEADLINE)
    for model, keywords, message in [
        (route(), {"reward": "steps"}, "cannot be followed for the total of 'steps'"),
        (route(unit="days"), {}, "in hours, and the model counts in days"),
        (smrm.DecisionModel(ROUTE[:2], target="work"), {}, "takes 'car' in 'm'"),
        (smrm.DecisionModel([(0, "go", 1, 1, 1)], target=1), {}, "'s', which is not a state"),
        (smrm.example("robot"), {}, "no actions"),
    ]:
        with pytest.raises(smrm.QueryError, match=message):
            smrm.simulate(model, policy=policy, **keywords)
    with pytest.raises(smrm.QueryError, match="Give its `policy`"):
        smrm.simulate(route(), policy=smrm.optimize(route()))
