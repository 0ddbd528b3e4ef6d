"""From draws of values to draws of ranks, and the tables that count them."""

from __future__ import annotations

import numpy as np

from ..runtime import Array, in_blocks, kernel

BLOCK_CELLS = 500_000


@kernel
def _scatter(values: Array, ascending: Array, start: int, ranks: Array) -> None:
    size = values.shape[1]
    block = np.empty(values.shape, ranks.dtype)
    for s in range(len(values)):
        row, order, out = values[s], ascending[s], block[s]
        rank, previous = 1, row[order[size - 1]]
        for place in range(size):
            k = order[size - 1 - place]
            if row[k] != previous:
                rank, previous = place + 1, row[k]
            out[k] = rank
    for k in range(size):
        for s in range(len(values)):
            ranks[k, start + s] = block[s, k]


def rank_draws(values: Array, higher_is_better: bool = True) -> Array:
    """Rank the candidates within each row of ``values`` (draw, candidate). Ties share the better rank."""
    draws, size = values.shape
    ranks = np.empty((size, draws), np.int16 if size < 2**15 else np.int32)

    def work(start: int, stop: int) -> None:
        block = np.require(values[start:stop] if higher_is_better else -values[start:stop], float, "CW")
        _scatter(block, np.argsort(block, axis=1), start, ranks)

    in_blocks(work, draws, max(32, BLOCK_CELLS // 4 // size), "Ranking draws")
    return ranks


@kernel
def histogram(ranks: Array, counts: Array) -> None:
    """Count one candidate's draws at each rank; ``counts[r]`` is rank r."""
    counts[:] = 0
    for rank in ranks:
        counts[rank] += 1


@kernel
def _rank_shares(ranks: Array, rows: Array, out: Array) -> None:
    counts = np.empty(len(ranks) + 1, np.int32)
    for row in range(len(rows)):
        histogram(ranks[rows[row]], counts)
        for rank in range(len(ranks)):
            out[row, rank] = counts[rank + 1] / float(ranks.shape[1])


def rank_probabilities(ranks: Array, rows: Array) -> Array:
    """The probability of each rank, for the candidates in ``rows``."""
    out = np.empty((len(rows), len(ranks)))
    size = BLOCK_CELLS // ranks.shape[1]
    in_blocks(lambda i, j: _rank_shares(ranks, rows[i:j], out[i:j]), len(rows), size, "Rank probabilities")
    return out


@kernel
def _wins(ranks: Array, rows: Array, columns: Array, out: Array) -> None:
    for column in range(len(columns)):
        theirs = ranks[columns[column]]
        for row in range(len(rows)):
            ours, wins = ranks[rows[row]], np.int32(0)
            for s in range(len(ours)):
                wins = np.int32(wins + (ours[s] < theirs[s]))
            out[row, column] = wins


def pairwise_probabilities(ranks: Array, order: Array) -> Array:
    """The probability that the row's candidate is strictly better than the column's, both in ``order``."""
    out = np.empty((len(order), len(order)))
    in_blocks(lambda i, j: _wins(ranks, order[i:j], order, out[i:j]), len(order), 16, "Pairs")
    out /= ranks.shape[1]
    return out


@kernel
def _tally(ranks: Array, lower: Array, upper: Array, inside: Array) -> Array:
    missed = np.zeros(ranks.shape[1], np.bool_)
    for k in range(len(ranks)):
        row, low, high, count = ranks[k], np.int32(lower[k]), np.int32(upper[k]), np.int32(0)
        for s in range(len(row)):
            outside = (np.int32(row[s]) < low) | (np.int32(row[s]) > high)
            missed[s] |= outside
            count = np.int32(count + outside)
        inside[k] = len(row) - count
    return missed


def coverage(ranks: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """How many draws each interval holds, and for each draw whether all the intervals hold it."""
    inside = np.empty(len(ranks), np.int64)
    return inside, ~_tally(ranks, lower, upper, inside)
