"""Grids whose step halves from level to level, and rewards put onto them."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from hybrid.distributions.base import Distribution, common_span
from hybrid.distributions.composite import Mixture, Scaled, Sum
from hybrid.distributions.density import Continuous
from hybrid.methods.continuous.tabulation import cost_of_rounding, tabulated
from hybrid.methods.lattice.base import SHORTER, LatticeJob, round_off_per_step
from hybrid.methods.lattice.forward import ForwardPass
from hybrid.methods.request import Request
from hybrid.passage.split import SplitPassage
from hybrid.runtime.limits import current_limits
from hybrid.runtime.progress import ticking
from hybrid.scalars.expressions import to_float
from numeric.arrays import Array
from numeric.lattice import atoms
from numeric.lattice.system import Masses, stack

_FINEST_ALIGNMENT = 4096
"""A grid is aligned only if that cuts the smallest breakpoint into at most this many steps."""


class NestedGrids:
    """A family of grids, in which the step at level l is `unit / 2^l`.

    A cdf can jump or bend only at sums of the laws' atoms and kinks. `unit` is their common
    divisor, so from level 0 on each such point lies on the grid, and `holds_all` is true. If that
    would make the grid too fine, `unit` divides only the atoms.
    """

    def __init__(self, laws: Sequence[Distribution]) -> None:
        spans = [law.span for law in laws if law.span]
        kinks = [x for law in laws if isinstance(law, Continuous) for x in law.kinks if x]
        self.unit, self.holds_all = Fraction(1), False
        for marks in (spans + kinks, spans):
            span = common_span(marks)
            if span and (marks is spans or min(marks) <= _FINEST_ALIGNMENT * span):
                self.unit, self.holds_all = span, len(marks) == len(spans + kinks)
                break

    def step(self, level: int) -> Fraction:
        return self.unit / Fraction(2) ** level

    def level_for(self, r: Array, points: float) -> Array:
        """The first level at which each `r` is at least that many steps from 0."""
        return np.ceil(math.log2(points * to_float(self.unit)) - np.log2(r)).astype(np.int64)


def atoms_in_steps(law: Distribution, step: Fraction, count: int) -> tuple[Array, Array, Masses]:
    """The atoms of a law with no density, measured in grid steps, up to about `count` steps.

    Returns each atom's whole number of steps, the fraction of a step that is left over, and the
    table of the atoms' masses.
    """
    span = law.span or step
    own = int((count + 1) * step / span) + 1
    size = law.atom_count(to_float(own * span))
    current_limits().require(f"Tabulating {law}", SHORTER, memory=100.0 * size)
    table, ratio = law.atoms(span, own), span / step
    is_small = own * ratio.numerator < 2**62 and ratio.denominator < 2**62
    scaled = table.lags.astype(np.int64 if is_small else object) * ratio.numerator
    whole, rest = scaled // ratio.denominator, scaled % ratio.denominator
    return whole.astype(np.int64), (rest / ratio.denominator).astype(float), table


def gathered(lags: Array, masses: Array, beyond: float, count: int) -> Masses:
    """A table on `count` grid points. Masses at one lag are added, and later ones join `beyond`."""
    kept = (lags < count) & (masses > 0)
    distinct, place = np.unique(lags[kept], return_inverse=True)
    summed = np.bincount(place, masses[kept], len(distinct)).astype(float)
    return Masses(distinct, summed, beyond + float(masses[lags >= count].sum()))


def rounded(law: Distribution, step: Fraction, count: int, up: bool) -> Masses:
    """A law rounded down, or `up`, to a grid of `count` points.

    The terms of a sum are rounded one by one. That is coarser than rounding the sum, but still
    gives a bound on the same side.
    """
    if isinstance(law, Scaled) and law.span is None:
        return rounded(law.reward, step / law.factor, count, up)
    if isinstance(law, Mixture) and law.span is None:
        return atoms.mix([(float(w), rounded(part, step, count, up)) for w, part in law.components])
    if isinstance(law, Sum) and law.span is None:
        parts = (rounded(part, step, count, up) for part in law.parts)
        return functools.reduce(lambda a, b: atoms.add(a, b, count), parts)
    if not isinstance(law, Continuous):
        whole, rest, table = atoms_in_steps(law, step, count)
        return gathered(whole + (rest > 0) * up, table.masses, table.beyond, count)
    first = min(count, int(law.bounds[0] / step))
    last = count if law.bounds[1] >= count * step else math.ceil(law.bounds[1] / step)
    tails = np.minimum.accumulate(law.sf(np.arange(first + 1, last + 1) * to_float(step)))
    beyond = float(tails[-1]) if len(tails) else 1.0
    if last < count:
        tails[-1] = beyond = 0.0
    return gathered(np.arange(first, last) + up, -np.diff(tails, prepend=1.0), beyond, count)


def grid_masses(
    split: SplitPassage, request: Request, tables: Sequence[Masses], count: int, work: str
) -> Array:
    """The total's masses on a grid of `count` points, on which the laws have these `tables`.

    `work` names the task in the progress display and in a `LimitError`.
    """
    if (split.destination == split.size).all():
        weights = np.bincount(split.law, split.start[split.source] * split.probability, len(tables))
        used = np.flatnonzero(weights)
        masses = weights[used] @ stack([tables[k] for k in used.tolist()], count)
    else:
        system = split.system(tables, count)
        job = LatticeJob(request, system, system.arrivals(), split.watch)
        method, (operations, memory) = ForwardPass().choose(job)
        current_limits().require(work, "Use a smaller model", operations=operations, memory=memory)
        with ticking(request.progress, work) as tick:
            masses = method.run(job, tick).solution.watched[0]
    masses[0] += split.start[-1]
    return masses


def rounded_masses(
    split: SplitPassage, request: Request, step: Fraction, count: int, up: bool
) -> tuple[Array, float]:
    """The total's masses with every reward rounded, and the relative round-off of each step."""
    work, numbers = f"Bracketing on {count:,} points", float(count * len(split.laws))
    # A bracket rounds both ways, so it is refused before the first if the two are too much.
    operations = max(100 * numbers, 2 * cost_of_rounding(split, to_float(step), count))
    current_limits().require(work, "Raise tol", operations=operations, memory=80 * numbers)
    tables = tabulated(split, request, lambda _, law: rounded(law, step, count, up))
    round_off = round_off_per_step(split.system(tables, count))
    return grid_masses(split, request, tables, count, work), round_off
