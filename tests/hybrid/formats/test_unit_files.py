"""A model's unit stays with it through files and copies, and reaches what a reader sees."""

import copy
import json
import pickle

import pandas as pd
import pytest
from matplotlib.figure import Figure

import smrm
from hybrid.model.model import record_of
from hybrid.model.units import unit_named_in

ROWS = [("a", "a", 0.5, 2), ("a", "b", 0.5, 1)]
CHAIN = smrm.Model(ROWS, target="b", unit="days")
DURATIONS = """
target = "d"
transitions = [
  { from = "a", to = "b", clock = "1:30" },
  { from = "b", to = "c", probability = 1, reward = { time = 00:45:00 } },
  { from = "c", to = "d", probability = 1, reward = { time = "2 * wait" } },
]
[distributions]
wait = "0:15"
"""


def axes():
    return Figure().subplots()


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("name", ["chain", "pump", "commute"])
def test_a_model_file_keeps_the_unit(name, suffix, tmp_path):
    model, path = CHAIN if name == "chain" else smrm.example(name), tmp_path / f"m{suffix}"
    unit = {"chain": "days", "pump": "hours", "commute": "minutes"}[name]
    smrm.save(model, path)
    assert record_of(smrm.load(path)).unit == unit
    assert smrm.load(path) == smrm.load(path, unit=unit) == model
    with pytest.raises(smrm.QueryError, match=rf"counts in {unit}, and `unit` \(--unit\) is weeks"):
        smrm.load(path, unit="weeks")


def test_only_a_model_with_a_unit_needs_format_2(tmp_path):
    path, bare = tmp_path / "m.json", smrm.Model(ROWS, target="b")
    smrm.save(CHAIN, path)
    assert json.loads(path.read_text())["format"] == 2
    smrm.save(bare, path)
    assert json.loads(path.read_text())["format"] == 1
    assert "unit" not in path.read_text()
    with pytest.warns(smrm.ModelWarning, match="taken to be in days already"):
        assert smrm.load(path, unit="days") == CHAIN != bare


def test_durations_in_a_file_are_counted_in_its_unit(tmp_path):
    path = tmp_path / "m.toml"
    path.write_text('unit = "minutes"' + DURATIONS)
    assert smrm.solve(smrm.load(path)).mean() == 90 + 45 + 30
    path.write_text(DURATIONS)
    assert smrm.solve(smrm.load(path, unit="hours")).mean() == 2.75
    with pytest.raises(smrm.ModelError, match="is a duration, and no unit is given"):
        smrm.load(path)


@pytest.mark.parametrize("written", ['"hour"', '""', "0", "false", '["hours"]'])
def test_a_wrong_unit_in_a_file_is_refused(written, tmp_path):
    (tmp_path / "m.toml").write_text(f"unit = {written}" + DURATIONS)
    with pytest.raises(smrm.ModelError, match="`unit` is"):
        smrm.load(tmp_path / "m.toml", unit="hours")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".tra"])
def test_a_format_that_cannot_hold_the_unit_says_so(suffix, tmp_path):
    with pytest.warns(smrm.ModelWarning, match="the unit.*days"):
        smrm.save(CHAIN, tmp_path / f"m{suffix}")


def test_a_fitted_model_keeps_the_unit_of_its_data(tmp_path):
    stays = pd.DataFrame({"from": "a", "to": "b", "Duration (days)": range(1, 41)})
    smrm.save(smrm.fit(stays, family="empirical").model, tmp_path / "m.toml")
    total = smrm.solve(smrm.load(tmp_path / "m.toml"))
    assert "Total time in days from a until b" in total._repr_html_()


def test_every_copy_keeps_the_unit():
    model = smrm.example("commute")
    copies = [
        model.with_parameters(delay=0.5),
        model.with_reward(3, leaving="home"),
        model.with_mean_rewards(),
        model.with_policy({"home": "cycle"}),
        model.with_policy({"home": "bus", "station": "tram", "centre": "walk"}),
        pickle.loads(pickle.dumps(model)),
        copy.deepcopy(model),
        smrm.DecisionModel.from_frame(model.to_frame()),
        smrm.DecisionModel.from_networkx(model.to_networkx()),
    ]
    assert {record_of(each).reward_label("reward") for each in copies} == {"time (minutes)"}


@pytest.mark.parametrize(
    ("rewards", "unit", "label"),
    [
        (1, None, "reward"),
        (1, "days", "time (days)"),
        ({"energy": 1}, None, "energy"),
        ({"Stay (days)": 1}, "days", "Stay (days)"),
        ({"time": 1, "cost": 2}, "days", "time (days)"),
    ],
)
def test_totals_and_timelines_name_a_reward_alike(rewards, unit, label):
    model = smrm.Model([("a", "b", 1, rewards)], target="b", unit=unit)
    line = smrm.timeline(model)
    assert line.plot(ax=axes()).get_xlabel() == label
    assert f"for each unit of {label}\n" in str(line)
    assert smrm.solve(model, reward=line.clock).plot(ax=axes()).get_xlabel() == f"total {label}, r"


def test_a_drawing_for_graphviz_and_a_sweep_say_the_unit(tmp_path, run):
    smrm.save(CHAIN, tmp_path / "m.dot")
    assert "Times are in days." in (tmp_path / "m.dot").read_text()
    asked = ['R=? [F "lost"]', "--vary", "disks=4,8", "--plot", tmp_path / "s.svg"]
    assert run("sweep", "example:raid", *asked)[0] == 0
    assert "Times are in hours." in (tmp_path / "s.svg").read_text()


def test_a_policy_says_what_is_spent():
    best = smrm.optimize(smrm.example("commute"), within=45)
    assert best.policy.plot(axes()).get_xlabel() == "minutes spent"
    assert best.summary().startswith("Total time in minutes from home until work")


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Time to second visit (days)", "days"),
        ("Time to second visit", None),
        ("Min stay in days", "days"),
        ("Time to MS", None),
        ("Day(s)", "days"),
        ("Rate (1/h)", "hours"),
        ("Rate per second", "seconds"),
        ("TIME (MIN SINCE START)", "minutes"),
        ("wait_min", "minutes"),
        ("latency [µs]", "microseconds"),
    ],
)
def test_the_unit_that_a_header_names(header, unit):
    assert unit_named_in(header) == unit
