"""Formulas as MathML, which a browser sets without a script or a font from the network."""

import re
from collections.abc import Iterator
from typing import Any

from markupsafe import Markup
from sympy import Add, Expr, Piecewise, true
from sympy.printing.mathml import MathMLPresentationPrinter

from symbolic.functions import NamedTransform

_WIDEST_FRACTION = 50
"""The characters in a fraction, above which it is written with a slash, so that it can break."""
_OPEN, _CLOSE = "<mo>(</mo>", "<mo>)</mo>"
_BREAKS, _TIMES = ("<mo>+</mo>", "<mo>-</mo>", "<mo>/</mo>"), "<mo>·</mo>"
_LONGEST_PIECE = 16
"""The characters after which a product may break too."""


class _Printer(MathMLPresentationPrinter):
    """SymPy's printer, with the usual notation for cases, steps and impulses."""

    def mathml_tag(self, e: Any) -> str:
        """SymPy would put a named transform in lower case, unlike the note that explains it."""
        return type(e).__name__ if isinstance(e, NamedTransform) else super().mathml_tag(e)

    def _element(self, tag: str, *children: Any) -> Any:
        element = self.dom.createElement(tag)
        for each in children:
            element.appendChild(self.dom.createTextNode(each) if isinstance(each, str) else each)
        return element

    def _indicator(self, left: Expr, sign: str, right: Expr) -> Any:
        make = self._element
        inside = self._print(left), make("mo", sign), self._print(right)
        return make("mrow", make("mo", "["), *inside, make("mo", "]"))

    def _print_Mul(self, expr: Expr) -> Any:
        opened = _opened(expr)
        return self._print(opened) if opened.is_Add else super()._print_Mul(expr)

    def _print_Add(self, expr: Expr, order: str | None = None) -> Any:
        terms = (term for each in expr.args for term in Add.make_args(_opened(each)))
        return super()._print_Add(Add(*terms, evaluate=False), order)

    def _print_KroneckerDelta(self, expr: Expr) -> Any:
        return self._indicator(expr.args[1], "=", expr.args[0])

    def _print_Heaviside(self, expr: Expr) -> Any:
        if expr.args[1] not in (0, 1):
            return self._print_Function(expr)
        return self._indicator(expr.args[0], "≥" if expr.args[1] == 1 else ">", 0)

    def _print_Piecewise(self, expr: Expr) -> Any:
        make = self._element
        rows = (
            make("mtr", make("mtd", self._print(value)), make("mtd", self.condition(where)))
            for value, where in expr.args
        )
        return make("mrow", make("mo", "{"), make("mtable", *rows))

    def condition(self, where: Any) -> Any:
        if where is true:
            return self._element("mtext", "otherwise")
        return self._element("mrow", self._element("mtext", "if\xa0"), self._print(where))


def _opened(term: Expr) -> Expr:
    """A negative multiple of a sum, multiplied out. SymPy would print it without its brackets."""
    if term.is_Mul and term.could_extract_minus_sign() and (opposite := -term).is_Add:
        return -opposite
    return term


def cases_of(expression: Expr) -> list[tuple[list[Markup], Markup]]:
    """The formula's cases, each as its pieces and its condition. The first that holds applies.

    Browsers do not break a line inside MathML, so a piece ends before each plus, minus or slash.
    """
    printer = _Printer({"mul_symbol": "dot"})
    if not isinstance(expression, Piecewise):
        return [(_pieces(printer._print(expression)), Markup())]
    return [
        (_pieces(printer._print(value)), _finished(printer.condition(where).toxml()))
        for value, where in expression.args
    ]


def _pieces(node: Any) -> list[Markup]:
    pieces = [""]
    for text in _in_a_row(node):
        is_long = len(_letters(pieces[-1])) > _LONGEST_PIECE
        is_break = text in _BREAKS or (is_long and text == _TIMES)
        if is_break and pieces[-1] and not pieces[-1].endswith(_OPEN):
            pieces.append(text.replace("<mo>", '<mo form="infix">'))
        else:
            pieces[-1] += text
    return list(map(_finished, pieces))


def _in_a_row(node: Any) -> Iterator[str]:
    """The elements that stand side by side, with wide fractions opened out."""
    text = node.toxml()
    if node.nodeName == "mrow":
        for child in node.childNodes:
            yield from _in_a_row(child)
    elif node.nodeName == "mfrac" and len(_letters(text)) > _WIDEST_FRACTION:
        above, below = (list(_in_a_row(each)) for each in node.childNodes)
        is_number = len(above) == 1 and above[0].startswith("<mn>")
        yield from above if is_number else (_OPEN, *above, _CLOSE)
        yield from ("<mo>/</mo>", _OPEN, *below, _CLOSE)
    else:
        yield text


def _letters(text: str) -> str:
    return re.sub(r"<[^>]*>|&[^;]*;", "", text)


def _finished(text: str) -> Markup:
    """With true minus signs, and letters marked so that they slant without a mathematical font."""
    text = text.replace("<mo><</mo>", "<mo>&lt;</mo>").replace(">-", ">−")
    text = re.sub("&(amp;)?ExponentialE;", "e", text)
    return Markup(re.sub(r"<mi>(?=\w</mi>)", '<mi class="letter">', text))
