"""Algorithms 3 and 4: direct selection.

``wrong[k, s]`` is true where selecting candidate k would be an error in draw s.
"""

from __future__ import annotations

import numpy as np

from ..runtime import Array
from .budget import exact, halves, holdout_misses, literal_misses


def _longest_run(errors: Array, totals: Array, alpha: float) -> int:
    """How many of the leading ratios are below alpha, compared as Python's unbounded integers."""
    level = exact(alpha)
    passed = errors.astype(object) * level.denominator < totals.astype(object) * level.numerator
    return int(np.argmin(np.append(passed, False)))


def _first(order: Array, count: int) -> Array:
    selected = np.zeros(len(order), bool)
    selected[order[:count]] = True
    return selected


def select_fdr(errors: Array, draws: int, alpha: float, tiebreak: Array) -> Array:
    """Algorithm 3: add the likeliest candidate while the false discovery rate stays below alpha.

    ``errors[k]`` counts the draws in which candidate k is outside the group. Unlike the paper's loop, this
    one stops when everyone has passed.
    """
    order = np.lexsort((tiebreak, errors))
    return _first(order, _longest_run(np.cumsum(errors[order]), draws * np.arange(1, len(order) + 1), alpha))


def exclude_by_share(inside: Array, alpha: float, tiebreak: Array) -> Array:
    """Algorithm 3's twin for a superset: leave candidates out while under alpha of the group is lost.

    ``inside[k]`` counts the draws in which candidate k is in the group. Bounding the share of errors among
    those left out would not do: any group smaller than alpha * K could then be left out whole.
    """
    order = np.lexsort((tiebreak, inside))
    return _first(order, _longest_run(np.cumsum(inside[order]), np.full(len(order), inside.sum()), alpha))


def _longest_safe(wrong: Array, order: Array, first: int, misses: int) -> int:
    """How many candidates can be kept, in order, with an error in at most ``misses`` draws from ``first``."""
    spoilt = np.bitwise_or.accumulate(np.packbits(wrong[:, first:], axis=1)[order])
    return int(np.sum(np.bitwise_count(spoilt).sum(axis=1) <= misses))


def count_true(flags: Array, stop: int) -> Array:
    """Count each row's true values before ``stop``."""
    return np.bitwise_count(np.packbits(flags[:, :stop], axis=1)).sum(axis=1, dtype=np.int64)


def select_fwer(wrong: Array, alpha: float, tiebreak: Array, holdout: bool) -> Array:
    """Algorithm 4: drop the likeliest error until the chance of any error is at most alpha.

    The paper conditions on the draws in which a kept candidate is an error. Every draw in which candidate k
    is an error is such a draw, so the order of dropping is that of the plain counts, and the result is the
    longest safe run in that order. With ``holdout``, half the draws give the order and the rest the stop.
    """
    draws = wrong.shape[1]
    if holdout:
        build, judge = halves(draws)
        misses = holdout_misses(draws - judge.start, alpha)
    else:
        build = judge = slice(0, draws)
        misses = literal_misses(draws, alpha)
    order = np.lexsort((tiebreak, count_true(wrong, build.stop)))
    return _first(order, _longest_safe(wrong, order, judge.start, misses))
