"""A report's content, and its rendering as one HTML document."""

import base64
import hashlib
from dataclasses import dataclass
from importlib import metadata, resources

import jinja2
from markupsafe import Markup

from hybrid.display.text import printable
from hybrid.results.summary import Summary
from validation.report.blocks import Part


@dataclass(frozen=True)
class Page:
    """Everything that a report says.

    Attributes:
        title: The model's name. If it has none, the question heads the page.
        question: The question in words.
        answer: The answer in a sentence or two.
        parts: The sections, in order.
        summary: The figures, unless the model could not be solved within the limits.
        warnings: What the solvers warned of.
        is_confirmed: Whether the engines agree; None if fewer than two ran.
    """

    title: str | None
    question: str
    answer: str
    parts: list[Part]
    summary: Summary | None
    warnings: list[Warning]
    is_confirmed: bool | None

    @property
    def omissions(self) -> list[str]:
        """The sentences that say what was left out."""
        return [each for part in self.parts for each in part.omissions]


def rendered(page: Page) -> str:
    """The page as HTML. Its security policy allows its own script, and nothing from elsewhere."""
    style, script, template = (
        resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
        for name in ("page.css", "control.js", "page.html")
    )
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    return environment.from_string(template).render(
        page=page,
        style=Markup(style),
        script=Markup(script),
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=metadata.version("smrm"),
    )
