"""Each transition's fitted cumulative incidence, drawn over the empirical one."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.display.figures import as_text
from hybrid.display.fonts import add_fonts
from hybrid.display.keys import shortened
from hybrid.distributions.parts import cumulative
from hybrid.distributions.race import outcomes
from hybrid.errors import QueryError, collected_warnings, quote, suggest
from hybrid.fitting.estimates import Estimates, FittedTransition
from hybrid.fitting.estimation import estimate
from hybrid.fitting.stays import Stays
from hybrid.fitting.summary import law_in_brief
from numeric.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 36
_POINTS = 400
_PANEL_INCHES = (3.6, 2.9)
_LONGEST_NAME = 38
_LONGEST_LINE = 44


def draw_fit(stays: Stays, estimates: Estimates, pairs: Any) -> Figure:
    """As `Fit.plot`."""
    from matplotlib import pyplot

    shown = _chosen(stays, estimates, pairs)
    with collected_warnings():
        found = estimate(stays, family="empirical", form="mixture", seed=0, progress=False)
    empirical = {(each.source, each.destination): each for each in found.transitions}
    width = len(shown) if len(shown) <= 3 else math.ceil(math.sqrt(len(shown)))
    height = math.ceil(len(shown) / width)
    size = (max(4.5, width * _PANEL_INCHES[0]) + 0.9, height * _PANEL_INCHES[1] + 0.6)
    figure = pyplot.figure(figsize=size, layout="constrained")
    for k, each in enumerate(shown, 1):
        ax = figure.add_subplot(height, width, k)
        _draw_panel(ax, stays, estimates, each, empirical[each.source, each.destination])
    time = "time in the state" + (f" ({stays.unit})" if stays.unit else "")
    figure.supxlabel(as_text(time), fontsize="medium")
    figure.legend(handles=ax.lines, loc="outside right upper", frameon=False, fontsize="small")
    figure.supylabel("probability of having left this way", fontsize="medium")
    if pairs is None and len(shown) < len(estimates.transitions):
        figure.suptitle(f"The {len(shown)} most frequent of {len(estimates.transitions):,}")
    add_fonts(figure)
    return figure


def _chosen(stays: Stays, estimates: Estimates, pairs: Any) -> list[FittedTransition]:
    if pairs is None:
        frequent = sorted(estimates.transitions, key=lambda each: -each.count)[:MOST_PANELS]
        return sorted(frequent, key=lambda each: (each.source, each.destination))
    known = {
        (stays.states[t.source], stays.states[t.destination]): t for t in estimates.transitions
    }
    try:
        chosen = [known[tuple(pair)] for pair in pairs]
    except KeyError as missing:
        pair = missing.args[0]
        raise QueryError(
            f"The fit has no transition {quote(pair)}. Give a list of pairs (from, to). "
            + suggest(pair, known)
        ) from None
    except TypeError:
        chosen = []
    if not 0 < len(chosen) <= MOST_PANELS:
        raise QueryError(
            f"`transitions` is {quote(pairs)}. Give a list of 1 to {MOST_PANELS} pairs (from, to)."
        )
    return chosen


def _draw_panel(
    ax: Axes,
    stays: Stays,
    estimates: Estimates,
    fitted: FittedTransition,
    empirical: FittedTransition,
) -> None:
    """The empirical curve stops at the longest stay in the state, since the data say no more."""
    is_here = stays.source == fitted.source
    longest = float(stays.duration[is_here].max())
    ends = stays.duration[is_here & (stays.destination == fitted.destination)]
    jumps = np.quantile(ends, np.linspace(0, 1, 2 * _POINTS), method="nearest")
    reach = 1.05 * longest or 1.0
    t = np.union1d(np.linspace(0, reach, _POINTS), [*jumps, longest])
    t = np.union1d(t, t * (1 - 1e-9))  # so that each jump is upright
    seen = t[t <= longest]
    steps = empirical.probability * cumulative(empirical.law, seen)
    ax.step(seen, steps, where="post", color="0.55", linewidth=2.5, label="data")
    ax.plot(t, _incidence(estimates, fitted, t), linewidth=1.3, label="fitted")
    ax.set_title(_heading(stays, fitted), fontsize="medium", pad=6 + 11 * len(law := _law(fitted)))
    ax.annotate(
        "\n".join(law),
        (0.5, 1),
        (0, 3),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="center",
        va="bottom",
        fontsize="small",
        color=ax.lines[-1].get_color(),
    )
    ax.set(xlim=(-0.01 * reach, reach), ylim=(0, 1.05 * ax.dataLim.y1 or 1))
    ax.spines[["top", "right"]].set_visible(False)


def _heading(stays: Stays, fitted: FittedTransition) -> str:
    """The transition and its count, on two lines if the names are long."""
    source, destination = (
        shortened(stays.states[k], _LONGEST_NAME - 8) for k in (fitted.source, fitted.destination)
    )
    rest = f"→ {destination} (n = {fitted.count:,})"
    gap = " " if len(source) + len(rest) < _LONGEST_NAME else "\n"
    return as_text(source) + gap + as_text(rest)


def _law(fitted: FittedTransition) -> list[str]:
    """The fitted law, as lines that fit over a panel."""
    law = law_in_brief(fitted)
    text = "clock: " * fitted.is_clock + ("at once" if law == "0" else law)
    return textwrap.wrap(text, _LONGEST_LINE)


def _incidence(estimates: Estimates, transition: FittedTransition, t: Array) -> Array:
    """The probability that a stay has ended by this transition within each time."""
    law = transition.law
    if transition.is_clock:
        rivals = [each for each in estimates.transitions if each.source == transition.source]
        law = outcomes(tuple(each.law for each in rivals))[rivals.index(transition)].law
    return transition.probability * cumulative(law, t)
