"""The plot of a distribution of the total, whether it was solved in floats or exactly."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.display.figures import as_text, axes_for
from hybrid.display.fonts import add_fonts
from hybrid.display.framing import GUIDE_STYLE, add_guide, arrange, axes_of, hold
from hybrid.display.labels import add_label
from hybrid.display.notes import add_heading, add_note
from hybrid.display.subject import LEFT_OUT, Curves, Subject
from hybrid.display.tracing import CURVE_POINTS, Tracer, midpoints, thinned
from hybrid.errors import QueryError, quote, suggest
from numeric.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = {
    "pmf": "probability",
    "pdf": "density",
    "cdf": "P(arrived with total ≤ r)",
    "sf": "P(total > r)",
    "survival": "P(total > r)",
    "hazard": "hazard",
}
_MOST_STEMS = 120
_LEAST_NEIGHBOURS = 4
"""So many pairs of adjacent masses outline a curve, which can be held against a density."""
_BINS = 60
_CUMULATIVE = ("cdf", "sf", "survival")


def label_axes(ax: Axes, reward: str, quantity: str | None, title: str | None) -> None:
    """Label both axes, set the title unless there is one, and add a legend if curves are named."""
    add_label(ax.xaxis, f"total {as_text(reward)}, r")
    if quantity is not None:
        add_label(ax.yaxis, quantity)
    ax.spines[["top", "right"]].set_visible(False)
    if title and not ax.get_title():
        # Matplotlib's own wrapping is at the figure's edge, which lets a title cover the next one.
        letters = max(30, int(14 * ax.bbox.width / ax.figure.dpi))
        # Lines of about equal length leave no word alone on the last.
        even = len(title) // math.ceil(len(title) / letters) + 10
        ax.set_title(as_text(textwrap.fill(title, min(letters, even))), fontsize="medium")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize="small", loc="best")
    add_fonts(ax)


def draw_total(
    subject: Subject,
    kind: str | None,
    ax: Axes | None,
    log: bool,
    marks: dict[float, float],
    style: dict[str, Any],
) -> Axes:
    """Draw the subject, and mark some quantiles. `marks` has each of them by its level."""
    from hybrid.display.ticks import tick_totals

    total, is_lattice, (start, end) = subject.total, subject.is_lattice, subject.span
    if kind in (None, "pmf", "pdf"):
        kind = "pmf" if is_lattice else "pdf"
    if not isinstance(kind, str) or kind not in KINDS:
        raise QueryError(f"Unknown kind of plot {quote(kind)}. {suggest(kind, KINDS)}")
    end = end if end > start else start + max(1.0, 1e-6 * abs(start))
    atoms = subject.atoms(end)
    if "label" in style:
        style = style | {"label": as_text(style["label"])}
    ax = axes_for(ax)
    is_cumulative, name = kind in _CUMULATIVE, style.get("label", "")
    own = ax if is_cumulative else axes_of(ax, is_lattice)
    if own is not ax:  # the colours and the legend belong to `ax`
        sample = ax.plot([], [], **style)[0]
        style = style if {"c", "color"} & set(style) else style | {"color": sample.get_color()}
    step = None
    if atoms is None:
        color, step = _draw_binned(total, kind, own, start, end, style), (end - start) / _BINS
    elif is_lattice:
        color, step = _draw_lattice(total, kind, own, atoms, (start, end), log, style)
    else:
        tracer = Tracer(total, atoms, log)
        atoms = atoms[total.pmf(atoms) > 1e-6 * total.reach_probability * subject.rest]
        color, remarks = _draw_continuous(tracer, kind, own, atoms, (start, end), style)
        for topic, value in remarks:
            add_note(ax, topic, value, color, name)
    line = own.lines[-1]
    if log and not (np.asarray(line.get_ydata()) > 0).any():
        add_note(ax, "not on this logarithmic axis:", "0 throughout", color, name)
    if not is_cumulative:
        hold(own, is_lattice, step)
    given, is_dots = subject.given, line.get_linestyle() == "None"
    if atoms is None and kind in ("pmf", "hazard"):
        given = f" in bins of {step:.3g}{given}"
    elif step not in (None, 1) and not is_dots:  # A line would pass for a rate per unit.
        given = f" per step of {step:.3g}{given}"
    quantity = KINDS[kind] + given
    if own is not ax:
        sample.set(marker=line.get_marker(), ms=line.get_markersize(), ls=line.get_linestyle())
        add_label(own.yaxis, quantity + (" (dots)" if is_dots else " (curve)"))
    label_axes(ax, subject.reward, quantity if own is ax else None, subject.title)
    if not (is_cumulative or is_lattice) and atoms is not None and len(atoms):
        _draw_atoms(subject, kind, ax, atoms, log, color)

    for level, quantile in marks.items():
        percent = f"{100 * level:.10g}%"
        if start <= quantile <= end:
            add_heading(ax, f"{percent}: {total_text(quantile)}", color, quantile)
            add_guide(ax, quantile, color=color, **GUIDE_STYLE)
        elif not math.isnan(quantile):
            value = total_text(quantile).replace("inf", "∞")
            add_note(ax, f"{percent}, off the plot:", value, color, name)
    if subject.below_zero is not None:
        if start < 0 <= end:
            add_guide(ax, 0, color="0.5", linewidth=0.8, zorder=0)
        add_note(ax, "P(total < 0) =", chance_text(subject.below_zero), color, name)
    _note_unseen(subject, kind, ax, end, color, name)
    tick_totals(ax, is_lattice and atoms is not None and not (atoms % 1).any())
    arrange(ax, log, is_cumulative)
    return ax


def chance_text(chance: float) -> str:
    """A probability to 3 digits. One just below 1 reads `1 - 2e-05`, so as not to look certain."""
    shown = f"{chance:.3g}"
    return f"1 - {1 - chance:.2g}" if shown == "1" and chance < 1 - 1e-7 else shown


def total_text(total: float) -> str:
    """A total to 4 digits, or to the nearest whole number if that is about as short."""
    return f"{total:.0f}" if 1e4 <= abs(total) < 1e7 else f"{total:.4g}"


def _note_unseen(subject: Subject, kind: str, ax: Axes, end: float, color: Any, name: str) -> None:
    """Say what the plot leaves out: paths that miss the target, and arrivals beyond its edge."""
    total = subject.total
    # Unlike 1 - reach, this is found without subtraction, and is 0 if every path arrives.
    missed, reach = float(total.sf(np.inf)), total.reach_probability
    if missed > 0:
        chance = f"1 - {reach:.2g}" if 0 < reach < 1e-3 else chance_text(missed)
        add_note(ax, f"{subject.missing}:", chance, color, name)
        if kind in _CUMULATIVE and (kind == "cdf" or missed > 1e-3 * total.sf(end)):
            ax.axhline(reach if kind == "cdf" else missed, color=color, **GUIDE_STYLE)
    # The little that every plot leaves out is named only where it could pass for a miss.
    later = reach - float(total.cdf(end))
    if later > reach * subject.rest * (1e-4 if missed > 0 else 1.1 * LEFT_OUT):
        note_later(ax, end, later, color, name)


def note_later(ax: Axes, end: float, chance: float, color: Any, name: str) -> None:
    """Note the chance of arriving beyond the `end` of a curve."""
    topic, in_common = f"arrives beyond {total_text(end)}:", "arrives beyond the curve:"
    add_note(ax, topic, chance_text(chance), color, name, in_common)


def _draw_atoms(subject: Subject, kind: str, ax: Axes, atoms: Array, log: bool, color: Any) -> None:
    """Draw the atoms beside a density or a hazard rate, against an axis of their own."""
    values, quantity = subject.total.pmf(atoms), "P(total = r)"
    if kind == "hazard":
        values, quantity = values / (values + subject.total.sf(atoms)), "P(total = r | total ≥ r)"
    own = axes_of(ax, is_mass=True)
    _stems(own, *thinned(atoms, values, log), not log, {"color": color, "markersize": 5})
    hold(own, is_mass=True)
    if own is not ax:
        add_label(own.yaxis, f"{quantity}{subject.given} (dots)")


def _member(total: Curves, kind: str) -> Any:
    return getattr(total, "sf" if kind == "survival" else kind)


def _draw_lattice(
    total: Curves,
    kind: str,
    ax: Axes,
    atoms: Array,
    span: tuple[float, float],
    log: bool,
    style: dict,
) -> tuple[Any, float | None]:
    """Draw steps, or stems for masses and hazards unless they are many.

    Returns the colour, and the lattice's step if the values lie close enough to outline a curve.
    """
    start, end = span
    atoms = atoms if len(atoms) else np.array([end])
    values = _member(total, kind)(atoms)
    if kind in _CUMULATIVE:
        if atoms[0] > start:
            atoms, values = np.append(start, atoms), np.append(_member(total, kind)(start), values)
        if total.pmf(end) > 0 and total.cdf(end) >= total.reach_probability * (1 - 1e-12):
            end += 0.1 * (end - start)  # The last jump of all is followed by its level.
        steps: dict = {"drawstyle": "steps-post"} | style
        corners = thinned(np.append(atoms, end), np.append(values, values[-1]), log)
        return ax.plot(*corners, **steps)[0].get_color(), None
    if np.count_nonzero(values > 0) < 2:  # A lone dot gives the axis no scale.
        ax.update_datalim([(start, 1), (end, 1)], updatey=False)
    is_even = len(atoms) > 1 and np.ptp(np.diff(atoms)) < 1e-6 * (atoms[1] - atoms[0])
    step = float(f"{atoms[1] - atoms[0]:.6g}") if is_even else None
    has_mass = values > 0
    neighbours = np.count_nonzero(has_mass[1:] & has_mass[:-1])
    outlined = step if neighbours >= max(_LEAST_NEIGHBOURS, has_mass.sum() / 2) else None
    if is_even and np.count_nonzero(values) > _MOST_STEMS:
        rises = np.diff(values)
        turns = (rises[1:] * rises[:-1] < 0) & (abs(rises[1:]) > 0.1 * values[1:-1])
        if turns.mean() > 0.2:  # Steps that go up and down so often would merge into a blot.
            dots = thinned(atoms[has_mass], values[has_mass], log)
            return _stems(ax, *dots, False, {"markersize": 2} | style), outlined
        steps = {"drawstyle": "steps-mid"} | style
        return ax.plot(*thinned(atoms, values, log), **steps)[0].get_color(), step
    return _stems(ax, *thinned(atoms[has_mass], values[has_mass], log), not log, style), outlined


def _draw_binned(total: Curves, kind: str, ax: Axes, start: float, end: float, style: dict) -> Any:
    """Draw atoms that are too many to list: as a curve, or as a histogram. Returns the colour."""
    is_curve = kind not in ("pmf", "hazard")
    points = np.linspace(start, end, CURVE_POINTS if is_curve else _BINS + 1)
    cdf = np.maximum.accumulate(total.cdf(points))
    if is_curve:
        return ax.plot(points, cdf if kind == "cdf" else 1 - cdf, **style)[0].get_color()
    values = np.diff(cdf, prepend=min(cdf[0], total.cdf(2 * start - points[1])) if start else 0)
    if kind == "hazard":
        at_risk = values + (1 - cdf)
        values = np.divide(values, at_risk, out=np.full(len(values), np.nan), where=at_risk > 0)
    steps: dict = {"drawstyle": "steps-pre"} | style
    return ax.plot(points, values, **steps)[0].get_color()


def _stems(ax: Axes, points: Array, values: Array, with_lines: bool, style: dict) -> Any:
    """Draw a dot for each value, and if asked a line down to 0. Returns the colour."""
    dots: dict = {"marker": "o", "markersize": 3.5, "linestyle": "none"} | style
    color = ax.plot(points, values, **dots)[0].get_color()
    if with_lines:
        ax.vlines(points, 0, values, color=color, linewidth=1, alpha=0.6)
    return color


def _draw_continuous(
    tracer: Tracer, kind: str, ax: Axes, atoms: Array, span: tuple[float, float], style: dict
) -> tuple[Any, list[tuple[str, str]]]:
    """Draw a curve, which jumps at the `atoms` if it is cumulative.

    Returns the colour, and the topic and value of each note that the curve needs.
    """
    (start, end), curve, remarks = span, _member(tracer.total, kind), []
    points = midpoints(start, end)
    if kind in _CUMULATIVE:  # a point beside each atom draws its jump
        before = np.maximum(atoms - 1e-9 * max(abs(start), abs(end)), start)
        points = np.unique(np.concatenate([[start, end] if start else [0], points, atoms, before]))
        return ax.plot(*tracer.traced(curve, points), **style)[0].get_color(), []
    points, values = tracer.traced(curve, tracer.with_edges(points, span), is_rate=True)
    if tracer.is_too_fine(points):
        points = np.linspace(start, end, _BINS + 1)
        values, style = (
            tracer.averages(points, kind == "hazard"),
            {"drawstyle": "steps-pre"} | style,
        )
        remarks.append(
            ("too fine to draw, so averaged over bins of", total_text(points[1] - start))
        )
    elif (early := tracer.mass_between(start, points[0])) > 2 * LEFT_OUT * tracer.mass:
        remarks.append(("in a higher peak before the curve:", chance_text(early)))
    return ax.plot(points, values, **style)[0].get_color(), remarks
