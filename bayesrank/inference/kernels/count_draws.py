"""Exact draws of a logit or log rate, given counts and a normal prior.

The log posterior is concave, so a tangent on each side of its mode makes a tent above it, to reject from.
"""

from __future__ import annotations

import math

import numpy as np

from ...runtime import Array, kernel
from ...runtime.compiling import subroutine
from .counts import approximate, derivatives, find_modes, log_likelihood
from .elementary import log

_TILE, _MOST_STEPS, _MOST_PROPOSALS = 256, 200, 5000
# Rows of the working array. Those up to FALL are all that a proposal needs.
_COUNT, _SIZE, _MEAN, _VARIANCE, _PEAK, _TOP, _RISE, _FALL, _MODE, _SPREAD, _LEFT, _RIGHT, _FIRST, _SECOND = range(14)


@subroutine
def _tangents(binomial: bool, n: int, side: float, work: Array, reach: Array, height: Array, slope: Array) -> None:
    """Move out from each mode until the log posterior clearly falls; give the distance, height and slope there."""
    count, size, mean, variance, mode = work[_COUNT], work[_SIZE], work[_MEAN], work[_VARIANCE], work[_MODE]
    spread = work[_SPREAD]
    for k in range(n):  # start close, since a likelihood's steep side can begin well within one sd
        reach[k] = math.sqrt(spread[k]) if spread[k] < 1.0 else 1.0
    for _ in range(_MOST_STEPS):
        flat = 0
        for k in range(n):
            t = mode[k] + side * reach[k]
            pull = (t - mean[k]) / variance[k]
            height[k] = log_likelihood(binomial, count[k], size[k], t) - 0.5 * (t - mean[k]) * pull
            slope[k] = derivatives(binomial, count[k], size[k], t)[0] - pull
            short = side * slope[k] * reach[k] > -0.4
            reach[k] *= 1.5 if short else 1.0
            flat += short
        if flat == 0:
            break


@subroutine
def _propose(binomial: bool, n: int, work: Array) -> None:
    """Turn the first uniform draw into a draw from under the tent, and the second into its margin."""
    count, size, mean, variance = work[_COUNT], work[_SIZE], work[_MEAN], work[_VARIANCE]
    peak, top, rise, fall, first, second = (
        work[_PEAK],
        work[_TOP],
        work[_RISE],
        work[_FALL],
        work[_FIRST],
        work[_SECOND],
    )
    for k in range(n):
        on_left = fall[k] / (fall[k] - rise[k])
        left = first[k] < on_left
        drop = -log(1e-300 + (first[k] if left else 1.0 - first[k]) / (on_left if left else 1.0 - on_left))
        first[k] = t = peak[k] - drop / (rise[k] if left else fall[k])
        height = log_likelihood(binomial, count[k], size[k], t) - 0.5 * (t - mean[k]) * (t - mean[k]) / variance[k]
        second[k] = height - (top[k] - drop) - log(1e-300 + second[k])


@kernel
def draw(
    binomial: bool, count: Array, size: Array, mean: Array, variance: Array, rng: np.random.Generator, out: Array
) -> None:
    """Fill ``out``, shaped like ``mean`` as (draw, candidate). A draw that never succeeds is left NaN."""
    work, place = np.empty((_SECOND + 1, _TILE + 8)), np.empty(_TILE, np.int64)
    for start in range(0, out.size, _TILE):
        n = min(_TILE, out.size - start)
        means, variances, values = mean.ravel()[start:], variance.ravel()[start:], out.ravel()[start:]
        candidate = start % len(count)
        for k in range(n):
            work[_COUNT, k], work[_SIZE, k] = count[candidate], size[candidate]
            work[_MEAN, k], work[_VARIANCE, k], place[k], values[k] = means[k], variances[k], k, np.nan
            candidate = candidate + 1 if candidate + 1 < len(count) else 0
        counts, left, right, first, second = work[_COUNT][:n], work[_LEFT], work[_RIGHT], work[_FIRST], work[_SECOND]
        mode, rise, fall = work[_MODE], work[_RISE], work[_FALL]
        approximate(binomial, counts, work[_SIZE], first, second)
        find_modes(binomial, counts, work[_SIZE], first, second, work[_MEAN], work[_VARIANCE], mode, work[_SPREAD])
        _tangents(binomial, n, -1.0, work, left, first, rise)
        _tangents(binomial, n, 1.0, work, right, second, fall)
        for k in range(n):
            across = (second[k] - first[k] - fall[k] * (left[k] + right[k])) / (rise[k] - fall[k])
            work[_PEAK, k], work[_TOP, k] = mode[k] - left[k] + across, first[k] + rise[k] * across
        for _ in range(_MOST_PROPOSALS):
            for k in range(n):
                first[k], second[k] = rng.random(), rng.random()
            _propose(binomial, n, work)
            waiting = 0
            for k in range(n):
                if second[k] >= 0.0:
                    values[place[k]] = first[k]
                else:
                    for row in range(_FALL + 1):
                        work[row, waiting] = work[row, k]
                    place[waiting], waiting = place[k], waiting + 1
            n = waiting
            if n == 0:
                break
