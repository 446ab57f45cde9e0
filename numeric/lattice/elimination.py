"""Gaussian elimination on `x = K ⊛ x + b`, in which division is that of power series.

Eliminating state k divides its row by `1 - K[k, k]` and adds `K[i, k] ⊛ row` to each row i that
leads to it. Entries add up as spectra, and are cut off at the horizon only when about to be
multiplied. The mass at lag 0 is kept apart as a plain number, and the pivot's is found without
subtraction, so a nearly closed loop of free steps loses nothing.

The elimination is that of Muhammad (2020), chapter 5.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from numeric import fft
from numeric.arrays import Array, Cost, Tick
from numeric.graph import components
from numeric.lattice import series
from numeric.lattice.system import LatticeSystem, stack
from numeric.linear.gth import EliminationPlan
from numeric.linear.ordering import fill_reducing_rank


@dataclass
class _Entry:
    """One entry of `K` or `b`, which is a power series."""

    free: float
    """The mass at lag 0."""
    later: Array
    """The spectrum of the masses from lag 1 on."""


def solve(system: LatticeSystem, tick: Tick) -> Array:
    """The masses of the total, with a row for each state."""
    size, count, equations = system.size, system.count, _Equations(system)
    matrix = _pattern(system)
    component = components(matrix)
    edges = matrix.tocoo()
    order = np.lexsort((fill_reducing_rank(size, edges.row, edges.col), component))
    x, done = np.empty((size, count)), 0
    solved: dict[int, _Entry] = {}
    for group in np.split(order, np.flatnonzero(np.diff(component[order])) + 1):
        states = group.tolist()
        for state in states:
            equations.load(state, component)
            equations.substitute(state, solved)
        for state in states:
            equations.eliminate(state)
            tick((done := done + 1) / size)
        for state in reversed(states):
            equations.substitute(state, solved)
            x[state] = equations.masses([equations.rows.pop(state)[size]])[0]
            solved[state] = equations.entries(x[state : state + 1])[0]
    return x


def cost(system: LatticeSystem, most_bytes: float) -> Cost:
    matrix, length = _pattern(system), 2.0 * system.count + 2
    fill = EliminationPlan(matrix, np.ones(system.size), most_bytes).counts + 1.0
    entries = 2 * fill.sum() + matrix.nnz + 3 * system.size + len(system.laws)
    products = np.square(fill).sum() + entries
    transforms = 6 * entries + 12 * system.size
    operations = products * (4e3 + 1.5 * length) + transforms * 3 * length + 1e6 * system.size
    return Cost(operations, 8.0 * length * entries)


def _pattern(system: LatticeSystem) -> sparse.csr_array:
    """The graph of `K`, as a sparse matrix."""
    places = system.source[system.inner], system.destination[system.inner]
    return sparse.csr_array((np.ones(len(places[0])), places), shape=(system.size, system.size))


class _Equations:
    """The system during elimination.

    `rows[s][t]` is the entry `K[s, t]`, and the target's column holds the right-hand side.
    `users[t]` is the states still to be eliminated whose rows have an entry in column t.
    """

    def __init__(self, system: LatticeSystem) -> None:
        self.system, self.length = system, fft.fast_size(2 * system.count - 1)
        self.laws = self.entries(stack(system.laws, system.count))
        self.exits = system.free_steps()[1].copy()
        self.order = np.argsort(system.source, kind="stable")
        self.first = system.source[self.order].searchsorted(np.arange(system.size + 1))
        self.rows: dict[int, dict[int, _Entry]] = {}
        self.users: list[set[int]] = [set() for _ in range(system.size + 1)]

    def entries(self, masses: Array) -> list[_Entry]:
        later = masses.copy()
        later[:, 0] = 0
        return list(map(_Entry, masses[:, 0].tolist(), fft.forward(later, self.length)))

    def masses(self, entries: Iterable[_Entry]) -> Array:
        free, later = zip(*((each.free, each.later) for each in entries), strict=True)
        masses = fft.backward(np.array(later), self.length, 0, self.system.count)
        masses[:, 0] = free
        return masses

    def add(self, state: int, column: int, free: float, later: Array) -> None:
        if (entry := self.rows[state].get(column)) is None:
            self.rows[state][column] = _Entry(free, later)
            self.users[column].add(state)
        else:
            entry.free += free
            entry.later += later

    def add_product(self, state: int, factor: _Entry, row: dict[int, _Entry]) -> None:
        """Add `factor ⊛ row` to the row of `state`."""
        whole = factor.later + factor.free
        for column, entry in row.items():
            later = whole * entry.later
            if entry.free:
                later += entry.free * factor.later
            self.add(state, column, factor.free * entry.free, later)

    def load(self, state: int, component: Array) -> None:
        """Build the row of `state` from its transitions."""
        system = self.system
        self.rows[state] = {system.size: _Entry(0.0, np.zeros(self.length // 2 + 1, complex))}
        for k in self.order[self.first[state] : self.first[state + 1]].tolist():
            law, share, column = (
                self.laws[system.law[k]],
                system.probability[k],
                system.destination[k],
            )
            self.add(state, int(column), share * law.free, share * law.later)
            if column < system.size and component[column] != component[state]:
                self.exits[state] += share * law.free

    def substitute(self, state: int, solved: dict[int, _Entry]) -> None:
        """Move the terms of the `solved` states to the right-hand side, in the row of `state`."""
        row = self.rows[state]
        for column in [column for column in row if column in solved]:
            self.add_product(state, row.pop(column), {self.system.size: solved[column]})

    def eliminate(self, state: int) -> None:
        """Divide out the self-loop of `state`, and substitute its row into those that use it."""
        row, target, count = self.rows[state], self.system.size, self.system.count
        loop = row.pop(state, None)
        pivot = self.exits[state] + sum(each.free for k, each in row.items() if k != target)
        masses = self.masses(row.values()) / pivot
        if loop is not None:
            returns = self.masses([loop]) / pivot
            returns[0, 0] = 0
            free = masses[:, 0].copy()
            masses = series.multiply(masses, series.renewal(returns, count), count)
            masses[:, 0] = free
        row = self.rows[state] = dict(zip(row, self.entries(masses), strict=True))
        for column in (*row, state):
            self.users[column].discard(state)
        if users := sorted(self.users[state]):
            factors = self.entries(self.masses(self.rows[user].pop(state) for user in users))
            for user, factor in zip(users, factors, strict=True):
                self.exits[user] += factor.free * self.exits[state] / pivot
                self.add_product(user, factor, row)
