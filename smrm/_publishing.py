"""Public names are imported on first use, and go by the path that users import them from."""

import sys
import threading
from importlib import import_module
from types import FunctionType
from typing import Any

_MODULES = ("dist", "generate", "methods")
_NAMES_BY_HOME = {
    "hybrid.decisions.optimize": ["optimize"],
    "hybrid.decisions.optimum": ["Optimum"],
    "hybrid.errors": [
        "AccuracyError",
        "AccuracyWarning",
        "Error",
        "LimitError",
        "ModelError",
        "ModelWarning",
        "QueryError",
        "UnsupportedError",
    ],
    "hybrid.exact.distribution": ["ExactDistribution"],
    "hybrid.exact.solve": ["solve_exact"],
    "hybrid.fitting.fit": ["Fit", "fit"],
    "hybrid.formats.files": ["load", "save"],
    "hybrid.model.decision_model": ["DecisionModel"],
    "hybrid.model.model": ["Model"],
    "hybrid.model.policy": ["Policy"],
    "hybrid.properties.check": ["Check", "check"],
    "hybrid.properties.files": ["load_properties"],
    "hybrid.queries.convergence": ["convergence_rate"],
    "hybrid.queries.covariance": ["covariance"],
    "hybrid.queries.solve": ["solve"],
    "hybrid.results.distribution": ["RewardDistribution"],
    "hybrid.runtime.limits": ["options"],
    "hybrid.sweep": ["sweep"],
    "hybrid.timeline.exact": ["timeline_exact"],
    "hybrid.timeline.formulas": ["ExactTimeline"],
    "hybrid.timeline.timeline": ["Timeline", "timeline"],
    "validation.examples": ["example"],
    "validation.report.write": ["report"],
    "validation.simulate": ["Simulation", "simulate"],
    "validation.validate": ["Validation", "validate"],
}
_HOMES = {name: home for home, names in _NAMES_BY_HOME.items() for name in names}
_importing = threading.RLock()
"""Threads that enter a package by different modules at once could see it half imported."""


def fetch(name: str, namespace: dict[str, Any]) -> Any:
    """Import one of the names of `smrm`, whose globals are `namespace`."""
    if name not in _MODULES and name not in _HOMES:
        raise AttributeError(f"module 'smrm' has no attribute {name!r}")
    with _importing:
        if name in _MODULES:
            found = import_module(f"smrm.{name}")
        else:
            found = getattr(import_module(_HOMES[name]), name)
        publish_loaded()
    namespace[name] = found
    return found


def publish_loaded() -> None:
    """Give their public paths to all the names of `smrm` that have been imported so far.

    A function's results then have their public classes, even if the program never names those.
    """
    for name, home in _HOMES.items():
        _rename(getattr(sys.modules.get(home), name, None), "smrm", name)
    if "hybrid.distributions" in sys.modules:
        import_module("smrm.dist")


def publish(namespace: dict[str, Any]) -> None:
    """Make a public module the home of the classes and functions that its `__all__` lists."""
    for name in namespace["__all__"]:
        _rename(namespace.get(name), namespace["__name__"], name)
    publish_loaded()


def _rename(thing: object, module: str, name: str) -> None:
    """A traceback then shows `smrm.ModelError`, and a pickle holds that path.

    The price is that `inspect.getsource` cannot find such a class, as with those of NumPy.
    """
    if isinstance(thing, type | FunctionType):
        thing.__module__ = module
        thing.__name__ = thing.__qualname__ = name
