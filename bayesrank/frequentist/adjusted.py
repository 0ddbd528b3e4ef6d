"""Tests of adjusted counts: each candidate's rows become plain counts with the same estimate and information."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, ndtri, stdtrit

from ..observations.least_squares import Adjustment
from ..observations.outcomes import Outcomes
from ..observations.predictor import Block, PenalisedFit, penalised_fit
from ..runtime import Array
from .exact import BinomialComparisons, CountComparisons, PoissonComparisons

_FAR_TAIL = 0.999  # where a t statistic is matched with a normal one


def _design_effects(data: Outcomes, fit: PenalisedFit, information: Array) -> Array:
    """How many times its variance each value has, for the clusters among its rows; allowing for their being few."""
    pieces, found = data.pieces, np.ones(data.size)
    for block in pieces.blocks[1 + data.items :]:
        owner = np.zeros(block.size, np.int64)
        owner[block.codes[0]] = pieces.blocks[0].codes[0]
        share = block.sums(fit.information) / np.maximum(information, 1e-300)[owner]
        scatter = np.bincount(owner, block.sums(fit.score) ** 2 / np.maximum(1 - share, 0.01), data.size)
        df = np.maximum(1 / np.maximum(np.bincount(owner, share**2, data.size), 1e-9) - 1, 0)
        ratio = np.maximum(
            scatter / (information + 1), scatter[df > 0.5].sum() / max(information[df > 0.5].sum(), 1e-300)
        )
        found += np.maximum(ratio * (stdtrit(df + 2, _FAR_TAIL) / ndtri(_FAR_TAIL)) ** 2 - 1, 0)
    return found


def adjusted_comparisons(data: Outcomes) -> CountComparisons:
    """The slopes come from a fit with a free value for each candidate, so case mix may go with quality."""
    pieces, layout = data.pieces, data.layout
    fit = penalised_fit(replace(pieces, blocks=pieces.blocks[: 1 + data.items]), data.start, shrink=False)
    (latent, information), setting = data.unshrunk(fit), data.setting_of(fit)[1]
    trust = np.ones(data.size)
    if len(layout.slopes) or layout.items:
        candidate, *items = (block.grouping._replace(codes=block.codes[0]) for block in pieces.blocks[: 1 + data.items])
        weighted = replace(
            layout, candidate=candidate, slopes=pieces.slopes, items=tuple(items), weight=fit.information + 1e-6
        )
        adjustment = Adjustment(weighted)
        adjustment.require_connected(1e-3)
        # A difference has at most twice the sum of what the adjustment adds to its two values.
        added = 2 * np.sum(adjustment.factor(np.ones(data.size), 1.0) ** 2, axis=1)
        trust = max(1 - _spent(pieces.blocks[1 : 1 + data.items], fit), 0.05) / (1 + information * added)
    kept = information * trust / _design_effects(data, fit, information)
    setting = setting._replace(
        effects=setting.effects + [np.empty(0)] * len(layout.clusters), sds=setting.sds + [0.0] * len(layout.clusters)
    )
    estimate, typical = data.standardised(latent, setting), np.array([fit.level + fit.slopes @ data.slope_centre])
    if not pieces.binomial:
        kept_share = kept / np.maximum(information, 1e-300)
        count = pieces.blocks[0].sums(pieces.count) * kept_share
        return PoissonComparisons(np.where(count > 0, estimate, 0.0), count, kept / estimate)
    # On the scale of the pooled rate, rare events stay rare, and zero counts keep their meaning.
    shift = logit(np.clip(data.standardised(typical, setting), 1e-9, 1 - 1e-9)) - typical
    wins, losses = kept * (1 + np.exp(latent + shift)), kept * (1 + np.exp(-latent - shift))

    def reported(p: Array) -> Array:
        return data.standardised(logit(np.clip(p, 1e-100, 1 - 1e-16)) - shift, setting)

    return BinomialComparisons(
        estimate, wins, wins + losses, reported, lambda value: expit(data.on_link(value, setting) + shift)
    )


def _spent(items: tuple[Block, ...], fit: PenalisedFit) -> float:
    """The share of the information that goes into the items' effects, which stretches the values by as much."""
    spent = 0.0
    for block, sd in zip(items, fit.sds[1:], strict=True):
        spent += np.sum(
            fit.information**2
            / (block.sums(fit.information) + sd**-2)[block.codes[0]]
            / np.maximum(fit.information.sum(), 1e-300)
        )
    return float(spent)
