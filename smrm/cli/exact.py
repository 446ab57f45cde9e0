"""`smrm exact`."""

import contextlib
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import click

from hybrid.display.text import latex_text, printable
from hybrid.errors import LimitError, QueryError, UnsupportedError
from hybrid.exact.solve import solve_exact
from hybrid.model.model import Model
from hybrid.results.summary import BEYOND, within_limits
from hybrid.timeline.exact import timeline_exact
from smrm.cli import output
from smrm.cli.common import at_option, given_arrival_option, json_option, with_model, with_question
from smrm.cli.groups import clock_option, groups_of, rewards_of, states_option

_MOST_EQUATIONS = 12
_MOST_VALUE_OPERATIONS = 15
_NO_CURVE = "no closed form was found; "
_AT_A_POINT = "`smrm solve` gives its values"
_WITH_VALUES = "`smrm sweep` gives its values over a parameter"


@click.command()
@with_model
@with_question("avoid", "returning")
@given_arrival_option
@click.option("--free", multiple=True, metavar="NAME,...", help="Parameters to keep as symbols.")
@click.option("--generic", is_flag=True, help="One symbol for each transition's transform.")
@at_option
@click.option("--long-run", is_flag=True, help="Give the shares of time and the rates of reward.")
@states_option
@clock_option
@click.option("--full", is_flag=True, help="Print exact formulas, however long, not decimals.")
@click.option("--latex", is_flag=True, help="Print the formulas as LaTeX.")
@json_option
def exact(
    model: Model,
    question: dict[str, Any],
    given_arrival: bool,
    free: tuple[str, ...],
    generic: bool,
    at: dict[str, float],
    long_run: bool,
    states: tuple[str, ...],
    clock: str | None,
    full: bool,
    latex: bool,
    as_json: bool,
) -> None:
    """Find the transform and the moments, or the long run, as formulas.

    MODEL is a small model's file, or example:NAME.
    """
    import sympy

    from hybrid.exact.forms import in_full
    from hybrid.exact.spelling import equations_latex, formula_latex, symbol_names

    names = [name.strip() for text in free for name in text.split(",")]
    if long_run:
        passage = question | {"given_arrival": given_arrival, "generic": generic, "at": at}
        for name in ("target", "avoid", "returning", "given_arrival", "generic", "at"):
            if passage[name]:
                flag = "--" + name.replace("_", "-")
                raise QueryError(f"{flag} has no meaning with --long-run. Leave one of them out.")
        line = timeline_exact(model, start=question["start"], clock=clock, free=names)
        _print_long_run(model, line, states, question["reward"], latex, as_json)
        return
    if states or clock:
        raise QueryError("--states and --clock are about the long run. Add --long-run.")
    total = solve_exact(model, **question, free=names, generic=generic)
    total = total.conditional() if given_arrival else total
    formulas = _formulas(total, generic)
    curves = _curves(total) if formulas.keys() & {"pgf", "laplace"} else {}
    assumed = {"conditions": total.conditions} if total.conditions != sympy.true else {}
    if as_json:
        spell: Callable[[Any], str] = partial(formula_latex, among=names) if latex else str
        formulas |= {kind: f for kind, f in curves.items() if full or _fits_json(f)} | assumed
        found: dict = {key: f if f is None else spell(f) for key, f in formulas.items()}
        found["cdf_at"] = {r: spell(_value(total.cdf, x, full, True)) for r, x in at.items()}
        found["sf_at"] = {r: spell(_value(total.sf, x, full, True)) for r, x in at.items()}
        output.print_json(found)
        return
    lines = {key.replace("_", " "): formula for key, formula in formulas.items()}
    if full:
        lines |= {kind: in_full(total, kind, formula) for kind, formula in curves.items()}
    else:
        lines |= _readable(total, curves)
    if not generic and "cdf" not in curves:
        lines["cdf"] = _NO_CURVE + (_WITH_VALUES if total.symbols else _AT_A_POINT)
    for r, x in at.items():
        lines |= {f"{f.__name__}({r})": _value(f, x, full, full) for f in (total.cdf, total.sf)}
    lines = lines | assumed if full else _explained(lines, total.conditions)
    has_transform = bool(formulas.keys() & {"cf", "pgf", "laplace"})
    system = total.system() if has_transform and total._passage.size <= _MOST_EQUATIONS else None
    if latex:
        equations = system.equations if system else []
        among = {*names, *symbol_names([*equations, *lines])}
        click.echo(f"\\[{equations_latex(equations, among)}\\]" if system else "")
        _print_latex(lines, among)
        return
    output.print_heading(total._passage.question, given_arrival)
    if system:
        click.echo("\n".join(f"  {line}" for line in str(system).splitlines()) + "\n")
    _print_text(lines)


def _print_text(lines: dict[Any, Any]) -> None:
    from hybrid.exact.forms import Form
    from hybrid.exact.spelling import formula_lines

    rows = []
    for label, formula in lines.items():
        if not isinstance(formula, Form):
            texts = [_with_decimals(formula)]
        else:
            texts = formula_lines(formula.expression)
            if formula.is_rounded or formula.caution:
                texts.append(f"({formula.note}{' --full is exact.' * formula.is_rounded})")
        rows += [("" if k else str(label), text) for k, text in enumerate(texts)]
    output.print_rows(rows)


