"""Algorithm 2: simultaneous rank confidence intervals, to the letter and with a holdout."""

from __future__ import annotations

import heapq

import numpy as np

from ..runtime import Array, in_blocks, kernel
from . import tails
from .budget import halves, holdout_misses, literal_misses
from .ranks import BLOCK_CELLS

_UPPER, _LOWER = range(2)


@kernel
def _by_rank(ranks: Array, size: int, lower: int, upper: int) -> tuple[Array, Array]:
    """One candidate's draws outside its interval, and their ranks, sorted by rank."""
    outside = np.empty(len(ranks), np.int32)
    count = 0
    for s in range(len(ranks)):
        outside[count] = s
        count += (ranks[s] < lower) | (ranks[s] > upper)
    places = np.zeros(size + 2, np.int64)  # a counting sort
    for s in outside[:count]:
        places[ranks[s] + 1] += 1
    places[:] = np.cumsum(places)
    draws = np.empty(count, np.int32)
    where = np.empty(count, np.int32)
    for s in outside[:count]:
        draws[places[ranks[s]]] = s
        where[places[ranks[s]]] = ranks[s]
        places[ranks[s]] += 1
    return draws, where


@kernel
def _enqueue(queue: list[tuple[int, ...]], where: Array, at: int, bound: int, end: int, k: int) -> None:
    """Queue an end by the draws on its next rank, or if there are none, by the gap to the nearest."""
    step = 1 if end == _UPPER else -1
    count = 0
    while 0 <= at + step * count < len(where) and where[at + step * count] == where[at]:
        count += 1
    if count:
        gap = abs(where[at] - bound)
        heapq.heappush(queue, (-count if gap == 1 else 0, gap, end, k, count, at))


@kernel
def _widen(ranks: Array, lower: Array, upper: Array, misses: int) -> None:
    size, draws = ranks.shape
    faults = np.zeros(draws, np.int64)  # for each draw, how many intervals miss it
    missed = [_by_rank(ranks[k], size, lower[k], upper[k]) for k in range(size)]
    queue = [(0, 0, 0, 0, 0, 0) for _ in range(0)]  # an empty list whose type Numba can tell
    for k, (outside, where) in enumerate(missed):
        for s in outside:
            faults[s] += 1
        below = np.searchsorted(where, lower[k])
        _enqueue(queue, where, below, upper[k], _UPPER, k)
        _enqueue(queue, where, below - 1, lower[k], _LOWER, k)
    uncovered = np.count_nonzero(faults)
    while uncovered > misses:
        _, _, end, k, count, at = heapq.heappop(queue)
        outside, where = missed[k]
        step = 1 if end == _UPPER else -1
        bounds = upper if end == _UPPER else lower
        bounds[k] = where[at]
        for i in range(at, at + step * count, step):
            faults[outside[i]] -= 1
            uncovered -= faults[outside[i]] == 0
        _enqueue(queue, where, at + step * count, bounds[k], end, k)


def literal_intervals(ranks: Array, lower: Array, upper: Array, alpha: float) -> tuple[Array, Array]:
    """Algorithm 2: widen the marginal intervals by the likeliest next rank until they all hold together.

    The paper's loop stalls when no draw fell on any next rank; this one then crosses the shortest gap. The
    2K ends are tuned on the draws that score them, so they hold less than 1 - alpha of fresh draws.
    """
    lower = lower.copy()
    upper = upper.copy()
    _widen(ranks, lower, upper, literal_misses(ranks.shape[1], alpha))
    return lower, upper


def holdout_intervals(ranks: Array, lower: Array, upper: Array, alpha: float, typical: Array) -> tuple[Array, Array]:
    """Algorithm 2, with the order of widening from half the draws and the place to stop from the rest.

    The order comes from smoothed rank probabilities (see `tails`), which go on falling beyond the last
    draw. Each of a few smoothers gives valid intervals, and the shortest are kept.

    ``typical[r - 1]`` is the usual value of whoever has rank r.
    """
    size, draws = ranks.shape
    build, judge = halves(draws)
    misses = holdout_misses(draws - judge.start, alpha)
    if misses < 0:
        return np.ones(size, np.int64), np.full(size, len(typical))
    scales = tails.rank_scales(typical)
    fits = np.empty((size, len(tails.MODELS), 2, tails.FIT_LENGTH))
    block = 2 * BLOCK_CELLS // (draws + 4 * len(typical))

    def score(i: int, j: int) -> Array:
        return tails.fit_and_score(ranks[i:j], build.stop, lower[i:j], upper[i:j], scales, fits[i:j])

    worst = np.max(in_blocks(score, size, max(block, size // 200), "Scoring draws"), axis=0)
    limits = np.sort(worst, axis=1)[:, -1 - misses].copy()

    def widen(i: int, j: int) -> Array:
        return tails.widen(ranks[i:j], build.stop, lower[i:j], upper[i:j], scales, fits[i:j], limits)

    options = np.concatenate(in_blocks(widen, size, block, "Widening intervals"))
    best = np.argmin((options[:, :, 1] - options[:, :, 0]).sum(axis=0))
    return options[:, best, 0].copy(), options[:, best, 1].copy()
