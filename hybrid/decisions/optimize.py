"""`optimize`: from a model with actions and an objective to the best policy."""

from __future__ import annotations

from datetime import timedelta

from hybrid.decisions.objectives import Goal, Optimizer
from hybrid.decisions.optimum import Optimum
from hybrid.decisions.problem import DecisionProblem
from hybrid.model.aliases import Start, States
from hybrid.model.decision_model import DecisionModel
from hybrid.passage.question import ask, checked_decision_model
from hybrid.runtime.arguments import checked_tol
from hybrid.runtime.blas import one_blas_thread
from hybrid.runtime.progress import Progress, checked_progress


@one_blas_thread()
def optimize(
    model: DecisionModel,
    target: States | None = None,
    *,
    within: float | timedelta | None = None,
    quantile: float | None = None,
    cvar: float | None = None,
    worst: bool = False,
    start: Start | None = None,
    reward: str | None = None,
    avoid: States | None = None,
    tol: float | None = None,
    progress: Progress = None,
) -> Optimum:
    """The best policy for the total reward collected until the target is first reached.

    Give at most one of `within`, `quantile` and `cvar`. With none, the policy has the least mean
    total, and takes one action in each state. For the others, the best action may depend on what
    is spent already. A path that never arrives has an infinite total, so a policy under which that
    can happen has an infinite mean.

    The result's `bounds` hold the optimum. For the mean and `within=math.inf` they are within about
    1e-10 of the value, relatively. The other objectives are right to round-off if the rewards are
    all multiples of one step. If they are not, or the step is too fine for the limits, they are
    rounded to a grid, and the bounds are at most `tol` apart.

    Args:
        model: The states, their actions and the rewards.
        target: A state, a label, or a list of them. By default, the model's `target`.
        within: Find the greatest probability of arriving with a total of at most this budget. With
            infinity, that is the probability of arriving at all.
        quantile: Find the least budget that can be kept with this probability or more.
        cvar: Find the least `cvar` of the total at this level: 0.95 is the mean of the worst 5%.
        worst: Find the opposite, as an adversary would. It cannot go with `cvar`.
        start: A state, or a dict of states and their weights. By default, the model's `initial`.
        reward: The name of the reward to add up, needed if the model has several and no clock.
            The name `"steps"` counts the transitions.
        avoid: States or labels. A path that enters one of them before the target never arrives.
        tol: How far apart the bounds may be: absolutely for a probability, and otherwise
            relatively. By default 1e-4 where the rewards must be rounded to a grid.
        progress: As for `solve`.

    Returns:
        The optimal value, the policy, and the distribution of the total under it.

    Raises:
        QueryError: The model has no actions, two objectives are given, or an argument does not fit
            the model.
        UnsupportedError: `worst` is given with `cvar`, or the reward can be negative.
        AccuracyError: `tol` cannot be met.
        LimitError: The work would pass the limit on memory or operations; see `smrm.options`.

    Examples:
        The train is quicker on average, but only the car can be there in 9 minutes.

        >>> route = smrm.DecisionModel(
        ...     [("home", "train", "work", 1, 10),
        ...      ("home", "car", "work", 0.6, 4),
        ...      ("home", "car", "work", 0.4, 25)], target="work")
        >>> usual = smrm.optimize(route)
        >>> usual.value, usual.policy("home")
        (10.0, 'train')
        >>> hurried = smrm.optimize(route, within=9)
        >>> round(hurried.value, 9), hurried.policy("home")
        (0.6, 'car')
    """
    checked_decision_model(model)
    question = ask(model, target, start=start, reward=reward, avoid=avoid, decisions=True)
    goal = Goal.of(question, within, quantile, cvar, worst)
    settings = checked_tol(tol), checked_progress(progress)
    return Optimum(question, Optimizer(DecisionProblem.of(question), goal, *settings))
