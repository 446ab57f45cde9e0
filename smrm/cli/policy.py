"""`--policy`, for the subcommands that can follow one."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from hybrid.model.base import BaseModel
from smrm.cli.destinations import guarding_files


def with_policy(command: Callable) -> Callable:
    """Adds `--policy`, and hands on its content in `question`. It goes under `with_question`."""

    @click.option(
        "--policy",
        metavar="FILE",
        help="The actions to take: a table of state and action, as from optimize --csv.",
    )
    @functools.wraps(command)
    def following(
        model: BaseModel, question: dict[str, Any], policy: str | None, **others: Any
    ) -> Any:
        if policy is None:
            return command(model, question, **others)
        from hybrid.formats.policies import read_policy

        with guarding_files(Path(policy)):
            found = read_policy(policy, model, question["reward"])
        return command(model, question | {"policy": found}, **others)

    return following
