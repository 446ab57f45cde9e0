"""A model's transitions as a property sees them, and the operators that look a few steps ahead."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hybrid.distributions.base import Distribution
from hybrid.distributions.finite import Constant
from hybrid.errors import UnsupportedError, quote
from hybrid.methods.solver import Estimate
from hybrid.model.dependence import draws_behind, may_share_draws
from hybrid.model.model import Model, record_of
from hybrid.passage.signs import refuse_signed
from hybrid.properties.quantity import Paths, Quantity
from hybrid.queries.solve import solve
from hybrid.runtime.limits import current_limits
from hybrid.scalars.expressions import evaluate, names_in, substitute, to_float, to_sympy
from hybrid.timeline.net import net
from hybrid.timeline.process import Earnings
from numeric.arrays import ROUND_OFF, TINY, Array
from numeric.caching import cached_property


@dataclass(frozen=True)
class Bound:
    """A total must lie from `low` to `high`. A `reward` of None is the number of steps."""

    reward: str | None
    low: Any = Fraction(0)
    """A `Fraction`, or minus infinity if a signed total has no lower bound."""
    high: Fraction | None = None
    low_is_strict: bool = False
    high_is_strict: bool = False
    counts_stay: bool = field(default=False, compare=False)
    """Whether the lower end may be passed during a stay in the target, as time is in a CTMC."""
    is_signed: bool = False
    """Whether the total can be negative, so that a lower bound of 0 or less says something."""

    @classmethod
    def any_total(cls, reward: str | None, is_signed: bool) -> "Bound":
        """The bound that every total meets."""
        return cls(reward, -math.inf, is_signed=True) if is_signed else cls(reward)

    def from_zero(self) -> "Bound":
        """The same bound, on a total that turns out never to be negative."""
        bound = replace(self, is_signed=False)
        return replace(bound, low=Fraction(0), low_is_strict=False) if self.low < 0 else bound

    @property
    def has_low(self) -> bool:
        if self.is_signed:
            return self.low > -math.inf
        return self.low > 0 or (self.low == 0 and self.low_is_strict)

    @property
    def is_empty(self) -> bool:
        return self.high is not None and not self.holds((self.low + self.high) / 2)

    def narrowed(self, order: str, number: Fraction) -> "Bound":
        """The bound that also asks for `total order number`, where `order` is such as `<=`."""
        is_strict = len(order) == 1
        if order[0] == ">" and (number, is_strict) > (self.low, self.low_is_strict):
            return replace(self, low=number, low_is_strict=is_strict)
        if order[0] == "<" and (
            self.high is None or (number, not is_strict) < (self.high, not self.high_is_strict)
        ):
            return replace(self, high=number, high_is_strict=is_strict)
        return self

    def holds(self, total: Fraction | float) -> bool:
        above = total > self.low if self.low_is_strict else total >= self.low
        return above and (
            self.high is None or (total < self.high if self.high_is_strict else total <= self.high)
        )

    def in_steps(self, step: Fraction) -> tuple[int, int | None]:
        """The least and the greatest `k` for which `k * step` lies within the bound.

        The greatest is None if there is no upper bound.
        """
        first = self.low // step + 1 if self.low_is_strict else -(-self.low // step)
        if self.high is None:
            return max(0, first), None
        return max(0, first), -(
            -self.high // step
        ) - 1 if self.high_is_strict else self.high // step


class Amount(NamedTuple):
    """One independent draw of a transition, and how many times it counts toward each bound."""

    law: Distribution
    factors: tuple[Fraction, ...]

    @property
    def is_constant(self) -> bool:
        return self.law.bounds[0] == self.law.bounds[1]


class Steps:
    """The model's transitions that have a positive probability, as arrays.

    As in PRISM, every path is infinite: an absorbing state gets a loop with no reward.
    """

    def __init__(self, model: Model) -> None:
        record = record_of(model)
        table, self.model = record.table, model
        record.require_values(table.names)
        self.size = len(model.states)
        self._taken = np.flatnonzero(record.binding.probability > 0)
        taken = slice(None) if len(self._taken) == len(table) else self._taken
        idle = np.flatnonzero(np.bincount(table.source[taken], minlength=self.size) == 0)
        self.source = np.append(table.source[taken], idle)
        self.destination = np.append(table.destination[taken], idle)

    @cached_property
    def probability(self) -> Array:
        given = record_of(self.model).binding.probability[self._taken]
        return np.append(given, np.ones(len(self.source) - len(given)))

    @property
    def is_idle(self) -> Array:
        """Whether each transition is the loop that an absorbing state was given."""
        return np.arange(len(self.source)) >= len(self._taken)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array(
            (self.probability, (self.source, self.destination)), (self.size,) * 2
        )

    @cached_property
    def leaving(self) -> list[Array]:
        """For each state, the indices of the transitions that leave it."""
        order = np.argsort(self.source, kind="stable")
        return np.split(order, np.bincount(self.source).cumsum()[:-1])

    def laws(self, reward: str | None, kept: Any = slice(None)) -> tuple[Array, list[Distribution]]:
        """Each `kept` transition's index into a list of the laws they use, and that list.

        A `reward` of None counts the steps.
        """
        record = record_of(self.model)
        table, count = record.table, len(self.source)
        if reward is None or reward not in table.rewards:
            return np.zeros(count, np.int64)[kept], [Constant(1)]
        laws = [*record.binding.laws, Constant(0)]
        column = np.full(count, len(laws) - 1)
        column[: len(self._taken)] = table.rewards[reward][self._taken]
        used, column = np.unique(column[kept], return_inverse=True)
        record.require_values({name for k in used.tolist() for name in laws[k].names})
        return column, [laws[k] for k in used.tolist()]

    def signed(self, reward: str | None) -> Array:
        """Whether the reward of each transition can be negative."""
        record, found = record_of(self.model), np.zeros(len(self.source), bool)
        if reward is not None and reward in record.table.rewards:
            column, laws = record.table.rewards[reward][self._taken], record.binding.laws
            is_signed = np.array([x.names <= {"pi"} and x.is_signed for x in laws], bool)
            found[: len(column)] = is_signed[column]
        return found

    def refuse_signed(self, reward: str | None, kept: Array, work: str, remedy: str) -> None:
        """Refuse `work` if the reward can be negative on a transition that `kept` marks."""
        if reward is not None and (marked := self.signed(reward) & kept).any():
            nowhere = np.zeros(self.size, bool)
            question = Paths(self.model, nowhere, nowhere).question([0], reward)
            refuse_signed(question, self._taken[marked[: len(self._taken)]], work, remedy)

    def may_share_draws(self, bounds: Sequence[Bound]) -> bool:
        """Whether two of the bounded rewards may depend on each other on one transition."""
        return may_share_draws(record_of(self.model).table, [each.reward for each in bounds])

    def draws(self, bounds: Sequence[Bound], kept: Any) -> tuple[Array, list[list[Amount]]]:
        """Each `kept` transition's index into a list of the draws behind the bounded rewards."""
        record, chosen = record_of(self.model), np.arange(len(self.source))[kept]
        names = [each.reward for each in bounds if each.reward is not None]
        is_taken = chosen < len(self._taken)
        places, found = draws_behind(
            record.table,
            record.binding.laws,
            record.parameters,
            names,
            self._taken[chosen[is_taken]],
        )
        kind = np.full(len(chosen), len(found))
        kind[is_taken] = places

        def amount(law: Distribution, factors: Sequence) -> Amount:
            record.require_values(law.names.union(*map(names_in, factors)))
            by_name = dict(zip(names, map(evaluate, factors), strict=True))
            return Amount(law, tuple(by_name.get(x.reward or "", Fraction(0)) for x in bounds))

        step = Amount(Constant(1), tuple(Fraction(each.reward is None) for each in bounds))
        amounts = [[step, *(amount(*draw) for draw in each.values())] for each in found]
        for k, each in enumerate(amounts):
            if any(min(x.factors) < 0 or (any(x.factors) and x.law.is_signed) for x in each):
                place = record.table.place(int(self._taken[chosen[np.argmax(kind == k)]]))
                raise UnsupportedError(
                    f"{place}: {' and '.join(map(quote, names))} depend on each other, and one "
                    "has a negative term. A joint bound needs terms that only add. Bound one "
                    "reward at a time."
                )
        return kind, amounts if is_taken.all() else [*amounts, [step]]

    def exact_row(self, state: int) -> dict[int, Any]:
        """The probability of each transition that leaves a state, in SymPy."""
        return self.exact_shares(self.leaving[state])

    def exact_shares(self, transitions: Array) -> dict[int, Any]:
        """The probabilities, in SymPy, of some transitions of which exactly one is taken."""
        record = record_of(self.model)
        table, values = record.table, record.parameters
        weights = {
            k: to_sympy(
                substitute(table.exact_weight(self._taken[k]), values)
                if k < len(self._taken)
                else Fraction(1),
                {},
            )
            for k in transitions.tolist()
        }
        total = sum(weights.values())
        return {k: weight / total for k, weight in weights.items()}


