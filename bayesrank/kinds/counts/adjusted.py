"""Rows of counts that differ in more than their candidate."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from types import MappingProxyType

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
from ...tape.tape import Draws
from . import uneven
from .adjusted_likelihood import AdjustedLikelihood
from .adjusted_tests import as_plain_counts
from .base import Counts
from .overdispersion import in_words
from .scatter import Scatter

_MOST_NEWTON_STEPS = 30


class AdjustedCounts(Outcomes, Counts):
    """``count ~ family(exposure, inverse_link(value + slopes + items + clusters + offset))``."""

    column_formats = MappingProxyType({"observed": "{:,.0f}", "expected": "{:,.1f}", "ratio": "{:.2f}"})

    def __init__(
        self,
        family: CountFamily,
        counts: Array,
        exposure: Array,
        offset: Array,
        layout: Layout,
        own_shape: Array | None = None,
    ) -> None:
        self.family = family
        self.description = f"{family.title} rows"
        pooled, _ = family.approximation(counts.sum(), exposure.sum())
        start = float(pooled - np.average(offset, weights=exposure))
        rows = replace(predictor_of(family, counts, exposure, offset, layout), own_shape=own_shape)
        super().__init__(rows, layout, start)

    def _with(self, counts: Array, own_shape: Array | None = None) -> AdjustedCounts:
        return AdjustedCounts(self.family, counts, self.rows.exposure, self.rows.offset, self.layout, own_shape)

    def _with_own_shape(self, own_shape: Array | None) -> AdjustedCounts:
        """The same counts, and so the same scatter."""
        other = self._with(self.rows.counts, own_shape)
        other.scatter = self.scatter
        return other

    @cached_property
    def cells(self) -> Predictor:
        """See `Predicted.cells`."""
        if self.family.adds_up or self.scatter is None:
            return self.rows.merged()
        inflation = self.scatter.inflation
        if self.rows.own_shape is not None:
            inflation = uneven.own_inflation(self.scatter, self.rows.candidates)
        return replace(self.rows, inflation=inflation).merged()

    def allowing_for_uneven_scatter(self) -> AdjustedCounts:
        """The same data, where each row has a dispersion of its own if one does not suit them all."""
        rows = self.rows
        if self.scatter is None or not uneven.is_uneven(self.scatter, rows.candidates):
            return self
        mean = self.link.inverse(self.eta(self.latent_of(self.quick), self.setting_of(self.quick)))
        inflation = uneven.own_inflation(self.scatter, rows.candidates)
        return self._with_own_shape(self.family.shape_for(inflation, rows.exposure, mean))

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
        if self.scatter is None:
            return ["overdispersion"]
        unevenly = "" if self.rows.own_shape is None else ", and some candidates' more than others'"
        return [f"overdispersion ({in_words(self.scatter)}{unevenly})"]

    @override
    def likelihood(self) -> Likelihood:
        return AdjustedLikelihood(self)

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        rows = self.rows
        eta, _ = self.new_rows(truth, rng)
        counts = self.family.draw(rows.exposure, self.link.inverse(eta), rows.shapes(self._quick_shape()), rng)
        redrawn = self._with(counts.astype(float))
        return redrawn if rows.own_shape is None else redrawn.allowing_for_uneven_scatter()

    def _quick_shape(self) -> float | None:
        """The mode of the log of the family's own parameter, given the quick fit."""
        prior = self.family.shape
        if prior is None:
            return None
        rows = self.rows
        eta = self.eta(self.latent_of(self.quick), self.setting_of(self.quick))

        def loss(log_shape: float) -> float:
            shape = np.exp(log_shape)
            log_likelihood = self.family.log_probability(rows.counts, rows.exposure, eta, rows.shapes(shape)).sum()
            return float(prior.prior_rate * shape - prior.prior_shape * log_shape - log_likelihood)

        return float(np.exp(minimize_scalar(loss, bounds=(-25, 25), method="bounded").x))

    @override
    def exact_tests(self) -> Comparisons:
        data = self if self.rows.own_shape is None else self._with_own_shape(None)  # they have their own way
        return self.family.adjusted_comparisons(as_plain_counts(data))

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
    def shapes(self, draws: Draws) -> Array | None:
        if self.family.shape is None:
            return None
        rows = self.rows
        own = rows.candidates.sums(rows.exposure * rows.shapes(0.0)) / np.maximum(self.exposure, 1e-300)
        return np.asarray(draws[self.family.shape.name][:, None] + own)

    @override
    def new_means(self, latent: Array, who: Array, shapes: Array | None, rng: np.random.Generator) -> Array:
        rows = self.rows

        def for_everyone(own: Array, others: float) -> Array:
            whole = np.full(self.size, others)
            whole[who] = own
            return whole

        totals = np.empty(latent.shape)
        for draw, values in enumerate(latent):
            means = self.link.inverse(self.eta(for_everyone(values, 0.0), self.new_setting(rng)))
            if shapes is not None:
                means = self.family.varied(means, rows.candidates.on_rows(for_everyone(shapes[draw], 1.0)), rng)
            totals[draw] = rows.candidates.sums(rows.exposure * means)[who]
        return np.asarray(totals / self.exposure[who])

    @override
    def columns(self, estimate: Array) -> dict[str, Array]:
        observed, expected = self.observed_and_expected
        ratio = np.divide(observed, expected, out=np.full(len(observed), np.nan), where=expected > 0)
        return {"observed": observed.round().astype(np.int64), "expected": expected, "ratio": ratio}
