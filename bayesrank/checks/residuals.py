"""Predictive checks of the prior: how the data differ from new candidates drawn from the fitted model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..inference.likelihoods import likelihood_of
from ..inference.likelihoods.counts import draw_counts, inverse_link
from ..inference.working import WorkingFit
from ..observations.base import Observations
from ..observations.counts import on_link_scale
from ..runtime import Array

_REPLICATES = 100


def _new_data(binomial: bool | None, values: Array, b: Array, rng: np.random.Generator) -> Array:
    if binomial is None:
        return values + np.sqrt(b) * rng.standard_normal(values.shape)
    return draw_counts(binomial, inverse_link(binomial, values), b, rng)


def _correlation(rows: Array, x: Array) -> Array:
    x = (x - x.mean()) * (np.ptp(x) > 1e-6)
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
    fit, binomial, keep = fit.thinned(_REPLICATES), likelihood_of(observations).binomial, observations.informative
    centre, scale = fit.centre, fit.scale * np.sqrt(fit.bulk_variance)[:, None]
    se = observations.planned_se[keep]
    log_se = np.log(np.maximum(se, se[se > 0].min(initial=np.inf if se.any() else 1.0)))
    bend = _bend(log_se)

    def statistics(a: Array) -> tuple[Array, Array]:
        estimate, variance = (a, fit.b) if binomial is None else on_link_scale(binomial, a, fit.b)
        z = ((estimate - centre) / np.sqrt(variance + scale**2))[:, keep]
        z -= z.mean(axis=1, keepdims=True)
        z /= np.maximum(z.std(axis=1, keepdims=True), 1e-12)
        size = np.abs(z)
        found = [(z * size).mean(axis=1), -size.mean(axis=1), np.log(size.max(axis=1) + 1e-12)]
        links = [_correlation(size, log_se), _correlation(z, log_se), _correlation(z, bend)]
        return np.array(found + links), size.mean(axis=0)

    (seen, size), (new, _) = statistics(fit.a), statistics(_new_data(binomial, fit.new_values(rng), fit.b, rng))
    gaps = (seen - new).mean(axis=1) / np.maximum(new.std(axis=1), 1e-6)
    if np.ptp(observations.estimate[keep]) <= 1e-9 * observations.unit:  # equal estimates have no shape to judge
        gaps[:] = 0
    skew, tails, outlier, spread, level, curve = map(float, gaps)
    return Surprises(skew, tails, outlier, spread, level, curve, int(np.flatnonzero(keep)[size.argmax()]))
