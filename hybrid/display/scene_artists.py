"""A scene as Matplotlib's artists, whose text and lines grow and shrink with the axes.

Importing this module loads Matplotlib.
"""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.text import Text

from hybrid.display.fonts import family_with, note_missing
from hybrid.display.scene import DASHES, Label, Scene, extent, has_glyph

_FAMILY = "DejaVu Sans"


def _scale(artist: Any) -> float:
    """The points on the page for each point of the scene."""
    return abs(artist.axes.transData.get_affine().get_matrix()[0, 0]) * 72 / artist.figure.dpi


class _ScaledText(Text):
    """Text whose size is in the units of the data, and which is never wider than its room."""

    size_in_scene: float
    width_in_scene: float

    def draw(self, renderer: Any) -> None:
        scale = _scale(self)
        room = 1.06 * self.width_in_scene * renderer.points_to_pixels(scale)
        size = self.size_in_scene * scale
        for _ in range(4):  # Small letters are fitted to whole pixels, which can widen them.
            self.set_fontsize(max(size, 1))
            if (width := self.get_window_extent(renderer).width) <= room:
                break
            size *= room / width
        super().draw(renderer)


class _ScaledCurve(PathPatch):
    """A curve that gets thinner when the scene is shrunk."""

    weight: float

    def draw(self, renderer: Any) -> None:
        self.set_linewidth(self.weight * min(_scale(self), 1.5))
        super().draw(renderer)


def draw_scene(scene: Scene, ax: Axes) -> None:
    """Fill the axes with the scene, and hide their frame."""
    for arrow in scene.arrows:
        codes = [Path.MOVETO] + [Path.CURVE4] * (len(arrow.points) - 1)
        curve = _ScaledCurve(Path(arrow.points, codes), fill=False, edgecolor=arrow.colour)
        curve.set_linestyle((0, DASHES) if arrow.is_dashed else "solid")
        curve.weight = arrow.weight
        ax.add_artist(curve)
        if arrow.head:
            ax.add_artist(Polygon(arrow.head, facecolor=arrow.colour, linewidth=0))
    for box in scene.boxes:
        corner = box.centre[0] - box.width / 2, box.centre[1] - box.height / 2
        shape = f"round,pad=0,rounding_size={box.radius}"
        style: dict[str, Any] = {"facecolor": box.fill, "edgecolor": box.stroke, "linewidth": 0.8}
        ax.add_artist(FancyBboxPatch(corner, box.width, box.height, shape, **style))
    for label in scene.labels:
        ax.add_artist(_text_of(label, ax))
    ax.set(xlim=(0, scene.width), ylim=(scene.bottom, scene.top), aspect="equal")
    ax.set_axis_off()


def lettering(text: str, ax: Axes) -> dict[str, Any]:
    """The settings of a `Text` that shows `text` as it is, in whichever fonts have its characters.

    A character that no font on the machine has is shown by its code, such as `\\u75c5`, and the
    figure of `ax` warns of that when it is drawn.
    """
    found = {c: family_with(c) for c in text if c != "\n" and not has_glyph(c)}
    note_missing(ax, {c for c, family in found.items() if family is None})
    shown = "".join(c if found.get(c, _FAMILY) else ascii(c)[1:-1] for c in text)
    families = [_FAMILY, *dict.fromkeys(filter(None, found.values()))]
    return {"text": shown, "fontfamily": families, "parse_math": False, "usetex": False}


def _text_of(label: Label, ax: Axes) -> Text:
    text = _ScaledText(
        *label.at, color=label.colour, fontsize=label.size, **lettering(label.text, ax)
    )
    text.set(ha="center" if label.is_centred else "left", va="center", in_layout=False)
    text.size_in_scene, text.width_in_scene = label.size, extent(label.text, label.size)[0] + 2
    return text
