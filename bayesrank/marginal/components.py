"""What each component of the prior contributes to each candidate's likelihood.

Candidates are taken a tile at a time, so that the working arrays stay in the processor's nearest cache.
"""

from __future__ import annotations

import math

import numpy as np

from ..runtime import Array, kernel
from ..runtime.compiling import lean_kernel
from . import counts
from .elementary import exp, log

GAUSSIAN, BINOMIAL, POISSON = 0, 1, 2
TILE = 128
_ROW = TILE + 8  # rows a power of two apart would compete for the same places in the cache
# Rows of the working array that has a value for each component and candidate ...
SHARE, FACTOR, D_MEAN, D_VARIANCE = range(4)
# ... and of the one that has a value for each candidate.
CENTRE, SCALE, LOG_LIKELIHOOD, MEAN, VARIANCE, SPARE, OTHER_SPARE, A, B = range(9)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@kernel
def workspace(components: int) -> tuple[Array, Array]:
    """The two working arrays, with every row starting on a 64-byte cache line."""
    cells = 4 * components * _ROW
    memory = np.empty(cells + 9 * _ROW + 8)
    memory = memory[(-(np.int64(memory.ctypes.data) // 8)) % 8 :]
    return memory[:cells].reshape((4, components, _ROW)), memory[cells : cells + 9 * _ROW].reshape((9, _ROW))


@lean_kernel
def _combine(design: Array, coefficients: Array, start: int, n: int, out: Array) -> None:
    out[:n] = 0.0
    for term in range(len(coefficients)):
        column, coefficient = design[term][start : start + n], coefficients[term]
        for k in range(n):
            out[k] += coefficient * column[k]


@lean_kernel
def place(x: Array, beta: Array, z: Array, gamma: Array, start: int, n: int, each: Array) -> None:
    """Fill in the prior's centre and scale for the tile of ``n`` candidates from ``start``."""
    scale = each[SCALE]
    _combine(x, beta, start, n, each[CENTRE])
    _combine(z, gamma, start, n, scale)
    for k in range(n):
        scale[k] = exp(scale[k])


@lean_kernel
def weigh(
    family: int, a: Array, b: Array, log_weight: Array, location: Array, width: Array, grid: Array, each: Array
) -> None:
    """Fill in each candidate's log-likelihood, and each component's posterior share and derivatives."""
    # Repeat the last candidate up to a whole number of vectors: a loop's scalar remainder is far slower.
    given, n = len(a), (len(a) + 7) // 8 * 8
    for k in range(given):
        each[A, k], each[B, k] = a[k], b[k]
    for k in range(given, n):
        for row in (A, B, CENTRE, SCALE):
            each[row, k] = each[row, given - 1]
    a, b = each[A][:n], each[B][:n]
    centre, scale, mean, variance = each[CENTRE], each[SCALE], each[MEAN], each[VARIANCE]
    largest, total = each[LOG_LIKELIHOOD], each[SPARE]
    precision, height = mean, variance  # only counts need those two rows
    largest[:n] = -np.inf
    for j in range(len(log_weight)):
        exponent, factor = grid[SHARE, j], grid[FACTOR, j]
        d_mean, d_variance = grid[D_MEAN, j], grid[D_VARIANCE, j]
        shift, stretch, prior = location[j], width[j], log_weight[j]
        if family == GAUSSIAN:
            if j == 0 or stretch != width[j - 1]:  # a grid's kernels share these, the costliest steps
                for k in range(n):
                    precision[k] = 1.0 / ((scale[k] * stretch) ** 2 + b[k])
                    height[k] = math.sqrt(precision[k]) / _ROOT_TWO_PI
            for k in range(n):
                gap = a[k] - centre[k] - scale[k] * shift
                pull = gap * precision[k]
                exponent[k], factor[k] = -0.5 * gap * pull, height[k]
                d_mean[k], d_variance[k] = pull, 0.5 * (pull * pull - precision[k])
        else:
            for k in range(n):
                mean[k] = centre[k] + scale[k] * shift
                variance[k] = (scale[k] * stretch) ** 2
            outputs = (exponent, factor, d_mean, d_variance, each[SPARE], each[OTHER_SPARE])
            counts.integrate(family == BINOMIAL, a, b, mean, variance, *outputs)
        for k in range(n):
            exponent[k] += prior
            largest[k] = exponent[k] if exponent[k] > largest[k] else largest[k]
    total[:n] = 0.0
    for j in range(len(log_weight)):
        share, factor = grid[SHARE, j], grid[FACTOR, j]
        for k in range(n):
            share[k] = factor[k] * exp(share[k] - largest[k])
            total[k] += share[k]
    for k in range(n):
        largest[k] += log(total[k])
        total[k] = 1.0 / total[k]
    for j in range(len(log_weight)):
        share = grid[SHARE, j]
        for k in range(n):
            share[k] *= total[k]
