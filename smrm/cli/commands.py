"""The table of subcommands. Each is imported only when it is run."""

from collections.abc import Iterator, Mapping
from importlib import import_module

import click

from smrm._publishing import publish_loaded

SUMMARIES = {
    "check": "Evaluate properties in the syntax of PRISM and Storm, or files of them.",
    "convert": "Save a model in another format, or draw it as .svg or .png.",
    "exact": "Find the transform and the moments, or the long run, as formulas.",
    "examples": "List the example models, print one to start from, or save them all.",
    "fit": "Fit a model to an event log or a table of stays, allowing for open cases.",
    "optimize": "Find the best policy: by default, that of the least mean total.",
    "report": "Write the answer, its plots and its checks as one web page.",
    "simulate": "Sample the total reward by Monte-Carlo runs.",
    "solve": "Find the distribution of the total reward.",
    "sweep": "Evaluate a property over a grid of parameter values.",
    "timeline": "Follow the process over time: availability, cost so far, and the long run.",
    "validate": "Show that independent engines agree.",
}
"""The first sentence of each subcommand's help. Its function and its module both have its name."""


class Commands(Mapping[str, click.Command]):
    """The subcommands by name."""

    def __getitem__(self, name: str) -> click.Command:
        if name not in SUMMARIES:
            raise KeyError(name)
        module = import_module(f"smrm.cli.{name}")
        publish_loaded()
        return getattr(module, name)

    def __iter__(self) -> Iterator[str]:
        return iter(SUMMARIES)

    def __len__(self) -> int:
        return len(SUMMARIES)


class LazyGroup(click.Group):
    """A group whose help lists the subcommands without importing them."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(SUMMARIES.items()))
