"""Algorithm 1: marginal rank confidence intervals."""

from __future__ import annotations

import numpy as np

from ..runtime import Array, in_blocks
from ..runtime.compiling import lean_kernel, subroutine
from .ranks import BLOCK_CELLS, histogram


@subroutine
def _shortest(counts: Array, needed: int, first: int, last: int) -> tuple[int, int]:
    """The shortest window of ranks that holds ``needed`` draws and contains ranks ``first`` to ``last``.

    Of equally short windows, it is the one that holds the most, and then the one nearest the top.
    """
    size = len(counts) - 1
    best = 1, size
    best_held = -1
    upper = held = 0
    for lower in range(1, first + 1):
        while upper < size and (upper < last or held < needed):
            upper += 1
            held += counts[upper]
        if held < needed:
            break
        saved = (best[1] - best[0]) - (upper - lower)
        if saved > 0 or (saved == 0 and held > best_held):
            best = lower, upper
            best_held = held
        held -= counts[lower]
    return best


@lean_kernel
def _intervals(ranks: Array, counts: Array, needed: int, first: Array, last: Array, out: Array) -> None:
    for k in range(len(ranks)):
        histogram(ranks[k], counts)
        out[k, 0], out[k, 1] = _shortest(counts, needed, first[k], last[k])


def marginal_intervals(
    ranks: Array, estimated: Array, misses: int, side: str, sizes: int | Array
) -> tuple[Array, Array]:
    """Algorithm 1: for each candidate, the shortest run of ranks that misses at most ``misses`` draws.

    As in the paper's footnote, it contains the ``estimated`` rank. The paper's pseudo-code drops the wrong
    rank from its window and never ends, so this follows its prose. A one-sided interval is the same search
    among the windows that reach rank 1 (``side="upper"``) or the last of ``sizes`` (``side="lower"``).
    """
    count, draws = ranks.shape
    size = int(np.max(sizes))
    first = np.ones(count, np.int64) if side == "upper" else estimated.astype(np.int64)
    last = np.full(count, sizes) if side == "lower" else estimated.astype(np.int64)
    out = np.empty((count, 2), np.int64)

    def work(i: int, j: int) -> None:
        _intervals(ranks[i:j], np.empty(size + 1, np.int32), draws - misses, first[i:j], last[i:j], out[i:j])

    in_blocks(work, count, 2 * BLOCK_CELLS // (draws + size), "Marginal intervals")
    return out[:, 0].copy(), out[:, 1].copy()
