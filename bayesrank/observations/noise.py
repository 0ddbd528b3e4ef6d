"""The joint distribution of normal errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime import Array, require_memory


def correlation_of(cov: Array) -> Array:
    """A covariance matrix scaled to unit variances; one of zero stays zero."""
    sd = np.sqrt(np.diag(cov))
    sd = np.where(sd > 0, sd, sd.max() or 1.0)
    return cov / np.outer(sd, sd)


@dataclass(frozen=True)
class Noise:
    """Normal errors with covariance ``diag(variance) + factor @ factor.T``. A variance may be infinite."""

    variance: Array
    factor: Array

    @classmethod
    def independent(cls, variance: Array) -> Noise:
        """Errors that share nothing."""
        return cls(variance, np.empty((len(variance), 0)))

    @classmethod
    def of(cls, cov: Array) -> Noise:
        """Split a covariance matrix, giving ``variance`` the largest possible multiple of its diagonal."""
        varying = np.flatnonzero(np.diag(cov) > 0)
        block = cov[np.ix_(varying, varying)]
        if not np.any(block - np.diag(np.diag(block))):
            return cls.independent(np.diag(cov))
        own = max(0.0, np.linalg.eigvalsh(correlation_of(block))[0]) * np.diag(cov)
        variances, directions = np.linalg.eigh(block - np.diag(own[varying]))
        keep = variances > 1e-13 * variances[-1]
        factor = np.zeros((len(cov), keep.sum()))
        factor[varying] = directions[:, keep] * np.sqrt(variances[keep])
        return cls(own, factor)

    def draw(self, draws: int, rng: np.random.Generator) -> Array:
        """Draws of the errors; zero where the variance is infinite."""
        own = rng.standard_normal((draws, len(self.variance))) * np.sqrt(np.nan_to_num(self.variance, posinf=0.0))
        return own + rng.standard_normal((draws, self.factor.shape[1])) @ self.factor.T if self.factor.size else own

    @property
    def total_variance(self) -> Array:
        """The covariance's diagonal."""
        return self.variance + np.einsum("ij,ij->i", self.factor, self.factor)

    def difference_sd(self, rows: slice) -> Array:
        """The sd of each of the candidates in ``rows`` less each candidate."""
        total = self.total_variance
        both = total[rows, None] + total
        if self.factor.size:
            # Below rounding error, a difference of perfectly correlated errors is not known to be zero.
            both = np.maximum(both - 2 * self.factor[rows] @ self.factor.T, 1e-10 * both)
        return np.sqrt(both)

    def pair_sd(self, first: Array, second: Array) -> Array:
        """The sd of each of ``first`` less its match in ``second``."""
        variance, step = self.variance[first] + self.variance[second], 1 + 2_000_000 // max(1, self.factor.shape[1])
        for start in range(0, len(first) if self.factor.size else 0, step):
            some = slice(start, start + step)
            variance[some] += np.sum((self.factor[first[some]] - self.factor[second[some]]) ** 2, axis=1)
        return np.sqrt(variance)

    def residualised(self, estimate: Array, covariates: Array) -> tuple[Array, Noise]:
        """The estimates less their least-squares fit on ``covariates`` (candidate, term), and their noise."""
        size = len(estimate)
        require_memory(40 * size**2, "The covariance of the effects", "Rank target='value' instead.")
        known = np.isfinite(self.variance)
        fit = np.linalg.pinv(covariates * known[:, None])
        factor = np.hstack([np.diag(np.sqrt(np.where(known, self.variance, 0))), self.factor])
        noise = Noise(np.where(known, 0, np.inf), factor - covariates @ (fit @ factor))
        return estimate - covariates @ (fit @ estimate), noise
