"""A passage problem in which each reward is either all atoms or all density."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from hybrid.distributions.base import Distribution, common_span
from hybrid.distributions.composite import Mixture, Scaled, Sum
from hybrid.distributions.density import Continuous, Stretched
from hybrid.distributions.finite import Constant
from hybrid.distributions.stacks import Stack
from hybrid.model.model import Model
from hybrid.model.states import StateNames
from hybrid.model.transitions import DEFAULT_REWARD, INDEX, DistinctValues, Transitions
from hybrid.passage.bundles import DensityGroups
from hybrid.passage.moments import Moments
from hybrid.passage.question import Question
from hybrid.passage.reduction import Passage, reduce
from hybrid.scalars.expressions import decimal_of
from numeric.arrays import TINY, Array
from numeric.caching import cached_property
from numeric.continuous.panels import Outline, Panels, panels_of
from numeric.graph import reachable
from numeric.lattice.system import LatticeSystem, Masses
from numeric.transform.pointwise import Pointwise

_TARGET = -1


@dataclass(frozen=True)
class SplitPassage:
    """A passage problem as arrays of transitions, with no law that mixes atoms and a density.

    It has `size` states, which can all reach the target. The target is state `size`.
    """

    size: int
    source: Array
    destination: Array
    probability: Array
    law: Array
    """Each transition's index into `laws`."""
    laws: Sequence[Distribution]
    lost: Array
    """Each state's probability of moving to where the target cannot be reached."""
    start: Array
    """The probability of starting in each state, and last in the target."""

    @classmethod
    def of(cls, passage: Passage) -> SplitPassage:
        """Split each law that is composed of others, unless it has only atoms.

        A mixture becomes parallel transitions, and a sum a series of them through new states.
        """
        column, laws = passage.rewards
        ends = passage.source, passage.destination
        if all(law.span is not None or isinstance(law, Continuous) for law in laws):
            columns = (*ends, passage.probability, column)
            return cls(passage.size, *columns, laws, passage.lost, passage.start[:-1])
        builder = SplitBuilder(passage.size)
        destination = np.where(passage.destination < passage.size, passage.destination, _TARGET)
        order = np.argsort(column, kind="stable")
        for law, some in zip(laws, np.split(order, np.bincount(column).cumsum()), strict=False):
            builder.add(
                law, Fraction(1), passage.source[some], destination[some], passage.probability[some]
            )
        source, destination, probability, column = map(
            np.concatenate, zip(*builder.edges, strict=True)
        )
        added = np.zeros(builder.size - passage.size)
        return cls(
            builder.size,
            source,
            np.where(destination == _TARGET, builder.size, destination),
            probability,
            column,
            builder.laws.values,
            np.append(passage.lost, added),
            np.insert(passage.start[:-1], passage.size, added),
        )

    @cached_property
    def has_density(self) -> Array:
        """Whether each transition's law has a density."""
        return np.array([law.span is None for law in self.laws], bool)[self.law]

    @cached_property
    def densities(self) -> dict[int, Continuous]:
        """The laws that have a density, by their index in `laws`."""
        return {k: law for k, law in enumerate(self.laws) if isinstance(law, Continuous)}

    @cached_property
    def panels(self) -> dict[int, Panels]:
        """The survival function of each law with a density, ready to integrate, by its index."""
        outlines = [
            Outline(law.sf, *law.ends, list(map(float, law.kinks)), not law.is_regular)
            for law in self.densities.values()
        ]
        return dict(zip(self.densities, panels_of(outlines, self.survivals), strict=True))

    @cached_property
    def survivals(self) -> Stack:
        """The survival functions of `densities`, numbered in their order."""
        return Stack(list(self.densities.values()))

    @cached_property
    def groups(self) -> DensityGroups:
        """The laws with a density, in the groups whose transforms are found together."""
        return DensityGroups(self.densities, self.panels, self.survivals)

    @cached_property
    def atom_span(self) -> Fraction:
        """The lattice step of the rewards that have no density; 0 if they are all 0."""
        return common_span(law.span for law in self.laws if law.span is not None) or Fraction(0)

    def given_arrival(self) -> tuple[SplitPassage, float]:
        """The problem conditioned on arrival, and the probability of arrival.

        This is Doob's h-transform: `P(s, t)` becomes `P(s, t) h(t) / h(s)`, where `h` is each
        state's probability of arrival. Errors are then relative to that probability, so a rare
        arrival keeps its digits.
        """
        reach = np.ones(self.size + 1)
        if self.lost.any():
            passage = self.passage()
            reach[passage.states] = np.maximum(Moments(passage).reach, TINY)
        weights, start = self.probability * reach[self.destination], self.start * reach
        sums = np.maximum(np.bincount(self.source, weights, self.size), TINY)
        share, lost = float(start.sum()), np.zeros(self.size)
        return replace(
            self, probability=weights / sums[self.source], lost=lost, start=start / max(share, TINY)
        ), share

    def only(self, kept: Array) -> SplitPassage:
        """The problem with only the `kept` transitions. The probability of the others is lost.

        States that no longer lie on a path from the start to the target are removed.
        """
        roots = np.arange(self.size + 1) == self.size
        source, destination = self.source[kept], self.destination[kept]
        is_used = reachable(destination, source, roots) & reachable(
            source, destination, self.start > 0
        )
        is_used[-1] = True
        kept = kept & is_used[self.source] & is_used[self.destination]
        lost = self.lost + np.bincount(self.source, self.probability * ~kept, self.size)
        place = np.cumsum(is_used) - 1
        ends = place[self.source[kept]], place[self.destination[kept]]
        columns = (*ends, self.probability[kept], self.law[kept])
        return SplitPassage(
            int(place[-1]), *columns, self.laws, lost[is_used[:-1]], self.start[is_used]
        )

    def layered(self, crossing: Array, may_skip: bool) -> SplitPassage:
        """The paths with exactly one density, which must be on a `crossing` transition.

        The states are copied into two layers, for before and after the density, and `crossing`
        transitions lead from the first to the second. With `may_skip`, the paths with no density
        are kept too.
        """
        size, dense = self.size, self.has_density
        is_inner = self.destination < size
        before = np.where(is_inner, self.destination + size * dense, 2 * size)
        both = SplitPassage(
            2 * size,
            np.append(self.source, self.source + size),
            np.append(before, self.destination + size),
            np.tile(self.probability, 2),
            np.tile(self.law, 2),
            self.laws,
            np.tile(self.lost, 2),
            np.concatenate([self.start[:-1], np.zeros(size), self.start[-1:] * may_skip]),
        )
        return both.only(np.append(crossing | (~dense & (is_inner | may_skip)), ~dense))

    def passage(self, laws: Sequence[Distribution] | None = None) -> Passage:
        """This problem as a passage of a model of its own, with other `laws` if they are given."""
        size, leaking = self.size, np.flatnonzero(self.lost)
        table = Transitions(
            StateNames(range(size + 2)),
            np.append(self.source, leaking).astype(INDEX),
            np.append(self.destination, np.full(len(leaking), size + 1)).astype(INDEX),
            np.append(self.probability, self.lost[leaking]),
            None,
            (),
            {DEFAULT_REWARD: np.append(self.law, np.zeros(len(leaking))).astype(INDEX)},
            tuple(laws or self.laws),
        )
        start = {k: decimal_of(self.start[k]) for k in np.flatnonzero(self.start).tolist()}
        if (rest := 1 - sum(start.values(), Fraction(0))) > 1e-15:
            start[size + 1] = rest
        target = np.arange(size + 2) == size
        model = Model(table, normalize=True)
        return reduce(Question(model, target, np.zeros_like(target), start, DEFAULT_REWARD))

    @cached_property
    def watch(self) -> sparse.csr_array:
        """The start's weights as a matrix of one row, which the kernels apply to a solution."""
        return sparse.csr_array(self.start[None, :-1])

    @cached_property
    def pointwise(self) -> Pointwise:
        """The linear system for the transform of the total."""
        return Pointwise(self.size, self.source, self.destination, self.probability, self.law)

    def system(self, tables: Sequence[Masses], count: int) -> LatticeSystem:
        """The lattice system on a grid of `count` points, on which the laws have these `tables`."""
        ends = self.source, self.destination
        return LatticeSystem(self.size, *ends, self.probability, self.law, tables, self.lost, count)


