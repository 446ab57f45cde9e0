"""Plots of a timeline: occupancies stacked by state, or as curves with their long-run levels."""

from __future__ import annotations

import contextlib
import math
import textwrap
from typing import TYPE_CHECKING

import numpy as np

from hybrid.display.figures import as_text, axes_for
from hybrid.display.fonts import add_fonts
from hybrid.display.framing import GUIDE_STYLE
from hybrid.display.keys import height_in_points, legend_beside, shortened
from hybrid.display.text import printable
from hybrid.errors import AccuracyError, LimitError, QueryError, UnsupportedError
from hybrid.model.model import record_of
from hybrid.model.states import as_list
from hybrid.model.valuations import state_names
from hybrid.results.summary import number
from hybrid.runtime.arguments import checked_horizon
from hybrid.runtime.limits import current_limits
from hybrid.timeline.horizon import default_horizon
from hybrid.timeline.peaks import is_past_search, peak_times
from hybrid.timeline.sketch import averaged, least_height, sketched
from numeric.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from hybrid.timeline.timeline import Timeline

_POINTS = 1000
_MOST_JUMPS = 2000
_INSTANT = 1e-7
"""A share of the horizon that is too short to see."""
_EARLY = np.geomspace(1e-4, 1e-2, 20)
"""Shares of the horizon that get times of their own, since a curve often starts steeply."""
_MOST_LAYERS = 10
_MOST_CURVES = 50
_MOST_MARKS = 100
"""More lines for narrow peaks than this would hide the states that fill the time between them."""
_MOST_PEAKS, _SPANS = 250, 50
"""A stack with more peaks than can be told apart is averaged over so many equal spans of time."""
_LONGEST_LABEL = 30
_LETTERS_PER_INCH = 7
"""The longest line of variables in a legend, for each inch of the axes that it stands beside."""
_LEAST_LINE = 9
"""The height in points of a line of a legend, in its smallest type."""
_MOST_WITH_TWO_LINES = 8
_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
"""A line style for each ten curves, after which the colours repeat."""
_NEARLY_ALWAYS = 0.9
"""If one state always has this probability, the stack shows only its top."""
_ROUND_OFF = 1e-14
_THIN = 0.005
"""A share of the plot's height that is too thin to see."""


def draw_timeline(line: Timeline, states: object, ax: Axes | None, horizon: float | None) -> Axes:
    """As `Timeline.plot`."""
    from hybrid.display.ticks import tick_totals

    groups = [] if states is None else [as_list(each) for each in as_list(states)]
    if states is not None and not 0 < len(groups) <= _MOST_CURVES:
        raise QueryError(
            f"`states` asks for {len(groups):,} curves. Give from 1 to {_MOST_CURVES}, count some "
            "states together in an inner list, or leave `states` out to stack them all."
        )
    masks = [line._inside(group) for group in groups]
    end = default_horizon(line._process, masks) if horizon is None else checked_horizon(horizon)
    end = end or 1.0
    if groups:
        ax = _draw_curves(line, groups, ax, *_traced(line, end, masks))
    else:
        ax = _draw_stack(line, ax, *_traced(line, end, []))
    ax.set_xlim(0, end)
    ax.set_xlabel(as_text(record_of(line._model).reward_label(line.clock)))
    if ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)
    step = line._process.step
    tick_totals(ax, is_whole=bool(step and step % 1 == 0), is_narrow=True)
    ax.spines[["top", "right"]].set_visible(False)
    if line._model.name and not ax.get_title():
        ax.set_title(as_text(line._model.name), fontsize="medium", wrap=True)
    add_fonts(ax)
    return ax


def figure_size(line: Timeline) -> tuple[float, float]:
    """The size in inches of a new figure. Variables need room in the legend."""
    return (9.0, 4.2) if record_of(line._model).origin.variables else (6.4, 3.8)


