"""Mogstad, Romano, Shaikh and Wilhelm's direct method: rule candidates out of the top t."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..errors import InputError
from ..runtime import Array, kernel, progress_bar
from .bootstrap import NormalComparisons

_MOST_SETS = 10_000_000
_MOST_CANDIDATES = 300


@intrinsic
def _ones(_context: Any, _word: Any) -> Any:
    """The number of set bits."""
    return types.int64(types.uint64), lambda _context, builder, _signature, args: builder.ctpop(args[0])


@kernel
def _union(first: Array, second: Array, out: Array) -> int:
    """Fill in the bits that are set in either, and return their number."""
    count = 0
    for i in range(len(out)):
        out[i] = first[i] | second[i]
        count += _ones(out[i])
    return count


@kernel
def _some_set_exceeds(exceeds: Array, spare: int, allowed: int) -> bool:
    """Whether, with some ``spare`` rows set aside, the other rows' bits cover more than ``allowed`` draws.

    A depth-first search, which leaves a branch as soon as keeping every later row would not be enough.
    """
    size, words = exceeds.shape
    scratch = np.empty(words, np.uint64)
    later = np.zeros((size + 1, words), np.uint64)  # the union of the rows from each one on
    for k in range(size - 1, -1, -1):
        _union(later[k + 1], exceeds[k], later[k])
    kept = np.zeros((size - spare + 1, words), np.uint64)  # the union of the rows kept, at each depth
    rows = np.zeros(size - spare + 1, np.int64)  # the next row to try, at each depth
    depth = 0
    while depth >= 0:
        k = rows[depth]
        if depth == size - spare or k - depth > spare or _union(kept[depth], later[k], scratch) <= allowed:
            depth -= 1
            continue
        if _union(kept[depth], exceeds[k], kept[depth + 1]) > allowed:
            return True
        rows[depth] = rows[depth + 1] = k + 1
        depth += 1
    return False


def rule_out(comparisons: NormalComparisons, top: int, alpha: float, sign: int) -> Array:
    """Who is shown to be outside the ``top`` best of ``sign * estimate``, with a FWER of at most alpha.

    Candidate j falls when the top-th largest of its standardised deficits exceeds the critical value of
    every set A of ``top - 1`` candidates: the 1 - alpha quantile of the largest (Z[k] - Z[j]) / sd, over j
    still in play and k outside A. Testing the largest statistic first, one at a time, is the step-down.
    """
    size = len(comparisons.estimate)
    if size > _MOST_CANDIDATES or math.comb(size, top - 1) > _MOST_SETS:
        raise InputError(
            f"The frequentist direct method would search every set of {top - 1} among {size} candidates; its "
            f"limits are {_MOST_SETS:,} sets and {_MOST_CANDIDATES} candidates. Use method='rci', or the "
            "Bayesian backend."
        )
    comparisons = comparisons.enough_for(alpha)
    lead, weight = comparisons.statistics(slice(0, size))
    statistic = np.sort(-sign * lead, axis=1)[:, -top]
    errors = sign * comparisons.errors.transpose(1, 0, 2).reshape(size, -1)
    order = np.argsort(-statistic, kind="stable")
    # Going from the last test to the first, the set in play only grows, and so do its maxima.
    maxima = np.zeros_like(errors)
    tests = []
    for j in order[::-1]:
        np.maximum(maxima, (errors - errors[j]) * weight[j, :, None], out=maxima)
        tests.append(np.packbits(maxima >= statistic[j], axis=1).view(np.uint64))
    out = np.zeros(size, bool)
    with progress_bar(size, "Direct selection") as bar:
        for j, exceeds in zip(order, reversed(tests), strict=True):
            if _some_set_exceeds(exceeds, top - 1, comparisons.tail_draws(alpha)):
                break
            out[j] = True
            bar.update()
    return out
