"""`K ⊛ x` by FFT, with the spectrum of `K` computed once."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from numeric import fft
from numeric.arrays import Array, Cost
from numeric.caching import cached_property
from numeric.lattice.system import LatticeSystem, Masses, MassTable, stack
from numeric.threads import pieces, share, worthwhile


@dataclass(frozen=True)
class Links:
    """The transitions among `size` states, without those into the target.

    `row` is each transition's index into a table of masses or spectra, which is held elsewhere.
    """

    size: int
    source: Array
    destination: Array
    probability: Array
    row: Array

    @cached_property
    def channels(self) -> tuple[Array, Array, sparse.csr_array]:
        """The distinct pairs of a row and a destination, each of which needs one convolution.

        Returns their rows, their destinations, and the matrix of each source's weight on each pair.
        """
        pairs, channel = np.unique(
            self.row.astype(np.int64) * self.size + self.destination, return_inverse=True
        )
        shape = (self.size, len(pairs))
        weights = sparse.csr_array((self.probability, (self.source, channel)), shape=shape)
        return pairs // self.size, pairs % self.size, weights

    @cached_property
    def is_dense(self) -> bool:
        """Whether a full matrix at each frequency beats a convolution for each channel."""
        if self.size**2 > 3 * len(self.row):
            return self.size <= 4
        pairs = np.sort(self.row.astype(np.int64) * self.size + self.destination)
        return self.size**2 <= max(16, 3 * (1 + int(np.count_nonzero(np.diff(pairs)))))

    def matrix(self, masses: Array) -> sparse.csr_array:
        """The matrix of probability times the entry of `masses` for each transition's row."""
        entries = (self.probability * masses[self.row], (self.source, self.destination))
        matrix = sparse.csr_array(entries, shape=(self.size, self.size))
        matrix.eliminate_zeros()
        return matrix

    def matrices(self, values: Array) -> Array:
        """As `matrix`, but dense, and for each column of `values`."""
        return (self.by_pair(len(values)) @ values).T.reshape(-1, self.size, self.size)

    def by_pair(self, rows: int) -> sparse.csr_array:
        """The matrix that turns a table of that many `rows` into `K`, by pair of states."""
        pair = self.source.astype(np.int64) * self.size + self.destination
        return sparse.csr_array((self.probability, (pair, self.row)), shape=(self.size**2, rows))

    def cost(self, length: int, uses: float) -> Cost:
        """The cost of making a `Convolution` of that length, and applying it `uses` times."""
        transform = length * (0.9 + 0.16 * math.log2(length))
        if self.is_dense:
            rows = self.size**2
            product = length * (12 + 0.45 * rows)
            memory = 16.0 * length * rows
        else:
            rows = int(self.row.max(initial=0)) + 1
            product = 25e3 + length * (2.5 * len(self.channels[0]) + 0.4 * len(self.row))
            memory = 8.0 * length * (rows + 3 * len(self.channels[0]))
        each = 9e3 + product + 2 * self.size * (transform + length + 15)
        return Cost(3e4 + 1.4 * rows * transform + uses * each, memory + 32.0 * length * self.size)


def inner_links(system: LatticeSystem) -> tuple[Links, Array]:
    """The transitions that make up `K`, and the law behind each of their rows."""
    inner = system.inner
    laws, row = np.unique(system.law[inner], return_inverse=True)
    ends = system.source[inner], system.destination[inner]
    return Links(system.size, *ends, system.probability[inner], row), laws


class Kernel:
    """`K` on its first `lags` lags, as a table of rows that are ready for the FFT.

    There is a row for each law if the links are sparse, and for each pair of states if dense.
    `shared` is a table that already holds the laws, with the place of each in it.
    """

    def __init__(
        self,
        links: Links,
        laws: Sequence[Masses],
        lags: int,
        shared: tuple[MassTable, Array] | None = None,
    ) -> None:
        self.links, self.laws, self.lags = links, laws, lags
        self._first = 0
        """The lag of the table's first column."""
        self._place: Array | None = None
        """Each pair of states' row of the table, if the links are dense and it has one law."""
        pairs = links.size**2
        self.weights = np.ones(pairs if links.is_dense else 0)
        """The probability by which each pair's row is still to be multiplied."""
        pair = links.source.astype(np.int64) * links.size + links.destination
        if not links.is_dense:
            self._table = stack(laws, lags)
        elif not len(pair) or np.bincount(pair).max() > 1:
            self._table = links.by_pair(len(laws)) @ stack(laws, lags)
        else:
            self._place, self.weights = np.zeros(pairs, np.int64), np.zeros(pairs)
            self.weights[pair] = links.probability
            if shared and shared[0].first < lags:
                self._first = shared[0].first
                self._table = shared[0].table[:, : lags - self._first]
                self._place[pair] = shared[1][links.row]
            else:
                self._table = stack(laws, lags)
                self._place[pair] = links.row

    @classmethod
    def of(cls, system: LatticeSystem) -> Kernel:
        links, used = inner_links(system)
        shared = (system.laws, used) if isinstance(system.laws, MassTable) else None
        return cls(links, [system.laws[i] for i in used.tolist()], system.support, shared)

    def first_rows(self, lags: int) -> Array:
        """The rows with their weights, cut or padded to that many lags."""
        cut = self._table[:, : max(0, lags - self._first)]
        if self._place is not None:
            cut = cut[self._place] * self.weights[:, None]
        rows = np.zeros((len(cut), lags))
        rows[:, self._first : self._first + cut.shape[1]] = cut
        return rows

    def first_matrices(self, lags: int) -> Array:
        """`K` at the first lags, indexed by source, destination and lag."""
        rows = self.first_rows(lags)
        matrices = rows if self.links.is_dense else self.links.by_pair(len(self.laws)) @ rows
        return matrices.reshape(self.links.size, -1, lags)

    def spectra(
        self, length: int, start: int, stop: int, is_weighted: bool = True
    ) -> Iterator[tuple[slice, Array]]:
        """The spectra of the first `length` lags of some rows, as `fft.forward_in_batches`.

        The slices count from `start`. Unless `is_weighted`, the caller multiplies by `weights`.
        """
        table, first = self._table[:, : max(0, length - self._first)], min(self._first, length)
        if self._place is None:
            return fft.forward_in_batches(table[start:stop], length)
        place = self._place[start:stop]
        is_run = (place[1:] - place[:-1] == 1).all()
        rows = table[place[0] : place[-1] + 1] if is_run else table[place]
        weights = self.weights[start:stop] if is_weighted else None
        return fft.forward_in_batches(rows, length, first, weights)


