"""The choice of a solver for a request, and the method `auto`.

Solvers other than that for lattices are imported when they are chosen, to keep start-up short.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from hybrid.distributions.base import Distribution
from hybrid.distributions.composite import Composite
from hybrid.distributions.finite import Finite
from hybrid.errors import UnsupportedError
from hybrid.methods.base import Method
from hybrid.methods.continuous.base import ContinuousMethod
from hybrid.methods.lattice.base import LatticeMethod
from hybrid.methods.lattice.forward import ForwardPass
from hybrid.methods.lattice.solver import LatticeSolver
from hybrid.methods.request import Request
from hybrid.methods.solver import Solver
from hybrid.passage.signs import refuse_signed

if TYPE_CHECKING:
    from hybrid.methods.continuous.estimator import Estimator
    from hybrid.methods.continuous.problem import ContinuousProblem


@dataclass(frozen=True)
class Auto(ForwardPass, ContinuousMethod):
    """The default method, which chooses among the others by the model and the question.

    For lattice rewards it takes `Recurrence` or `Relaxed`: whichever is estimated to be quicker,
    among those that fit in memory. Tiny probabilities are worked out again by `Recurrence` where
    their relative accuracy matters.

    For continuous rewards it tries `Uniformisation` where that applies. It then takes
    `Projection` near kinks, and `Laplace` elsewhere. A point at which one of these two misses the
    aim goes to the other, and at last to `Bracket`.

    Its name is `"auto"`. The result's `info.method` names the method that did the work.

    Examples:
        >>> model = smrm.Model([(0, 1, 1, "exponential(1)"), (1, 2, 1, "exponential(2)")], target=2)
        >>> total = smrm.solve(model, method=smrm.methods.Auto())
        >>> round(total.cdf(1), 6), total.info.method
        (0.399576, 'uniformisation')
    """

    def estimators(self, problem: ContinuousProblem) -> list[Estimator]:
        from hybrid.methods.continuous.bracket import BracketEstimator
        from hybrid.methods.continuous.laplace import LaplaceEstimator
        from hybrid.methods.continuous.onset import OnsetEstimator
        from hybrid.methods.continuous.projection import ProjectionEstimator
        from hybrid.methods.continuous.uniformisation import UniformisationEstimator, clock_rate

        split = problem.split
        found: list[Estimator] = [ProjectionEstimator(problem), LaplaceEstimator(problem)]
        is_smooth = not split.atom_span and all(law.is_smooth for law in split.densities.values())
        if is_smooth:
            found.reverse()
        if clock_rate(split):
            found.insert(0, UniformisationEstimator(problem))
        if split.atom_span:
            found.insert(0, OnsetEstimator(problem))
        return [*found, BracketEstimator(problem)]


def choose_solver(request: Request, method: Method) -> Solver:
    """The solver that answers `request` by `method`; an error if the method cannot.

    A method for continuous rewards has nothing to approximate on a lattice, so there it gives way
    to `auto`, unless it rounds lattices too.
    """
    if request.passage.grid_error is not None:
        if not isinstance(method, Auto):
            raise UnsupportedError(
                f"The method {method.name!r} cannot follow a policy that depends on how much of a "
                "continuous reward is spent. Use 'auto'."
            )
        from hybrid.methods.continuous.scheduled import ScheduledSolver

        return ScheduledSolver(request)
    if request.passage.is_signed:
        return _signed_solver(request, method)
    step = request.passage.step
    if isinstance(method, ContinuousMethod):
        if step is None or (method.rounds_lattices and request.passage.size):
            from hybrid.methods.continuous.problem import ContinuousProblem
            from hybrid.methods.continuous.solver import ContinuousSolver

            problem = ContinuousProblem(request)
            return ContinuousSolver(problem, method.estimators(problem))
    elif step is None:
        raise UnsupportedError(
            f"The method {method.name!r} needs lattice rewards, and this model has continuous "
            "ones. Use 'auto'."
        )
    on_lattice = method if isinstance(method, LatticeMethod) else Auto()
    if isinstance(on_lattice, Auto) and _is_too_fine(request, step):
        from hybrid.methods.continuous.fine_lattice import FineLatticeSolver

        return FineLatticeSolver(request, on_lattice)
    return LatticeSolver(request, on_lattice)


def _signed_solver(request: Request, method: Method) -> Solver:
    """The solver for a total that can fall as well as rise."""
    passage = request.passage
    if not isinstance(method, Auto):
        work = f"The method {method.name!r}"
        refuse_signed(passage.question, passage.transition, work, "Use 'auto'.")
    if passage.step is None:
        from hybrid.methods.signed.continuous import SignedContinuousSolver

        return SignedContinuousSolver(request)
    from hybrid.methods.signed.lattice_raised import signed_lattice_solver
    from hybrid.methods.signed.rounded import RoundingSolver, has_many_digits

    solver = signed_lattice_solver(request, Auto())
    return RoundingSolver(request, solver, Auto()) if has_many_digits(passage) else solver


def _is_too_fine(request: Request, step: Fraction) -> bool:
    """Whether every reward is a great many lattice steps."""
    return all(_is_coarse(law, step) for law in request.passage.rewards[1])


def _is_coarse(law: Distribution, step: Fraction) -> bool:
    """Whether a law's own lattice, or else most of its listed values, are a great many steps."""
    if not law.span or law.span > 1000 * step:
        return True
    if isinstance(law, Composite):
        return all(_is_coarse(part, step / getattr(law, "factor", 1)) for part in law.parts)
    if not isinstance(law, Finite):
        return False
    values = law.table[0]
    return values[-1] > 1000 * step * math.sqrt(len(values))
