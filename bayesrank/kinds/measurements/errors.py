"""The frequentist errors of adjusted means."""

from __future__ import annotations

import numpy as np

from ...design.groupings import Grouping
from ...design.layout import Layout
from ...design.least_squares import Adjustment
from ...design.noise import Noise
from ...runtime import Array
from .summaries import Summary


def _by_clusters(summary: Summary, layout: Layout, cluster: Grouping) -> tuple[Array, Array]:
    """The variance of each mean as one of clusters, and its degrees of freedom.

    It is Bell and McCaffrey's (2002) ``sum(total**2 / (1 - share)) / n**2``, over the totals of each cluster's
    residuals. The df are the effective number of clusters, less one.
    """
    owner = layout.candidate.codes[cluster.sample]
    row_weight = layout.root_weight**2
    totals = np.bincount(cluster.codes, row_weight * summary.residuals)
    weight = np.bincount(cluster.codes, row_weight)
    variance = np.bincount(owner, totals**2 / np.maximum(1 - weight / summary.n[owner], 1e-9)) / summary.n**2
    return variance, np.round(summary.n**2 / np.bincount(owner, weight**2) - 1, 6)


def errors_of_means(summary: Summary) -> tuple[Noise, Array]:
    """The errors, with the adjustment's own by a sandwich estimate; and their degrees of freedom."""
    layout = summary.layout
    if layout is None:
        with np.errstate(divide="ignore"):
            return Noise.independent(summary.variance / summary.n), summary.df
    adjustment = Adjustment(layout)
    adjustment.require_connected()
    share_of_df_left = max(1 - adjustment.rank / max(1, summary.df.sum() + len(layout.contrasts)), 1e-9)
    variance = summary.variance / share_of_df_left
    df = np.minimum(summary.df, share_of_df_left * summary.df.sum())
    independent = variance / summary.n
    own = independent
    for cluster in layout.clusters:
        clustered, cluster_df = _by_clusters(summary, layout, cluster)
        own = own + np.maximum(clustered / share_of_df_left - independent, 0)
        df = np.minimum(df, cluster_df)
    return Noise(own, adjustment.factor(variance, summary.pooled_variance)), df
