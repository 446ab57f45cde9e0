"""Inversion of a rational transform whose totals may lie on both sides of 0.

The transform is split into a finite sum of `Z^d R_d`, where each `R_d` is rational in `S`, or in
one power of `Z`. Each `R_d` has one formula from `d` up and another below `d`: the residues on
one side of the path of inversion, and minus those on the other.
"""

import math
from typing import NamedTuple

import sympy
from sympy import Add, Expr

from symbolic.budget import Budget, NoClosedForm
from symbolic.functions import substituted
from symbolic.inversion import (
    LONGEST_SHIFT,
    by_shift,
    divided_by_powers,
    is_delay,
    over_roots,
    require_low_degree,
    require_rational,
)
from symbolic.poles import Pole, partial_fractions
from symbolic.ring import Ratio, Ring
from symbolic.sides import Sample, upward_roots
from symbolic.variables import S, W, in_steps

_T = sympy.Dummy("t", real=True)


class Piece(NamedTuple):
    """The inverse of one `R_d`, in the distance from `d`. On a lattice that counts strides."""

    delay: Expr
    above: Expr
    """The formula from 0 up."""
    below: Expr


class TwoSided:
    """The masses, the density or the cdf of a transform, as formulas on the whole line.

    A transform with `S` in it gives the density, and one without gives the masses.
    """

    def __init__(self, transform: Expr, cumulative: bool, sample: Sample, budget: Budget) -> None:
        self.cumulative, self.is_lattice, self._sample = cumulative, not transform.has(S), sample
        ring, self.stride, parts = _split(transform, budget)
        self._is_whole = self.stride == 1 and all(delay.is_Integer for delay in parts)
        for part in parts.values():
            require_low_degree(ring, part, W if self.is_lattice else S)
        invert = self._on_lattice if self.is_lattice else self._on_line
        self.pieces = [Piece(delay, *invert(ring, part)) for delay, part in parts.items()]

    def at(self, r: Expr, near: Expr | None = None) -> Expr:
        """The value at a number or a symbol.

        With a number `near`, the formula holds only from there until the next delay.
        """
        return Add(*(self._piece_at(each, r, r if near is None else near) for each in self.pieces))

    def delays(self, low: Expr, high: Expr, budget: Budget) -> list[Expr]:
        """The totals from `low` to `high` at which the cdf may jump or change its formula."""
        if not self.stride:
            return [each.delay for each in self.pieces if low <= each.delay <= high]
        budget.spend(2e-4 * len(self.pieces) * float((high - low) / self.stride))
        return [
            each.delay + k * self.stride
            for each in self.pieces
            for k in range(
                sympy.ceiling((low - each.delay) / self.stride),
                sympy.floor((high - each.delay) / self.stride) + 1,
            )
        ]

    def _piece_at(self, piece: Piece, r: Expr, near: Expr) -> Expr:
        t, is_above, is_on_lattice = r - piece.delay, near - piece.delay >= 0, sympy.true
        if self.stride:
            t /= self.stride
            if self.cumulative:
                t = sympy.floor(t)
            elif t.is_number or not self._is_whole:
                is_on_lattice = sympy.Eq(sympy.floor(t), t)
        elif self.is_lattice and not self.cumulative:
            is_on_lattice = sympy.Eq(t, 0)
        if is_on_lattice == sympy.false:
            return sympy.S.Zero
        if is_above in (sympy.true, sympy.false):
            value = _put(piece.above if is_above else piece.below, t)
        elif _are_mirrored(piece):
            value = _put(piece.above, abs(t))
        else:
            value = sympy.Piecewise((_put(piece.above, t), is_above), (_put(piece.below, t), True))
        return sympy.Piecewise((value, is_on_lattice), (0, True))

    def _on_line(self, ring: Ring, part: Ratio) -> tuple[Expr, Expr]:
        """A pole at `a` of order j gives terms `t^(j-1) exp(a t)`."""
        above, below = sympy.S.Zero, sympy.S.Zero
        for pole in partial_fractions(ring, part / ring(S) if self.cumulative else part, S)[1]:
            powers = [_T**j / sympy.factorial(j) for j in range(len(pole.terms))]
            up, down = self._by_side(ring, pole, powers)
            above, below = above + up, below - down
        return above, below

    def _on_lattice(self, ring: Ring, part: Ratio) -> tuple[Expr, Expr]:
        """The coefficient of `w^k` in f(w) is the integral of `x^(k-1) f(1/x)` round the circle."""
        function = ring.expression(part, factor=False)
        if not self.stride:
            return function, sympy.S.Zero if self.cumulative else function
        function /= 1 - W if self.cumulative else 1
        whole, poles = partial_fractions(ring, ring(function.xreplace({W: 1 / W}) / W), W)
        above, below = sympy.S.Zero, _spikes(ring, {-1 - j: c for j, c in enumerate(whole)})
        for pole in poles:
            if not pole.factor[0]:
                above += _spikes(ring, {j: term[0] for j, term in enumerate(pole.terms) if term})
                continue
            choose = [
                sympy.Mul(*(_T - i for i in range(j))) / math.factorial(j)
                for j in range(len(pole.terms))
            ]
            up, down = self._by_side(ring, divided_by_powers(pole), choose)
            above, below = above + up, below - down
        return above, below

    def _by_side(self, ring: Ring, pole: Pole, multipliers: list[Expr]) -> tuple[Expr, Expr]:
        """The sums over the pole's roots that give the totals from 0 up, and over the rest."""
        factor = [ring.expression(each) for each in pole.factor]
        sides = upward_roots(factor, self.is_lattice, self._sample)

        def over(side: bool) -> Expr:
            if not (chosen := [k for k, each in enumerate(sides) if each == side]):
                return sympy.S.Zero
            only = None if len(chosen) == len(sides) else chosen
            return over_roots(ring, pole, multipliers, _T, self.is_lattice, only)

        return over(True), over(False)


