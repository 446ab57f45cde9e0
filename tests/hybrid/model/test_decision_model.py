"""Models with actions: how they are checked and changed, and the chain under a policy."""

import pickle
import re
from fractions import Fraction

import numpy as np
import pytest
from matplotlib import pyplot

import smrm

from support.models import near

ROWS = [
    ("home", "train", "work", 1, 10),
    ("home", "car", "ring", "1 - p", 4),
    ("jam", "wait", "ring", 0.75, "poisson(m)"),
    ("home", "car", "jam", "p", 5),
    ("jam", "wait", "jam", 0.25, 2),
    ("jam", "back", "home", 1, 3),
    ("ring", "drive", "work", 1, 2),
]
TRIP = smrm.DecisionModel(ROWS, target="work", parameters={"p": 0.4, "m": 7})
DRIVING = {"home": "car", "jam": "wait"}


def mean(model, **question):
    return smrm.solve(model, **question).mean()


def test_rows_come_back_as_they_were_given():
    assert not isinstance(TRIP, smrm.Model)
    assert smrm.DecisionModel(TRIP.transitions(), target="work", parameters=TRIP.parameters) == TRIP
    assert [row[:3] for row in TRIP.transitions()] == [row[:3] for row in ROWS]
    assert TRIP.actions("home") == ("train", "car")
    assert TRIP.actions("work") == ()
    assert pickle.loads(pickle.dumps(TRIP)) == TRIP
    assert smrm.DecisionModel([("a", "x", "b", 1, 2)]) != smrm.Model([("a", "b", 1, 2)])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("a", "y", "b", 0.5, 1), "out of state 'a' under action 'y' sum to 0.5"),
        (("a", "x", "a", 0.5, 1), "out of state 'a' under action 'x' sum to 1.5"),
        (("a", "y", "b", -1, 1), "Transition 2 ('a' -> 'b', action 'y'): the probability is -1"),
        (("a", "y", "b", 1, "poison(3)"), "Transition 2 ('a' -> 'b', action 'y')"),
        (("a", "y", "b", "q", 1), "action 'y'): Unknown parameter 'q'"),
        (("a", None, "b", 1, 1), "None cannot name an action"),
        (("a", " ", "b", 1, 1), "cannot name an action"),
        (("a", "b", 1, 1), "Give (from, action, to, probability, reward)"),
    ],
)
def test_errors_name_the_state_and_the_action(row, message):
    with pytest.raises(smrm.ModelError, match=re.escape(message)):
        smrm.DecisionModel([("a", "x", "b", 1, 1), row])


def test_rows_with_actions_are_no_chain():
    with pytest.raises(smrm.ModelError, match="DecisionModel"):
        smrm.Model(ROWS)


def test_each_choice_is_rescaled_by_itself():
    rows = [("a", "x", "a", 30, 1), ("a", "y", "b", 7, 9), ("a", "x", "b", 10, 1)]
    model = smrm.DecisionModel(rows, target="b", normalize=True)
    assert mean(model.with_policy({"a": "x"})) == near(4, rel=1e-14)
    with pytest.warns(smrm.ModelWarning, match="different actions.*'x' and 'X'"):
        smrm.DecisionModel([*rows, ("a", "X", "b", 1, 1)], normalize=True)


@pytest.mark.parametrize(
    ("action", "actions"),
    [(["x", "y", "x"], None), ([1, 0, 1], ["y", "x", "unused"]), (["x", 0, "x"], ["y", "x"])],
)
def test_arrays_give_what_rows_do(action, actions):
    rows = [(0, "x", 0, 0.5, 2), (0, "y", 1, 1.0, 9), (0, "x", 1, 0.5, 2)]
    source, _, *others = zip(*rows, strict=True)
    model = smrm.DecisionModel.from_arrays(source, action, *others, actions=actions)
    assert model == smrm.DecisionModel(rows)
    assert model.actions() == ("x", "y")


@pytest.mark.parametrize(
    ("action", "actions", "message"),
    [
        ([0, 2], ["x", "y"], "Transition 2: 2 is not among the 2 `actions`"),
        ([0, -1], ["x", "y"], "Transition 2: -1 is not among"),
        (["x", "z"], ["x", "y"], "'z' is not among"),
        ([0, 1], ["x", "x"], "'x' twice"),
        ([0, 1], "xy", "Give a list"),
        ([0.5, 1], None, "0.5 cannot name an action"),
        ([0], None, "`action` has shape"),
        (None, None, "`action` is None"),
    ],
)
def test_wrong_arrays(action, actions, message):
    with pytest.raises(smrm.ModelError, match=message):
        smrm.DecisionModel.from_arrays([0, 0], action, [1, 1], 1, 1, actions=actions)