def one_transition(law: Distribution) -> Paths:
    """The paths of a model with one transition, whose total therefore has this law."""
    return Paths(Model([(0, 1, 1, law)], target=1), np.ones(2, bool), np.arange(2) == 1)


def chance_within(total: Any, bound: Bound, number: Any, reach: Any) -> Any:
    """The probability that a total lies within a bound.

    `total` is a numerical or an exact distribution, `number` converts a `Fraction` for it, and
    `reach` is its probability of being finite.
    """
    value = reach if bound.high is None else total.cdf(number(bound.high))
    if bound.high_is_strict:
        value = value - total.pmf(number(bound.high))
    if bound.has_low:
        value = value - total.cdf(number(bound.low))
        value = value if bound.low_is_strict else value + total.pmf(number(bound.low))
    return value


class Next(Quantity):
    """`X`: the probability that the next step enters `target` with its rewards within the bounds.

    It is `Σ P(s→t) Π P(reward within its bound)`, over the transitions from `s` into the target.
    """

    def __init__(self, steps: Steps, target: Array, bounds: Sequence[Bound]) -> None:
        self.model, self.steps, self.target, self.bounds = steps.model, steps, target, bounds

    def numbers(self, states: Array) -> Estimate:
        steps = self.steps
        share, share_error = (
            self.target[steps.destination].astype(float),
            np.zeros(len(steps.source)),
        )
        used = np.flatnonzero(np.isin(steps.source, states) & (share > 0))
        for bound in self.bounds:
            column, laws = steps.laws(bound.reward, used)
            found = np.array([_law_within(law, bound) for law in laws]).reshape(-1, 2)[column]
            share[used], share_error[used] = (
                share[used] * found[:, 0],
                share_error[used] + found[:, 1],
            )
        value, error, misses, terms = (
            np.bincount(steps.source, each, steps.size)[states]
            for each in (
                steps.probability * share,
                steps.probability * share_error,
                (share < 1) | (share_error > 0),
                share > 0,
            )
        )
        error += (terms + 4) * 2 * ROUND_OFF * value + TINY * np.bincount(
            steps.source, share_error > 0, steps.size
        )[states]
        return Estimate(np.where(misses > 0, np.minimum(value, 1), 1.0), error * (misses > 0))

    def exact(self, state: int) -> Any:
        total = 0
        for k, probability in self.steps.exact_row(state).items():
            for bound in self.bounds if self.target[self.steps.destination[k]] else ():
                law = self.steps.laws(bound.reward, [k])[1][0]
                probability *= chance_within(
                    one_transition(law).exact(0, "reward"), bound, Fraction, 1
                )
            total += probability * int(self.target[self.steps.destination[k]])
        return total


