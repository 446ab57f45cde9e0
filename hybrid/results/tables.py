"""A distribution as columns of numbers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hybrid.runtime.limits import limited
from numeric.arrays import Array

if TYPE_CHECKING:
    from hybrid.results.distribution import RewardDistribution

_POINTS = 401


@limited
def columns_of(total: RewardDistribution, horizon: float | None = None) -> dict[str, Array]:
    """The columns of `to_frame`, for callers that do not need pandas."""
    start, end = total._shown_range(horizon, 0.999)
    points = total._atoms(start, end)
    grid, is_lattice = np.linspace(start, end, _POINTS), total._solver.is_lattice
    if points is None:  # The atoms are too many, so `pmf` is the mass since the point before.
        cdf = np.maximum.accumulate(total.cdf(grid))
        return {"total": grid, "pmf": np.diff(cdf, prepend=0), "cdf": cdf, "sf": 1 - cdf}
    points = points if is_lattice else np.union1d(points, grid)
    columns = {"total": points, "pmf": total.pmf(points)}
    if not is_lattice:
        columns["pdf"] = total.pdf(points)
    return columns | {"cdf": total.cdf(points), "sf": total.sf(points)}
