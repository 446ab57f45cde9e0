"""The survival functions of many laws, with one vectorised call for each family."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hybrid.distributions.density import Continuous
from numeric.arrays import Array
from numeric.continuous.panels import one_by_one

_FEWEST_TO_STACK = 8


class Stack:
    """Some laws with densities, as the `Survivals` that `numeric.continuous` takes.

    The members of a family that has `stackable` are evaluated together, by a stand-in whose
    parameters are columns of numbers. It runs the family's own `sf_inside`, so the values are those
    that each law would give. Other laws are called one by one.
    """

    def __init__(self, laws: Sequence[Continuous]) -> None:
        self._singly = one_by_one([law.sf for law in laws])
        self._family, self._place = np.full(len(laws), -1), np.zeros(len(laws), int)
        self._tables: list[tuple[type[Continuous], dict[str, Array]]] = []
        members: dict[type[Continuous], list[int]] = {}
        for k, law in enumerate(laws):
            members.setdefault(type(law), []).append(k)
        for family, some in members.items():
            if len(some) >= _FEWEST_TO_STACK and (names := _stackable(family)):
                self._family[some], self._place[some] = len(self._tables), np.arange(len(some))
                table = {
                    name: np.array([getattr(laws[k], name) for k in some], float).T
                    for name in {"ends", *names}
                }
                self._tables.append((family, table))

    def __call__(self, rows: Array, points: Array) -> Array:
        if not self._tables:
            return self._singly(rows, points)
        families = self._family[rows]
        if (families == families[0]).all():
            return self._of_family(families[0], rows, points)
        found = np.empty((len(rows), points.shape[1]))
        for family in np.unique(families).tolist():
            some = families == family
            own = points if len(points) == 1 else points[some]
            found[some] = self._of_family(family, rows[some], own)
        return found

    def _of_family(self, index: int, rows: Array, points: Array) -> Array:
        if index < 0:
            return self._singly(rows, points)
        family, table = self._tables[index]
        stand_in: Any = object.__new__(family)
        for name, columns in table.items():
            vars(stand_in)[name] = tuple(columns[:, self._place[rows], None])
        low, high = stand_in.ends
        with np.errstate(all="ignore"):
            values = stand_in.sf_inside(points)
        if low.max() <= points.min() and points.max() < high.min():
            return values
        return np.where(points < low, 1.0, np.where(points >= high, 0.0, values))


def _stackable(family: type[Continuous]) -> tuple[str, ...]:
    """The family's `stackable`, unless a subclass has since replaced the function it speaks of."""
    author = next(each for each in family.__mro__ if {"sf", "sf_inside"} & vars(each).keys())
    return vars(author).get("stackable", ())
