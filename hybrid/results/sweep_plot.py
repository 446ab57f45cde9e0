"""The plot of a sweep: a property's value against a parameter."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.display.curves import label_axes
from hybrid.display.figures import as_text
from hybrid.display.keys import legend_beside
from numeric.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_sweep(
    frame: Any, parameters: list[str], query: str, ax: Axes, title: str | None = None
) -> Axes:
    """The value against the first parameter, with a curve for each combination of the others.

    A parameter whose values grow by ratios gets a logarithmic axis. The value then gets one too,
    if it is positive and spans a factor of 100.
    """
    first, *others = parameters
    frame = frame.sort_values(first)
    for key, rows in frame.groupby(others) if others else [((), frame)]:
        label = ", ".join(f"{name} = {value:g}" for name, value in zip(others, key, strict=True))
        ax.plot(rows[first], rows["value"].astype(float), ".-", label=as_text(label))
    if _grows_by_ratios(np.unique(frame[first].to_numpy(float))):
        ax.set_xscale("log")
        values = frame["value"].to_numpy(float, na_value=np.nan)
        if len(values := values[np.isfinite(values)]) and 0 < values.min() <= values.max() / 100:
            ax.set_yscale("log")
    label_axes(ax, first, as_text(query), title)
    ax.set_xlabel(as_text(first))
    ax.yaxis.label.set_wrap(True)
    if others:
        legend_beside(ax, ax.lines)
    return ax


def _grows_by_ratios(values: Array) -> bool:
    """Whether sorted values span a factor of 10, and lie more evenly on a logarithmic axis."""
    if len(values) < 3 or not 0 < values[0] <= values[-1] / 10:
        return False
    gaps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(ratios.max() / ratios.sum() < gaps.max() / gaps.sum())
