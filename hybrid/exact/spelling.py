"""Formulas as LaTeX and as lines of text."""

import re
from collections.abc import Collection, Iterable
from typing import Any

import sympy
from sympy import Expr
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from hybrid.display.text import latex_text

_PLAIN_NAME = re.compile(r"([A-Za-z]+)(?:([0-9]+)|((?:_[A-Za-z]?[0-9]*(?<!_))*))")
_GREEK = greek_letters_set - {"omicron"}  # which would be set as the letter o


class _Latex(LatexPrinter):
    """SymPy's printer, but no two symbols or constants among the `names` are set alike."""

    def __init__(self, names: Collection[str], needs_dots: bool) -> None:
        unit = r"\sqrt{-1}" if "i" in names else "i"
        super().__init__({"mul_symbol": "dot" if needs_dots else None, "imaginary_unit": unit})
        self._names = names

    def _print_Symbol(self, expr: sympy.Symbol, style: str = "plain") -> str:
        """SymPy would take the `dot` of `mdot` for an accent, and lose the `_` of `rate_`."""
        if match := _PLAIN_NAME.fullmatch(expr.name):
            letter, number, subscripts = match.groups("")
            is_taken = number and f"{letter}_{number}" in self._names
            if (len(letter) == 1 or letter in _GREEK) and not is_taken:
                below = number or subscripts[1:].replace("_", ",")
                return "\\" * (len(letter) > 1) + letter + f"_{{{below}}}" * bool(below)
        return f"{{{latex_text(expr.name)}}}"

    def _print_ExpBase(self, expr: Expr, exp: str | None = None) -> str:
        if "e" not in self._names:
            return super()._print_ExpBase(expr, exp)
        return self._do_exponent(rf"\exp\left({self._print(expr.exp)}\right)", exp)

    def _print_Exp1(self, expr: Expr, exp: str | None = None) -> str:
        return r"\exp\left(1\right)" if "e" in self._names else "e"


class _Text(StrPrinter):
    """Writes `(1/10)**r` where SymPy would divide by `10**r`, which overflows in floating point."""

    def _print_Mul(self, expr: Expr) -> str:
        factors = tuple(map(self._above_the_line, expr.args))
        is_changed = factors != expr.args
        return super()._print_Mul(sympy.Mul(*factors, evaluate=False) if is_changed else expr)

    def _above_the_line(self, factor: Expr) -> Expr:
        if factor.is_Pow and factor.base.is_Rational and factor.exp.as_coeff_Mul()[0] < 0:
            exponent = self.parenthesize(-factor.exp, PRECEDENCE["Pow"])
            return sympy.Symbol(f"({1 / factor.base})**{exponent}")
        return factor


def symbol_names(formulas: Iterable[Any]) -> set[str]:
    """The names of the symbols in these formulas. Anything that is not a formula is passed over."""
    return {x.name for f in formulas if isinstance(f, sympy.Basic) for x in f.atoms(sympy.Symbol)}


def formula_latex(formula: Expr, among: Collection[str] = ()) -> str:
    """A formula as LaTeX. A name that is not a letter with subscripts is set as text.

    `among` has the names in the formulas that are shown with this one. Beside `p_1`, the name `p1`
    is set as text. Beside `e` or `i`, the constant of that name is spelled out.
    """
    # Without a dot, a decimal would run into the base of the power that it multiplies.
    needs_dots = any(power.base.is_Float for power in formula.atoms(sympy.Pow))
    return _Latex({*among, *symbol_names([formula])}, needs_dots).doprint(formula)


def equations_latex(equations: list[sympy.Eq], among: Collection[str] = ()) -> str:
    """Equations as a LaTeX `aligned` environment. `among` is as in `formula_latex`."""
    among = {*among, *symbol_names(equations)}
    lines = (" &= ".join(formula_latex(side, among) for side in each.args) for each in equations)
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def formula_lines(formula: Expr) -> list[str]:
    """A formula as text, with a line for each piece if it has several."""
    if not isinstance(formula, sympy.Piecewise):
        return [_text(formula)]
    return [f"{_text(value)}   {_case(where)}" for value, where in formula.args]


def _text(formula: Expr) -> str:
    return _Text({"full_prec": False}).doprint(formula)


def _case(where: Expr) -> str:
    return "otherwise" if where == sympy.true else f"if {_condition(where)}"


def _condition(where: Expr) -> str:
    if isinstance(where, sympy.Or):
        return " or ".join(map(_condition, where.args))
    return f"{where.lhs} = {where.rhs}" if isinstance(where, sympy.Eq) else str(where)
