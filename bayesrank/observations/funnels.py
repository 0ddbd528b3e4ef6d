"""Funnel limits, after Spiegelhalter (2005): where a candidate of each size would fall if all were alike."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from ..runtime import Array

MOST_CELLS = 2_000_000
_LEFT_BY_WINSORISING = 0.6787  # the variance of a standard normal that is winsorised at 10% and 90%
_TEST_LEVEL = 0.05
_MOST_TABLES = 999
_FEWEST_TABLES = 99


def tails_of(level: float) -> Array:
    """The two ends of a central interval as probabilities, in a column."""
    return np.array([[(1 - level) / 2], [(1 + level) / 2]])


@dataclass(frozen=True, eq=False)
class Funnel:
    """The points of the candidates that are ``shown``. Here ``precision`` is 1 / se, and ``height`` the estimate."""

    titles: ClassVar[tuple[str, str]] = ("Precision (1 / standard error)", "Estimate")
    precision: Array
    height: Array
    centre: float
    shown: Array

    def _stabilised(self, height: Array | float) -> Array:
        """Heights on the scale where their variance does not depend on the true value."""
        return np.asarray(height)

    def _variance(self, precision: Array) -> Array:
        """That of a stabilised height."""
        return precision**-2.0

    def _heights_by_chance(self, tables: int, rng: np.random.Generator) -> Array:
        """Tables in which all the candidates are alike, each centred as the real one was."""
        noise = rng.standard_normal((tables, len(self.height))) / self.precision
        return np.asarray(self.centre + noise - np.average(noise, 1, self.precision**2, keepdims=True))

    def _departures(self, height: Array) -> Array:
        return np.asarray(self._stabilised(height) - self._stabilised(self.centre))

    def _scatter(self, height: Array, extra: float = 0.0) -> Array:
        """The sum of squared z-scores, winsorised at 10% and 90%, along the last axis. Chance gives about K - 1."""
        z = self._departures(height) / np.sqrt(self._variance(self.precision) + extra)
        low, high = np.quantile(z, [0.1, 0.9], axis=-1, keepdims=True)
        return np.asarray(np.sum(np.clip(z, low, high) ** 2, axis=-1) / _LEFT_BY_WINSORISING)

    def _is_overdispersed(self) -> bool:
        """A Monte Carlo test, since the scatter is far from chi-squared where counts are small."""
        tables = int(np.clip(MOST_CELLS // len(self.height), _FEWEST_TABLES, _MOST_TABLES))
        by_chance = self._heights_by_chance(tables, np.random.default_rng(0))
        as_scattered = np.sum(self._scatter(by_chance) >= self._scatter(self.height))
        return bool((1 + as_scattered) / (1 + tables) <= _TEST_LEVEL)

    @cached_property
    def extra_variance(self) -> float:
        """The additive overdispersion: what makes the winsorised z-scores as spread as normal ones.

        It is zero unless they are more spread than chance makes them, at the 5% level.
        """

        def excess(extra: float) -> float:
            return float(self._scatter(self.height, extra) - (len(self.height) - 1))

        if excess(0) <= 0 or not self._is_overdispersed():
            return 0.0
        widest = np.max(self._departures(self.height) ** 2)
        return float(brentq(excess, 0, 4 * widest, xtol=1e-300, rtol=1e-6))

    def limits(self, precision: Array, level: float, overdispersed: bool) -> Array:
        """Normal limits on the stabilised scale, as (end, precision)."""
        variance = self._variance(precision) + (self.extra_variance if overdispersed else 0.0)
        return np.asarray(self._stabilised(self.centre) + ndtri(tails_of(level)) * np.sqrt(variance))
