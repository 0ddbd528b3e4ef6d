"""From draws of values to draws of ranks, and the tables that count them."""

from __future__ import annotations

import numpy as np

from ..inputs.questions import rank_of
from ..runtime import Array, in_blocks, kernel
from ..runtime.compiling import inline, lean_kernel, subroutine

BLOCK_CELLS = 500_000
_LONGEST_RUN = 32


@lean_kernel
def _pack(values: Array, sign: float, bits: int, steps: float, keys: Array) -> None:
    """Give each value an integer key: a rounding of how bad it is, above ``bits`` bits for its position.

    Sorting such keys takes a fifth of the time of an argsort.
    """
    for s in range(len(values)):
        row = values[s]
        best = worst = sign * row[0]
        for k in range(len(row)):
            value = sign * row[k]
            best = value if value < best else best
            worst = value if value > worst else worst
        stretch = steps / (worst - best)
        stretch = stretch if stretch < np.inf else 0.0
        out = keys[s]
        for k in range(len(row)):
            out[k] = (np.int64((sign * row[k] - best) * stretch) << bits | k) if stretch > 0 else k


@inline
def _rank_exactly(values: Array, sign: float, keys: Array, mask: int, start: int, stop: int, ranks: Array) -> None:
    """Those whose keys, from ``start`` to ``stop``, rounded alike."""
    for i in range(start, stop):
        rank = start + 1
        for j in range(start, stop):
            rank += sign * values[keys[j] & mask] < sign * values[keys[i] & mask]
        ranks[keys[i] & mask] = rank


@lean_kernel
def _unpack(values: Array, sign: float, bits: int, keys: Array, out: Array) -> None:
    """Rank by the sorted keys, and within a run that rounded alike, by exact values. A long run leaves a zero."""
    size = values.shape[1]
    mask = (1 << bits) - 1  # of a key's position
    for s in range(len(values)):
        row = keys[s]
        ranks = out[s]
        for place in range(size):
            ranks[row[place] & mask] = place + 1
        run_start = 0
        for place in range(1, size + 1):
            if place == size or row[place] >> bits != row[run_start] >> bits:
                if place - run_start > _LONGEST_RUN:
                    ranks[0] = 0
                    break
                if place - run_start > 1:
                    _rank_exactly(values[s], sign, row, mask, run_start, place, ranks)
                run_start = place


def rank_draws(values: Array, higher_is_better: bool = True) -> Array:
    """Rank the candidates within each row of ``values`` (draw, candidate). Ties share the better rank."""
    draws, size = values.shape
    ranks = np.empty((size, draws), np.int16 if size < 2**15 else np.int32)
    sign = -1.0 if higher_is_better else 1.0
    bits = (size - 1).bit_length()

    def work(start: int, stop: int) -> None:
        block = np.require(values[start:stop], float, ["C", "W"])
        keys = np.empty(block.shape, np.int32 if bits <= 10 else np.int64)
        bits_for_the_value = min(8 * keys.itemsize - 1 - bits, 50)
        _pack(block, sign, bits, 2.0**bits_for_the_value - 2, keys)
        keys.sort(axis=1)
        found = np.empty(block.shape, ranks.dtype)
        _unpack(block, sign, bits, keys, found)
        for s in np.flatnonzero(found[:, 0] == 0):
            found[s] = rank_of(block[s], higher_is_better)
        ranks[:, start:stop] = found.T

    in_blocks(work, draws, max(32, BLOCK_CELLS // 4 // size), "Ranking draws")
    return ranks


@subroutine
def histogram(ranks: Array, counts: Array) -> None:
    """Count one candidate's draws at each rank; ``counts[r]`` is rank r."""
    for rank in range(len(counts)):
        counts[rank] = 0
    for s in range(len(ranks)):
        counts[ranks[s]] += 1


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
    block = BLOCK_CELLS // ranks.shape[1]
    in_blocks(lambda i, j: _rank_shares(ranks, rows[i:j], out[i:j]), len(rows), block, "Rank probabilities")
    return out


@kernel
def _wins(ranks: Array, rows: Array, columns: Array, out: Array) -> None:
    for column in range(len(columns)):
        theirs = ranks[columns[column]]
        for row in range(len(rows)):
            ours = ranks[rows[row]]
            wins = np.int32(0)
            for s in range(len(ours)):
                wins = np.int32(wins + (ours[s] < theirs[s]))
            out[row, column] = wins


def pairwise_probabilities(ranks: Array, order: Array) -> Array:
    """The probability that the row's candidate is strictly better than the column's, both in ``order``."""
    out = np.empty((len(order), len(order)))
    in_blocks(lambda i, j: _wins(ranks, order[i:j], order, out[i:j]), len(order), 16, "Pairs")
    out /= ranks.shape[1]
    return out


@lean_kernel
def _tally(ranks: Array, lower: Array, upper: Array, inside: Array, missed: Array) -> None:
    for k in range(len(ranks)):
        row = ranks[k]
        low, high = np.int32(lower[k]), np.int32(upper[k])
        count = np.int32(0)
        for s in range(len(row)):
            outside = (np.int32(row[s]) < low) | (np.int32(row[s]) > high)
            missed[s] |= outside
            count = np.int32(count + outside)
        inside[k] = len(row) - count


def coverage(ranks: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """How many draws each interval holds, and for each draw whether all the intervals hold it."""
    inside = np.empty(len(ranks), np.int64)
    missed = np.zeros(ranks.shape[1], bool)
    _tally(ranks, lower, upper, inside, missed)
    return inside, ~missed


def rank_draws_within(values: Array, higher_is_better: bool, groups: Array | None) -> Array:
    """`rank_draws` inside each group, if any. Groups of one size are ranked together, as more draws of one."""
    if groups is None:
        return rank_draws(values, higher_is_better)
    members = np.bincount(groups)
    order = np.argsort(groups, kind="stable")
    ranks = np.ones(values.shape[::-1], np.int16 if members.max() < 2**15 else np.int32)
    for size in np.unique(members[members > 1]).tolist():
        alike = order[members[groups[order]] == size].reshape(-1, size)
        blocks = min(len(alike), alike.size * len(values) // (10 * BLOCK_CELLS) + 1)
        for block in np.array_split(alike, blocks):
            found = rank_draws(values[:, block].reshape(-1, size), higher_is_better)
            ranks[block] = found.reshape(size, len(values), len(block)).transpose(2, 0, 1)
    return ranks
