"""Successes out of trials, and events per exposure, with their exact likelihoods."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy.special import expit, gammaln, logit, xlogy

from ..errors import InputError
from ..frequentist.comparisons import Comparisons
from ..frequentist.holm import BinomialComparisons, PoissonComparisons
from ..marginal import BINOMIAL, POISSON
from ..runtime import Array
from .base import Columns, Draws, Observations


class Counts(Observations):
    """A count and a size for each candidate. A size of zero says nothing, and shows as the pooled rate."""

    unit = 1.0

    def __init__(self, count: Array, exposure: Array) -> None:
        self.count, self.exposure = count, exposure
        self.pooled = count.sum() / exposure.sum()
        self.estimate = np.divide(count, exposure, out=np.full(len(count), self.pooled), where=exposure > 0)
        with np.errstate(divide="ignore"):
            self.se = np.sqrt(self._variance_of_one() / exposure)

    @abstractmethod
    def _variance_of_one(self) -> Array:
        """The variance for a size of one; for display only, and kept off zero."""

    @abstractmethod
    def _tests(self) -> Comparisons: ...

    @property
    def planned_se(self) -> Array:
        """See `Observations.planned_se`."""
        with np.errstate(divide="ignore"):
            return self.exposure**-0.5

    @property
    def observed(self) -> Array:
        """The counts."""
        return self.count.astype(np.int64)

    @property
    def sampling_order(self) -> Array | slice:
        """Small counts together, since the neediest candidate in a tile sets its quadrature rule."""
        return np.argsort(np.minimum(self.count, np.abs(self.exposure - self.count)), kind="stable")

    def arrays(self) -> Draws:
        """See `Observations.arrays`."""
        return {"a": self.count, "b": self.exposure}

    def effects(self, working: Array, level: Array) -> Array:
        """The probability or rate that each candidate would have at the average covariates."""
        return self.values(working + level)

    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """See `Observations.redraw`."""
        return type(self)(self.replicate(truth, self.exposure, rng).astype(float), self.exposure)

    def comparisons(self, seed: int, covariates: Array | None) -> Comparisons:
        """See `Observations.comparisons`."""
        if covariates is not None:
            raise InputError(
                "No exact frequentist test compares counts after adjusting for covariates. Use the Bayesian "
                "backend, target='value', or expected counts as the exposure: 'observed | rate(expected)'."
            )
        return self._tests()


class Binomial(Counts):
    """``count ~ Binomial(trials, value)``, with the prior on the logit."""

    family, link, description = BINOMIAL, "logit", "binomial counts"

    def _variance_of_one(self) -> Array:
        share = (self.count + 0.5) / (self.exposure + 1)
        return share * (1 - share)

    def _tests(self) -> Comparisons:
        return BinomialComparisons(self.estimate, self.count, self.exposure)

    @cached_property
    def origin(self) -> float:
        """The pooled logit."""
        return float(logit((self.count.sum() + 0.5) / (self.exposure.sum() + 1)))

    def values(self, working: Array) -> Array:
        """See `Observations.values`."""
        return expit(working, out=working)

    def log_constant(self) -> Array | float:
        """See `Observations.log_constant`."""
        return gammaln(self.exposure + 1) - gammaln(self.count + 1) - gammaln(self.exposure - self.count + 1)

    def replicate(self, values: Array, b: Array, rng: np.random.Generator) -> Array:
        """See `Observations.replicate`."""
        return np.asarray(rng.binomial(self.exposure.astype(np.int64), values))


class Poisson(Counts):
    """``count ~ Poisson(exposure * value)``, with the prior on the log."""

    family, link, description = POISSON, "log", "Poisson counts"

    def _variance_of_one(self) -> Array:
        return (self.count + 0.5) / self.exposure

    def _tests(self) -> Comparisons:
        return PoissonComparisons(self.estimate, self.count, self.exposure)

    @cached_property
    def origin(self) -> float:
        """The pooled log rate."""
        return float(np.log((self.count.sum() + 0.5) / self.exposure.sum()))

    def values(self, working: Array) -> Array:
        """See `Observations.values`."""
        return np.exp(np.clip(working, -700, 700, out=working), out=working)

    def log_constant(self) -> Array | float:
        """See `Observations.log_constant`."""
        return xlogy(self.count, self.exposure) - gammaln(self.count + 1)

    def replicate(self, values: Array, b: Array, rng: np.random.Generator) -> Array:
        """See `Observations.replicate`. A vague prior can predict more events than an integer holds."""
        return np.asarray(rng.poisson(np.minimum(values * self.exposure, 1e15)))


def _whole(columns: Columns, role: str) -> Array:
    values = columns[role]
    columns.refuse(values < 0, role, "is negative", "A count cannot be; correct those rows.")
    remedy = "Give counts, not shares or rates; for a weighted estimate use 'y | se(s)'."
    columns.refuse(np.abs(values - np.round(values)) > 1e-6, role, "is not a whole number", remedy)
    return np.round(values)


def _check_sizes(columns: Columns, role: str) -> None:
    if np.count_nonzero(columns[role]) < 2:
        raise InputError(f"{columns.terms[role]!r} is zero for all candidates, or all but one. Check that column.")


def from_trials(columns: Columns) -> Observations:
    """``k | trials(n)``."""
    successes, trials = _whole(columns, "response"), _whole(columns, "trials")
    fault = f"is above the number of trials, {columns.terms['trials']!r},"
    columns.refuse(successes > trials, "response", fault, "Write 'successes | trials(n)', or use rate().")
    _check_sizes(columns, "trials")
    return Binomial(successes, trials)


def from_exposure(columns: Columns) -> Observations:
    """``k | rate(exposure)``."""
    events, exposure = _whole(columns, "response"), columns["exposure"]
    impossible = (exposure < 0) | ((exposure == 0) & (events > 0))
    columns.refuse(impossible, "exposure", "is negative, or zero despite events,", "Correct those rows.")
    _check_sizes(columns, "exposure")
    return Poisson(events, exposure)
