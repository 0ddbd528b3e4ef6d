"""The contract between a kind of data and the frequentist backend."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from ..observations.noise import Noise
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


def tails(statistic: Array, df: Array | None) -> tuple[Array, Array]:
    """One-sided p-values, above and below, of z or t statistics; 1 on the side that they do not favour."""
    size = -np.abs(statistic)
    tail = ndtr(size) if df is None else np.where(df > 0, stdtr(np.maximum(df, 1e-9), size), 1.0)
    return np.where(statistic > 0, tail, 1.0), np.where(statistic < 0, tail, 1.0)


class WithNormalErrors(Comparisons):
    """z tests; or given ``df``, t tests on the smaller of a pair's, which hold whatever the true variances.

    Welch's larger figure is an approximation that fails in the far tail, where these tests are made.
    """

    def __init__(self, estimate: Array, noise: Noise, df: Array | None = None) -> None:
        self.estimate, self.noise, self.df = estimate, noise, df

    def exceeds(self, high: Array, low: Array) -> Array:
        """See `Comparisons.exceeds`."""
        statistic = standardise(self.estimate[high] - self.estimate[low], self.noise.pair_sd(high, low))
        return tails(statistic, None if self.df is None else np.minimum(self.df[high], self.df[low]))[0]

    def against_value(self, value: float) -> tuple[Array, Array]:
        """See `Comparisons.against_value`."""
        return tails(standardise(self.estimate - value, np.sqrt(self.noise.total_variance)), self.df)

    def against_average(self, weights: Array) -> tuple[Array, Array]:
        """See `Comparisons.against_average`."""
        own, factor = self.noise.variance, self.noise.factor - weights @ self.noise.factor
        of_average = np.sum(weights[weights > 0] ** 2 * own[weights > 0])
        variance = own * (1 - 2 * weights) + of_average + np.sum(factor**2, axis=1)
        df = self.df
        if df is not None:  # where the others' errors outweigh one's own, so do their degrees of freedom
            theirs = np.sum((weights**2 * np.where(weights > 0, own, 0)) ** 2 / np.maximum(df, 0.5))
            df = np.minimum(df, np.where(own < of_average, of_average**2 / max(theirs, 1e-300), np.inf))
        return tails(standardise(self.estimate - weights @ self.estimate, np.sqrt(np.maximum(variance, 0))), df)

    def value_intervals(self, alpha: float) -> Array:
        """Normal intervals, or Student's."""
        with np.errstate(invalid="ignore"):
            multiple = -ndtri(alpha / 2) if self.df is None else stdtrit(self.df, 1 - alpha / 2)
            margin = np.nan_to_num(multiple * np.sqrt(self.noise.total_variance), nan=np.inf, posinf=np.inf)
        return self.estimate + np.outer([-1, 1], margin)
