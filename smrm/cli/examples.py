"""`smrm examples`."""

from pathlib import Path

import click

from smrm.cli.common import EXAMPLE
from smrm.cli.output import print_rows
from validation.examples import example, example_file, example_files, save_examples


@click.command()
@click.argument("name", required=False)
@click.option(
    "--save",
    "folder",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Copy the example models, a sample spreadsheet and a sample log into this folder.",
)
def examples(name: str | None, folder: Path | None) -> None:
    """List the example models, print one to start from, or save them all."""
    if name is not None:
        name = name.removeprefix(EXAMPLE)
    if folder is not None:
        click.echo(f"Saved in {folder}: {', '.join(save_examples(folder, name))}")
    elif name is None:
        print_rows([(each, example(each).name or "") for each in example_files()])
        click.echo(
            "\nSolve one with `smrm solve example:NAME`; print it with `smrm examples NAME`."
        )
    else:
        click.echo(example_file(name).read_text(encoding="utf-8"), nl=False)
