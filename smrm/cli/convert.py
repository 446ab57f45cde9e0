"""`smrm convert`."""

from dataclasses import replace
from typing import Any

import click

from hybrid.errors import QueryError
from hybrid.formats.files import save
from hybrid.model.base import record_of, with_record
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from hybrid.passage.question import start_of
from smrm.cli.common import with_model, with_question
from smrm.cli.destinations import ModelFile


@click.command()
@with_model
@click.argument("path", metavar="OUTPUT", type=ModelFile())
@with_question(reward=False)
def convert(model: Model | DecisionModel, question: dict[str, Any], path: str) -> None:
    """Save a model in another format, or draw it as .svg or .png.

    OUTPUT ends in .toml, .json, .csv, .tsv, .xlsx, .tra, .dot, .svg or .png.
    --target and --start are written into it. What the format cannot hold is named. OUTPUT
    cannot be MODEL itself, whose comments and layout would be lost.
    """
    record = record_of(model)
    if question["start"] is not None:
        record = replace(record, start=start_of(model, question["start"]))
    if (names := question["target"]) is not None:
        record.table.states.select(names, record.labels, "The target", QueryError)
        find = record.table.states.find
        target = tuple(x if x in record.labels else model.states[find(x) or 0] for x in names)
        record = replace(record, target=target)
    save(with_record(model, record), path)