def _law_within(law: Distribution, bound: Bound) -> tuple[float, float]:
    """The probability that one reward lies within a bound, and its error."""
    low, high = law.bounds
    if low == high or (
        bound.holds(low)
        and (bound.high is None or (high < math.inf and bound.holds(Fraction(high))))
    ):
        return float(bound.holds(low)), 0.0
    total = solve(one_transition(law).model, progress=False)
    return max(0.0, chance_within(total, bound, to_float, 1.0)), 4 * (total.info.error + ROUND_OFF)


class Cumulative(Quantity):
    """`C<=k`: the expected reward of the first `count` steps.

    It repeats `v ← r + P v` from `v = 0`, where `r` is the mean reward of each state's next step.
    """

    def __init__(self, steps: Steps, reward: str, count: int) -> None:
        self.model, self.steps, self.reward, self.count = steps.model, steps, reward, count

    def numbers(self, states: Array) -> Estimate:
        steps = self.steps
        operations = self.count * (1e4 + 2.0 * len(steps.source))
        current_limits().require(
            f"Taking {self.count:,} steps", "Lower the bound", operations=operations
        )
        share = ROUND_OFF * (self.count + 1) * (8 + np.bincount(steps.source).max()) + 1e-14

        def summed(earnings: Earnings) -> Estimate:
            each = np.bincount(steps.source, steps.probability * earnings.lump, steps.size)
            value = np.zeros(steps.size)
            for _ in range(self.count):
                value = each + steps.matrix @ value
            return Estimate(value[states], np.nan_to_num(value[states], posinf=0.0) * share)

        return net(summed, stepwise_earnings(steps, self.reward)).estimate

    def exact(self, state: int) -> Any:
        from hybrid.exact.problem import exact_work

        (column, laws), total, reached = self.steps.laws(self.reward), 0, {state: 1}
        means = [one_transition(law).exact(0, "reward").mean() for law in laws]
        with exact_work("The expected reward") as budget:
            for _ in range(self.count):
                reached, before = {}, reached
                for source, mass in before.items():
                    for k, probability in self.steps.exact_row(source).items():
                        budget.spend(1e-4)
                        total += mass * probability * means[column[k]]
                        other = int(self.steps.destination[k])
                        reached[other] = reached.get(other, 0) + mass * probability
        return total


