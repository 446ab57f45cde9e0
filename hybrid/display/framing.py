"""The frame of a distribution's plot: its vertical axes, which leave room for the notes.

Several totals may be drawn on the same axes, one call after another. So each call leaves its
artists with a role, and `arrange` lays out all of them again.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from hybrid.display.fonts import add_fonts
from hybrid.display.notes import place_notes
from numeric.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GUIDE_STYLE: dict[str, Any] = {"linestyle": ":", "linewidth": 1}
_ROLES: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
_STEPS: WeakKeyDictionary[Any, float | None] = WeakKeyDictionary()
LOG_DEPTH = 1e-9
"""A logarithmic axis follows a rising curve only from this share of its peak."""


def _with_role(artists: Any, *roles: str) -> list:
    return [each for each in artists if _ROLES.get(each) in roles]


def axes_of(ax: Axes, is_mass: bool) -> Axes:
    """The axes for probabilities, or else for rates such as a density: the two differ in unit.

    Whichever is drawn first has `ax`, and the other gets a vertical axis on the right.
    """
    role, held = "masses" if is_mass else "rates", _with_role(ax.lines, "masses", "rates")
    if not held or _ROLES[held[0]] == role:
        return ax
    if not (sides := _with_role(ax.child_axes, "side")):
        # Unlike a twin, an inset is cleared with `ax`, and does not become pyplot's current axes.
        sides = [ax.inset_axes((0, 0, 1, 1), sharex=ax, facecolor="none")]
        _ROLES[sides[0]] = "side"
        sides[0].xaxis.set_visible(False)
        sides[0].yaxis.tick_right()
        sides[0].yaxis.set_label_position("right")
        sides[0].spines[["top", "left", "bottom"]].set_visible(False)
    return sides[0]


def hold(ax: Axes, is_mass: bool, step: float | None = None) -> None:
    """Record what the newest line of `ax` measures, and the `step` that each mass stands for."""
    _STEPS[ax.lines[-1]] = step
    _ROLES[ax.lines[-1]] = "masses" if is_mass else "rates"


def add_guide(ax: Axes, at: float, **style: Any) -> None:
    """Draw a vertical line that stops below the notes."""
    _ROLES[ax.axvline(at, **style)] = "guide"


def arrange(ax: Axes, log: bool = False, is_cumulative: bool = False) -> None:
    """Place the notes clear of each other, and scale the axes so that the data stay below them."""
    free = 1 - min(0.6, place_notes(ax))
    for guide in _with_role(ax.lines, "guide"):
        guide.set_ydata([0, free])
    sides = _with_role(ax.child_axes, "side")
    for each in [ax, *sides]:
        _scale(each, _curves(each), free, log, is_cumulative)
    for side in sides:
        masses, rates = (ax, side) if _with_role(ax.lines, "masses") else (side, ax)
        _match_scales(masses, rates, free)
        _keep_legend_off(ax, side)
    add_fonts(ax)


def _match_scales(masses: Axes, rates: Axes, free: float) -> None:
    """If all masses have one step, make each as high as the rate that gives it over that step."""
    steps = {_STEPS[line] for line in _with_role(masses.lines, "masses")}
    if len(steps) == 1 and (step := steps.pop()) and masses.get_yscale() == rates.get_yscale():
        _scale(rates, _curves(rates) + [y / step for y in _curves(masses)], free, False, False)
        bottom, top = rates.get_ylim()
        masses.set_ylim(bottom * step, top * step)


def _curves(ax: Axes) -> list[Array]:
    """The positive heights of each line that is drawn to the scale of `ax`."""
    scales = ax.transData, ax.get_yaxis_transform()
    lines = (each.get_xydata() for each in ax.lines if each.get_transform() in scales)
    heights = (np.asarray(each)[:, 1] for each in lines)
    return [shown for y in heights if len(shown := y[np.isfinite(y) & (y > 0)])]


def _scale(ax: Axes, curves: list[Array], free: float, log: bool, is_cumulative: bool) -> None:
    """Set the vertical range so that the `curves` fill the lowest share `free` of the axes."""
    from hybrid.display.ticks import tick_heights

    curves = curves or [np.ones(1)]
    is_mass = bool(_with_role(ax.lines, "masses"))
    low, high = min(y.min() for y in curves), max(y.max() for y in curves)
    is_probability = (is_mass or is_cumulative) and high < 1.001
    if log or ax.get_yscale() == "log":
        low = max(low, min(LOG_DEPTH * high, *(y[-1] for y in curves)))
        bottom, top = np.log10([low, high])
        margin = max(0.05 * (top - bottom), (1.1 - (top - bottom)) / 2)
        spare = max(0, top + margin - 0.05 * (top - bottom + 1)) if is_probability else 0
        bottom, top = max(bottom - margin - spare, -307), top + margin - spare
        # The range comes first, since Matplotlib warns if it must find one with nothing above 0.
        ax.set_ylim(10**bottom, 10 ** min(bottom + (top - bottom) / free, 307))
        # A curve falls to the frame where it is 0, or else a narrow peak would be a mere speck.
        ax.set_yscale("log", nonpositive="clip")
        tick_heights(ax, is_probability)
        return
    if (is_cumulative and high > 0.1) or (is_mass and high > 0.7):
        ax.set_yticks(np.linspace(0, 1, 6))
        top = 1.04 * max(1.0, high)
    else:
        tick_heights(ax, is_probability)
        # A level line near the top would pass for the frame.
        top = high * (1.4 if max(np.median(y) for y in curves) > 0.8 * high else 1.1)
    ax.set_ylim(0, top / free)


def _keep_legend_off(ax: Axes, side: Axes) -> None:
    """Copy the data of `side` to `ax` unseen, since a legend avoids only what its own axes hold."""
    from matplotlib.lines import Line2D

    for old in _with_role(ax.lines, "copy"):
        old.remove()
    for line in side.lines:
        x, y = np.asarray(line.get_xydata()).T
        if line.get_linestyle() == "None":  # dots, each on its stem
            x, y = np.repeat(x, 3), np.outer(y, [0, 1, np.nan]).ravel()
        copy = Line2D(x, y, transform=side.transData, visible=False)
        _ROLES[ax.add_artist(copy)] = "copy"
