"""The geometry of the chart on which a reader moves along the cdf."""

from dataclasses import dataclass

import numpy as np

from validation.report.lookup import Lookup, round_points

_TICK_LETTERS, _LONGEST_TICK = 32, 8


@dataclass(frozen=True)
class Chart:
    """A curve and its ticks, in percent of the chart's width and height from its top left.

    Attributes:
        points: The curve, as an SVG polyline takes it.
        top: The probability at the upper edge.
        across: The place and the text of each tick of the totals.
        up: The same for the probabilities.
    """

    points: str
    top: float
    across: list[tuple[float, str]]
    up: list[tuple[float, str]]


def _ticks(start: float, end: float) -> list[tuple[float, str]]:
    """Round totals with their text, as many as fit side by side on a phone."""
    for most in (6, 4, 2):
        totals = round_points(start, end, most).tolist()
        plain = [f"{r:.12g}" for r in totals]
        powers = [
            np.format_float_scientific(r, trim="-", exp_digits=1).replace("+", "") if r else "0"
            for r in totals
        ]
        for texts in (plain, powers):
            if all(len(x) <= min(_LONGEST_TICK, _TICK_LETTERS / len(texts)) for x in texts):
                return list(zip(totals, texts, strict=True))
    return list(zip(totals, plain, strict=True))


def chart_of(table: Lookup) -> Chart:
    """The chart of a table. Its height shrinks to fit a target that is seldom reached."""
    start, end = table.shown
    reach = table.reach[1]
    top = 1.05 * (reach if 1e-280 < reach < 0.2 else 1.0)
    is_shown = (table.totals >= start) & (table.totals <= end)
    middle = (table.low + table.high) / 2
    heights = np.column_stack([middle - (table.high - table.before), middle])[is_shown].ravel()
    x = 100 * (np.repeat(table.totals[is_shown], 2) - start) / (end - start)
    y = 100 * (1 - np.clip(heights / top, 0, 1))
    corners = dict.fromkeys(f"{a:.2f},{b:.2f}" for a, b in zip(x, y, strict=True))
    across = [(round(100 * (r - start) / (end - start), 2), text) for r, text in _ticks(start, end)]
    up = [(round(100 * (1 - p / top), 2), f"{p:g}") for p in round_points(0, top, 6).tolist()]
    return Chart(" ".join(corners), top, across, up)
