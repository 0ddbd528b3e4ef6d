"""Exact tests of counts. They also take the fractional counts that stand in for adjusted rows."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.special import betainc, betaincinv, gammainc, gammaincc, gammaincinv
from typing_extensions import override

from ..runtime import Array, kernel
from .holm import HolmComparisons


@kernel
def _log_choose(n: float, k: float) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


@kernel
def _fisher_tail(wins: float, trials: float, their_wins: float, their_trials: float) -> float:
    """The chance of at least ``wins``, given both margins. The terms fall, as wins exceeds its mean."""
    total = wins + their_wins
    term = math.exp(
        _log_choose(trials, wins) + _log_choose(their_trials, their_wins) - _log_choose(trials + their_trials, total)
    )
    tail = term
    while term > 1e-10 * tail:
        term *= (trials - wins) * (total - wins) / ((wins + 1) * (their_trials - total + wins + 1))
        tail, wins = tail + max(term, 0.0), wins + 1
    return tail


@kernel
def _fisher(wins: Array, trials: Array, their_wins: Array, their_trials: Array) -> Array:
    p = np.ones(len(wins))
    for i in range(len(wins)):
        if wins[i] * their_trials[i] > their_wins[i] * trials[i]:
            p[i] = _fisher_tail(wins[i], trials[i], their_wins[i], their_trials[i])
    return p


def _same(values: Array) -> Array:
    return values


class CountComparisons(HolmComparisons):
    """``reported`` turns a count over its size into the units of the estimates, and ``tested`` turns it back."""

    def __init__(
        self, estimate: Array, count: Array, size: Array,
        reported: Callable[[Array], Array] = _same, tested: Callable[[Array], Array] = _same,
    ) -> None:  # fmt: skip
        self.estimate, self.count, self.size, self.reported, self.tested = estimate, count, size, reported, tested

    @staticmethod
    @abstractmethod
    def _test(count: Array, size: Array, their_count: Array, their_size: Array) -> Array: ...

    def exceeds(self, high: Array, low: Array) -> Array:
        """See `Comparisons.exceeds`."""
        return self._test(self.count[high], self.size[high], self.count[low], self.size[low])

    @override
    def against_average(self, weights: Array) -> tuple[Array, Array]:
        """To be above the pooled rate is to be above that of all the others."""
        others = np.maximum(self.count.sum() - self.count, 0), self.size.sum() - self.size
        return self._test(self.count, self.size, *others), self._test(*others, self.count, self.size)


class BinomialComparisons(CountComparisons):
    """Fisher's exact test."""

    _test = staticmethod(_fisher)

    def against_value(self, value: float) -> tuple[Array, Array]:
        """The binomial test."""
        p, wins, losses = np.clip(self.tested(np.array(value)), 0, 1), self.count, self.size - self.count
        above, below = betainc(wins, losses + 1, p), betainc(losses, wins + 1, 1 - p)
        return np.where(wins > p * self.size, above, 1.0), np.where(wins < p * self.size, below, 1.0)

    def value_intervals(self, alpha: float) -> Array:
        """Clopper and Pearson's intervals."""
        wins, losses = self.count, self.size - self.count
        low, high = betaincinv(wins, losses + 1, alpha / 2), betaincinv(wins + 1, losses, 1 - alpha / 2)
        return np.array([self.reported(np.where(wins > 0, low, 0)), self.reported(np.where(losses > 0, high, 1))])


class PoissonComparisons(CountComparisons):
    """The exact test of two rates: given their sum, one's events are binomial in its share of exposure."""

    @staticmethod
    def _test(count: Array, size: Array, their_count: Array, their_size: Array) -> Array:
        p, ahead = np.ones(len(count)), count * their_size > their_count * size
        p[ahead] = betainc(count[ahead], their_count[ahead] + 1, size[ahead] / (size + their_size)[ahead])
        return p

    def against_value(self, value: float) -> tuple[Array, Array]:
        """The Poisson test."""
        expected = np.maximum(self.tested(np.array(value)), 0) * self.size
        above, below = gammainc(self.count, expected), gammaincc(self.count + 1, expected)
        return np.where(self.count > expected, above, 1.0), np.where(self.count < expected, below, 1.0)

    def value_intervals(self, alpha: float) -> Array:
        """Garwood's intervals."""
        with np.errstate(divide="ignore", invalid="ignore"):
            low = np.where(self.count > 0, gammaincinv(self.count, alpha / 2) / self.size, 0)
            return np.array([self.reported(low), self.reported(gammaincinv(self.count + 1, 1 - alpha / 2) / self.size)])
