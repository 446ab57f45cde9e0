"""One minus the Laplace transform of each law of a split passage, along a line of points."""

import numpy as np

from hybrid.distributions.atom_table import atoms_up_to
from hybrid.passage.split import SplitPassage
from numeric.arrays import ROUND_OFF, Array, Tick
from numeric.continuous import laplace
from numeric.continuous.laplace import Line
from numeric.continuous.sums import cost_of_sums

_LAW_ERROR = 12 * ROUND_OFF
_NUMBERS_AT_ONCE = 2**15


def complements(split: SplitPassage, line: Line, tick: Tick | None = None) -> Array:
    """A row for each law, and a column for each point."""
    found, groups = np.empty((len(split.laws), line.count), complex), split.groups
    for k, law in enumerate(split.laws):
        if k not in split.densities:
            found[k] = laplace.atoms_complement(*atoms_up_to(law, line.horizon), line)
    rows = max(1, _NUMBERS_AT_ONCE // line.count)
    for some in (slice(k, k + rows) for k in range(0, len(groups.gammas), rows)):
        shapes, rates = groups.shapes[some, None], groups.rates[some, None]
        found[groups.gammas[some]] = laplace.gamma_complement(shapes, rates, line)
    for done, (keys, bundle) in enumerate(bundles := groups.bundles(line), 1):
        found[keys] = laplace.density_complements(bundle, line)
        if tick:
            tick(done / len(bundles))
    return found


def law_error(split: SplitPassage) -> float:
    """The relative error of `complements`, at a line's real point."""
    return _LAW_ERROR + 10 * max((each.error for each in split.panels.values()), default=0)


def cost_of_complements(split: SplitPassage, line: Line) -> float:
    """The operations of `complements`."""
    total = 150.0 * line.count * len(split.laws)
    for k, law in enumerate(split.laws):
        if k not in split.densities:
            total += cost_of_sums(law.atom_count(line.horizon), line.count)
    bundles = split.groups.bundles(line)
    return total + sum(laplace.cost_of_densities(bundle, line) for _, bundle in bundles)
