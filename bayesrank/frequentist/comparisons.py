"""The contract between a kind of data and the frequentist backend."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..runtime import Array, require_memory


class Comparisons(Protocol):
    """Tests of "candidate j's value is above candidate k's", for every ordered pair."""

    estimate: Array

    def separate(self, alpha: float, simultaneous: bool, above: bool, below: bool) -> tuple[Array, Array]:
        """For each candidate, how many others are shown to lie above it, and how many below.

        The chance of any false claim is at most alpha: over all pairs if ``simultaneous``, and otherwise
        over those of one candidate, in the directions that ``above`` and ``below`` ask for.
        """
        ...

    def value_intervals(self, alpha: float) -> Array:
        """Each value's own confidence interval, as (end, candidate)."""
        ...


@dataclass(frozen=True)
class Noise:
    """Normal errors with covariance ``diag(variance) + factor @ factor.T``. A variance may be infinite."""

    variance: Array
    factor: Array

    @classmethod
    def independent(cls, variance: Array) -> Noise:
        """Errors that share nothing."""
        return cls(variance, np.empty((len(variance), 0)))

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

    def residualised(self, estimate: Array, covariates: Array) -> tuple[Array, Noise]:
        """The estimates less their least-squares fit on ``covariates`` (candidate, term), and their noise."""
        size = len(estimate)
        require_memory(40 * size**2, "The covariance of the effects", "Rank target='value' instead.")
        known = np.isfinite(self.variance)
        fit = np.linalg.pinv(covariates * known[:, None])
        factor = np.hstack([np.diag(np.sqrt(np.where(known, self.variance, 0))), self.factor])
        noise = Noise(np.where(known, 0, np.inf), factor - covariates @ (fit @ factor))
        return estimate - covariates @ (fit @ estimate), noise


def standardise(difference: Array, sd: Array) -> Array:
    """``difference / sd``, where an exact difference is infinite and an exact tie is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(difference == 0, 0.0, difference / sd)
