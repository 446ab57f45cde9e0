"""Where the ticks of a plot go, and how they read. Importing this module loads Matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import (
    AutoLocator,
    Locator,
    LogFormatterSciNotation,
    LogLocator,
    ScalarFormatter,
)

_STEPS = [1, 2, 5, 10]


class _UpTo(Locator):
    """The ticks of another locator, without those above `most`."""

    def __init__(self, ticks: Locator, most: float) -> None:
        self.ticks, self.most = ticks, most

    def set_axis(self, axis: Any) -> None:
        super().set_axis(axis)
        self.ticks.set_axis(axis)

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return self.ticks.nonsingular(v0, v1)

    def __call__(self) -> Any:
        ticks = np.asarray(self.ticks())
        return ticks[ticks <= self.most * (1 + 1e-9)]


class _LogLabels(LogFormatterSciNotation):
    """Powers of ten, or plain decimals if the axis is so short that it has labels between them."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        label = super().__call__(x, pos)
        low, high = self.axis.get_view_interval()  # type: ignore[union-attr]
        return f"{x:.4g}" if label and 1e-4 < low < high < min(1e3 * low, 1e4) else label


def tick_heights(ax: Axes, is_probability: bool) -> None:
    """Tick the vertical axis. That of a probability stops at 1, whatever room the notes take."""
    most = 1 if is_probability else np.inf
    if ax.get_yscale() == "log":
        ax.yaxis.set_major_locator(_UpTo(LogLocator(), most))
        ax.yaxis.set_minor_locator(_UpTo(LogLocator(subs="auto"), most))
        ax.yaxis.set_major_formatter(_LogLabels())
        ax.yaxis.set_minor_formatter(_LogLabels(labelOnlyBase=False))
    else:
        ax.yaxis.set_major_locator(_UpTo(AutoLocator(), most))
        _show_powers_of_ten(ax.yaxis)


def tick_totals(ax: Axes, is_whole: bool, is_narrow: bool = False) -> None:
    """Tick the horizontal axis at round totals, unless the user has chosen its ticks.

    An axis that `is_narrow`, since a legend stands beside it, gets fewer.
    """
    if isinstance(locator := ax.xaxis.get_major_locator(), AutoLocator):
        locator.set_params(steps=_STEPS, integer=is_whole)
        if is_narrow:
            locator.set_params(nbins=int(np.clip(0.6 * ax.xaxis.get_tick_space(), 2, 6)))
    _show_powers_of_ten(ax.xaxis)
    if isinstance(formatter := ax.xaxis.get_major_formatter(), ScalarFormatter):
        formatter.set_powerlimits((-5, 5))  # Labels of six digits would run into each other.


def _show_powers_of_ten(axis: Any) -> None:
    if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
        formatter.set_useMathText(True)