def _spikes(ring: Ring, masses: dict[int, Ratio]) -> Expr:
    return Add(*(ring.expression(m) * sympy.KroneckerDelta(_T, k) for k, m in masses.items()))


def _put(formula: Expr, t: Expr) -> Expr:
    return substituted(formula, {_T: t})


def _are_mirrored(piece: Piece) -> bool:
    return bool(piece.below.xreplace({_T: -_T}) == piece.above)


def _split(transform: Expr, budget: Budget) -> tuple[Ring, Expr, dict[Expr, Ratio]]:
    """The ring, the stride, and `R_d` for each delay `d`.

    The stride is the greatest common divisor of the delays on loops, and `W` in `R_d` is a delay of
    one stride. It is 0 if there is none. A total that falls between strides then gets an exact 0,
    and not a sum over roots that cancels.
    """
    (function,), step = in_steps(transform)
    ring = Ring([function, W, S], budget)
    require_rational([each for each in ring.generators if not is_delay(each)])
    place, whole = ring.generators.index(W), ring(function)
    delays = {k: each.as_base_exp()[1] for k, each in enumerate(ring.generators) if is_delay(each)}
    lowest = [min(map(int, column)) for column in zip(*whole.denominator.monoms(), strict=True)]
    stride = math.gcd(*(int(each[place]) - lowest[place] for each in whole.denominator.monoms()))
    if any(whole.denominator.degrees()[k] > lowest[k] for k in delays):
        raise NoClosedForm("a delay on a loop is a symbol, is irrational, or is very long")
    if stride and transform.has(S):
        raise NoClosedForm("a delay lies on a loop, so the formula has infinitely many pieces")

    def grouped(terms: list) -> dict[Expr, dict]:
        """Terms over the denominator's common delay, by the delay that is left beside strides."""
        groups: dict[Expr, dict] = {}
        for powers, coefficient in terms:
            budget.spend()
            steps = int(powers[place]) - lowest[place]
            strides, steps = divmod(steps, stride) if stride else (0, steps)
            delay = Add(steps * step, *((int(powers[k]) - lowest[k]) * delays[k] for k in delays))
            rest = [0 if k in delays else int(each) for k, each in enumerate(powers)]
            rest[place] = strides
            group = groups.setdefault(delay, {})
            group[tuple(rest)] = group.get(tuple(rest), 0) + coefficient
        return groups

    (bottom,) = map(ring.context.from_dict, grouped(list(whole.denominator.terms())).values())
    parts: dict[Expr, Ratio] = {}
    for delay, group in grouped(list(whole.numerator.terms())).items():
        first = min(each[place] for each in group)
        shifted = {(*p[:place], p[place] - first, *p[place + 1 :]): c for p, c in group.items()}
        part = Ratio(ring.context.from_dict(shifted), bottom, budget)
        for shift, piece in by_shift(ring, part, cumulative=False):
            strides, start = first + shift, delay
            if abs(strides) > LONGEST_SHIFT:
                start += strides * stride * step
            elif strides:
                piece *= ring(W**strides)
            parts[start] = parts.get(start, ring.zero) + piece
    return ring, stride * step, {delay: part for delay, part in parts.items() if part}
