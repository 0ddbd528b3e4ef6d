"""Normal estimates with known errors: independent, or with a covariance matrix."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..runtime import Array
from .base import Observations
from .noise import Noise


class Estimates(Observations):
    """``estimate ~ Normal(value, se)``. An se of zero is exact, and an infinite one says nothing."""

    description = "normal estimates with known standard errors"
    df: Array | None = None  # each error's degrees of freedom, where a regression estimated it

    def __init__(self, estimate: Array, se: Array) -> None:
        self.estimate, self.se = estimate, se

    @cached_property
    def noise(self) -> Noise:
        """The errors' distribution."""
        return Noise.independent(self.se**2)

    def decorrelated(self) -> tuple[Array | None, Array]:
        """Orthonormal columns along which the errors are independent (None for the axes), and variances."""
        return None, self.se**2


class Correlated(Estimates):
    """``estimate ~ MvNormal(value, cov)``, where cov may be singular."""

    description = "correlated normal estimates"

    def __init__(self, estimate: Array, cov: Array) -> None:
        super().__init__(estimate, np.sqrt(np.diag(cov)))
        self.cov = cov

    @cached_property
    def noise(self) -> Noise:
        """The errors' distribution, split into their own and shared parts."""
        return Noise.of(self.cov)

    def decorrelated(self) -> tuple[Array | None, Array]:
        """See `Estimates.decorrelated`."""
        if not self.noise.factor.size:
            return super().decorrelated()
        variances, directions = np.linalg.eigh(self.cov)
        return directions, np.where(variances > 1e-13 * variances[-1], variances, 0)
