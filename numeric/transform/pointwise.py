"""The system `x = K x + b` of a transform, which is an ordinary linear one at each point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from numeric.arrays import Array
from numeric.caching import cached_property
from numeric.lattice import iteration
from numeric.lattice.convolution import KernelProduct, Links
from numeric.transform.banded import BandLayout

_MOST_FOR_DENSE = 60


@dataclass(frozen=True)
class Pointwise:
    """Transitions among `size` states and into the target, which is state `size`.

    The methods take `values`: the transform of each law (rows) at each point (columns).
    """

    size: int
    source: Array
    destination: Array
    probability: Array
    law: Array

    @cached_property
    def links(self) -> Links:
        """The transitions that make up `K`: those that do not enter the target."""
        inner = self.destination < self.size
        columns = (self.source, self.destination, self.probability, self.law)
        return Links(self.size, *(each[inner] for each in columns))

    @cached_property
    def transposed(self) -> "Pointwise":
        """The system of `K` transposed, with no way into the target."""
        links = self.links
        return Pointwise(self.size, links.destination, links.source, links.probability, links.row)

    def rhs(self, values: Array) -> Array:
        """`b`, the transform of stepping straight into the target, by state and point."""
        exits = self.destination == self.size
        places = (self.source[exits], self.law[exits])
        return (
            sparse.csr_array((self.probability[exits], places), (self.size, len(values))) @ values
        )

    @cached_property
    def is_dense(self) -> bool:
        """Whether dense LU is to be used, rather than sparse."""
        return self.size <= _MOST_FOR_DENSE or len(self.source) > self.size**2 / 10

    @cached_property
    def band(self) -> BandLayout | None:
        """The layout for a band LU, if the transitions fit a narrow band."""
        return None if self.is_dense else BandLayout.of(self.links)

    def direct(self, values: Array, rhs: Array | None = None) -> Array:
        """The solution by LU, with a row for each state. An `rhs` replaces `b`, and is used up."""
        links, rhs = self.links, self.rhs(values) if rhs is None else rhs
        if self.is_dense:
            matrices = np.eye(self.size) - links.matrices(values)
            return np.linalg.solve(matrices, rhs.T[:, :, None])[:, :, 0].T
        identity = sparse.eye_array(self.size)
        for k in range(rhs.shape[1]):
            if self.band and (found := self.band.solve(values[:, k], rhs[:, k])) is not None:
                rhs[:, k] = found
                continue
            # The matrix is diagonally dominant, so its diagonal serves as pivots.
            matrix = (identity - links.matrix(values[:, k])).tocsc()
            factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0)
            rhs[:, k] = factors.solve(np.ascontiguousarray(rhs[:, k]))
        return rhs

    def increments(self, values: Array, divides: bool, in_turn: bool) -> Iterator[Array]:
        """What each iteration adds to the solution, without end.

        By default this is the power method. With `divides` it is Jacobi's, and with `in_turn` as
        well it is Gauss-Seidel.
        """
        links, rhs = self.links, self.rhs(values)
        if divides:
            links, looped, loops, row, divisor = iteration.without_loops(links)
            inverse = 1 / (1 - loops @ values[: loops.shape[1]])
            rhs[looped] *= inverse
            values = values[row] * np.vstack([inverse, np.ones(values.shape[1])])[divisor]
        if in_turn:
            return iteration.successive(links, values, rhs, _unchanged)
        product = KernelProduct(links, links.matrices(values) if links.is_dense else values)
        return iteration.simultaneous(product, rhs, _unchanged)

    @property
    def numbers_per_point(self) -> int:
        """About how many numbers are held in memory to solve at one point."""
        return 4 * self.size + (self.size**2 if self.is_dense else 0) + len(self.source)


def _unchanged(values: Array) -> tuple[Array, Array]:
    """The `Settle` of a pointwise system, whose products need no cutting off."""
    return values, values
