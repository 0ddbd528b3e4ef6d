"""Reduce raw observations to the statistics that their likelihood needs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from ..errors import InputError, warn
from ..formula import Design
from ..frequentist.comparisons import Noise
from ..labels import RowNames
from ..runtime import Array, require_memory


@dataclass(frozen=True)
class Layout:
    """Whose each row is, and what it is adjusted for: covariates, and the levels of crossed groupings."""

    candidate: Array
    counts: Array
    covariates: Design
    crossed: dict[str, tuple[Array, pd.Index]]

    @property
    def slopes(self) -> Array:
        """The centred covariates, as (term, row)."""
        return self.covariates.basis[1:]

    @property
    def levels(self) -> list[int]:
        """The number of levels of each crossed grouping."""
        return [len(labels) for _, labels in self.crossed.values()]

    def means(self, values: Array) -> Array:
        """Each candidate's mean."""
        return np.bincount(self.candidate, values) / self.counts

    def within(self, values: Array) -> Array:
        """Each row less its candidate's mean."""
        return values - self.means(values)[self.candidate]

    def matrix(self) -> sparse.csr_array:
        """The covariates, then a dummy for each crossed level, as (row, column)."""
        rows = np.arange(len(self.candidate))
        dummies = [sparse.csr_array((np.ones(len(rows)), (rows, codes))) for codes, _ in self.crossed.values()]
        return sparse.hstack([sparse.csr_array(self.slopes.T), *dummies], format="csr")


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

    @property
    def pooled_variance(self) -> float:
        """One observation's variance, over all candidates."""
        return float(self.scatter.sum() / self.df.sum())

    @property
    def variance(self) -> Array:
        """One observation's variance for each candidate; the pooled one where there is a single row."""
        own = (self.scatter + self.padding) / np.maximum(self.df, 1e-9)
        return np.where(self.df > 0, own, self.pooled_variance)

    def noise(self) -> tuple[Noise, Array]:
        """The adjusted means' errors, with the adjustment's own by a sandwich estimate; and their df."""
        with np.errstate(divide="ignore"):
            if self.layout is None:
                return Noise.independent(self.variance / self.n), self.df
        layout, matrix = self.layout, self.layout.matrix()
        columns, rows = matrix.shape[1], len(layout.candidate)
        require_memory(64 * columns * (columns + len(self.n)), "The adjustment", "Use the Bayesian backend.")
        means = (
            sparse.csr_array((1 / self.n[layout.candidate], (layout.candidate, np.arange(rows)))) @ matrix
        ).toarray()

        def products(weight: Array) -> Array:
            weighted = matrix.T @ sparse.diags_array(weight[layout.candidate]) @ matrix
            return weighted.toarray() - means.T * (weight * self.n) @ means

        sizes, directions = np.linalg.eigh(products(np.ones(len(self.n))))
        known = sizes > 1e-9 * rows
        loadings = (means - means.mean(axis=0)) @ directions
        if np.abs(loadings[:, ~known]).max(initial=0) > 1e-6:
            raise InputError(
                "Some candidates share no level of the crossed grouping with the rest, so only a prior can "
                "compare them. Use the Bayesian backend, or rank each connected set apart."
            )
        share_left = 1 - known.sum() / self.df.sum()
        variance, bread = self.variance / max(share_left, 1e-9), directions[:, known] / sizes[known]
        spreads, axes = np.linalg.eigh(bread.T @ products(variance) @ bread)
        factor = loadings[:, known] @ (axes * np.sqrt(np.maximum(spreads, 0)))
        return Noise(variance / self.n, factor), np.minimum(self.df, share_left * self.df.sum())


def _padded(summary: Summary, rows: RowNames | None) -> Summary:
    """A scatter of zero would claim a perfect measurement: give it one typical observation's worth."""
    if summary.df.sum() == 0 or summary.pooled_variance <= 1e-28 * np.mean(summary.mean**2):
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


def _skewness(residuals: Array, scatter: Array, layout: Layout) -> Array:
    """Each candidate's sample skewness, with the usual correction for its number of rows."""
    n, scaled = layout.counts, residuals / np.sqrt(np.where(scatter > 0, scatter, 1))[layout.candidate]
    return np.bincount(layout.candidate, scaled * scaled * scaled) * n * np.sqrt(n - 1) / np.maximum(n - 2, 1)


def summarise_rows(values: Array, layout: Layout, rows: RowNames | None = None) -> Summary:
    """Raw observations, adjusted to the average covariates and the average crossed level."""
    coefficients, adjusted = np.empty(0), bool(len(layout.slopes) or layout.crossed)
    if adjusted:
        matrix, target = layout.matrix(), layout.within(values)
        stretch, size = 1 / np.sqrt(matrix.power(2).sum(axis=0)), target.std() or 1.0
        operator = LinearOperator(
            matrix.shape,
            matvec=lambda c: layout.within(matrix @ (c * stretch)),
            rmatvec=lambda r: stretch * (matrix.T @ layout.within(r)),
            dtype=float,
        )
        coefficients = size * stretch * lsqr(operator, target / size, atol=1e-12, btol=1e-12, iter_lim=5000)[0]
        for effects in np.split(coefficients, np.cumsum([len(layout.slopes), *layout.levels]))[1:-1]:
            effects -= effects.mean()
        values = values - matrix @ coefficients
    mean = layout.means(values)
    residuals, n = values - mean[layout.candidate], layout.counts
    scatter = np.bincount(layout.candidate, residuals**2)
    summary = Summary(mean, scatter, n, n - 1, np.zeros(len(n)), _skewness(residuals, scatter, layout))
    if adjusted:
        summary = replace(summary, layout=layout, coefficients=coefficients, residuals=residuals)
    return _padded(summary, rows)
