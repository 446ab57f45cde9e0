"""Ordinary questions about models that people build: stiff ones, staircases and long plans.

The baseline is the same question by sampling 100,000 runs in NumPy, where runs can answer it.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

import smrm
from benchmarks.harness import Case

_RUNS = 100_000


def _quantile(
    model: smrm.Model, level: float, truth: float, seconds: float, sample: Callable | None = None
) -> Case:
    return Case(
        lambda: smrm.solve(model).ppf(level),
        (lambda: np.quantile(sample(np.random.default_rng(0)), level)) if sample else None,
        lambda found, _: abs(found / truth - 1),
        1e-9,
        most_seconds=seconds,
        error_unit="relative",
    )


def _disks(count: int, failure: float, repair: float, lost: int) -> smrm.Model:
    rows = []
    for down in range(lost):
        failing, mending = (count - down) * failure, repair * (down > 0)
        stay = smrm.dist.exponential(failing + mending)
        rows += [(down, down + 1, failing, stay), (down, max(0, down - 1), mending, stay)]
    return smrm.Model(rows, target=lost, normalize=True)


def disk_median() -> Case:
    return _quantile(_disks(8, 1e-6, 0.05, 3), 0.5, 5158789451279, 1)


def mirror_tail() -> Case:
    """The time to lose two disks is a sum of two exponentials, whose rates solve a quadratic."""
    total, product = 3e-5 + 0.1, 2e-10
    fast = (total + math.sqrt(total**2 - 4 * product)) / 2
    slow = product / fast

    def cdf(r: float) -> float:
        return (slow * math.expm1(-fast * r) - fast * math.expm1(-slow * r)) / (fast - slow)

    truth = optimize.brentq(lambda r: cdf(r) / 1e-9 - 1, 0.1, 100, xtol=1e-14)
    return _quantile(_disks(2, 1e-5, 0.1, 2), 1e-9, truth, 1)


def inspections() -> Case:
    rows = [
        ("ok", "look", 1, 8760),
        ("look", "ok", 0.97, "uniform(1, 3)"),
        ("look", "t", 0.03, "lognormal(3, 0.5)"),
    ]

    def sample(generator: np.random.Generator) -> np.ndarray:
        laps = generator.geometric(0.03, _RUNS)
        looks = generator.uniform(1, 3, laps.sum() - _RUNS)
        looking = np.bincount(np.repeat(np.arange(_RUNS), laps - 1), looks, _RUNS)
        return 8760 * laps + looking + generator.lognormal(3, 0.5, _RUNS)

    return _quantile(smrm.Model(rows, target="t"), 0.95, 867452.69029, 2, sample)


def plan() -> Case:
    """150 different tasks in a row. The truth inverts their characteristic functions directly."""
    low, rise, fall = np.random.default_rng(0).uniform(1, 9, (3, 150)).round(1)
    width = (rise + fall).round(1)
    a, b = 1 + 4 * rise / width, 1 + 4 * fall / width
    laws = zip(low, (low + rise).round(1), (low + width).round(1), strict=True)
    model = smrm.Model([(i, i + 1, 1, smrm.dist.pert(*x)) for i, x in enumerate(laws)], target=150)

    frequencies, transform = (np.arange(200) + 0.5) * 0.004, np.ones(200, complex)
    for each in range(150):
        x, weights = special.roots_jacobi(30, b[each] - 1, a[each] - 1)
        values = low[each] + width[each] * (x + 1) / 2
        transform *= np.exp(1j * np.outer(frequencies, values)) @ weights / weights.sum()

    def cdf(r: float) -> float:
        terms = (transform * np.exp(-1j * frequencies * r)).imag / frequencies
        return 0.5 - 0.004 / np.pi * terms.sum()

    def sample(generator: np.random.Generator) -> np.ndarray:
        return low.sum() + generator.beta(a, b, (_RUNS, 150)) @ width

    mean = float(low.sum() + width @ (a / (a + b)))
    truth = optimize.brentq(lambda r: cdf(r) - 0.9, mean, mean + 200, xtol=1e-11)
    return _quantile(model, 0.9, truth, 2, sample)
