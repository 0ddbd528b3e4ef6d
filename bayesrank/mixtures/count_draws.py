"""Exact draws of a value on the link's scale, given a count and a normal prior.

The log posterior is concave, so a tangent on each side of its mode makes a tent above it, to reject from (Gilks and
Wild 1992, without the adaptation).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..runtime import Array, kernel
from ..runtime.compiling import subroutine
from ..runtime.elementary import log
from .count_integral import LEAST_VARIANCE, Integrands, approximate, find_modes

_TILE = 256
_MOST_STEPS = 200
_MOST_PROPOSALS = 5000
_CLEAR_FALL = 0.4
# Rows of the working array. A proposal needs the first eight: the posterior, the tent's peak and top, and its slopes.
_COUNT, _EXPOSURE, _MEAN, _VARIANCE, _PEAK, _TOP, _RISE, _FALL = range(8)
_MODE, _MODE_VARIANCE, _LEFT_REACH, _RIGHT_REACH, _LEFT_HEIGHT, _RIGHT_HEIGHT = range(8, 14)
_GUESS, _INFORMATION, _PROPOSAL, _MARGIN, _ROWS = range(14, 19)


@subroutine
def _tangents(density: Any, n: int, side: float, work: Array, reach: Array, height: Array, slope: Array) -> None:
    """Move out from each mode until the log posterior clearly falls. Fill in the distance, height and slope there."""
    counts = work[_COUNT]
    exposure = work[_EXPOSURE]
    mean = work[_MEAN]
    variance = work[_VARIANCE]
    mode = work[_MODE]
    mode_variance = work[_MODE_VARIANCE]
    for k in range(n):  # start close, since a likelihood's steep side can begin well within one sd
        reach[k] = math.sqrt(mode_variance[k]) if mode_variance[k] < 1.0 else 1.0
    for _ in range(_MOST_STEPS):
        too_flat = 0
        for k in range(n):
            t = mode[k] + side * reach[k]
            prior_pull = (t - mean[k]) / variance[k]
            height[k] = density.log_likelihood(counts[k], exposure[k], t) - 0.5 * (t - mean[k]) * prior_pull
            slope[k] = density.derivatives(counts[k], exposure[k], t)[0] - prior_pull
            is_flat = side * slope[k] * reach[k] > -_CLEAR_FALL
            reach[k] *= 1.5 if is_flat else 1.0
            too_flat += is_flat
        if too_flat == 0:
            break


@subroutine
def _pitch_tents(density: Any, n: int, work: Array) -> None:
    """Fill in each tent: the slopes of its two tangents, and where they meet."""
    counts = work[_COUNT][:n]
    mode = work[_MODE]
    approximate(density, counts, work[_EXPOSURE], work[_GUESS], work[_INFORMATION])
    integrands = Integrands(counts, work[_EXPOSURE], work[_MEAN], work[_VARIANCE], mode, work[_MODE_VARIANCE])
    find_modes(density, integrands, work[_GUESS], work[_INFORMATION])

    left, right = work[_LEFT_REACH], work[_RIGHT_REACH]
    left_height, right_height = work[_LEFT_HEIGHT], work[_RIGHT_HEIGHT]
    rise, fall = work[_RISE], work[_FALL]
    _tangents(density, n, -1.0, work, left, left_height, rise)
    _tangents(density, n, 1.0, work, right, right_height, fall)
    for k in range(n):
        from_left = (right_height[k] - left_height[k] - fall[k] * (left[k] + right[k])) / (rise[k] - fall[k])
        work[_PEAK, k] = mode[k] - left[k] + from_left
        work[_TOP, k] = left_height[k] + rise[k] * from_left


@subroutine
def _propose(density: Any, n: int, work: Array) -> None:
    """Turn one uniform draw into a proposal from under the tent, and another into the margin by which it passes."""
    counts = work[_COUNT]
    exposure = work[_EXPOSURE]
    mean = work[_MEAN]
    variance = work[_VARIANCE]
    peak, top = work[_PEAK], work[_TOP]
    rise, fall = work[_RISE], work[_FALL]
    proposal = work[_PROPOSAL]
    margin = work[_MARGIN]
    for k in range(n):
        left_share = fall[k] / (fall[k] - rise[k])
        is_left = proposal[k] < left_share
        tail = proposal[k] if is_left else 1.0 - proposal[k]
        side_share = left_share if is_left else 1.0 - left_share
        drop = -log(1e-300 + tail / side_share)
        t = peak[k] - drop / (rise[k] if is_left else fall[k])
        height = density.log_likelihood(counts[k], exposure[k], t) - 0.5 * (t - mean[k]) * (t - mean[k]) / variance[k]
        proposal[k] = t
        margin[k] = height - (top[k] - drop) - log(1e-300 + margin[k])


@subroutine
def _keep_accepted(n: int, work: Array, place: Array, out: Array) -> int:
    """Write out the proposals that passed, move the other tents to the front, and return their number."""
    waiting = 0
    for k in range(n):
        if work[_MARGIN, k] >= 0.0:
            out[place[k]] = work[_PROPOSAL, k]
            continue
        for row in range(_FALL + 1):
            work[row, waiting] = work[row, k]
        place[waiting] = place[k]
        waiting += 1
    return waiting


@kernel
def draw(
    density: Any, counts: Array, exposure: Array, mean: Array, variance: Array, rng: np.random.Generator, out: Array
) -> None:
    """Fill ``out``, shaped like ``mean`` as (draw, candidate). A draw that never succeeds is left NaN."""
    work = np.empty((_ROWS, _TILE + 8))
    place = np.empty(_TILE, np.int64)
    for start in range(0, out.size, _TILE):
        n = min(_TILE, out.size - start)
        means = mean.ravel()[start:]
        variances = variance.ravel()[start:]
        values = out.ravel()[start:]
        candidate = start % len(counts)
        for k in range(n):
            work[_COUNT, k] = counts[candidate]
            work[_EXPOSURE, k] = exposure[candidate]
            work[_MEAN, k] = means[k]
            work[_VARIANCE, k] = max(variances[k], LEAST_VARIANCE)
            place[k] = k
            values[k] = np.nan
            candidate = candidate + 1 if candidate + 1 < len(counts) else 0
        _pitch_tents(density, n, work)
        for _ in range(_MOST_PROPOSALS):
            for k in range(n):
                work[_PROPOSAL, k] = rng.random()
                work[_MARGIN, k] = rng.random()
            _propose(density, n, work)
            n = _keep_accepted(n, work, place, values)
            if n == 0:
                break
