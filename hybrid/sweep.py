"""`sweep`: a query over a grid of parameter values."""

from __future__ import annotations

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.errors import (
    AccuracyWarning,
    Error,
    LimitError,
    ModelError,
    QueryError,
    UnsupportedError,
    quote,
    suggest,
    warn,
)
from hybrid.model.binding import read_parameters
from hybrid.model.model import Model, record_of
from hybrid.model.states import as_list
from hybrid.passage.question import checked_model
from hybrid.properties.check import Check, check
from hybrid.properties.unbounded import Expected, Until
from hybrid.runtime.limits import current_limits, in_force
from hybrid.runtime.parallel import checked_executor, run_tasks
from hybrid.runtime.progress import Progress, checked_progress, ticking
from hybrid.scalars.aliases import Number
from hybrid.scalars.expressions import evaluate, to_float
from hybrid.scalars.reader import as_scalar

if TYPE_CHECKING:
    import pandas as pd

MOST_POINTS = 1_000_000
LOG_PREFIX = "log:"
_SECONDS_TO_LOAD_SYMPY = 1.0


def sweep(
    model: Model,
    parameters: Mapping[str, Number | Iterable[Number]],
    query: str | Callable[[Model], Any],
    *,
    executor: Executor | None = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Evaluate a property, or a function of the model, over a grid of parameter values.

    A point that fails does not stop the others. It gets no value, its row says why, and one
    `AccuracyWarning` counts such points.

    Args:
        model: A model with parameters.
        parameters: The values of each parameter to vary, such as `{"p": [0.1, 0.2]}`. The grid is
            every combination of them, up to a million. Other parameters keep their values.
            The text `"log:1e-6:1e-2:5"` stands for 5 values at equal ratios, from 1e-6 to 1e-2.
        query: A property, as for `check`, or a function that takes the model at one point and
            returns a value or a dict of values.
        executor: A `concurrent.futures.Executor` to share the points among, such as a process
            pool or a Dask client's. By default they are solved here, one after another.
        progress: `True` for a progress bar, `False` for none, or a function to call with the
            fraction that is done. By default long work shows a bar on a terminal.

    Returns:
        A pandas table with a row for each point; the last parameter varies fastest. Its columns
            are the parameters, then `value` or the keys of the function's dict, and then `error`,
            which is `None` or the reason why the point failed.

    Raises:
        QueryError: The model lacks one of the parameters, the grid is empty, or the query is
            wrong at every point.
        LimitError: The grid has over a million points.

    Examples:
        >>> job = smrm.Model(
        ...     [("run", "run", "p", "poisson(4)"), ("run", "done", "1 - p", 2)],
        ...     target="done",
        ...     parameters={"p": 0.5},
        ... )
        >>> smrm.sweep(job, {"p": [0, 0.5, 0.75]}, 'R=? [F "done"]').round(6)
              p  value error
        0  0.00    2.0  None
        1  0.50    6.0  None
        2  0.75   14.0  None

        A function can give several columns:

        >>> def summary(model):
        ...     total = smrm.solve(model)
        ...     return {"mean": total.mean(), "on_time": total.cdf(10)}
        >>> smrm.sweep(job, {"p": [0, 0.5]}, summary).round(2)
             p  mean  on_time error
        0  0.0   2.0     1.00  None
        1  0.5   6.0     0.83  None
    """
    import pandas as pd

    points = _grid(checked_model(model), parameters)
    if isinstance(query, str):
        from hybrid.properties.syntax import parse

        parse(query)  # a syntax error is raised once, before any work
    elif not callable(query):
        raise QueryError(f"The query is {quote(query)}. Give a property, or a function of a model.")
    rows: dict[int, dict[str, Any]] = {}
    if isinstance(query, str) and checked_executor(executor) is None and len(points) > 20:
        # The first point warms the caches, and the second is timed. Finding one formula for all
        # points may take half of the time that solving each would.
        rows[0] = _at_point((model, query), points[0])
        began, rows[1] = time.perf_counter(), _at_point((model, query), points[1])
        seconds = (time.perf_counter() - began) * len(points) / 2 - _SECONDS_TO_LOAD_SYMPY
        with contextlib.suppress(LimitError, UnsupportedError, ModelError, QueryError):
            rows |= _by_formula(model, query, points, seconds) if seconds > 0 else {}
    left = [k for k in range(len(points)) if k not in rows]
    with ticking(checked_progress(progress), "Sweeping") as tick:
        tasks = [points[k] for k in left]
        found = run_tasks(
            checked_executor(executor), _at_point, (model, query), tasks, tick, use_threads=False
        )
    rows |= dict(zip(left, found, strict=True))
    failures = {k: row["error"] for k, row in sorted(rows.items()) if "error" in row}
    if len(failures) == len(points) and isinstance(
        first := failures[0], QueryError | UnsupportedError
    ):
        raise first
    if failures:
        k, cause = next(iter(failures.items()))
        point = ", ".join(f"{name} = {value}" for name, value in points[k].items())
        warn(
            f"{len(failures):,} of {len(points):,} points failed: see the column `error`. At "
            f"{point}: {cause}",
            AccuracyWarning,
        )
    answers = pd.DataFrame([rows[k] for k in range(len(points))]).drop(
        columns="error", errors="ignore"
    )
    answers = answers if len(answers.columns) else pd.DataFrame({"value": [math.nan] * len(points)})
    answers["error"] = pd.Series(
        [str(failures[k]) if k in failures else None for k in range(len(points))], dtype=object
    )
    numbers = pd.DataFrame(
        [{name: _number(value) for name, value in point.items()} for point in points]
    )
    return pd.concat([numbers, answers], axis=1)


def _grid(model: Model, parameters: Any) -> list[dict[str, Any]]:
    """Every combination of the parameters' values."""
    record = record_of(model)
    if not isinstance(parameters, Mapping) or not parameters:
        raise QueryError(
            f"`parameters` is {quote(parameters)}. Give a dict, such as {{'p': [0.1, 0.2]}}."
        )
    axes = {}
    for name, values in parameters.items():
        if name not in record.parameters:
            raise QueryError(
                f"The model has no parameter {quote(name)}. {suggest(name, record.parameters)}"
            )
        if isinstance(values, str) and values.startswith(LOG_PREFIX):
            values = log_range(values)
        axes[name] = values if isinstance(values, range) else as_list(values)
    if not 0 < (count := math.prod(map(len, axes.values()))) <= MOST_POINTS:
        raise (LimitError if count else QueryError)(
            f"The grid has {count:,} points. Give from 1 to {MOST_POINTS:,}."
        )
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def log_range(text: str) -> list[float]:
    """The values of `log:FIRST:LAST:COUNT`, which grow by equal ratios."""
    wrong = QueryError(
        f"The range is {quote(text)}. A logarithmic range is log:FIRST:LAST:COUNT, with "
        "0 < FIRST < LAST and a whole COUNT of 2 or more, as in log:1e-6:1e-2:5."
    )
    try:
        first, last, count = (evaluate(as_scalar(each)) for each in text.split(":")[1:])
    except (Error, ValueError):
        raise wrong from None
    if not (0 < to_float(first) < to_float(last) < math.inf and count >= 2 and count % 1 == 0):
        raise wrong
    if count > MOST_POINTS:
        raise LimitError(f"The range has over {MOST_POINTS:,} points. Use a smaller count.")
    ends = to_float(first), to_float(last)
    # Rounding makes a power of ten exactly that, and not 9.999999999999999e-06.
    between = (float(f"{each:.13g}") for each in np.geomspace(*ends, int(count))[1:-1])
    return [ends[0], *between, ends[1]]


def _number(value: Any) -> Any:
    """A parameter's value as a number for the table, or NaN if it is none."""
    if isinstance(value, int | float | np.number):
        return value
    try:
        scalar = read_parameters({"value": value})["value"]
        return math.nan if scalar is None else to_float(evaluate(scalar))
    except ModelError:
        return math.nan


def _at_point(shared: tuple[Model, Any], point: dict[str, Any]) -> dict[str, Any]:
    """The row for one point. A failure is returned under `error`, and not raised."""
    model, query = shared
    try:
        changed = model.with_parameters(**point)
        found = check(changed, query) if isinstance(query, str) else query(changed)
    except (Error, ArithmeticError, ValueError) as error:
        return {"error": error}
    return (
        dict(found)
        if isinstance(found, Mapping)
        else {"value": found.value if isinstance(found, Check) else found}
    )


def _by_formula(model: Model, text: str, points: list[dict], seconds: float) -> dict[int, dict]:
    """The rows that one formula in the parameters gives, by their points' indices.

    Only a probability or a mean with no bound is tried, and only if the states that it names are
    the same at every point. Finding the formula is a `LimitError` after `seconds`. A point is left
    out where the formula may not hold, or where floats cannot evaluate it accurately.
    """
    from hybrid.exact.distribution import ExactDistribution
    from hybrid.exact.problem import OPERATIONS_PER_SECOND, ExactProblem
    from hybrid.properties.evaluation import Evaluator
    from hybrid.properties.syntax import parse

    tree = parse(text)
    inner = [each for each in tree.iter_subtrees() if each is not tree]
    if tree.data not in ("probability", "reward") or any(
        each.data in ("probability", "reward", "quantile", "filter", "compare", "within")
        or (each.data == "name" and each.children[0] in points[0])
        for each in inner
    ):
        return {}
    evaluator = Evaluator(model.with_parameters(**points[len(points) // 2]), None)
    quantity = evaluator.quantity(tree, np.arange(len(model.states)))
    if not isinstance(quantity, Until | Expected):
        return {}
    reward = quantity.reward if isinstance(quantity, Expected) else "steps"
    question = replace(quantity.paths.question([0], reward), model=model).starting(None)
    limits = current_limits()
    with in_force(
        replace(limits, max_operations=min(limits.max_operations, seconds * OPERATIONS_PER_SECOND))
    ):
        total = ExactDistribution(ExactProblem(question, list(points[0])), generic=False)
        if isinstance(quantity, Expected):
            formula = total.mean()
        else:
            formula = 1 - total.reach_probability if quantity.missed else total.reach_probability
    columns = {
        name: np.array([_number(point[name]) for point in points], float) for name in points[0]
    }
    values, is_sure = total.compile(formula).in_floats(columns, len(points))
    return {k: {"value": float(values[k].real)} for k in np.flatnonzero(is_sure).tolist()}
