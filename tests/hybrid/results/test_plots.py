"""What the plots of a total show: their axes, their notes, and the ranges of sweeps."""

import io
import itertools
import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import smrm
from hybrid.display.fonts import add_fonts, save_figure
from hybrid.results import summary
from hybrid.results.plots import draw_band
from hybrid.results.sweep_plot import draw_sweep

from support.models import chain, near

MIXED = chain("a t 0.3 2", "a t 0.5 exponential(1)", "a x 0.2 1", unit="hours")
RETRY = chain("a a 0.5 1", "a t 0.5 1")
RARE = chain("a a 1-p 1", "a t p 1", parameters={"p": 0.5})
MEAN = 'R=? [F "t"]'


def axes():
    return Figure().subplots()


def notes(ax):
    return [text.get_text() for text in ax.texts]


def test_atoms_have_an_axis_of_their_own():
    ax = smrm.solve(MIXED).plot(ax=axes())
    (side,) = ax.child_axes
    r, density = ax.lines[0].get_data()
    assert density == near(np.exp(-r) / 2, abs=1e-8)
    assert side.lines[0].get_xydata().ravel() == near([2, 0.3], abs=1e-12)
    assert ax.get_xlabel() == "total time (hours), r"


@pytest.mark.parametrize("models", [(MIXED, RETRY), (RETRY, MIXED)])
def test_masses_and_densities_of_several_totals_stay_apart(models):
    ax = axes()
    for k, model in enumerate(models):
        smrm.solve(model).plot(ax=ax, label=str(k))
    for each in (ax, *ax.child_axes):
        drawn = [line for line in each.lines if line.get_visible() and len(line.get_xdata())]
        markers = {line.get_marker() for line in drawn}
        assert markers == ({"None"} if "density" in each.get_ylabel() else {"o"})
    assert len(ax.child_axes) == 1
    assert ax.get_legend_handles_labels()[1] == ["0", "1"]


def test_a_miss_is_told_from_a_late_arrival():
    ax = smrm.solve(MIXED).plot("cdf", axes(), horizon=3)
    assert notes(ax) == ["never arrives: 0.2", f"arrives beyond 3: {math.exp(-3) / 2:.3g}"]
    assert notes(smrm.solve(RETRY).plot("sf", axes(), horizon=2)) == ["arrives beyond 2: 0.25"]
    assert notes(smrm.solve(MIXED).conditional().plot("cdf", axes())) == []
    assert notes(smrm.solve(RETRY, max_steps=2).plot(ax=axes())) == ["not there in 2 steps: 0.25"]
    rare = smrm.solve(chain("a t 1e-9 1", "a x 1-1e-9 1"))
    assert notes(rare.plot(ax=axes())) == ["never arrives: 1 - 1e-09"]


def test_the_text_chart_has_a_bar_for_a_miss_only_if_there_is_one():
    assert summary.chart(smrm.solve(MIXED), "#")[-1].split()[:3] == ["never", "arrives", "20%"]
    assert "never" not in "".join(summary.chart(smrm.solve(RETRY), "#"))


def test_runs_cut_short_are_not_called_misses():
    cdf = np.array([0, 0.75])
    question = smrm.solve(RETRY)._question
    ax = draw_band(question, axes(), np.arange(2), cdf, (cdf, cdf), {}, unseen=(0, 0.25))
    assert notes(ax) == ["runs cut short: 0.25"]
    sample = smrm.simulate(MIXED, runs=200, seed=1)
    assert notes(sample.plot(axes()))[0] == f"never arrives: {np.isinf(sample.totals).mean():.3g}"


@pytest.mark.parametrize("log", [False, True])
def test_a_constant_hazard_is_clear_of_the_frame(log):
    low, high = smrm.solve(RETRY).plot("hazard", axes(), log=log).get_ylim()
    assert low < 0.4 < 0.6 < high


def test_notes_cover_neither_each_other_nor_the_data():
    ax = smrm.solve(MIXED).plot("cdf", axes(), quantiles=[0.4, 0.45, 0.5, 0.7, 0.79])
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == 7
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert min(box.y0 for box in boxes) > ax.transData.transform((0, 1))[1]


def test_names_appear_as_typed_even_with_no_font_for_them():
    name = "<b>$a_1$ \\$ \\N \u65e5 \U0010fffd\U00030000"
    ax = smrm.solve(chain("a t 1 1", name=name)).plot(ax=axes())
    save_figure(ax.figure, content := io.StringIO(), "svg")
    assert name.replace("<", "&lt;").replace(">", "&gt;") in content.getvalue()


def test_a_letter_is_taken_from_another_font():
    text = axes().set_title("\u210a")  # Matplotlib's STIX fonts have it, and DejaVu Sans has not
    assert add_fonts(text) == set()
    assert len(text.get_fontfamily()) == 2


def test_a_logarithmic_sweep():
    frame = smrm.sweep(RARE, {"p": "log:1e-5:0.1:5"}, MEAN)
    assert frame["p"].tolist() == [1e-5, 1e-4, 1e-3, 1e-2, 0.1]
    assert frame["value"].to_numpy() == near(1 / frame["p"].to_numpy(), rel=1e-9)
    ax = draw_sweep(frame, ["p"], MEAN, axes())
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylabel()) == ("log", "log", MEAN)
    frame["p"] = np.linspace(0.001, 1, 5)
    assert draw_sweep(frame, ["p"], MEAN, axes()).get_xscale() == "linear"


@pytest.mark.parametrize("text", ["0:1:5", "1:0.1:5", "0.1:1", "0.1:1:2.5", "0.1:1:1", "a:1:3"])
def test_a_wrong_logarithmic_range(text):
    with pytest.raises(smrm.QueryError, match="log:FIRST:LAST:COUNT"):
        smrm.sweep(RARE, {"p": f"log:{text}"}, MEAN)


def test_the_command_takes_a_logarithmic_range(run, tmp_path):
    smrm.save(RARE, path := tmp_path / "m.toml")
    status, out, _ = run("sweep", path, MEAN, "--vary", "p=log:0.01:1:3")
    assert (status, out.split()) == (0, ["p", "value", "0.01", "100", "0.1", "10", "1", "1"])
