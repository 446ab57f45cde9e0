"""The formulas of an exact distribution, in the form that a person can read."""

from __future__ import annotations

import contextlib
import time
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import sympy
from sympy import Expr, KroneckerDelta

from hybrid.errors import AccuracyError, LimitError, UnsupportedError
from hybrid.exact.problem import OPERATIONS_PER_SECOND, exact_work
from hybrid.exact.spelling import formula_latex, symbol_names
from hybrid.runtime.limits import current_limits, in_force
from symbolic.roots import AtRoot
from symbolic.round_off import DOUBLE_DIGITS, Precision, precision_needed, without_overflow
from symbolic.rounding import rounded
from symbolic.variables import S, delays_in, step_of

if TYPE_CHECKING:
    from hybrid.exact.distribution import ExactDistribution

MOST_OPERATIONS = 150
"""The size, by `sympy.count_ops`, of the longest formula that is shown unasked."""

_MOST_CHARACTERS = 600
_MOST_PLAIN_CHARACTERS = 160
_LARGEST_PLAIN_NUMBER = 10**6
_SECONDS = 2.0
_ROUND_OFF_SHARE = 0.5
_HEADINGS = {
    "cf": ("Characteristic function", "φ({})", r"\varphi({})"),
    "pgf": ("Generating function", "G({})", "G({})"),
    "laplace": ("Laplace transform", "L({})", "L({})"),
    "pmf": ("Probability mass", "P(total = {})", r"P(\text{{total}} = {})"),
    "pdf": ("Density", "f({})", "f({})"),
    "cdf": ("Cumulative distribution", "P(total ≤ {})", r"P(\text{{total}} \le {})"),
}


class Form(NamedTuple):
    """One formula, ready to show.

    Attributes:
        name: The member of `ExactDistribution` that gives the exact formula.
        variable: The formula's argument.
        expression: The formula. If it is rounded, it is unevaluated, so print it as it is.
        error: A bound on the absolute error of rounding; 0 if the formula is exact.
        domain: The totals at which it holds, such as `"r >= 0"`; empty for a transform.
        caution: A sentence on the precision that it needs, if doubles are not enough.
    """

    name: str
    variable: Expr
    expression: Expr
    error: float = 0.0
    domain: str = ""
    caution: str = ""

    @property
    def title(self) -> str:
        return _HEADINGS[self.name][0]

    @property
    def left(self) -> str:
        """The left side of the equation, as plain text."""
        return _HEADINGS[self.name][1].format(self.variable)

    @property
    def is_rounded(self) -> bool:
        return self.error > 0

    @property
    def note(self) -> str:
        """Says where the formula holds, how closely, and in what arithmetic."""
        accuracy = f"Rounded, to within {self.error:.0e}" if self.is_rounded else "Exact"
        claim = f"{accuracy}, for {self.domain}." if self.domain else f"{accuracy}."
        return f"{claim} {self.caution}".rstrip()


def short_forms(total: ExactDistribution) -> list[Form]:
    """The transform, the masses, the density and the cdf: those that are short and quick to find.

    All of them together get about two seconds.
    """
    limits, deadline = current_limits(total._limits), time.thread_time() + _SECONDS
    forms: list[Form | None] = []

    def remaining() -> contextlib.AbstractContextManager:
        operations = max(1.0, (deadline - time.thread_time()) * OPERATIONS_PER_SECOND)
        return in_force(replace(limits, max_operations=min(operations, limits.max_operations)))

    with contextlib.suppress(LimitError, UnsupportedError):
        with remaining():
            transform = _transform_form(total)
            forms.append(transform if _is_short(transform.expression) else None)
            kinds = curves_of(total)
        for kind in kinds:
            with remaining(), contextlib.suppress(LimitError, UnsupportedError):
                forms.append(readable(total, kind, total._inverse(kind, None, None)))
    return [form for form in forms if form]


def curves_of(total: ExactDistribution) -> list[str]:
    """Which of `"pmf"`, `"pdf"` and `"cdf"` describe the total. A generic one has none."""
    problem = total._problem
    if total._generic:
        return []
    if not problem.transform.has(S):
        return ["pmf", "cdf"]
    return ["pdf", "cdf"] if problem.atoms == 0 else ["pmf", "pdf", "cdf"]


def readable(total: ExactDistribution, kind: str, formula: Expr) -> Form | None:
    """The `formula` of the curve `kind`: exact if that reads well, and otherwise with decimals.

    It is None if neither is short.
    """
    exact = _exact_form(total, kind, formula)
    r, formula = exact.variable, exact.expression
    is_short = _is_short(formula)
    if is_short and _is_plain(formula):
        return _with_caution(total, exact)
    delays = delays_in(total._problem.transform).values()
    if kind != "pmf" or all(each.is_Rational for each in delays):
        step = _step(total, kind)
        with (
            contextlib.suppress(LimitError, UnsupportedError, AccuracyError),
            exact_work(f"Rounding the {kind}") as budget,
        ):
            listed = _first_values_listed(total, kind, formula, r)
            expression, error = rounded(listed, r, step, total._problem.is_signed, budget)
            if expression.has(sympy.Float) and len(str(expression)) <= 2 * _MOST_CHARACTERS:
                return _with_caution(total, exact._replace(expression=expression, error=error))
    return _with_caution(total, exact) if is_short else None


def in_full(total: ExactDistribution, kind: str, formula: Expr) -> Form:
    """The exact `formula` of the curve `kind`, however long it is."""
    return _with_caution(total, _exact_form(total, kind, formula))


