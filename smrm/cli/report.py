"""`smrm report`."""

from pathlib import Path
from typing import Any

import click

from hybrid.display.text import printable
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from smrm.cli import output
from smrm.cli.common import at_option, json_option, with_model, with_question
from smrm.cli.destinations import OutputFile
from smrm.cli.limits import naming_flags
from validation.report.write import check_page_name, write_report


class PageFile(OutputFile):
    def check_format(self, path: Path) -> None:
        check_page_name(path)


@click.command()
@with_model
@with_question()
@at_option
@click.option(
    "-o", "--output", "path", type=PageFile(), required=True, help="The page to write, as .html."
)
@json_option
def report(
    model: Model | DecisionModel,
    question: dict[str, Any],
    at: dict[str, float],
    path: str,
    as_json: bool,
) -> int:
    """Write the answer, its plots and its checks as one web page.

    MODEL is a model file, or example:NAME. The exit status is 1 if the engines disagree.
    """
    page = write_report(model, path, question, at)
    if as_json:
        output.print_json(
            {
                "path": path,
                "answer": page.answer,
                "summary": page.summary.as_dict() if page.summary else None,
                "confirmed": page.is_confirmed,
                "left_out": page.omissions,
                "warnings": list(map(str, page.warnings)),
            }
        )
    else:
        for line in (page.question, page.answer, f"Wrote {path}."):
            click.echo(printable(line))
        for omission in page.omissions:
            click.echo(f"Note: {printable(naming_flags(omission))}", err=True)
    return int(page.is_confirmed is False)
