"""`smrm optimize`."""

from typing import Any

import click

from hybrid.decisions import optimize as decisions
from hybrid.formats.policies import policy_table
from hybrid.model.decision_model import DecisionModel
from smrm.cli import output
from smrm.cli.common import Number, json_option, with_model, with_question

_OBJECTIVES = ("within", "quantile", "cvar")


@click.command()
@with_model
@with_question("avoid")
@click.option(
    "--within",
    type=Number(),
    metavar="B",
    help="Find the greatest probability of arriving with a total of at most B, which may be inf.",
)
@click.option(
    "--quantile",
    type=Number(),
    metavar="P",
    help="Find the least budget that can be kept with probability P.",
)
@click.option(
    "--cvar", type=Number(), metavar="P", help="Find the least mean of the worst 1 - P of totals."
)
@click.option("--worst", is_flag=True, help="Find the opposite, as an adversary would.")
@click.option(
    "--tol",
    type=Number(),
    metavar="E",
    help="How far apart the bounds may be; relatively, unless they are probabilities.",
)
@json_option
@output.table_option("the policy")
@output.plot_option
def optimize(
    model: DecisionModel,
    question: dict[str, Any],
    as_json: bool,
    table: str | None,
    plot: str | None,
    **settings: Any,
) -> None:
    """Find the best policy: by default, that of the least mean total.

    MODEL is a model file with actions, or example:NAME. --plot draws the policy.
    """
    best = decisions.optimize(model, **question, **settings)
    if as_json:
        objective = next((name for name in _OBJECTIVES if settings[name] is not None), "mean")
        output.print_json(
            {
                "objective": objective,
                "level": settings.get(objective),
                "worst": settings["worst"],
                "reward": best.policy.reward,
                "value": best.value,
                "bounds": best.bounds,
                "method": best.info.method,
                "policy": best.policy.to_frame().to_dict("records"),
            }
        )
    else:
        output.print_heading(best._question)
        output.print_rows(best._rows())
        click.echo(f"\n{best.policy!r}")
    if table:
        output.write_table(table, *policy_table(best.policy))
    if plot:
        from matplotlib.figure import Figure

        figure = Figure(figsize=best.policy._figure_size, layout="constrained")
        best.policy.plot(figure.subplots())
        output.write_figure(plot, figure)
