"""From a transform back to masses, densities and cdfs: as formulas, at points, and as digits.

A formula comes from the partial fractions of a rational transform, and a value at a point from its
series in the delays. The cdf's transform is that of the masses over `1 - W`, or that of the density
over `S`.
"""

import contextlib
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any

import sympy
from mpmath import mp
from sympy import Add, Expr, Heaviside

from symbolic import digits, series
from symbolic.balls import Coefficient, coefficients
from symbolic.budget import Budget, NoClosedForm, TooLarge, Unsettled
from symbolic.functions import PRECISION_LOCK, numerical
from symbolic.poles import Pole, partial_fractions
from symbolic.ring import Ratio, Ring, factored, generators_of
from symbolic.roots import sum_over_roots
from symbolic.variables import S, W, Z, delays_in, in_steps, step_of

_MOST_TERMS_SHOWN = 200
MOST_FACTOR_DEGREE = 60
_MOST_LISTED = 50_000
MASS_BITS = 400
LONGEST_SHIFT = 8
"""Past this many steps, one more delayed term reads better than as many Kronecker deltas."""


def lattice_formula(transform: Expr, r: Expr, cumulative: bool, budget: Budget) -> Expr:
    """The mass or the cdf at a symbol `r`. A pole at `1/a` of order j gives terms `r^(j-1) a^r`."""
    (function,), step = in_steps(transform)
    ring, parts = _by_delay(function, W, budget)
    terms, is_whole = [], step == 1 and all(delay.is_Integer for delay in parts)
    for part in parts.values():
        require_low_degree(ring, part, W)
    shifted = [
        (delay + shift * step, piece)
        for delay, part in parts.items()
        for shift, piece in by_shift(ring, part, cumulative)
    ]
    for delay, part in shifted:
        k = (r - delay) / step
        part = part / ring(1 - W) if cumulative else part
        term = _coefficient_formula(ring, part, sympy.floor(k) if cumulative else k)
        if not cumulative and not is_whole:
            term = sympy.Piecewise((term, sympy.Eq(sympy.floor(k), k)), (0, True))
        terms.append(term * Heaviside(r - delay, 1) if delay else term)
    return Add(*terms)


def by_shift(ring: Ring, part: Ratio, cumulative: bool) -> Iterator[tuple[int, Ratio]]:
    """Split a rational function into a sum of `W^shift R`, at the long gaps in its numerator.

    Each power by which a numerator exceeds its denominator costs a Kronecker delta, whose weight
    grows geometrically. Only the masses of a polynomial have no delta inside a gap.
    """
    place = ring.generators.index(W)
    degree = int(part.denominator.degrees()[place])
    groups: dict[int, dict] = {}
    shift = previous = 0
    for powers, coefficient in sorted(part.numerator.terms(), key=lambda term: term[0][place]):
        power = int(powers[place])
        is_costly = (degree or cumulative) and power - shift > degree
        if power - previous > LONGEST_SHIFT and (is_costly or not groups):
            shift = power
        lowered = (*powers[:place], power - shift, *powers[place + 1 :])
        groups.setdefault(shift, {})[lowered], previous = coefficient, power
    for shift, group in groups.items():
        yield shift, Ratio(ring.context.from_dict(group), part.denominator, ring.budget)


def _coefficient_formula(ring: Ring, function: Ratio, k: Expr) -> Expr:
    """The coefficient of `W^k` in a rational function, as a formula in `k`."""
    if not function.denominator.degrees()[ring.generators.index(W)]:
        (divisor,) = ring.coefficients(function.denominator, W)
        powers = enumerate(ring.coefficients(function.numerator, W))
        return Add(
            *(ring.expression(c / divisor) * sympy.KroneckerDelta(k, j) for j, c in powers if c)
        )
    # The coefficient of w^k in f(w) is the sum of the residues of x^(k-1) f(1/x).
    expression = ring.expression(function, factor=False).xreplace({W: 1 / W}) / W
    _, poles = partial_fractions(ring, ring(expression), W)
    terms = []
    for pole in poles:
        if not pole.factor[0]:
            masses = [(j, ring.expression(term[0])) for j, term in enumerate(pole.terms) if term]
            terms += [mass * sympy.KroneckerDelta(k, j) for j, mass in masses]
            continue
        choose = [sympy.expand_func(sympy.binomial(k, j)) for j in range(len(pole.terms))]
        terms.append(over_roots(ring, divided_by_powers(pole), choose, k, is_power=True))
    return Add(*terms)


