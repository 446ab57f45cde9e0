"""What a report is made of. Text in these records is plain, and the template escapes it."""

from __future__ import annotations

import base64
import contextlib
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

from hybrid.display.fonts import save_figure
from hybrid.errors import Error
from hybrid.runtime.limits import current_limits, in_force

if TYPE_CHECKING:
    from markupsafe import Markup
    from matplotlib.axes import Axes

    from validation.report.chart import Chart
    from validation.report.lookup import Lookup


@dataclass(frozen=True)
class Text:
    """A paragraph. Its `tone` is `"plain"`, `"heading"`, `"note"` or `"omitted"`."""

    kind: ClassVar[str] = "text"
    text: str
    tone: str = "plain"


@dataclass(frozen=True)
class Table:
    """Rows of text. The last cell of a short row spans the remaining columns."""

    kind: ClassVar[str] = "table"
    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    caption: str = ""


@dataclass(frozen=True)
class Picture:
    """A plot, as a data URI."""

    kind: ClassVar[str] = "picture"
    source: str
    caption: str
    is_wide: bool


@dataclass(frozen=True)
class Drawing:
    """A model's graph, as an SVG element in which names are escaped already."""

    kind: ClassVar[str] = "drawing"
    svg: Markup


@dataclass(frozen=True)
class Formula:
    """An equation, whose right side is in MathML, as `cases_of` gives it."""

    kind: ClassVar[str] = "formula"
    title: str
    left: str
    cases: list[tuple[list[Markup], Markup]]
    note: str


@dataclass(frozen=True)
class Control:
    """The cdf that a reader can move along, and the budget at which it first stands."""

    kind: ClassVar[str] = "control"
    table: Lookup
    chart: Chart
    label: str
    budget: float


@dataclass
class Part:
    """A section of the report."""

    title: str
    blocks: list[Text | Table | Picture | Drawing | Formula | Control] = field(default_factory=list)

    @contextlib.contextmanager
    def attempt(self, what: str, share: float = 1.0) -> Iterator[None]:
        """Give the block a `share` of the limit on work. If it fails, the part says why."""
        try:
            with share_of_work(share):
                yield
        except Error as cause:
            self.blocks.append(Text(f"{what} is left out. {cause}", "omitted"))

    @property
    def omissions(self) -> list[str]:
        """The sentences that say what was left out."""
        return [x.text for x in self.blocks if isinstance(x, Text) and x.tone == "omitted"]


def share_of_work(share: float) -> contextlib.AbstractContextManager:
    """Lower the limit on work in proportion, so that `options` still scales it."""
    limits = current_limits()
    return in_force(replace(limits, max_operations=share * limits.max_operations))


def picture(
    draw: Callable[[Axes], object], caption: str, size: tuple[float, float] | None = None
) -> Picture:
    """What `draw` draws. With a `size` in inches, it has a row of the page to itself."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure, content = Figure(figsize=size or (4.8, 3.2), layout="constrained"), io.BytesIO()
    ax = figure.subplots()
    draw(ax)
    ax.set_title("")
    with rc_context({"svg.hashsalt": "smrm"}):
        save_figure(figure, content, "svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()
    return Picture(source, caption, size is not None)