def _draw_curves(
    line: Timeline, groups: list[list], ax: Axes | None, t: Array, curves: Array, is_stepped: bool
) -> Axes:
    """Draw the occupancy of each group, and its share in the long run if that can be found."""
    ax = axes_for(ax, figure_size(line))
    labels, key = _labels(line, groups, ax)
    style = "steps-post" if is_stepped else "default"
    gap = "\n" if len(groups) <= _MOST_WITH_TWO_LINES else " "
    for k, (group, label, curve) in enumerate(zip(groups, labels, curves, strict=True)):
        level = None
        with contextlib.suppress(AccuracyError, LimitError, UnsupportedError):
            level = line.long_run(group)
            label += f"{gap}(long run {_share(level)})"
        (drawn,) = ax.plot(t, curve, label=label, drawstyle=style, linestyle=_DASHES[k // 10])
        if level is not None:
            ax.axhline(level, color=drawn.get_color(), **GUIDE_STYLE)
    ax.set_ylabel("probability")
    legend_beside(ax, ax.get_legend_handles_labels()[0], key)
    return ax


def _share(level: float) -> str:
    """A probability to four digits, or to two beyond its leading nines, as in 0.999937."""
    nines = math.floor(-math.log10(1 - level)) if level < 1 else 0
    return number(level, max(4, nines + 2) if nines < 7 else 4)


def _draw_stack(
    line: Timeline, ax: Axes | None, t: Array, occupancies: Array, is_stepped: bool
) -> Axes:
    """Stack the states. One that nearly always holds goes lowest, and is cut off below.

    If a state has more peaks than can be drawn, the stack shows averages over time.
    """
    ax = axes_for(ax, figure_size(line))
    names, key, layers, masks = _layers(line, t, occupancies, ax)
    averaging, edges = "", np.linspace(0, t[-1], _SPANS + 1)
    most = 0 if not is_stepped and is_past_search(line._process, t[-1]) else _MOST_MARKS
    is_crowded = any(
        _peaks(layer) > _MOST_PEAKS or len(_slivers(t, layer, is_stepped)) > most
        for layer in layers / max(_stack_height(layers), least_height(line._answers))
    )
    if is_crowded and (shares := averaged(line._answers, masks, edges)) is not None:
        t, is_stepped, is_crowded = edges, True, False
        layers = occupancies = np.hstack([shares, shares[:, -1:]])
        averaging = f",\naveraged over spans of {number(edges[1], 3)}"
    height = min(1.0, max(_stack_height(occupancies), least_height(line._answers)))
    if height < 1:
        main = int(layers[:, 0].argmax())
        names.insert(0, names.pop(main))
        others = np.delete(layers, main, axis=0)
        layers = np.vstack([1 - others.sum(axis=0), others])
    slivers = [_slivers(t, layer / height, is_stepped) for layer in layers]
    labels = [
        name + _remark(layer.max() / height, len(k), is_crowded)
        for name, layer, k in zip(names, layers, slivers, strict=True)
    ]
    areas = ax.stackplot(t, layers, labels=labels, step="post" if is_stepped else None, linewidth=0)
    for area, layer, top, k in zip(areas, layers, np.cumsum(layers, axis=0), slivers, strict=True):
        if 0 < len(k) <= _MOST_MARKS:
            ax.vlines(t[k], top[k] - layer[k], top[k], area.get_facecolor(), linewidth=1)
    ax.set_ylim(1 - height, 1)
    ax.set_ylabel("probability" + " (top of the stack)" * (height < 1) + averaging)
    legend_beside(ax, areas[::-1], key)
    return ax


def _remark(height: float, slivers: int, is_crowded: bool) -> str:
    """What the legend says of a layer that fills this share of the plot, with such narrow peaks."""
    if height < _THIN:
        return "\n(too thin to see)"
    if is_crowded or slivers > _MOST_MARKS:
        return "\n(too many peaks to draw)"
    return "\n(narrow peaks widened)" * bool(slivers)


def _stack_height(occupancies: Array) -> float:
    """How much of the stack to show, from its top."""
    least = float(occupancies.min(axis=1).max())
    return 1.25 * (1 - least) if _NEARLY_ALWAYS <= least < 1 - _ROUND_OFF else 1.0


def _traced(line: Timeline, end: float, masks: list[Array]) -> tuple[Array, Array, bool]:
    """The times to draw, the curves there as rows, and whether they are steps.

    With no `masks`, there is a curve for each of the model's states.
    """
    jumps, t = line._answers.jumps(end, _MOST_JUMPS), np.linspace(0, end, _POINTS + 1)
    is_stepped = jumps is not None and line._process.step is not None
    if jumps is not None:  # among densities, a time just before each jump makes it upright
        before = np.maximum(jumps - _INSTANT * end, 0)
        t = np.union1d(jumps, [0, end] if is_stepped else np.append(t, before))
    elif line._process.step is not None:  # Even times could all meet a cycle at the same point.
        t[1:-1] += np.random.default_rng(0).uniform(-0.4, 0.4, _POINTS - 1) * t[1]
    if not is_stepped:
        t = np.union1d(t, end * _EARLY)
        t = np.union1d(t, peak_times(line._process, masks, t))
    if masks:
        return t, sketched(line._answers, masks, t), is_stepped
    memory = 48.0 * len(t) * len(line._model.states)
    current_limits().require("Stacking every state", "Name the states to plot", memory=memory)
    rows = sketched(line._answers, masks, t, lambda rows: _stack_height(line._by_state(rows.T).T))
    return t, line._by_state(rows.T).T, is_stepped


def _peaks(layer: Array) -> int:
    """How often a layer rises and then falls, by enough to be seen."""
    moves = np.diff(layer)
    rises = moves[abs(moves) > 2 * _THIN] > 0
    return int(np.count_nonzero(rises[:-1] & ~rises[1:]))


def _slivers(t: Array, layer: Array, is_stepped: bool) -> Array:
    """The places of a layer's peaks that are too narrow to see as areas."""
    heights = layer[:-1] if is_stepped else (layer[:-1] + layer[1:]) / 2
    area, reach = np.append(0, np.cumsum(heights * np.diff(t))), 2 * t[-1] / _POINTS
    before, after = np.maximum(t - reach, 0), np.minimum(t + reach, t[-1])
    nearby = (np.interp(after, t, area) - np.interp(before, t, area)) / (after - before)
    is_peak = (np.diff(layer, prepend=0) > 0) & (np.diff(layer, append=np.inf) <= 0)
    return np.flatnonzero(is_peak & (layer > 2 * nearby + _THIN))


def _layers(
    line: Timeline, t: Array, occupancies: Array, ax: Axes
) -> tuple[list[str], str | None, Array, list[Array]]:
    """The names, their key, the occupancies and the masks of the states that can be reached.

    If the states are many, the lesser ones make one layer.
    """
    states, shown = line._model.states, np.unique(line._process.states)
    layers, others = occupancies[shown], []
    if len(shown) > _MOST_LAYERS:
        order = np.argsort(-(layers[:, :-1] @ np.diff(t)), kind="stable")
        kept, merged = np.sort(order[: _MOST_LAYERS - 1]), order[_MOST_LAYERS - 1 :]
        shown, others = shown[kept], [f"{len(merged):,} others"]
        layers = np.vstack([layers[kept], layers[merged].sum(axis=0)])
    names, key = _labels(line, [[states[k]] for k in shown.tolist()], ax)
    masks = [line._process.states == k for k in shown]
    masks += [~np.any(masks, axis=0)] * len(others)
    return [*names, *others], key, layers, masks


def _labels(line: Timeline, groups: list[list], ax: Axes) -> tuple[list[str], str | None]:
    """Each group's name in the legend, and the legend's title if the names need a key.

    A single state of an imported model is named by its variables, if the legend has room for that.
    """
    plain = [as_text(shortened(", ".join(map(str, group)), _LONGEST_LABEL)) for group in groups]
    names, key = state_names(record_of(line._model), (each[0] for each in groups if len(each) == 1))
    letters = max(20, int(_LETTERS_PER_INCH * ax.bbox.width / ax.figure.dpi))

    def wrapped(text: str) -> str:
        return as_text(textwrap.fill(printable(text), letters, subsequent_indent="    "))

    labels = [
        wrapped(names[group[0]]) if len(group) == 1 and group[0] in names else label
        for group, label in zip(groups, plain, strict=True)
    ]
    title = key and wrapped(key)
    lines = sum(len(text.splitlines()) for text in [*labels, title or ""])
    return (labels, title) if lines * _LEAST_LINE <= height_in_points(ax) else (plain, None)
