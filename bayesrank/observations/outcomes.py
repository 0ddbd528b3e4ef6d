"""Rows of yes-or-no outcomes, events or ratings, which differ in more than their candidate."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..formula import Design
from ..runtime import Array
from .base import VAST, Observations
from .counts import on_link_scale
from .grouped import Grouped
from .groupings import Grouping
from .layout import Layout
from .predictor import UNSHRUNK_SD, Block, PenalisedFit, Predictor, distinct, penalised_fit, slope_precision
from .standardising import mean_chance


class Setting(NamedTuple):
    """All but the candidates' values: the slopes' coefficients, every other block's effects and sd, and the cuts."""

    slopes: Array
    effects: list[Array]
    sds: list[Any]
    cuts: Array


class Predicted(Observations):
    """Data with a `Predictor`. The first ``items`` blocks after the candidates' sum to zero, and the rest do not."""

    link = "logit"
    design: Design  # of the rows' covariates
    rows: Predictor  # one for each row of data
    pieces: Predictor  # the likelihood
    items: int = 0
    start: float = 0.0
    centred: bool = True

    @property
    def stated_groupings(self) -> list[Grouping]:
        """The groupings that have effects, as far as they are known before anything is fitted."""
        return [block.grouping for block in self.rows.blocks[1:]]

    @cached_property
    def rough(self) -> PenalisedFit:
        """A quick fit, which guides the sampler and gives the raw estimates."""
        return penalised_fit(self.pieces, self.start)

    @cached_property
    def slope_centre(self) -> Array:
        """Where the covariates are taken from: their mean, weighted by information, which frees slope from level."""
        return self.pieces.slopes @ self.rough.information * self.centred / max(self.rough.information.sum(), 1e-300)

    def setting_of(self, fit: PenalisedFit) -> tuple[Array, Setting]:
        """A penalised fit's values at `slope_centre`, and the rest of it."""
        rest = Setting(fit.slopes, fit.effects[1:], fit.sds[1:], self.pieces.placing @ fit.gaps)
        return fit.effects[0] + fit.slopes @ self.slope_centre, rest

    @cached_property
    def origin(self) -> float:
        """A typical value."""
        return float(self.setting_of(self.rough)[0].mean()) * self.centred

    @cached_property
    def exposure(self) -> Array:
        """How much each candidate was observed."""
        return self.rows.blocks[0].sums(self.rows.size)

    @property
    def informative(self) -> Array:
        """See `Observations.informative`."""
        return self.exposure > 0

    @property
    def size(self) -> int:
        """See `Observations.size`."""
        return self.rows.blocks[0].size

    @property
    def planned_se(self) -> Array:
        """See `Observations.planned_se`."""
        with np.errstate(divide="ignore"):
            return self.exposure**-0.5

    def approximation(self) -> tuple[Array, Array]:
        """The likelihood of each value alone, to second order about the quick fit."""
        block, fit = self.pieces.blocks[0], self.rough
        information = np.maximum(block.sums(fit.information), 1 / VAST)
        return self.setting_of(fit)[0] + block.sums(fit.score, signed=True) / information, 1 / information

    def eta(self, latent: Array, setting: Setting) -> Array:
        """Each row's predictor. The values, slopes and effects may have a leading axis of draws."""
        blocks = zip(self.rows.blocks, [latent, *setting.effects], strict=True)
        moved = setting.slopes @ self.rows.slopes - (setting.slopes @ self.slope_centre)[..., None]
        return np.asarray(self.rows.offset + moved + sum(block.spread(effects) for block, effects in blocks))


