"""The system `x = K x + b` of a transform by iteration, for graphs that elimination would fill in.

Each point is solved by BiCGSTAB (van der Vorst 1992). Nothing rests on its convergence: an answer
counts only if its residual `r = b + K x - x` is small, and that bounds its error.

On a vertical line `|K|` is at most `K₀`, the kernel at the line's real point. So the error
`(I - K)⁻¹ r` is at most `(I - K₀)⁻¹ |r|`. Any `v > 0` with `(I - K₀) v ≥ 1` proves that this
inverse exists, and that the error is at most `v max |r|`. Each state's unknown is first divided by
its value at the real point. The bound is then relative to that value, however tiny it is.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from numeric.arrays import ROUND_OFF, Array
from numeric.transform.pointwise import Pointwise

_RESIDUAL = 12 * ROUND_OFF
"""The residual that is asked for, relative to the solution. Rounding alone leaves a few units."""
_ROUGH_RESIDUAL = 1e-3
_RESTARTS = 4
_RESCALINGS = 12
_LEAST_TRUSTED = 1e-9
"""A solution whose largest entries are near 1 says little about an entry below this."""
_SPARE_STEPS = 4
"""A point may take this many times the steps of the trial."""


class ScaledSystem:
    """The equations for `x / scale`, laid out so that each point only fills in the numbers."""

    def __init__(self, system: Pointwise, scale: Array) -> None:
        self.system, self.scale, links = system, scale, system.links
        # Each row of `I - K` starts with its 1, and a loop is a further entry in the same place.
        states = np.arange(system.size)
        order = np.argsort(np.append(states, links.source), kind="stable")
        ratios = scale[links.destination] / scale[links.source]
        self._factors = np.append(np.ones(system.size), -links.probability * ratios)[order]
        self._laws = np.append(np.full(system.size, -1), links.row)[order]
        self._columns = np.append(states, links.destination)[order].astype(np.int32)
        lengths = 1 + np.bincount(links.source, minlength=system.size)
        self._starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
        self.rounding = ROUND_OFF * (2 + 2 * float(np.sqrt(lengths.max())))
        """The error of a computed residual, relative to the solution."""

    def matrix(self, values: Array) -> sparse.csr_array:
        """`I - K`, from each law's transform at one point."""
        entries = self._factors * np.append(values, 1)[self._laws]
        return sparse.csr_array((entries, self._columns, self._starts), (self.system.size,) * 2)

    def rhs(self, values: Array) -> Array:
        """`b`, with a row for each point, from each law's transform (rows) at those points."""
        return np.ascontiguousarray(self.system.rhs(values).T / self.scale)


class LineIteration(NamedTuple):
    """Solves at the points of one vertical line. `IteratedSystem.along` makes it."""

    scaled: ScaledSystem
    start: Array
    most_steps: int
    path_steps: float
    """About the mean number of transitions on a path, as the real point weighs the paths."""
    at_real_point: float
    """About the transform from the start there."""

    @property
    def error(self) -> float:
        """A bound on the error of `at_start`, relative to its value at the real point."""
        return (_RESIDUAL + self.scaled.rounding) * self.path_steps

    def at_start(self, complements: Array) -> Array:
        """As `StateReduction.at_start`, but NaN at a point whose residual stays too large."""
        values, weights = 1 - complements, self.start[:-1] * self.scaled.scale
        found = np.full(values.shape[1], np.nan, complex)
        for k, rhs in enumerate(self.scaled.rhs(values)):
            x, residual, _ = iterate(
                self.scaled.matrix(values[:, k]), rhs, _RESIDUAL, self.most_steps
            )
            if residual <= _RESIDUAL:
                found[k] = weights @ x + self.start[-1]
        return found


