"""Legends that keep clear of the data, and names cut to fit them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from hybrid.display.fonts import add_fonts
from hybrid.display.text import printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_LINE_HEIGHT = 1.5
"""The height of a line of a legend, in units of its font size."""


def shortened(name: object, longest: int) -> str:
    """A name of at most `longest` characters. The middle goes, since names often differ last."""
    text, tail = printable(name), longest // 3
    return text if len(text) <= longest else f"{text[: longest - tail - 3]}...{text[-tail:]}"


def height_in_points(ax: Axes) -> float:
    """The height of the axes, as they stand before any automatic layout."""
    return float(72 * ax.bbox.height / ax.figure.dpi)


def legend_beside(ax: Axes, handles: Sequence[Artist], title: str | None = None) -> None:
    """Put a legend to the right of the axes, in smaller type and more columns if it is long."""
    lines = sum(1 + str(each.get_label()).count("\n") for each in handles) + bool(title)
    room = height_in_points(ax) / _LINE_HEIGHT
    size = min(9.0, max(6.0, room / max(lines, 1)))
    ax.legend(
        handles=handles,
        title=title,
        frameon=False,
        fontsize=size,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=max(1, math.ceil(lines * size / room - 0.2)),
    )
    add_fonts(ax)


def legend_above_data(ax: Axes) -> None:
    """Put the legend of a plot of probabilities in a band of its own, above the highest curve."""
    from matplotlib.ticker import MaxNLocator

    count, size = len(ax.get_legend_handles_labels()[0]), 9.0
    band = min(0.6, (count * _LINE_HEIGHT + 1.5) * size / height_in_points(ax))
    top = ax.dataLim.y1 if 0 < ax.dataLim.y1 < 0.5 else 1.0
    ax.set_yticks(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, top))
    top = ax.get_yticks()[-1]
    ax.set_ylim(0, top / (1 - band))
    ax.spines["left"].set_bounds(0, top)
    ax.legend(frameon=False, fontsize=size, loc="upper left")
    add_fonts(ax)
