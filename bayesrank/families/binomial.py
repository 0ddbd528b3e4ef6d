"""``successes ~ Binomial(trials, p)``, with the prior on ``t = logit(p)``.

log p = successes * t - trials * log(1 + exp(t)) + log(trials choose successes)
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import stats
from scipy.special import betainc, betaincinv, expit, gammaln, logit
from typing_extensions import override

from ..columns.checked import Columns
from ..columns.responses import Outcome
from ..frequentist.exact import CountComparisons
from ..runtime import Array, kernel
from ..runtime.bundles import Bundle
from ..runtime.compiling import inline
from ..runtime.elementary import exp, log, log1p
from .base import AdjustedRows, CountFamily
from .links import LOGIT

# The digamma and trigamma functions at 1.
_DIGAMMA_ONE = -0.5772157
_TRIGAMMA_ONE = 1.6449341


@inline
def log_likelihood(successes: float, trials: float, t: float) -> float:
    """Without the terms that are free of t. Only the smaller of the odds is computed, so nothing overflows."""
    smaller_odds = exp(-abs(t))
    return (successes - trials if t > 0 else successes) * t - trials * log1p(smaller_odds)


@inline
def derivatives(successes: float, trials: float, t: float) -> tuple[float, float, float, float]:
    """The log-likelihood's first derivative, minus its second, and its third and fourth."""
    smaller_odds = exp(-abs(t))
    likelier = 1.0 / (1.0 + smaller_odds)
    rarer = smaller_odds * likelier
    p = likelier if t > 0 else rarer
    score = successes - trials + trials * rarer if t > 0 else successes - trials * rarer
    information = trials * rarer * likelier
    return score, information, -information * (1.0 - 2.0 * p), -information * (1.0 - 6.0 * p * (1.0 - p))


@inline
def row(successes: float, trials: float, t: float, _shape: float) -> tuple[float, float, float]:
    """The log-likelihood, and its derivatives in t and in the shape."""
    return log_likelihood(successes, trials, t), derivatives(successes, trials, t)[0], 0.0


@inline
def approximation(successes: float, trials: float) -> tuple[float, float]:
    """See `Binomial.approximation`."""
    failures = trials - successes + 0.5
    return log((successes + 0.5) / failures), 1.0 / (successes + 0.5) + 1.0 / failures


@inline
def cliff(successes: float, trials: float) -> tuple[float, float, float]:
    """With no successes, the likelihood is P(T > t), T being the logit of a Beta(1, trials). With all, P(T > -t).

    Returns 1, -1 or otherwise 0 for these cases, and T's mean and variance, by expansions of digamma and trigamma.
    """
    side = 0.0
    if successes == 0:
        side = 1.0
    elif successes == trials:
        side = -1.0
    half = trials - 0.5
    digamma = log(half) + 1.0 / (24.0 * half * half + 2.6)
    trigamma = 1.0 / (half + 1.0 / (12.0 * trials - 3.0))
    return side, _DIGAMMA_ONE - digamma, _TRIGAMMA_ONE + trigamma


@kernel
def _log_choose(n: float, k: float) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


@kernel
def _hypergeometric_tail(ours: float, trials: float, theirs: float, their_trials: float) -> float:
    """The chance of at least our successes, given both margins. The terms fall, since ours exceed their mean."""
    total = ours + theirs
    log_ways = _log_choose(trials, ours) + _log_choose(their_trials, theirs)
    term = math.exp(log_ways - _log_choose(trials + their_trials, total))
    tail = term
    while term > 1e-10 * tail:
        term *= (trials - ours) * (total - ours) / ((ours + 1) * (their_trials - total + ours + 1))
        tail += max(term, 0.0)
        ours += 1
    return tail


@kernel
def _fisher(ours: Array, trials: Array, theirs: Array, their_trials: Array) -> Array:
    p = np.ones(len(ours))
    for i in range(len(ours)):
        if ours[i] * their_trials[i] > theirs[i] * trials[i]:
            p[i] = _hypergeometric_tail(ours[i], trials[i], theirs[i], their_trials[i])
    return p


class BinomialComparisons(CountComparisons):
    """Fisher's exact test."""

    _test = staticmethod(_fisher)

    @override
    def _room(self, who: Array) -> Array:
        return np.asarray(self.exposure[who] - self.counts[who])

    @override
    def against_value(self, value: float) -> tuple[Array, Array]:
        """The binomial test."""
        p = np.clip(self.tested(np.array(value)), 0, 1)
        successes = self.counts
        failures = self.exposure - self.counts
        above = np.where(successes > p * self.exposure, betainc(successes, failures + 1, p), 1.0)
        below = np.where(successes < p * self.exposure, betainc(failures, successes + 1, 1 - p), 1.0)
        return above, below

    @override
    def value_intervals(self, alpha: float) -> Array:
        """Clopper and Pearson's (1934) intervals."""
        successes = self.counts
        failures = self.exposure - self.counts
        low = np.where(successes > 0, betaincinv(successes, failures + 1, alpha / 2), 0)
        high = np.where(failures > 0, betaincinv(successes + 1, failures, 1 - alpha / 2), 1)
        return np.array([self.reported(low), self.reported(high)])


