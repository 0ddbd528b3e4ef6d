"""Reduce normal rows to the statistics that their likelihood needs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError, warn
from ..inputs.labels import RowNames
from ..runtime import Array
from .groupings import Grouping
from .layout import Layout
from .least_squares import Adjustment, least_squares
from .noise import Noise

_ENOUGH_ROWS = 10  # to show a shape


@dataclass(frozen=True)
class Summary:
    """Each candidate's mean and scatter, after a least-squares adjustment for the layout, if there is one.

    ``n`` is the ratio of one observation's variance to the mean's, and ``padding`` is added to ``scatter``
    for a candidate whose observations are all equal. ``skewness`` is known only from raw observations.
    """

    mean: Array
    scatter: Array
    n: Array
    df: Array
    padding: Array
    skewness: Array | None = None
    layout: Layout | None = None
    coefficients: Array = field(default_factory=lambda: np.empty(0))
    residuals: Array = field(default_factory=lambda: np.empty(0))
    tied_residuals: Array = field(default_factory=lambda: np.empty(0))
    candidate: Grouping | None = None  # whose each residual is
    # For ratings: no variance is taken as below the pooled one, which counts one more row with this variance.
    least_variance: float = 0.0

    @property
    def pooled_variance(self) -> float:
        """One observation's variance, over all candidates."""
        return float((self.scatter.sum() + self.least_variance) / (self.df.sum() + (self.least_variance > 0)))

    @property
    def variance(self) -> Array:
        """One observation's variance for each candidate; the pooled one where there is a single row."""
        own = (self.scatter + self.padding) / np.maximum(self.df, 1e-9)
        own = np.maximum(own, self.pooled_variance) if self.least_variance else own
        return np.where(self.df > 0, own, self.pooled_variance)

    def cluster_sd(self, cluster: Grouping) -> float:
        """A moment estimate of the sd of the effects of clusters within candidates."""
        rows = np.bincount(cluster.codes)
        means = np.bincount(cluster.codes, self.residuals) / rows
        within = np.sum((self.residuals - means[cluster.codes]) ** 2) / max(1, rows.sum() - len(rows))
        between = np.sum(means**2) / max(1, len(rows) - len(self.mean))
        return float(np.sqrt(max(0.0, between - within * np.mean(1 / rows))))

    def resampled_noise(self, rng: np.random.Generator) -> Array:
        """For each row, noise of variance 1 with the shape of the real rows: its candidate's, if they are enough."""
        assert self.candidate is not None
        codes, even = self.candidate.codes, self.residuals * (self.layout.root_weight if self.layout else 1.0)
        rows = np.bincount(codes)
        even = even - (np.bincount(codes, even) / rows)[codes]
        sd = np.sqrt(np.bincount(codes, even**2) / rows)
        varies = sd > 1e-10 * np.sqrt(self.pooled_variance)
        own, shaped = varies & (rows >= _ENOUGH_ROWS), even / np.where(varies, sd, 1)[codes]
        # A few rows scaled by their own sd lose their skew, so the pool is of the unscaled ones.
        pool = shaped[own[codes]] if own.mean() > 0.5 else (even * np.sqrt(rows / np.maximum(rows - 1, 1))[codes])
        pool = pool if own.mean() > 0.5 else pool[rows[codes] > 1]
        if len(pool) < _ENOUGH_ROWS or not pool.any():
            return rng.standard_normal(len(codes))
        picks = np.argsort(codes, kind="stable")[(np.cumsum(rows) - rows)[codes] + rng.integers(rows[codes])]
        return np.where(own[codes], shaped[picks], rng.choice(pool / pool.std(), len(codes)))

    def noise(self) -> tuple[Noise, Array]:
        """The adjusted means' errors, with the adjustment's own by a sandwich estimate; and their df."""
        with np.errstate(divide="ignore"):
            if self.layout is None:
                return Noise.independent(self.variance / self.n), self.df
        layout, adjustment = self.layout, Adjustment(self.layout)
        adjustment.require_connected()
        share_left = max(1 - adjustment.rank / max(1, self.df.sum() + len(layout.tied)), 1e-9)
        variance, df = self.variance / share_left, np.minimum(self.df, share_left * self.df.sum())
        own = variance / self.n
        for cluster in layout.clusters:  # the variance of a mean of clusters, if that is larger
            owner, weight = layout.candidate.codes[cluster.sample], layout.root_weight**2
            sums, share = np.bincount(cluster.codes, weight * self.residuals), np.bincount(cluster.codes, weight)
            clustered = np.bincount(owner, sums**2 / np.maximum(1 - share / self.n[owner], 1e-9)) / self.n**2
            own = own + np.maximum(clustered / share_left - variance / self.n, 0)
            df = np.minimum(df, np.round(self.n**2 / np.bincount(owner, share**2) - 1, 6))
        return Noise(own, adjustment.factor(variance, self.pooled_variance)), df


