"""The band of notes above the data of a plot.

Several totals may be drawn on the same axes, one call after another. What their notes share is then
written once, at the head of a row, and followed by each curve's name and value in its colour.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

from hybrid.display.keys import height_in_points, shortened
from hybrid.display.scene import extent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE_HEIGHT, _MARGIN = 1.45, 4.0
_LONGEST_NAME = 20


class _Note(NamedTuple):
    topic: str
    value: str
    name: str
    in_common: str


_NOTES: WeakKeyDictionary[Any, _Note] = WeakKeyDictionary()
_TOPICS: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
_HEADINGS: WeakKeyDictionary[Any, float] = WeakKeyDictionary()


def add_note(
    ax: Axes, topic: str, value: str, color: Any, name: str = "", in_common: str = ""
) -> None:
    """Write a note such as `never arrives: 0.2`, about the curve that the legend calls `name`.

    Notes with the same words `in_common` share a row, which those words head if the topics differ.
    """
    _NOTES[_write(ax, f"{topic} {value}", color)] = _Note(topic, value, name, in_common or topic)


def add_heading(ax: Axes, text: str, color: Any, at: float) -> None:
    """Write a note above the total `at`."""
    _HEADINGS[_write(ax, text, color, at)] = at


def place_notes(ax: Axes) -> float:
    """Pack the notes in rows, with headings lowest. Returns the share of the height they take."""
    width = 72 * ax.bbox.width / ax.figure.dpi
    return _place_headings(ax, width, _place_in_rows(_by_topic(ax), width)) / height_in_points(ax)


def _write(ax: Axes, text: str, color: Any, at: float | None = None) -> Any:
    return ax.annotate(
        text,
        (0, 1) if at is None else (at, 1),
        (0, 0),
        xycoords="axes fraction" if at is None else ("data", "axes fraction"),
        textcoords="offset points",
        va="top",
        fontsize="small",
        color=color,
    )


def _length(text: Any) -> float:
    return 1.03 * extent(text.get_text(), text.get_fontsize())[0]


def _by_topic(ax: Axes) -> list[list]:
    """The texts of each topic. One that several curves share is taken out of their notes."""
    groups: dict[str, list] = {}
    for text in list(ax.texts):
        if text in _TOPICS:
            text.remove()
        elif text in _NOTES:
            groups.setdefault(_NOTES[text].in_common, []).append(text)
    is_shared = any(len(texts) > 1 for texts in groups.values())
    for in_common, texts in groups.items() if is_shared else ():
        topics = {_NOTES[text].topic for text in texts}
        topic = topics.pop() if len(topics) == 1 else in_common
        for text in texts:
            _, value, name, _ = _NOTES[text]
            # The name is cut as it was typed, so that no dollar sign loses its backslash.
            name = shortened(name.replace(r"\$", "$").strip("\u200b"), _LONGEST_NAME)
            text.set(text=f"{name} {value}".strip(), parse_math=False)
        texts.insert(0, _write(ax, topic, "0.25"))
        _TOPICS[texts[0]] = topic
    return list(groups.values())


def _place_in_rows(groups: list[list], width: float) -> float:
    """Set the texts from left to right, with a new row for each shared topic. Returns the depth."""
    x, depth, line = width, 0.0, 0.0
    for texts in groups:
        x = width if len(texts) > 1 else x
        for k, text in enumerate(texts):
            size = text.get_fontsize()
            if x + _length(text) > width:
                line = _LINE_HEIGHT * size
                x, depth = _MARGIN + 2 * size * bool(k), depth + line
            text.set_position((x, line - depth))
            x += _length(text) + size * (0.7 if text in _TOPICS else 1.5)
    return depth


def _place_headings(ax: Axes, width: float, depth: float) -> float:
    """Set each heading over its total, in the first row below `depth` that has room for it."""
    (left, right), line = ax.get_xlim(), 0.0
    rows: list[list[tuple[float, float]]] = []
    for text in (each for each in ax.texts if each in _HEADINGS):
        length, line = _length(text), _LINE_HEIGHT * text.get_fontsize()  # type: ignore[operator]
        anchor = (_HEADINGS[text] - left) / (right - left) * width
        x = max(_MARGIN, min(anchor - length / 2, width - length))
        is_clear = [all(x >= b + 6 or x + length <= a - 6 for a, b in taken) for taken in rows]
        row = [*is_clear, True].index(True)
        rows += [[]] * (row == len(rows))
        rows[row].append((x, x + length))
        text.set_position((x - anchor, -depth - row * line))
    return depth + len(rows) * line