def test_changed_models_keep_their_actions():
    # From `jam`, a third of a wait of 2 is expected before the last one.
    assert mean(TRIP.with_policy(DRIVING)) == near(0.6 * 4 + 0.4 * (5 + 2 / 3 + 7) + 2, rel=1e-14)
    assert mean(TRIP.with_parameters(p=1).with_policy(DRIVING)) == near(14 + 2 / 3, rel=1e-14)
    free = TRIP.with_reward(0, action=["wait", "drive"])
    assert mean(free.with_policy(DRIVING)) == near(4.4, rel=1e-14)
    assert TRIP.with_mean_rewards().actions("jam") == ("wait", "back")
    with pytest.raises(smrm.ModelError, match="no action 'cra'"):
        TRIP.with_reward(1, action="cra")
    with pytest.raises(smrm.ModelError, match="No transition matches"):
        TRIP.with_reward(1, action="car", leaving="jam")


def test_the_chain_keeps_its_parameters_and_needs_only_those_that_it_uses():
    free = TRIP.with_parameters(p=None, m=None)
    assert mean(free.with_policy({"home": "train"})) == 10
    exact = smrm.solve_exact(free.with_policy(DRIVING).with_parameters(p="1/2", m=7))
    assert exact.mean() == Fraction(31, 3)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({}, "leaves out the state 'home'"),
        ({"home": "car"}, "leaves out the state 'jam'"),
        ({"home": "bus"}, "'bus' in 'home'"),
        ({"hom": "car"}, "'hom', which is not a state"),
        ("car", "Give a dict"),
    ],
)
def test_wrong_policies(policy, message):
    with pytest.raises(smrm.QueryError, match=message):
        TRIP.with_policy(policy)


def test_a_state_left_undecided_never_passes_for_an_absorbing_one():
    rows = [*ROWS, ("inn", "walk", "jam", 1, 1), ("work", "leave", "inn", 1, 1)]
    settings = {"target": "work", "parameters": TRIP.parameters}
    model = smrm.DecisionModel(rows, labels={"road": ["jam", "ring"]}, **settings)
    chain = model.with_policy({"home": "train"})
    assert (chain.states, chain.labels) == (("home", "work", "ring"), {"road": ["ring"]})
    assert mean(chain, start="ring") == 2
    with pytest.raises(smrm.QueryError, match="'inn'"):
        mean(chain, start="inn")
    with pytest.raises(smrm.QueryError, match="other values of the parameters"):
        model.with_parameters(p=0).with_policy({"home": "car"})


@pytest.mark.parametrize("seed", range(8))
def test_the_chain_under_a_policy_is_the_one_written_by_hand(seed):
    rng = np.random.default_rng(seed)
    rows = [
        (state, action, to, share, {"time": f"poisson({rng.integers(1, 9)})", "cost": "3 * time"})
        for state in range(4)
        for action in "xyz"
        for to, share in ((4, "1/4"), (int(rng.integers(4)), 0.75))
    ]
    rows = [rows[k] for k in rng.permutation(len(rows))]
    policy = {state: str(rng.choice(list("xyz"))) for state in range(4)}
    chain = smrm.DecisionModel(rows, states=range(5), target=4).with_policy(policy)
    kept = [(row[0], *row[2:]) for row in rows if policy[row[0]] == row[1]]
    by_hand = smrm.Model(kept, states=range(5), target=4)
    assert chain == by_hand
    assert np.allclose(smrm.covariance(chain), smrm.covariance(by_hand), rtol=1e-13)


@pytest.mark.parametrize(
    "call",
    [
        smrm.solve,
        smrm.solve_exact,
        smrm.simulate,
        smrm.validate,
        smrm.covariance,
        smrm.timeline,
        smrm.timeline_exact,
        lambda model: smrm.convergence_rate(model, method="power"),
        lambda model: smrm.sweep(model, {"p": [0.1]}, mean),
        lambda model: smrm.generate.event_log(model, 3),
    ],
)
def test_no_question_reads_the_choices_as_one_chain(call):
    with pytest.raises(smrm.QueryError, match=r"optimize.*policy="):
        call(TRIP)


def test_views_name_the_actions():
    captions = "\n".join(text.get_text() for text in TRIP.plot().texts)
    pyplot.close("all")
    assert "\ncar\n" in captions and "1 - p\nreward 4" in captions
    large = smrm.DecisionModel([(k, "<b>", k + 1, 1, 1) for k in range(50)])._repr_html_()
    assert "&lt;b&gt;" in large
    assert "<b>" not in large
