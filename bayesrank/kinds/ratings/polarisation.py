"""Whether candidates' ratings differ in more than their level: some steady, and some loved or loathed."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc, logit

from ...runtime import Array

_LEVEL = 0.05
_LEAST_CHANCE = 0.02  # a rarer score counts as if it were this common, or a single rating would decide the test
_EXPECTED_RATINGS = 3.0  # what the common cuts count for, beside a candidate's own ratings


def _residuals(places: Array, chances: Array) -> Array:
    """Which score each rating has, less its chance, and less all that a shift in level would explain."""
    is_given = np.arange(chances.shape[1]) == places[:, None]
    below_less_above = 2 * np.cumsum(chances, axis=1) - chances - 1  # each score's derivative in the level
    information = np.sum(chances * below_less_above**2, axis=1) + 1e-12
    shift = below_less_above[is_given] / information
    residuals = is_given - chances * (1 + shift[:, None] * below_less_above)
    return np.asarray(residuals / np.sqrt(np.maximum(chances.mean(axis=0), _LEAST_CHANCE)))


def is_polarised(places: Array, chances: Array, candidate: Array) -> bool:
    """A score test, given each score's ``chances`` in each row under one set of cuts.

    It sums the products of the residuals of every two ratings of one candidate, and sets that against a chi-squared
    with the same mean and variance. Candidates near an end of the scale have small residuals, so that variance is
    the sum of the products' own squares.
    """
    residuals = _residuals(places, chances)
    rows = np.bincount(candidate)
    totals = np.array([np.bincount(candidate, column) for column in residuals.T])
    squares = np.sum(residuals**2, axis=1)
    own_squares = np.bincount(candidate, squares)
    products = np.sum(totals**2, axis=0) - own_squares
    mean = np.sum((own_squares / rows)[rows > 1])
    of_all_pairs = sum(np.bincount(candidate, one * other) ** 2 for one in residuals.T for other in residuals.T)
    variance = 2 * np.sum((of_all_pairs - np.bincount(candidate, squares**2)) / rows**2)
    if variance < 1e-12:
        return False
    stretch = variance / (2 * mean)
    return bool(chdtrc(mean / stretch, max(0.0, mean + np.sum(products / rows)) / stretch) < _LEVEL)


def _gaps_of(counts: Array) -> Array:
    """Those between the log odds of the cumulative shares, from counts as (candidate, score)."""
    share_below = np.cumsum(counts, axis=1)[:, :-1] / counts.sum(axis=1, keepdims=True)
    return np.maximum(np.diff(logit(np.clip(share_below, 1e-9, 1 - 1e-9))), 1e-9)


def gap_ratios(places: Array, chances: Array, candidate: Array) -> Array:
    """Each candidate's gaps between cuts, over those that one set of cuts would give it: (candidate, gap)."""
    expected = np.column_stack([np.bincount(candidate, column) for column in chances.T])
    seen = np.zeros_like(expected)
    np.add.at(seen, (candidate, places), 1)
    smoothed = seen + _EXPECTED_RATINGS * expected / expected.sum(axis=1, keepdims=True)
    return np.asarray(_gaps_of(smoothed) / _gaps_of(expected))
