"""What makes a formula with free parameters easier to read, since it cannot be rounded."""

from collections.abc import Iterable
from typing import Any

import sympy
from sympy import Expr
from sympy.core.relational import Relational

from symbolic.functions import NamedLaplace, NamedTransform


def plain_conditions(conditions: Any) -> Any:
    """The same conditions on real parameters, without positive factors and what always holds."""
    plain = []
    for each in sympy.And.make_args(conditions):
        if isinstance(each, Relational) and each.rhs == 0:
            real = {x: sympy.Dummy(real=True) for x in each.free_symbols}
            factors = (f for f in sympy.Mul.make_args(each.lhs) if not f.xreplace(real).is_positive)
            each = each.func(sympy.Mul(*factors), 0)
        plain.append(each)
    return sympy.And(*plain)


def named_constants(formulas: Iterable[Expr]) -> dict[Expr, sympy.Symbol]:
    """A symbol, such as `c1`, for each integral or named transform that is only a number."""
    formulas = list(formulas)
    parts = {part for f in formulas for part in f.atoms(sympy.Integral, NamedTransform)}
    names = sympy.numbered_symbols("c", start=1)
    taken = {x.name for f in formulas for x in f.free_symbols}
    constants = sorted((each for each in parts if not each.free_symbols), key=sympy.count_ops)
    return dict(zip(constants, (x for x in names if x.name not in taken), strict=False))


def named_functions(formulas: Iterable[Expr]) -> list[str]:
    """A sentence for each transform without a closed form that the formulas name."""
    kinds = {type(part) for f in formulas for part in f.atoms(NamedTransform)}
    return sorted(
        f"{kind.__name__}(s, ...) is the Laplace transform of {kind.family}(...)"
        if issubclass(kind, NamedLaplace)
        else f"{kind.__name__}(z, ...) is the generating function of {kind.family}(...)"
        for kind in kinds
    )


def cancelled(term: Expr) -> Expr:
    """A product without the sums that stand both above and below its line, however written."""
    factors = sympy.Mul.make_args(term)
    for below in (f for f in factors if f.is_Pow and f.exp == -1 and f.base.is_Add):
        for above in (f for f in factors if f.is_Add and f.free_symbols == below.free_symbols):
            if sympy.expand_mul(above - below.base) == 0:
                return cancelled(sympy.Mul(*(f for f in factors if f not in (above, below))))
    return term
