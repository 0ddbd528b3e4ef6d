"""Rows that repeat a candidate with an item share an effect, so they count as one row, of greater weight."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from ...design.groupings import Grouping
from ...design.layout import Layout
from ...design.least_squares import least_squares
from ...runtime import Array

_TEST_LEVEL = 0.01


def _intraclass_correlation(values: Array, layout: Layout, cell: Grouping, runs: Array) -> float:
    """The share of a row's variance that its cell explains, by analysis of variance; zero unless it is clear.

    It sets only the weights. Each candidate's variance is learnt from the scatter of its cells in any case.
    """
    residuals = layout.within(values - layout.matrix() @ least_squares(values, layout, np.empty(0)))
    means = np.bincount(cell.codes, residuals) / runs
    fitted = len(layout.candidate.labels) + sum(levels - 1 for levels in layout.levels)
    between_df = max(1, len(runs) - fitted)
    within_df = len(values) - len(runs)
    between = runs @ means**2 / between_df
    within = np.sum((residuals - means[cell.codes]) ** 2) / within_df
    if between <= within or (within > 0 and fdtrc(between_df, within_df, between / within) > _TEST_LEVEL):
        return 0.0
    shared = (between - within) / runs.mean()
    return min(float(shared / (shared + within)), 1 - 1e-4)


def merge_repeats(values: Array, layout: Layout) -> tuple[Array, Layout, Array]:
    """One row for each cell: its mean, their layout, and the values of `Layout.contrasts`."""
    cell = layout.candidate.crossed_with([*layout.items, *layout.clusters]) if layout.crossed_items else None
    if cell is None or len(cell.labels) == len(values):
        return values, layout.sharing_pairs(), np.empty(0)
    runs = np.bincount(cell.codes).astype(float)
    share = _intraclass_correlation(values, layout, cell, runs)
    columns = np.vstack([layout.basis, values])
    means = np.array([np.bincount(cell.codes, column) / runs for column in columns])
    # The triangle of a QR decomposition has the same sums of products as all the differences within cells.
    triangle = np.linalg.qr((columns - means[:, cell.codes]).T, mode="r")
    contrasts = triangle[: len(layout.basis)] / np.sqrt(1 - share)
    weight = 1 / (share + (1 - share) / runs)
    merged = replace(layout.at(cell.sample), basis=means[:-1], weight=weight, contrasts=contrasts[:, :-1])
    return means[-1], merged.sharing_pairs(), contrasts[:, -1]
