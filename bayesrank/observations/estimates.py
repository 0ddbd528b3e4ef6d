"""Independent normal estimates with known standard errors."""

from __future__ import annotations

import numpy as np

from ..frequentist.bootstrap import NormalComparisons
from ..frequentist.comparisons import Comparisons, Noise
from ..runtime import Array
from .base import VAST, Draws, Observations


class Estimates(Observations):
    """``estimate ~ Normal(value, se)``. An se of zero is exact, and an infinite one says nothing."""

    description = "normal estimates with known standard errors"

    def __init__(self, estimate: Array, se: Array) -> None:
        self.estimate, self.se = estimate, se

    @property
    def noise(self) -> Noise:
        """The errors' distribution."""
        return Noise.independent(self.se**2)

    def decorrelated(self) -> tuple[Array | None, Array]:
        """Orthonormal columns along which the errors are independent (None for the axes), and variances."""
        return None, self.se**2

    def errors(self, draws: int, rng: np.random.Generator) -> Array:
        """Draws of the errors; zero where the se is infinite."""
        return rng.standard_normal((draws, self.size)) * np.where(self.informative, self.se, 0)

    def arrays(self) -> Draws:
        """See `Observations.arrays`."""
        a = np.where(self.informative, (self.estimate - self.origin) / self.unit, 0)
        return {"a": a, "b": np.minimum((self.se / self.unit) ** 2, VAST)}

    def replicate(self, values: Array, b: Array, rng: np.random.Generator) -> Array:
        """See `Observations.replicate`."""
        return values + self.errors(len(values), rng)

    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """See `Observations.redraw`."""
        return Estimates(truth + self.errors(1, rng)[0], self.se)

    def comparisons(self, seed: int, covariates: Array | None) -> Comparisons:
        """See `Observations.comparisons`."""
        if covariates is None:
            return NormalComparisons(self.estimate, self.noise, seed)
        return NormalComparisons(*self.noise.residualised(self.estimate, covariates), seed)
