"""What each component of the prior contributes to each candidate's likelihood.

    likelihood = sum over j of weight[j] * integral of p(data | t) Normal(t | mean[j], variance[j]) dt

Each integral is kept as ``factor * exp(exponent)``, with the derivatives of its log in the mean and the variance.
Candidates are taken a tile at a time, so that the working array stays in the processor's nearest cache.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..runtime import Array
from ..runtime.compiling import inline, merged_into_caller, subroutine
from ..runtime.elementary import exp, log
from . import count_integral, count_tables
from .count_integral import Integrals, Integrands

TILE = 128
_ROW = TILE + 8  # rows a power of two apart would compete for the same places in the cache
# Rows of the working array: first those with a value for each candidate, then a block of one for each component.
# Were those blocks interleaved, the compiler could not prove that they never overlap, and would not vectorise.
STATISTIC, ANCILLARY, CENTRE, SCALE, LOG_LIKELIHOOD, MEAN, VARIANCE = range(7)
# For counts that are worked out: their places in the tile, then what `count_integral` reads and writes, without gaps.
_WHO, _COUNT, _EXPOSURE, _MODE, _MODE_VARIANCE, _GUESS, _INFORMATION, _FOUND = range(7, 15)
_FOR_TABLES = _FOUND + len(Integrals._fields)
_FIRST_BLOCK = _FOR_TABLES + count_tables.WORK_ROWS
SHARE, FACTOR, D_MEAN, D_VARIANCE, _BEYOND, _BLOCKS = range(6)
_NEGLIGIBLE_SHARE = 1e-8
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


class Tile(NamedTuple):
    """Some candidates' data and priors, with the place of the first among the keys of any `Tables`."""

    start: int
    statistic: Array
    ancillary: Array
    centre: Array
    scale: Array


class Mixture(NamedTuple):
    """The components of the prior's shape."""

    log_weight: Array
    location: Array
    width: Array


@merged_into_caller
def workspace(components: int) -> Array:
    """The working array, with every row starting on a 64-byte cache line."""
    rows = _FIRST_BLOCK + _BLOCKS * components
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


@inline
def _integrals_of(work: Array, components: int, j: int) -> Integrals:
    return Integrals(
        work[row_of(SHARE, components, j)],
        work[row_of(FACTOR, components, j)],
        work[row_of(D_MEAN, components, j)],
        work[row_of(D_VARIANCE, components, j)],
    )


@subroutine
def _copy(source: Array, row: Array) -> None:
    """Into a row of the working array, padded with the last candidate."""
    given = len(source)
    for k in range(given):
        row[k] = source[k]
    for k in range(given, padded(given)):
        row[k] = source[given - 1]


@subroutine
def _of_estimates(mixture: Mixture, n: int, work: Array) -> None:
    """The integral is Normal(estimate | mean, variance + the estimate's variance)."""
    estimate = work[STATISTIC]
    own_variance = work[ANCILLARY]
    centre = work[CENTRE]
    scale = work[SCALE]
    precision = work[MEAN]
    height = work[VARIANCE]
    for j in range(len(mixture.width)):
        exponent, factor, d_mean, d_variance = _integrals_of(work, len(mixture.width), j)
        location = mixture.location[j]
        width = mixture.width[j]
        if j == 0 or width != mixture.width[j - 1]:  # a grid's kernels share these, the costliest steps
            for k in range(n):
                precision[k] = 1.0 / (scale[k] * scale[k] * width * width + own_variance[k])
                height[k] = math.sqrt(precision[k]) / _ROOT_TWO_PI
        for k in range(n):
            gap = estimate[k] - centre[k] - scale[k] * location
            score = gap * precision[k]
            exponent[k] = -0.5 * gap * score
            factor[k] = height[k]
            d_mean[k] = score
            d_variance[k] = 0.5 * (score * score - precision[k])


@subroutine
def _of_counts(density: Any, mixture: Mixture, chosen: int, work: Array) -> None:
    """Work out the integrals of the candidates whose places are the first ``chosen`` in the row `_WHO`."""
    who = work[_WHO]
    n = padded(chosen)
    for i in range(chosen, n):
        who[i] = who[chosen - 1]
    counts = work[_COUNT][:n]
    exposure = work[_EXPOSURE]
    for i in range(n):
        counts[i] = work[STATISTIC, int(who[i])]
        exposure[i] = work[ANCILLARY, int(who[i])]
    count_integral.approximate(density, counts, exposure, work[_GUESS], work[_INFORMATION])

    mean = work[MEAN]
    variance = work[VARIANCE]
    integrands = Integrands(counts, exposure, mean, variance, work[_MODE], work[_MODE_VARIANCE])
    found = Integrals(work[_FOUND], work[_FOUND + 1], work[_FOUND + 2], work[_FOUND + 3])
    for j in range(len(mixture.width)):
        for i in range(n):
            scale = work[SCALE, int(who[i])]
            mean[i] = work[CENTRE, int(who[i])] + scale * mixture.location[j]
            variance[i] = max(scale * scale * mixture.width[j] * mixture.width[j], count_integral.LEAST_VARIANCE)
        count_integral.find_modes(density, integrands, work[_GUESS], work[_INFORMATION])
        count_integral.integrate(density, integrands, found)
        for block in range(SHARE, D_VARIANCE + 1):
            out = work[row_of(block, len(mixture.width), j)]
            for i in range(chosen):
                out[int(who[i])] = work[_FOUND + block, i]


