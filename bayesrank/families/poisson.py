"""``count ~ Poisson(exposure * rate)``, with the prior on ``t = log(rate)``.

log p = count * t - exposure * exp(t) + count * log(exposure) - log(count!)
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import betainc, gammainc, gammaincc, gammaincinv, gammaln, xlogy
from typing_extensions import override

from ..columns.checked import Columns
from ..columns.responses import Outcome
from ..frequentist.exact import CountComparisons
from ..runtime import Array
from ..runtime.bundles import Bundle
from ..runtime.compiling import inline
from ..runtime.elementary import exp, log
from .base import AdjustedRows, CountFamily
from .links import LOG

# The log of an exponential waiting time has this mean and variance.
_MINUS_EULER = -0.5772157
_PI_SQUARED_OVER_SIX = 1.6449341


@inline
def log_likelihood(count: float, exposure: float, t: float) -> float:
    """Without the terms that are free of t."""
    return count * t - exposure * exp(t)


@inline
def derivatives(count: float, exposure: float, t: float) -> tuple[float, float, float, float]:
    """The log-likelihood's first derivative, minus its second, and its third and fourth."""
    expected = exposure * exp(t)
    return count - expected, expected, -expected, -expected


@inline
def row(count: float, exposure: float, t: float, _shape: float) -> tuple[float, float, float]:
    """The log-likelihood, and its derivatives in t and in the shape."""
    return log_likelihood(count, exposure, t), derivatives(count, exposure, t)[0], 0.0


@inline
def approximation(count: float, exposure: float) -> tuple[float, float]:
    """See `Poisson.approximation`."""
    return log((count + 0.5) / (exposure + 1e-300)), 1.0 / (count + 0.5)


@inline
def cliff(count: float, exposure: float) -> tuple[float, float, float]:
    """With no events, the likelihood is P(T > t), T being the log of the rate at which the first would have come.

    Returns 1 if there are none and otherwise 0, and T's mean and variance.
    """
    return 1.0 if count == 0 else 0.0, _MINUS_EULER - log(exposure), _PI_SQUARED_OVER_SIX


class PoissonComparisons(CountComparisons):
    """The exact test of two rates: given their sum, one's events are binomial in its share of the exposure."""

    @staticmethod
    @override
    def _test(counts: Array, exposure: Array, their_counts: Array, their_exposure: Array) -> Array:
        ahead = counts * their_exposure > their_counts * exposure
        share = exposure[ahead] / (exposure + their_exposure)[ahead]
        p = np.ones(len(counts))
        p[ahead] = betainc(counts[ahead], their_counts[ahead] + 1, share)
        return p

    @override
    def against_value(self, value: float) -> tuple[Array, Array]:
        """The Poisson test."""
        expected = np.maximum(self.tested(np.array(value)), 0) * self.exposure
        above = np.where(self.counts > expected, gammainc(self.counts, expected), 1.0)
        below = np.where(self.counts < expected, gammaincc(self.counts + 1, expected), 1.0)
        return above, below

    @override
    def value_intervals(self, alpha: float) -> Array:
        """Garwood's (1936) intervals."""
        with np.errstate(divide="ignore", invalid="ignore"):
            low = np.where(self.counts > 0, gammaincinv(self.counts, alpha / 2) / self.exposure, 0)
            high = gammaincinv(self.counts + 1, 1 - alpha / 2) / self.exposure
            return np.array([self.reported(low), self.reported(high)])


class Poisson(CountFamily):
    """Events per exposure."""

    name = "poisson"
    title = "Poisson"
    outcome = Outcome.EVENTS
    form = "rate"
    link = LOG
    unit = "rate"
    limits = (0.0, math.inf)
    density = Bundle(row, log_likelihood, derivatives, approximation, cliff)

    @override
    def observe(self, pm: Any, counts: Array, exposure: Array, mean: Any, shape: Any, dim: str) -> None:
        pm.Poisson("y", mean * np.maximum(exposure, 1e-300), observed=counts, dims=dim)

    @override
    def log_probability(self, counts: Array, exposure: Array, eta: Array, shape: Any) -> Array:
        return np.asarray(counts * eta - exposure * LOG.inverse(eta) + self.log_constant(counts, exposure))

    @override
    def draw(self, exposure: Array, mean: Array, shape: Any, rng: Generator) -> Array:
        """A vague prior can predict more events than an integer holds."""
        mean = self.varied(np.minimum(mean, 1e200), shape, rng)
        return np.asarray(rng.poisson(np.minimum(mean * exposure, 1e15)))

    @property
    @override
    def plain(self) -> CountFamily:
        return POISSON

    @override
    def room(self, exposure: Array) -> Array:
        return (exposure > 0).astype(float)

    @override
    def reach(self, exposure: Array, mean: Array) -> Array:
        return np.asarray(exposure * mean)

    @override
    def checked(self, columns: Columns) -> tuple[Array, Array]:
        events = columns.counts("response")
        exposure = columns["exposure"]
        impossible = (exposure < 0) | ((exposure == 0) & (events > 0))
        columns.refuse(impossible, "exposure", "is negative, or zero despite events,", "Correct those rows.")
        return events, exposure

    @override
    def variance(self, mean: Any) -> Any:
        return mean

    @override
    def variance_curvature(self) -> float:
        return 0.0

    @override
    def smoothed_mean(self, counts: Array, exposure: Array) -> Array:
        return (counts + 0.5) / exposure

    @override
    def approximation(self, counts: Any, exposure: Any) -> tuple[Array, Array]:
        return np.log((counts + 0.5) / np.maximum(exposure, 1e-300)), 1 / (counts + 0.5)

    @override
    def score(self, counts: Array, exposure: Array, eta: Array) -> tuple[float, Array, Array]:
        eta = np.minimum(eta, 50)
        expected = exposure * np.exp(eta)
        return counts @ eta - expected.sum(), counts - expected, expected

    @override
    def log_constant(self, counts: Array, exposure: Array) -> Array:
        return np.asarray(xlogy(counts, exposure) - gammaln(counts + 1))

    @override
    def rarer_counts(self, counts: Array, exposure: Array) -> Array:
        return counts

    @override
    def distribution(self, exposure: Array, mean: Array) -> Any:
        return stats.poisson(exposure * mean)

    @override
    def comparisons(self, estimate: Array, counts: Array, exposure: Array) -> CountComparisons:
        return PoissonComparisons(estimate, counts, exposure)

    @override
    def adjusted_comparisons(self, rows: AdjustedRows) -> CountComparisons:
        """The information on a log rate is the expected count, so the exposure is that over the rate."""
        counts = rows.counts * rows.share_kept
        estimate = np.where(counts > 0, rows.estimate, 0.0)
        return PoissonComparisons(estimate, counts, rows.information / rows.estimate, grain=rows.grain)


POISSON = Poisson()
