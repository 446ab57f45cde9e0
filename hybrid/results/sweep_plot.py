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

_MOST_PLAIN_CURVES = 10
"""More curves take their colours from a scale, in order, and neighbours differ by their markers."""
_OFF_THE_SCALE = (
    ("infinite", np.isposinf, "^", 1),
    ("minus infinity", np.isneginf, "v", 0),
    ("failed", np.isnan, "x", 0),
)
"""Each kind of point that has no place: its name, test, marker, and the edge that it is put on."""


def draw_sweep(
    frame: Any, parameters: list[str], query: str, ax: Axes, title: str | None = None
) -> Axes:
    """The value against the first parameter that varies, with a curve for each setting of the rest.

    A parameter whose values grow by ratios gets a logarithmic axis. So does the value, if it is
    positive and spans a factor of 100. A point with no finite value is marked on the frame.
    """
    first = next((name for name in parameters if frame[name].nunique() > 1), parameters[0])
    others = [name for name in parameters if name != first]
    answers = frame["value"].dropna()
    is_verdict = len(answers) > 0 and all(isinstance(each, bool | np.bool_) for each in answers)
    frame = frame.assign(value=frame["value"].to_numpy(float, na_value=np.nan)).sort_values(first)
    groups = list(frame.groupby(others)) if others else [((), frame)]
    handles, on_frame = [], ax.get_xaxis_transform()
    for k, (key, rows) in enumerate(groups):
        x, y = rows[first].to_numpy(float), rows["value"].to_numpy()
        label = ", ".join(f"{name} = {value:g}" for name, value in zip(others, key, strict=True))
        style = _style(k, len(groups))
        if is_verdict:  # Nothing lies between true and false, and each curve needs its own row.
            y, style["linestyle"] = y + 0.4 * (0.5 - (k + 0.5) / len(groups)), "none"
        (curve,) = ax.plot(x, y, label=as_text(label), **style)
        handles += [curve] * bool(others)
        for _, test, marker, edge in _OFF_THE_SCALE:
            if len(at := x[test(y)]):
                (marks,) = ax.plot(at, np.full(len(at), edge), marker, transform=on_frame)
                marks.set(color=curve.get_color(), clip_on=False)
    values = frame["value"].to_numpy()
    _scale(ax, np.unique(frame[first].to_numpy(float)), values[np.isfinite(values)], is_verdict)
    label_axes(ax, first, as_text(query), title)
    ax.set_xlabel(as_text(first))
    ax.yaxis.label.set_wrap(True)
    for name, test, marker, _ in _OFF_THE_SCALE:
        if count := int(test(values).sum()):
            label = f"{name}: {count:,} point{'s' * (count > 1)}"
            handles += ax.plot([], [], marker, color="0.3", label=label)
    if handles:
        legend_beside(ax, handles)
    return ax


def _style(k: int, count: int) -> dict[str, Any]:
    """The colour and the marker of the curve `k` of `count`."""
    from matplotlib import colormaps

    if count <= _MOST_PLAIN_CURVES:
        return {"color": f"C{k}", "marker": "."}
    color = colormaps["viridis"](0.9 * k / (count - 1))
    return {"color": color, "marker": "osD*P"[k % 5], "markersize": 4}


def _scale(ax: Axes, settings: Array, values: Array, is_verdict: bool) -> None:
    """Choose each axis's scale, from the parameter's sorted `settings` and the finite `values`."""
    ax.ticklabel_format(useOffset=False)  # A reliability must read 0.9999998, and not 8.
    if _grows_by_ratios(settings):
        ax.set_xscale("log")
    elif settings[0] == 0 and _grows_by_ratios(settings[1:]):
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(settings[1])))
        ax.autoscale(axis="x")
    if is_verdict:
        ax.set_yticks([0, 1], ["false", "true"])
        ax.set_ylim(-0.5, 1.5)
    elif not len(values):
        ax.set_yticks([])
    elif 0 < values.min() <= values.max() / 100:
        ax.set_yscale("log")


def _grows_by_ratios(values: Array) -> bool:
    """Whether sorted values span a factor of 10, and lie more evenly on a logarithmic axis."""
    if len(values) < 3 or not 0 < values[0] <= values[-1] / 10:
        return False
    gaps, ratios = np.diff(values), np.diff(np.log(values))
    return bool(ratios.max() / ratios.sum() < gaps.max() / gaps.sum())