class IteratedSystem:
    """A system on which a trial has shown that iteration converges in about `steps` steps."""

    def __init__(self, system: Pointwise, start: Array, steps: int) -> None:
        self._unscaled, self.start = ScaledSystem(system, np.ones(system.size)), start
        self.most_steps = _SPARE_STEPS * steps + 20
        self.cost_per_point = steps * cost_of_step(system)

    @classmethod
    def tried(cls, system: Pointwise, start: Array, most_steps: int) -> "IteratedSystem | None":
        """None if s = 0, where paths are damped least, takes more than `most_steps`."""
        matrix = ScaledSystem(system, np.ones(system.size)).matrix(np.ones(system.law.max() + 1))
        # The solution is known to be of the size of 1, however long the paths are.
        rhs = matrix @ np.random.default_rng(0).random(system.size)
        _, residual, steps = iterate(matrix, rhs, _RESIDUAL, most_steps)
        return cls(system, start, steps) if residual <= _RESIDUAL else None

    def along(self, real: Array) -> LineIteration | None:
        """The solver for the line at whose real point the laws have the transforms `real`.

        It is None if no bound on its error can be proved.
        """
        scaled, start = self._unscaled, self.start
        for _ in range(_RESCALINGS):
            matrix = scaled.matrix(real)
            x, residual, _ = iterate(matrix, scaled.rhs(real[:, None])[0], 1e-13, self.most_steps)
            if not residual <= 1e-12:
                return None
            scaled = ScaledSystem(scaled.system, scaled.scale * np.maximum(x, _LEAST_TRUSTED))
            if x.min() > 1e3 * _LEAST_TRUSTED:
                break
        else:
            return None
        if (growth := self._growth(scaled, scaled.matrix(real))) is None:
            return None
        weights = start[:-1] * scaled.scale
        value = float(weights.sum() + start[-1])
        steps = float(weights @ growth) / value
        return LineIteration(scaled, start, self.most_steps, steps, value)

    def path_sums(self, values: Array) -> Array:
        """Upper bounds on `StateReduction.path_sums`; NaN where none can be proved."""
        found, scaled, start = np.full(values.shape[1], np.nan), self._unscaled, self.start
        for k in np.flatnonzero(values.max(axis=0) < 1e6).tolist():
            matrix = scaled.matrix(values[:, k])
            if (growth := self._growth(scaled, matrix)) is not None:
                rhs = scaled.rhs(values[:, k, None])[0]
                x, residual, _ = iterate(matrix, rhs, _RESIDUAL * rhs.max(), self.most_steps)
                residual += scaled.rounding * abs(x).max()
                found[k] = start[:-1] @ (x + residual * growth) + start[-1]
        return found

    def _growth(self, scaled: ScaledSystem, matrix: sparse.csr_array) -> Array | None:
        """An upper bound on `(I - K)⁻¹ 1` for a `K ≥ 0`; None if the paths' sum may diverge."""
        v, residual, _ = iterate(matrix, np.ones(matrix.shape[0]), _ROUGH_RESIDUAL, self.most_steps)
        residual += scaled.rounding * abs(v).max()
        return v / (1 - residual) if residual < 0.5 and v.min() > 0 else None


def cost_of_step(system: Pointwise) -> float:
    """The operations of one step of the iteration, at one point."""
    return 2e4 + 10.0 * system.size + 4.0 * len(system.source)


def iterate(
    matrix: sparse.csr_array, rhs: Array, goal: float, most_steps: int
) -> tuple[Array, float, int]:
    """An `x` for `matrix @ x = rhs`, its largest residual, and the steps that were taken.

    The residual that BiCGSTAB carries along drifts from the true one. So the true one is worked out
    at the end, and the iteration starts again from it if it is still above `goal`.
    """
    x, residual, steps = np.zeros_like(rhs), rhs.copy(), 0
    with np.errstate(all="ignore"):
        for _ in range(_RESTARTS):
            size = float(abs(residual).max())
            if not goal < size < np.inf or steps >= most_steps:
                break
            change, taken = _bicgstab(matrix, residual / size, goal / size / 2, most_steps - steps)
            x, steps = x + size * change, steps + taken
            residual = rhs - matrix @ x
        return x, float(abs(residual).max()), steps


def _bicgstab(matrix: sparse.csr_array, r: Array, goal: float, most: int) -> tuple[Array, int]:
    """The iteration from 0 for the right-hand side `r`, which is used up; and its steps.

    SciPy's takes `r` as the shadow vector, and so breaks down when few states enter the target.
    """
    from scipy.linalg.blas import get_blas_funcs

    axpy, dot, scal = get_blas_funcs(("axpy", "dotc", "scal"), (r,))
    shadow = _shadow(len(r), r.dtype)
    x, p, rho = np.zeros_like(r), r.copy(), dot(shadow, r)
    for step in range(1, most + 1):
        v = matrix @ p
        if not (projection := dot(shadow, v)) or not rho:
            return x, step
        alpha = rho / projection
        x, r = axpy(p, x, a=alpha), axpy(v, r, a=-alpha)
        t = matrix @ r
        if not (length := dot(t, t).real) or not (omega := dot(t, r) / length):
            return x, step
        x, r = axpy(r, x, a=omega), axpy(t, r, a=-omega)
        # The mean square is quick to find, and cannot be above the square of the largest entry.
        if not dot(r, r).real > goal * goal * len(r) and not abs(r).max() > goal:
            return x, step
        before, rho = rho, dot(shadow, r)
        p = axpy(r, scal(rho / before * (alpha / omega), axpy(v, p, a=-omega)))
    return x, most


@lru_cache(maxsize=4)
def _shadow(size: int, dtype: np.dtype) -> Array:
    """A fixed vector to which no residual is likely to be orthogonal."""
    return np.random.default_rng(1).random(size).astype(dtype)
