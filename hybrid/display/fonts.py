"""Letters that Matplotlib's own font lacks, such as those of Chinese and Japanese names."""

from __future__ import annotations

import contextlib
import functools
import warnings
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure


_BOXES = "Last Resort High-Efficiency"
"""Matplotlib's font of boxes. A text that names it draws them without a warning for each letter."""


@functools.lru_cache(maxsize=4096)
def family_with(letter: str) -> str | None:
    """An installed font that has the letter, if there is one."""
    from matplotlib import font_manager

    for entry in font_manager.fontManager.ttflist:
        is_plain = entry.style == "normal" and entry.weight in (400, "normal")
        # Last Resort has a box for every letter.
        if is_plain and not entry.name.replace(" ", "").lstrip(".").startswith("LastResort"):
            with contextlib.suppress(OSError, RuntimeError):  # removed or damaged since listed
                if font_manager.get_font(entry.fname).get_char_index(ord(letter)):
                    return str(entry.name)
    return None


def add_fonts(artist: Artist) -> set[str]:
    """Give each text in `artist` the installed fonts that it needs. Returns the letters left.

    If any are left, the figure gives one `ModelWarning` when it is drawn.
    """
    from matplotlib import font_manager
    from matplotlib.text import Text

    left = set()
    for text in artist.findobj(Text):
        if text.get_text().isascii():
            continue
        font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        families = list(text.get_fontfamily())
        for letter in dict.fromkeys(text.get_text()):
            if letter.isprintable() and not font.get_char_index(ord(letter)):
                if (family := family_with(letter)) is None:
                    left.add(letter)
                elif family not in families:
                    families.append(family)
        if left.intersection(text.get_text()) and _BOXES in font_manager.get_font_names():
            families = [*(each for each in families if each != _BOXES), _BOXES]
        text.set_fontfamily(families)
    note_missing(artist, left)
    return left


def note_missing(artist: Artist, letters: set[str]) -> None:
    """Have the artist's figure warn, when it is drawn, that it cannot show these letters."""
    if letters:
        from hybrid.display.font_notice import FontNotice

        figure: Any = artist.get_figure(root=True)
        notices = [each for each in figure.artists if isinstance(each, FontNotice)]
        (notices[0] if notices else figure.add_artist(FontNotice())).letters |= letters


def save_figure(figure: Figure, file: Any, form: str, **settings: Any) -> None:
    """Save a figure in the format `form`, with `savefig`'s other `settings`.

    If no installed font has some letter, an SVG file leaves its text to the viewer's fonts. Any
    other format shows a box there, and one `ModelWarning` says so.
    """
    import matplotlib

    left = add_fonts(figure)
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none"} if left else {}):
        if left:
            warnings.filterwarnings("ignore", "Glyph .* missing from font|Matplotlib currently")
        figure.savefig(file, format=form, **settings)
