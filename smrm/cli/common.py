"""The arguments that several subcommands share."""

import functools
import logging
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from hybrid.errors import Error, ModelWarning, QueryError, UnsupportedError, quote, warn
from hybrid.formats.files import load
from hybrid.model.base import BaseModel, M, record_of
from hybrid.model.units import SECONDS
from hybrid.scalars.reader import read_number
from smrm.cli.destinations import guarding_files
from smrm.cli.limits import with_limits
from validation.examples import example_file

EXAMPLE = "example:"
_LOAD_FLAGS = ("columns", "sheet", "normalize", "unit", "decisions")
_DASK_LOGGERS = (
    "distributed",
    "distributed.client",
    "tornado.application",
    "asyncio",
    "concurrent.futures",
)


class Number(click.ParamType):
    """An option's number, written in any way that a model file allows, such as `1/3`."""

    name = "number"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            return read_number(str(value))
        except Error as error:
            self.fail(str(error), param, ctx)


def numbers_as_typed(
    ctx: click.Context, param: click.Parameter, texts: Iterable[str]
) -> dict[str, float]:
    """A callback for an option that takes lists such as `10,50`.

    Each number is keyed by the text that was typed, so that the output can repeat it.
    """
    try:
        typed = [each for text in texts for each in listed_numbers(text)]
    except QueryError as error:
        raise click.BadParameter(str(error), ctx, param) from None
    return {each: Number().convert(each, param, ctx) for each in typed}


def listed_numbers(text: str) -> list[str]:
    """The pieces of a list such as `10,50`. A comma that must be inside a number is refused."""
    if re.search(r"[0-9],0[0-9]", text):
        raise QueryError(
            f"{quote(text)} seems to have a comma inside a number, but commas separate the "
            "numbers of a list. Write 1000 for 1,000, and 0.05 for 0,05."
        )
    return [each.strip() for each in text.split(",")]


def assignments(texts: Iterable[str], option: str) -> dict[str, str]:
    """`NAME=VALUE` pairs, several to an option if separated by commas."""
    pairs: dict[str, str] = {}
    for each in (each for text in texts for each in text.split(",")):
        name, equals, value = each.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise QueryError(f"{option} has {quote(each)}. Write NAME=VALUE, as in {option} p=0.1.")
        name, value = name.strip(), value.strip()
        if pairs.get(name, value) != value:
            warn(
                f"{option} gives {quote(name)} both {quote(pairs[name])} and {quote(value)}. "
                "The last is used.",
                ModelWarning,
            )
        pairs[name] = value
    return pairs


def with_model(command: Callable) -> Callable:
    """Adds MODEL, the flags of `load` and the limits, and hands the command the loaded model.

    The files that the command is to write are checked before the model is read.
    """

    @click.argument("source", metavar="MODEL")
    @click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Set a parameter.")
    @click.option(
        "--on-action",
        multiple=True,
        metavar="[NAME:]ACTION=REWARD",
        help="Give a reward to the transitions with an action.",
    )
    @click.option(
        "--on-leaving",
        multiple=True,
        metavar="[NAME:]LABEL=REWARD",
        help="Give a reward to the transitions that leave a label or a state.",
    )
    @sheet_option
    @column_option
    @click.option(
        "--normalize/--no-normalize",
        default=None,
        help="Rescale a table's probabilities to sum to 1. By default only counts are.",
    )
    @click.option(
        "--unit",
        metavar="UNIT",
        help=f"The unit of time, to which 1:30 is converted: {', '.join(SECONDS)}.",
    )
    @click.option(
        "--decisions/--no-decisions",
        default=None,
        help="Whether a table's actions are to be chosen among. By default its probabilities tell.",
    )
    @with_limits
    @functools.wraps(command)
    def loading(source: str, settings: tuple[str, ...], **others: Any) -> Any:
        path = example_file(source.removeprefix(EXAMPLE)) if source.startswith(EXAMPLE) else source
        with guarding_files(Path(path)):
            model = load(
                path,
                constants=assignments(settings, "--set"),
                **{name: others.pop(name) for name in _LOAD_FLAGS},
            )
            for role in ("leaving", "action"):
                for text in others.pop(f"on_{role}"):
                    model = _with_reward(model, role, text)
            return command(model, **others)

    return loading


def headers_by_role(texts: Iterable[str], may_be_empty: bool = False) -> dict[str, str]:
    """The `ROLE=HEADER` pairs of `--column`. A comma stays in a header, unless a pair follows."""
    headers: dict[str, str] = {}
    for each in (each for text in texts for each in re.split(r",(?=[^,=]+=)", text)):
        role, equals, header = map(str.strip, each.partition("="))
        if not (role and (equals if may_be_empty else header)):
            raise QueryError(
                f"--column has {quote(each)}. Write ROLE=HEADER, as in --column from=Origin."
            )
        if headers.setdefault(role, header) != header:
            raise QueryError(f"--column names two columns for {quote(role)}. Keep one.")
    return headers