def _padded(summary: Summary, rows: RowNames | None) -> Summary:
    """A scatter of zero would claim a perfect measurement: give it one typical observation's worth."""
    if summary.df.sum() == 0 or summary.pooled_variance <= 1e-28 * np.mean(summary.mean**2):
        if summary.least_variance:
            return summary
        raise InputError(
            "No candidate has two observations that differ, so the noise cannot be estimated. Give the "
            "uncertainty in the formula, as in 'y | se(s)' or 'k | trials(n)', or pass cov=."
        )
    constant = (summary.df > 0) & (summary.scatter <= 1e-20 * summary.pooled_variance)
    if rows is not None and constant.any():
        warn(
            f"The observations do not vary for {rows(constant)}, so some noise is borrowed from the other "
            "candidates. For yes-or-no outcomes, 'successes | trials(n)' is exact."
        )
    return replace(summary, padding=constant * summary.pooled_variance)


def summarise_errors(estimate: Array, se: Array, df: Array, rows: RowNames | None = None) -> Summary:
    """Estimated standard errors, read as those of means of ``df + 1`` observations."""
    known = np.isfinite(se)
    n, df = (df + 1) * known, df * known
    return _padded(Summary(estimate, np.where(known, se, 0) ** 2 * n * df, n, df, np.zeros(len(n))), rows)


def _skewness(residuals: Array, scatter: Array, candidate: Array, n: Array) -> Array:
    """Each candidate's sample skewness, with the usual correction for its number of rows."""
    scaled = residuals / np.sqrt(np.where(scatter > 0, scatter, 1))[candidate]
    return np.bincount(candidate, scaled * scaled * scaled) * n * np.sqrt(n - 1) / np.maximum(n - 2, 1)


def summarise_rows(
    values: Array, layout: Layout, tied: Array, rows: RowNames | None = None, fallback: float = 0.0
) -> Summary:
    """Normal rows, adjusted to the average covariates and the average crossed level."""
    coefficients, candidate = (
        least_squares(values, layout, tied) if layout.adjusts else np.empty(0),
        layout.candidate.codes,
    )
    values = values - layout.matrix() @ coefficients if len(coefficients) else values
    mean, n = layout.sums(values) / layout.counts, layout.counts if layout.weight is None else np.bincount(candidate)
    residuals = values - mean[candidate]
    scatter, even = layout.sums(residuals**2), residuals if layout.weight is None else layout.root_weight * residuals
    summary = Summary(mean, scatter, layout.counts, n - 1.0, np.zeros(len(n)), _skewness(even, scatter, candidate, n))
    if layout.adjusts:
        tied = tied - layout.tied @ coefficients[: layout.tied.shape[1]]
        summary = replace(summary, layout=layout, coefficients=coefficients, tied_residuals=tied)
    return _padded(replace(summary, least_variance=fallback, residuals=residuals, candidate=layout.candidate), rows)
