"""The contract between a kind of data and the frequentist backend."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit
from typing_extensions import override

from ..design.noise import Noise
from ..runtime import Array


class Comparisons(ABC):
    """Tests of "candidate j's value is above candidate k's", for every ordered pair."""

    estimate: Array

    @abstractmethod
    def separate(self, alpha: float, simultaneous: bool, above: bool, below: bool) -> tuple[Array, Array]:
        """For each candidate, how many others are shown to lie above it, and how many below.

        The chance of any false claim is at most alpha: over all pairs if ``simultaneous``, and otherwise
        over those of one candidate, in the directions that ``above`` and ``below`` ask for.
        """

    @abstractmethod
    def exceeds(self, high: Array, low: Array) -> Array:
        """The p-values that show each of ``high`` above its match in ``low``; 1 where its estimate is not."""

    @abstractmethod
    def against_value(self, value: float) -> tuple[Array, Array]:
        """The p-values that show each candidate above a value, and those that show it below."""

    @abstractmethod
    def against_average(self, weights: Array) -> tuple[Array, Array]:
        """The same, for the weighted average of the true values."""

    @abstractmethod
    def value_intervals(self, alpha: float) -> Array:
        """Each value's own confidence interval, as (end, candidate)."""


def standardise(difference: Array, sd: Array) -> Array:
    """``difference / sd``, where an exact difference is infinite and an exact tie is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(difference == 0, 0.0, difference / sd)


def one_sided(statistic: Array, df: Array | None) -> tuple[Array, Array]:
    """The p-values, above and below, of z or t statistics; 1 on the side that they do not favour."""
    if df is None:
        tail = ndtr(-np.abs(statistic))
    else:
        tail = np.where(df > 0, stdtr(np.maximum(df, 1e-9), -np.abs(statistic)), 1.0)
    return np.where(statistic > 0, tail, 1.0), np.where(statistic < 0, tail, 1.0)


class WithNormalErrors(Comparisons):
    """z tests; or given ``df``, t tests on the smaller of a pair's, which hold whatever the variances (Hsu 1938).

    Welch's larger figure is an approximation that fails in the far tail, where these tests are made.
    """

    def __init__(self, estimate: Array, noise: Noise, df: Array | None = None) -> None:
        self.estimate = estimate
        self.noise = noise
        self.df = df

    @override
    def exceeds(self, high: Array, low: Array) -> Array:
        statistic = standardise(self.estimate[high] - self.estimate[low], self.noise.pair_sd(high, low))
        df = None if self.df is None else np.minimum(self.df[high], self.df[low])
        above, _ = one_sided(statistic, df)
        return above

    @override
    def against_value(self, value: float) -> tuple[Array, Array]:
        statistic = standardise(self.estimate - value, np.sqrt(self.noise.total_variance))
        return one_sided(statistic, self.df)

    @override
    def against_average(self, weights: Array) -> tuple[Array, Array]:
        """``var(e - w @ e) = own * (1 - 2 w) + sum(w**2 * own)``, plus that of the shared errors' departures."""
        own = self.noise.variance
        counted = weights > 0
        of_average = np.sum(weights[counted] ** 2 * own[counted])
        departures = self.noise.factor - weights @ self.noise.factor
        variance = own * (1 - 2 * weights) + of_average + np.sum(departures**2, axis=1)
        statistic = standardise(self.estimate - weights @ self.estimate, np.sqrt(np.maximum(variance, 0)))
        if self.df is None:
            return one_sided(statistic, None)
        # Where the others' errors outweigh one's own, so do their degrees of freedom, by Satterthwaite's formula.
        parts = weights**2 * np.where(counted, own, 0)
        df_of_average = of_average**2 / max(np.sum(parts**2 / np.maximum(self.df, 0.5)), 1e-300)
        return one_sided(statistic, np.minimum(self.df, np.where(own < of_average, df_of_average, np.inf)))

    @override
    def value_intervals(self, alpha: float) -> Array:
        """Normal intervals, or Student's."""
        with np.errstate(invalid="ignore"):
            multiple = -ndtri(alpha / 2) if self.df is None else stdtrit(self.df, 1 - alpha / 2)
            margin = np.nan_to_num(multiple * np.sqrt(self.noise.total_variance), nan=np.inf, posinf=np.inf)
        return self.estimate + np.outer([-1, 1], margin)