sheet_option = click.option("--sheet", metavar="NAME", help="The sheet of a workbook to read.")
column_option = click.option(
    "--column",
    "columns",
    multiple=True,
    callback=lambda ctx, param, texts: headers_by_role(texts),
    metavar="ROLE=HEADER",
    help="A table's own header for a role, as in from=Origin.",
)


def _with_reward(model: M, role: str, text: str) -> M:
    """The model with the reward that one `--on-leaving` or `--on-action` gives."""
    where, equals, reward = text.partition("=")
    if not equals:
        raise QueryError(f"--on-{role} has {quote(text)}. Write it as in 'repair=gamma(2, 3)'.")
    name, _, where = where.rpartition(":")
    return model.with_reward(reward, name=name.strip() or None, **{role: where.strip()})


def with_question(*extras: str, reward: bool = True) -> Callable[[Callable], Callable]:
    """Adds `--target`, `--start`, `--reward` and the `extras`, and hands them on as `question`."""
    states = {"multiple": True, "metavar": "NAME"}
    known: dict[str, dict] = {
        "target": states | {"help": "The goal: states or labels. By default the model's."},
        "start": {"metavar": "STATE", "help": "The start. By default the model's."},
        "reward": {"metavar": "NAME", "help": "Which reward to total; 'steps' counts transitions."},
        "avoid": states | {"help": "States or labels after which a path never arrives."},
        "max_steps": {"type": int, "metavar": "N", "help": "A longer path never arrives."},
        "elapsed": {
            "type": Number(),
            "metavar": "T",
            "help": "How long the start has been held already; the total is what remains.",
        },
        "returning": {"is_flag": True, "help": "Take at least one step: the first return."},
    }
    names = ("target", "start", *["reward"] * reward, *extras)

    def decorate(command: Callable) -> Callable:
        @functools.wraps(command)
        def asking(model: BaseModel, **others: Any) -> Any:
            question = {name: others.pop(name) for name in names}
            for name in {"target", "avoid"} & question.keys():
                question[name] = state_names(model, question[name]) or None
            return command(model, question, **others)

        for name in reversed(names):
            asking = click.option("--" + name.replace("_", "-"), **known[name])(asking)
        return asking

    return decorate


def state_names(model: BaseModel, texts: Iterable[str]) -> list[str]:
    """Commas separate names, unless they are a part of one."""
    names = []
    for text in texts:
        is_whole = record_of(model).knows(text)
        names += [text] if is_whole else [each.strip() for each in text.split(",")]
    return names


json_option = click.option("--json", "as_json", is_flag=True, help="Print the results as JSON.")
given_arrival_option = click.option(
    "--given-arrival", is_flag=True, help="Leave out the paths that never arrive."
)
at_option = click.option(
    "--at",
    multiple=True,
    callback=numbers_as_typed,
    metavar="R,...",
    help="Totals to give the cdf and the survival at.",
)
quantile_option = click.option(
    "--quantile",
    multiple=True,
    callback=numbers_as_typed,
    metavar="P,...",
    help="Quantiles to give.",
)


def sampling_options(seed: int | None) -> Callable[[Callable], Callable]:
    """Adds `--runs`, and `--seed` with this default."""
    runs = click.option("--runs", type=Number(), default=100_000, help="By default 100,000.")
    seeded = click.option("--seed", type=int, default=seed, help="Makes the runs repeatable.")
    return lambda command: runs(seeded(command))


def with_executor(command: Callable) -> Callable:
    """Adds `--scheduler`, and hands the command an `executor`."""

    @click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to send the work to.")
    @functools.wraps(command)
    def connecting(*arguments: Any, scheduler: str | None, **others: Any) -> Any:
        if scheduler is None:
            return command(*arguments, executor=None, **others)
        try:
            from distributed import Client
        except ImportError:
            raise UnsupportedError(
                "--scheduler needs Dask. In your clone of smrm, run: pip install '.[cluster]'"
            ) from None
        # Dask logs a lost worker or scheduler with tracebacks. `run_tasks` says it in one message.
        for name in _DASK_LOGGERS:
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as cause:
            raise QueryError(
                f"No Dask scheduler answers at {quote(scheduler)}: {cause}. Check the address."
            ) from None
        with client:
            if not client.nthreads():
                raise QueryError("The Dask scheduler has no workers. Start one with `dask worker`.")
            return command(*arguments, executor=client.get_executor(pure=False), **others)

    return connecting


start_option = click.option("--start", metavar="STATE", help="The start. By default the model's.")
tol_option = click.option("--tol", type=Number(), metavar="E", help="The absolute error allowed.")
