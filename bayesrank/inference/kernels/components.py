"""What each component of the prior contributes to each candidate's likelihood.

Candidates are taken a tile at a time, so that the working arrays stay in the processor's nearest cache.
"""

from __future__ import annotations

import math

import numpy as np

from ...runtime import Array, kernel
from ...runtime.compiling import subroutine
from . import counts
from .elementary import exp, log

TILE = 128
_ROW = TILE + 8  # rows a power of two apart would compete for the same places in the cache
# Rows of the working array: first those with a value for each candidate, then a block of one for each component.
# Were those blocks interleaved, the compiler could not prove that they never overlap, and would not vectorise.
A, B, CENTRE, SCALE, LOG_LIKELIHOOD, MEAN, VARIANCE, SPARE, OTHER_SPARE, GUESS, INFORMATION, EACH = range(12)
SHARE, FACTOR, D_MEAN, D_VARIANCE = range(4)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@kernel
def workspace(components: int) -> Array:
    """The working array, with every row starting on a 64-byte cache line."""
    rows = EACH + 4 * components
    memory = np.empty(rows * _ROW + 8)
    first = (-(np.int64(memory.ctypes.data) // 8)) % 8
    return memory[first : first + rows * _ROW].reshape((rows, _ROW))


@subroutine
def weigh(
    binomial: bool | None,
    given_a: Array,
    given_b: Array,
    given_centre: Array,
    given_scale: Array,
    log_weight: Array,
    location: Array,
    width: Array,
    work: Array,
) -> None:
    """Fill in each candidate's log-likelihood, and each component's posterior share and derivatives."""
    # Repeat the last candidate up to a whole number of vectors: a loop's scalar remainder is far slower.
    count, given, n = len(width), len(given_a), (len(given_a) + 7) // 8 * 8
    a, b, centre, scale, mean, variance = work[A], work[B], work[CENTRE], work[SCALE], work[MEAN], work[VARIANCE]
    largest, total = work[LOG_LIKELIHOOD], work[SPARE]
    for k in range(n):
        i = k if k < given else given - 1
        a[k], b[k], centre[k], scale[k], largest[k] = given_a[i], given_b[i], given_centre[i], given_scale[i], -np.inf
    if binomial is not None:
        counts.approximate(binomial, a[:n], b, work[GUESS], work[INFORMATION])
    for j in range(len(log_weight)):
        exponent, factor = work[EACH + SHARE * count + j], work[EACH + FACTOR * count + j]
        d_mean, d_variance = work[EACH + D_MEAN * count + j], work[EACH + D_VARIANCE * count + j]
        shift, stretch, prior = location[j], width[j], log_weight[j]
        if binomial is None:
            precision, height = mean, variance
            if j == 0 or stretch != width[j - 1]:  # a grid's kernels share these, the costliest steps
                for k in range(n):
                    precision[k] = 1.0 / (scale[k] * scale[k] * stretch * stretch + b[k])
                    height[k] = math.sqrt(precision[k]) / _ROOT_TWO_PI
            for k in range(n):
                gap = a[k] - centre[k] - scale[k] * shift
                pull = gap * precision[k]
                exponent[k], factor[k] = -0.5 * gap * pull, height[k]
                d_mean[k], d_variance[k] = pull, 0.5 * (pull * pull - precision[k])
        else:
            for k in range(n):
                mean[k], variance[k] = centre[k] + scale[k] * shift, scale[k] * scale[k] * stretch * stretch
            mode, spread = work[SPARE], work[OTHER_SPARE]
            counts.find_modes(binomial, a[:n], b, work[GUESS], work[INFORMATION], mean, variance, mode, spread)
            counts.integrate(binomial, a[:n], b, mean, variance, mode, spread, exponent, factor, d_mean, d_variance)
        for k in range(n):
            exponent[k] += prior
            largest[k] = exponent[k] if exponent[k] > largest[k] else largest[k]
    for k in range(n):
        total[k] = 0.0
    for j in range(len(log_weight)):
        share, factor = work[EACH + SHARE * count + j], work[EACH + FACTOR * count + j]
        for k in range(n):
            share[k] = factor[k] * exp(share[k] - largest[k])
            total[k] += share[k]
    for k in range(n):
        largest[k] += log(total[k])
        total[k] = 1.0 / total[k]
    for j in range(len(log_weight)):
        share = work[EACH + SHARE * count + j]
        for k in range(n):
            share[k] *= total[k]