class KernelProduct:
    """Multiplication by the transform of `K`, at many frequencies at once.

    `spectrum` has a matrix for each frequency if the links are dense, and otherwise the spectrum of
    each row of their table.
    """

    threads = 1

    def __init__(self, links: Links, spectrum: Array) -> None:
        self.links, self.spectrum = links, np.ascontiguousarray(spectrum)

    def multiply(self, spectra: Array) -> Array:
        """The product with `K` at each frequency, for spectra with a row for each state."""
        if self.links.is_dense:
            if self.links.size <= 2:  # too small to repay a call of BLAS for each frequency
                return np.einsum("fij,jf->if", self.spectrum, spectra)
            columns = np.ascontiguousarray(spectra.T)[:, :, None]
            if (threads := worthwhile(self.threads, self.spectrum.size)) == 1:
                return (self.spectrum @ columns)[:, :, 0].T
            products = np.empty_like(columns)
            share(
                lambda some: np.matmul(self.spectrum[some], columns[some], out=products[some]),
                pieces(len(columns), threads),
                threads,
            )
            return products[:, :, 0].T
        row, destination, weights = self.links.channels
        products = spectra[destination]
        products *= self.spectrum[row if len(self.spectrum) > 1 else 0]
        return (weights @ products.view(float)).view(complex)


class Convolution(KernelProduct):
    """The circular convolution of the given `length` with the first `length` lags of `K`."""

    def __init__(self, kernel: Kernel, length: int, threads: int = 1) -> None:
        self.length, self.threads = length, threads
        size, frequencies = kernel.links.size, length // 2 + 1
        if kernel.links.is_dense:
            # Each source's part is written in one piece, and BLAS reads across those pieces.
            by_source = np.empty((size, frequencies, size), complex)
            step = max(1, fft.BATCH // (size * length))

            def transform(start: int) -> None:
                piece = by_source[start : start + step].transpose(0, 2, 1)
                # Several sources together make one batch; a single one may take many.
                for some, spectra in kernel.spectra(length, start * size, (start + step) * size):
                    piece[:, some] = spectra.reshape(len(piece), -1, frequencies)

            share(transform, range(0, size, step), worthwhile(threads, size**2 * length))
            spectrum = by_source.transpose(1, 0, 2)
        else:
            spectrum = np.empty((len(kernel.laws), frequencies), complex)
            for some, spectra in kernel.spectra(length, 0, len(spectrum)):
                spectrum[some] = spectra
        self.links, self.spectrum = kernel.links, spectrum

    def __call__(self, values: Array, start: int, stop: int) -> Array:
        """Entries `start` to `stop` of `K ⊛ values`, with a row for each state in both."""
        spectra = fft.forward(values, self.length)
        return fft.backward(self.multiply(spectra), self.length, start, stop)


def convolve_once(
    kernel: Kernel, length: int, values: Array, start: int, stop: int, threads: int = 1
) -> Array:
    """What a `Convolution` gives, for a single use: a dense spectrum is never held whole."""
    size = kernel.links.size
    if not kernel.links.is_dense or size < 8:
        return Convolution(kernel, length, threads)(values, start, stop)
    spectra = fft.forward(values, length)
    products = np.zeros_like(spectra)

    def add_up(source: int) -> None:
        first, last, product = source * size, (source + 1) * size, products[source].view(float)
        for some, row in kernel.spectra(length, first, last, is_weighted=False):
            row *= spectra[some]
            product += kernel.weights[first:last][some] @ row.view(float)

    share(add_up, range(size), worthwhile(threads, size**2 * length))
    return fft.backward(products, length, start, stop)
