"""A policy's rules in words, and as a picture."""

from __future__ import annotations

import itertools
import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hybrid.display.figures import as_text, axes_for, picture_html
from hybrid.display.fonts import add_fonts
from hybrid.display.keys import height_in_points, legend_beside, shortened
from hybrid.display.text import aligned, html_table, printable
from hybrid.model.aliases import State
from hybrid.model.origin import TIME
from hybrid.model.transitions import DEFAULT_REWARD
from hybrid.model.valuations import named_by_values, value_in_words
from hybrid.scalars.expressions import to_float

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ("state", "spent_above", "spent_up_to", "action")
REWARD, NOTE = "reward", "note"
"""The further columns that a policy's file may have."""
MOST_BARS = 30
MOST_CHOSEN_BARS = 75
"""The most bars for states that the user names."""
MOST_LINES = 30
_LONGEST_NAME = 36
_NARROW = 0.004
"""A range of spending below this share of the axis could not be seen as a bar."""

# Okabe and Ito's colours, which colour-blind readers can tell apart. Further actions are hatched.
_COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#999999")
_HATCHES = ("", "//", "..", "xx", "\\\\", "oo", "++", "--")


class Rule(NamedTuple):
    """In `state`, take `action` while `above < spent <= up_to`. None stands for no bound."""

    state: State
    above: Fraction | None
    up_to: Fraction | None
    action: str
    values: tuple[float, ...] = ()
    """The values of an imported model's variables in the state."""


def header_key(title: object) -> str:
    """A column's header in the form in which a policy's file is read."""
    return str(title).lower().replace(" ", "_")


def variable_titles(names: Iterable[str]) -> list[str]:
    """The header of each variable's column: its name, with `_` added while that is taken."""
    taken, titles = {*COLUMNS, REWARD, NOTE}, []
    for title in names:
        while header_key(title) in taken:
            title += "_"
        taken.add(header_key(title))
        titles.append(title)
    return titles


def spending_in_words(reward: str, unit: str | None) -> str:
    """What a policy counts, such as "minutes spent", or "driving spent (minutes)"."""
    if unit and reward in (DEFAULT_REWARD, TIME, unit):
        return f"{unit} spent"
    return f"{printable(reward)} spent" + f" ({unit})" * bool(unit)


def in_words(
    rules: Iterable[Rule], count: int, with_spending: bool, variables: Iterable[str]
) -> list[list[str]]:
    """A table of the first of `count` rules, under a header."""
    lines = [
        ["state", *map(printable, variable_titles(variables)), *["spent"] * with_spending, "action"]
    ]
    for rule in itertools.islice(rules, MOST_LINES):
        place = [printable(rule.state), *map(value_in_words, rule.values)]
        place = place if rule.above is None else [""] * len(place)
        lines.append([*place, *[_range_in_words(rule)] * with_spending, printable(rule.action)])
    if more := count - (len(lines) - 1):
        lines.append([f"and {more:,} more, which to_frame() and --csv list"])
    return lines


def _range_in_words(rule: Rule) -> str:
    ends = (("over", rule.above), ("up to", rule.up_to))
    words = (f"{word} {to_float(end):.10g}" for word, end in ends if end is not None)
    return ", ".join(words) or "any"


def as_lines(table: list[list[str]], caption: str) -> str:
    return "\n".join([caption, *aligned(table)])


def as_html(
    table: list[list[str]], caption: str, plot: Callable[[Axes], Axes] | None, height: float
) -> str:
    """The table, and beside it the plot, so many inches high, if there is one."""
    size = (4.6, height - 0.6)
    picture = picture_html(plot, size, "The action by state and spending") if plot else ""
    layout = "display:flex;flex-wrap:wrap;gap:2em;align-items:center"
    return f'<div style="{layout}">{html_table(table, caption, has_header=True)}{picture}</div>'