class Binomial(CountFamily):
    """Successes out of trials, which are the exposure."""

    name = "binomial"
    aliases = ("bernoulli",)
    title = "binomial"
    outcome = Outcome.SUCCESSES
    form = "trials"
    link = LOGIT
    unit = "probability"
    limits = (0.0, 1.0)
    density = Bundle(row, log_likelihood, derivatives, approximation, cliff)

    @override
    def observe(self, pm: Any, counts: Array, exposure: Array, mean: Any, shape: Any, dim: str) -> None:
        pm.Binomial("y", exposure.astype(np.int64), mean, observed=counts, dims=dim)

    @override
    def log_probability(self, counts: Array, exposure: Array, eta: Array, shape: Any) -> Array:
        return np.asarray(counts * eta - exposure * np.logaddexp(0, eta) + self.log_constant(counts, exposure))

    @override
    def draw(self, exposure: Array, mean: Array, shape: Any, rng: Generator) -> Array:
        return np.asarray(rng.binomial(exposure.astype(np.int64), self.varied(mean, shape, rng)))

    @property
    @override
    def plain(self) -> CountFamily:
        return BINOMIAL

    @override
    def room(self, exposure: Array) -> Array:
        """A single trial has none."""
        return np.asarray(1 - 1 / np.maximum(exposure, 1))

    @override
    def reach(self, exposure: Array, mean: Array) -> Array:
        return np.maximum(exposure - 1, 0)

    @override
    def checked(self, columns: Columns) -> tuple[Array, Array]:
        successes = columns.counts("response")
        trials = columns.counts("exposure")
        fault = f"is above the number of trials, {columns.terms['exposure']!r},"
        columns.refuse(successes > trials, "response", fault, "Write 'successes | trials(n)', or use rate().")
        return successes, trials

    @override
    def variance(self, mean: Any) -> Any:
        return mean * (1 - mean)

    @override
    def variance_curvature(self) -> float:
        return 1.0

    @override
    def smoothed_mean(self, counts: Array, exposure: Array) -> Array:
        return (counts + 0.5) / (exposure + 1)

    @override
    def approximation(self, counts: Any, exposure: Any) -> tuple[Array, Array]:
        """The empirical logit of Haldane and Anscombe."""
        failures = exposure - counts + 0.5
        return np.log((counts + 0.5) / failures), 1 / (counts + 0.5) + 1 / failures

    @override
    def score(self, counts: Array, exposure: Array, eta: Array) -> tuple[float, Array, Array]:
        p = expit(eta)
        softplus = np.maximum(eta, 0) - np.log(np.maximum(p, 1 - p))
        return counts @ eta - exposure @ softplus, counts - exposure * p, exposure * p * (1 - p)

    @override
    def is_yes_or_no(self, exposure: Array) -> Array:
        return np.asarray(exposure == 1)

    @override
    def log_constant(self, counts: Array, exposure: Array) -> Array:
        return np.asarray(gammaln(exposure + 1) - gammaln(exposure - counts + 1) - gammaln(counts + 1))

    @override
    def rarer_counts(self, counts: Array, exposure: Array) -> Array:
        return np.minimum(counts, exposure - counts)

    @override
    def distribution(self, exposure: Array, mean: Array) -> Any:
        return stats.binom(exposure.astype(np.int64), np.minimum(mean, 1))

    @override
    def comparisons(self, estimate: Array, counts: Array, exposure: Array) -> CountComparisons:
        return BinomialComparisons(estimate, counts, exposure)

    @override
    def adjusted_comparisons(self, rows: AdjustedRows) -> CountComparisons:
        """S successes and F failures have the logit ``log(S / F)``, and the information ``S F / (S + F)``.

        The logits are first moved to the scale of the pooled rate, so that rare events stay rare, and zero counts keep
        their meaning.
        """
        shift = logit(np.clip(rows.reported(rows.typical), 1e-9, 1 - 1e-9)) - rows.typical
        successes = rows.information * (1 + np.exp(rows.latent + shift))
        failures = rows.information * (1 + np.exp(-rows.latent - shift))

        def reported(p: Array) -> Array:
            return rows.reported(logit(np.clip(p, 1e-100, 1 - 1e-16)) - shift)

        def tested(value: Array) -> Array:
            return np.asarray(expit(rows.on_link(value) + shift))

        return BinomialComparisons(rows.estimate, successes, successes + failures, reported, tested, rows.grain)


BINOMIAL = Binomial()
