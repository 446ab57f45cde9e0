"""Formulas as LaTeX and as lines of text."""

import re

import sympy
from sympy import Expr
from sympy.printing.latex import greek_letters_set

from hybrid.display.text import latex_text

_PLAIN_NAME = re.compile(r"([A-Za-z]+?)[0-9]*(_[A-Za-z]?[0-9]*(?<!_))*")


def formula_latex(formula: Expr) -> str:
    """A formula as LaTeX. A name that is not a letter with subscripts is set as text.

    SymPy alone would take the `dot` of `mdot` for an accent, and lose the `_` of `rate_`.
    """
    symbols = (each for each in formula.atoms(sympy.Symbol) if type(each) is sympy.Symbol)
    names = {each: f"{{{latex_text(each.name)}}}" for each in symbols if not _is_letter(each.name)}
    # Without a dot, a decimal would run into the base of the power that it multiplies.
    needs_dots = any(power.base.is_Float for power in formula.atoms(sympy.Pow))
    return sympy.latex(formula, symbol_names=names, mul_symbol="dot" if needs_dots else None)


def formula_lines(formula: Expr) -> list[str]:
    """A formula as text, with a line for each piece if it has several."""
    if not isinstance(formula, sympy.Piecewise):
        return [_text(formula)]
    return [f"{_text(value)}   {_case(where)}" for value, where in formula.args]


def _text(formula: Expr) -> str:
    return sympy.sstr(formula, full_prec=False)


def _case(where: Expr) -> str:
    return "otherwise" if where == sympy.true else f"if {_condition(where)}"


def _condition(where: Expr) -> str:
    if isinstance(where, sympy.Or):
        return " or ".join(map(_condition, where.args))
    return f"{where.lhs} = {where.rhs}" if isinstance(where, sympy.Eq) else str(where)


def _is_letter(name: str) -> bool:
    match = _PLAIN_NAME.fullmatch(name)
    return match is not None and (len(match[1]) == 1 or match[1] in greek_letters_set)
