"""The transforms of stays that seldom end in time, to their full relative accuracy.

Such a transform is small, so one minus its complement has few digits. If a stay X ends before the
horizon H with probability p, its transform is p times that of X given X ≤ H, which is not small.
"""

from typing import NamedTuple

import numpy as np

from hybrid.distributions.density import Continuous
from hybrid.passage.split import SplitPassage
from hybrid.scalars.expressions import to_float
from numeric.arrays import Array
from numeric.continuous.laplace import Bundle, Line, density_complements
from numeric.continuous.panels import Panels

_RARE = 1e-3


class LawTransforms(NamedTuple):
    """The transform of each law (rows) along a line."""

    values: Array
    scale: Array
    """For each law, the number to which the round-off of its transform is in proportion."""


def law_transforms(split: SplitPassage, line: Line, complements: Array) -> LawTransforms:
    """One minus `complements`, with the digits of the small transforms restored."""
    values, scale = 1 - complements, np.ones(len(split.laws))
    for k in np.flatnonzero(values[:, 0].real < _RARE).tolist():
        law = split.laws[k]
        if law.bounds[0] >= line.horizon:
            values[k], scale[k] = 0, 0
        elif isinstance(law, Continuous) and (found := _of_density(law, line)):
            values[k], scale[k] = found
    return LawTransforms(values, scale)


def _of_density(law: Continuous, line: Line) -> tuple[Array, float] | None:
    """The transform and its scale; None if no digits can be gained."""
    if (gamma := law.as_gamma) is not None:
        exponent = -float(gamma[0]) * np.log(1 + line.points / to_float(gamma[1]))
        values = np.exp(exponent)
        return values, float(values[0].real * (gamma[0] - exponent[0].real))
    end = line.horizon
    if not 1e-280 < (mass := float(law.cdf(np.array([end]))[0])) < 0.1:
        return None
    kinks = [float(x) for x in law.kinks if x < end]
    given = Panels.of(
        lambda x: 1 - law.cdf(np.minimum(x, end)) / mass,
        law.ends[0],
        end,
        kinks,
        not law.is_regular,
    )
    if given.error:
        return None
    return mass * (1 - density_complements(Bundle.of([given]), line)[0]), mass
