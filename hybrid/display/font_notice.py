"""The warning that a picture lacks letters. Importing this module loads Matplotlib."""

from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.backends.backend_svg import RendererSVG

from hybrid.errors import ModelWarning, quote, warn


class FontNotice(Artist):
    """Draws nothing, and warns once when its figure is drawn in a form that needs the letters.

    Only then is it known whether the picture is an SVG file that leaves its text to the viewer.
    """

    def __init__(self) -> None:
        super().__init__()
        self.letters: set[str] = set()
        self._has_warned = False
        self.set_in_layout(False)

    def draw(self, renderer: Any) -> None:
        is_svg = isinstance(getattr(renderer, "_vector_renderer", renderer), RendererSVG)
        if self._has_warned or (is_svg and matplotlib.rcParams["svg.fonttype"] == "none"):
            return
        self._has_warned = True
        warn(
            f"No installed font has {quote(''.join(sorted(self.letters)))}, so the picture cannot "
            "show those letters. Install a font that has, such as Noto, or have smrm write the "
            "picture as .svg.",
            ModelWarning,
        )
