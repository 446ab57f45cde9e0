"""`timeline`: a model's process over time, with no target to stop it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.errors import QueryError, quote
from hybrid.methods.solver import Info
from hybrid.model.aliases import Start, States
from hybrid.model.model import Model, record_of
from hybrid.runtime.arguments import checked_discount, checked_numbers, checked_tol
from hybrid.runtime.blas import one_blas_thread
from hybrid.runtime.limits import current_limits, limited
from hybrid.runtime.progress import Progress, checked_progress
from hybrid.timeline.building import clock_of, earnings_of, process_of
from hybrid.timeline.digits import AnswersWithErrors
from hybrid.timeline.plots import draw_timeline
from hybrid.timeline.process import Earnings
from hybrid.timeline.summary import timeline_html, timeline_text
from numeric.arrays import Array

if TYPE_CHECKING:
    from datetime import timedelta

    import pandas as pd
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike


@one_blas_thread()
def timeline(
    model: Model,
    *,
    start: Start | None = None,
    clock: str | None = None,
    elapsed: float | timedelta | None = None,
    tol: float | None = None,
    progress: Progress = None,
) -> Timeline:
    """Follow a process over time: availability, time in a state, cost so far and the long run.

    One reward, the clock, gives the length of each stay. A state is held from its entry until just
    before its exit, and a state with no transitions is held for ever. No target stops the process.

    Args:
        model: The Markov chain with its rewards. Its target plays no part.
        start: A state, or a dict of states and their weights. By default, the model's `initial`.
        clock: The reward that is time, or `"steps"`. By default the model's clock, or else `time`,
            or else the only reward.
        elapsed: How long the start state has been held already, as for `solve`. Time, and all that
            is earned, then count from that moment.
        tol: The error allowed. It is absolute for a probability. For any other value it is relative
            to that value, or to the most that one transition or one unit of time earns if that is
            more. For a reward that can be negative, that value is its gains plus its losses.
            By default the aim is round-off for stays on a lattice and 1e-8 for others, and an
            error above 1e-8 is an `AccuracyWarning`.
        progress: As for `solve`.

    Returns:
        A `Timeline`, which works out each quantity when you ask for it.

    Raises:
        QueryError: A state or a reward is unknown, a parameter has no value, or the clock must be
            named.
        ModelError: A loop takes no time and cannot be left.
        UnsupportedError: The clock can be negative. Other rewards may be.

    Examples:
        >>> line = smrm.timeline(smrm.example("pump"))
        >>> round(line.long_run("up"), 6), round(line.long_run_rate("cost"), 6)
        (0.982639, 4.092113)
    """
    clock, tol, progress = clock_of(model, clock), checked_tol(tol), checked_progress(progress)
    process = process_of(model, start=start, clock=clock, elapsed=elapsed)
    return Timeline(model, clock, AnswersWithErrors(process, tol, progress), elapsed is not None)


class Timeline:
    """A process over time, from its start. `timeline` makes one, and `print` shows its long run.

    The members that take a time give a float for a number, and an array of the same shape for an
    array. One array is much quicker than its times one by one. `states` is a state, a label, or a
    list of them. A `discount` is for each unit of the clock: with 0.035, what comes at time t is
    weighed by `1.035 ** -t`.

    Any member may raise a `LimitError` if the work is too large, or an `AccuracyError` if the `tol`
    given to `timeline` cannot be met.

    Attributes:
        clock: The name of the reward that is time.

    Examples:
        >>> rows = [("up", "down", 1, {"time": 9}), ("down", "up", 1, {"time": 1, "cost": 50})]
        >>> print(smrm.timeline(smrm.Model(rows)))
        In the long run, with rates for each unit of time
          share of time in up     0.9
          share of time in down   0.1
          rate of cost            5
    """

    def __init__(
        self, model: Model, clock: str, answers: AnswersWithErrors, has_elapsed: bool
    ) -> None:
        self.clock, self._model, self._answers = clock, model, answers
        self._process, self._limits = answers.process, current_limits()
        self._has_elapsed = has_elapsed

    @property
    def info(self) -> Info:
        """A snapshot of the work done so far, and of its accuracy.

        `error` is the largest of any answer so far, measured as `tol` is, and `horizon` is the
        latest finite time. Work is done on demand, so read this after the questions.

        Examples:
            >>> line = smrm.timeline(smrm.Model([("a", "b", 1, 2), ("b", "a", 1, 1)]))
            >>> line.occupancy("a", 7), line.info.method, line.info.error < 1e-12
            (1.0, 'recurrence', True)
        """
        return self._answers.info

    @limited
    def occupancy(self, states: States, t: ArrayLike) -> Any:
        """The probability of being in one of `states` at time `t`: availability, or prevalence.

        For a small unavailability, ask about the states that are down. One minus the availability
        would lose its digits. A small value keeps its relative accuracy if the stays lie on a
        lattice, or are all exponential, Erlang or 0. With other stays the error is absolute.

        Args:
            states: A state, a label, or a list of them.
            t: A finite time, or an array of them.

        Examples:
            >>> machine = smrm.Model.from_rates([("up", "down", 1), ("down", "up", 9)])
            >>> smrm.timeline(machine).occupancy("up", [0, 0.1, 10]).round(6).tolist()
            [1.0, 0.936788, 0.9]
        """
        is_inside = self._inside(states)
        return _at(_finite_times(t), lambda times: self._answers.occupancy(is_inside, times))

    @limited
    def time_in(self, states: States, t: ArrayLike, *, discount: float = 0) -> Any:
        """The mean time that is spent in `states` up to `t`.

        Args:
            states: A state, a label, or a list of them.
            t: A time, which may be infinite, or an array of them.
            discount: The rate of discount for each unit of the clock.

        Examples:
            >>> life = smrm.Model.from_rates([("well", "ill", 0.1), ("ill", "dead", 0.5)])
            >>> line = smrm.timeline(life)
            >>> line.time_in("well", [10, float("inf")]).round(4).tolist()
            [6.3212, 10.0]
            >>> round(line.time_in("well", float("inf"), discount=0.035), 4)
            7.4404
        """
        earnings = Earnings.for_time_in(self._process, self._inside(states))
        return self._earned_by(earnings, _times(t), _force(discount))

    @limited
    def visits(self, states: States, t: ArrayLike, *, discount: float = 0) -> Any:
        """The mean number of transitions into `states` from outside them, up to and at `t`.

        A start in `states` is not a transition, and does not count.

        Args:
            states: A state, a label, or a list of them.
            t: A time, which may be infinite, or an array of them.
            discount: The rate of discount for each unit of the clock.

        Examples:
            >>> line = smrm.timeline(smrm.Model([("a", "b", 1, 2), ("b", "a", 1, 1)]))
            >>> line.visits("a", [2, 3, 10]).round(6).tolist()
            [0.0, 1.0, 3.0]
        """
        earnings = Earnings.for_visits(self._process, self._inside(states))
        return self._earned_by(earnings, _times(t), _force(discount))

    @limited
    def accumulated(self, reward: str, t: ArrayLike, *, discount: float = 0) -> Any:
        """The mean of a reward that is collected up to and at `t`.

        The part that is proportional to the clock accrues during the stay, and the rest comes when
        the transition is taken. A state with no transitions earns nothing.

        Args:
            reward: The name of a reward. The name `"steps"` counts the transitions.
            t: A time, which may be infinite, or an array of them.
            discount: The rate of discount for each unit of the clock.

        Raises:
            UnsupportedError: The reward depends on only a part of the clock, so it is not clear
                when in a stay it is earned. Or its gains and its losses are both infinite, and
                neither outweighs the other.

        Examples:
            >>> lease = smrm.Model([("a", "a", 1, {"time": 1, "cost": 100})])
            >>> line = smrm.timeline(lease)
            >>> round(line.accumulated("cost", 2.5), 6)
            200.0
            >>> round(line.accumulated("cost", float("inf"), discount=0.05), 6)
            2000.0
        """
        times, force = _times(t), _force(discount)
        is_timed = bool(force or self._has_elapsed or np.isfinite(times).any())
        return self._earned_by(self._earnings(reward, is_timed), times, force)

    @limited
    def long_run(self, states: States) -> float:
        """The share of time that is spent in `states` in the long run, from the start.

        It is an average over time, so a periodic process has one too.

        Args:
            states: A state, a label, or a list of them.

        Raises:
            UnsupportedError: Stays of infinite mean recur both in `states` and outside them.

        Examples:
            >>> line = smrm.timeline(smrm.Model([("a", "b", 1, 3), ("b", "a", 1, 1)]))
            >>> round(line.long_run("a"), 6)
            0.75
        """
        earnings = Earnings.for_time_in(self._process, self._inside(states))
        return min(1.0, self._answers.rate(earnings))

    @limited
    def long_run_rate(self, reward: str) -> float:
        """The reward for each unit of time in the long run, from the start.

        Args:
            reward: The name of a reward. The name `"steps"` counts the transitions.

        Raises:
            UnsupportedError: Several infinite means recur together, and so do not settle the rate.

        Examples:
            >>> round(smrm.timeline(smrm.example("pump")).long_run_rate("cost"), 6)
            4.092113
        """
        return self._answers.rate(self._earnings(reward, is_timed=False))

    @limited
    def to_frame(self, times: ArrayLike) -> pd.DataFrame:
        """Every state's occupancy, as a pandas table.

        Args:
            times: Finite times.

        Returns:
            A row for each time, which is its index, and a column for each of the model's states.

        Examples:
            >>> line = smrm.timeline(smrm.Model([("a", "b", 1, 2), ("b", "a", 1, 1)]))
            >>> line.to_frame([0, 2]).to_dict("index")
            {0.0: {'a': 1.0, 'b': 0.0}, 2.0: {'a': 0.0, 'b': 1.0}}
        """
        import pandas as pd

        t, states = _finite_times(times).ravel(), self._model.states
        memory = 24.0 * len(t) * len(states)
        current_limits().require("The table", "Ask about fewer times", memory=memory)
        table, is_known = np.full((len(t), len(states)), np.nan), ~np.isnan(t)
        table[is_known] = self._by_state(self._answers.occupancies(t[is_known]))
        return pd.DataFrame(table, pd.Index(t, name=self.clock), states)

    @limited
    def plot(
        self,
        states: States | Iterable[States] | None = None,
        ax: Axes | None = None,
        *,
        horizon: float | None = None,
    ) -> Axes:
        """Draw the occupancies with Matplotlib, to about four digits unless a `tol` was given.

        Args:
            states: States or labels, each of which gets a curve with its long-run level marked. An
                inner list counts its states together. By default all states are stacked, and if
                they are many, those with the least time are merged. If one state always has a
                probability of 0.9 or more, only the top of the stack is shown.
            ax: The axes to draw on. By default, a new figure's.
            horizon: Where the plot ends. By default, after a few cycles, or once the process has
                nearly reached its ends.

        Returns:
            The axes. `ax.figure.savefig(path)` saves the picture.

        Examples:
            >>> line = smrm.timeline(smrm.Model([("a", "b", 1, 2), ("b", "a", 1, 1)]))
            >>> line.plot("a", horizon=10).get_ylabel()
            'probability'
        """
        return draw_timeline(self, states, ax, horizon)

    def _inside(self, states: object) -> Array:
        """Whether each state of the process is among those named."""
        record = record_of(self._model)
        named = record.table.states.select(states, record.labels, "`states`", QueryError)
        return np.isin(self._process.states, named)

    def _by_state(self, values: Array) -> Array:
        """Values for the states of the process (last axis), summed for each of the model's."""
        sums = np.zeros((len(self._model.states), *values.shape[:-1]))
        np.add.at(sums, self._process.states, values.T)
        return np.minimum(sums.T, 1.0)

    def _earnings(self, reward: object, is_timed: bool) -> Earnings:
        if reward is None:
            raise QueryError(f"Name a reward, such as {quote(self._model.reward_names[-1])}.")
        return earnings_of(self._model, self._process, reward, self.clock, is_timed=is_timed)

    def _earned_by(self, earnings: Earnings, t: Array, force: float) -> Any:
        return _at(t, lambda times: self._answers.earned_by(earnings, times, force))

    def _repr_html_(self) -> str:
        return timeline_html(self)

    def __str__(self) -> str:
        return timeline_text(self)

    def __repr__(self) -> str:
        return f"<Timeline of {self._model!r} by {self.clock!r}>"


def _times(t: object) -> Array:
    times = checked_numbers(t, "The time")
    if (times < 0).any():
        raise QueryError(
            f"The time is {times[times < 0][0]:g}, and the process starts at 0. Give 0 or more."
        )
    return times


def _finite_times(t: object) -> Array:
    if np.isinf(times := _times(t)).any():
        raise QueryError(
            "An occupancy needs a finite time, since it may never settle. "
            "For the share of time in the long run, use long_run."
        )
    return times


def _force(discount: object) -> float:
    """The force of interest: what comes at time t is weighed by `exp(-force t)`."""
    return math.log1p(checked_discount(discount))


def _at(t: Array, read: Callable[[Array], Array]) -> Any:
    """What `read` gives for the times, in their shape. NaN gives NaN."""
    values, is_known = np.full(t.shape, np.nan), ~np.isnan(t)
    values[is_known] = read(t[is_known])
    return values if values.ndim else float(values)
