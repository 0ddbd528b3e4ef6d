"""Algorithms 3 and 4: direct selection.

``wrong[k, s]`` is true where selecting candidate k would be an error in draw s. Each function takes a list, with an
entry for each posterior under which the rate must hold. The first gives the order in which candidates are selected.
"""

from __future__ import annotations

import numpy as np

from ..runtime import Array
from .budget import exact, halves, holdout_misses, literal_misses


def _below(errors: Array, totals: Array | int, alpha: float) -> Array:
    """Whether each ratio is below alpha, compared as Python's unbounded integers."""
    level = exact(alpha)
    return np.asarray(errors.astype(object) * level.denominator < np.asarray(totals, object) * level.numerator, bool)


def _longest_run(passed: list[Array]) -> int:
    """The greatest number of candidates at which every posterior passes."""
    return int(np.max(np.flatnonzero(np.all(passed, axis=0)) + 1, initial=0))


def _first(order: Array, count: int) -> Array:
    selected = np.zeros(len(order), bool)
    selected[order[:count]] = True
    return selected


def select_fdr(errors: list[Array], draws: int, alpha: float, tiebreak: Array) -> Array:
    """Algorithm 3: add the likeliest candidate while the false discovery rate stays below alpha.

    ``errors`` count the draws in which each candidate is outside the group. Unlike the paper's loop, this
    one stops when everyone has passed.
    """
    order = np.lexsort((tiebreak, errors[0]))
    totals = draws * np.arange(1, len(order) + 1)
    return _first(order, _longest_run([_below(np.cumsum(each[order]), totals, alpha) for each in errors]))


def exclude_by_share(inside: list[Array], alpha: float, tiebreak: Array) -> Array:
    """Algorithm 3's twin for a superset: leave candidates out while under alpha of the group is lost.

    ``inside`` counts the draws in which each candidate is in the group. Bounding the share of errors among
    those left out would not do: any group smaller than alpha * K could then be left out whole.
    """
    order = np.lexsort((tiebreak, inside[0]))
    return _first(order, _longest_run([_below(np.cumsum(each[order]), int(each.sum()), alpha) for each in inside]))


def _longest_safe(wrong: Array, order: Array, first: int, misses: int) -> int:
    """How many candidates can be kept, in order, with an error in at most ``misses`` draws from ``first``."""
    spoilt = np.bitwise_or.accumulate(np.packbits(wrong[:, first:], axis=1)[order])
    return int(np.sum(np.bitwise_count(spoilt).sum(axis=1) <= misses))


def count_true(flags: Array, stop: int) -> Array:
    """Count each row's true values before ``stop``."""
    return np.bitwise_count(np.packbits(flags[:, :stop], axis=1)).sum(axis=1, dtype=np.int64)


def select_fwer(wrong: list[Array], alpha: float, tiebreak: Array, holdout: bool) -> Array:
    """Algorithm 4: drop the likeliest error until the chance of any error is at most alpha.

    The paper conditions on the draws in which a kept candidate is an error. Every draw in which candidate k
    is an error is such a draw, so the order of dropping is that of the plain counts, and the result is the
    longest safe run in that order. With ``holdout``, half the draws give the order and the rest the stop.
    """
    draws = wrong[0].shape[1]
    if holdout:
        build, judge = halves(draws)
        misses = holdout_misses(draws - judge.start, alpha)
    else:
        build = judge = slice(0, draws)
        misses = literal_misses(draws, alpha)
    order = np.lexsort((tiebreak, count_true(wrong[0], build.stop)))
    return _first(order, min(_longest_safe(each, order, judge.start, misses) for each in wrong))
