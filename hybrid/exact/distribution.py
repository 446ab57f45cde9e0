"""The distribution of the total reward, as formulas."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import sympy
from numpy.typing import ArrayLike
from sympy import Expr

from hybrid.distributions.base import checked_order
from hybrid.errors import (
    ModelError,
    QueryError,
    UnsupportedError,
    quote,
    suggest,
)
from hybrid.exact.compiled import Compiled
from hybrid.exact.convergence import require_convergence
from hybrid.exact.forms import notebook_latex
from hybrid.exact.inverse import MOST_DIGITS, survival_digits, to_digits, value_at
from hybrid.exact.plots import plot_exact
from hybrid.exact.problem import ExactProblem, exact_work
from hybrid.exact.quantiles import Quantiles
from hybrid.exact.reading import cancelled
from hybrid.exact.signed import SignedInverse
from hybrid.exact.signed_quantiles import signed_quantile
from hybrid.exact.system import System, symbols_for
from hybrid.model.aliases import Start
from hybrid.runtime.arguments import whole_number
from hybrid.runtime.limits import current_limits, limited
from hybrid.scalars.aliases import Number
from hybrid.scalars.expressions import names_in, to_sympy
from hybrid.scalars.reader import as_scalar
from numeric.caching import cached_property
from symbolic.functions import substituted
from symbolic.ring import Ratio
from symbolic.variables import S, Z, delays_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from hybrid.passage.question import Question

Point: TypeAlias = Number | complex | Expr
"""Where to evaluate a formula: a number, a SymPy expression, or text such as `"1/3"` or `"x"`."""

_QUANTITIES = ("mean", "var", "reach_probability")
_NOT_FINITE = (sympy.oo, -sympy.oo, sympy.nan)
_USUAL_DIGITS = 15
_MOST_STATES_SHOWN = 300


class ExactDistribution:
    """The distribution of the total reward, as SymPy formulas. `solve_exact` makes one.

    A path that never arrives has an infinite total, and adds nothing to a transform. Each formula
    is worked out when it is first asked for, and one that takes more than about ten seconds is a
    `LimitError`; `smrm.options(max_operations=...)` scales that time.

    Examples:
        >>> rows = [("a", "a", "1 - p", 1), ("a", "b", "p", 1)]
        >>> retry = smrm.Model(rows, target="b", parameters={"p": 0.5})
        >>> total = smrm.solve_exact(retry, free="p")
        >>> total.pgf()
        p*z/(p*z - z + 1)
        >>> total.mean().subs(total.symbols["p"], 0.25)
        4.00000000000000
    """

    __module__ = "smrm"  # `smrm` loads this class only on first use, so it cannot publish it

    def __init__(self, problem: ExactProblem, generic: bool, is_conditional: bool = False) -> None:
        self._problem, self._generic, self._is_conditional = problem, generic, is_conditional
        self._passage, self._limits = problem.passage, current_limits()

    @property
    def symbols(self) -> dict[str, sympy.Symbol]:
        """The SymPy symbol of each free parameter, by name, for use with `subs` and `diff`.

        With `generic=True` it also has the symbol of each transition.

        Examples:
            >>> rows = [("a", "a", "1 - p", 1), ("a", "b", "p", 1)]
            >>> retry = smrm.Model(rows, target="b", parameters={"p": 0.5})
            >>> total = smrm.solve_exact(retry, free="p")
            >>> total.symbols
            {'p': p}
        """
        return self._problem.symbols | {each.name: each for each in self._placeholders}

    @property
    def conditions(self) -> sympy.logic.boolalg.Boolean:
        """What the formulas assume of the free parameters, as a SymPy condition.

        Each law's parameters must be valid, and each free probability above 0, since a probability
        of 0 removes a transition and may change which states can arrive. A free value, end or
        factor of a reward keeps the sign that it has in the model.

        Examples:
            >>> rows = [("a", "a", "1 - p", 1), ("a", "b", "p", 1)]
            >>> retry = smrm.Model(rows, target="b", parameters={"p": 0.5})
            >>> total = smrm.solve_exact(retry, free="p")
            >>> total.conditions
            (p > 0) & (1 - p > 0)
        """
        return sympy.And(*self._problem.conditions)

    @cached_property
    def _placeholders(self) -> list[sympy.Symbol]:
        """With `generic`, a symbol for each transition's characteristic function."""
        table, names = self._passage.question.record.table, self._passage.question.model.states
        used = self._passage.transition[: None if self._generic else 0]
        ends = [(names[table.source[i]], names[table.destination[i]]) for i in used]
        return symbols_for("phi", ends, self._problem.symbols)

    def _argument(self, given: Any, default: str) -> Expr:
        """A user's point as an exact expression.

        None gives the symbol `default`, with underscores added if a parameter has that name.
        """
        if given is None:
            while default in self._problem.symbols:
                default += "_"
            return sympy.Symbol(default)
        if isinstance(given, Expr):
            return given.xreplace({each: self._exact(each) for each in given.atoms(sympy.Float)})
        if isinstance(given, complex):
            return self._exact(given.real) + sympy.I * self._exact(given.imag)
        if isinstance(given, float) and math.isinf(given):
            return sympy.oo if given > 0 else -sympy.oo
        return self._exact(given)

    @staticmethod
    def _exact(given: Any) -> Expr:
        try:
            scalar = as_scalar(given)
        except ModelError:
            raise QueryError(f"{quote(given)} is not a point. Give a number or a symbol.") from None
        return to_sympy(scalar, {name: sympy.Symbol(name) for name in names_in(scalar) - {"pi"}})

    @limited
    def system(self, t: Point | None = None) -> System:
        """The linear equations for the characteristic function of the total from each state.

        Args:
            t: A number or a SymPy expression. By default, the symbol `t`.

        Returns:
            A `System`, which prints as equations. It has `unknowns`, `matrix` and `rhs`, with
            `matrix @ unknowns = rhs`, as well as `equations` and `latex()`.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> smrm.solve_exact(retry).system()
            x_a = x_a*exp(I*t)/2 + exp(I*t)/2
        """
        passage, t = self._passage, self._argument(t, "t")
        with exact_work(f"A system of {passage.size:,} equations") as budget:
            budget.spend(budget.seconds * (passage.size / _MOST_STATES_SHOWN) ** 2 / 2)
        entries = self._placeholders or [
            _laplace_at(f, -sympy.I * t) for f in self._problem.transforms()
        ]
        kernel, rhs = (m.applyfunc(cancelled) for m in self._problem.chain.matrices(entries))
        states = [(passage.question.model.states[i],) for i in passage.states.tolist()]
        unknowns = sympy.Matrix(passage.size, 1, symbols_for("x", states, self.symbols))
        return System(unknowns, sympy.eye(passage.size) - kernel, rhs)

    @cached_property
    def _transform(self) -> Expr:
        problem = self._problem
        return problem.solved(self._placeholders) if self._generic else problem.transform

    def _given_arrival(self, value: Expr) -> Expr:
        return value / self._reach if self._is_conditional else value

    @limited
    def laplace(self, s: Point | None = None) -> Expr:
        """The Laplace transform `E[exp(-s total); arrives]`.

        Args:
            s: A number or a SymPy expression. By default, the symbol `s`.

        Raises:
            QueryError: A reward may be negative, and the transform diverges at `s`.

        Examples:
            >>> wait = smrm.Model([("a", "b", 1, "exponential(2)")], target="b")
            >>> total = smrm.solve_exact(wait)
            >>> total.laplace(), total.laplace(1)
            (2/(s + 2), 2/3)
        """
        if (x := self._argument(s, "s")) == 0 and not self._generic:
            return self.reach_probability
        if x.is_number and not self._generic and self._problem.is_signed:
            require_convergence(self._problem, sympy.exp(-sympy.re(x)), f"s = {x}")
        return self._given_arrival(_laplace_at(self._transform, x))

    def cf(self, t: Point | None = None) -> Expr:
        """The characteristic function `E[exp(i t total); arrives]`.

        Args:
            t: A number or a SymPy expression. By default, the symbol `t`.

        Examples:
            >>> wait = smrm.Model([("a", "b", 1, "exponential(2)")], target="b")
            >>> smrm.solve_exact(wait).cf()
            2/(-I*t + 2)
        """
        return self.laplace(-sympy.I * self._argument(t, "t"))

    @limited
    def pgf(self, z: Point | None = None) -> Expr:
        """The probability generating function `E[z ** total; arrives]`.

        Args:
            z: A number or a SymPy expression. By default, the symbol `z`.

        Raises:
            QueryError: A reward is continuous, so use `laplace` or `cf`; or one may be negative,
                and the series diverges at `z`.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> smrm.solve_exact(retry).pgf().series(n=4)
            z/2 + z**2/4 + z**3/8 + O(z**4)
        """
        if (x := self._argument(z, "z")) == 1 and not self._generic:
            return self.reach_probability
        if self._transform.has(S):
            raise QueryError("A continuous reward has no generating function. Use laplace or cf.")
        if x.is_number and not self._generic and self._problem.is_signed:
            require_convergence(self._problem, abs(x), f"z = {x}")
        return self._given_arrival(substituted(self._transform, {Z: x}))

    @cached_property
    def _reach(self) -> Expr:
        if self._passage.must_arrive or not self._passage.can_arrive:
            return sympy.Integer(self._passage.must_arrive)
        return self._from_moments(0, lambda moments: moments[0])

    @property
    @limited
    def reach_probability(self) -> Expr:
        """The probability of ever arriving.

        Examples:
            >>> risky = smrm.Model([("a", "b", 0.75, 4), ("a", "lost", 0.25, 1)], target="b")
            >>> smrm.solve_exact(risky).reach_probability
            3/4
        """
        return sympy.S.One if self._is_conditional else self._reach

    def _from_moments(self, order: int, formula: Callable[[list[Ratio]], Ratio]) -> Expr:
        """`formula` of the moments of orders 0 to `order`, and infinity where the last diverges."""
        if (is_finite := self._problem.has_moment(order) if order else True) == sympy.false:
            return self._divergent(order)
        with exact_work(f"The moment of order {order}") as budget:
            ring, moments = self._problem.moments(order, budget)
            if self._is_conditional and order:
                moments = [each / moments[0] for each in moments]
            value = ring.expression(formula(moments))
        if is_finite == sympy.true:
            return value
        return sympy.Piecewise((value, is_finite), *self._infinities(order))

    def _infinities(self, order: int, is_missed: bool = False) -> list[tuple[Expr, Any]]:
        """The pieces of a moment that is not finite. `is_missed` adds paths that never arrive."""
        if order % 2 == 0 or not self._problem.is_signed:
            return [(sympy.oo, True)]
        low, high = self._problem.light_sides(order)
        return [(sympy.oo, low), (-sympy.oo, False if is_missed else high), (sympy.nan, True)]

    def _divergent(self, order: int, is_missed: bool = False) -> Expr:
        if (value := sympy.Piecewise(*self._infinities(order, is_missed))) is sympy.nan:
            subject = "mean" if order == 1 else f"moment of order {order}"
            above = "some paths never arrive" if is_missed else "a heavy upper tail"
            raise QueryError(
                f"The total has no {subject}: a heavy lower tail makes it -inf, and {above} "
                f"{'and make' if is_missed else 'makes'} it +inf. Use `solve` for its quantiles."
            )
        return value

    @property
    def _is_certain(self) -> bool:
        return self._is_conditional or self._passage.must_arrive

    @limited
    def moment(self, n: int) -> Expr:
        """The raw moment `E[total ** n]`; infinite if arrival is not certain or it diverges.

        If that depends on a free parameter of a law, the answer is a `Piecewise`. A heavy lower
        tail makes an odd moment `-oo`.

        Args:
            n: The order, a whole number from 0 up.

        Raises:
            QueryError: The order is odd, and the moment diverges both upward and downward. Where
                that depends on a free parameter, the piece is `nan`.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> smrm.solve_exact(retry).moment(3)
            26
        """
        if not (order := checked_order(n)):
            return sympy.S.One
        if not self._is_certain:
            return self._divergent(order, is_missed=True)
        return self._from_moments(order, lambda m: m[order])

    def mean(self) -> Expr:
        """The expected total; infinite if arrival is not certain or a reward's mean is infinite.

        Examples:
            >>> rows = [("a", "a", "1 - p", 1), ("a", "b", "p", 1)]
            >>> retry = smrm.Model(rows, target="b", parameters={"p": 0.5})
            >>> total = smrm.solve_exact(retry, free="p")
            >>> total.mean()
            1/p
        """
        return self.moment(1)

    @limited
    def var(self) -> Expr:
        """The variance of the total; infinite if arrival is not certain or it diverges.

        Examples:
            >>> rows = [("a", "a", "1 - p", 1), ("a", "b", "p", 1)]
            >>> retry = smrm.Model(rows, target="b", parameters={"p": 0.5})
            >>> total = smrm.solve_exact(retry, free="p")
            >>> total.var()
            (1 - p)/p**2
        """
        return self._from_moments(2, lambda m: m[2] - m[1] * m[1]) if self._is_certain else sympy.oo

    def std(self) -> Expr:
        """The standard deviation of the total, which is the square root of `var()`.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> smrm.solve_exact(retry).std()
            sqrt(2)
        """
        return sympy.sqrt(self.var())

    @limited
    def partial_mean(self) -> Expr:
        """The expected total when paths that never arrive count as 0: `E[total; arrives]`.

        Examples:
            >>> risky = smrm.Model([("a", "b", 0.75, 4), ("a", "lost", 0.25, 1)], target="b")
            >>> total = smrm.solve_exact(risky)
            >>> total.mean(), total.partial_mean()
            (oo, 3)
        """
        return self._from_moments(1, lambda moments: moments[1])

    def pmf(self, r: Point | None = None, digits: int | None = None) -> Expr:
        """The probability that the total is exactly `r`.

        If all totals are whole numbers, a symbol stands for a whole number.

        Args:
            r: A number, or a symbol. That stands for a total from 0 up, or for any total if a
                reward may be negative. By default, the symbol `r`.
            digits: Give a decimal with this many correct digits, at most 1000, in place of a
                closed form. `r` and all parameters must then have values.

        Raises:
            UnsupportedError: No closed form is known. Give a number for `r`, and `digits` too if
                the rewards are continuous.
            AccuracyError: The digits could not be confirmed.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> smrm.solve_exact(retry).pmf(3)
            1/8
        """
        return self._inverse("pmf", r, digits)

    def pdf(self, r: Point | None = None, digits: int | None = None) -> Expr:
        """The density of the continuous part at `r`. Where it jumps, the value on the right.

        Args:
            r: A number, or a symbol. That stands for a total from 0 up, or for any total if a
                reward may be negative. By default, the symbol `r`.
            digits: Give a decimal with this many correct digits, at most 1000, in place of a
                closed form. `r` and all parameters must then have values.

        Raises:
            UnsupportedError: No closed form is known. Give a number for `r`, and `digits` too if
                the rewards are continuous.
            AccuracyError: The digits could not be confirmed.

        Examples:
            >>> wait = smrm.Model([("a", "b", 1, "exponential(2)")], target="b")
            >>> smrm.solve_exact(wait).pdf()
            2*exp(-2*r)
        """
        return self._inverse("pdf", r, digits)

    def cdf(self, r: Point | None = None, digits: int | None = None) -> Expr:
        """The probability of arriving with a total of at most `r`.

        Args:
            r: A number, or a symbol. That stands for a total from 0 up, or for any total if a
                reward may be negative. By default, the symbol `r`.
            digits: Give a decimal with this many correct digits, at most 1000, in place of a
                closed form. `r` and all parameters must then have values.

        Raises:
            UnsupportedError: No closed form is known. Give a number for `r`, and `digits` too if
                the rewards are continuous.
            AccuracyError: The digits could not be confirmed.

        Examples:
            >>> wait = smrm.Model([("a", "b", 1, "exponential(2)")], target="b")
            >>> total = smrm.solve_exact(wait)
            >>> total.cdf(), total.cdf(1, digits=20)
            (1 - exp(-2*r), 0.86466471676338730811)
        """
        return self._inverse("cdf", r, digits)

    @limited
    def sf(self, r: Point | None = None, digits: int | None = None) -> Expr:
        """The survival function: the probability that the total is above `r`.

        It includes the paths that never arrive, and so equals `1 - cdf(r)`.

        Args:
            r: A number, or a symbol. That stands for a total from 0 up, or for any total if a
                reward may be negative. By default, the symbol `r`.
            digits: Give a decimal with this many correct digits, however small it is. They are at
                most 1000, and `r` and all parameters must then have values.

        Raises:
            UnsupportedError: No closed form is known. Give a number for `r`, and `digits` too if
                the rewards are continuous.
            AccuracyError: The digits could not be confirmed.

        Examples:
            >>> wait = smrm.Model([("a", "b", 1, "exponential(2)")], target="b")
            >>> total = smrm.solve_exact(wait)
            >>> total.sf(), total.sf(100, digits=5)
            (exp(-2*r), 1.3839e-87)
        """
        total = self._argument(r, "r")
        if digits is None:
            return 1 - value_at(self, "cdf", total, None)
        digits = self._checked_digits(digits, total)
        return survival_digits(self, total, digits)

    @limited
    def ppf(self, p: Point, digits: int | None = None) -> Expr:
        """The quantile: the least total whose `cdf` is at least `p`.

        It is exact on a lattice, at an atom, and where the cdf can be solved for the total.
        Otherwise it is a decimal, of 15 digits by default. It is infinite if there is none, as when
        `p` is above `reach_probability`.

        Args:
            p: A probability. It may be a symbol, and parameters may be free, if the total is
                exponential or geometric after a fixed delay.
            digits: Give a decimal with this many correct digits, at most 1000. `p` and all
                parameters must then have values.

        Raises:
            UnsupportedError: There are symbols, and no closed form is known.
            AccuracyError: The digits could not be confirmed.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> smrm.solve_exact(retry).ppf(0.9)
            4
            >>> wait = smrm.Model([("a", "b", 1, "exponential(2)")], target="b")
            >>> total = smrm.solve_exact(wait)
            >>> total.ppf(0.9), total.ppf(0.9, digits=20)
            (log(10)/2, 1.1512925464970228420)
        """
        level = self._argument(p, "p")
        if level.is_number and not (level.is_extended_real and 0 <= level <= 1):
            raise QueryError(f"The probability is {quote(p)}. Give one from 0 to 1.")
        digits = None if digits is None else self._checked_digits(digits, level)
        level *= self._reach if self._is_conditional else 1
        if self._problem.is_signed:
            return to_digits(signed_quantile(self._signed, level, digits or _USUAL_DIGITS), digits)
        whole = ExactDistribution(self._problem, self._generic) if self._is_conditional else self
        quantiles = Quantiles(self._problem, self._reach, partial(value_at, whole, "cdf"))
        return to_digits(quantiles.at(level, digits or _USUAL_DIGITS), digits)

    @limited
    def plot(
        self,
        kind: str | None = None,
        ax: Axes | None = None,
        *,
        horizon: float | None = None,
        log: bool = False,
        quantiles: ArrayLike = (),
        **style: Any,
    ) -> Axes:
        """Draw the distribution with Matplotlib. Every parameter must have a value.

        Masses and quantiles are exact. A continuous part is drawn from floats, which are good
        enough for the eye, and a tail below 1e-9 is left out.

        Args:
            kind: `"pmf"`, `"pdf"`, `"cdf"`, `"sf"` or `"hazard"`, as in `RewardDistribution.plot`.
            ax: The axes to draw on. By default, a new figure's.
            horizon: Where the plot ends. By default, where nearly all arrivals have come.
            log: Use a logarithmic vertical axis.
            quantiles: Probabilities whose quantiles are marked.
            **style: Matplotlib's line properties.

        Returns:
            The axes.

        Examples:
            >>> retry = smrm.Model([("a", "a", 0.5, 1), ("a", "b", 0.5, 1)], target="b")
            >>> smrm.solve_exact(retry).plot("sf", quantiles=[0.9]).get_ylabel()
            'P(total > r)'
        """
        return plot_exact(self, kind, ax, horizon, log, quantiles, style)

    def _checked_digits(self, digits: int, point: Expr) -> int:
        if (digits := whole_number(digits, "digits", 1)) > MOST_DIGITS:
            raise QueryError(f"digits is {digits:,}. Ask for at most {MOST_DIGITS:,}.")
        if unknown := point.free_symbols | self._problem.unknown:
            raise QueryError(f"Digits need a value for {min(map(str, unknown))}. Give it one.")
        return digits

    @limited
    def _inverse(self, kind: str, point: Point | None, digits: int | None) -> Expr:
        """The `"pmf"`, `"pdf"` or `"cdf"` at `point`, by inverting the transform."""
        r = self._argument(point, "r")
        return value_at(self, kind, r, None if digits is None else self._checked_digits(digits, r))

    @cached_property
    def _signed(self) -> SignedInverse:
        return SignedInverse(self._problem, self._reach)

    @limited
    def conditional(self) -> ExactDistribution:
        """The distribution of the total, given that the target is reached.

        Raises:
            QueryError: The target cannot be reached from the start.

        Examples:
            >>> risky = smrm.Model([("a", "b", 0.75, 4), ("a", "lost", 0.25, 1)], target="b")
            >>> smrm.solve_exact(risky).conditional().mean()
            4
        """
        self._passage.require_arrival()
        return ExactDistribution(self._problem, self._generic, is_conditional=True)

    @limited
    def from_state(self, s: Start) -> ExactDistribution:
        """The distribution from another start, with the same target, reward and free parameters.

        Args:
            s: A state, or a dict of states and their weights.

        Examples:
            >>> total = smrm.solve_exact(smrm.Model([("a", "b", 1, 2), ("b", "c", 1, 3)]), "c")
            >>> total.mean(), total.from_state("b").mean()
            (5, 3)
        """
        return self._for_question(self._passage.question.starting(s), list(self._problem.symbols))

    def _for_question(self, question: Question, free: list[str]) -> ExactDistribution:
        other = ExactDistribution(ExactProblem(question, free), self._generic)
        return other.conditional() if self._is_conditional else other

    def _quantity(self, quantity: str | Expr) -> Expr:
        if isinstance(quantity, Expr):
            return quantity
        if not isinstance(quantity, str) or quantity not in _QUANTITIES:
            raise QueryError(
                f"{quote(quantity)} is neither an expression nor the name of a quantity. "
                + suggest(quantity, _QUANTITIES)
            )
        members = {"mean": self.mean, "var": self.var}
        return members[quantity]() if quantity in members else self.reach_probability

    def compile(self, quantity: str | Expr) -> Compiled:
        """Turn a formula into a NumPy function, to evaluate it at many values of the parameters.

        Args:
            quantity: `"mean"`, `"var"`, `"reach_probability"`, or an expression that another
                member gave, such as `total.cdf(10)`.

        Returns:
            A function that takes a number or an array for each symbol, by keyword. At values
            outside `conditions`, it solves the model again for a quantity given by name, and
            issues an `AccuracyWarning` for an expression.

        Examples:
            >>> rows = [("a", "a", "1 - p", 1), ("a", "b", "p", 1)]
            >>> retry = smrm.Model(rows, target="b", parameters={"p": 0.5})
            >>> total = smrm.solve_exact(retry, free="p")
            >>> total.compile("mean")(p=[0, 0.25, 0.5]).round(6).tolist()
            [inf, 4.0, 2.0]
            >>> round(total.compile(total.cdf(2))(p=0.1), 6)
            0.19
        """

        def solve_at(point: dict[str, float]) -> Expr:
            question, free = self._passage.question, self._problem.symbols.keys() - point.keys()
            model = question.model.with_parameters(**point)
            return self._for_question(replace(question, model=model), list(free))._quantity(
                quantity
            )

        formula, problem = self._quantity(quantity), self._problem
        is_named = isinstance(quantity, str)
        return Compiled(
            formula, problem.symbols, problem.conditions, solve_at if is_named else None
        )

    def sensitivity(self, quantity: str | Expr, parameter: str | sympy.Symbol) -> Expr:
        """The derivative of a quantity with respect to a free parameter.

        Args:
            quantity: `"mean"`, `"var"`, `"reach_probability"`, or an expression that another
                member gave.
            parameter: The parameter's name or symbol.

        Raises:
            QueryError: The parameter is not free, or the quantity is unknown.
            UnsupportedError: The quantity is infinite.

        Examples:
            >>> rows = [("a", "a", "1 - p", 1), ("a", "b", "p", 1)]
            >>> retry = smrm.Model(rows, target="b", parameters={"p": 0.5})
            >>> total = smrm.solve_exact(retry, free="p")
            >>> total.sensitivity("mean", "p")
            -1/p**2
        """
        name, symbols = getattr(parameter, "name", parameter), self._problem.symbols
        if not isinstance(name, str) or name not in symbols:
            raise QueryError(
                f"{quote(name)} is not a free parameter. Name it in `free`. "
                + suggest(name, symbols)
            )
        if (formula := self._quantity(quantity)) in _NOT_FINITE:
            raise UnsupportedError(
                "The quantity is infinite, so it has no slope. Use conditional()."
            )
        if isinstance(formula, sympy.Piecewise):
            finite = (piece for piece in formula.args if piece.expr not in _NOT_FINITE)
            return sympy.Piecewise(*((f.diff(symbols[name]), where) for f, where in finite))
        slope = formula.diff(symbols[name])
        is_small = slope.is_rational_function() and sympy.count_ops(slope) < 300
        return sympy.factor(slope) if is_small else slope

    def _repr_latex_(self) -> str | None:
        """The formulas that are short enough to read."""
        return notebook_latex(self)

    def __repr__(self) -> str:
        given = ", given arrival" if self._is_conditional else ""
        question = self._passage.question
        return f"<ExactDistribution of {question.reward!r} in {question.model!r}{given}>"


def _laplace_at(transform: Expr, s: Expr) -> Expr:
    """A transform in `Z` and `S` as a Laplace transform at `s`: `Z ** d` becomes `exp(-d s)`."""
    delays = {power: sympy.exp(-delay * s) for power, delay in delays_in(transform).items()}
    return substituted(transform, delays | {S: s})
