"""A passage problem with densities, in the forms that its estimators draw on.

The paths that arrive are sorted by how many of their rewards have a density:

- With none, the total has only atoms, which are the jumps of the cdf (`atoms`).
- With one, the total is that law shifted by atoms, which gives the density's jumps (`shifts`).
- With two or more, the total is smoother. Only these paths need to be approximated.

The first two kinds are called the *early* paths, and the third the *later* paths.

Measured values lie on no workable lattice. If the early paths can add up several of them, their
totals are too many to list. All paths then count as later ones, but for those with a total of 0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hybrid.distributions.atom_table import atoms_up_to
from hybrid.methods.continuous.grids import NestedGrids
from hybrid.methods.lattice.forward import ForwardPass
from hybrid.methods.lattice.solver import LatticeSolver
from hybrid.methods.request import Request
from hybrid.methods.solver import RelativeAccuracy
from hybrid.passage.ripples import Ripples
from hybrid.passage.split import SplitPassage, without_densities
from hybrid.passage.transform import PassageTransform
from numeric.arrays import Array
from numeric.caching import cached_property
from numeric.continuous.paths import ListedPaths, likeliest_paths
from numeric.graph import reachable

SLACK = 1e-13
"""How far, relatively, round-off may have put a total from the point that is meant."""

_FINEST_LATTICE = 100_000
_FEWEST_MEASURED = 8


class AtomicPart:
    """The total of a `SplitPassage` when each reward with a density is counted as 0.

    What is left is a lattice problem, which a forward pass solves to round-off.
    """

    def __init__(self, split: SplitPassage | None, at_zero: float = 0.0) -> None:
        """If `split` is None, the total is 0 with probability `at_zero`, and has no other mass."""
        self.solver: LatticeSolver | None = None
        if split is not None:
            self.solver = LatticeSolver(
                Request(split.passage(without_densities(split.laws))), ForwardPass()
            )
        self._at_zero = float(at_zero)

    @cached_property
    def mass(self) -> float:
        """The probability of all these paths together."""
        return self.solver.moments.reach_probability if self.solver else self._at_zero

    @property
    def error(self) -> float:
        return self.solver.info.error if self.solver else 0.0

    def up_to(self, horizon: float) -> tuple[Array, Array]:
        """The totals that have mass, and their masses."""
        if self.solver is None:
            points, masses = np.zeros(1), np.array([self._at_zero])
        else:
            masses = self.solver.pmf(points := self.solver.atoms(horizon), RelativeAccuracy())
        return points[masses > 0], masses[masses > 0]

    def read(self, member: str, r: Array) -> Array:
        """The function that `member` names, "pmf", "cdf" or "tail", at the points `r`."""
        if self.solver is None:
            return self._at_zero * {"pmf": r == 0, "cdf": r >= 0, "tail": r < 0}[member]
        if member == "tail":
            return self.solver.tail(r, RelativeAccuracy(), with_misses=False)
        return (self.solver.pmf if member == "pmf" else self.solver.cdf)(r, RelativeAccuracy())


class ContinuousProblem:
    """One passage problem, in the forms that estimators need. Each is made when first used."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.split = SplitPassage.of(request.passage)
        self.projected_grids: dict = {}
        """What `projection` has solved at each level. `bracket` reads its densities from it too."""

    @cached_property
    def _given_arrival(self) -> tuple[SplitPassage, float]:
        return self.split.given_arrival()

    @property
    def arriving(self) -> SplitPassage:
        """The problem conditioned on arrival."""
        return self._given_arrival[0]

    @property
    def reach(self) -> float:
        """The probability of arrival."""
        return self._given_arrival[1]

    @cached_property
    def steps(self) -> float:
        """Roughly how many transitions of the split problem an arriving path takes on average."""
        return self.request.moments.steps / self.reach * self.split.size / self.request.passage.size

    @cached_property
    def atoms(self) -> AtomicPart:
        """The paths with no density on them, given arrival."""
        split = self.arriving
        plain = None if split.has_density.all() else self.plain
        found = AtomicPart(plain if plain and plain.size else None, split.start[-1])
        return found if self.is_listable else AtomicPart(None, found.read("cdf", np.zeros(1))[0])

    @cached_property
    def early(self) -> SplitPassage:
        """The paths that are summed exactly, given arrival."""
        if self.is_listable:
            return self.up_to_one_density
        none = np.empty(0, int)
        start = np.array([self.atoms.mass])
        return SplitPassage(0, none, none, np.empty(0), none, self.split.laws, np.empty(0), start)

    @cached_property
    def plain(self) -> SplitPassage:
        """The paths with no density, given arrival."""
        return self.arriving.only(~self.arriving.has_density)

    @cached_property
    def up_to_one_density(self) -> SplitPassage:
        """The paths with at most one density, given arrival."""
        return self.arriving.layered(self.arriving.has_density, may_skip=True)

    @cached_property
    def shifts(self) -> dict[int, AtomicPart]:
        """For each law with a density: the rest of the total, on paths where it is the only one."""
        early = self.early
        laws = np.unique(early.law[early.has_density]).tolist()
        if early.has_density.all():
            weights = np.bincount(early.law, early.start[early.source] * early.probability)
            return {k: AtomicPart(None, weights[k]) for k in laws}
        return {k: AtomicPart(self.arriving.layered(self.arriving.law == k, False)) for k in laws}

    @cached_property
    def has_later_paths(self) -> bool:
        """Whether any path is left for an estimator to approximate."""
        if not self.is_listable:
            return True
        split = self.split
        roots = np.zeros(split.size + 1, bool)
        roots[split.destination[split.has_density]] = True
        return bool(
            reachable(split.source, split.destination, roots)[split.source[split.has_density]].any()
        )

    @cached_property
    def transforms(self) -> tuple[PassageTransform, PassageTransform]:
        """The solvers for the transform of all paths, and of the early ones, given arrival."""
        return PassageTransform(self.arriving), PassageTransform(self.early)

    @cached_property
    def grids(self) -> NestedGrids:
        return NestedGrids(self.split.laws)

    @cached_property
    def ripples(self) -> Ripples:
        """The bounds on what the later paths hide at high frequencies."""
        return Ripples(self.split, *self.transforms)

    @cached_property
    def is_measured(self) -> bool:
        """Whether some law has many values on a very fine lattice, as measured data have."""
        return any(
            law.span
            and _FINEST_LATTICE * self.split.atom_span < law.bounds[1] < math.inf
            and law.atom_count(math.inf) >= _FEWEST_MEASURED
            for law in self.split.laws
        )

    @cached_property
    def is_listable(self) -> bool:
        """Whether the totals of the early paths' atoms are few enough to list."""
        return not self.is_measured or listed_paths(self.up_to_one_density).is_complete

    @cached_property
    def heavy_atoms(self) -> tuple[Array, Array]:
        """The rising totals of the likeliest `plain` paths, and their masses."""
        paths = listed_paths(self.plain)
        order = np.argsort(paths.sums[:, 0])
        return paths.sums[order, 0], paths.masses[order]


def listed_paths(
    split: SplitPassage, tables: Sequence[tuple[Array, Array]] | None = None
) -> ListedPaths:
    """The likeliest paths, with a branch for each value of each reward.

    `tables` has for each law its masses, and a row of amounts to add up for each mass. By default
    the amount is the value itself, and 0 for a law with a density.
    """
    if tables is None:
        tables = [(np.ones(1), np.zeros((1, 1)))] * len(split.laws)
        for k, law in enumerate(split.laws):
            if law.span and k in split.law:
                top = min(law.bounds[1], law.mean() + 40 * math.sqrt(law.var()), 1e300)
                values, masses, _ = atoms_up_to(law, 2 * float(top))
                tables[k] = masses, values[:, None]
    masses, amounts = (np.concatenate(each) for each in zip(*tables, strict=True))
    sizes = np.array([len(each[0]) for each in tables])
    edge = np.repeat(np.arange(len(split.law)), counts := sizes[split.law])
    atom = np.arange(len(edge)) + (np.cumsum(sizes)[split.law] - np.cumsum(counts))[edge]
    ends = split.source[edge], split.destination[edge]
    return likeliest_paths(
        *ends, split.probability[edge] * masses[atom], amounts[atom], split.start
    )
