"""New measurements like the real ones. Each estimated variance is taken as the true one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...design.groupings import Grouping
from ...design.layout import Layout
from ...runtime import Array
from .summaries import Summary, summarise_rows

_ENOUGH_ROWS = 10  # to show a shape


def cluster_sd(summary: Summary, cluster: Grouping) -> float:
    """A moment estimate of the sd of the effects of clusters within candidates."""
    rows = np.bincount(cluster.codes)
    means = np.bincount(cluster.codes, summary.residuals) / rows
    within = np.sum((summary.residuals - means[cluster.codes]) ** 2) / max(1, rows.sum() - len(rows))
    between = np.sum(means**2) / max(1, len(rows) - len(summary.mean))
    return float(np.sqrt(max(0.0, between - within * np.mean(1 / rows))))


def _resampled_noise(summary: Summary, layout: Layout, rng: np.random.Generator) -> Array:
    """For each row, noise of variance 1 with the shape of the real rows: its candidate's, if they are enough."""
    codes = layout.candidate.codes
    rows = np.bincount(codes)
    residuals = summary.residuals * layout.root_weight
    residuals = residuals - (np.bincount(codes, residuals) / rows)[codes]
    sd = np.sqrt(np.bincount(codes, residuals**2) / rows)
    varies = sd > 1e-10 * np.sqrt(summary.pooled_variance)
    has_own_shape = varies & (rows >= _ENOUGH_ROWS)
    standardised = residuals / np.where(varies, sd, 1)[codes]

    if has_own_shape.mean() > 0.5:
        pool = standardised[has_own_shape[codes]]
    else:  # a few rows scaled by their own sd lose their skew
        unbiased = residuals * np.sqrt(rows / np.maximum(rows - 1, 1))[codes]
        pool = unbiased[rows[codes] > 1]
    if len(pool) < _ENOUGH_ROWS or not pool.any():
        return rng.standard_normal(len(codes))

    first_of_candidate = (np.cumsum(rows) - rows)[codes]
    own_picks = np.argsort(codes, kind="stable")[first_of_candidate + rng.integers(rows[codes])]
    return np.where(has_own_shape[codes], standardised[own_picks], rng.choice(pool / pool.std(), len(codes)))


def _new_rows(summary: Summary, layout: Layout, truth: Array, rng: np.random.Generator) -> Summary:
    """The real rows resampled, with the same slopes and items, and new clusters."""
    candidate = layout.candidate.codes
    noise = np.sqrt(summary.variance)[candidate] / layout.root_weight * _resampled_noise(summary, layout, rng)
    for cluster in layout.clusters:
        noise += cluster_sd(summary, cluster) * rng.standard_normal(len(cluster.labels))[cluster.codes]
    contrast_values = layout.fitted_contrasts(summary.coefficients)
    contrast_values += summary.pooled_variance**0.5 * rng.standard_normal(len(contrast_values))
    values = truth[candidate] + layout.matrix() @ summary.coefficients + noise
    return summarise_rows(values, layout, contrast_values, prior_variance=summary.prior_variance)


def _new_means(summary: Summary, truth: Array, rng: np.random.Generator) -> Summary:
    """A normal mean and a chi-squared scatter."""
    with np.errstate(divide="ignore"):
        se = np.where(summary.n > 0, np.sqrt(summary.variance / summary.n), 0)
    mean = truth + se * rng.standard_normal(len(truth))
    scatter = summary.variance * rng.gamma(summary.df / 2, 2)
    return replace(summary, mean=mean, scatter=scatter, padding=np.zeros(len(truth)))


def redrawn_summary(summary: Summary, truth: Array, rng: np.random.Generator) -> Summary:
    """That of new data about these true values."""
    if summary.candidate is None:
        return _new_means(summary, truth, rng)
    return _new_rows(summary, summary.layout or Layout.plain(summary.candidate), truth, rng)
