"""The cumulative logit (McCullagh 1980): an outcome is above category c with probability ``expit(eta - cut[c])``.

Category c, whose cuts are a ``gap`` apart, then has the probability

    expit(eta - cut[c - 1]) * expit(cut[c] - eta) * (1 - exp(-gap))

So each cut is a binomial row, which sets the count just above it against the count just below it. And each gap adds a
term that is free of eta, which is this file's step.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from ..columns.responses import Outcome
from ..runtime import Array
from .base import Family
from .links import LOGIT


class Gaps(NamedTuple):
    """What the outcomes ``between`` two cuts add to the log-likelihood: each, ``log(1 - exp(-gap))``."""

    between: Array
    gap: slice


def gaps(fields: Gaps, value: Array, gradient: Array, backward: bool) -> float:
    """See `Gaps`."""
    total = 0.0
    if backward:
        for c in range(len(fields.between)):
            gap = value[fields.gap.start + c]
            total += fields.between[c] * math.log(-math.expm1(-gap))
            gradient[fields.gap.start + c] += fields.between[c] / math.expm1(gap)
    return total


def _for_each_row(cuts: Array, eta: Array) -> Array:
    return cuts if cuts.ndim > eta.ndim else cuts[..., None, :]


class Ordinal(Family):
    """Ordered outcomes. A *place* is an outcome's position among them, from zero.

    ``cuts`` has eta's leading axes, and may have its rows too.
    """

    name = "ordinal"
    outcome = Outcome.RATING
    link = LOGIT

    def observe(self, pm: Any, places: Array, eta: Any, cuts: Any, dim: str) -> None:
        """Inside a PyMC model, observe the places as ``y``."""
        pm.OrderedLogistic("y", eta, cuts, compute_p=False, observed=places, dims=dim)

    def chances(self, eta: Array, cuts: Array) -> Array:
        """The chance of each outcome, along a new last axis."""
        cuts = _for_each_row(cuts, eta)
        certain = np.ones((*eta.shape, 1))
        above_lower_cut = np.concatenate([certain, expit(eta[..., None] - cuts)], axis=-1)
        below_upper_cut = np.concatenate([expit(cuts - eta[..., None]), certain], axis=-1)
        of_gaps = -np.expm1(-np.diff(cuts, prepend=-np.inf, append=np.inf))
        return np.asarray(above_lower_cut * below_upper_cut * of_gaps)

    def log_probability(self, places: Array, eta: Array, cuts: Array) -> Array:
        """That of each row's place."""
        chances = self.chances(eta, cuts)[..., np.arange(len(places)), places]
        return np.log(np.maximum(chances, 1e-300))

    def draw(self, eta: Array, cuts: Array, rng: Generator) -> Array:
        """New places: the number of cuts that eta passes, with logistic noise."""
        noisy = eta + rng.logistic(size=eta.shape)
        return np.asarray(np.sum(noisy[..., None] > _for_each_row(cuts, eta), axis=-1))


ORDINAL = Ordinal()
