"""Step-down by Holm's method, for data whose pairwise tests are not normal.

The bootstrap's normal errors would overstate what small counts or few observations show, so each pair gets
a test that holds at any size, and Holm's bound takes the place of the bootstrap's critical value.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.special import betainc, betaincinv, gammaincinv, stdtr

from ..observations.noise import Noise
from ..runtime import Array, in_blocks, kernel
from .comparisons import margin, standardise


def _holm_limit(ascending: Array, family: int, alpha: float) -> float:
    """The largest p-value that is rejected, given the smallest p-values of a family."""
    passed = ascending <= alpha / (family - np.arange(len(ascending)))
    return alpha / max(1, family - int(np.argmin(np.append(passed, False))))


class HolmComparisons(ABC):
    """`Comparisons` from one-sided p-values."""

    estimate: Array

    @abstractmethod
    def p_values(self, rows: slice) -> tuple[Array, Array]:
        """For j in ``rows`` and every k, the p-values that show k above j, and those that show k below j."""

    @abstractmethod
    def value_intervals(self, alpha: float) -> Array:
        """See `Comparisons.value_intervals`."""

    def _common_limit(self, alpha: float, block: int) -> float:
        size = len(self.estimate)
        family = size * (size - 1)

        def work(start: int, stop: int) -> tuple[int, Array]:
            p = self.p_values(slice(start, stop))[0]
            # At most half the ordered pairs can fall, so the limit stays within a factor of two.
            return int((p <= alpha / family).sum()), p[(p > alpha / family) & (p <= 2 * alpha / family)]

        sure, doubtful = zip(*in_blocks(work, size, block, "Comparing pairs"), strict=True)
        return _holm_limit(np.sort(np.concatenate(doubtful)), family - sum(sure), alpha)

    def separate(self, alpha: float, simultaneous: bool, above: bool, below: bool) -> tuple[Array, Array]:
        """See `Comparisons.separate`."""
        size, alpha = len(self.estimate), min(alpha, 0.499)
        block = 50_000 // size
        common = self._common_limit(alpha, block) if simultaneous else None

        def work(start: int, stop: int) -> Array:
            p = np.stack(self.p_values(slice(start, stop)), axis=1)
            if common is not None:
                return (p <= common).sum(axis=2)
            asked = np.sort(p[:, [above, below]].reshape(len(p), -1), axis=1)
            family = (above + below) * (size - 1)
            limits = np.array([_holm_limit(row[:family], family, alpha) for row in asked])
            return (p <= limits[:, None, None]).sum(axis=2)

        counts = np.concatenate(in_blocks(work, size, block, "Comparing pairs"))
        return counts[:, 0], counts[:, 1]


class StudentComparisons(HolmComparisons):
    """t tests on the smaller of the pair's degrees of freedom, which hold whatever the true variances.

    Welch's larger figure is an approximation that fails in the far tail, where these tests are made.
    """

    def __init__(self, estimate: Array, noise: Noise, df: Array) -> None:
        self.estimate, self.noise, self.df = estimate, noise, df

    def p_values(self, rows: slice) -> tuple[Array, Array]:
        """See `HolmComparisons.p_values`."""
        statistic = standardise(self.estimate[rows, None] - self.estimate, self.noise.difference_sd(rows))
        df = np.minimum(self.df[rows, None], self.df)
        tail = np.where(df > 0, stdtr(np.maximum(df, 1e-9), -np.abs(statistic)), 1.0)
        return np.where(statistic < 0, tail, 1.0), np.where(statistic > 0, tail, 1.0)

    def value_intervals(self, alpha: float) -> Array:
        """Student's intervals."""
        return self.estimate + np.outer([-1, 1], margin(self.noise.total_variance, self.df, alpha))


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
        tail, wins = tail + term, wins + 1
    return tail


@kernel
def _fisher(wins: Array, trials: Array, start: int, stop: int) -> tuple[Array, Array]:
    above, below = np.ones((stop - start, len(wins))), np.ones((stop - start, len(wins)))
    for j in range(start, stop):
        for k in range(len(wins)):
            if wins[k] * trials[j] > wins[j] * trials[k]:
                above[j - start, k] = _fisher_tail(wins[k], trials[k], wins[j], trials[j])
            elif wins[k] * trials[j] < wins[j] * trials[k]:
                below[j - start, k] = _fisher_tail(wins[j], trials[j], wins[k], trials[k])
    return above, below


class BinomialComparisons(HolmComparisons):
    """Fisher's exact test."""

    def __init__(self, estimate: Array, successes: Array, trials: Array) -> None:
        self.estimate, self.successes, self.trials = estimate, successes, trials

    def p_values(self, rows: slice) -> tuple[Array, Array]:
        """See `HolmComparisons.p_values`."""
        return _fisher(self.successes, self.trials, rows.start, rows.stop)

    def value_intervals(self, alpha: float) -> Array:
        """Clopper and Pearson's intervals."""
        wins, losses = self.successes, self.trials - self.successes
        low, high = betaincinv(wins, losses + 1, alpha / 2), betaincinv(wins + 1, losses, 1 - alpha / 2)
        return np.array([np.where(wins > 0, low, 0), np.where(losses > 0, high, 1)])


class PoissonComparisons(HolmComparisons):
    """The exact test of two rates: given their sum, one's events are binomial in its share of exposure."""

    def __init__(self, estimate: Array, events: Array, exposure: Array) -> None:
        self.estimate, self.events, self.exposure = estimate, events, exposure

    def p_values(self, rows: slice) -> tuple[Array, Array]:
        """See `HolmComparisons.p_values`."""

        def tail(events: Array, exposure: Array, their_events: Array, their_exposure: Array) -> Array:
            with np.errstate(invalid="ignore"):
                p = betainc(events, their_events + 1, exposure / (exposure + their_exposure))
            return np.where(events * their_exposure > their_events * exposure, p, 1.0)

        ours, theirs = (self.events[rows, None], self.exposure[rows, None]), (self.events, self.exposure)
        return tail(*theirs, *ours), tail(*ours, *theirs)

    def value_intervals(self, alpha: float) -> Array:
        """Garwood's intervals."""
        with np.errstate(divide="ignore"):
            low = np.where(self.events > 0, gammaincinv(self.events, alpha / 2) / self.exposure, 0)
            return np.array([low, gammaincinv(self.events + 1, 1 - alpha / 2) / self.exposure])
