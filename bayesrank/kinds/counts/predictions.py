"""What a fit predicts of each candidate's later total."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from ...observations.predictions import Forecast, Prediction, log_mean
from ...runtime import Array

if TYPE_CHECKING:
    from .base import Counts

_DRAWS_FOR_THE_SHIFT = 40


def predict_totals(earlier: Counts, later: Counts, forecast: Forecast) -> Prediction:
    """Adjusted rows keep the slopes and items of their own period."""
    rng = np.random.default_rng(forecast.seed)
    family = later.family
    exposure = later.exposure[forecast.later]
    counts = later.observed_and_expected[0][forecast.later]

    def means(latent: Array, shapes: Array | None = None) -> Array:
        return later.new_means(latent, forecast.later, shapes, rng)

    def best_shift(latent: Array) -> float:
        """That at which the predicted total is the one seen, less half an event at either extreme."""
        total = np.clip(counts.sum(), 0.5, exposure.sum() * family.limits[1] - 0.5)
        return float(brentq(lambda shift: np.mean(means(latent + shift) @ exposure) - total, -700, 700, xtol=1e-4))

    latent = forecast.latent(earlier.likelihood())
    shift = best_shift(latent[:: max(1, len(latent) // _DRAWS_FOR_THE_SHIFT)]) if forecast.shift else 0.0
    predicted = means(latent + shift)
    raw = earlier.estimate[forecast.earlier]
    if forecast.shift:
        unshrunk = earlier.unshrunk_latent()[None, forecast.earlier]
        raw = means(unshrunk + best_shift(unshrunk))[0]

    luck = earlier.shapes(forecast.draws)
    with_luck = predicted if luck is None else means(latent + shift, luck[:, forecast.earlier])
    totals = family.distribution(exposure, with_luck)
    log_score = log_mean(totals.logpmf(counts))
    through = totals.cdf(counts).mean(axis=0)
    expected = np.median(predicted, axis=0) if family.link.centre == "median" else predicted.mean(axis=0)
    return Prediction(log_score, through - np.exp(log_score), through, counts / exposure, expected, raw, shift)
