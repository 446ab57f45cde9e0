"""`check`: the value of a property."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from hybrid.errors import AccuracyError, QueryError, UnsupportedError, quote
from hybrid.model.aliases import Start, State
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from hybrid.passage.question import checked_any_model, start_of
from hybrid.properties.arithmetic import per_state
from hybrid.runtime.arguments import checked_tol
from hybrid.runtime.blas import one_blas_thread
from hybrid.runtime.limits import current_limits, limited
from hybrid.scalars.expressions import to_float
from numeric.arrays import Array
from numeric.caching import cached_property

_WITHIN_RANGE = ("min", "max", "avg", "first", "state")
"""The filters whose value lies between the least and the greatest of their states' values."""


class Check:
    """The answer to a property, as `check` returns it.

    `float(answer)` and `bool(answer)` give its `value`, so a verdict can stand in an `if`.

    Attributes:
        value: The answer at the start: a number, or a verdict, which is `True` or `False`. From a
            weighted start, a number is the weighted mean, and a verdict must hold in every start
            state.
        error: The absolute error of a number. It is 0 for a verdict, which is never in doubt.

    Examples:
        >>> coin = smrm.Model([("toss", "toss", 0.5, 1), ("toss", "heads", 0.5, 1)])
        >>> answer = smrm.check(coin, 'P=? [F<=3 "heads"]')
        >>> round(answer.value, 6), answer.error < 1e-9
        (0.875, True)
        >>> if smrm.check(coin, 'P>0.8 [F<=3 "heads"]'):
        ...     print("likely")
        likely
    """

    def __init__(
        self, model: Model | DecisionModel, text: str, start: Start | None, tol: float | None
    ) -> None:
        # These load Lark, which `import smrm` does without.
        from hybrid.properties.evaluation import Evaluator
        from hybrid.properties.syntax import parse

        self._text, self._tree, self._limits = text, parse(text), current_limits()
        self._evaluator = Evaluator(model, tol, getattr(text, "scope", None))
        # A filter has one value in all states, so it needs no start. Only argmin and argmax differ
        # from state to state.
        is_global = (
            start is None
            and self._tree.data == "filter"
            and not self._tree.children[0].startswith("arg")
        )
        weights = {0: Fraction(1)} if is_global else start_of(model, start)
        states = np.array(list(weights))
        values, errors = self._at(states)
        self.value: float | bool
        if values.dtype == bool:
            self.value, self.error = bool(values.all()), 0.0
            return
        if len(states) > 1 and self._is_not_additive():
            raise QueryError(
                "A quantile or a conditional value needs one start state. Give `start`."
            )
        shares = np.array([to_float(each) for each in weights.values()])
        self.value, self.error = float(shares @ values), float(shares @ errors)
        if math.isnan(self.value):
            raise QueryError(
                "The property has no value at the start: its condition cannot hold, or it is 0/0."
            )
        if tol and self.error > tol * max(1.0, abs(self.value)):
            raise AccuracyError(
                f"The value is {self.value!r} with an error of {self.error:.2g}, and tol is "
                f"{tol:.2g}. Raise tol."
            )

    def _is_not_additive(self) -> bool:
        """Whether a weighted start's value is not the weighted mean of its states' values."""
        tree = self._tree
        return tree.data == "quantile" or (
            tree.data in ("probability", "reward") and tree.children[-1] is not None
        )

    def _at(self, states: Array) -> tuple[Array, Array]:
        """The value and the error in each of `states`."""
        try:
            found = self._evaluator.outcome(self._tree, states)
        except UnsupportedError as cause:
            if not isinstance(self._evaluator.model, DecisionModel):
                raise
            raise UnsupportedError(f"Cannot check {quote(self._text, 200)}. {cause}") from None
        return (
            (found, np.zeros(len(states)))
            if isinstance(found, np.ndarray)
            else per_state(found, len(states))
        )

    @cached_property
    @limited
    def values(self) -> dict[State, float | bool]:
        """The property's value in every state, by the state's name.

        It is worked out when first read, which can take longer than the start alone did. A
        conditional value is NaN in a state from which its condition cannot hold.

        Examples:
            >>> coin = smrm.Model([("toss", "toss", 0.5, 1), ("toss", "heads", 0.5, 1)])
            >>> smrm.check(coin, 'P>0.9 [F<=3 "heads"]').values
            {'toss': False, 'heads': True}
        """
        names = self._evaluator.model.states
        return dict(zip(names, self._at(np.arange(len(names)))[0].tolist(), strict=True))

    @property
    def bounds(self) -> tuple[float, float]:
        """The pair `(value - error, value + error)`, between which the true value lies.

        A probability's bounds are kept within 0 and 1. They matter most for several bounds on
        continuous rewards, which give only a few digits.

        Examples:
            >>> coin = smrm.Model([("toss", "toss", 0.5, 1), ("toss", "heads", 0.5, 1)])
            >>> low, high = smrm.check(coin, 'P=? [F<=3 "heads"]').bounds
            >>> low <= 0.875 <= high
            True
        """
        low, high = self.value - self.error, self.value + self.error
        if self._is_probability():
            return min(max(low, 0.0), 1.0), min(max(high, 0.0), 1.0)
        return low, high

    def _is_probability(self) -> bool:
        """Whether the property is a `P` or an `S`, or a filter that picks or averages one."""
        tree = self._tree
        while tree.data == "filter" and tree.children[0] in _WITHIN_RANGE:
            tree = tree.children[1]
        return tree.data in ("probability", "share")

    def __bool__(self) -> bool:
        return bool(self.value)

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        return f"<Check {self._text}: {self.value!r}>"


