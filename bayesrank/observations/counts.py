"""Successes out of trials, and events per exposure."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..errors import InputError
from ..runtime import Array
from .base import VAST, Columns, Observations


def on_link_scale(binomial: bool, count: Array, size: Array) -> tuple[Array, Array]:
    """Counts as a logit or a log rate, and its variance, with half an event added."""
    rest = size - count + 0.5 if binomial else np.maximum(size, 1e-300)
    return np.log((count + 0.5) / rest), 1 / (count + 0.5) + (1 / rest if binomial else 0)


class Counts(Observations):
    """A count and a size for each candidate. A size of zero says nothing, and shows as the pooled rate."""

    def __init__(self, count: Array, exposure: Array) -> None:
        self.count, self.exposure, self.binomial = count, exposure, self.link == "logit"
        self.pooled = count.sum() / exposure.sum()
        self.estimate = np.divide(count, exposure, out=np.full(len(count), self.pooled), where=exposure > 0)
        with np.errstate(divide="ignore"):  # the error is for display only, and kept off zero
            share = (count + 0.5) / (exposure + self.binomial)
            self.se = np.sqrt((share * (1 - share) if self.binomial else share) / exposure)

    @property
    def planned_se(self) -> Array:
        """See `Observations.planned_se`."""
        with np.errstate(divide="ignore"):
            return self.exposure**-0.5

    @cached_property
    def origin(self) -> float:
        """The pooled logit or log rate."""
        return float(on_link_scale(self.binomial, self.count.sum(), self.exposure.sum())[0])

    def approximation(self) -> tuple[Array, Array]:
        """See `Observations.approximation`."""
        estimate, variance = on_link_scale(self.binomial, self.count, self.exposure)
        return np.where(self.informative, estimate, self.origin), np.where(self.informative, variance, VAST)


class Binomial(Counts):
    """``count ~ Binomial(trials, value)``, with the prior on the logit."""

    family, link, description = "binomial", "logit", "binomial counts"


class Poisson(Counts):
    """``count ~ Poisson(exposure * value)``, with the prior on the log."""

    family, link, description = "poisson", "log", "Poisson counts"


def whole(columns: Columns, role: str) -> Array:
    """A column of counts."""
    values = columns[role]
    columns.refuse(values < 0, role, "is negative", "A count cannot be; correct those rows.")
    remedy = "Give counts, not shares or rates; for a weighted estimate use 'y | se(s)'."
    columns.refuse(np.abs(values - np.round(values)) > 1e-6, role, "is not a whole number", remedy)
    columns.refuse(values > 1e15, role, "is too large to count exactly", "Give an estimate and its error, 'y | se(s)'.")
    return np.round(values)


def check_sizes(sizes: Array, term: str) -> None:
    """Refuse a table in which fewer than two candidates were observed."""
    if np.count_nonzero(sizes) < 2:
        raise InputError(f"{term!r} is zero for all candidates, or all but one. Check that column.")


def successes_and_trials(columns: Columns) -> tuple[Array, Array]:
    """``k | trials(n)``."""
    successes, trials = whole(columns, "response"), whole(columns, "trials")
    fault = f"is above the number of trials, {columns.terms['trials']!r},"
    columns.refuse(successes > trials, "response", fault, "Write 'successes | trials(n)', or use rate().")
    return successes, trials


def events_and_exposure(columns: Columns) -> tuple[Array, Array]:
    """``k | rate(exposure)``."""
    events, exposure = whole(columns, "response"), columns["exposure"]
    impossible = (exposure < 0) | ((exposure == 0) & (events > 0))
    columns.refuse(impossible, "exposure", "is negative, or zero despite events,", "Correct those rows.")
    return events, exposure
