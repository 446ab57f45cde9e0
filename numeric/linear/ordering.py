"""The order in which to eliminate states, and a guess at what that will cost."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from numeric.arrays import Array
from numeric.graph import levels

_MOST_STATES_IN_ANY_ORDER = 32
_LEAST_STATES_TO_SEARCH = 200


def fill_reducing_rank(size: int, source: Array, destination: Array) -> Array:
    """Each state's turn in a minimum-degree order, with the hubs last."""
    is_hub = _hubs(size, source, destination)  # minimum degree is quadratic in a hub's degree
    kept = ~is_hub[source] & ~is_hub[destination]
    rank = np.arange(size)
    if size > 16 and 0 < np.count_nonzero(kept) < size**2 / 4:
        # SciPy offers SuperLU's ordering only with a factorisation, so ask for an empty one.
        places = (source[kept], destination[kept])
        pattern = sparse.csc_array((np.full(len(places[0]), 1e-3 / size), places), (size, size))
        pattern = pattern + sparse.eye_array(size, format="csc")
        pattern.indices, pattern.indptr = sparse.safely_cast_index_arrays(pattern, np.int32)
        rank = spilu(
            pattern,
            drop_tol=1,
            fill_factor=1,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            panel_size=1,
            options={"SymmetricMode": True},
        ).perm_c
    return rank + size * is_hub


def rank_within_components(component: Array, source: Array, destination: Array) -> Array:
    """As `fill_reducing_rank`. In a large chain, components too small to fill in are left out."""
    if len(component) < _LEAST_STATES_TO_SEARCH:
        return fill_reducing_rank(len(component), source, destination)
    is_large = (np.bincount(component) > _MOST_STATES_IN_ANY_ORDER)[component]
    place, kept = np.cumsum(is_large) - 1, is_large[source]
    rank = np.zeros(len(component), np.int64)
    rank[is_large] = fill_reducing_rank(
        place[-1] + 1, place[source[kept]], place[destination[kept]]
    )
    return rank


def _hubs(size: int, source: Array, destination: Array) -> Array:
    """Whether each state is joined to very many others."""
    degree = np.bincount(source, minlength=size) + np.bincount(destination, minlength=size)
    return np.asarray(degree > 16 + 10 * np.sqrt(size))


def likely_operations(matrix: sparse.csr_array, component: Array) -> float:
    """A guess at the cost of eliminating the largest components, far quicker than a plan.

    The states at one distance from a state on the rim tend to end up all joined to each other, so
    the cost goes with the cube of the greatest number of those. The factor is that of a grid.
    """
    sizes = np.bincount(component)
    size, alike = int(sizes.max()), np.count_nonzero(sizes > sizes.max() / 2)
    if size < _LEAST_STATES_TO_SEARCH:
        return alike * size**3 / 3
    inside = component == sizes.argmax()
    edges = (matrix if inside.all() else matrix[inside][:, inside]).tocoo()
    is_hub = _hubs(size, edges.row, edges.col)
    kept = ~is_hub[edges.row] & ~is_hub[edges.col]
    tails, heads = edges.row[kept], edges.col[kept]
    both_ways = np.append(tails, heads), np.append(heads, tails)
    rim = levels(*both_ways, np.arange(size) == is_hub.argmin(), 0)[0][-1]
    ends = levels(*both_ways, np.arange(size) == rim, 4 * math.isqrt(size))[1]
    width = int(np.diff(ends, prepend=0).max() + is_hub.sum())
    return alike * min(25.0 * width**3, size**3 / 3)
