"""Occupancies to the few digits that a picture needs."""

from collections.abc import Callable, Sequence

import numpy as np

from hybrid.errors import AccuracyError, AccuracyWarning, LimitError, UnsupportedError, warn
from hybrid.methods.solver import DEFAULT_AIM
from hybrid.timeline.answers import Answers
from hybrid.timeline.choice import choose_renewal_solver
from hybrid.timeline.process import Earnings
from numeric.arrays import Array

_AIM, _VISIBLE = 1e-4, 5e-3
"""Errors as shares of the height of a plot: the aim, and what could be seen."""


def least_height(answers: Answers) -> float:
    """The shortest range of probabilities that a plot may span before errors could be seen."""
    return (answers.tol or DEFAULT_AIM) / _VISIBLE


def sketched(
    answers: Answers, masks: Sequence[Array], t: Array, span: Callable[[Array], float] = np.ptp
) -> Array:
    """A row for each set of marked states, or with no `masks` for every state of the process.

    A `tol` that the user gave holds here too. Otherwise an error that could be seen is a warning.
    `span` gives the range of probabilities that the plot of such rows would show.
    """
    if answers.tol and masks:
        return np.array([answers.occupancy(mask, t) for mask in masks])
    if answers.tol:
        return answers.occupancies(t).T
    # On a lattice the aim matters only where it spares a very slow table.
    is_lattice = answers.process.step is not None
    value, error = _estimated(answers, masks, t, _VISIBLE / 2 if is_lattice else _AIM)
    height = max(float(span(value)), least_height(answers))
    if height < 0.1 and error.max() > (0.1 if is_lattice else 10 * _AIM) * height:
        value, error = _estimated(answers, masks, t, max(_AIM * height, DEFAULT_AIM))
    if error.max() > _VISIBLE * height:
        warn(
            f"The plot may be off by {error.max():.2g} at t = {t[error.max(axis=0).argmax()]:g}. "
            "Give a shorter horizon, or raise the limits with smrm.options.",
            AccuracyWarning,
        )
    return np.clip(value, 0, 1)


def averaged(answers: Answers, masks: Sequence[Array], edges: Array) -> Array | None:
    """The share of the time between each two `edges` that is spent in each set of marked states.

    The sets must hold every state once. It is None if the shares cannot be had to within what a
    stack of them would show.
    """
    solver = choose_renewal_solver(answers.process, _AIM / len(edges), answers.progress)
    earnings = (Earnings.for_time_in(answers.process, mask) for mask in masks)
    try:
        spent = np.array([solver.earned_by(each, edges[1:], 0.0) for each in earnings])
    except (AccuracyError, LimitError, UnsupportedError):
        return None
    shares = (np.diff(spent[:, 0], prepend=0) / np.diff(edges)).clip(0, 1)
    height = max(1 - shares.min(axis=1).max(), least_height(answers))
    return shares if (2 * spent[:, 1] / np.diff(edges)).max() <= 10 * _VISIBLE * height else None


def _estimated(answers: Answers, masks: Sequence[Array], t: Array, tol: float) -> Array:
    """Values and errors (first axis) for each curve at each time."""
    solver = choose_renewal_solver(answers.process, tol, answers.progress)
    if not masks:
        return np.array(solver.occupancies(t)).swapaxes(1, 2)
    found = np.zeros((2, len(masks), len(t)))
    for k, mask in enumerate(masks):
        if mask.all() or not mask.any():
            found[0, k] = mask.any()
        else:
            found[:, k] = solver.rate_at(Earnings.for_time_in(answers.process, mask), t)
    return found
