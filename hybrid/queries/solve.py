"""`solve`: from a model and a question to the distribution of the total."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace
from datetime import timedelta

from hybrid.errors import UnsupportedError
from hybrid.methods.base import Method
from hybrid.methods.choice import Auto
from hybrid.methods.request import Request
from hybrid.model.aliases import Start, States
from hybrid.model.decision_model import DecisionModel
from hybrid.model.model import Model
from hybrid.model.policy_matching import PolicyLike, schedule_of
from hybrid.passage.policies.settling import passage_of
from hybrid.passage.question import ask, reward_under
from hybrid.results.distribution import RewardDistribution
from hybrid.runtime.arguments import checked_horizon, checked_tol
from hybrid.runtime.blas import one_blas_thread
from hybrid.runtime.parallel import checked_executor
from hybrid.runtime.progress import Progress, checked_progress


@one_blas_thread()
def solve(
    model: Model | DecisionModel,
    target: States | None = None,
    *,
    start: Start | None = None,
    reward: str | None = None,
    avoid: States | None = None,
    max_steps: int | None = None,
    elapsed: float | timedelta | None = None,
    returning: bool = False,
    policy: PolicyLike | None = None,
    horizon: float | None = None,
    method: str | Method = "auto",
    tol: float | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> RewardDistribution:
    """The distribution of the total reward collected until the target is first reached.

    A model is a Markov chain whose transitions carry random rewards, such as times or costs. Make
    one with `smrm.Model`, from rows `(source, destination, probability, reward)`. A reward is a
    number, text such as `"2 + poisson(3)"` or `"exponential(0.5)"`, or a law from `smrm.dist`.
    `smrm.load(path)` reads a model from a file, and `smrm.example("waste")` is ready to use. A
    model that is wrong raises a `ModelError` when it is made.

    The result is a `RewardDistribution`, which works out each quantity when you ask for it:

    - probabilities: `cdf(r)`, `sf(r)`, `pmf(r)`, `pdf(r)`, `between(a, b)`, `hazard(r)` and
      `reach_probability`;
    - quantiles and risk: `ppf(p)`, `isf(p)`, `median()` and `cvar(p)`;
    - moments: `mean()`, `var()`, `std()`, `moment(n)` and `partial_mean()`;
    - related distributions: `conditional()`, which is given arrival, `by_outcome()` and
      `from_state(s)`;
    - output: `plot()`, `to_frame()` and `rvs(size)`;
    - accuracy: `info.error` and `cdf_bounds(r)`.

    A path that never arrives has an infinite total. If there can be such paths, `cdf` stays below
    1 and `mean()` is infinite; `conditional()` leaves them out.

    A reward may be negative, as `"normal(10, 3)"` and `"5 - poisson(2)"` are. The total is still
    read at the first arrival.

    The method `"auto"` takes any model. The others are for comparison and for special needs:

    - for lattice rewards, which are all multiples of one step: `"recurrence"` (keeps the digits of
      tiny probabilities), `"relaxed"`, `"elimination"`, `"power"`, `"jacobi"`, `"gauss-seidel"`,
      `"dft-lu"`, `"dft-power"`, `"dft-jacobi"` and `"dft-gauss-seidel"`;
    - for continuous and mixed rewards: `"projection"`, `"laplace"`, `"uniformisation"` (exponential
      and Erlang rewards) and `"bracket"` (guaranteed bounds, with a `tol` such as 1e-4);
    - for a small model of either kind: `"hybrid"`.

    Args:
        model: The Markov chain with its rewards, or a `DecisionModel` if `policy` is given.
        target: A state, a label, or a list of them. By default, the model's `target`.
        start: A state, or a dict of states and their weights. By default, the model's `initial`.
        reward: The name of the reward to add up, needed if the model has several and no clock.
            A policy that depends on spending makes its own reward the default.
            The name `"steps"` counts the transitions.
        avoid: States or labels. A path that enters one of them before the target never arrives.
        max_steps: A path that needs more transitions than this never arrives.
        elapsed: How long the start state has been held already. The total is then what remains,
            given that the reward of the state's transition exceeds this. Start weights are
            conditioned too. If the model has a clock, `reward` must be that.
        returning: Take at least one step, so that a start in the target gives the first return.
        policy: For a model with actions: a dict of actions by state, or the `Policy` that
            `optimize` finds. One that depends on what is spent takes no `max_steps`, `elapsed`,
            `returning` or other reward. With continuous rewards it also takes no `method`, and
            the default aim is 1e-4, for the moments too.
        horizon: The largest total to prepare for at once, and where tables and plots end. It is
            not a limit: a question about a larger total extends the work.
        method: One of the names above, or an object from `smrm.methods` that holds its settings.
        tol: The absolute error allowed on the cdf. By default the aim is round-off for lattice
            rewards and 1e-8 for continuous ones, and an error above 1e-8 is an `AccuracyWarning`.
        progress: True or False for a progress bar, which by default shows only on a terminal; or a
            function that is called with the fraction done.
        executor: A `concurrent.futures.Executor` that runs the independent parts of the work, for
            methods that have any, such as `"dft-lu"` and `"laplace"`.

    Returns:
        The distribution of the total. Since it does its work on demand, its members can raise the
        errors below too. All of them derive from `smrm.Error`.

    Raises:
        QueryError: An argument does not fit the model: a state, a reward or a method is unknown,
            there is no target, or a parameter has no value.
        UnsupportedError: The method cannot take these rewards, or an executor; or a reward can be
            negative, with `elapsed` or a policy that depends on spending.
        AccuracyError: `tol` cannot be met.
        LimitError: The work would pass the limit on memory or operations; see `smrm.options`.

    Examples:
        A message is lost one time in five. A lost attempt takes 3 seconds, and a good one 1.

        >>> model = smrm.Model(
        ...     [("send", "send", 0.2, 3), ("send", "done", 0.8, 1)], initial="send", target="done"
        ... )
        >>> total = smrm.solve(model)
        >>> round(total.cdf(4), 6), total.ppf(0.99), round(total.mean(), 6)
        (0.96, 7.0, 1.75)

        With at most two attempts, the message may never arrive:

        >>> limited = smrm.solve(model, max_steps=2)
        >>> round(limited.reach_probability, 6), limited.mean()
        (0.96, inf)
        >>> round(limited.conditional().mean(), 6)
        1.5
    """
    chosen = _chosen(method)
    if checked_executor(executor) is not None and not chosen.uses_executor:
        raise UnsupportedError(
            f"The method {chosen.name!r} has no independent parts for an executor. Leave it out, "
            "or use 'dft-lu' or 'laplace'."
        )
    horizon = None if horizon is None else checked_horizon(horizon)
    question = ask(
        model,
        target,
        start=start,
        reward=reward_under(policy, model, reward),
        avoid=avoid,
        max_steps=max_steps,
        elapsed=elapsed,
        returning=returning,
        decisions=policy is not None,
    )
    if policy is not None:
        question = replace(question, schedule=schedule_of(model, policy, question.reward))
    tol, progress = checked_tol(tol), checked_progress(progress)
    request = Request(passage_of(question, tol, progress), tol, progress, executor)
    return RewardDistribution(request, chosen, horizon)


def _chosen(method: object) -> Method:
    """The default does without the table of methods, which imports every one of them."""
    if isinstance(method, str) and method == Auto.name:
        return Auto()
    from hybrid.methods.registry import as_method

    return as_method(method)
