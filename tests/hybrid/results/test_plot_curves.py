"""The curves of a plot: where they are drawn, how closely, and with which notes and warnings."""

import io
import itertools
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import smrm
from hybrid.methods.continuous.solver import ContinuousSolver
from hybrid.methods.solver import Estimate

from support.models import chain, near

WAIT = chain("a t 1 exponential(1)")
NO_FONT = "\U00030000\U00030001"


def axes():
    return Figure().subplots()


@pytest.mark.parametrize("kind", ["pmf", "cdf", "sf", "hazard"])
@pytest.mark.parametrize(("start", "reward"), [("t", 3), ("a", 3), ("a", -2)])
def test_a_constant_total_on_a_logarithmic_axis(kind, start, reward):
    ax = smrm.solve(chain(f"a t 1 {reward}"), start=start).plot(kind, axes(), log=True)
    r, heights = ax.lines[0].get_data()
    if (start, kind) == ("t", "sf"):
        assert "0 throughout" in ax.texts[0].get_text()
    elif kind in ("cdf", "sf"):  # There is a level stretch at 1, which the axis can show.
        assert np.diff(r)[heights[:-1] == 1].sum() > 0
    assert max(ax.yaxis.get_majorticklocs()) == 1 > max(ax.yaxis.get_minorticklocs())


def test_a_peak_between_two_points_is_found():
    model = chain("a t 0.3 uniform(100,100.01)", "a t 0.7 exponential(0.01)")
    r, density = smrm.solve(model).plot(ax=axes()).lines[0].get_data()
    assert density.max() == near(30 + 0.007 / np.e, rel=1e-4)
    assert r[density.argmax()] == near(100, abs=0.01)


def test_the_bulk_of_a_heavy_tail_is_drawn():
    ax = smrm.solve(chain("a t 1 pareto(0.8,1)")).plot(ax=axes(), log=True)
    assert ax.lines[0].get_ydata().max() == near(0.8, rel=0.05)


@pytest.mark.parametrize(
    ("error", "log", "is_seen"), [(1e-4, False, False), (1e-4, True, True), (0.05, False, True)]
)
def test_a_plot_warns_only_of_an_error_that_it_would_show(monkeypatch, error, log, is_seen):
    def rough(self, curve, r, aim):
        return Estimate(1 - np.exp(-r) if curve == "cdf" else np.exp(-r), np.full(len(r), error))

    monkeypatch.setattr(ContinuousSolver, "rough", rough)
    with warnings.catch_warnings(record=True, action="always") as caught:
        smrm.solve(WAIT).plot(ax=axes(), log=log)
    assert [each.category for each in caught] == [smrm.AccuracyWarning] * is_seen


def test_a_hazard_needs_no_more_digits_than_it_shows():
    ax = smrm.solve(smrm.example("illness")).plot("hazard", axes(), horizon=250, log=True)
    r, hazard = ax.lines[0].get_data()
    assert hazard[r > 30] == near(smrm.solve(smrm.example("illness")).hazard(40), rel=0.01)


def test_a_hazard_stops_where_no_path_can_be_counted():
    with pytest.warns(smrm.AccuracyWarning, match="leaves out the hazard at 2.2"):
        ax = smrm.solve(chain("a t 1 weibull(8,1)")).plot("hazard", axes(), horizon=3)
    r, hazard = ax.lines[0].get_data()
    assert hazard[r < 2.2] == near(8 * r[r < 2.2] ** 7, rel=1e-6)
    assert np.isnan(hazard[r > 2.3]).all()


def test_the_notes_of_several_curves_share_rows():
    model, ax = chain("a t 0.25 exponential(1)", "a $u$ 0.75 exponential(2)"), axes()
    for end in ("t", "$u$"):
        smrm.solve(model, end).plot("cdf", ax, label=end)
    rows = {}
    for text in sorted(ax.texts, key=lambda text: text.get_position()):
        rows.setdefault(text.get_position()[1], []).append(text.get_text())
    assert sorted(rows.values()) == [
        ["arrives beyond the curve:", "t 0.00125", "$u$ 0.00375"],
        ["never arrives:", "t 0.75", "$u$ 0.25"],
    ]
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("plot", [lambda m: m.plot, lambda m: smrm.solve(m).plot])
def test_a_missing_font_is_one_warning(plot):
    figure = plot(chain("a t 1 1", name=NO_FONT))(ax=axes()).figure
    with pytest.warns(smrm.ModelWarning, match="No installed font has") as caught:
        figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert sum(each.category is smrm.ModelWarning for each in caught) == 1


@pytest.mark.parametrize(
    ("kind", "step", "log", "label"),
    [("pmf", 0.25, True, "probability (dots)"), ("hazard", 0.01, False, "hazard per step of 0.01")],
)
def test_a_lattice_stands_as_high_as_the_rate_that_it_follows(kind, step, log, label):
    """The wait is geometric, with a chance of `step` in each step, so both rates begin at 1."""
    lattice = chain(f"a a {1 - step} {step}", f"a t {step} {step}")
    ax = smrm.solve(WAIT).plot(kind, axes(), log=log)
    (side,) = smrm.solve(lattice).plot(kind, ax, log=log, label="lattice").child_axes
    height = side.transData.transform(side.lines[0].get_xydata())[:, 1].max()
    assert height == near(ax.transData.transform((0, 1))[1], rel=1e-6)
    assert side.get_ylabel().startswith(label)
    is_dots = ax.get_legend().get_lines()[0].get_linestyle() == "None"
    assert is_dots == ("dots" in side.get_ylabel()) == (kind == "pmf")
