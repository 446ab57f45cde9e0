"""The whole distribution of the reward that a Markov process collects on its way to a goal."""

from smrm import _shadowing  # noqa: F401  (first, since the imports below are the ones at risk)

# isort: split
from typing import TYPE_CHECKING

from smrm import _publishing

if TYPE_CHECKING:
    from hybrid.decisions.optimize import optimize
    from hybrid.decisions.optimum import Optimum
    from hybrid.errors import (
        AccuracyError,
        AccuracyWarning,
        Error,
        LimitError,
        ModelError,
        ModelWarning,
        QueryError,
        UnsupportedError,
    )
    from hybrid.exact.distribution import ExactDistribution
    from hybrid.exact.solve import solve_exact
    from hybrid.fitting.fit import Fit, fit
    from hybrid.formats.files import load, save
    from hybrid.model.decision_model import DecisionModel
    from hybrid.model.model import Model
    from hybrid.model.policy import Policy
    from hybrid.properties.check import Check, check
    from hybrid.properties.files import load_properties
    from hybrid.queries.convergence import convergence_rate
    from hybrid.queries.covariance import covariance
    from hybrid.queries.solve import solve
    from hybrid.results.distribution import RewardDistribution
    from hybrid.runtime.limits import options
    from hybrid.sweep import sweep
    from hybrid.timeline.exact import timeline_exact
    from hybrid.timeline.formulas import ExactTimeline
    from hybrid.timeline.timeline import Timeline, timeline
    from smrm import dist, generate, methods
    from validation.examples import example
    from validation.report.write import report
    from validation.simulate import Simulation, simulate
    from validation.validate import Validation, validate

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Check",
    "DecisionModel",
    "Error",
    "ExactDistribution",
    "ExactTimeline",
    "Fit",
    "LimitError",
    "Model",
    "ModelError",
    "ModelWarning",
    "Optimum",
    "Policy",
    "QueryError",
    "RewardDistribution",
    "Simulation",
    "Timeline",
    "UnsupportedError",
    "Validation",
    "check",
    "convergence_rate",
    "covariance",
    "dist",
    "example",
    "fit",
    "generate",
    "load",
    "load_properties",
    "methods",
    "optimize",
    "options",
    "report",
    "save",
    "simulate",
    "solve",
    "solve_exact",
    "sweep",
    "timeline",
    "timeline_exact",
    "validate",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        """Each name is imported when it is first used, so a program waits only for its own."""
        return _publishing.fetch(name, globals())
