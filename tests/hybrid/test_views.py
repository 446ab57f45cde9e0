"""The plots of timelines, policies and fits can be read."""

import itertools
import math

import pandas as pd
import pytest
from matplotlib.figure import Figure

import smrm
from hybrid.display.keys import shortened
from hybrid.errors import collected_warnings
from hybrid.timeline import peaks

NAMES = ["<b>x</b>", "$a_1$", r"\N", "a\\", "{a|b}", "&amp;", "_x", "%", "é"]


def axes():
    return Figure(figsize=(6.4, 3.8)).subplots()


def shown(texts):
    """What Matplotlib draws for these texts, none of which it may take for mathematics."""
    found = [each._preprocess_math(each.get_text()) for each in texts]
    assert not any(is_math for _, is_math in found)
    return [text.replace("\u200b", "") for text, _ in found]


def machine(failure):
    return smrm.Model.from_rates([("down", "up", 1), ("up", "down", failure)], initial="up")


@pytest.mark.parametrize("failure", [1e-2, 1e-4, 3e-6])
def test_a_high_availability_fills_the_stack(failure):
    ax = smrm.timeline(machine(failure)).plot(ax=axes(), horizon=5)
    down = failure / (1 + failure) * -math.expm1(-5 * (1 + failure))
    up = ax.collections[0].get_paths()[0].vertices
    assert 1 - up[up[:, 0] == 5, 1].max() == pytest.approx(down, 1e-3)
    assert 1 - ax.get_ylim()[0] == pytest.approx(1.25 * down, 1e-3)
    assert shown(ax.get_legend().get_texts()) == ["down", "up"]


@pytest.mark.parametrize("days", [300, 3600])
def test_a_nightly_backup_is_stacked_as_its_share_of_the_time(days, monkeypatch):
    monkeypatch.setattr(peaks, "_MOST_STEPS", 40)  # The search for peaks then ends early.
    monkeypatch.setattr(peaks, "_MOST_STAYS", 10_000)
    model = smrm.Model([("up", "backup", 1, 23), ("backup", "up", 1, 1)])
    ax = smrm.timeline(model).plot(ax=axes(), horizon=24 * days)
    up = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert up[up > 0] == pytest.approx(23 / 24)
    assert "averaged over" in ax.get_ylabel()


def test_a_widened_peak_says_so():
    model = smrm.Model([("up", "backup", 1, 999), ("backup", "up", 1, 1)])
    ax = smrm.timeline(model).plot(ax=axes(), horizon=5000)
    assert shown(ax.get_legend().get_texts()) == ["backup\n(narrow peaks widened)", "up"]


def test_a_smooth_start_is_no_narrow_peak():
    ax = smrm.timeline(machine(1e-3)).plot(ax=axes(), horizon=7)
    assert shown(ax.get_legend().get_texts()) == ["down", "up"]


@pytest.mark.parametrize("horizon", [87_600, 175_200])
def test_the_times_on_a_narrow_axis_stay_apart(horizon):
    ax = Figure(figsize=(4.5, 3)).subplots()
    model = smrm.Model.from_rates([("up", "down", 1e-5)])
    smrm.timeline(model).plot("up", ax=ax, horizon=horizon)
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert min(b.x0 - a.x1 for a, b in itertools.pairwise(boxes)) > 5


def test_a_layer_that_cannot_be_seen_says_so():
    ax = smrm.timeline(smrm.Model.from_rates([("a", "b", 1), ("a", "c", 3e-3)])).plot(ax=axes())
    assert "c\n(too thin to see)" in shown(ax.get_legend().get_texts())
    assert ax.get_ylim() == (0, 1)


def test_a_curve_keeps_the_digits_after_its_nines_and_its_legend_outside():
    ax = smrm.timeline(machine(6.3e-5)).plot("up", axes())
    assert shown(ax.get_legend().get_texts()) == ["up\n(long run 0.999937)"]
    assert ax.get_legend().get_window_extent().x0 >= ax.bbox.x1


def test_the_time_axis_has_the_unit_of_the_only_reward():
    model = smrm.Model([("a", "b", 1, 2), ("b", "a", 1, 1)], unit="days")
    assert smrm.timeline(model).plot(ax=axes()).get_xlabel() == "time (days)"


def test_names_appear_as_typed():
    steps = list(zip(NAMES, [*NAMES[1:], "end"], strict=True))
    line = smrm.timeline(smrm.Model([(a, b, 1, 1) for a, b in steps]))
    assert shown(line.plot(ax=axes(), horizon=12).get_legend().get_texts())[:0:-1] == NAMES
    choice = smrm.DecisionModel([(a, a, b, 1, 1) for a, b in steps], target="end")
    ax = smrm.optimize(choice).policy.plot(axes())
    assert shown(ax.get_yticklabels()) == NAMES
    assert sorted(shown(ax.texts)) == sorted(NAMES)
    assert not len(ax.get_xticks())


def test_long_names_that_differ_last_stay_apart():
    assert [shortened("x" * 50 + end, 12) for end in "ab"] == ["xxxxx...xxxa", "xxxxx...xxxb"]


@pytest.mark.parametrize(
    ("name", "bar", "axis"),
    [
        ("x", "0: on=false, x=0", "state"),
        ("x" * 33, "0: (false, 0)", f"state: (on, {'x' * 33})"),
    ],
)
def test_a_policy_names_imported_states_by_their_variables(name, bar, axis, tmp_path):
    (path := tmp_path / "m.prism").write_text(
        f"mdp module m {name}: [0..1]; on: bool; [a] !on -> (on'=true); "
        f"[b] !on -> (on'=true) & ({name}'=1); endmodule label \"done\" = on;"
    )
    ax = smrm.optimize(smrm.load(path), "done", reward="steps").policy.plot(axes())
    assert shown(ax.get_yticklabels()) == [bar]
    assert ax.get_ylabel().replace("\n", " ") == axis


def test_a_policy_of_many_named_states_keeps_its_labels_apart():
    model = smrm.DecisionModel([(k, "go", k + 1, 1, 1) for k in range(500)], target=500)
    ax = smrm.optimize(model).policy.plot(axes(), states=range(500))
    labels = ax.get_yticklabels()
    assert ax.get_title() == "Policy: 75 of 500 states"
    assert len(labels) * labels[0].get_fontsize() < 72 * ax.bbox.height / ax.figure.dpi


def test_the_legend_of_an_optimum_is_above_its_curves():
    rows = [("a", "walk", "b", 1, 3), ("a", "bus", "b", 1, "pmf({1: 0.75, 13: 0.25})")]
    best = smrm.optimize(smrm.DecisionModel(rows, target="b", unit="hours"), within=2)
    ax = best.plot(axes())
    assert ax.get_legend().get_window_extent().y0 > ax.transData.transform((0, 1))[1]
    assert "(hours)" in ax.get_xlabel()


@pytest.mark.parametrize(
    ("sources", "first", "header", "marked"),
    [("aaaaa", 0, "law", 0), ("aaxxx", 0, "law", 1), ("aaaaa", 1, "clock", 0)],
)
def test_only_clocks_are_called_clocks(sources, first, header, marked):
    durations = [first, 2 * first, 1, 2, 3]
    stays = pd.DataFrame({"from": list(sources), "to": list("bbccc"), "duration": durations})
    with collected_warnings():
        text = str(smrm.fit(stays, form="race", family="exponential"))
    assert f"probability   {header}\n" in text
    assert text.count("clock: ") == marked
