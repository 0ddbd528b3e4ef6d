"""A table of counts: of successes in some trials, or of events in some exposure."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from typing_extensions import override

from ...families import CountFamily
from ...observations.base import Observations
from ...observations.completion import COMMON
from ...observations.likelihood import Likelihood
from ...observations.predictions import Forecast, log_mean
from ...observations.stories import Story
from ...runtime import Array
from ...tape.tape import Draws
from ..counts.totals import Totals
from .complete import Column
from .counts_likelihood import OWN_PART, CountsLikelihood, log_chance
from .expectations import fitted
from .held_out import CellForecast, Pairs
from .table import Setting, Table
from .tails import thickened

_ROUNDS = 12
_LEAST_VARIANCE = 0.01
_LEAST_INFORMATION = 1e-6


class Counts(Table):
    """Every cell has some exposure."""

    family: CountFamily

    def __init__(self, setting: Setting, family: CountFamily, counts: Array, exposure: Array) -> None:
        super().__init__(setting, counts / exposure)
        self.family = family
        self.description = f"{family.title} counts on several measures"
        self.counts = counts
        self.exposure = exposure
        self.sign = self.cells.sign[self.cells.measure]

    @property
    @override
    def log_errors(self) -> Array:
        return np.asarray(-np.log(self.exposure) / 2)

    @cached_property
    def as_normal(self) -> tuple[Array, Array]:
        """Each log-likelihood as a parabola, about a shrunk value (Breslow and Clayton 1993)."""
        cells = self.cells
        estimate, variance = self.family.approximation(self.counts, self.exposure)
        between = np.maximum(cells.sds(estimate) ** 2, _LEAST_VARIANCE)[cells.measure]
        shrunk = estimate
        for _ in range(_ROUNDS):
            weight = 1 / (variance + between)
            departure = cells.centred(estimate, weight)
            between = np.maximum(cells.means(departure**2 - variance, weight**2), _LEAST_VARIANCE)[cells.measure]
            shrunk = shrunk + np.clip(estimate - departure * variance / (variance + between) - shrunk, -1, 1)

            _, score, information = self.family.score(self.counts, self.exposure, shrunk)
            variance = 1 / np.maximum(information, _LEAST_INFORMATION)
            estimate = shrunk + score * variance
        return (self.sign * estimate).round(9), variance.astype(np.float32).astype(float)

    @property
    @override
    def if_alike(self) -> tuple[Array, Array]:
        pooled = self.family.smoothed_mean(self.cells.sums(self.counts), self.cells.sums(self.exposure))
        return self.sign * self.value, self.family.variance(pooled)[self.cells.measure] / self.exposure

    @override
    def from_latent(self, measure: int, latent: Array) -> Array:
        return self.family.link.inverse(self.cells.sign[measure] * latent)

    @override
    def likelihood(self) -> Likelihood:
        return CountsLikelihood(self)

    def _given_counts(self, measure: int, draws: Draws) -> tuple[Array, Array]:
        """The mean and sd of everyone's true value on the latent scale, given all that was sampled."""
        own = self.cells.of(measure)
        takers = self.cells.candidate[own]
        mean = fitted(draws, measure)
        own_sd = draws["own_sd"][:, measure, None]
        mean[:, takers] += own_sd * draws[OWN_PART][:, own]
        sd = np.repeat(np.sqrt(own_sd**2 + self.optimism.drawn(measure, draws)), self.size, axis=1)
        sd[:, takers] = 0
        return mean, sd

    @override
    def true_values(self, measure: int, draws: Draws, story: Story | None, z: Array, common: Array) -> Array:
        latent, sd = self._given_counts(measure, draws)
        latent += sd * thickened(np, z, self.knees[:, measure])
        latent += draws["loadings"][:, :1, measure] * (common - draws[COMMON])
        return self.family.link.inverse_in_order(self.cells.sign[measure] * latent)

    @property
    @override
    def centre(self) -> str:
        return super().centre if self.focus.alone is None else self.family.link.centre

    # Simulation and prediction.

    @override
    def truth_of(self, table: Array, draw: Draws | None) -> Array:
        return np.asarray(table[self.cells.candidate, self.cells.measure])

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        counts = self.family.draw(self.exposure, truth, None, rng).astype(float)
        return Counts(self.setting, self.family, counts, self.exposure).focused(self.focus)

    @override
    def forecast(self, later: Counts, pairs: Pairs, forecast: Forecast, rng: np.random.Generator) -> CellForecast:
        family = self.family
        counts = later.counts[pairs.cells]
        exposure = later.exposure[pairs.cells]
        mean, sd = (part[:, pairs.candidates] for part in self._given_counts(pairs.measure, forecast.draws))
        mean = self.cells.sign[pairs.measure] * mean
        noise = sd * thickened(np, rng.standard_normal(sd.shape), self.knees[pairs.candidates, pairs.measure])
        if forecast.shift:
            expected = family.link.inverse(mean + noise).mean(axis=0) @ exposure
            seen, predicted = (family.approximation(total, exposure.sum())[0] for total in (counts.sum(), expected))
            mean = mean + seen - predicted

        rate = family.link.inverse(mean + noise)
        new = family.distribution(exposure, rate)
        log_score = log_mean(log_chance(family, counts, exposure, mean, np.maximum(sd, 1e-6)))
        centre = np.median if family.link.centre == "median" else np.mean
        return CellForecast(log_score, new.cdf(counts - 1).mean(axis=0), new.cdf(counts).mean(axis=0), centre(rate, 0))

    @override
    def unit_variance(self, measure: int, draws: Draws) -> Array:
        return np.asarray(self.family.variance(self.from_latent(measure, np.median(fitted(draws, measure), axis=0))))

    # Measures by themselves.

    @override
    def column(self, measure: int) -> Column:
        """A count's own variance vanishes with its events, so it is kept up to half of what the pooled rate gives."""
        own = self.cells.of(measure)
        exposure = self.exposure[own]
        of_cell = self.family.variance(self.family.smoothed_mean(self.counts[own], exposure))
        pooled = self.family.variance(self.counts[own].sum() / exposure.sum())
        return Column(self.value[own], np.maximum(of_cell, (of_cell + pooled) / 2) / exposure, is_bound=False)

    @override
    def alone(self, measure: int) -> Observations:
        own = self.cells.of(measure)
        return Totals(self.family, self.counts[own], self.exposure[own])
