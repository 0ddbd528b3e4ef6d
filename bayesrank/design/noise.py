"""The joint distribution of normal errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..runtime import Array, require_memory

_BLOCK_CELLS = 2_000_000


def correlation_of(cov: Array) -> Array:
    """A covariance matrix scaled to unit variances; one of zero stays zero."""
    sd = np.sqrt(np.diag(cov))
    sd = np.where(sd > 0, sd, sd.max() or 1.0)
    return cov / np.outer(sd, sd)


def is_diagonal(matrix: Array) -> bool:
    """Whether every entry off the diagonal is zero."""
    return not np.any(matrix - np.diag(np.diag(matrix)))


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
        if is_diagonal(block):
            return cls.independent(np.diag(cov))
        own_share = max(0.0, np.linalg.eigvalsh(correlation_of(block))[0])
        own = own_share * np.diag(cov)
        variances, directions = np.linalg.eigh(block - np.diag(own[varying]))
        keep = variances > 1e-13 * variances[-1]
        factor = np.zeros((len(cov), keep.sum()))
        factor[varying] = directions[:, keep] * np.sqrt(variances[keep])
        return cls(own, factor)

    @property
    def own_sd(self) -> Array:
        """The sd of the part of each error that is its own; zero where that is infinite."""
        return np.sqrt(np.nan_to_num(self.variance, posinf=0.0))

    @property
    def total_variance(self) -> Array:
        """The covariance's diagonal."""
        return self.variance + np.einsum("ij,ij->i", self.factor, self.factor)

    def draw(self, draws: int, rng: np.random.Generator) -> Array:
        """Draws of the errors; zero where the variance is infinite."""
        errors = rng.standard_normal((draws, len(self.variance))) * self.own_sd
        if self.factor.size:
            errors += rng.standard_normal((draws, self.factor.shape[1])) @ self.factor.T
        return errors

    def difference_sd(self, rows: slice) -> Array:
        """The sd of each of the candidates in ``rows`` less each candidate."""
        total = self.total_variance
        variance = total[rows, None] + total
        if self.factor.size:
            # Below rounding error, a difference of perfectly correlated errors is not known to be zero.
            variance = np.maximum(variance - 2 * self.factor[rows] @ self.factor.T, 1e-10 * variance)
        return np.sqrt(variance)

    def pair_sd(self, first: Array, second: Array) -> Array:
        """The sd of each of ``first`` less its match in ``second``."""
        variance = self.variance[first] + self.variance[second]
        if self.factor.size:
            block = 1 + _BLOCK_CELLS // self.factor.shape[1]
            for start in range(0, len(first), block):
                some = slice(start, start + block)
                variance[some] += np.sum((self.factor[first[some]] - self.factor[second[some]]) ** 2, axis=1)
        return np.sqrt(variance)

    def residualised(self, estimate: Array, covariates: Array | None) -> tuple[Array, Noise]:
        """The estimates less their least-squares fit on any ``covariates`` (candidate, term), and their noise."""
        if covariates is None:
            return estimate, self
        require_memory(40 * len(estimate) ** 2, "The covariance of the effects", "Rank target='value' instead.")
        known = np.isfinite(self.variance)
        to_coefficients = np.linalg.pinv(covariates * known[:, None])
        factor = np.hstack([np.diag(self.own_sd), self.factor])
        noise = Noise(np.where(known, 0, np.inf), factor - covariates @ (to_coefficients @ factor))
        return estimate - covariates @ (to_coefficients @ estimate), noise