def figure_size(bars: int, has_variables: bool) -> tuple[float, float]:
    """The size in inches of a figure with so many bars. Variables need room for their names."""
    height = 1.6 + 0.24 * bars
    return (9.0, max(height, 3.5)) if has_variables else (6.4, height)


def _state_names(rules: Sequence[Rule], variables: Sequence[str]) -> tuple[list[str], str]:
    """A name for each bar, with the values of any variables, and the label of that axis."""
    states = {rule.state: rule.values for rule in rules}
    if not variables:
        return [shortened(state, _LONGEST_NAME) for state in states], "state"
    names, key = named_by_values(states, variables)
    return names, key or "state"


def _name_bars(ax: Axes, names: Sequence[str], label: str) -> float:
    """Name as many bars as the axes have room for. Returns the height of a bar's row in points."""
    height = height_in_points(ax)
    row = height / max(len(names), 1)
    stride = math.ceil(5 / row)
    shown = [as_text(name) for name in names[::stride]]
    ax.set_yticks(range(0, len(names), stride), shown, fontsize=min(10, 0.85 * row * stride))
    ax.set_ylabel("\n".join(map(as_text, textwrap.wrap(label, max(20, int(height / 6))))))
    return row


def draw(
    rules: Sequence[Rule],
    ax: Axes | None,
    end: float | None,
    spending: str,
    title: str | None,
    variables: Sequence[str],
) -> Axes:
    """Draw each state's rules as a bar, from nothing spent to `end`."""
    rows = {state: k for k, state in enumerate(dict.fromkeys(rule.state for rule in rules))}
    changes = [to_float(rule.up_to) for rule in rules if rule.up_to is not None]
    has_scale = bool(changes or end)
    end = end or 1.15 * max(changes, default=0) or 1.0
    # The bars begin a little before 0, so that a rule for exactly 0 can be seen.
    begin = -0.02 * end if 0 in changes else 0.0
    pieces: dict[str, list[tuple[int, float, float]]] = {}
    for state, above, up_to, action, _ in rules:
        left = begin if above is None else to_float(above)
        right = end if up_to is None else min(to_float(up_to), end)
        if left < right:
            pieces.setdefault(action, []).append((rows[state], right - left, left))
    ax = axes_for(ax, figure_size(len(rows), bool(variables)))
    row_height = _name_bars(ax, *_state_names(rules, variables))
    is_written_on = not has_scale and row_height >= 11
    has_lines = False
    for k, action in enumerate(sorted(pieces)):
        row, width, start = zip(*pieces[action], strict=True)
        color, hatch = _COLORS[k % len(_COLORS)], _HATCHES[k // len(_COLORS) % len(_HATCHES)]
        label = as_text(shortened(action, _LONGEST_NAME))
        bars = ax.barh(row, width, 0.8, start, color=color, hatch=hatch, label=label)
        if narrow := [(y, x + w / 2) for y, w, x in pieces[action] if w < _NARROW * (end - begin)]:
            (y, x), has_lines = np.transpose(narrow), True
            ax.vlines(x, y - 0.47, y + 0.47, color, linewidth=2, zorder=3, clip_on=False)
        if is_written_on:
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            ax.bar_label(bars, [label] * len(row), label_type="center", fontsize=8, bbox=box)
    ax.set(xlim=(begin, end), ylim=(max(len(rows), 1) - 0.5, -0.5))
    note = "\n(a line marks a range too narrow to draw)" * has_lines
    ax.set_xlabel(as_text(spending if has_scale else f"action, whatever the {spending}") + note)
    if not has_scale:
        ax.set_xticks([])
    ax.spines[["top", "right"]].set_visible(False)
    if title and not ax.get_title():
        ax.set_title(as_text(title), fontsize="medium", wrap=True)
    if pieces and not is_written_on:
        legend_beside(ax, ax.get_legend_handles_labels()[0], "action")
    add_fonts(ax)
    return ax