class Outcomes(Predicted):
    """A value is reported as the mean outcome that the candidate would have had on all the rows."""

    def __init__(self, count: Array, size: Array, offset: Array, layout: Layout) -> None:
        self.layout, self.design, self.items, binomial = (
            layout,
            layout.covariates,
            len(layout.items),
            self.link == "logit",
        )
        blocks = tuple(map(Block.of, (layout.candidate, *layout.items, *layout.clusters)))
        precision = slope_precision(layout.covariates.slopes, layout.slopes)
        self.rows = Predictor(binomial, count, size, offset, layout.slopes, precision, blocks)
        self.start = float(on_link_scale(binomial, count.sum(), size.sum())[0] - np.average(offset, weights=size))

    @cached_property
    def pieces(self) -> Predictor:  # type: ignore[override]
        """The likelihood, in as few rows as it needs."""
        return self.rows.merged()

    @cached_property
    def case_mix(self) -> tuple[Predictor, Array]:
        """The rows that differ in covariates, offset or items, and each one's share."""
        rows = self.rows
        first, alike = distinct([rows.offset, *rows.slopes.round(10), *(item.codes for item in self.layout.items)])
        return rows.at(first), np.bincount(alike, rows.size) / rows.size.sum()

    def scale(self) -> tuple[float, Array]:
        """The least outcome, and the rise at each cut."""
        return 0.0, np.ones(1)

    def standardised(self, latent: Array, setting: Setting) -> Array:
        """Values on the link's scale as they are reported. Clusters' effects are averaged out."""
        (mix, share), (least, rises) = self.case_mix, self.scale()
        eta = mix.offset + np.einsum("t,tr->r", setting.slopes, mix.slopes) - setting.slopes @ self.slope_centre
        for block, effects in zip(mix.blocks[1 : 1 + self.items], setting.effects, strict=False):
            eta += effects[block.codes[0]]
        blur = float(np.linalg.norm(setting.sds[self.items :])) if len(setting.sds) > self.items else 0.0
        if self.link == "log":
            return np.exp(np.clip(latent + np.log(share @ np.exp(np.minimum(eta, 300))) + blur**2 / 2, -600, 600))
        return least + mean_chance(latent, eta, share, blur, setting.cuts, rises)

    def on_link(self, values: Array, setting: Setting) -> Array:
        """Undo `standardised`."""
        grid = self.origin + np.sinh(np.linspace(-4, 4, 4001))
        return np.interp(values, self.standardised(grid, setting), grid)

    def unshrunk(self, fit: PenalisedFit) -> tuple[Array, Array]:
        """Each value by its own rows alone, given the rest of a fit; and its information."""
        block, own = self.pieces.blocks[0], fit.effects[0].copy()
        rest = fit.eta - block.spread(own)
        for _ in range(30):
            _, score, weight = self.pieces.terms(rest + block.spread(own))
            step = (block.sums(score) - (own - fit.level) / UNSHRUNK_SD**2) / (block.sums(weight) + UNSHRUNK_SD**-2)
            own += np.clip(step, -1.5, 1.5)
            if np.abs(step).max() < 1e-6:
                break
        return own + fit.slopes @ self.slope_centre, block.sums(weight)

    @cached_property
    def estimate(self) -> Array:  # type: ignore[override]
        """The standardised value, unshrunk."""
        return self.standardised(self.unshrunk(self.rough)[0], self.setting_of(self.rough)[1])

    @cached_property
    def se(self) -> Array:  # type: ignore[override]
        """For display only."""
        (latent, setting), sd = self.setting_of(self.rough), np.sqrt(self.approximation()[1])
        rate = (self.standardised(latent + 0.01, setting) - self.standardised(latent - 0.01, setting)) / 0.02
        return np.where(self.informative, np.maximum(rate * sd, 1e-300), np.inf)

    @cached_property
    def expected(self) -> tuple[Array, Array]:
        """Each candidate's total outcome, and that of an average candidate on the same rows. The sums agree."""
        rows, (_, setting) = self.rows, self.setting_of(self.rough)
        effects = [e if b < self.items else 0 * e for b, e in enumerate(setting.effects)]
        eta, level = self.eta(np.zeros(self.size), setting._replace(effects=effects)), self.origin
        for _ in range(30):
            _, score, weight = rows.terms(eta + level)
            level += np.clip(step := score.sum() / max(weight.sum(), 1e-12), -1, 1)
            if abs(step) < 1e-9:
                break
        return rows.blocks[0].sums(rows.count), rows.blocks[0].sums(rows.count - score)


class BinomialRows(Outcomes):
    """``count ~ Binomial(trials, expit(value + slopes + items + offset))``."""

    family, description = "binomial", "binomial rows"


class PoissonRows(Outcomes):
    """``count ~ Poisson(exposure * exp(value + slopes + items))``."""

    family, link, description = "poisson", "log", "Poisson rows"


class Ratings(Outcomes):
    """The cumulative logit. ``rows.count`` is each row's place among ``scores``, and values are mean scores."""

    family, description = "ordinal", "ordered ratings"

    def __init__(self, places: Array, scores: Array, layout: Layout, as_normal: Grouped) -> None:
        super().__init__(
            places / (len(scores) - 1), np.ones(len(places)), np.zeros(len(places)), layout.sharing_pairs()
        )
        self.given_layout = layout
        self.rows, self.scores, self.as_normal = replace(self.rows, count=places), scores, as_normal
        self.estimate, self.se = as_normal.estimate, as_normal.se

    @cached_property
    def pieces(self) -> Predictor:  # type: ignore[override]
        """The likelihood. The cuts are centred where most ratings are, which frees them from the level."""
        counts = (np.arange(len(self.scores))[:, None] == self.rows.count).astype(float)
        below = (np.cumsum(counts.sum(axis=1))[:-1] + 0.5) / (counts.sum() + 1)
        return self.rows.ordered(counts, below * (1 - below)).merged()

    def scale(self) -> tuple[float, Array]:
        """See `Outcomes.scale`."""
        return self.scores[0], np.diff(self.scores)
