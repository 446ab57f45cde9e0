"""An exact distribution in floats: to draw it, and to guess where a quantile lies."""

from __future__ import annotations

from typing import Any

import numpy as np
import sympy
from mpmath import mp
from sympy import Expr

from hybrid.distributions.atom_table import atoms_up_to
from hybrid.exact.problem import ExactProblem, exact_work
from hybrid.passage.split import SplitPassage
from hybrid.passage.transform import PassageTransform
from numeric.arrays import Array
from numeric.continuous import laplace
from symbolic import inversion
from symbolic.functions import PRECISION_LOCK
from symbolic.variables import S

_DAMPING = 26
"""Over one period of the Fourier series, which is four times the range that is shown."""
_FINE, _COARSE = 2**16, 2**9
_NOISE = 1e-9
"""A probability below this is lost in the error of the Fourier series."""


def _blurred(problem: ExactProblem, end: float, count: int, with_atoms: bool) -> tuple[Array, ...]:
    """A grid up to `end`, with the density and the cdf on it, given arrival.

    They come from `count` terms of a damped Fourier series. The total is blurred by a normal law
    whose sd is `5.4 end / count`, so that the series converges and no jump rings.
    """
    split, period = SplitPassage.of(problem.passage).given_arrival()[0], 4 * end
    line = laplace.Line(_DAMPING / period, 2 * np.pi / period, count)
    complements = np.ones((len(split.laws), count), complex)
    for k, law in enumerate(split.laws):
        if k not in split.densities:
            complements[k] = laplace.atoms_complement(*atoms_up_to(law, line.horizon), line)
    solver = PassageTransform(split).quickest

    def solved() -> Array:
        batches = np.array_split(complements, max(1, count // 2048), axis=1)
        return np.concatenate([solver.at_start(batch) for batch in batches])

    atoms = -split.start[-1] if with_atoms else solved()
    for k, panels in split.panels.items():
        complements[k] = laplace.density_complements(laplace.Bundle.of([panels]), line)[0]
    s = line.points
    transform = (solved() - atoms) * np.exp((8.5 * s / (count * line.spacing)) ** 2 / 2)
    grid = np.arange(count // 2 + 1) * (period / (2 * count))
    series = np.fft.irfft([transform, transform / s], 2 * count)[:, : len(grid)]
    return grid, *(series * np.exp(line.damping * grid) * (2 * count / period))


def rough_quantile(problem: ExactProblem, share: float) -> float:
    """About where this share of the arrivals has come. Nothing that is exact may rely on it."""
    share = min(max(share, 10 * _NOISE), 1 - 10 * _NOISE)
    if not problem.passage.size or not problem.passage.can_arrive:
        return 0.0
    with exact_work("The quantile") as budget:
        at_zero = inversion.lattice_value(problem.atoms, sympy.S.Zero, True, budget)
    if at_zero >= share * SplitPassage.of(problem.passage).given_arrival()[1]:
        return 0.0

    def found(end: float, count: int) -> float:
        grid, _, cdf = _blurred(problem, end, count, with_atoms=True)
        return float(np.interp(share, np.maximum.accumulate(cdf), grid))

    end = 1.0
    while end > 1e-290 and found(end, _COARSE) < end / 8:
        end /= 8
    while end < 1e290 and found(end, _COARSE) > 0.9 * end:
        end *= 4
    return found(end, _FINE)


class Sketch:
    """The `Curves` of an exact distribution, for totals up to `end`."""

    def __init__(
        self,
        problem: ExactProblem,
        end: float,
        reach: Expr,
        is_conditional: bool,
    ) -> None:
        self.is_lattice = not problem.transform.has(S)
        with exact_work("The plot", 3) as budget, PRECISION_LOCK, mp.workprec(inversion.MASS_BITS):
            totals, masses = inversion.lattice_masses(problem.atoms, end, budget)
            whole = reach._to_mpmath(mp.prec, allow_ints=False)
            divisor = whole if is_conditional else mp.one
            shares = np.array([mp.zero, *masses], object) / divisor
            below, self.reach_probability = np.cumsum(shares), float(whole / divisor)
            self._missed, above = float(1 - whole / divisor), (1 - below).astype(float)
        self._totals, self._masses = np.array(totals, float), shares.astype(float)
        self._below = below.astype(float)
        self._least = 2.0 ** (40 - inversion.MASS_BITS) if self.is_lattice else _NOISE
        self._above = np.where(above > self._least, above, 0.0)
        self._grid, self._pdf, self._cdf = np.array([0.0, end]), np.zeros(2), np.zeros(2)
        if not self.is_lattice:
            self._grid, pdf, cdf = _blurred(problem, end, _FINE, with_atoms=False)
            self._pdf = self.reach_probability * np.where(pdf * end > _NOISE, pdf, 0.0)
            self._cdf = self.reach_probability * np.where(cdf > _NOISE, cdf, 0.0)
            self._cdf[0] = 0.0

    def atoms(self, end: float) -> Array:
        """The totals up to `end` that may have mass. On a lattice, 0 is among them."""
        totals = self._totals[self._totals <= end]
        return np.union1d(totals, [0.0]) if self.is_lattice else totals

    def pmf(self, r: Any) -> Any:
        count = self._totals.searchsorted(r, "right")
        return np.where(count > self._totals.searchsorted(r), self._masses[count], 0.0)

    def pdf(self, r: Any) -> Any:
        return np.interp(r, self._grid, self._pdf)

    def cdf(self, r: Any) -> Any:
        atoms = self._below[self._totals.searchsorted(r, "right")]
        return atoms + np.interp(r, self._grid, self._cdf)

    def sf(self, r: Any) -> Any:
        if np.ndim(r) == 0 and r == np.inf:
            return self._missed
        tail = self._above[self._totals.searchsorted(r, "right")]
        tail = tail - np.interp(r, self._grid, self._cdf)
        return np.where(tail > self._least, tail, 0.0)

    def hazard(self, r: Any) -> Any:
        rate = self.pmf(r) if self.is_lattice else self.pdf(r)
        at_risk = self.sf(r) + (rate if self.is_lattice else 0.0)
        return rate / np.where(at_risk > 100 * self._least, at_risk, np.nan)