class SplitBuilder:
    """Collects the transitions, laws and new states of a `SplitPassage`."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.laws: DistinctValues[Distribution] = DistinctValues(lambda law: law)
        self.edges: list[tuple[Array, ...]] = []

    def add(
        self,
        law: Distribution,
        factor: Fraction,
        source: Array,
        destination: Array,
        probability: Array,
    ) -> None:
        """Add transitions whose reward is `factor` times `law`, taking that law apart."""
        if law.span is not None or isinstance(law, Continuous):
            place = self.laws.add(scaled(law, factor))
            self.edges.append((source, destination, probability, np.full(len(source), place)))
        elif isinstance(law, Scaled):
            self.add(law.reward, factor * law.factor, source, destination, probability)
        elif isinstance(law, Mixture):
            for weight, part in law.components:
                self.add(part, factor, source, destination, probability * float(weight))
        else:
            *leading, last = terms_of(law)
            for part in leading:
                # Transitions with the same destination share the new state on the way to it.
                destination, which = np.unique(destination, return_inverse=True)
                between = self.size + np.arange(len(destination))
                self.size += len(between)
                self.add(part, factor, source, between[which], probability)
                source, probability = between, np.ones(len(between))
            self.add(last, factor, source, destination, probability)


def scaled(law: Distribution, factor: Fraction) -> Distribution:
    """`factor` times a law. A `Continuous` law stays one."""
    if factor == 1:
        return law
    return Stretched(factor, law) if isinstance(law, Continuous) else Scaled(factor, law)


def terms_of(law: Distribution) -> list[Distribution]:
    """The parts of a sum, with all that have no density joined into one."""
    assert isinstance(law, Sum)
    atoms = [part for part in law.parts if part.span is not None]
    joined = [Sum(*atoms)] if len(atoms) > 1 else atoms
    return [*joined, *(part for part in law.parts if part.span is None)]


def without_densities(laws: Sequence[Distribution]) -> list[Distribution]:
    """With 0 in place of each law that has a density."""
    zero = Constant(0)
    return [zero if law.span is None else law for law in laws]
