"""Rows of counts that differ in more than their candidate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.optimize import minimize_scalar
from typing_extensions import override

from ...design.layout import Layout
from ...families import CountFamily
from ...frequentist.comparisons import Comparisons
from ...linear.outcomes import Outcomes, predictor_of
from ...linear.predictor import Predictor
from ...linear.quick_fit import UNSHRUNK_SD
from ...observations.base import Observations
from ...observations.likelihood import Likelihood
from ...runtime import Array
from .adjusted_likelihood import AdjustedLikelihood
from .adjusted_tests import as_plain_counts
from .base import Counts
from .overdispersion import in_words
from .scatter import Scatter

_MOST_NEWTON_STEPS = 30


class AdjustedCounts(Outcomes, Counts):
    """``count ~ family(exposure, inverse_link(value + slopes + items + clusters + offset))``."""

    column_formats: ClassVar[Mapping[str, str]] = {"observed": "{:,.0f}", "expected": "{:,.1f}", "ratio": "{:.2f}"}

    def __init__(self, family: CountFamily, counts: Array, exposure: Array, offset: Array, layout: Layout) -> None:
        self.family = family
        self.description = f"{family.title} rows"
        pooled, _ = family.approximation(counts.sum(), exposure.sum())
        start = float(pooled - np.average(offset, weights=exposure))
        super().__init__(predictor_of(family, counts, exposure, offset, layout), layout, start)

    @cached_property
    def cells(self) -> Predictor:
        """See `Predicted.cells`."""
        if self.family.adds_up or self.scatter is None:
            return self.rows.merged()
        return replace(self.rows, inflation=self.scatter.inflation).merged()

    @cached_property
    def scatter(self) -> Scatter | None:
        """About the plain family's fit, with a free value for each candidate; None where the rows cannot show it."""
        rows = self.rows
        if not self.family.adds_up:
            return AdjustedCounts(self.family.plain, rows.counts, rows.exposure, rows.offset, self.layout).scatter
        has_an_effect_for_each_row = any(block.levels == len(rows) for block in rows.blocks)
        if has_an_effect_for_each_row or not self.family.room(rows.exposure).any():
            return None
        mean = self.link.inverse(self.eta(self.unshrunk_latent(), self.setting_of(self.quick)))
        information = rows.exposure * self.family.variance(mean)
        left = 1 - len(rows.basis) * information / max(information.sum(), 1e-300)
        for block, sd in zip(rows.blocks, [UNSHRUNK_SD, *self.quick.sds[1:]], strict=True):
            left *= 1 - information / block.on_rows(block.sums(information) + sd**-2)
        return Scatter(self.family, rows.counts, rows.exposure, mean, 1 - left)

    @override
    def allowances(self) -> list[str]:
        if self.family.adds_up:
            return []
        return ["overdispersion" if self.scatter is None else f"overdispersion ({in_words(self.scatter)})"]

    @override
    def likelihood(self) -> Likelihood:
        return AdjustedLikelihood(self)

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        rows = self.rows
        eta, _ = self.new_rows(truth, rng)
        counts = self.family.draw(rows.exposure, self.link.inverse(eta), self._quick_shape(), rng)
        return AdjustedCounts(self.family, counts.astype(float), rows.exposure, rows.offset, self.layout)

    def _quick_shape(self) -> float | None:
        """The mode of the log of the family's own parameter, given the quick fit."""
        prior = self.family.shape
        if prior is None:
            return None
        rows = self.rows
        eta = self.eta(self.latent_of(self.quick), self.setting_of(self.quick))

        def loss(log_shape: float) -> float:
            shape = np.exp(log_shape)
            log_likelihood = self.family.log_probability(rows.counts, rows.exposure, eta, shape).sum()
            return float(prior.prior_rate * shape - prior.prior_shape * log_shape - log_likelihood)

        return float(np.exp(minimize_scalar(loss, bounds=(-25, 25), method="bounded").x))

    @override
    def exact_tests(self) -> Comparisons:
        return self.family.adjusted_comparisons(as_plain_counts(self))

    @cached_property
    def estimate(self) -> Array:  # type: ignore[override]
        """The standardised value, unshrunk."""
        return self.standardised(self.unshrunk_latent(), self.setting_of(self.quick))

    @cached_property
    def se(self) -> Array:  # type: ignore[override]
        """By the delta method, for display only."""
        latent = self.latent_of(self.quick)
        setting = self.setting_of(self.quick)
        derivative = (self.standardised(latent + 0.01, setting) - self.standardised(latent - 0.01, setting)) / 0.02
        _, variance = self.approximation()
        return np.where(self.informative, np.maximum(derivative * np.sqrt(variance), 1e-300), np.inf)

    @cached_property
    def observed_and_expected(self) -> tuple[Array, Array]:
        """The average candidate's value is the one whose total is the real one. It has the items, but no clusters."""
        rows = self.rows
        setting = self.setting_of(self.quick)
        no_clusters = [np.zeros_like(effects) for effects in setting.effects[self.items :]]
        eta = self.eta(np.zeros(self.size), setting._replace(effects=setting.effects[: self.items] + no_clusters))
        level = self.origin
        for _ in range(_MOST_NEWTON_STEPS):
            _, residuals, information = rows.score(eta + level)
            step = residuals.sum() / max(information.sum(), 1e-12)
            level += np.clip(step, -1, 1)
            if abs(step) < 1e-9:
                break
        return rows.candidates.sums(rows.counts), rows.candidates.sums(rows.counts - residuals)

    @override
    def new_means(self, latent: Array, who: Array, shapes: Array | None, rng: np.random.Generator) -> Array:
        rows = self.rows
        everyone = np.zeros((len(latent), self.size))
        everyone[:, who] = latent
        totals = np.empty(latent.shape)
        for draw, values in enumerate(everyone):
            means = self.link.inverse(self.eta(values, self.new_setting(rng)))
            if shapes is not None:
                means = self.family.varied(means, shapes[draw], rng)
            totals[draw] = rows.candidates.sums(rows.exposure * means)[who]
        return np.asarray(totals / self.exposure[who])

    @override
    def columns(self, estimate: Array) -> dict[str, Array]:
        observed, expected = self.observed_and_expected
        ratio = np.divide(observed, expected, out=np.full(len(observed), np.nan), where=expected > 0)
        return {"observed": observed.round().astype(np.int64), "expected": expected, "ratio": ratio}