class Instant(Quantity):
    """`I=k`: the mean of the states' `values` after `count` steps, which is `P^count values`."""

    def __init__(self, steps: Steps, values: Array, count: int) -> None:
        self.model, self.steps, self.values, self.count = steps.model, steps, values, count

    def numbers(self, states: Array) -> Estimate:
        steps, value, is_nonzero = self.steps, self.values, self.values != 0
        gross, is_signed = abs(value), (value < 0).any()
        operations = self.count * (1e4 + 4.0 * len(steps.source))
        current_limits().require(
            f"Taking {self.count:,} steps", "Lower the bound", operations=operations
        )
        for _ in range(self.count):
            value, is_nonzero = steps.matrix @ value, steps.matrix @ is_nonzero > 0
            gross = steps.matrix @ gross if is_signed else value
        share = ROUND_OFF * (self.count + 1) * (8 + np.bincount(steps.source).max())
        return Estimate(value[states], (gross * share + TINY * is_nonzero)[states])


def stepwise_earnings(steps: Steps, reward: str) -> Earnings:
    """What a reward earns if each transition pays its mean at once."""
    column, laws = steps.laws(reward)
    lump = np.array([law.mean() for law in laws], float)
    return Earnings(np.zeros(len(column)), lump[column], np.zeros(steps.size))


def pays(steps: Steps, reward: str) -> Array:
    """Whether each state's next step can have a reward other than 0."""
    column, laws = steps.laws(reward)
    is_paid = np.array([law.is_signed or law.mean() > 0 for law in laws], bool)[column]
    return np.bincount(steps.source, is_paid, steps.size) > 0