def _print_latex(lines: dict[Any, Any], among: Collection[str]) -> None:
    from hybrid.exact.forms import Form, note_latex
    from hybrid.exact.spelling import formula_latex

    for label, formula in lines.items():
        sign, note = r":\quad" if label == "conditions" or isinstance(formula, str) else "=", ""
        if isinstance(formula, Form):
            sign = r"\approx" if formula.is_rounded else sign
            if formula.is_rounded or formula.caution:
                note = "".join(f"\n\\[{sentence}\\]" for sentence in note_latex(formula))
            formula = formula.expression
        is_text = formula is None or isinstance(formula, str)
        shown = latex_text(formula or BEYOND) if is_text else formula_latex(formula, among)
        left = latex_text(label) if isinstance(label, str) else formula_latex(label, among)
        click.echo(f"\\[{left} {sign} {shown}\\]{note}")


def _print_long_run(
    model: Model, line: Any, states: tuple[str, ...], reward: str | None, latex: bool, as_json: bool
) -> None:
    """The share of each group of states, and the rate of `reward` or of all but the clock."""
    import sympy

    from hybrid.exact.spelling import formula_latex, symbol_names

    shares = {name: line.long_run(each) for name, each in groups_of(model, states).items()}
    rewards = [reward] if reward else rewards_of(model, line.clock)
    rates = {name: line.long_run_rate(name) for name in rewards}
    assumed = {} if line.conditions == sympy.true else {"conditions": line.conditions}
    among = symbol_names([*shares.values(), *rates.values(), line.conditions])
    if as_json:
        spell: Callable[[Any], str] = partial(formula_latex, among=among) if latex else str
        shares, rates, assumed = (
            {name: spell(x) for name, x in each.items()} for each in (shares, rates, assumed)
        )
        found = {"clock": line.clock, "long_run": shares, "long_run_rate": rates}
        output.print_json(found | assumed)
        return
    lines = {f"share of time in {printable(name)}": x for name, x in shares.items()}
    lines |= {f"rate of {printable(name)}": x for name, x in rates.items()} | assumed
    if latex:
        _print_latex(lines, among)
        return
    output.print_long_run_heading(model, line.clock)
    _print_text(lines)


def _formulas(total: Any, generic: bool) -> dict[str, Any]:
    """The transform and the moments, by name. One that is beyond the limits is None.

    The transform is the generating function if there is one, and otherwise the Laplace transform.
    """
    try:
        formulas = {"cf": total.cf()} if generic else {"pgf": total.pgf()}
    except QueryError:
        formulas = {"laplace": total.laplace()}
    except UnsupportedError as cause:  # some races have exact moments, but no transform
        if generic:
            raise
        formulas = {}
        click.echo(f"Note: {printable(cause)}", err=True)
    if not generic:
        formulas["reach_probability"] = within_limits(lambda: total.reach_probability)
        formulas |= {"mean": _mean(total), "var": within_limits(total.var)}
    return formulas


def _curves(total: Any) -> dict[str, Any]:
    """The exact masses, density and cdf: those that have a closed form within the limits."""
    from hybrid.exact.forms import curves_of

    curves = {}
    # The cdf is no easier than the curve before it, so it is not tried if that one fails.
    with contextlib.suppress(LimitError, UnsupportedError):
        for kind in sorted(curves_of(total), key=["pdf", "pmf", "cdf"].index):
            curves[kind] = getattr(total, kind)()
    return curves


def _readable(total: Any, curves: dict[str, Any]) -> dict[str, Any]:
    from hybrid.exact.forms import readable

    cause = ", and cannot be rounded while a parameter is free" * bool(total.symbols)
    left_out = f"too long to read{cause}; --full prints it"
    return {kind: readable(total, kind, f) or left_out for kind, f in curves.items()}


def _explained(lines: dict[Any, Any], conditions: Any) -> dict[Any, Any]:
    """The lines with names for long constants, then what the names mean, and the conditions."""
    import sympy

    from hybrid.exact.reading import named_constants, named_functions, plain_conditions

    formulas = {key: f for key, f in lines.items() if isinstance(f, sympy.Expr)}
    symbolic = {key: f for key, f in formulas.items() if f.free_symbols}
    constants = named_constants(symbolic.values())
    lines = lines | {key: f.xreplace(constants) for key, f in symbolic.items()}
    lines |= {name: constant for constant, name in constants.items()}
    if functions := named_functions(formulas.values()):
        lines["where"] = "; ".join(functions)
    conditions = plain_conditions(conditions)
    return lines if conditions == sympy.true else lines | {"conditions": conditions}


def _fits_json(formula: Any) -> bool:
    import sympy

    from hybrid.exact.forms import MOST_OPERATIONS

    return bool(sympy.count_ops(formula) <= MOST_OPERATIONS)


def _mean(total: Any) -> Any:
    """The mean. If there is none it is NaN, and a note says why."""
    import sympy

    try:
        return within_limits(total.mean)
    except QueryError as cause:
        click.echo(f"Note: {printable(cause)}", err=True)
        return sympy.nan


def _value(curve: Callable[..., Any], r: float, full: bool, with_roots: bool) -> Any:
    """A curve at `r`: a formula if that is short, has symbols or is wanted `full`, or 15 digits."""
    import sympy

    from hybrid.exact.forms import has_roots

    try:
        value = curve(r)
        is_short = sympy.count_ops(value) <= _MOST_VALUE_OPERATIONS
        if full or value.free_symbols or (is_short and (with_roots or not has_roots(value))):
            return value
    except UnsupportedError:
        pass  # there is no closed form
    return curve(r, digits=15)


def _with_decimals(formula: Any) -> str:
    """A formula as text, followed by its decimal value where that tells more."""
    if formula is None or isinstance(formula, str):
        return formula or BEYOND
    is_plain = formula.free_symbols or (formula.is_Atom and not formula.is_Rational)
    return str(formula) if is_plain or formula.is_Integer else f"{formula} = {formula.evalf(15)}"
