"""A model's drawing in each of its forms: SVG, Matplotlib's artists, and a notebook's view."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hybrid.display.figures import axes_for
from hybrid.display.scene import Label, Scene, extent, scene_svg
from hybrid.display.text import html_table, printable
from hybrid.errors import ModelWarning, UnsupportedError, warn
from hybrid.model.diagram import diagram_of, wrapped
from hybrid.model.record import ModelRecord
from hybrid.scalars.expressions import spell

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_STATES_IN_NOTEBOOK = 14
_MOST_TRANSITIONS_IN_NOTEBOOK = 40
_TITLE_SIZE = 12
_MOST_INCHES = 16


def model_svg(record: ModelRecord, has_title: bool = False) -> str:
    """The drawing as an `<svg>` element, for a page or a file.

    Raises:
        LimitError: If the model has too many states or transitions to draw.
    """
    scene = _titled(record) if has_title else diagram_of(record)
    return scene_svg(scene, f"The graph of {printable(record.name or 'the model')}")


def model_figure(record: ModelRecord) -> Figure:
    """A figure that the drawing fills at its natural size. It is made without `pyplot`."""
    from matplotlib.figure import Figure

    from hybrid.display.scene_artists import draw_scene

    scene = _titled(record)
    figure = Figure(figsize=(scene.width / 72, scene.height / 72))
    figure.set_layout_engine("none")
    draw_scene(scene, figure.add_axes((0, 0, 1, 1)))
    return figure


def draw_model(record: ModelRecord, ax: Axes | None) -> Axes:
    """The drawing for `Model.plot`."""
    from hybrid.display.scene_artists import draw_scene, lettering

    scene = diagram_of(record)
    inch = max(62, max(scene.width, scene.height) / _MOST_INCHES)
    ax = axes_for(ax, (max(scene.width / inch, 4), scene.height / inch + 0.5))
    draw_scene(scene, ax)
    if record.name:
        style = lettering(wrapped(record.name, max(45, int(scene.width / inch * 11)), 3), ax)
        ax.set_title(style.pop("text"), fontsize="medium", **style)
    return ax


def _titled(record: ModelRecord) -> Scene:
    """The drawing with the model's name above it."""
    scene = diagram_of(record)
    if record.name:
        title = wrapped(record.name, int(scene.width / (0.6 * _TITLE_SIZE)), 3)
        width, height = extent(title, _TITLE_SIZE)
        size = round(_TITLE_SIZE * min(1, (scene.width - 10) / width), 1)
        scene.labels.append(Label((scene.width / 2, scene.top + height / 2), title, size))
        scene.top += height + 8
    return scene


def model_html(record: ModelRecord) -> str:
    """What a notebook shows: a drawing of a small model, or a table of a large one's sizes."""

    def listed(names: list[str]) -> str:
        return ", ".join(names[:8]) + ", …" * (len(names) > 8)

    values = [
        f"{name} = {'free' if x is None else spell(x)}" for name, x in record.parameters.items()
    ]
    if (
        len(record.table.states.names) <= _MOST_STATES_IN_NOTEBOOK
        and len(record.table) <= _MOST_TRANSITIONS_IN_NOTEBOOK
    ):
        try:
            return f"<div>{model_svg(record, has_title=True)}</div>"
        except UnsupportedError as error:
            warn(str(error), ModelWarning)
    choices = record.table.choices
    rows = [
        ("states", f"{len(record.table.states.names):,}"),
        ("choices", f"{len(choices):,}" if choices else ""),
        ("actions", listed(list(choices.actions)) if choices else ""),
        ("transitions", f"{len(record.table):,}"),
        ("rewards", listed(list(record.table.rewards))),
        ("labels", listed(list(record.labels))),
        ("parameters", listed(values)),
    ]
    return html_table(
        [row for row in rows if row[1]], record.name or ("DecisionModel" if choices else "Model")
    )
