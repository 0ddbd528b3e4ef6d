"""Reduce normal rows to the statistics that their likelihood needs."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...design.groupings import Grouping
from ...design.layout import Layout
from ...design.least_squares import least_squares, weighted_residuals
from ...design.timeline import Timeline
from ...errors import InputError, warn
from ...inputs.labels import RowNames
from ...runtime import Array

_NO_NOISE = (
    "No candidate has two observations that differ, so the noise cannot be estimated. Give the uncertainty in the "
    "formula, as in 'y | se(s)' or 'k | trials(n)', or pass cov=."
)


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class Summary:
    """Each candidate's mean and sum of squares, after a least-squares adjustment for the layout, if there is one."""

    mean: Array
    scatter: Array
    n: Array  # one observation's variance over the mean's
    df: Array
    padding: Array  # added to the scatter of a candidate whose observations are all equal
    # These are known only from raw rows.
    skewness: Array | None = None
    candidate: Grouping | None = None
    residuals: Array = field(default_factory=_nothing)
    # These, only if the rows are adjusted.
    layout: Layout | None = None
    coefficients: Array = field(default_factory=_nothing)
    contrast_residuals: Array = field(default_factory=_nothing)
    # For ratings: no variance is taken as below the pooled one, which counts one more row with this variance.
    prior_variance: float = 0.0

    @property
    def pooled_variance(self) -> float:
        """One observation's variance, over all candidates."""
        prior_df = 1 if self.prior_variance else 0
        return float((self.scatter.sum() + self.prior_variance) / (self.df.sum() + prior_df))

    @property
    def variance(self) -> Array:
        """One observation's variance for each candidate; the pooled one where there is a single row."""
        own = (self.scatter + self.padding) / np.maximum(self.df, 1e-9)
        if self.prior_variance:
            own = np.maximum(own, self.pooled_variance)
        return np.where(self.df > 0, own, self.pooled_variance)

    def outcomes(self, layout: Layout) -> Array:
        """The rows that were summarised, given their layout."""
        return np.asarray(self.mean[layout.candidate.codes] + layout.matrix() @ self.coefficients + self.residuals)


def _padded(summary: Summary, rows: RowNames | None) -> Summary:
    """A scatter of zero would claim a perfect measurement: give it one typical observation's worth."""
    if summary.df.sum() == 0 or summary.pooled_variance <= 1e-28 * np.mean(summary.mean**2):
        if summary.prior_variance:
            return summary
        raise InputError(_NO_NOISE)
    constant = (summary.df > 0) & (summary.scatter <= 1e-20 * summary.pooled_variance)
    if rows is not None and constant.any():
        warn(
            f"The observations do not vary for {rows(constant)}, so some noise is borrowed from the other "
            "candidates. For yes-or-no outcomes, 'successes | trials(n)' is exact."
        )
    return replace(summary, padding=np.where(constant, summary.pooled_variance, 0.0))


def summarise_errors(estimate: Array, se: Array, df: Array, rows: RowNames | None = None) -> Summary:
    """Estimated standard errors, read as those of means of ``df + 1`` observations."""
    known = np.isfinite(se)
    n = np.where(known, df + 1, 0.0)
    df = np.where(known, df, 0.0)
    scatter = np.where(known, se, 0) ** 2 * n * df
    return _padded(Summary(estimate, scatter, n, df, padding=np.zeros(len(n))), rows)


def _skewness(residuals: Array, scatter: Array, candidate: Array, rows: Array) -> Array:
    """Each candidate's sample skewness, with the usual correction for its number of rows."""
    scaled = residuals / np.sqrt(np.where(scatter > 0, scatter, 1))[candidate]
    return np.bincount(candidate, scaled * scaled * scaled) * rows * np.sqrt(rows - 1) / np.maximum(rows - 2, 1)


def summarise_rows(
    values: Array, layout: Layout, contrast_values: Array, rows: RowNames | None = None, prior_variance: float = 0.0
) -> Summary:
    """Normal rows, adjusted to the average covariates and the average crossed level."""
    coefficients = least_squares(values, layout, contrast_values) if layout.adjusts else np.empty(0)
    if len(coefficients):
        values = values - layout.matrix() @ coefficients
    candidate = layout.candidate.codes
    mean = layout.sums(values) / layout.total_weight
    residuals = values - mean[candidate]
    scatter = layout.sums(residuals**2)
    if layout.weight is None:
        counts = layout.total_weight
        equalised = residuals
    else:
        counts = np.bincount(candidate)
        equalised = layout.root_weight * residuals
    summary = Summary(
        mean=mean,
        scatter=scatter,
        n=layout.total_weight,
        df=counts - 1.0,
        padding=np.zeros(len(mean)),
        skewness=_skewness(equalised, scatter, candidate, counts),
        candidate=layout.candidate,
        residuals=residuals,
        prior_variance=prior_variance,
    )
    if layout.adjusts:
        contrast_residuals = contrast_values - layout.fitted_contrasts(coefficients)
        summary = replace(summary, layout=layout, coefficients=coefficients, contrast_residuals=contrast_residuals)
    return _padded(summary, rows)


def _variance_of_steps(summary: Summary, layout: Layout, timeline: Timeline) -> float:
    """Half that of the steps between cells, which holds both noise and movement.

    What a period's steps share is taken out, and so is what the covariates explain, if there are steps to spare.
    """
    steps = timeline.steps_of(summary.mean)
    if not steps.any():
        return float(summary.mean.var())

    covariates = [timeline.steps_of(layout.sums(values) / layout.total_weight) for values in layout.basis]
    columns = pd.DataFrame(np.column_stack([steps, *covariates]))
    by_period = columns.groupby(timeline.period[timeline.followers])
    own, *own_covariates = (columns - by_period.transform("mean")).to_numpy().T
    residuals = weighted_residuals(own, np.ones(len(own)), np.reshape(own_covariates, (-1, len(own))))
    df = len(steps) - by_period.ngroups - len(covariates)
    is_usable = df >= len(steps) / 4 and residuals @ residuals > 1e-12 * steps @ steps
    return float(residuals @ residuals / df if is_usable else np.mean(steps**2)) / 2


def summarise_cells(values: Array, layout: Layout, contrast_values: Array, timeline: Timeline) -> Summary:
    """Rows over time. A cell may have a lone row, or a few equal ones, since its candidate's others share its noise."""
    owner = timeline.candidate[layout.candidate.codes]
    if len(timeline.followers) and Grouping("", owner, timeline.labels).fixes(values):
        raise InputError(_NO_NOISE)
    summary = summarise_rows(values, layout, contrast_values, prior_variance=float(values.var()))
    shows_noise = summary.df.sum() >= timeline.size and summary.scatter.sum() > 1e-20 * values.var()
    summary = replace(summary, prior_variance=0.0 if shows_noise else _variance_of_steps(summary, layout, timeline))

    has_no_scatter = timeline.sums(summary.scatter) <= 1e-20 * summary.pooled_variance
    df = timeline.sums(summary.df)
    share_of_a_row = (has_no_scatter / np.maximum(df, 1))[timeline.candidate] * summary.df
    return replace(summary, padding=summary.pooled_variance * share_of_a_row)
