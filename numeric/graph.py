"""Searches on a directed graph that is given as arrays of edges."""

from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from numeric.arrays import Array

_FEW_EDGES = 60
"""Up to here, sweeping over all edges is quicker than building a sparse matrix."""


def reachable(source: Array, destination: Array, roots: Array) -> Array:
    """Which nodes a path leads to from any node where `roots` is true."""
    found = np.zeros(len(roots), bool)
    if len(source) > _FEW_EDGES:
        found[_search(source, destination, roots)[0][1:]] = True
        return found
    found[:] = roots
    while len(new := destination[found[source] & ~found[destination]]):
        found[new] = True
    return found


def components(matrix: sparse.csr_array) -> Array:
    """Each node's strongly connected component, numbered so that no edge leads to a higher one."""
    _, labels = csgraph.connected_components(matrix, connection="strong")
    # SciPy numbers them as its search completes them, which is this order, but does not promise to.
    if (np.repeat(labels, np.diff(matrix.indptr)) < labels[matrix.indices]).any():
        edges = matrix.tocoo()
        sorter: TopologicalSorter[int] = TopologicalSorter({c: [] for c in range(labels.max() + 1)})
        for tail, head in zip(labels[edges.row].tolist(), labels[edges.col].tolist(), strict=True):
            if tail != head:
                sorter.add(tail, head)
        labels = np.argsort(list(sorter.static_order()))[labels]
    return labels


def levels(source: Array, destination: Array, roots: Array, most: int) -> tuple[Array, Array]:
    """The nodes in breadth-first order from `roots`, and where each of the first levels ends.

    A level is the nodes at one distance from the roots. The distances up to `most` are given.
    """
    order, predecessor = _search(source, destination, roots)
    turn = np.empty(len(roots) + 1, np.int64)
    turn[order] = np.arange(len(order))
    found_by = turn[predecessor[order[1:]]]
    ends = [0]
    while len(ends) <= most and ends[-1] < len(found_by):
        ends.append(int(found_by.searchsorted(ends[-1], side="right")))
    return order[1:], np.array(ends[1:], np.int64)


def _search(source: Array, destination: Array, roots: Array) -> tuple[Array, Array]:
    """Breadth-first order and predecessors, from an extra node that leads to all roots."""
    size, starts = len(roots), np.flatnonzero(roots)
    index = sparse.get_index_dtype(maxval=size + len(source) + len(starts) + 1)
    tails = np.concatenate([source, np.full(len(starts), size)], dtype=index, casting="unsafe")
    heads = np.concatenate([destination, starts], dtype=index, casting="unsafe")
    edges = sparse.coo_array((np.ones(len(tails), bool), (tails, heads)), (size + 1, size + 1))
    edges.has_canonical_format = True  # a search needs no sorted rows, and an edge may repeat
    rows = edges.tocsr()
    rows.data = np.broadcast_to(1.0, len(tails))  # SciPy would convert any other type to floats
    return csgraph.breadth_first_order(rows, size)


def closed_classes(matrix: sparse.csr_array) -> Array:
    """Each node's class that no edge leaves, numbered from 0; -1 for a node that is in none."""
    count, labels = csgraph.connected_components(matrix, connection="strong")
    tails = np.repeat(labels, np.diff(matrix.indptr))
    is_closed = np.ones(count, bool)
    is_closed[tails[tails != labels[matrix.indices]]] = False
    return np.where(is_closed, np.cumsum(is_closed) - 1, -1)[labels]
