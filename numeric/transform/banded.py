"""LU factorisation of `I - K` where the states line up so that every transition is short."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from numeric.arrays import Array
from numeric.lattice.convolution import Links

_MOST_DIAGONALS = 100
"""Up to here LAPACK's band routines are quicker than a general sparse factorisation."""


class BandLayout(NamedTuple):
    """Where each transition goes in LAPACK's storage of the transpose of `I - K`.

    The rows of `I - K` are diagonally dominant, so its transpose is factored with no exchanges.
    """

    order: Array
    """The states, as they are lined up."""
    below: int
    above: int
    """The diagonals on each side of the main one."""
    places: Array
    weights: sparse.csr_array
    """The entries of `K` are `weights @ values`, and go to these `places`."""

    @classmethod
    def of(cls, links: Links) -> "BandLayout | None":
        """In the states' own order or that of Cuthill and McKee; None if both are too wide."""
        if not len(links.source):
            return None
        ends, shape = (links.source, links.destination), (links.size, links.size)
        graph = sparse.csr_array((np.ones(len(links.source)), ends), shape)

        def diagonals(order: Array) -> tuple[int, int]:
            place = np.argsort(order)
            offsets = place[links.destination] - place[links.source]
            return int(offsets.max(initial=0)), int(-offsets.min(initial=0))

        orders = np.arange(links.size), reverse_cuthill_mckee(graph)
        order = min((*orders, *(each[::-1] for each in orders)), key=lambda x: _rows(*diagonals(x)))
        below, above = diagonals(order)
        if (rows := _rows(below, above)) > _MOST_DIAGONALS:
            return None
        source, destination = np.argsort(order)[np.array(ends)]
        flat = source * rows + below + above + destination - source
        places, entry = np.unique(flat, return_inverse=True)
        weights = sparse.csr_array((links.probability, (entry, links.row)))
        return cls(order, below, above, places, weights)

    @property
    def cost(self) -> float:
        """The operations of `solve`."""
        work = 6.0 * _rows(self.below, self.above) + self.below * (self.above + 1)
        return 5e4 + len(self.order) * (150 + work)

    def solve(self, values: Array, rhs: Array) -> Array | None:
        """`(I - K)⁻¹ rhs` for the laws' `values` at one point.

        It is None if the diagonal does not serve as pivots. Exchanges could cost a tiny entry of
        the solution its digits.
        """
        from scipy.linalg import get_lapack_funcs

        size, below, above = len(self.order), self.below, self.above
        band = np.zeros((size, _rows(below, above)), np.result_type(values, rhs))
        band.ravel()[self.places] = -(self.weights @ values[: self.weights.shape[1]])
        band[:, below + above] += 1
        factor, substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        factors, pivots, failure = factor(band.T, below, above, overwrite_ab=True)
        if failure or (pivots != np.arange(size)).any():
            return None
        found = np.empty(size, band.dtype)
        found[self.order] = substitute(factors, below, above, rhs[self.order], pivots, trans=1)[0]
        return found


def _rows(below: int, above: int) -> int:
    """The rows of the storage, which keeps room for exchanges."""
    return 2 * below + above + 1
