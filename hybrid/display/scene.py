"""A diagram as boxes, arrows and text, which can be written as SVG or drawn on axes.

Lengths are in points, and y grows upward. Text is measured in the font that Matplotlib brings, so
a diagram is the same on every machine, whichever fonts it has.
"""

from __future__ import annotations

import html
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

Point = tuple[float, float]
INK = "#1f2933"
LINE_HEIGHT = 1.25
DASHES = (4, 2.5)


@dataclass(frozen=True)
class Box:
    """A rectangle with round corners."""

    centre: Point
    width: float
    height: float
    fill: str
    radius: float = 7
    stroke: str = INK


@dataclass(frozen=True)
class Arrow:
    """A chain of cubic Bézier curves, with a head that reaches on to `tip` if there is one."""

    points: list[Point]
    tip: Point | None
    colour: str
    weight: float = 1
    is_dashed: bool = False

    @property
    def head(self) -> list[Point]:
        """The corners of the head."""
        if self.tip is None:
            return []
        x, y = self.points[-1]
        dx, dy = 0.38 * (self.tip[1] - y), 0.38 * (x - self.tip[0])
        return [self.tip, (x + dx, y + dy), (x - dx, y - dy)]


@dataclass(frozen=True)
class Label:
    """Lines of text, centred on `at` or else starting there."""

    at: Point
    text: str
    size: float
    colour: str = INK
    is_centred: bool = True


@dataclass
class Scene:
    """Everything in a diagram, which reaches from 0 to `width` and from `bottom` to `top`."""

    width: float
    top: float
    bottom: float = 0
    boxes: list[Box] = field(default_factory=list)
    arrows: list[Arrow] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)

    @property
    def height(self) -> float:
        return self.top - self.bottom


def extent(text: str, size: float) -> Point:
    """The width and the height of some lines of text."""
    lines = text.split("\n")
    return size * max(sum(map(_advance, line)) for line in lines), size * LINE_HEIGHT * len(lines)


def has_glyph(character: str) -> bool:
    """Whether the font that comes with Matplotlib can show this character."""
    return bool(_font().get_char_index(ord(character)))


@cache
def _font() -> Any:
    from matplotlib import ft2font, get_data_path

    font = ft2font.FT2Font(str(Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")))
    font.set_size(100, 72)
    return font


@cache
def _advance(character: str) -> float:
    """A character's width as a share of the font's size. Those of other fonts are about square."""
    if not has_glyph(character):
        return 1.1
    return _font().load_char(ord(character)).linearHoriAdvance / 65536 / 100


def scene_svg(scene: Scene, description: str) -> str:
    """An `<svg>` element with no ids, links or scripts, so that a page may hold several."""

    def pairs(points: list[Point]) -> str:
        return " ".join(f"{x:.1f},{scene.top - y:.1f}" for x, y in points)

    width, height = f"{scene.width:.0f}", f"{scene.height:.0f}"
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img"'
        f' aria-label="{html.escape(description)}"'
        f' width="{width}pt" height="{height}pt" viewBox="0 0 {width} {height}"'
        ' class="tex2jax_ignore mathjax_ignore" style="max-width:100%;height:auto"'
        ' font-family="DejaVu Sans, Verdana, Arial, sans-serif">',
        f'<rect width="{width}" height="{height}" fill="white"/>',
    ]
    for arrow in scene.arrows:
        dashes = f' stroke-dasharray="{DASHES[0]} {DASHES[1]}"' * arrow.is_dashed
        parts.append(
            f'<path d="M{pairs(arrow.points[:1])} C{pairs(arrow.points[1:])}" fill="none"'
            f' stroke="{arrow.colour}" stroke-width="{arrow.weight}"{dashes}/>'
        )
        if arrow.head:
            parts.append(f'<polygon points="{pairs(arrow.head)}" fill="{arrow.colour}"/>')
    for box in scene.boxes:
        x, y = box.centre[0] - box.width / 2, scene.top - box.centre[1] - box.height / 2
        parts.append(
            f'<rect x="{x:.1f}" y="{y:.1f}" width="{box.width:.1f}" height="{box.height:.1f}"'
            f' rx="{box.radius}" fill="{box.fill}" stroke="{box.stroke}"/>'
        )
    for label in scene.labels:
        lines = label.text.split("\n")
        for k, line in enumerate(lines):
            drop = label.size * (LINE_HEIGHT * (k - (len(lines) - 1) / 2) + 0.35)
            parts.append(
                f'<text x="{label.at[0]:.1f}" y="{scene.top - label.at[1] + drop:.1f}"'
                f' font-size="{label.size}" fill="{label.colour}" style="white-space:pre"'
                f' text-anchor="{"middle" if label.is_centred else "start"}">'
                f"{html.escape(line)}</text>"
            )
    return "\n".join([*parts, "</svg>"])
