"""Algorithm 2: simultaneous rank confidence intervals, to the letter and with a holdout."""

from __future__ import annotations

import heapq

import numpy as np

from ..runtime import Array, in_blocks, kernel
from . import tails
from .budget import halves, holdout_misses, literal_misses
from .ranks import BLOCK_CELLS

_UPPER, _LOWER = 0, 1


@kernel
def _next_step(beyond: Array, taken: int, reach: int, end: int, k: int) -> tuple[int, int, int, int, int]:
    """An end's place in the queue: by the draws on its next rank, or if none, by the gap to the nearest."""
    count = np.searchsorted(beyond, beyond[taken], side="right") - taken
    gap = beyond[taken] - reach
    return -count if gap == 1 else 0, gap, end, k, count


@kernel
def _widen(ranks: Array, lower: Array, upper: Array, misses: int) -> None:
    size, draws = ranks.shape
    faults = np.zeros(draws, np.int64)
    missed, distances = [], []  # for each end, the draws beyond it, nearest first
    queue = [(0, 0, 0, 0, 0) for _ in range(0)]
    for k in range(size):
        for end in (_UPPER, _LOWER):
            distance = ranks[k] - upper[k] if end == _UPPER else lower[k] - ranks[k]
            beyond = np.flatnonzero(distance > 0)
            beyond = beyond[np.argsort(distance[beyond])]
            faults[beyond] += 1
            missed.append(beyond)
            distances.append(distance[beyond])
            if len(beyond):
                heapq.heappush(queue, _next_step(distances[-1], 0, 0, end, k))
    taken, uncovered = np.zeros(2 * size, np.int64), np.count_nonzero(faults)
    while uncovered > misses:
        _, gap, end, k, count = heapq.heappop(queue)
        if end == _UPPER:
            upper[k] += gap
        else:
            lower[k] -= gap
        i = 2 * k + end
        for s in missed[i][taken[i] : taken[i] + count]:
            faults[s] -= 1
            uncovered -= faults[s] == 0
        taken[i] += count
        if taken[i] < len(missed[i]):
            heapq.heappush(queue, _next_step(distances[i], taken[i], distances[i][taken[i] - 1], end, k))


def literal_intervals(ranks: Array, lower: Array, upper: Array, alpha: float) -> tuple[Array, Array]:
    """Algorithm 2: widen the marginal intervals by the likeliest next rank until they all hold together.

    The paper's loop stalls when no draw fell on any next rank; this one then crosses the shortest gap. The
    2K ends are tuned on the draws that score them, so they hold less than 1 - alpha of fresh draws.
    """
    lower, upper = lower.copy(), upper.copy()
    _widen(ranks, lower, upper, literal_misses(ranks.shape[1], alpha))
    return lower, upper


def holdout_intervals(
    ranks: Array, lower: Array, upper: Array, alpha: float, typical: Array
) -> tuple[Array, Array]:
    """Algorithm 2, with the order of widening from half the draws and the place to stop from the rest.

    The order comes from smoothed rank probabilities (see `tails`), which go on falling beyond the last
    draw. Each of a few smoothers gives valid intervals, and the shortest are kept.

    ``typical[r - 1]`` is the usual value of whoever has rank r.
    """
    size, draws = ranks.shape
    build, judge = halves(draws)
    misses = holdout_misses(draws - judge.start, alpha)
    if misses < 0:
        return np.ones(size, np.int64), np.full(size, size)
    edges, models = tails.rank_scales(typical), tails.MODELS
    fits = np.empty((size, len(models), 2, 4))
    block = 2 * BLOCK_CELLS // (draws + 4 * size)

    def score(i: int, j: int) -> Array:
        return tails.fit_and_score(ranks[i:j], build.stop, lower[i:j], upper[i:j], edges, models, fits[i:j])

    worst = np.max(in_blocks(score, size, max(block, size // 200), "Scoring draws"), axis=0)
    limits = np.sort(worst, axis=1)[:, -1 - misses].copy()

    def widen(i: int, j: int) -> Array:
        return tails.widen(ranks[i:j], build.stop, lower[i:j], upper[i:j], edges, models, fits[i:j], limits)

    options = np.concatenate(in_blocks(widen, size, block, "Widening intervals"))
    best = np.argmin((options[:, :, 1] - options[:, :, 0]).sum(axis=0))
    return options[:, best, 0].copy(), options[:, best, 1].copy()
