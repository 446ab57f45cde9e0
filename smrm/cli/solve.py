"""`smrm solve`."""

from typing import Any

import click

from hybrid.display.curves import KINDS
from hybrid.model.model import Model
from hybrid.queries import solve as numerical
from hybrid.results import summary
from hybrid.results.tables import columns_of
from hybrid.runtime.arguments import checked_probabilities
from smrm.cli import output
from smrm.cli.common import (
    Number,
    at_option,
    given_arrival_option,
    json_option,
    quantile_option,
    tol_option,
    with_executor,
    with_model,
    with_question,
)
from smrm.cli.policy import with_policy


@click.command()
@with_model
@with_question("avoid", "max_steps", "elapsed", "returning")
@with_policy
@given_arrival_option
@click.option(
    "--horizon", type=Number(), metavar="K", help="The largest total to tabulate at first."
)
@click.option(
    "--method", default="auto", metavar="M", help="The numerical method. By default auto."
)
@tol_option
@at_option
@quantile_option
@with_executor
@json_option
@output.table_option("the table of the distribution")
@output.plot_option
@click.option("--kind", type=click.Choice(list(KINDS)), help="What --plot shows.")
@click.option("--log", is_flag=True, help="Give --plot a logarithmic vertical axis.")
def solve(
    model: Model,
    question: dict[str, Any],
    given_arrival: bool,
    at: dict[str, float],
    quantile: dict[str, float],
    as_json: bool,
    table: str | None,
    plot: str | None,
    kind: str | None,
    log: bool,
    **settings: Any,
) -> None:
    """Find the distribution of the total reward.

    MODEL is a model file, or example:NAME.
    """
    checked_probabilities(list(quantile.values()))
    total = numerical.solve(model, **question, **settings)
    total = total.conditional() if given_arrival else total
    found = summary.summarize(total, at, quantile or summary.DEFAULT_QUANTILES)
    if as_json:
        output.print_json(found.as_dict())
    else:
        output.print_heading(total._question, given_arrival)
        output.print_rows(summary.rows(found))
        is_within = None not in found.quantiles.values()
        if is_within and (bars := summary.within_limits(summary.chart, total, output.bar_blocks())):
            click.echo("\n" + "\n".join("  " + bar for bar in bars))
        if total.info.horizon:
            click.echo("\n" + summary.footnote(total.info, found.is_signed))
    if table:
        columns = columns_of(total)
        output.write_table(
            table, columns, zip(*(each.tolist() for each in columns.values()), strict=True)
        )
    if plot:
        output.write_picture(plot, lambda ax: total.plot(kind, ax, log=log))
