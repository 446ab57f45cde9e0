"""The errors and warnings that users see, and the wording that they share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice

_OWN_PACKAGES = {"smrm", "validation", "hybrid", "symbolic", "numeric", "functools", "contextlib"}
_MOST_FINDINGS = 20
_MOST_CANDIDATES = 5000
_collectors: ContextVar[tuple[tuple[type[Warning], list[Warning]], ...]] = ContextVar(
    "smrm collectors", default=()
)


class Error(Exception):
    """The base of every error that smrm raises. The message gives the cause and a remedy.

    Examples:
        >>> try:
        ...     smrm.dist.poisson(-1)
        ... except smrm.Error as error:
        ...     print(error)
        In poisson(-1), the mean must be 0 or more.
    """


class ModelError(Error, ValueError):
    """A model, a reward or a model file is wrong.

    It is also a `ValueError`. If a model has several problems, one error lists them together.

    Examples:
        >>> smrm.Model([("a", "b", 0.5, 1)])
        Traceback (most recent call last):
        smrm.ModelError: The probabilities out of state 'a' sum to 0.5. They must sum to 1: ...
    """


class QueryError(Error):
    """A question does not fit the model, or has no answer.

    For example, it names an unknown state or reward, or needs a parameter that has no value.

    Examples:
        >>> smrm.solve(smrm.Model([("start", "done", 1, 3)]), target="dome")
        Traceback (most recent call last):
        smrm.QueryError: ... names 'dome', which is not a state. Did you mean 'done'?
    """


class AccuracyError(Error):
    """The accuracy that was asked for cannot be met.

    A larger `tol` or another method may succeed. Results are worked out on demand, so the error
    can come from a call such as `cdf` as well as from `solve`.

    Examples:
        >>> smrm.solve(smrm.example("robot"), tol=1e-20)
        Traceback (most recent call last):
        smrm.AccuracyError: tol is 1e-20, and floats cannot reach below 1e-15. Raise tol.
    """


class LimitError(Error):
    """The work would pass a limit on memory, time or size.

    `smrm.options` changes the limits on memory and time.

    Examples:
        >>> with smrm.options(max_bytes=1e6):
        ...     smrm.solve(smrm.example("waste")).cdf(1e7)
        Traceback (most recent call last):
        smrm.LimitError: ... would need about ... GB, and the limit is 0.001 GB. ...
    """


class UnsupportedError(Error):
    """The request is sound, but smrm has no way to carry it out.

    For example, a method does not suit the rewards, a file format cannot hold the model, or an
    optional package is not installed.

    Examples:
        >>> smrm.save(smrm.example("robot"), "robot.mp3")
        Traceback (most recent call last):
        smrm.UnsupportedError: robot.mp3: smrm cannot ... this kind of file. Use one of ...
    """


class ModelWarning(UserWarning):
    """A model was adjusted, or a file cannot hold all of it.

    Examples:
        Probabilities that sum to within 1e-5 of 1 are rescaled:

        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", smrm.ModelWarning)
        ...     model = smrm.Model([("a", "b", 0.999999, 1)])
        >>> print(caught[0].message)
        The probabilities out of state 'a' sum to 0.999999. They were rescaled to 1.
    """


class AccuracyWarning(UserWarning):
    """An answer is less accurate than the default aim.

    The answer is still returned, and the message gives its error. Passing a `tol` above that
    error accepts it without a warning. A `tol` that cannot be met is an `AccuracyError`.

    Examples:
        To stop at any such answer, turn the warning into an exception:

        >>> import warnings
        >>> total = smrm.solve(smrm.Model([("a", "b", 1, "exponential(1)")], target="b"))
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", smrm.AccuracyWarning)
        ...     round(total.cdf(1), 4)
        0.6321
    """


@contextmanager
def collected_warnings(category: type[Warning] = Warning) -> Iterator[list[Warning]]:
    """Inside a `with` block, `warn` adds warnings of this category to a list and issues none.

    Only the current thread is affected. `warnings.catch_warnings` changes the whole process, so it
    would swallow the warnings of other threads too.
    """
    collected: list[Warning] = []
    token = _collectors.set(((category, collected), *_collectors.get()))
    try:
        yield collected
    finally:
        _collectors.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning at the line of the user's code that led to it, unless it is collected."""
    for wanted, collected in _collectors.get():
        if issubclass(category, wanted):
            collected.append(category(message))
            return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_PACKAGES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def quote(value: object, width: int = 60) -> str:
    """The `repr` of a user's value, cut short enough for a message."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # thousands of digits, or thousands of levels
        return f"a huge {type(value).__name__}"
    return text if len(text) <= width else text[: width - 3] + "..."


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest of the `known` names, or else lists the first few."""
    candidates = {str(each).lower(): each for each in islice(known, _MOST_CANDIDATES)}
    if nearest := difflib.get_close_matches(str(name)[:100].lower(), candidates, n=1):
        return f"Did you mean {quote(candidates[nearest[0]])}?"
    if not candidates:
        return "There are none."
    listed = ", ".join(quote(each) for each in islice(candidates.values(), 12))
    return f"Choose from {listed}{', ...' if len(candidates) > 12 else '.'}"


def report(findings: Sequence[str], count: int | None = None) -> None:
    """Raise one `ModelError` that lists the `findings`, or do nothing if there are none.

    `count` is the number of problems, for a caller that wrote messages for only the first few.
    """
    count = len(findings) if count is None else count
    if count == 1:
        raise ModelError(findings[0])
    if count:
        lines = [f"- {finding}" for finding in findings[:_MOST_FINDINGS]]
        if count > len(lines):
            lines.append(f"- and {count - len(lines):,} more")
        raise ModelError("\n".join([f"The model has {count:,} problems:", *lines]))
