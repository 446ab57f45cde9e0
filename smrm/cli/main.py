"""The command's entry point: errors become one message and an exit status."""

import sys
import warnings
from typing import Any, NoReturn

import click

from hybrid.display.text import printable
from hybrid.errors import AccuracyError, Error
from smrm.cli.commands import Commands, LazyGroup
from smrm.cli.limits import naming_flags
from smrm.cli.streams import forgiving_streams


@click.group(
    cls=LazyGroup,
    commands=Commands(),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="smrm")
def smrm() -> None:
    """How much reward has a Markov process collected when it first reaches its goal?

    Start with: smrm solve example:waste
    """


def main(arguments: list[str] | None = None) -> NoReturn:
    """Exit with 0 when done, 1 if a cross-check or the accuracy failed, and 2 for bad input."""
    with forgiving_streams(), warnings.catch_warnings():
        warnings.showwarning = _show_warning
        sys.exit(_status(arguments))


def _status(arguments: list[str] | None) -> int:
    try:
        return smrm.main(arguments, "smrm", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return 2
    except Error as error:
        _say("Error", error)
        return 1 if isinstance(error, AccuracyError) else 2
    except MemoryError:
        _say("Error", "The machine ran out of memory. Use a smaller horizon or model.")
        return 2
    except (click.Abort, KeyboardInterrupt):
        click.echo("Stopped.", err=True)
        return 130


def _say(kind: str, message: object) -> None:
    lines = naming_flags(str(message)).split("\n")
    click.echo(f"{kind}: " + "\n".join(map(printable, lines)), err=True)


def _show_warning(message: object, *place: Any, **more: Any) -> None:
    _say("Warning", message)
