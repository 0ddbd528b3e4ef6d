"""Estimates on items. They are measured rows, but for the part of each one's variance that is known."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
from typing_extensions import override

from ...design.layout import Layout
from ...design.least_squares import least_squares
from ...design.noise import Noise
from ...frequentist.comparisons import Comparisons
from ...frequentist.holm import StudentComparisons
from ...observations.base import Observations
from ...observations.findings import Finding
from ...observations.likelihood import Likelihood
from ...runtime import Array
from ...tape.tape import Draws
from ..measurements.errors import errors_of_means
from ..measurements.observations import Measurements
from ..measurements.summaries import summarise_rows
from .likelihood import CrossedLikelihood

_LEAST_SHARE = 0.01  # of the rows' mean variance, so that no exact row takes all the weight


def _variance_of_pairs(values: Array, errors: Array, layout: Layout) -> float:
    """By moments: what an additive fit leaves, less the errors' variance."""
    residuals = layout.within(values - layout.matrix() @ least_squares(values, layout, np.empty(0)))
    fitted = len(layout.candidate.labels) + len(layout.basis) + sum(levels - 1 for levels in layout.levels)
    scatter = residuals @ residuals / max(len(values) - fitted, 1)
    known = np.mean(errors**2)
    return float(max(scatter - known, _LEAST_SHARE * known, 1e-12 * values.var(), 1e-200))


class CrossedEstimates(Measurements):
    """``y = value[k] + slopes @ covariates + crossed effects + Normal(0, hypot(se, sigma[k]))``.

    A candidate suits some items more than others, by ``sigma``. Its value is its mean over all items like these.
    """

    description = "normal estimates with known standard errors, on like items"
    layout: Layout

    def __init__(self, values: Array, errors: Array, layout: Layout) -> None:
        self.values = values
        self.errors = errors
        self.variance_of_pairs = _variance_of_pairs(values, errors, layout)
        variance = self.variance_of_pairs + errors**2
        self.typical_variance = float(variance.mean())
        weighted = replace(layout, weight=self.typical_variance / variance)
        super().__init__(summarise_rows(values, weighted, np.empty(0), prior_variance=self.typical_variance))
        self.se = np.sqrt(np.maximum(self.summary.variance, self.typical_variance) / self.summary.n)

    @override
    def likelihood(self) -> Likelihood:
        return CrossedLikelihood(self)

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        mean = truth[self.layout.candidate.codes] + self.layout.matrix() @ self.summary.coefficients
        values = rng.normal(mean, np.sqrt(self.variance_of_pairs + self.errors**2))
        return CrossedEstimates(values, self.errors, replace(self.layout, weight=None))

    def _errors_of_means(self) -> tuple[Noise, Array]:
        """As for rows, but never less than the stated errors imply."""
        noise, df = errors_of_means(self.summary)
        stated = self.layout.sums(self.layout.root_weight**2 * self.errors**2) / self.summary.n**2
        return replace(noise, variance=np.maximum(noise.variance, stated)), df

    @override
    def comparisons(self, covariates: Array | None, seed: int) -> Comparisons:
        noise, df = self._errors_of_means()
        return StudentComparisons(*noise.residualised(self.estimate, covariates), df)

    @override
    def likelihood_findings(self, constants: Collection[str]) -> Iterator[Finding]:
        yield from ()

    @override
    def noise_of_a_row(self, draws: Draws) -> None:
        return None

    @override
    def information_per_unit(self, draws: Draws) -> Array:
        """An observation is one more item, with the candidate's usual error."""
        codes = self.layout.candidate.codes
        known = np.bincount(codes, self.errors**2) / np.bincount(codes)
        return np.asarray(1 / (known + np.mean(draws["sigma"] ** 2, axis=0)))
