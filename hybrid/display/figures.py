"""What every picture needs from Matplotlib, which is loaded only when one is drawn."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from typing import TYPE_CHECKING

from hybrid.display.fonts import save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def as_text(name: object) -> str:
    """A name that Matplotlib shows as it is: not as mathematics, and not hidden from a legend."""
    text = str(name).replace("$", r"\$")
    return "\u200b" + text if text.startswith("_") else text


def axes_for(ax: Axes | None, size: tuple[float, float] = (6.4, 3.8)) -> Axes:
    """The user's axes, or else those of a new figure whose `size` is in inches."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def picture_uri(draw: Callable[[Axes], object], size: tuple[float, float], form: str) -> str:
    """What `draw` draws, as a data URI in the format `"png"` or `"svg"`. `size` is in inches.

    The figure is made without `pyplot`, so that a notebook does not show it a second time. It
    holds no date and no random names, so the same picture always gives the same text.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure, content = Figure(figsize=size, layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    kind, stamp = {"png": ("png", "Software"), "svg": ("svg+xml", "Date")}[form]
    with rc_context({"svg.hashsalt": "smrm"}):
        save_figure(figure, content, form, dpi=100, metadata={stamp: None})
    return f"data:image/{kind};base64,{base64.b64encode(content.getvalue()).decode()}"


def picture_html(
    draw: Callable[[Axes], object], size: tuple[float, float], description: str
) -> str:
    """An `<img>` tag for a notebook, which holds what `draw` draws."""
    return f'<img alt="{description}" src="{picture_uri(draw, size, "png")}">'
