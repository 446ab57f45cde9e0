"""The flags that do on the command line what `smrm.options` does in Python."""

import functools
import re
from collections.abc import Callable
from typing import Any

import click

from hybrid.errors import Error, quote
from hybrid.runtime.limits import options

_FLAGS = {"threads": "--threads", "max_bytes": "--max-memory", "max_operations": "--max-operations"}
_OPTIONS_CALL = re.compile(r"`?smrm\.options(?:\((\w+)=[^)]*\))?`?")
_MEMORY = re.compile(r"(.*?) *(?:([kmgt])(i?))?b?", re.IGNORECASE | re.DOTALL)


class Limit(click.ParamType):
    """A number that is at least 1, such as `example`."""

    name = "number"
    example = "1e12"

    def read(self, text: str) -> float:
        from hybrid.scalars.reader import read_number  # `smrm --help` does without NumPy

        return read_number(text)

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            limit = self.read(str(value).strip())
        except Error:
            limit = 0
        if not limit >= 1:
            self.fail(f"{quote(value)} is no limit. Give one such as {self.example}.", param, ctx)
        return limit


class Memory(Limit):
    """A number of bytes, perhaps with a unit. A GB, or G, is 10^9 bytes, and a GiB is 2^30."""

    name = "size"
    example = "4GB or 500MB"

    def read(self, text: str) -> float:
        number, prefix, is_binary = _MEMORY.fullmatch(text).groups()  # type: ignore[union-attr]
        power = "kmgt".index(prefix.lower()) + 1 if prefix else 0
        return super().read(number) * (1024 if is_binary else 1000) ** power


def with_limits(command: Callable) -> Callable:
    """Adds a flag for each limit, and runs the command within them."""

    @click.option(
        _FLAGS["threads"],
        type=click.IntRange(min=1),
        metavar="N",
        help="The most threads to use. By default, one for each core.",
    )
    @click.option(
        _FLAGS["max_bytes"],
        type=Memory(),
        help="The most memory for one piece of work, such as 4GB. By default, half of it all.",
    )
    @click.option(
        _FLAGS["max_operations"],
        type=Limit(),
        metavar="N",
        help="The most work for one answer, at about 1e9 a second. By default 3e11.",
    )
    @functools.wraps(command)
    def limiting(
        threads: int | None, max_memory: float | None, max_operations: float | None, **others: Any
    ) -> Any:
        with options(threads, max_memory, max_operations):
            return command(**others)

    return limiting


def naming_flags(message: str) -> str:
    """The message, with the flag in place of any advice to call `smrm.options`."""
    either = f"{_FLAGS['max_bytes']} or {_FLAGS['max_operations']}"
    return _OPTIONS_CALL.sub(lambda call: _FLAGS.get(call[1], either), message)
