"""Funnel limits, after Spiegelhalter (2005): where a candidate of each size would fall if all were alike."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri
from scipy.stats import binom, poisson

from ..errors import InputError
from ..fitting.record import Fit
from ..observations.counts import Counts
from ..observations.outcomes import Outcomes, Ratings
from ..runtime import Array

_LEFT_BY_WINSORISING = 0.6787  # the variance of a standard normal that is winsorised at 10% and 90%
_TEST_LEVEL = 0.05
_MOST_TABLES = 999
_FEWEST_TABLES = 99
_MOST_CELLS = 2_000_000
_TRIES_PER_TABLE = 10


def _trials(size: Array, rate: float) -> Array:
    """The fewest trials that can have these expected counts. ``size / rate`` may come out a hair too large."""
    return np.ceil(size / rate * (1 - 1e-12))


@dataclass(frozen=True, eq=False)
class Funnel:
    """For counts, ``size`` is the expected count, and ``height`` observed over expected. ``rate`` is 0 for events.

    For estimates, ``size`` is 1 / se and ``rate`` is None.
    """

    size: Array
    height: Array
    centre: float
    rate: float | None
    shown: Array

    def _scale(self, height: Array | float) -> Array:
        """The scale on which the variance does not depend on the true value."""
        return np.asarray(height if self.rate is None else np.sqrt(height))

    def _variance(self, size: Array) -> Array:
        return size**-2.0 if self.rate is None else (1 - self.rate) / (4 * size)

    def _scatter(self, height: Array, extra: float = 0.0) -> Array:
        """The sum of squared z-scores, winsorised at 10% and 90%, along the last axis. Chance gives about K - 1."""
        z = (self._scale(height) - self._scale(self.centre)) / np.sqrt(self._variance(self.size) + extra)
        low, high = np.quantile(z, [0.1, 0.9], axis=-1, keepdims=True)
        return np.asarray(np.sum(np.clip(z, low, high) ** 2, axis=-1) / _LEFT_BY_WINSORISING)

    def _counts_by_chance(self, tables: int, rng: np.random.Generator) -> Array:
        """Of many tables, those whose total is nearest the real one: the scatter of small counts depends on it."""
        tries = int(np.clip(_MOST_CELLS // len(self.size), tables, _TRIES_PER_TABLE * tables))
        shape = tries, len(self.size)
        if self.rate:
            trials = _trials(self.size, self.rate)
            counts = rng.binomial(trials.astype(np.int64), np.minimum(self.size / trials, 1), shape)
        else:
            counts = rng.poisson(self.size, shape)
        distance = np.abs(counts.sum(axis=1) - self.size.sum())
        return np.asarray(counts[np.argsort(distance, kind="stable")[:tables]])

    def _heights_by_chance(self, tables: int) -> Array:
        """Tables in which all the candidates are alike, each centred as the real one was."""
        rng = np.random.default_rng(0)
        shape = tables, len(self.size)
        if self.rate is None:
            noise = rng.standard_normal(shape) / self.size
            return np.asarray(self.centre + noise - np.average(noise, 1, self.size**2, keepdims=True))
        counts = self._counts_by_chance(tables, rng)
        expected = self.size * np.maximum(counts.sum(axis=1, keepdims=True), 1) / self.size.sum()
        return np.asarray(counts / expected)

    def _is_overdispersed(self) -> bool:
        """A Monte Carlo test, since the scatter is far from chi-squared where counts are small."""
        tables = int(np.clip(_MOST_CELLS // len(self.size), _FEWEST_TABLES, _MOST_TABLES))
        as_scattered = np.sum(self._scatter(self._heights_by_chance(tables)) >= self._scatter(self.height))
        return bool((1 + as_scattered) / (1 + tables) <= _TEST_LEVEL)

    @cached_property
    def extra_variance(self) -> float:
        """The additive overdispersion: what makes the winsorised z-scores as spread as normal ones.

        It is zero unless they are more spread than chance makes them, at the 5% level.
        """

        def excess(extra: float) -> float:
            return float(self._scatter(self.height, extra) - (len(self.size) - 1))

        if excess(0) <= 0 or not self._is_overdispersed():
            return 0.0
        widest = np.max((self._scale(self.height) - self._scale(self.centre)) ** 2)
        return float(brentq(excess, 0, 4 * widest, xtol=1e-300, rtol=1e-6))

    def limits(self, size: Array, level: float, overdispersed: bool) -> Array:
        """As (end, size). Those of counts are exact, and interpolated between whole numbers."""
        tails = np.array([[(1 - level) / 2], [(1 + level) / 2]])
        if self.rate is None or (overdispersed and self.extra_variance):
            ends = self._scale(self.centre) + ndtri(tails) * np.sqrt(
                self._variance(size) + overdispersed * self.extra_variance
            )
            if self.rate is None:
                return np.asarray(ends)
            low, high = self.limits(size, level, False)
            return np.array([np.minimum(np.maximum(ends[0], 0) ** 2, low), np.maximum(ends[1] ** 2, high)])
        trials = _trials(size, self.rate) if self.rate else None
        counts = poisson(size) if trials is None else binom(trials, size / trials)
        edge = counts.ppf(tails)
        # The mid-p convention: a count lies outside if half its own probability and all beyond it are below the tail.
        return np.asarray(
            np.maximum(edge + 0.5 - (counts.cdf(edge) - tails) / np.maximum(counts.pmf(edge), 1e-300), 0) / size
        )


def has_funnel(fit: Fit) -> bool:
    """Whether the data are counts, as a funnel's usually are."""
    data = fit.given.observations if fit.recipe else None
    return data is not None and data.family in ("binomial", "poisson") and np.ptp(data.estimate) > 0


def funnel_of(fit: Fit) -> Funnel:
    """The points of `RankModel.plot_funnel`."""
    fit.need_recipe("plot_funnel()")
    data = fit.given.observations
    if data.relative:
        raise InputError("Contests have no funnel, since a side has no result but against others. Use plot_rci().")
    if isinstance(data, Counts | Outcomes) and not isinstance(data, Ratings):
        observed, expected = data.expected if isinstance(data, Outcomes) else (data.count, data.pooled * data.exposure)
        shown, rate = np.flatnonzero(expected > 0), observed.sum() / data.exposure.sum() * (data.link == "logit")
        if not observed.any() or rate == 1:
            raise InputError("Every outcome is the same, so nothing is more or less than expected. Use plot_rci().")
        return Funnel(expected[shown], observed[shown] / expected[shown], 1.0, float(rate), shown)
    shown = np.flatnonzero(data.informative & (data.se > 0))
    if len(shown) < 2:
        raise InputError("A funnel needs at least two estimates with errors above zero. Use plot_rci().")
    centre = float(np.average(data.estimate[shown], weights=data.se[shown] ** -2.0))
    return Funnel(1 / data.se[shown], data.estimate[shown], centre, None, shown)