def _exact_form(total: ExactDistribution, kind: str, formula: Expr) -> Form:
    r = total._argument(None, "r")
    return Form(kind, r, without_overflow(formula, r), domain=_domain(total, kind, r))


def _step(total: ExactDistribution, kind: str) -> Expr | None:
    return step_of(total._problem.transform) if kind == "pmf" else None


def _with_caution(total: ExactDistribution, form: Form) -> Form:
    """The form, with a caution if its round-off matters. That needs a value for each parameter."""
    r, step, is_signed = form.variable, _step(total, form.name), total._problem.is_signed
    if form.expression.free_symbols != {r}:
        return form
    try:
        with exact_work(f"The round-off of the {form.name}", _ROUND_OFF_SHARE) as budget:
            needed = precision_needed(form.expression, r, step, is_signed, budget)
    except (LimitError, UnsupportedError):
        return form._replace(caution="Whether double precision is enough was not checked.")
    return form._replace(caution=_caution(needed, f"abs({r})" if is_signed else str(r)))


def _caution(needed: Precision, size: str) -> str:
    beyond = f"beyond {size} = {needed.until:.3g}" if needed.until else ""
    if needed.digits > DOUBLE_DIGITS:
        more = f", and more {beyond}" if beyond else ""
        return f"Evaluate it with {needed.digits} digits{more}: double precision is not enough."
    return f"Double precision is not enough {beyond}." if beyond else ""


def has_roots(formula: Expr) -> bool:
    """Whether the formula names roots of a polynomial that it cannot write in radicals."""
    return bool(formula.has(AtRoot, sympy.RootSum))


def notebook_latex(total: ExactDistribution) -> str | None:
    """The short forms as aligned equations, or None if there is none."""
    lines, forms = [], short_forms(total)
    among = symbol_names(form.expression for form in forms)
    for form in forms:
        left = _HEADINGS[form.name][2].format(formula_latex(form.variable))
        sign = r"\approx" if form.is_rounded else "="
        lines.append(f"{left} &{sign} {formula_latex(form.expression, among)}")
        if form.domain:
            lines += [rf"&\quad {sentence}" for sentence in note_latex(form)]
    rows = " \\\\\n".join(lines)
    return f"$$\\begin{{aligned}}\n{rows}\n\\end{{aligned}}$$" if lines else None


def note_latex(form: Form) -> list[str]:
    """The sentences of the form's note, in LaTeX's mathematics mode, which breaks no lines."""
    sentences = filter(None, [form._replace(caution="").note, form.caution])
    texts = (rf"\text{{{each}}}".replace("_", r"}\_\text{") for each in sentences)
    return [each.replace(" >= ", r"} \ge \text{") for each in texts]


def _transform_form(total: ExactDistribution) -> Form:
    if total._generic:
        return Form("cf", total._argument(None, "t"), total.cf())
    if total._transform.has(S):
        return Form("laplace", total._argument(None, "s"), total.laplace())
    return Form("pgf", total._argument(None, "z"), total.pgf())


def _domain(total: ExactDistribution, kind: str, r: Expr) -> str:
    delays = delays_in(total._problem.transform).values()
    is_whole = kind == "pmf" and delays and all(each.is_Integer for each in delays)
    return f"every {'whole ' * bool(is_whole)}{r}{' >= 0' * (not total._problem.is_signed)}"


def _is_short(formula: Expr) -> bool:
    if has_roots(formula) or sympy.count_ops(formula) > MOST_OPERATIONS:
        return False
    # Python refuses to write out a whole number of thousands of digits.
    return _largest_number(formula) < 10**100 and len(str(formula)) <= _MOST_CHARACTERS


def _is_plain(formula: Expr) -> bool:
    """Whether a short formula reads no worse than its decimals would."""
    if _largest_number(formula) > _LARGEST_PLAIN_NUMBER:
        return False
    radicals = [p for p in formula.atoms(sympy.Pow) if p.is_number and not p.exp.is_Integer]
    return not radicals or len(str(formula)) <= _MOST_PLAIN_CHARACTERS


def _largest_number(formula: Expr) -> int:
    return max((max(abs(x.p), x.q) for x in formula.atoms(sympy.Rational)), default=0)


def _first_values_listed(total: ExactDistribution, kind: str, formula: Expr, r: Expr) -> Expr:
    """The formula with the values at the first whole totals listed, in place of Kronecker deltas.

    A delta's weight only corrects the other terms, so it means nothing to a reader.
    """
    deltas, k = formula.atoms(KroneckerDelta), r if kind == "pmf" else sympy.floor(r)
    is_simple = all(each.args[0].is_Integer and each.args[1] == k for each in deltas)
    if not deltas or not is_simple or total._problem.is_signed or formula.has(sympy.Piecewise):
        return formula
    if total._problem.transform.has(S):
        return formula
    values = [total._inverse(kind, n, None) for n in range(max(d.args[0] for d in deltas) + 1)]
    pieces = []
    for n, value in enumerate(values):
        is_range = kind == "cdf" or not any(values[: n + 1])
        if not is_range:
            pieces.append((value, sympy.Eq(r, n)))
        elif values[n + 1 : n + 2] != [value]:
            pieces.append((value, r < n + 1))
    tail = formula.xreplace(dict.fromkeys(deltas, sympy.S.Zero))
    return sympy.Piecewise(*pieces, (tail, True))
