"""The base class of the methods for continuous rewards, and their limit on refinement."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from hybrid.methods.base import Method
from hybrid.runtime.limits import current_limits, in_force

if TYPE_CHECKING:
    from hybrid.methods.continuous.estimator import Estimator
    from hybrid.methods.continuous.problem import ContinuousProblem

_SHARE_WITHOUT_TOL = 0.02
_LARGEST_SHARE = 0.04
_has_answer = ContextVar("smrm has an answer", default=False)


class ContinuousMethod(Method):
    """A method for rewards that have a density."""

    rounds_lattices: ClassVar[bool] = False
    """Whether it also works on a lattice model, on coarser grids than the model's own."""

    def estimators(self, problem: ContinuousProblem) -> list[Estimator]:
        """The estimators to try in turn, each on the points whose error is still too large."""
        raise NotImplementedError


def refinement_limits(
    tol: float | None, is_needed: bool, worth: float = 0.0
) -> contextlib.AbstractContextManager:
    """A context with the limits on work for one more refinement of an estimate.

    The full limits apply if there is no answer yet (`is_needed`), or if the user gave `tol`.
    Otherwise the refinement gets a small share of them, which comes to some seconds. It gets more,
    within reason, if it may save other work and so is `worth` that many operations.
    """
    limits = current_limits()
    if tol or (is_needed and not _has_answer.get()):
        return in_force(limits)
    most = limits.max_operations * _LARGEST_SHARE
    usual = limits.max_operations * _SHARE_WITHOUT_TOL
    allowed = most if is_needed else min(most, max(usual, worth))
    return in_force(replace(limits, max_operations=allowed))


@contextlib.contextmanager
def second_opinion(has_answer: bool) -> Iterator[None]:
    """If another estimator `has_answer`, even the first step of this one is only a refinement."""
    token = _has_answer.set(has_answer)
    try:
        yield
    finally:
        _has_answer.reset(token)
