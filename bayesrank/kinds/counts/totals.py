"""One count and one exposure for each candidate."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from typing_extensions import override

from ...design.covariates import Design
from ...families import CountFamily
from ...frequentist.comparisons import Comparisons
from ...mixtures.count_tables import Tables, tabulate
from ...observations.base import VAST, Observations
from ...observations.findings import Dispersion
from ...observations.likelihood import Likelihood
from ...runtime import Array
from ...tape.tape import Draws
from .base import Counts
from .dispersion import pearsons_statistic
from .totals_likelihood import TotalsLikelihood


class Totals(Counts):
    """An exposure of zero says nothing, and shows as the pooled rate."""

    most_to_learn_a_shape = 5_000

    def __init__(self, family: CountFamily, counts: Array, exposure: Array) -> None:
        self.family = family
        self.description = f"{family.title} counts"
        self.counts = counts
        self._exposure = exposure
        self.pooled = counts.sum() / exposure.sum()
        self.estimate = np.divide(counts, exposure, out=np.full(len(counts), self.pooled), where=exposure > 0)
        with np.errstate(divide="ignore"):  # the error is for display only, and kept off zero
            self.se = np.sqrt(family.variance(family.smoothed_mean(counts, exposure)) / exposure)

    @property
    @override
    def exposure(self) -> Array:
        return self._exposure

    @cached_property
    def tables(self) -> Tables:
        """Those of the likelihood's integrals, which every fit of these counts shares."""
        return tabulate(self.family.density, self.counts, self.exposure)

    @override
    def likelihood(self) -> Likelihood:
        return TotalsLikelihood(self)

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        counts = self.family.draw(self.exposure, truth, None, rng)
        return Totals(self.family, counts.astype(float), self.exposure)

    @override
    def exact_tests(self) -> Comparisons:
        return self.family.comparisons(self.estimate, self.counts, self.exposure)

    @cached_property
    def origin(self) -> float:
        """The pooled rate, on the link's scale."""
        estimate, _ = self.family.approximation(self.counts.sum(), self.exposure.sum())
        return float(estimate)

    @override
    def approximation(self) -> tuple[Array, Array]:
        estimate, variance = self.family.approximation(self.counts, self.exposure)
        return np.where(self.informative, estimate, self.origin), np.where(self.informative, variance, VAST)

    @override
    def approximation_near(self, working: Array) -> tuple[Array, Array]:
        _, score, information = self.family.score(self.counts, self.exposure, working)
        information = np.maximum(information, 1 / VAST)
        return working + score / information, 1 / information

    @override
    def pulls(self) -> tuple[Array, Array]:
        return self.counts > 0, (self.exposure > 0) & (self.estimate < self.family.limits[1])

    @override
    def moments(self) -> tuple[Array, Array, float]:
        """Counts are taken as linear about their pooled rate, since their logs hide the spread of the small ones."""
        unit_variance = self.family.variance(self.pooled)
        if not unit_variance:
            return super().moments()
        estimate = self.origin + (self.estimate - self.pooled) / unit_variance
        variance = 1 / np.maximum(unit_variance * self.exposure, 1 / VAST)
        return estimate, variance, unit_variance * self.family.variance_curvature()

    @override
    def dispersion(self, mean: Design) -> Dispersion | None:
        keep = self.informative
        return pearsons_statistic(self.family, self.counts[keep], self.exposure[keep], mean.basis[:, keep], self.origin)

    @property
    @override
    def observed_and_expected(self) -> tuple[Array, Array]:
        return self.counts, self.pooled * self.exposure

    @override
    def new_means(self, latent: Array, who: Array, shapes: Array | None, rng: np.random.Generator) -> Array:
        return self.link.inverse(latent)

    @override
    def evened(self, planned: Array) -> Array:
        """The root of a rate, and the arcsine of that for a proportion."""
        root = np.sqrt(self.link.inverse(planned))
        return np.asarray(np.arcsin(root) if self.family.variance_curvature() else root)

    @override
    def information_per_unit(self, draws: Draws) -> Array:
        """Under a canonical link, that is the variance."""
        return np.asarray(self.family.variance(np.median(draws["value"][::8], axis=0)))
