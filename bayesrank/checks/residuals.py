"""Predictive checks of the prior: how the data differ from new candidates drawn from the fitted model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ..marginal import BINOMIAL, GAUSSIAN
from ..observations import Observations
from ..runtime import Array
from ..sampling.working import WorkingFit

_REPLICATES = 100


def normal_approximation(family: int, a: Array, b: Array) -> tuple[Array, Array]:
    """Any family's data as an estimate and a variance on the working scale."""
    if family == GAUSSIAN:
        return a, b
    rest = b - a + 0.5 if family == BINOMIAL else np.maximum(b, 1e-300)
    return np.log((a + 0.5) / rest), 1 / (a + 0.5) + (1 / rest if family == BINOMIAL else 0)


def _new_data(family: int, values: Array, b: Array, rng: np.random.Generator) -> Array:
    if family == GAUSSIAN:
        return values + np.sqrt(b) * rng.standard_normal(values.shape)
    if family == BINOMIAL:
        return np.asarray(rng.binomial(b.astype(np.int64), expit(values)))
    return np.asarray(rng.poisson(np.minimum(b * np.exp(np.minimum(values, 300)), 1e15)))


def _correlation(rows: Array, x: Array) -> Array:
    x = x - x.mean()
    return rows @ x / np.maximum(rows.std(axis=1) * x.std() * len(x), 1e-12)


def _bend(x: Array) -> Array:
    """The part of a parabola in x that no straight line gives; zeros if x has under three values."""
    if len(np.unique(x.round(6))) < 3:
        return np.zeros(len(x))
    x = (x - x.mean()) / x.std()
    return x**2 - 1 - x * np.mean(x**3)


@dataclass(frozen=True)
class Surprises:
    """How far the data's statistics are from the replicates', in the replicates' sds. Beyond 3 is rare."""

    skew: float
    tails: float
    outlier: float
    spread_with_se: float
    level_with_se: float
    level_curves_with_se: float
    furthest: int


def surprises(observations: Observations, fit: WorkingFit, rng: np.random.Generator) -> Surprises:
    """Compare standardised residuals, draw by draw."""
    fit, family, keep = fit.thinned(_REPLICATES), observations.family, observations.informative
    centre, scale = fit.centre, fit.scale * np.sqrt(fit.bulk_variance)[:, None]
    se = observations.planned_se[keep]
    log_se = np.log(np.maximum(se, se[se > 0].min(initial=np.inf if se.any() else 1.0)))
    bend = _bend(log_se)

    def statistics(a: Array) -> tuple[Array, Array]:
        estimate, variance = normal_approximation(family, a, fit.b)
        z = ((estimate - centre) / np.sqrt(variance + scale**2))[:, keep]
        z -= z.mean(axis=1, keepdims=True)
        z /= np.maximum(z.std(axis=1, keepdims=True), 1e-12)
        size = np.abs(z)
        found = [(z * size).mean(axis=1), -size.mean(axis=1), np.log(size.max(axis=1) + 1e-12)]
        links = [_correlation(size, log_se), _correlation(z, log_se), _correlation(z, bend)]
        return np.array(found + links), size.mean(axis=0)

    (seen, size), (new, _) = statistics(fit.a), statistics(_new_data(family, fit.new_values(rng), fit.b, rng))
    gaps = (seen - new).mean(axis=1) / np.maximum(new.std(axis=1), 1e-6)
    skew, tails, outlier, spread, level, curve = map(float, gaps)
    return Surprises(skew, tails, outlier, spread, level, curve, int(np.flatnonzero(keep)[size.argmax()]))
