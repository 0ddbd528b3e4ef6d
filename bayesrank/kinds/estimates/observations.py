"""Normal estimates with known errors: independent, or with a covariance matrix."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from typing_extensions import override

from ...design.noise import Noise
from ...families.gaussian import GAUSSIAN
from ...frequentist.bootstrap import NormalComparisons
from ...frequentist.comparisons import Comparisons
from ...observations.base import KnownErrors, Observations
from ...observations.likelihood import Likelihood
from ...runtime import Array
from .likelihood import CorrelatedLikelihood, EstimatesLikelihood, Precisions


class Estimates(Observations):
    """``estimate ~ Normal(value, se)``. An se of zero is exact, and an infinite one says nothing."""

    family = GAUSSIAN
    description = "normal estimates with known standard errors"
    most_to_learn_a_shape = 15_000
    too_few_events = 100
    df: Array | None = None  # each error's degrees of freedom, where it was estimated

    def __init__(self, estimate: Array, se: Array, df: Array | None = None) -> None:
        self.estimate = estimate
        self.se = se
        self.df = df

    @cached_property
    def noise(self) -> Noise:
        """The errors' distribution."""
        return Noise.independent(self.se**2)

    @property
    def tested_noise(self) -> Noise:
        """The same, as frequentist tests take it."""
        return self.noise

    def _new_estimates(self, truth: Array, rng: np.random.Generator) -> Array:
        return np.asarray(truth + self.noise.draw(1, rng)[0])

    @override
    def likelihood(self) -> Likelihood:
        return EstimatesLikelihood(self)

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        return Estimates(self._new_estimates(truth, rng), self.se)

    @override
    def comparisons(self, covariates: Array | None, seed: int) -> Comparisons:
        estimate, noise = self.tested_noise.residualised(self.estimate, covariates)
        return NormalComparisons(estimate, noise, seed, df=self.df)

    @override
    def known_errors(self) -> KnownErrors:
        return KnownErrors(self.noise, None, self.se**2, self.df)


class Correlated(Estimates):
    """``estimate ~ MvNormal(value, cov)``, where cov may be singular."""

    description = "correlated normal estimates"
    most_to_learn_a_shape = Observations.most_to_learn_a_shape
    too_few_events = 5
    baseline_place: int | None = None  # that of the candidate who is zero by definition

    def __init__(self, estimate: Array, cov: Array, df: Array | None = None) -> None:
        super().__init__(estimate, np.sqrt(np.diag(cov)), df)
        self.cov = cov

    @cached_property
    def noise(self) -> Noise:
        """The errors' distribution, split into their own and shared parts."""
        return Noise.of(self.cov)

    def precisions(self) -> Precisions:
        """The factors by which the stated variances may be off: here, none."""
        return Precisions(np.empty(0), np.zeros(self.size, np.int64))

    @override
    def likelihood(self) -> Likelihood:
        return CorrelatedLikelihood(self)

    @override
    def redrawn(self, truth: Array, rng: np.random.Generator) -> Observations:
        return Correlated(self._new_estimates(truth, rng), self.cov)

    @override
    def known_errors(self) -> KnownErrors:
        if not self.noise.factor.size:
            return super().known_errors()
        variances, directions = np.linalg.eigh(self.cov)
        is_real = variances > 1e-13 * variances[-1]
        return KnownErrors(self.noise, directions, np.where(is_real, variances, 0), self.df)