@one_blas_thread()
def check(
    model: Model | DecisionModel,
    property: str,
    *,
    start: Start | None = None,
    tol: float | None = None,
) -> Check:
    """Evaluate a property in the syntax of PRISM and Storm.

    | Property | Asks for |
    | --- | --- |
    | `P=? [F "done"]` | The probability of reaching the label or state `done` |
    | `P=? [F<=5 "done"]` | That of reaching it within 5 steps, or 5 on the model's clock |
    | `P=? [F{"time"}<=20,{"energy"}<=15 "done"]` | That of reaching it within both budgets |
    | `P>=0.9 ["safe" U "done"]` | Whether it is that likely to be reached through `safe` alone |
    | `R{"time"}=? [F "done"]` | The mean total until it is reached |
    | `S=? ["up"]`, `R{"cost"}=? [S]` | The share of time, and the reward rate, in the long run |
    | `R{"cost"}=? [C<=10]`, `[I=10]` | The mean reward up to time 10, and its rate at that time |
    | `quantile(min B, P>0.9 [F{"time"}<=B "done"])` | The least budget that is enough |
    | `filter(max, R{"time"}=? [F "done"], "safe")` | The greatest value among some states |
    | `Pmax=? [F{"time"}<=9 "done"]`, `Rmin=? [F "done"]` | With actions: the best of all policies |

    A model's only reward is named `reward`, unless it was given a name. In a model with a clock, a
    bound or an `R` that names no reward is about the clock. A verdict is never a guess: one that
    the numerical error could flip is settled by graph search or in exact arithmetic.

    On a `DecisionModel`, `P`, `R` and `T` need `min` or `max`, or else a threshold, which must then
    hold under every policy. A path formula may have one bound, upper or lower.

    Args:
        model: The model to ask about.
        property: The property's text, or one from `load_properties`. A name in double quotes is a
            label or a state.
        start: A state, or a dict of states and their weights. By default the model's `initial`.
        tol: The absolute error allowed on a probability. For a value above 1 it is relative.

    Returns:
        The answer, with its `value` at the start, its `error`, and its `values` in all states.

    Raises:
        QueryError: The property cannot be read, or names something that the model lacks.
        UnsupportedError: It uses a part of PRISM's language that smrm lacks, such as LTL, or
            that it lacks for a model with actions.
        AccuracyError: The error is above `tol`, or a verdict cannot be settled.
        LimitError: The work would pass the limits of `smrm.options`.

    Examples:
        >>> job = smrm.Model(
        ...     [
        ...         ("run", "run", 0.5, {"time": "poisson(4)", "energy": 3}),
        ...         ("run", "done", 0.5, {"time": 2, "energy": "geometric(0.5)"}),
        ...     ]
        ... )
        >>> round(smrm.check(job, 'P=? [F{"energy"}<=4 "done"]').value, 6)
        0.59375
        >>> round(smrm.check(job, 'R{"time"}=? [F "done"]').value, 6)
        6.0
        >>> smrm.check(job, 'P>=0.9 [F{"time"}<=20,{"energy"}<=15 "done"]').value
        True
    """
    return Check(checked_any_model(model), property, start, checked_tol(tol))