def divided_by_powers(pole: Pole) -> Pole:
    """The pole with each `terms[j]` divided by `a^j`, modulo the factor whose root is `a`.

    The residue of `x^k / (x - a)^(j+1)` is `binomial(k, j) a^(k-j)`. After this division all the
    terms share the power `a^k`.
    """
    factor, terms = pole.factor, []
    for j, term in enumerate(pole.terms):
        for _ in range(j if term else 0):
            share = term[0] / factor[0]
            padded = term + [share * 0] * (len(factor) - len(term))
            term = [a - share * b for a, b in zip(padded[1:], factor[1:], strict=True)]
        terms.append(term)
    return Pole(factor, terms)


def over_roots(
    ring: Ring,
    pole: Pole,
    multipliers: list[Expr],
    x: Expr,
    is_power: bool,
    only: Collection[int] | None = None,
) -> Expr:
    """The sum over a pole's roots `a` of `Σ_j multipliers[j] terms[j](a) exp(a x)`.

    With `is_power`, `a^x` stands in place of `exp(a x)`. `only` is as in `sum_over_roots`.
    """
    if len(pole.factor) > MOST_FACTOR_DEGREE + 1:
        raise TooLarge
    terms = [[ring.expression(each) for each in term] for term in pole.terms]
    factor = [ring.expression(each) for each in pole.factor]
    return sum_over_roots(factor, list(zip(multipliers, terms, strict=True)), x, is_power, only)


def _by_delay(function: Expr, variable: Expr, budget: Budget) -> tuple[Ring, dict[Expr, Ratio]]:
    """Split a function into a finite sum of `Z^d R_d`, with each `R_d` rational in `variable`.

    Returns the ring, and `R_d` for each delay `d`.
    """
    ring = Ring([function, variable], budget)
    delays = {k: each.as_base_exp()[1] for k, each in enumerate(ring.generators) if is_delay(each)}
    require_rational([each for each in ring.generators if not is_delay(each)])
    whole = ring(function)
    if any(whole.denominator.degrees()[k] for k in delays):
        raise NoClosedForm(
            "a delay lies on a loop, so the formula has infinitely many pieces; at a number, "
            "it has finitely many"
        )
    groups: dict[Expr, dict] = {}
    for powers, coefficient in whole.numerator.terms():
        delay = Add(*(int(powers[k]) * each for k, each in delays.items()))
        rest = tuple(0 if k in delays else each for k, each in enumerate(powers))
        group = groups.setdefault(delay, {})
        group[rest] = group.get(rest, 0) + coefficient
    parts = {
        delay: Ratio(ring.context.from_dict(group), whole.denominator, budget)
        for delay, group in groups.items()
    }
    return ring, {delay: part for delay, part in parts.items() if part}


def require_low_degree(ring: Ring, part: Ratio, variable: Expr) -> None:
    """Refuse a factor that is too long for a formula, before its partial fractions are sought."""
    place = ring.generators.index(variable)
    if (degree := int(part.denominator.degrees()[place])) > MOST_FACTOR_DEGREE:
        ring.budget.spend(1e-6 * degree**2 + 1e-7 * len(part.denominator) ** 2.5)
        if max(f.degrees()[place] for f, _ in factored(part.denominator)[1]) > MOST_FACTOR_DEGREE:
            raise TooLarge


def is_delay(generator: Expr) -> bool:
    return generator.as_base_exp()[0] == Z


def require_rational(generators: list[Expr]) -> None:
    if any(each.has(Z, W, S) and each not in (W, S) for each in generators):
        raise NoClosedForm("the transform is not a rational function")


def lattice_value(transform: Expr, r: Expr, cumulative: bool, budget: Budget) -> Expr:
    """The mass or the cdf at a number, from the series of the transform.

    If the transform is not rational and the written value would be huge or slow to find, the result
    is a `Coefficient`, which prints briefly and evaluates to any precision.
    """
    delays = delays_in(transform).values()
    generators = generators_of([transform])
    may_name = all(each.is_Rational for each in delays) and any(
        each.has(Z) and not is_delay(each) for each in generators
    )
    with contextlib.suppress(*[TooLarge] * may_name):
        allowed = Budget(min(budget.seconds, 0.3)) if may_name else budget
        ring, masses = series.expand(transform, r, allowed)
        value = sum(masses.values(), ring.zero) if cumulative else masses.get(r, ring.zero)
        if not may_name or len(value) <= _MOST_TERMS_SHOWN:
            return ring.expression(value)
    step = step_of(transform)
    if not cumulative and not (r / step).is_Integer:
        return sympy.S.Zero
    function = _in_whole_steps(transform, cumulative)
    return Coefficient(sympy.Lambda(W, function), sympy.floor(r / step))


