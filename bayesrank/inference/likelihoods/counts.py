"""Binomial and Poisson counts, with their exact likelihoods."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit, gammaln, xlogy
from typing_extensions import override

from ...observations.base import Observations
from ...observations.counts import Counts
from ...runtime import Array
from ..hierarchy import Hierarchy
from ..kernels.tape import Tape
from ..posterior import Draws
from ..working import WorkingFit, small_counts_first
from .base import Likelihood, Reported

_FAR, ROUNDS_ALIKE = 600.0, 18.0


def untied(values: Array, logits: Array, ceiling: float) -> Array:
    """Part the values in each draw that have rounded alike at either end, by the least steps that floats allow."""

    def counted(x: Array) -> Array:  # how many floats lie between zero and x
        return np.sign(x).astype(np.int64) * np.abs(x).view(np.int64)

    order, places = np.argsort(logits, axis=1), np.arange(values.shape[1])
    steps = np.maximum.accumulate(counted(np.take_along_axis(values, order, axis=1)) - places, axis=1)
    steps = np.minimum(steps, counted(np.array([ceiling], float)) - places[-1]) + places
    np.put_along_axis(values, order, np.sign(steps) * np.abs(steps).view(float), axis=1)
    return values


def inverse_link(binomial: bool, working: Array) -> Array:
    """Probabilities or rates, in place, in the order of their logits or logs however extreme those are."""
    low, high = working.min(axis=1), working.max(axis=1)
    extreme = np.flatnonzero((low < -_FAR) | (high > (ROUNDS_ALIKE if binomial else _FAR)))
    logits = working[extreme]
    working[extreme] = np.clip(logits, -_FAR, _FAR)
    values = expit(working, out=working) if binomial else np.exp(working, out=working)
    values[extreme] = untied(values[extreme], logits, 1.0 if binomial else np.exp(_FAR))
    return values


def draw_counts(binomial: bool, values: Array, size: Array, rng: np.random.Generator) -> Array:
    """Counts at these probabilities or rates. A vague prior can predict more events than an integer holds."""
    if binomial:
        return np.asarray(rng.binomial(size.astype(np.int64), values))
    return np.asarray(rng.poisson(np.minimum(np.minimum(values, 1e200) * size, 1e15)))


def log_constant(binomial: bool, count: Array, size: Array) -> Array:
    """The terms of a count's log probability that are free of its rate."""
    return (gammaln(size + 1) - gammaln(size - count + 1) if binomial else xlogy(count, size)) - gammaln(count + 1)


class CountsLikelihood(Likelihood):
    """Each value is integrated out numerically, once for all the candidates that are alike."""

    data: Counts
    binomial: bool

    def __init__(self, observations: Counts) -> None:
        self.data, self.binomial = observations, observations.binomial

    def observe(self, pm: Any, latent: Any, name: str) -> Reported:
        """See `Likelihood.observe`."""
        reported, count, size = (
            pm.math.invlogit if self.binomial else pm.math.exp,
            self.observed()[1],
            self.data.exposure,
        )
        value = pm.Deterministic(name, reported(latent), dims="candidate")
        if self.binomial:
            pm.Binomial("y", size.astype(np.int64), value, observed=count, dims="candidate")
        else:
            pm.Poisson("y", value * np.maximum(size, 1e-300), observed=count, dims="candidate")
        return reported

    def collapse(self, tape: Tape, hierarchy: Hierarchy) -> None:
        """See `Likelihood.collapse`."""
        count, size = self.data.count, self.data.exposure
        traits = np.vstack([count, size, hierarchy.traits().round(12)])
        _, who, copies = np.unique(traits, axis=1, return_index=True, return_counts=True)
        order = small_counts_first(self.binomial, count[who], size[who])
        who, copies = who[order], copies[order]
        hierarchy.integrate(
            tape.constant(count[who]), tape.constant(size[who]), hierarchy.place(who), self.binomial, copies
        )

    @override
    def pair(self, slots: Draws) -> tuple[Array, Array]:
        """See `Likelihood.pair`."""
        return self.data.count, self.data.exposure

    @override
    def values(self, working: Array, slots: Draws) -> Array:
        """See `Likelihood.values`."""
        return inverse_link(self.binomial, working)

    def observed(self) -> tuple[str, Array]:
        """The counts."""
        return "candidate", self.data.count.astype(np.int64)

    @override
    def log_likelihood(self, fit: WorkingFit, draws: Draws) -> Array:
        """See `Likelihood.log_likelihood`."""
        return fit.log_likelihood(self.binomial) + log_constant(self.binomial, self.data.count, self.data.exposure)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Array:
        """See `Likelihood.replicate`."""
        return draw_counts(self.binomial, draws["value"], self.data.exposure, rng)

    def redraw(self, truth: Array, rng: np.random.Generator) -> Observations:
        """See `Likelihood.redraw`."""
        return type(self.data)(
            draw_counts(self.binomial, truth, self.data.exposure, rng).astype(float), self.data.exposure
        )
