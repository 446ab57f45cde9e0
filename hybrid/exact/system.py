"""The characteristic-function system, in a form that a student can read."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import sympy
from sympy.printing.str import StrPrinter

from hybrid.display.text import latex_text, printable
from hybrid.exact.spelling import equations_latex, symbol_names

_LETTERS = {"phi": r"\varphi", "x": "x"}


class Subscripted(sympy.Symbol):
    """A symbol such as `phi_a_b`, whose subscript is text, whatever characters it holds."""

    def _latex(self, printer: Any) -> str:
        letter, subscript = self.name.split("_", 1)
        return f"{_LETTERS[letter]}_{{{latex_text(subscript)}}}"

    def _sympystr(self, printer: Any) -> str:
        """Brackets keep a subscript such as `one down` or `a-b` apart from the arithmetic."""
        return self.name if self.name.isidentifier() else "{}[{}]".format(*self.name.split("_", 1))


class _BesideI(StrPrinter):
    """Spells out the imaginary unit, for equations that have a parameter named `I`."""

    def _print_ImaginaryUnit(self, expr: Any) -> str:
        return "sqrt(-1)"


def symbols_for(letter: str, subscripts: Iterable[tuple], taken: Iterable[str]) -> list[Any]:
    """A symbol for each tuple of states, distinct from each other and from the `taken` names."""
    used, symbols = set(taken), []
    for states in subscripts:
        name = stem = "_".join([letter, *map(printable, states)])
        copy = 1
        while name in used:
            copy += 1
            name = f"{stem}_{copy}"
        used.add(name)
        # SymPy's own printer is right for `l0`, but would take `gamma` or `xbar` as mathematics.
        is_plain = all(
            re.fullmatch(r"[A-Za-z]?[0-9]*", str(each)) and each != "" for each in states
        )
        symbols.append((sympy.Symbol if is_plain else Subscripted)(name))
    return symbols


class System(NamedTuple):
    """The equations `matrix @ unknowns = rhs`. `ExactDistribution.system` makes them.

    In the notation of Muhammad (2020) they are `(I − A∘C) x = d`, where `A` has the transition
    probabilities, `C` the rewards' characteristic functions, and `∘` multiplies entry by entry.

    Attributes:
        unknowns: A column of symbols, one for each state between the start and the target. Each
            is the characteristic function of the total from that state, over the paths that arrive.
        matrix: `I − A∘C`.
        rhs: The column `d`, which has the terms of the transitions into the target.

    Examples:
        >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
        >>> system = smrm.solve_exact(retry).system()
        >>> system.unknowns, system.matrix
        (Matrix([[x_a]]), Matrix([[1 - exp(I*t)/2]]))
    """

    unknowns: sympy.Matrix
    matrix: sympy.Matrix
    rhs: sympy.Matrix

    @property
    def equations(self) -> list[sympy.Eq]:
        """One SymPy equation for each state: its unknown is a sum over its transitions.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> smrm.solve_exact(retry).system().equations
            [Eq(x_a, x_a*exp(I*t)/2 + exp(I*t)/2)]
        """
        kernel = sympy.eye(len(self.unknowns)) - self.matrix
        sides = kernel * self.unknowns + self.rhs
        return [sympy.Eq(*pair, evaluate=False) for pair in zip(self.unknowns, sides, strict=True)]

    def __repr__(self) -> str:
        equations = self.equations
        spell = _BesideI().doprint if "I" in symbol_names(equations) else str
        lines = [f"{each.lhs} = {spell(each.rhs)}" for each in equations]
        return "\n".join(lines) or "(no state is under way)"

    def latex(self) -> str:
        """The equations as a LaTeX `aligned` environment.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> "x_{a} &=" in smrm.solve_exact(retry).system().latex()
            True
        """
        return equations_latex(self.equations)

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"
