"""A passage's densities, in the groups whose Laplace transforms are found together."""

from functools import partial

import numpy as np

from hybrid.distributions.density import Continuous
from hybrid.scalars.expressions import to_float
from numeric.arrays import Array
from numeric.caching import cached_property
from numeric.continuous.laplace import Bundle, Line
from numeric.continuous.panels import Panels, Survivals

_MOST_SHARING_NODES = 128
_MOST_POINTS_TO_SHARE = 2560


class DensityGroups:
    """Gamma laws have a formula, and the others are integrated in bundles.

    A law goes by its key in `densities` and `panels`. `survivals` numbers them in that order.
    """

    def __init__(
        self, densities: dict[int, Continuous], panels: dict[int, Panels], survivals: Survivals
    ) -> None:
        self._densities, self._panels, self._survivals = densities, panels, survivals
        gammas = {k: gamma for k, law in densities.items() if (gamma := law.as_gamma)}
        self.gammas = np.array(list(gammas), int)
        self.shapes = np.array([float(shape) for shape, _ in gammas.values()])
        self.rates = np.array([to_float(rate) for _, rate in gammas.values()])
        self._integrated = [k for k in densities if k not in gammas]

    def bundles(self, line: Line) -> list[tuple[list[int], Bundle]]:
        """The laws that are integrated along that line, each bundle with its laws' keys."""
        return self._shared if line.count <= _MOST_POINTS_TO_SHARE else self._apart

    @cached_property
    def _apart(self) -> list[tuple[list[int], Bundle]]:
        return [([k], Bundle.of([self._panels[k]])) for k in self._integrated]

    @cached_property
    def _shared(self) -> list[tuple[list[int], Bundle]]:
        """Smooth laws have most of their edges in common, the more so if they end alike."""
        found, smooth, panels = [], [], self._panels
        for k in self._integrated:
            if self._densities[k].is_smooth:
                smooth.append(k)
            else:
                found.append(([k], Bundle.of([panels[k]])))
        smooth.sort(key=lambda k: (panels[k].edges[-1], panels[k].edges[0]))
        keys: Array = np.array(list(self._densities))
        for first in range(0, len(smooth), _MOST_SHARING_NODES):
            some = smooth[first : first + _MOST_SHARING_NODES]
            sf = partial(self._survivals, keys.searchsorted(some))
            found.append((some, Bundle.of([panels[k] for k in some], sf)))
        return found
