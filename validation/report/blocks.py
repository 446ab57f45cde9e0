"""What a report is made of. Text in these records is plain, and the template escapes it."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

from hybrid.display.figures import picture_uri
from hybrid.errors import Error
from hybrid.runtime.limits import DEFAULT_OPERATIONS, Deadline, current_limits, in_force

if TYPE_CHECKING:
    from markupsafe import Markup
    from matplotlib.axes import Axes

    from validation.report.chart import Chart
    from validation.report.lookup import Lookup

NUMERICAL_SHARE = 0.03
"""The share of the limit on work for a plot or a table: by default, a few seconds."""
_SECONDS = 15.0
"""The processor time for one step of a report, under the default limits."""
_LEAST_SCALE = 0.55
"""How far a drawing may shrink. Its captions are then about 7 pixels high."""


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

    @property
    def least_width(self) -> int:
        """The width in points below which it would not be legible, and so scrolls instead."""
        return round(_LEAST_SCALE * float(re.findall(r' width="([\d.]+)pt"', self.svg)[0]))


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
    """Lower the limit on work in proportion, and set a deadline. `options` still scales both.

    A lower limit does not shorten the deadline, which must leave time to load and compile code.
    """
    limits = current_limits()
    deadline = Deadline(_SECONDS * max(1.0, limits.max_operations / DEFAULT_OPERATIONS))
    return in_force(
        replace(limits, max_operations=share * limits.max_operations, deadline=deadline)
    )


def picture(
    draw: Callable[[Axes], object], caption: str, size: tuple[float, float] | None = None
) -> Picture:
    """What `draw` draws. With a `size` in inches, it has a row of the page to itself."""

    def for_the_page(ax: Axes) -> None:
        draw(ax)
        ax.set_title("")
        if size is None and ax.get_xscale() == "linear":  # long numbers would run together
            ax.locator_params(axis="x", nbins=5)

    return Picture(picture_uri(for_the_page, size or (4.8, 3.2), "svg"), caption, size is not None)
