"""`Optimum`: the best value, the policy that attains it, and the total under that policy."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.decisions.objectives import Optimizer
from hybrid.display.curves import KINDS, label_axes
from hybrid.display.figures import as_text, axes_for
from hybrid.display.keys import legend_above_data
from hybrid.display.text import aligned
from hybrid.methods.solver import Info
from hybrid.model.policy import SLACK, Policy
from hybrid.passage.question import Question, checked_decision_model
from hybrid.queries.solve import solve
from hybrid.results.distribution import RewardDistribution
from hybrid.results.notebook import summary_html
from hybrid.results.summary import headline, number
from hybrid.runtime.arguments import checked_horizon, checked_numbers
from hybrid.runtime.limits import current_limits, limited
from numeric.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike
    from pandas import DataFrame

_POINTS = 401
_PLOT_TOL = 2e-3
"""About a pixel."""


class Optimum:
    """The best value of an objective, and a policy that attains it. `optimize` makes one.

    Attributes:
        value: The optimal mean, probability, quantile or CVaR.
        bounds: Two numbers that hold the true optimum. The policy does at least as well as the
            worse of them.
        info: The `method`, the `seconds` taken, and the `error`: a bound on the distance from
            `value` to the true optimum.

    Examples:
        >>> trip = smrm.DecisionModel(
        ...     [("a", "walk", "b", 1, 3), ("a", "bus", "b", 1, "pmf({1: 0.75, 13: 0.25})")],
        ...     target="b")
        >>> best = smrm.optimize(trip, within=2)
        >>> round(best.value, 9), best.policy("a"), round(best.total.mean(), 9)
        (0.75, 'bus', 4.0)
    """

    def __init__(self, question: Question, optimizer: Optimizer) -> None:
        self._question, self._optimizer, self._limits = question, optimizer, current_limits()
        self._total: RewardDistribution | None = None
        began = time.perf_counter()
        best, goal = optimizer.best(), optimizer.goal
        self.value: float = float(best.value)
        self.bounds: tuple[float, float] = float(best.bounds[0]), float(best.bounds[1])
        self._best = best
        self._policy: Policy | None = None
        error = max(
            (abs(end - self.value) for end in self.bounds if end != self.value), default=0.0
        )
        budget = float(goal.level) if goal.kind == "within" else self.value * (goal.kind != "mean")
        horizon = budget if budget < math.inf else 0.0
        self.info: Info = Info(best.method, horizon, error, seconds=time.perf_counter() - began)

    @property
    @limited
    def policy(self) -> Policy:
        """The policy that attains `value`. Once the budget is lost, it goes on by the least mean.

        Examples:
            >>> trip = smrm.DecisionModel(
            ...     [("a", "walk", "b", 1, 3), ("a", "bus", "b", 1, "pmf({1: 0.75, 13: 0.25})")],
            ...     target="b")
            >>> smrm.optimize(trip, within=2).policy("a")
            'bus'
        """
        if self._policy is None:
            question = self._question
            ends = question.target | question.avoid
            self._policy = Policy(question.record, self._best.schedule, question.reward, ends)
        return self._policy

    @property
    @limited
    def total(self) -> RewardDistribution:
        """The distribution of the total under `policy`, which is worked out on demand.

        Examples:
            >>> trip = smrm.DecisionModel(
            ...     [("a", "walk", "b", 1, 3), ("a", "bus", "b", 1, "pmf({1: 0.75, 13: 0.25})")],
            ...     target="b")
            >>> smrm.optimize(trip, within=2).total.ppf(0.9)
            13.0
        """
        if self._total is None:
            question = self._question
            model, names = checked_decision_model(question.model), question.model.states
            self._total = solve(
                model,
                [names[i] for i in np.flatnonzero(question.target).tolist()],
                start={names[i]: weight for i, weight in question.start.items()},
                reward=question.reward,
                avoid=[names[i] for i in np.flatnonzero(question.avoid).tolist()],
                policy=self.policy,
                progress=self._optimizer.progress,
            )
        return self._total

    @limited
    def curve(self, budgets: ArrayLike) -> Any:
        """The greatest probability of arriving within each budget; with `worst`, the least.

        Each budget has a best policy of its own, so no one policy need attain the whole curve. The
        accuracy is that of `optimize(within=...)`.

        Args:
            budgets: A number, for which a float is returned, or an array of numbers.

        Examples:
            >>> trip = smrm.DecisionModel(
            ...     [("a", "walk", "b", 1, 3), ("a", "bus", "b", 1, "pmf({1: 0.75, 13: 0.25})")],
            ...     target="b")
            >>> smrm.optimize(trip).curve([0, 1, 2, 3]).round(9).tolist()
            [0.0, 0.75, 0.75, 1.0]
        """
        points = checked_numbers(budgets, "The budget")
        values = self._optimizer.curve(points.ravel()).reshape(points.shape)
        return values if values.ndim else float(values)

    @limited
    def to_frame(self, horizon: float | None = None) -> DataFrame:
        """The curve as a pandas table, beside what `policy` gives. For its rules, see `policy`.

        Args:
            horizon: The largest budget. By default, the total by which 99% of the policy's
                arrivals have come, or a little past the objective's own budget if that is more.

        Returns:
            The columns `budget`; `optimum`, which is `curve`; and `policy`, which is `total.cdf`.
            There is a row for each point of the lattice, or 401 rows if those would be more.

        Examples:
            >>> trip = smrm.DecisionModel(
            ...     [("a", "walk", "b", 1, 3), ("a", "bus", "b", 1, "pmf({1: 0.75, 13: 0.25})")],
            ...     target="b")
            >>> smrm.optimize(trip).to_frame(3)
               budget  optimum  policy
            0     0.0     0.00     0.0
            1     1.0     0.75     0.0
            2     2.0     0.75     0.0
            3     3.0     1.00     1.0
        """
        import pandas as pd

        budgets = self._budgets(horizon)
        columns = {"optimum": self.curve(budgets), "policy": self.total.cdf(budgets)}
        return pd.DataFrame({"budget": budgets} | columns)

    @limited
    def plot(self, ax: Axes | None = None, *, horizon: float | None = None, **style: Any) -> Axes:
        """Draw the curve, and the cdf of the total under `policy`.

        Args:
            ax: The axes to draw on. By default, a new figure's.
            horizon: Where the plot ends, as for `to_frame`.
            **style: Matplotlib's line properties for the policy's cdf, such as `label`.

        Returns:
            The axes.

        Examples:
            >>> trip = smrm.DecisionModel(
            ...     [("a", "walk", "b", 1, 3), ("a", "bus", "b", 1, "pmf({1: 0.75, 13: 0.25})")],
            ...     target="b")
            >>> smrm.optimize(trip, within=2).plot().get_ylabel()
            'P(arrived with total ≤ r)'
        """
        optimizer, budgets = self._optimizer, self._budgets(horizon)
        goal, is_lattice = optimizer.goal, optimizer.problem.step is not None
        if not is_lattice:
            optimizer = replace(optimizer, tol=max(optimizer.tol or 0, _PLOT_TOL))
        curve, cdf = optimizer.curve(budgets), self.total.cdf(budgets)
        ax = axes_for(ax)
        steps: dict[str, Any] = {"drawstyle": "steps-post" if is_lattice else "default"}
        label = f"the {'worst' if goal.worst else 'best'} for each budget"
        ax.plot(budgets, curve, color="0.75", linewidth=4, label=label, **steps)
        style = steps | style | {"label": as_text(style.get("label", f"policy of {goal.label}"))}
        color = ax.plot(budgets, cdf, **style)[0].get_color()
        point = (goal.level, self.value) if goal.kind == "within" else (self.value, goal.level)
        if goal.kind in ("within", "quantile") and point[0] <= budgets[-1]:
            ax.plot(*map(float, point), "o", color=color)
        question = self._question
        label_axes(
            ax, question.record.reward_label(question.reward), KINDS["cdf"], question.model.name
        )
        legend_above_data(ax)
        return ax

    def _budgets(self, horizon: float | None) -> Array:
        """The budgets of a table or a plot."""
        if horizon is None:
            reach = self.total.reach_probability
            usual = self.total.ppf(0.99 * reach) if reach else 0.0
            horizon = max(usual, 1.2 * self.info.horizon) or 1.0
        end, step = checked_horizon(horizon), self._optimizer.problem.step
        if step is None or end / step >= _POINTS:
            return np.linspace(0, end, _POINTS)
        return np.array([float(k * step) for k in range(math.floor(end * SLACK / step) + 1)])

    def _rows(self) -> list[list[str]]:
        rows = [[self._optimizer.goal.label, number(self.value)]]
        if self.info.error > 1e-9 * self.value:
            rows.append(["between", " and ".join(number(end, 10) for end in self.bounds)])
        basis = "the state and what is spent" if self.policy.depends_on_spending else "the state"
        return [*rows, ["actions depend on", basis], ["method", self.info.method]]

    def summary(self) -> str:
        """The question, the optimal value and how it was found, as lines of text.

        Examples:
            >>> trip = smrm.DecisionModel(
            ...     [("a", "walk", "b", 1, 3), ("a", "bus", "b", 1, "pmf({1: 0.75, 13: 0.25})")],
            ...     target="b")
            >>> print(smrm.optimize(trip).summary())
            Total reward from a until b
              least mean          3
              actions depend on   the state
              method              policy iteration
        """
        return "\n".join([headline(self._question), *aligned(self._rows())])

    def _repr_html_(self) -> str:
        caption = headline(self._question)
        return summary_html(self._limits, caption, self._rows, self.plot, "The best probabilities")

    def __repr__(self) -> str:
        figure = f"{self._optimizer.goal.label} = {number(self.value)}"
        return f"<Optimum of {self._question.reward!r} in {self._question.model!r}: {figure}>"
