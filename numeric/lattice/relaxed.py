"""The forward pass with its history sum done online by FFT.

The lattice is cut into blocks that are each solved directly. After block number m·2^j, with m odd,
the last 2^j blocks are convolved into the right-hand side of the next 2^j. Every pair of points in
different blocks meets exactly once, and the cost is O(horizon · log² horizon).

Hairer, Lubich and Schlichte (1985); van der Hoeven (2002).
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from numeric import fft
from numeric.arrays import Array, Cost, Tick
from numeric.lattice.convolution import Convolution, Kernel, convolve_once, inner_links
from numeric.lattice.system import Forcing, LatticeSystem, Solution
from numeric.linear.gth import Factors

_MOST_FOR_INVERSE = 96
"""Up to this many states, a block is solved by one product with its inverse."""
_FEWEST_FOR_TERMS = 8
"""From this many states, that inverse is applied by its distinct terms, which stay in the cache."""


def solve(
    system: LatticeSystem,
    free: Factors,
    forcing: Forcing,
    watch: sparse.csr_array,
    tick: Tick,
    threads: int = 1,
) -> Solution:
    """Solve `x = K ⊛ x + forcing`. `free` holds the factors of `I - K[0]`."""
    kernel = Kernel.of(system)
    count, block = system.count, _block_size(system, system.head)
    solver = _by_inverse if system.size <= _MOST_FOR_INVERSE else _by_steps
    solve_block = solver(kernel, free, block) if block > system.head else None
    widths = list(_widths(block, count, kernel.lags))
    convolutions: dict[int, Callable[[Array, int, int], Array]] = {
        width: Convolution(kernel, _fft_length(width, count), threads)
        if _uses(width, widths[-1], count) > 1
        else partial(convolve_once, kernel, _fft_length(width, count), threads=threads)
        for width in widths
    }

    x = forcing.dense(system.size, -(-count // block) * block)
    for number, done in enumerate(range(block, len(x) + 1, block), 1):
        if solve_block:
            solve_block(x[done - block : done])
        if done < count:
            width = min(block * (number & -number), widths[-1])
            ahead = min(width, count - done)
            history = x[done - width : done].T
            x[done : done + ahead] += convolutions[width](history, width, width + ahead).T
        tick(done / len(x))
    return Solution(watch @ x[:count].T, x[count - 1].copy())


def least_operations(system: LatticeSystem) -> float:
    """A floor under `cost` that takes no time to work out."""
    return 4e5 + 40.0 * system.size * system.count


def cost(system: LatticeSystem, free: Factors) -> Cost:
    links, laws = inner_links(system)
    size, count, block = system.size, system.count, _block_size(system)
    lags = system.support
    rows = len(laws) + size**2 * links.is_dense
    operations = 4e5 + 2e3 * len(laws) + 1.2 * rows * lags + 4.0 * size * count
    memory = 8.0 * (rows * lags + 3 * size * count)
    if size <= _MOST_FOR_INVERSE:
        making, applying = (2, 0.12) if size < _FEWEST_FOR_TERMS else (0, 0.07)
        operations += 8e3 * block + (size * block) ** 2 * (making + 0.04 * size)
        operations += count / block * (2e3 + applying * (size * block) ** 2)
    else:
        entries = 0.15 * size**2 if links.is_dense else 0.8 * len(links.row)
        operations += 2e6 + count * (5e3 + entries * block / 2 + free.entries)
        memory += 40.0 * block**2 * entries
    widths = list(_widths(block, count, lags))
    for width in widths:
        level = links.cost(_fft_length(width, count), _uses(width, widths[-1], count))
        operations, memory = operations + level.operations, memory + level.memory
    return Cost(operations, memory)


def _block_size(system: LatticeSystem, head: int = 0) -> int:
    """The number of lattice points in a block.

    It is near the quickest size, and such that repeated doubling lands just past the horizon. No
    reward is shorter than `head`, so a block of up to that length needs no solving at all.
    """
    rows = 288 if system.size < _FEWEST_FOR_TERMS else 640
    aim = max(4, min(128, rows // system.size)) if system.size <= _MOST_FOR_INVERSE else 7
    block = fft.fast_size(system.count)
    while block > max(1.42 * aim, head) and block % 2 == 0:
        block //= 2
    return block


def _widths(block: int, count: int, lags: int) -> Iterator[int]:
    """The widths of history that are convolved. None need be wider than the longest lag."""
    width = block
    while width < count:
        yield width
        if width >= lags - 1:
            return
        width *= 2


def _uses(width: int, widest: int, count: int) -> int:
    """How many times history of that `width` is convolved in the whole pass."""
    return (count - 1) // width if width == widest else (count - 1 + width) // (2 * width)


def _fft_length(width: int, count: int) -> int:
    return fft.quickest_size(count) if 2 * width >= count else 2 * width


def _by_inverse(kernel: Kernel, free: Factors, block: int) -> Callable[[Array], None]:
    """A function that solves one block in place, by a product with the inverse of its system.

    That inverse is block Toeplitz, and its blocks are the terms of the power series `(I - K)^-1`.
    """
    size = kernel.links.size
    first = free.inverse()
    lagged = first @ kernel.first_matrices(block).transpose(0, 2, 1).reshape(size, -1)
    # The series runs backwards, so that each new term is one product with a contiguous slice.
    series = np.empty((block * size, size))
    series[-size:] = first
    for k in range(1, block):
        start = (block - k) * size
        series[start - size : start] = lagged[:, size : (k + 1) * size] @ series[start:]
    apply = _by_matrix if size < _FEWEST_FOR_TERMS else _by_terms
    return apply(series.reshape(block, size, size))


def _by_matrix(series: Array) -> Callable[[Array], None]:
    """Convolution in place with the matrices in `series`, last lag first, as one large matrix."""
    block, size = series.shape[:2]
    last_row = series.transpose(1, 0, 2).reshape(size, -1)
    inverse = np.zeros((block, size, block * size))
    for k in range(block):
        inverse[k, :, : (k + 1) * size] = last_row[:, (block - 1 - k) * size :]
    matrix = inverse.reshape(block * size, -1)

    def solve_block(x: Array) -> None:
        flat = x.reshape(-1)
        flat[:] = matrix @ flat

    return solve_block


def _by_terms(series: Array) -> Callable[[Array], None]:
    """As `_by_matrix`, but it is the values that are repeated, and not the larger matrices."""
    block, size = series.shape[:2]
    terms = np.ascontiguousarray(series.transpose(0, 2, 1)).reshape(-1, size)
    # Row k of `windows` is the `block` points that end at point k, with zeros before the first.
    padded = np.zeros((2 * block - 1, size))
    windows = sliding_window_view(padded.reshape(-1), block * size)[::size]
    copied = np.empty(windows.shape)

    def solve_block(x: Array) -> None:
        padded[block - 1 :] = x
        copied[:] = windows
        np.matmul(copied, terms, out=x)

    return solve_block


def _by_steps(kernel: Kernel, free: Factors, block: int) -> Callable[[Array], None]:
    """A function that solves one block in place, by the recurrence, one point at a time."""
    if kernel.links.is_dense:
        lagged = list(kernel.first_matrices(block).transpose(2, 0, 1))
        histories = [np.hstack(lagged[k:0:-1]) for k in range(1, block)]
    else:
        lagged = [kernel.links.matrix(masses) for masses in kernel.first_rows(block).T]
        histories = [sparse.hstack(lagged[k:0:-1], "csr") for k in range(1, block)]

    def solve_block(x: Array) -> None:
        free.solve_in_place(x[0])
        for k, history in enumerate(histories, 1):
            x[k] += history @ x[:k].reshape(-1)
            free.solve_in_place(x[k])

    return solve_block
