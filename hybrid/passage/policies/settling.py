"""The passage of a question under a schedule, on a grid that is fine enough for its moments."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hybrid.errors import AccuracyError, AccuracyWarning, LimitError, warn
from hybrid.passage.moments import Moments
from hybrid.passage.question import Question
from hybrid.passage.reduction import Passage, reduce
from hybrid.runtime.progress import Progress
from numeric.arrays import Array

if TYPE_CHECKING:
    from hybrid.passage.policies.handover import GridHandover


def passage_of(question: Question, tol: float | None = None, progress: Progress = False) -> Passage:
    """The passage of any question, with or without a schedule. `tol` is as for `solve`."""
    if question.schedule is None:
        return reduce(question)
    from hybrid.passage.policies.course import Course
    from hybrid.passage.policies.handover import (
        GridHandover,
        by_state,
        on_lattice,
        require_followable,
    )

    require_followable(question)
    course = Course.of(question) if question.schedule.depends_on_spending else None
    if course is None or not course.depends_on_spending:
        return reduce(by_state(question))
    if course.is_lattice:
        handed, round_off = on_lattice(question, course, progress)
        return replace(reduce(handed), start_round_off=round_off)
    return _settled(GridHandover(question, course, progress), tol)


def _settled(handover: GridHandover, tol: float | None) -> Passage:
    """Halve the step until the reach probability and the first two moments stop changing."""
    from hybrid.passage.policies.grid import AIM, FIRST_CELLS, wants_finer

    cells, aim, error = FIRST_CELLS, tol or AIM, math.inf
    figures: list[Array] = []
    while True:
        try:
            question, paths = handover.on(cells)
        except LimitError:
            if len(figures) < 3:
                raise
            break
        passage = reduce(question)
        figures.append(_figures(Moments(passage)))
        if len(figures) >= 3:
            changes = np.maximum(_change(*figures[-2:]), _change(*figures[-3:-1]) / 4)
            reach_error = float(changes[0] * figures[-1][0] + paths.doubt)
            error = max(reach_error, changes[1:3].max() + paths.doubt)
            # The relative errors of a small probability and a small spread are worth some work.
            if not wants_finer(max(error, changes.max() / 10), aim, cells, paths.operations):
                break
        cells *= 2
    if error > aim:
        report_miss("the reach probability and the moments", error, tol)
    return replace(
        passage, grid_error=float(error), reach_error=0.0 if passage.must_arrive else reach_error
    )


def _figures(moments: Moments) -> Array:
    """The reach probability, and given arrival the mean, the root mean square and the spread."""
    if (reach := moments.reach_probability) < 1e-50:
        return np.zeros(4)
    first, second = (moments.partial_moment(order) / reach for order in (1, 2))
    figures = np.array([reach, first, math.sqrt(second), math.sqrt(moments.variance)])
    return np.nan_to_num(figures, posinf=0.0)


def _change(before: Array, after: Array) -> Array:
    """Twice the relative change, which covers an error that falls with the step's 0.6th power."""
    return 2 * abs(after - before) / np.maximum(np.maximum(before, after), 1e-300)


def report_miss(subject: str, error: float, tol: float | None) -> None:
    """Raise for an error above `tol`, or warn of one above the default aim."""
    finding = (
        f"Under this policy, {subject} can be found only to about {error:.1g}: "
        "the rewards have detail that is too fine for a grid."
    )
    if tol is not None:
        raise AccuracyError(f"{finding} tol is {tol:.2g}. Raise tol, or use smrm.simulate.")
    warn(f"{finding} Accept that with tol, or use smrm.simulate.", AccuracyWarning)
