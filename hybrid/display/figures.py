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


def picture_html(
    draw: Callable[[Axes], object], size: tuple[float, float], description: str
) -> str:
    """An `<img>` tag that holds what `draw` draws.

    The figure is made without `pyplot`, so that a notebook does not show it a second time.
    """
    from matplotlib.figure import Figure

    figure, content = Figure(figsize=size), io.BytesIO()
    draw(figure.subplots())
    save_figure(figure, content, "png", dpi=100, bbox_inches="tight", metadata={"Software": None})
    source = base64.b64encode(content.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{source}">'
