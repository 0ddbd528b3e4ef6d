"""For the exact tests, each candidate's adjusted rows become plain counts with the same estimate and information.

The estimates come from a fit with a free value for each candidate, so case mix may go with quality. The information of
a candidate's own rows overstates what is known of it, in three ways. Each has a factor below:

    information kept = information * (1 - spent on items) / (1 + information * variance added) / design effect

Under a wider family, the information is already that of rows which vary so much. The tests are then exact
where nothing is adjusted, and approximate otherwise. docs/study.md has their error rates.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri, stdtrit

from ...design.blocks import Block
from ...design.least_squares import Adjustment
from ...errors import InputError
from ...families.base import AdjustedRows
from ...linear.observations import Setting
from ...linear.quick_fit import QuickFit, quick_fit
from ...runtime import Array
from .uneven import is_uneven

if TYPE_CHECKING:
    from .adjusted import AdjustedCounts

_FAR_TAIL = 0.999  # where a t statistic is matched with a normal one
_LEAST_LEFT = 0.05
# What the scatter of all the rows counts for beside a candidate's own, where it is even and where it is not.
_POOLED_DF_IF_EVEN = 40.0
_POOLED_DF_IF_UNEVEN = 12.0


def _spent_on_items(items: tuple[Block, ...], fit: QuickFit) -> float:
    """The share of the information that goes into the items' effects.

    An effect fitted to m rows stretches the other coefficients by about m / (m - 1): the incidental parameters problem
    of Neyman and Scott (1948). With unequal rows, 1 / m becomes the mean leverage, weighted by information w. Under a
    normal prior, a row's leverage is ``w / (the sum of its item's w + 1 / sd**2)``.
    """
    total = np.maximum(fit.information.sum(), 1e-300)
    spent = 0.0
    for item, sd in zip(items, fit.sds[1:], strict=True):
        precision = item.sums(fit.information) + sd**-2
        spent += np.sum(fit.information**2 / precision[item.codes[0]] / total)
    return float(spent)


def _variance_added(data: AdjustedCounts, fit: QuickFit) -> Array:
    """What the error in the slopes and the items adds to each value, as in the last step of reweighted least squares.

    Those errors are shared, and the tests take values as independent. So each is doubled, since whatever their
    correlation, ``var(a - b) <= 2 var(a) + 2 var(b)``.
    """
    cells = data.cells
    candidate, *items = (block.as_grouping() for block in cells.blocks[: 1 + data.items])
    weight = fit.information + 1e-6
    adjustment = Adjustment(
        replace(data.layout, candidate=candidate, basis=cells.basis, items=tuple(items), weight=weight)
    )
    adjustment.require_connected(1e-3)
    return np.asarray(2 * np.sum(adjustment.factor(np.ones(data.size), 1.0) ** 2, axis=1))


def _as_if_normal(df: Array) -> Array:
    """What to multiply a variance by, for a normal statistic to have the far tail of a t."""
    return np.asarray((stdtrit(df, _FAR_TAIL) / ndtri(_FAR_TAIL)) ** 2)


def _design_effect(data: AdjustedCounts, cluster: Block, fit: QuickFit, information: Array) -> Array:
    """How many times its variance each value has, for the clusters among its rows (Rao and Scott 1992).

    It is the variance of the score by clusters, ``sum(cluster's score**2 / (1 - its share))`` (Bell and McCaffrey
    2002), over the information; or the pooled ratio, if that is larger. A ratio from few clusters makes a t statistic,
    so it is raised until a normal one has the same far tail. The pooling counts as two more degrees of freedom.
    """
    owner = np.zeros(cluster.levels, np.int64)
    owner[cluster.codes[0]] = data.cells.candidates.codes[0]
    share = cluster.sums(fit.information) / np.maximum(information, 1e-300)[owner]
    variance = np.bincount(owner, cluster.sums(fit.score) ** 2 / np.maximum(1 - share, 0.01), data.size)
    effective_clusters = 1 / np.maximum(np.bincount(owner, share**2, data.size), 1e-9)
    df = np.maximum(effective_clusters - 1, 0)
    has_several = df > 0.5
    pooled = variance[has_several].sum() / max(information[has_several].sum(), 1e-300)
    ratio = np.maximum(variance / (information + 1), pooled)
    return np.asarray(ratio * _as_if_normal(df + 2))


def _doubt_of_scatter(data: AdjustedCounts) -> Array:
    """How many times its variance each value has, since the scatter of rows is estimated, and its own may be more."""
    scatter = data.scatter
    if scatter is None or not scatter.df.any():
        raise InputError(
            f"The frequentist tests of {data.description} need rows to spare, to learn how much they vary. Give "
            "several rows for each candidate, or leave family out."
        )
    candidates = data.rows.candidates
    pooled_df = _POOLED_DF_IF_UNEVEN if is_uneven(scatter, candidates) else _POOLED_DF_IF_EVEN
    df = candidates.sums(scatter.df) + pooled_df
    ratio = (candidates.sums(scatter.squares / scatter.inflation) + pooled_df) / df
    return np.asarray(np.maximum(ratio, 1) * _as_if_normal(np.minimum(df, scatter.df.sum())))


def _information_kept(data: AdjustedCounts, fit: QuickFit, information: Array) -> Array:
    blocks = data.cells.blocks
    share = np.ones(data.size)
    if len(data.layout.basis) or data.items:
        left = max(1 - _spent_on_items(blocks[1 : 1 + data.items], fit), _LEAST_LEFT)
        share = left / (1 + information * _variance_added(data, fit))
    design_effect = np.ones(data.size)
    for cluster in blocks[1 + data.items :]:
        design_effect += np.maximum(_design_effect(data, cluster, fit, information) - 1, 0)
    if not data.family.adds_up:
        design_effect *= _doubt_of_scatter(data)
    return information * share / design_effect


def _grain(data: AdjustedCounts, fit: QuickFit, kept: Array) -> Array | None:
    cells = data.cells
    if cells.inflation is None:
        return None
    if_plain = cells.candidates.sums(fit.information * cells.inflation)
    return np.minimum(kept / np.maximum(if_plain, 1e-300), 1)


def _with_idle_clusters(setting: Setting, clusters: int) -> Setting:
    """The fit has no effects for clusters, so there are none to average over."""
    return setting._replace(effects=setting.effects + [np.empty(0)] * clusters, sds=setting.sds + [0.0] * clusters)


def as_plain_counts(data: AdjustedCounts) -> AdjustedRows:
    """All that a family needs to make them."""
    cells = data.cells
    fit = quick_fit(replace(cells, blocks=cells.blocks[: 1 + data.items]), data.start, shrink=False)
    latent, information = data.unshrunk(fit)
    kept = _information_kept(data, fit, information)
    setting = _with_idle_clusters(data.setting_of(fit), len(data.layout.clusters))
    return AdjustedRows(
        estimate=data.standardised(latent, setting),
        latent=latent,
        information=kept,
        counts=cells.candidates.sums(cells.weight * cells.counts),
        share_kept=kept / np.maximum(information, 1e-300),
        typical=np.array([fit.level + fit.coefficients @ data.basis_centre]),
        reported=lambda values: data.standardised(values, setting),
        on_link=lambda values: data.on_link(values, setting),
        grain=_grain(data, fit, kept),
    )
