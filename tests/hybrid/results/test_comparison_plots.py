"""The plots of a sweep, and of the engines that `validate` compares."""

import math

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import smrm
from hybrid.results.plots import draw_overlay
from hybrid.results.sweep_plot import draw_sweep


def swept(value, **parameters):
    frame = pd.DataFrame(parameters | {"value": value})
    return draw_sweep(frame, list(parameters), "query", Figure().subplots())


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_reliability_is_ticked_in_full():
    axis = swept([0.9999998, 0.9999999, 1], p=[1, 2, 3]).yaxis
    assert all(0.999999 < float(tick.get_text()) < 1.000001 for tick in axis.get_ticklabels())


def test_infinite_and_failed_points_are_marked_and_counted():
    ax = swept([math.inf, 1e6, math.nan, 1e2, math.nan], p=[0, 1e-4, 1e-3, 1e-2, 0.1])
    marks = [(line.get_marker(), list(line.get_xdata())) for line in ax.lines[1:3]]
    assert marks == [("^", [0]), ("x", [1e-3, 0.1])]
    assert legend(ax) == ["infinite: 1 point", "failed: 2 points"]
    assert (ax.get_xscale(), ax.get_yscale()) == ("symlog", "log")


@pytest.mark.parametrize("last", [False, math.nan])
def test_verdicts_are_not_joined(last):
    ax = swept([True, False, last], p=[1, 2, 3])
    assert (ax.lines[0].get_linestyle(), list(ax.lines[0].get_ydata()[:2])) == ("None", [1, 0])
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["false", "true"]


def test_no_two_curves_share_a_colour():
    ax = swept(range(26), p=[1, 2] * 13, q=np.arange(26) // 2)
    assert len({line.get_color() for line in ax.lines}) == 13


def test_the_axis_is_a_parameter_that_varies():
    ax = swept([860, 30, 1], p=[5, 5, 5], q=[1, 2, 3])
    assert (ax.get_xlabel(), ax.get_yscale(), legend(ax)) == ("q", "log", ["p = 5"])


def test_an_engine_with_a_wide_error_has_error_bars():
    question = smrm.solve(smrm.Model([(0, 1, 1, 1)], target=1))._question
    ones = np.ones(9)
    curves = {"exact": (ones, 1e-12 * ones), "bracket": (0.75 * ones, 0.5 * ones)}
    ax = draw_overlay(question, Figure().subplots(), np.arange(9.0), curves, "monte-carlo")
    assert legend(ax) == ["exact", "bracket (± 0.5)"]
    assert list(ax.lines[2].get_ydata()[:2]) == [0.25, 1]
