"""Means whose variances are estimated too: normal rows, and ``se(s, df=)``."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np
from typing_extensions import override

from ...design.matchmaking import Meetings
from ...errors import InputError
from ...families.gaussian import GAUSSIAN
from ...frequentist.comparisons import Comparisons
from ...frequentist.holm import StudentComparisons
from ...observations.base import Observations
from ...observations.findings import Finding
from ...observations.likelihood import Likelihood
from ...observations.predictions import Forecast, Prediction, predict_means
from ...runtime import Array
from ...tape.tape import Draws
from .errors import errors_of_means
from .likelihood import MeasurementsLikelihood
from .simulation import cluster_sd, redrawn_summary
from .skew import DF_WEIGHT, FULL_CAUTION, Caution, Skew, find_skew
from .summaries import Summary

_POOLED_ROWS = 4.0  # what the pooled variance counts for, beside a candidate's own rows


class Measurements(Observations):
    """``y = value[k] + slopes @ covariates + crossed effects + Normal(0, sigma[k])``, log sigma being normal."""

    family = GAUSSIAN
    description = "normal observations with estimated, partly pooled variances"

    def __init__(self, summary: Summary, caution_if_skewed: Caution = FULL_CAUTION) -> None:
        self.summary = summary
        self._caution_if_skewed = caution_if_skewed
        self.layout = summary.layout
        self.estimate = summary.mean
        with np.errstate(divide="ignore"):
            self.se = np.sqrt(summary.variance / summary.n)

    @cached_property
    def skew(self) -> Skew:
        """Any skew in the observations."""
        return find_skew(self.summary)

    @property
    def caution(self) -> Caution:
        """That which the likelihood takes."""
        return self.skew.caution(at_most=self._caution_if_skewed)

    @override
    def likelihood(self) -> Likelihood:
        return MeasurementsLikelihood(self)

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        return Measurements(redrawn_summary(self.summary, truth, rng), self._caution_if_skewed)

    @override
    def comparisons(self, covariates: Array | None, seed: int) -> Comparisons:
        noise, df = errors_of_means(self.summary)
        estimate, noise = noise.residualised(self.estimate, covariates)
        return StudentComparisons(estimate, noise, df)

    @override
    def comparisons_among(self, places: Array, seed: int) -> Comparisons:
        if not self.summary.df[places[places >= 0]].any():
            raise InputError(
                "No candidate has two rows at that time, so only a model can tell noise from movement. Use the "
                "Bayesian backend, or give the errors, as in 'y | se(s) + time(year)'."
            )
        return super().comparisons_among(places, seed)

    @override
    def approximation_near(self, working: Array) -> tuple[Array, Array]:
        """A cell may have too few rows to show its own variance, so it takes that of all its candidate's."""
        summary = self.summary
        estimate, variance = self.approximation()
        if summary.candidate is None or (owner := summary.candidate.owner) is None or summary.prior_variance:
            return estimate, variance
        scatter = np.bincount(owner, summary.scatter) + _POOLED_ROWS * summary.pooled_variance
        of_a_row = scatter / (np.bincount(owner, summary.df) + _POOLED_ROWS)
        return estimate, of_a_row[owner] / summary.n / self.unit**2

    @override
    def variance_from_clusters(self) -> Array:
        variance = np.zeros(self.size)
        if self.layout is None:
            return variance
        for cluster in self.layout.shared_clusters:
            count = np.bincount(self.layout.candidate.codes[cluster.sample], minlength=self.size)
            variance += (cluster_sd(self.summary, cluster) / self.unit) ** 2 / np.maximum(count, 1)
        return variance

    @property
    @override
    def planned_se(self) -> Array:
        with np.errstate(divide="ignore"):
            return self.summary.n**-0.5

    @property
    @override
    def patterns(self) -> Array | None:
        return self.layout.candidate.patterns if self.layout else None

    @override
    def meetings(self) -> Iterator[Meetings]:
        layout = self.layout
        if layout is None:
            return
        summary = self.summary
        weight = layout.root_weight**2
        but_for_items = (summary.mean - summary.mean.mean())[layout.candidate.codes] + summary.residuals
        for item, effects in zip(layout.items, layout.item_effects(summary.coefficients), strict=True):
            if item.patterns is not None:
                surplus = weight * (but_for_items + effects[item.codes])
                yield Meetings.with_items(layout.candidate, item, surplus, weight, effects)

    @override
    def likelihood_findings(self, constants: Collection[str]) -> Iterator[Finding]:
        yield self.skew.finding(was_allowed_for=DF_WEIGHT in constants)

    @property
    @override
    def is_adjusted(self) -> bool:
        return self.layout is not None

    @override
    def predictive_errors(self) -> tuple[Array, Array]:
        """A candidate with a single row has the pooled variance, and so the pooled degrees of freedom."""
        noise, _ = errors_of_means(self.summary)
        df = self.summary.df
        return np.sqrt(noise.total_variance), np.where(df > 0, df, max(1, df.sum()))

    def noise_of_a_row(self, draws: Draws) -> tuple[Array, Array | None] | None:
        """The scale that a fit found for each candidate's rows, and any df of their tails; None if they have none."""
        return None if self.summary.candidate is None else (np.sqrt(np.mean(draws["sigma"] ** 2, axis=0)), None)

    @override
    def predicted(self, earlier: Observations, forecast: Forecast) -> Prediction:
        """A later period may have a lone row for each candidate, which cannot show its own noise."""
        has_lone_rows = forecast.values_ahead is not None and np.median(self.summary.df) == 0
        noise = earlier.noise_of_a_row(forecast.draws) if has_lone_rows and isinstance(earlier, Measurements) else None
        if noise is None:
            return super().predicted(earlier, forecast)
        scale, df = noise
        se = scale[forecast.earlier] / np.sqrt(self.summary.n[forecast.later])
        return predict_means(forecast, earlier.estimate[forecast.earlier], self.estimate[forecast.later], se, df)

    @override
    def information_per_unit(self, draws: Draws) -> Array | None:
        """Published errors do not say what one observation is."""
        if self.summary.candidate is None or "sigma" not in draws:
            return None
        return np.asarray(1 / np.mean(draws["sigma"] ** 2, axis=0))
