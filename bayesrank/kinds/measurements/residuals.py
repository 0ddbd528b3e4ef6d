"""What the slopes and the other groupings leave of normal rows, on a tape, in units of a typical sd."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...design.layout import Layout
from ...inference.effects import item_effects, pooled_effects
from ...linear.on_tape import SlopeAxes
from ...runtime import Array
from ...tape.linear import Term, add_linear
from ...tape.tape import Tape
from .summaries import Summary

_WIDE = 100.0
_MOST_PRECISION = 4.0  # of a row, in a guess: a small variance from few rows is mostly luck


class Residuals(NamedTuple):
    """The fields of `NormalRows` that have an entry for each row."""

    candidate: Array
    loading: Array
    slot: slice


def typical_sd(summary: Summary) -> float:
    """That of one observation."""
    return float(np.sqrt(np.median(summary.variance)))


def slope_sd(summary: Summary, layout: Layout) -> float:
    """That of the coefficients' prior: so wide that the rows alone pin them down."""
    fitted = summary.coefficients[: len(layout.basis)]
    return _WIDE * float(np.hypot(typical_sd(summary), np.linalg.norm(fitted)))


def slope_axes(summary: Summary, layout: Layout) -> SlopeAxes:
    """For departures from least squares. The prior along these axes takes in the differences within merged rows."""
    terms = len(layout.basis)
    sd = typical_sd(summary)
    contrasts = layout.contrasts.reshape(-1, terms) if terms else np.empty((0, 0))
    contrast_precision = sd**2 / summary.pooled_variance
    prior_precision = (sd / slope_sd(summary, layout)) ** 2
    precision, axes = np.linalg.eigh(contrast_precision * contrasts.T @ contrasts + prior_precision * np.eye(terms))
    from_contrasts = contrast_precision * summary.contrast_residuals @ contrasts
    score = (from_contrasts - prior_precision * summary.coefficients[:terms]) / sd
    posterior_sd = (precision + layout.total_weight.sum()) ** -0.5
    return SlopeAxes(axes * posterior_sd, score @ axes / precision / posterior_sd, precision**-0.5 / posterior_sd)


def _compressed(candidate: Array, n: Array, columns: Array) -> tuple[Array, Array, Array]:
    """A few rows for each candidate with the sums and products of all its rows: (candidate, loading, columns).

    They are a square root of its products about its means, and then one row for the means.
    """
    means = np.array([np.bincount(candidate, column) / n for column in columns])
    within = columns - means[:, candidate]
    products = np.array([[np.bincount(candidate, one * other) for other in within] for one in within]).T
    eigenvalues, axes = np.linalg.eigh(products)
    roots = axes * np.sqrt(np.maximum(eigenvalues, 0))[:, None]
    rows = np.concatenate([roots, (means * np.sqrt(n)).T[:, :, None]], axis=2)
    each = len(columns) + 1
    loading = np.zeros((len(n), each))
    loading[:, -1] = np.sqrt(n)
    return np.repeat(np.arange(len(n)), each), loading.ravel(), rows.transpose(1, 0, 2).reshape(len(columns), -1)


def _add_effects(tape: Tape, summary: Summary, layout: Layout) -> tuple[Array, list[Term]]:
    """Add those of items and clusters. Return the rows without their fitted items, and the terms to take from them."""
    sd = typical_sd(summary)
    root = layout.root_weight
    precision = root**2 * np.minimum(sd**2 / summary.variance, _MOST_PRECISION)[layout.candidate.codes]
    rows = summary.residuals / sd
    terms: list[Term] = []
    for item, fitted in zip(layout.items, layout.item_effects(summary.coefficients / sd), strict=True):
        effects = item_effects(tape, item, fitted, np.bincount(item.codes, precision), 1.0)
        terms.append((effects.start + item.codes, -root))
        rows = rows + fitted[item.codes]
    for cluster in layout.shared_clusters:
        information = np.bincount(cluster.codes, precision)
        guess = np.bincount(cluster.codes, precision * summary.residuals / sd) / information
        effects = pooled_effects(tape, cluster, guess, information / 2, 1.0, zero_sum=False)
        terms.append((effects.start + cluster.codes, -root))
    return rows, terms


def add_residuals(tape: Tape, summary: Summary, of_each_row: bool = False) -> Residuals:
    """Normal rows need only their sums and products; and none, if they differ only in their candidate."""
    layout = summary.layout
    if layout is None and of_each_row and summary.candidate:
        slot = tape.constant(summary.residuals / typical_sd(summary))
        return Residuals(summary.candidate.codes, np.ones(len(summary.residuals)), slot)
    if layout is None:
        return Residuals(np.empty(0, np.int64), np.empty(0), tape.output(0))
    slopes = slope_axes(summary, layout)
    coefficients = tape.keep("slope", tape.normal(slopes.mean, slopes.sd))
    rows, terms = _add_effects(tape, summary, layout)
    candidate = layout.candidate.codes
    loading = layout.root_weight
    columns = loading * np.vstack([rows, -slopes.axes.T @ layout.basis])
    if not terms and not of_each_row and len(rows) > (len(columns) + 1) * len(summary.n):
        candidate, loading, columns = _compressed(candidate, summary.n, columns)
    return Residuals(candidate, loading, add_linear(tape, columns[0], columns[1:], coefficients, terms))
