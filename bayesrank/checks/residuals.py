"""Predictive checks of the prior: how the data differ from new candidates drawn from the fitted model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..mixtures.working import WorkingFit
from ..observations.base import Observations
from ..runtime import Array

_REPLICATES = 100


@dataclass(frozen=True)
class Surprises:
    """How far the data's statistics are from the replicates', in the replicates' sds. Beyond 3 is rare."""

    skew: float
    tails: float
    outlier: float
    spread_with_se: float
    level_with_se: float
    level_curves_with_se: float
    furthest: int  # the candidate with the largest residual


def _correlation(rows: Array, x: Array) -> Array:
    """That of each row with x; zero if x is constant."""
    if np.ptp(x) <= 1e-6:
        return np.zeros(len(rows))
    x = x - x.mean()
    return np.asarray(rows @ x / np.maximum(rows.std(axis=1) * x.std() * len(x), 1e-12))


def _bend(x: Array) -> Array:
    """The part of a parabola in x that no straight line gives; zeros if x has under three values."""
    if len(np.unique(x.round(6))) < 3:
        return np.zeros(len(x))
    x = (x - x.mean()) / x.std()
    return np.asarray(x**2 - 1 - x * np.mean(x**3))


def _log_errors(se: Array) -> Array:
    """An error of zero is taken as the least of the others."""
    least = se[se > 0].min() if se.any() else 1.0
    return np.log(np.maximum(se, least))


def _residuals(data: Observations, fit: WorkingFit, statistic: Array) -> Array:
    """Those of the informative candidates, with a mean of 0 and an sd of 1 in each draw."""
    estimate, variance = data.likelihood().as_estimates(statistic, fit.ancillary)
    prior_sd = fit.scale * np.sqrt(fit.bulk_variance)[:, None]
    z = ((estimate - fit.centre) / np.sqrt(variance + prior_sd**2))[:, data.informative]
    z -= z.mean(axis=1, keepdims=True)
    z /= np.maximum(z.std(axis=1, keepdims=True), 1e-12)
    return np.asarray(z)


def _statistics(z: Array, log_se: Array) -> dict[str, Array]:
    """Each draw's, under the names of `Surprises`. With a fixed sd, heavy tails lower the mean distance."""
    distance = np.abs(z)
    return {
        "skew": (z * distance).mean(axis=1),
        "tails": -distance.mean(axis=1),
        "outlier": np.log(distance.max(axis=1) + 1e-12),
        "spread_with_se": _correlation(distance, log_se),
        "level_with_se": _correlation(z, log_se),
        "level_curves_with_se": _correlation(z, _bend(log_se)),
    }


def surprises(data: Observations, fit: WorkingFit, rng: np.random.Generator) -> Surprises:
    """Compare standardised residuals, draw by draw."""
    fit = fit.thinned(_REPLICATES)
    keep = data.informative
    log_se = _log_errors(data.planned_se[keep])
    residuals = _residuals(data, fit, fit.statistic)
    new_data = data.likelihood().new_statistic(fit.new_values(rng), fit.ancillary, rng)
    seen = _statistics(residuals, log_se)
    new = _statistics(_residuals(data, fit, new_data), log_se)
    gaps = {name: float((seen[name] - new[name]).mean() / max(new[name].std(), 1e-6)) for name in seen}
    if np.ptp(data.estimate[keep]) <= 1e-9 * data.unit:  # equal estimates have no shape to judge
        gaps = dict.fromkeys(gaps, 0.0)
    furthest = np.flatnonzero(keep)[np.abs(residuals).mean(axis=0).argmax()]
    return Surprises(**gaps, furthest=int(furthest))
