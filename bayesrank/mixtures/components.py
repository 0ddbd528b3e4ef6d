"""What each component of the prior contributes to each candidate's likelihood.

    likelihood = sum over j of weight[j] * integral of p(data | t) Normal(t | mean[j], variance[j]) dt

Each integral is kept as ``factor * exp(exponent)``, with the derivatives of its log in the mean and the variance.
Candidates are taken a tile at a time, so that the working array stays in the processor's nearest cache.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..runtime import Array, kernel
from ..runtime.compiling import inline, subroutine
from ..runtime.elementary import exp, log
from . import count_integral

TILE = 128
_ROW = TILE + 8  # rows a power of two apart would compete for the same places in the cache
# Rows of the working array: first those with a value for each candidate, then a block of one for each component.
# Were those blocks interleaved, the compiler could not prove that they never overlap, and would not vectorise.
STATISTIC, ANCILLARY, CENTRE, SCALE, LOG_LIKELIHOOD, MEAN, VARIANCE = range(7)
_MODE, _MODE_VARIANCE, _GUESS, _INFORMATION, _FIRST_BLOCK = range(7, 12)
SHARE, FACTOR, D_MEAN, D_VARIANCE = range(4)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@kernel
def workspace(components: int) -> Array:
    """The working array, with every row starting on a 64-byte cache line."""
    rows = _FIRST_BLOCK + 4 * components
    memory = np.empty(rows * _ROW + 8)
    first = (-(np.int64(memory.ctypes.data) // 8)) % 8
    return memory[first : first + rows * _ROW].reshape((rows, _ROW))


@inline
def row_of(block: int, components: int, j: int) -> int:
    """The row of the working array that component j has in a block."""
    return _FIRST_BLOCK + block * components + j


@inline
def padded(candidates: int) -> int:
    """The next whole number of vectors. A loop's scalar remainder is far slower than a few spare entries."""
    return (candidates + 7) // 8 * 8


@subroutine
def weigh(
    density: Any,
    given_statistic: Array,
    given_ancillary: Array,
    given_centre: Array,
    given_scale: Array,
    log_weight: Array,
    location: Array,
    width: Array,
    work: Array,
) -> None:
    """Fill in each candidate's log-likelihood, and each component's posterior share and derivatives."""
    components = len(width)
    given = len(given_statistic)
    n = padded(given)
    statistic = work[STATISTIC]
    ancillary = work[ANCILLARY]
    centre = work[CENTRE]
    scale = work[SCALE]
    largest = work[LOG_LIKELIHOOD]  # the largest exponent, until the sum is known
    for k in range(n):
        source = k if k < given else given - 1
        statistic[k] = given_statistic[source]
        ancillary[k] = given_ancillary[source]
        centre[k] = given_centre[source]
        scale[k] = given_scale[source]
        largest[k] = -np.inf
    if density is not None:
        count_integral.approximate(density, statistic[:n], ancillary, work[_GUESS], work[_INFORMATION])

    for j in range(len(log_weight)):
        exponent = work[row_of(SHARE, components, j)]
        factor = work[row_of(FACTOR, components, j)]
        d_mean = work[row_of(D_MEAN, components, j)]
        d_variance = work[row_of(D_VARIANCE, components, j)]
        own_location = location[j]
        own_width = width[j]
        own_log_weight = log_weight[j]
        if density is None:
            # The integral is Normal(estimate | mean, variance + the estimate's variance).
            precision = work[MEAN]
            height = work[VARIANCE]
            if j == 0 or own_width != width[j - 1]:  # a grid's kernels share these, the costliest steps
                for k in range(n):
                    precision[k] = 1.0 / (scale[k] * scale[k] * own_width * own_width + ancillary[k])
                    height[k] = math.sqrt(precision[k]) / _ROOT_TWO_PI
            for k in range(n):
                gap = statistic[k] - centre[k] - scale[k] * own_location
                score = gap * precision[k]
                exponent[k] = -0.5 * gap * score
                factor[k] = height[k]
                d_mean[k] = score
                d_variance[k] = 0.5 * (score * score - precision[k])
        else:
            mean = work[MEAN]
            variance = work[VARIANCE]
            for k in range(n):
                mean[k] = centre[k] + scale[k] * own_location
                variance[k] = scale[k] * scale[k] * own_width * own_width
            integrands = count_integral.Integrands(
                statistic[:n], ancillary, mean, variance, work[_MODE], work[_MODE_VARIANCE]
            )
            count_integral.find_modes(density, integrands, work[_GUESS], work[_INFORMATION])
            count_integral.integrate(
                density, integrands, count_integral.Integrals(exponent, factor, d_mean, d_variance)
            )
        for k in range(n):
            exponent[k] += own_log_weight
            largest[k] = exponent[k] if exponent[k] > largest[k] else largest[k]
    _sum_components(components, n, work)


@subroutine
def _sum_components(components: int, n: int, work: Array) -> None:
    """Turn the exponents into shares, and the largest of them into the log-likelihood."""
    log_likelihood = work[LOG_LIKELIHOOD]
    total = work[_MODE]
    for k in range(n):
        total[k] = 0.0
    for j in range(components):
        share = work[row_of(SHARE, components, j)]
        factor = work[row_of(FACTOR, components, j)]
        for k in range(n):
            share[k] = factor[k] * exp(share[k] - log_likelihood[k])
            total[k] += share[k]
    inverse = total
    for k in range(n):
        log_likelihood[k] += log(total[k])
        inverse[k] = 1.0 / total[k]
    for j in range(components):
        share = work[row_of(SHARE, components, j)]
        for k in range(n):
            share[k] *= inverse[k]
