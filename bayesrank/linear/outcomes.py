"""Rows of counts or ratings, which differ in more than their candidate, and whose values are directly standardised."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from typing_extensions import override

from ..design.blocks import Block, distinct
from ..design.layout import Layout
from ..families import CountFamily
from ..families.links import CaseMix
from ..runtime import Array
from .observations import Predicted, Setting
from .predictor import Predictor, slope_precision
from .quick_fit import UNSHRUNK_SD, QuickFit

_MOST_NEWTON_STEPS = 30


def predictor_of(family: CountFamily, counts: Array, exposure: Array, offset: Array, layout: Layout) -> Predictor:
    """Rows with a block for their candidate, then for each item and each cluster."""
    blocks = tuple(map(Block.of, (layout.candidate, *layout.items, *layout.clusters)))
    precision = slope_precision(layout.covariates.to_slopes, layout.basis)
    return Predictor(family, counts, exposure, offset, layout.basis, precision, blocks)


class Outcomes(Predicted):
    """A value is reported as the mean outcome that the candidate would have had on all the rows."""

    # The least outcome, and the rise at each cut.
    least = 0.0
    rises: Array = np.ones(1)

    def __init__(self, rows: Predictor, layout: Layout, start: float) -> None:
        self._rows = rows
        self.layout = layout
        self.design = layout.covariates
        self.items = len(layout.items)
        self.start = start

    @property
    @override
    def rows(self) -> Predictor:
        return self._rows

    @property
    @override
    def is_adjusted(self) -> bool:
        return self.layout.adjusts

    @cached_property
    def distinct_rows(self) -> tuple[Predictor, Array]:
        """The rows that differ in covariates, offset or items, and each one's share of the exposure."""
        rows = self.rows
        sample, alike = distinct([rows.offset, *rows.basis.round(10), *(item.codes for item in self.layout.items)])
        return rows.at(sample), np.bincount(alike, rows.exposure) / rows.exposure.sum()

    def case_mix(self, eta: Array, setting: Setting) -> CaseMix:
        """The `distinct_rows`, given what they add to the predictor."""
        _, share = self.distinct_rows
        return CaseMix(eta, share, setting.sds[self.items :], setting.cuts, self.least, self.rises)

    def standardised(self, latent: Array, setting: Setting) -> Array:
        """Values on the link's scale as they are reported. Clusters' effects are averaged out."""
        rows, _ = self.distinct_rows
        eta = rows.offset + np.einsum("t,tr->r", setting.coefficients, rows.basis)
        eta -= setting.coefficients @ self.basis_centre
        for block, effects in zip(rows.blocks[1 : 1 + self.items], setting.effects, strict=False):
            eta += effects[block.codes[0]]
        return self.link.standardised(latent, self.case_mix(eta, setting))

    def on_link(self, values: Array, setting: Setting) -> Array:
        """Undo `standardised`, by interpolation."""
        grid = self.origin + np.sinh(np.linspace(-4, 4, 4001))
        return np.interp(values, self.standardised(grid, setting), grid)

    def unshrunk(self, fit: QuickFit) -> tuple[Array, Array]:
        """Each value by its own rows alone, given the rest of a fit; and its information. By Newton's method."""
        candidates = self.cells.candidates
        own = fit.effects[0].copy()
        rest = fit.eta - candidates.on_rows(own)
        for _ in range(_MOST_NEWTON_STEPS):
            _, score, information = self.cells.score(rest + candidates.on_rows(own))
            prior_pull = (own - fit.level) / UNSHRUNK_SD**2
            step = (candidates.sums(score) - prior_pull) / (candidates.sums(information) + UNSHRUNK_SD**-2)
            own += np.clip(step, -1.5, 1.5)
            if np.abs(step).max() < 1e-6:
                break
        return own + fit.coefficients @ self.basis_centre, candidates.sums(information)

    @override
    def unshrunk_latent(self) -> Array:
        latent, _ = self.unshrunk(self.quick)
        return latent

    @override
    def on_planning_scale(self, ranked: Array) -> Array:
        """One increasing map for all the draws keeps their ranks."""
        return self.on_link(ranked, self.setting_of(self.quick))

    def new_rows(self, truth: Array, rng: np.random.Generator) -> tuple[Array, Setting]:
        """The predictor and the setting of new rows like these, given the true values as they are reported."""
        latent = self.on_link(truth, self.setting_of(self.quick))
        setting = self.new_setting(rng)
        return self.eta(latent, setting), setting
