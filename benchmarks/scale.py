"""How time and memory grow, how well `auto` chooses, and how long the command takes to start."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import cache, partial

import numpy as np

import smrm
from benchmarks.dense import solved
from benchmarks.grids import Walled
from benchmarks.harness import Case, Extra, timed
from smrm import dist

_MOST_GROWTH = 15
_LAWS = 12


def growth(large: tuple[int, int], small: tuple[int, int]) -> Case:
    """Each is a grid's side and a horizon. The baseline is the product on the smaller one."""
    walk, horizon = Walled(large[0]), large[1]
    ours = partial(solved, walk.model, horizon)
    baseline = partial(solved, Walled(small[0]).model, small[1])
    truth = cache(lambda: walk.true_cdf(horizon))

    def peak(work: Callable[[], object]) -> int:
        tracemalloc.start()
        work()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    return Case(
        ours,
        baseline,
        lambda total, _: abs(total.cdf(horizon) - truth()),
        most_error=1e-12,
        least_ratio=1 / _MOST_GROWTH,
        warm_up=baseline,
        extras=(
            Extra("ratio of peak memories", lambda: peak(ours) / peak(baseline), _MOST_GROWTH),
        ),
    )


def choice(states: int, degree: int, support: int, horizon: int) -> Case:
    """The baseline is the quicker of `recurrence` and `relaxed`."""
    generator = np.random.default_rng(8)
    source = np.arange(states).repeat(degree + 1)
    destination = generator.integers(states, size=(states, degree + 1))
    destination[:, -1] = states
    probability = np.append(np.full(degree, 0.99 / degree), 0.01)
    laws = [dist.pmf(dict(enumerate(x, 1))) for x in generator.dirichlet(np.ones(support), _LAWS)]
    model = smrm.Model.from_arrays(
        source,
        destination.ravel(),
        np.tile(probability, states),
        generator.integers(_LAWS, size=len(source)),
        distributions=laws,
        target=states,
    )
    runs = [partial(solved, model, horizon, method=name) for name in ("recurrence", "relaxed")]
    for name in ("recurrence", "relaxed"):
        solved(model, 300, method=name)
    best = min(runs, key=lambda run: min(timed(run)[0] for _ in range(2)))
    return Case(
        lambda: solved(model, horizon),
        best,
        lambda total, other: abs(total.cdf(horizon) - other.cdf(horizon)),
        most_error=1e-12,
        least_ratio=1 / 1.5,
    )


def start_up(bytecode: bool) -> Case:
    """Each run has an empty cache for Numba, as the first after installing has.

    With `bytecode`, both sides read compiled modules from a folder that the warm-up fills, as
    they would after `pip install`. Without it they use what they find, and write nothing: a clone
    that has never been run then compiles its source each time, while SciPy does not.
    """
    compiled = tempfile.TemporaryDirectory()

    def process(*arguments: str) -> str:
        with tempfile.TemporaryDirectory() as empty:
            settings = os.environ | {"NUMBA_CACHE_DIR": empty, "PYTHONDONTWRITEBYTECODE": "1"}
            if bytecode:
                settings |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": compiled.name}
            command = [sys.executable, *arguments]
            return subprocess.run(
                command, env=settings, capture_output=True, text=True, check=True
            ).stdout

    ours = partial(process, "-m", "smrm", "solve", "example:waste")
    baseline = partial(process, "-c", "import scipy.stats")
    return Case(
        ours,
        baseline,
        lambda printed, _: "67.19099" not in printed,
        most_error=0,
        least_ratio=1 / 1.3,
        warm_up=lambda: (ours(), baseline()),
        error_unit="1 if the mean is not printed",
    )
