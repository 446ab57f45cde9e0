"""Sums `Σ_j w_j exp(-i k θ_j)` for k = 0, 1, 2, ..., at angles θ that need not be evenly spaced."""

import math

import numpy as np

from numeric import fft
from numeric.arrays import Array

_OVERSAMPLING = 4
_HALF_WIDTH = 13
"""The grid points on each side of an angle. With that oversampling the error is round-off."""
_STENCIL = 20
_SMOOTH_TURN = 0.3
"""A polynomial through `_STENCIL` samples follows a wave to round-off, if it turns this much
between samples."""
_CHUNK = 2**12
_MANY_ROWS = 16


def cost_of_sums(angles: float, count: float, rows: int = 1) -> float:
    """The operations for each of that many rows of weights."""
    return min(_cost_by_products(angles, count, rows), _cost_by_fft(angles, count))


def exponential_sums(weights: Array, angles: Array, count: int) -> Array:
    """The first `count` sums, for each row of real `weights`."""
    if count > 2**12 and len(angles):
        least = angles.min()
        if (stride := int(min(_SMOOTH_TURN / (np.ptp(angles) or 1e-300), 2**10))) >= 4:
            found = _by_interpolation(weights, angles - least, count, stride)
            return found * _powers(np.array([-least]), count).T
    if _cost_by_products(len(angles), count, len(weights)) <= _cost_by_fft(len(angles), count):
        return (_by_table if len(weights) >= _MANY_ROWS else _by_products)(weights, angles, count)
    return np.array([_by_fft(row, angles, count) for row in weights])


def _by_interpolation(weights: Array, angles: Array, count: int, stride: int) -> Array:
    """Small angles make the sums vary slowly with k, so only each `stride`-th is worked out."""
    blocks, half = -(-count // stride), _STENCIL // 2
    coarse = exponential_sums(weights, stride * angles, max(blocks, half) + half)
    coarse = np.hstack([coarse[:, half - 1 : 0 : -1].conj(), coarse])
    nodes = np.arange(1 - half, half + 1.0)
    gaps, lagrange = np.arange(stride)[:, None] / stride - nodes, np.empty((_STENCIL, stride))
    for k, node in enumerate(nodes):
        lagrange[k] = np.prod(np.delete(gaps, k, 1) / np.delete(node - nodes, k), axis=1)
    windows = np.lib.stride_tricks.sliding_window_view(coarse, _STENCIL, axis=1).copy()
    return (windows @ lagrange.astype(complex)).reshape(len(weights), -1)[:, :count]


def _cost_by_products(angles: float, count: float, rows: int) -> float:
    if rows >= _MANY_ROWS:
        return angles * count * (0.15 + 4 / rows) + 5 * count
    return angles * (0.4 * count + 6 * math.sqrt(count)) + 5 * count


def _cost_by_fft(angles: float, count: float) -> float:
    return 600 * angles + 200 * count + 1e5


def _by_products(weights: Array, angles: Array, count: int) -> Array:
    """`exp(-i k θ)` is split into a coarse and a fine factor, so one matrix product sums all k."""
    fine = max(4, min(count, int(math.sqrt(count * len(weights)))))
    coarse = -(-count // fine)
    sums = np.zeros((len(weights) * coarse, fine), complex)
    rows = max(64, 2**17 // (len(weights) * coarse + fine))
    for some in (slice(k, k + rows) for k in range(0, len(angles), rows)):
        turned = weights[:, None, some] * _powers(-fine * angles[some], coarse)
        sums += turned.reshape(len(sums), -1) @ _powers(-angles[some], fine).T
    return sums.reshape(len(weights), -1)[:, :count]


def _by_table(weights: Array, angles: Array, count: int) -> Array:
    """Many rows share one table of `exp(-i k θ)`, and need only real products with it."""
    sums, rows = np.zeros((len(weights), 2 * count)), max(64, 2**15 // count)
    for some in (slice(k, k + rows) for k in range(0, len(angles), rows)):
        sums += weights[:, some] @ _powers(-angles[some], count).T.copy().view(float)
    return sums.view(complex)


def _powers(angles: Array, count: int) -> Array:
    """`exp(i k angle)`, with a row for each k."""
    powers, known, turn = np.empty((count, len(angles)), complex), 1, np.exp(1j * angles)
    powers[0] = 1
    while known < count:
        np.multiply(powers[: min(known, count - known)], turn, out=powers[known : 2 * known])
        known *= 2
        turn = turn * turn if known < 32 else np.exp(1j * known * angles)  # squaring drifts
    return powers


def _by_fft(weights: Array, angles: Array, count: int) -> Array:
    """Blur the weights onto an even grid with a Gaussian, transform, and divide the blur out.

    Dutt and Rokhlin (1993); the Gaussian's width is that of Greengard and Lee (2004).
    """
    size = fft.fast_size(2 * _OVERSAMPLING * count)
    variance = _HALF_WIDTH / (2 * np.pi) * _OVERSAMPLING / (_OVERSAMPLING - 0.5)
    grid, offsets = np.zeros(size), np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1)
    for some in (slice(k, k + _CHUNK) for k in range(0, len(angles), _CHUNK)):
        below, rest = np.divmod(angles[some, None] * (size / (2 * np.pi)), 1)
        blurred = weights[some, None] * np.exp((offsets - rest) ** 2 / (-2 * variance))
        np.add.at(grid, ((below.astype(np.int64) + offsets) % size).ravel(), blurred.ravel())
    sharpen = np.exp(variance / 2 * (2 * np.pi / size * np.arange(count)) ** 2)
    return fft.forward(grid[None], size)[0, :count] * (sharpen / math.sqrt(2 * np.pi * variance))
