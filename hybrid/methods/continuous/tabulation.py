"""Putting every law of a passage onto a grid: what that costs, and its progress."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from hybrid.distributions.base import Distribution
from hybrid.distributions.composite import Scaled
from hybrid.methods.request import Request
from hybrid.passage.split import SplitPassage
from hybrid.runtime.progress import ticking

_Table = TypeVar("_Table")

COST_PER_LAW = 1.5e5
"""The operations of the calls that round one law, however few the points are."""

_COST_PER_VALUE = 70.0
_SPECIAL_FUNCTIONS = {"gamma": 140.0, "erlang": 140.0, "pert": 350.0}
_COST_NEAR_A_POLE = 2500.0
"""That of the incomplete gamma function with a shape below 1, up to about its scale."""


def cost_of_rounding(split: SplitPassage, step: float, count: int) -> float:
    """The operations of evaluating each law once in every cell of a grid that it covers."""
    total, end = COST_PER_LAW * len(split.laws), step * count
    for k, law in split.densities.items():
        edges = split.panels[k].edges
        total += _cost_per_value(law) * (min(edges[-1], end) - min(edges[0], end)) / step
    scales = 1 / split.groups.rates[split.groups.shapes < 1]
    return float(total + _COST_NEAR_A_POLE * (np.minimum(scales, end) / step).sum())


def _cost_per_value(law: Distribution) -> float:
    if isinstance(law, Scaled):
        return _cost_per_value(law.reward)
    return _SPECIAL_FUNCTIONS.get(type(law).__name__, _COST_PER_VALUE)


def tabulated(
    split: SplitPassage, request: Request, table: Callable[[int, Distribution], _Table]
) -> list[_Table]:
    """The `table` of each law, from its number and itself, with the progress shown."""
    tables = []
    with ticking(request.progress, "Tabulating the laws") as tick:
        for k, law in enumerate(split.laws):
            tables.append(table(k, law))
            tick(len(tables) / len(split.laws))
    return tables
