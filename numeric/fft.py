"""Real FFTs of many rows, on pyFFTW. Each thread keeps its recent plans and reuses them."""

import contextlib
import importlib.machinery
import importlib.util
import sys
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from numeric.arrays import Array

BATCH = 2**16
"""Rows are transformed in batches of about this many numbers, which stay in the cache. With smaller
batches, threads spend their time handing over the interpreter's lock."""
_KEPT_BYTES = 2**27

_local = threading.local()
_loading = threading.Lock()


def fast_size(least: int) -> int:
    """The least even length from `least` up that is a power of two times 1, 3, 5 or 7."""
    return min(odd << max(1, (-(-least // odd) - 1).bit_length()) for odd in (1, 3, 5, 7))


def quickest_size(least: int) -> int:
    """As `fast_size`, where the length need not halve many times.

    FFTW's plans for long transforms of 3 · 2^k are slow, and 25 · 2^(k-3) takes a third less time.
    """
    size = fast_size(least)
    return size // 24 * 25 if size >= 6144 and size % 3 == 0 else size


def forward(rows: Array, size: int) -> Array:
    """The spectrum of each row, padded with zeros to `size`."""
    out = np.empty((len(rows), size // 2 + 1), complex)
    for some, spectra in forward_in_batches(rows, size):
        out[some] = spectra
    return out


def forward_in_batches(
    rows: Array, size: int, offset: int = 0, weights: Array | None = None
) -> Iterator[tuple[slice, Array]]:
    """The spectra of a few rows at a time, each row times its weight and after `offset` zeros.

    The spectra lie in a buffer that the caller may write to, and that the next FFT overwrites.
    """
    count, end = len(rows), offset + rows.shape[1]
    plan, signals, spectra = _plan(count, size, "FFTW_FORWARD")
    signals[:, end:] = 0
    if offset:
        signals[:, :offset] = 0
    for i in range(0, count, len(signals)):
        batch = min(len(signals), count - i)
        some = slice(i, i + batch)
        if weights is None:
            signals[:batch, offset:end] = rows[some]
        else:
            np.multiply(rows[some], weights[some, None], out=signals[:batch, offset:end])
        plan.execute()
        yield some, spectra[:batch]


def backward(rows: Array, size: int, start: int, stop: int) -> Array:
    """The entries from `start` to `stop` of the signal behind each row's spectrum."""
    count = len(rows)
    out = np.empty((count, stop - start))
    plan, signals, spectra = _plan(count, size, "FFTW_BACKWARD")
    for i in range(0, count, len(signals)):
        batch = min(len(signals), count - i)
        spectra[:batch] = rows[i : i + batch]
        if batch < len(signals):
            spectra[batch:] = 0  # FFTW overwrites its input, and leftovers could overflow
        plan.execute()
        np.divide(signals[:batch, start:stop], size, out=out[i : i + batch])
    return out


def _plan(count: int, size: int, direction: str) -> tuple[Any, Array, Array]:
    """An FFTW plan for one batch of `count` rows, and its buffers for signals and spectra."""
    batches = max(1, -(-count * size // BATCH))
    key = (max(1, -(-count // batches)), size, direction)
    plans = vars(_local).setdefault("plans", {})
    if key not in plans:
        with _loading:
            pyfftw = _fftw()
        if len(plans) > 500 or sum(16 * rows * size for rows, size, _ in plans) > _KEPT_BYTES:
            plans.clear()
        signals = pyfftw.zeros_aligned((key[0], size))
        spectra = pyfftw.zeros_aligned((key[0], size // 2 + 1), complex)
        ends = (signals, spectra) if direction == "FFTW_FORWARD" else (spectra, signals)
        # FFTW_ESTIMATE plans at once, and gives the same bits in every run.
        plan = pyfftw.FFTW(*ends, direction=direction, flags=["FFTW_ESTIMATE"])
        plans[key] = plan, signals, spectra
    return plans[key]


@cache
def _fftw() -> Any:
    """The compiled core of pyFFTW, loaded without the package around it.

    The package imports its wrappers for SciPy and Dask, which takes most of a second. A later
    `import pyfftw` finds the core loaded and uses it.
    """
    if "pyfftw" not in sys.modules and (package := importlib.util.find_spec("pyfftw")):
        folders = package.submodule_search_locations
        spec = importlib.machinery.PathFinder.find_spec("pyfftw.pyfftw", folders)
        if spec and spec.loader:
            with contextlib.suppress(ImportError):  # a build whose package sets up its libraries
                core = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(core)
                return core
    return importlib.import_module("pyfftw")
