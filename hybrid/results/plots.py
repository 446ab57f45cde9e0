"""Plots of distributions, samples and comparisons."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.display.curves import (
    KINDS,
    chance_text,
    draw_total,
    label_axes,
    note_later,
)
from hybrid.display.figures import as_text, axes_for
from hybrid.display.framing import arrange
from hybrid.display.keys import legend_beside
from hybrid.display.notes import add_note
from hybrid.display.subject import NEVER, Subject, chosen_subject, covering
from hybrid.errors import AccuracyWarning, collected_warnings
from hybrid.results.rough import RoughCurves
from hybrid.results.signed import chance_below_zero
from numeric.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from hybrid.passage.question import Question
    from hybrid.results.distribution import RewardDistribution

_BAND_STYLE: dict[str, Any] = {"color": "0.4", "linewidth": 1}
_VISIBLE_ERROR = 0.01
"""The share of a plot's height that a marker hides."""


def missing_in_words(question: Question) -> str:
    """What the paths that miss the question's target are said to do."""
    steps = question.max_steps
    return NEVER if steps is None else f"not there in {steps:,} step{'s' * (steps != 1)}"


def draw_distribution(
    total: RewardDistribution,
    kind: str | None,
    ax: Axes | None,
    horizon: float | None,
    log: bool,
    levels: Array,
    style: dict[str, Any],
) -> Axes:
    """Draw `total`. The arguments are those of `RewardDistribution.plot`."""
    question, curves = total._question, RoughCurves(total, kind, log)
    names = question.record.reward_label(question.reward), question.model.name, total._given
    is_signed, is_default = total._passage.is_signed, horizon is None and total._horizon is None
    below_zero = chance_below_zero(total) if is_signed else None
    marks = {level: total.ppf(level) for level in levels.tolist()}

    def subject_for(left_out: float) -> Subject:
        with collected_warnings(AccuracyWarning):  # A plot is right wherever it ends.
            start, end = total._shown_range(horizon, 1 - left_out)
        if is_default:
            start, end = covering((start, end), marks.values())
        if is_signed:  # A margin shows the jump at the least total.
            start -= max(float(total._passage.step or 0), 0.02 * (end - start))
        atoms, is_lattice = functools.partial(total._atoms, start), total._solver.is_lattice
        return Subject(curves, is_lattice, atoms, *names, below_zero, total._missing, (start, end))

    ax = draw_total(
        chosen_subject(subject_for, kind, log, is_signed, is_default), kind, ax, log, marks, style
    )
    curves.check()
    return ax


def _frame_cdf(question: Question, ax: Axes) -> None:
    from hybrid.display.ticks import tick_totals

    tick_totals(ax, is_whole=False)
    reward = question.record.reward_label(question.reward)
    label_axes(ax, reward, KINDS["cdf"], question.model.name)
    arrange(ax, is_cumulative=True)


def draw_band(
    question: Question,
    ax: Axes | None,
    points: Array,
    cdf: Array,
    band: tuple[Array, Array],
    style: dict[str, Any],
    unseen: tuple[float, float] = (0.0, 0.0),
) -> Axes:
    """Draw a sampled cdf within its confidence band.

    `unseen` has the share of the runs that missed the target, and the share that was cut short.
    """
    ax = axes_for(ax)
    style = {"drawstyle": "steps-post"} | style | {"label": as_text(style.get("label", "sampled"))}
    color = ax.plot(points, cdf, **style)[0].get_color()
    ax.fill_between(points, *band, step="post", color=color, alpha=0.25, linewidth=0)
    for words, share in zip((missing_in_words(question), "runs cut short"), unseen, strict=True):
        if share:
            add_note(ax, f"{words}:", chance_text(share), color, style["label"])
    if any(unseen) and (later := 1 - sum(unseen) - cdf[-1]) > 1e-9:
        note_later(ax, points[-1], later, color, style["label"])
    _frame_cdf(question, ax)
    return ax


def draw_overlay(
    question: Question,
    ax: Axes | None,
    points: Array,
    curves: dict[str, tuple[Array, Array]],
    banded: str,
) -> Axes:
    """Draw cdfs that should coincide, as markers at staggered totals so that none hides another.

    `curves` has each cdf and its error, by name. The one named `banded` is a line within a band.
    Any other has error bars if they are long enough to see, and the legend then gives their size.
    """
    ax = axes_for(ax)
    height = max(np.nan_to_num(cdf).max() for cdf, _ in curves.values()) if curves else 0
    for k, (name, (cdf, error)) in enumerate(curves.items()):
        if name == banded:
            draw_band(
                question, ax, points, cdf, (cdf - error, cdf + error), _BAND_STYLE | {"label": name}
            )
        elif len(known := np.flatnonzero(~np.isnan(cdf))):
            fractions = (np.arange(3) + (k + 0.5) / len(curves)) / 3
            marked = known[(fractions * len(known)).astype(int)]
            marker = "osD^v<>phP*X"[k % 12]
            x, y, spread = points[marked], cdf[marked], error[marked]
            (dots,) = ax.plot(x, y, marker, markersize=5, label=name)
            if spread.max() > _VISIBLE_ERROR * height:
                ends = np.column_stack([y - spread, y + spread, np.full(len(y), np.nan)])
                ax.plot(x.repeat(3), ends.clip(0, 1).ravel(), "_-", color=dots.get_color(), lw=1)
                dots.set_label(f"{name} (± {spread.max():.2g})")
    _frame_cdf(question, ax)
    legend_beside(ax, ax.get_legend_handles_labels()[0])
    return ax