@subroutine
def _from_tables(splines: Array, mixture: Mixture, n: int, work: Array) -> None:
    components = len(mixture.width)
    own_work = work[_FOR_TABLES:]
    centre = work[CENTRE]
    scale = work[SCALE][:n]
    mean = work[MEAN][:n]
    for j in range(components):
        if j == 0 or mixture.width[j] != mixture.width[j - 1]:
            count_tables.set_width(scale, mixture.width[j], own_work)
        location = mixture.location[j]
        for k in range(n):
            mean[k] = centre[k] + scale[k] * location
        beyond = work[row_of(_BEYOND, components, j)]
        count_tables.look_up(splines, mean, own_work, _integrals_of(work, components, j), beyond)


@subroutine
def _choose_all(n: int, work: Array) -> int:
    for k in range(n):
        work[_WHO, k] = k
    return n


@subroutine
def _choose_beyond_tables(components: int, n: int, work: Array) -> int:
    """Put the places of those who need more than their tables hold in the row `_WHO`, and return their number."""
    total = work[_MODE]
    for k in range(n):
        total[k] = 0.0
    for j in range(components):
        share = work[row_of(SHARE, components, j)]
        beyond = work[row_of(_BEYOND, components, j)]
        for k in range(n):
            total[k] += share[k] * beyond[k]
    chosen = 0
    for k in range(n):
        if not total[k] < _NEGLIGIBLE_SHARE:
            work[_WHO, chosen] = k
            chosen += 1
    return chosen


@subroutine
def _sum_components(log_weight: Array, n: int, work: Array) -> None:
    """Turn the exponents into shares, and fill in the log-likelihood. The largest exponent is taken out first."""
    components = len(log_weight)
    largest = work[LOG_LIKELIHOOD]
    total = work[_MODE]
    for k in range(n):
        largest[k] = -np.inf
        total[k] = 0.0
    for j in range(components):
        exponent = work[row_of(SHARE, components, j)]
        own_log_weight = log_weight[j]
        for k in range(n):
            exponent[k] += own_log_weight
            largest[k] = exponent[k] if exponent[k] > largest[k] else largest[k]
    for j in range(components):
        share = work[row_of(SHARE, components, j)]
        factor = work[row_of(FACTOR, components, j)]
        for k in range(n):
            share[k] = factor[k] * exp(share[k] - largest[k])
            total[k] += share[k]
    log_likelihood = largest
    inverse = total
    for k in range(n):
        log_likelihood[k] += log(total[k])
        inverse[k] = 1.0 / total[k]
    for j in range(components):
        share = work[row_of(SHARE, components, j)]
        for k in range(n):
            share[k] *= inverse[k]


@subroutine
def weigh(density: Any, keys: Array, splines: Array, tile: Tile, mixture: Mixture, work: Array) -> None:
    """Fill in each candidate's log-likelihood, and each component's posterior share and derivatives.

    Counts are looked up in their `Tables`, if they have any. One that needs more than its table holds is worked out
    alone. If its neighbours were too, the small gaps between the two methods would add up to a step in the density.
    """
    _copy(tile.statistic, work[STATISTIC])
    _copy(tile.ancillary, work[ANCILLARY])
    _copy(tile.centre, work[CENTRE])
    _copy(tile.scale, work[SCALE])
    n = padded(len(tile.statistic))
    if density is None:
        _of_estimates(mixture, n, work)
    elif keys.shape[1] == 0:
        _of_counts(density, mixture, _choose_all(n, work), work)
    else:
        count_tables.copy_keys(keys, tile.start, len(tile.statistic), n, work[_FOR_TABLES:])
        _from_tables(splines, mixture, n, work)
        _sum_components(mixture.log_weight, n, work)
        chosen = _choose_beyond_tables(len(mixture.width), n, work)
        if chosen == 0:
            return
        _from_tables(splines, mixture, n, work)  # the sum has overwritten the exponents
        _of_counts(density, mixture, chosen, work)
    _sum_components(mixture.log_weight, n, work)
