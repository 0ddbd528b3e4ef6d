"""Rows that repeat a candidate with an item share an effect, so they count as one row, of greater weight."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from ..runtime import Array
from .groupings import Grouping
from .layout import Layout
from .least_squares import least_squares


def _shared_share(values: Array, layout: Layout, cell: Grouping, runs: Array) -> float:
    """The share of a row's variance that its cell explains, by analysis of variance; zero unless it is clear.

    It sets only the weights. Each candidate's variance is learnt from the scatter of its cells in any case.
    """
    residuals = layout.within(values - layout.matrix() @ least_squares(values, layout, np.empty(0)))
    means = np.bincount(cell.codes, residuals) / runs
    between_df = max(1, len(runs) - len(layout.counts) - sum(layout.levels) + len(layout.levels))
    within_df = len(values) - len(runs)
    between, within = runs @ means**2 / between_df, np.sum((residuals - means[cell.codes]) ** 2) / within_df
    if between <= within or (within > 0 and fdtrc(between_df, within_df, between / within) > 0.01):
        return 0.0
    shared = (between - within) / runs.mean()
    return min(float(shared / (shared + within)), 1 - 1e-4)


def merge_repeats(values: Array, layout: Layout) -> tuple[Array, Layout, Array]:
    """One row for each cell: its mean, their layout, and what `Layout.tied` is observed to be."""
    cell = layout.candidate.crossed_with([*layout.items, *layout.clusters]) if layout.crossed_items else None
    if cell is None or len(cell.labels) == len(values):
        return values, layout.sharing_pairs(), np.empty(0)
    runs = np.bincount(cell.codes).astype(float)
    share, columns = _shared_share(values, layout, cell, runs), np.vstack([layout.slopes, values])
    means = np.array([np.bincount(cell.codes, column) / runs for column in columns])
    tied = np.linalg.qr((columns - means[:, cell.codes]).T, mode="r")[: len(layout.slopes)] / np.sqrt(1 - share)
    weight = 1 / (share + (1 - share) / runs)
    merged = replace(layout.at(cell.sample), slopes=means[:-1], weight=weight, tied=tied[:, :-1])
    return means[-1], merged.sharing_pairs(), tied[:, -1]
