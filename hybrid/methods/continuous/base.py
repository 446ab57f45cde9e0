"""The base class of the methods for continuous rewards, and their limit on refinement."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from hybrid.methods.base import Method
from hybrid.runtime.limits import current_limits, in_force

if TYPE_CHECKING:
    from hybrid.methods.continuous.estimator import Estimator
    from hybrid.methods.continuous.problem import ContinuousProblem

_SHARE_WITHOUT_TOL = 0.02


class ContinuousMethod(Method):
    """A method for rewards that have a density."""

    rounds_lattices: ClassVar[bool] = False
    """Whether it also works on a lattice model, on coarser grids than the model's own."""

    def estimators(self, problem: ContinuousProblem) -> list[Estimator]:
        """The estimators to try in turn, each on the points whose error is still too large."""
        raise NotImplementedError


def refinement_limits(tol: float | None, is_needed: bool) -> contextlib.AbstractContextManager:
    """A context with the limits on work for one more refinement of an estimate.

    The full limits apply if there is no answer yet (`is_needed`), or if the user gave `tol`.
    Otherwise the refinement gets a small share of them, which comes to some seconds.
    """
    limits = current_limits()
    share = 1 if is_needed or tol else _SHARE_WITHOUT_TOL
    return in_force(replace(limits, max_operations=limits.max_operations * share))
