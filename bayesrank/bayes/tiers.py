"""Ordered grades with few wrongly ordered pairs, after Kline, Rose and Walters's report cards."""

from __future__ import annotations

import numpy as np

from ..runtime import Array, in_blocks, kernel

_MOST_BINS = 200
# No cut is made unless the pairs that it parts are, on average, in order at least three times in four.
_HIGHEST_PRICE = 0.25


@kernel
def _reversals(ranks: Array, order: Array, bins: Array, start: int, stop: int) -> Array:
    """``out[i, j]``: over draws, the pairs in which one of bin j is at least as good as one of bin i."""
    size = len(order)
    count = bins[-1] + 1
    out = np.zeros((count, count), np.int64)
    # For each rank, a linked list of the places that have it.
    head = np.empty(size + 1, np.int64)
    link = np.empty(size, np.int64)
    for s in range(start, stop):
        head[:] = -1
        for place in range(size):  # chain tied candidates, worst bin first, so that a tie counts as wrong
            rank = ranks[order[place], s]
            link[place] = head[rank]
            head[rank] = place
        seen = np.zeros(count, np.int64)
        for at in head:
            while at >= 0:
                row = out[bins[at]]
                for j in range(count):
                    row[j] += seen[j]
                seen[bins[at]] += 1
                at = link[at]
    return out


def _within(between: Array) -> Array:
    """``out[i, j]``: the sum over pairs of bins that both lie in ``range(i, j)``."""
    out = np.zeros((len(between) + 1,) * 2)
    out[:-1, 1:] = np.triu(between, 1)[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)
    return out


def _across(within: Array, cuts: Array) -> float:
    """The sum over the pairs that some cuts part, from a table of `_within`."""
    return float(within[0, -1] - within[cuts[:-1], cuts[1:]].sum())


def _best_cuts(loss: Array, most: int) -> Array:
    """The bounds of at most ``most`` runs of bins with the least total loss, by dynamic programming."""
    loss = np.where(np.triu(np.ones_like(loss, bool)), loss, np.inf)
    total = loss[0]
    steps = []
    for _ in range(most - 1):
        options = total[:, None] + loss
        steps.append(options.argmin(axis=0))
        total = options.min(axis=0)
    cuts = [len(loss) - 1]
    for step in reversed(steps):
        cuts.append(step[cuts[-1]])
    return np.unique([0, *cuts])


def _expected_reversals(ranks: Array, order: Array, bins: Array) -> Array:
    """See `_reversals`."""
    size, draws = ranks.shape
    block = max(draws // 100, 100_000 // size)
    parts = in_blocks(lambda i, j: _reversals(ranks, order, bins, i, j), draws, block, "Grading")
    return np.asarray(np.sum(parts, axis=0) / draws)


def assign_tiers(ranks: list[Array], order: Array, alpha: float, most: int) -> tuple[Array, float]:
    """Cut ``order`` into grades; return each place's grade, and the share of parted pairs that are wrong.

    Parting a pair earns a price, less the probability that it is wrongly ordered. The price falls until
    the best cuts keep that share below alpha, which they do at the latest when it reaches alpha.
    ``ranks`` has those of each posterior, and a pair is taken at its worst.
    """
    size = len(order)
    bins = np.arange(size) * min(size, _MOST_BINS) // size
    members = np.bincount(bins)
    wrong = _within(np.max([_expected_reversals(each, order, bins) for each in ranks], axis=0))
    pairs = _within(np.outer(members, members))
    for price in np.geomspace(max(_HIGHEST_PRICE, alpha), alpha, 40):
        cuts = _best_cuts(price * pairs - wrong, most)
        parted = _across(pairs, cuts)
        errors = _across(wrong, cuts)
        if errors < alpha * parted:
            return np.searchsorted(cuts, bins, side="right") - 1, max(0.0, float(errors / parted))
    return np.zeros(size, np.int64), 0.0