def lattice_cdf(transform: Expr, points: list[float]) -> list[float]:
    """The cdf at many points at once, each within a float's round-off."""
    if not all(each.is_Rational for each in delays_in(transform).values()):
        raise NoClosedForm("a delay is irrational")
    step = float(step_of(transform))
    places = [int(point / step * (1 + 1e-15)) for point in points]
    with PRECISION_LOCK, mp.workprec(60):
        found = coefficients(_in_whole_steps(transform, True), W, places, 60, absolute=True)
    return list(map(float, found))


def _in_whole_steps(transform: Expr, cumulative: bool) -> Expr:
    """The generating function in `W` of the masses or of the cdf. Every delay is rational."""
    step = step_of(transform)
    rules = {power: W ** (delay / step) for power, delay in delays_in(transform).items()}
    return transform.xreplace(rules) / (1 - W if cumulative else 1)


def continuous_formula(
    transform: Expr, r: Expr, cumulative: bool, budget: Budget, after: Expr | None = None
) -> Expr:
    """The density or the cdf at `r`. A pole at `a` of order j gives terms `r^(j-1) exp(a r)`.

    With a number `after`, the formula holds only from there until the next delay.
    """
    if (horizon := r if after is None else after).is_number:
        ring, parts = series.expand(transform / S if cumulative else transform, horizon, budget)
        require_rational(ring.generators)
    else:
        ring, parts = _by_delay(transform / S if cumulative else transform, S, budget)
    terms = []
    for delay, part in parts.items():
        t = r - delay
        for pole in partial_fractions(ring, part, S)[1]:
            powers = [t**j / sympy.factorial(j) for j in range(len(pole.terms))]
            term = over_roots(ring, pole, powers, t, is_power=False)
            terms.append(term * Heaviside(t, 1) if delay and after is None else term)
    return Add(*terms)


def continuous_digits(
    transform: Expr,
    atoms: Expr,
    r: Expr,
    cumulative: bool,
    count: int,
    band: Callable[[float, int], float],
    budget: Budget,
) -> Expr:
    """The density or the cdf to `count` digits. `atoms` is the part that has no density.

    Numerical inversion converges slowly across a kink, so each delay's term is inverted alone.
    `band(t, digits)` is the frequency above which the laws leave nothing of that size at t. Two
    precisions that both stopped short of it would agree on a wrong value.
    """
    ring, parts = series.expand(transform - atoms, r, budget)
    if not cumulative and r in parts:
        raise Unsettled("the density may jump at this very point")
    functions = {
        r - delay: numerical(S, ring.expression(part, factor=False) / (S if cumulative else 1))
        for delay, part in parts.items()
        if delay != r
    }
    jumps = lattice_value(atoms, r, True, budget) if cumulative else sympy.S.Zero

    def priced(function: Any, s: Any) -> Any:
        budget.spend(1e-3)
        return function(s)

    def inverse(function: Any, t: Expr) -> Any:
        point = t._to_mpmath(2 * mp.prec, allow_ints=False)
        frequency = band(float(t), mp.dps)
        if frequency * float(t) * 1e-5 > budget.seconds:
            raise TooLarge
        return digits.inverse_laplace(partial(priced, function), point, frequency)

    def evaluate() -> Any:
        return jumps._to_mpmath(mp.prec) + mp.fsum(inverse(f, t) for t, f in functions.items())

    with PRECISION_LOCK:
        value = digits.settled(evaluate, count)
        return sympy.Float(value, count) if value else sympy.S.Zero


def lattice_masses(transform: Expr, end: float, budget: Budget) -> tuple[list[float], list[Any]]:
    """Totals up to `end`, rising, and their masses as mpmath numbers, to `MASS_BITS` bits of 1."""
    delays, step = delays_in(transform).values(), step_of(transform)
    count = int(end / float(step) * (1 + 1e-15)) + 1
    if delays and all(each.is_Rational for each in delays) and count <= _MOST_LISTED:
        function, places = _in_whole_steps(transform, False), list(range(count))
        masses = coefficients(function, W, places, MASS_BITS, absolute=True)
        least = mp.ldexp(1, 1 - MASS_BITS)
        return [k * step.p / step.q for k in places], [m if m > least else mp.zero for m in masses]
    ring, parts = series.expand(transform, sympy.Rational(str(end)), budget)
    totals = sorted(parts)
    masses = [ring.expression(parts[each])._to_mpmath(MASS_BITS) for each in totals]
    return list(map(float, totals)), masses
