"""What a fit predicts of the same candidates in later data."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from ..runtime import Array
from ..tape.tape import Draws
from .likelihood import Likelihood


class Forecast(NamedTuple):
    """What is asked: to predict later data from some posterior ``draws``.

    ``earlier`` and ``later`` are the positions of the candidates who returned, in the fit and in the later data.
    With ``shift``, every value moves by one amount on the link's scale, which the later data give.
    """

    draws: Draws
    earlier: Array
    later: Array
    shift: bool
    seed: int
    # Where values change with time: draws of them at the later data's own times, on the link's scale and as reported.
    latent_ahead: Array | None = None
    values_ahead: Array | None = None

    @property
    def values(self) -> Array:
        """Draws of the later values of those who returned."""
        return self.draws["value"][:, self.earlier] if self.values_ahead is None else self.values_ahead

    def latent(self, likelihood: Likelihood) -> Array:
        """The same, as the prior of a fit with this likelihood sees them."""
        return likelihood.latent(self.draws)[:, self.earlier] if self.latent_ahead is None else self.latent_ahead


class Prediction(NamedTuple):
    """The reply, for each candidate who returned. ``log_score`` may have any other points, such as cells of contests.

    ``below`` and ``through`` are the predicted chances of less than was seen, and of at most that. ``seen``,
    ``expected`` and ``raw`` are the later value, the model's prediction of it, and the raw estimate's.

    Where a candidate has several of those, ``owner`` says whose each is, among those who returned, and ``values`` has
    each one's later value.
    """

    log_score: Array
    below: Array
    through: Array
    seen: Array
    expected: Array
    raw: Array
    shift: float
    owner: Array | None = None
    values: Array | None = None


def log_mean(log_densities: Array) -> Array:
    """The log of the mean density over draws."""
    return np.asarray(logsumexp(log_densities, axis=0) - np.log(len(log_densities)))


def predict_means(forecast: Forecast, raw: Array, seen: Array, se: Array, df: Array | None) -> Prediction:
    """Later means are normal about the true values, or t where their errors are estimated."""
    values = forecast.values
    expected = values.mean(axis=0)
    shift = raw_shift = 0.0
    if forecast.shift:
        weight = 1 / (se**2 + values.var(axis=0))
        shift = float(np.average(seen - expected, weights=weight))
        raw_shift = float(np.average(seen - raw, weights=weight))
    later: Any = stats.norm(values + shift, se) if df is None else stats.t(df, values + shift, se)
    below = later.cdf(seen).mean(axis=0)
    return Prediction(log_mean(later.logpdf(seen)), below, below, seen, expected + shift, raw + raw_shift, shift)
