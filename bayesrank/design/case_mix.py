"""Whether candidates' values go with their means of the rows' covariates, so that pooling would bend the slopes.

Pooling learns slopes both within candidates and between them. Hausman's (1978) test asks whether the two agree. Here
it is made by least squares for outcomes of any kind, which only decides whether the model gets the patterns.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh
from scipy.special import chdtrc

from ..runtime import Array
from .layout import Layout
from .least_squares import weighted_residuals
from .patterns import MOST_PATTERNS, centred, patterns_of_item, signed

_LEVEL = 0.2  # a miss biases every value, while a false alarm costs little length
_HARMLESS_SHIFT = 0.1  # of the values, as a share of their sds
_LEAST_SHARE_BETWEEN = 0.01
_ROUNDS = 12


class _Split:
    """The covariates of weighted rows, as each candidate's ``means``, and what is left ``within`` candidates."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.sizes = layout.total_weight
        means = np.array([layout.sums(values) / self.sizes for values in layout.basis])
        self.within = (layout.basis - means[:, layout.candidate.codes]) * layout.root_weight
        self.products = self.within @ self.within.T
        self.means = centred(means, self.sizes)


def _variance_between(estimate: Array, variance: Array, means: Array) -> float:
    """That of the true values about a regression on the means, by moments."""
    basis = np.vstack([np.ones(len(estimate)), means])
    df = len(estimate) - np.linalg.matrix_rank(basis)
    if df < 1:
        return 0.0
    between = float(estimate.var())
    for _ in range(_ROUNDS):
        weight = 1 / (variance + between)
        squares = weighted_residuals(estimate, weight, basis) ** 2 * len(estimate) / df
        between = max(0.0, float(np.average(squares - variance, weights=weight**2)))
    return between


def _bends_the_slopes(split: _Split, outcomes: Array) -> bool:
    layout = split.layout
    within = layout.within(outcomes) * layout.root_weight
    inverse = np.linalg.pinv(split.products, hermitian=True)
    slopes = inverse @ split.within @ within
    df = max(1, len(outcomes) - len(split.sizes) - len(slopes))
    noise = max(np.sum((within - slopes @ split.within) ** 2) / df, 1e-12 * outcomes.var(), 1e-100)

    estimate = layout.sums(outcomes) / split.sizes - slopes @ split.means
    variance = noise / split.sizes
    between = _variance_between(estimate, variance, split.means)
    weight = 1 / (variance + between)
    means = centred(split.means, weight)
    score = means * weight @ estimate
    information = means * weight @ means.T
    covariance = information + noise * information @ inverse @ information
    statistic = score @ np.linalg.pinv(covariance, hermitian=True) @ score
    is_clear = chdtrc(max(1, np.linalg.matrix_rank(information)), max(statistic, 0)) < _LEVEL

    shifts = np.linalg.pinv(split.products / noise + information, hermitian=True) @ score @ means
    return bool(is_clear and np.mean(shifts**2 / variance) > _HARMLESS_SHIFT**2)


def _patterns_of_covariates(split: _Split) -> Array:
    """Each candidate's mean of the mixes of covariates that vary most between candidates.

    A mean from few rows is shrunk by its reliability, and a mix counts by its share of variance between candidates.
    """
    between = split.means * split.sizes @ split.means.T
    total = between + split.products
    shares, mixes = eigh(between, total + 1e-9 * np.trace(total) * np.eye(len(total)))
    kept = np.flatnonzero(shares > min(_LEAST_SHARE_BETWEEN, shares[-1] / 2))[::-1][:MOST_PATTERNS]
    signal = shares[kept, None] * split.sizes
    patterns = centred(signed(mixes[:, kept].T @ split.means) * signal / (signal + 1 - shares[kept, None]))
    return np.asarray(patterns / np.sqrt(np.sum(patterns**2) / len(split.sizes)))


def with_case_mix(layout: Layout, outcomes: Array, weights: Array | None = None) -> Layout:
    """The layout, with the patterns of its candidates and of its items. ``weights`` are the rows' sizes."""
    weights = np.ones(len(outcomes)) if weights is None else np.maximum(weights, 1e-9)
    of_candidates = [np.empty((0, len(layout.candidate.labels)))]
    if len(layout.basis):
        split = _Split(replace(layout, weight=weights))
        if _bends_the_slopes(split, outcomes):
            of_candidates.append(_patterns_of_covariates(split))
    items = []
    for item in layout.items:
        theirs, own = patterns_of_item(layout.candidate, item, weights)
        of_candidates.append(theirs)
        items.append(item.following(own))
    return replace(layout, candidate=layout.candidate.following(np.vstack(of_candidates)), items=tuple(items))
