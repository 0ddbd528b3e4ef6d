"""How much totals vary, beside what their family's noise alone would give."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtr

from ...design.least_squares import weighted_residuals
from ...families import CountFamily
from ...observations.findings import Dispersion
from ...runtime import Array

# The variance of a typical count: below the first nothing can be told, and above the second the test is reliable.
_LEAST_VARIANCE = 0.1
_AMPLE_VARIANCE = 2.5


def _fitted_means(family: CountFamily, counts: Array, exposure: Array, basis: Array, origin: float) -> Array:
    """Those of a generalised linear model, by iteratively reweighted least squares."""
    eta = np.full(len(counts), origin)
    for _ in range(25):
        mean = family.link.inverse(eta)
        variance = np.maximum(exposure * family.variance(mean), 1e-12)
        working = eta + (counts - exposure * mean) / variance
        eta = np.clip(working - weighted_residuals(working, variance, basis), origin - 20, origin + 20)
    return mean


def pearsons_statistic(
    family: CountFamily, counts: Array, exposure: Array, basis: Array, origin: float
) -> Dispersion | None:
    """``sum((count - mean)**2 / variance)``, about a regression on the basis.

    Each term has the variance ``2 + excess kurtosis``, which for small counts is more than a chi-squared's. So the
    statistic is set against a stretched chi-squared with the same mean and variance (Satterthwaite 1946).
    """
    df = len(counts) - len(basis)
    mean = _fitted_means(family, counts, exposure, basis, origin)
    variance = np.maximum(exposure * family.variance(mean), 1e-12)
    if df < 1 or np.median(variance) < _LEAST_VARIANCE:
        return None
    statistic = np.sum((counts - exposure * mean) ** 2 / variance)
    kurtosis = (1 - 6 * family.variance_curvature() * family.variance(mean)) / np.maximum(variance, 0.01)
    stretch = max(1.0, 1 + kurtosis.mean() / 2)
    chance = chdtr(df / stretch, statistic / stretch)
    return Dispersion(statistic / df, chance, reliable=bool(np.median(variance) >= _AMPLE_VARIANCE))
