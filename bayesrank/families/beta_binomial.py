"""Binomial counts whose probability varies from row to row, as a beta distribution does.

Its mean is ``p = expit(t)``, and its two parameters sum to ``a = 1 / dispersion``. Up to a constant,

log p = log rising(a p, successes) + log rising(a (1 - p), failures) - log rising(a, trials)
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit
from typing_extensions import override

from ..runtime import Array
from ..runtime.bundles import Bundle
from ..runtime.compiling import inline
from ..runtime.elementary import clip, exp
from .base import DISPERSION, DISPERSION_LIMITS
from .binomial import Binomial
from .rising import log_rising, log_rising_of_arrays

_LEAST, _MOST = DISPERSION_LIMITS
_NEVER = 1e-200
_HIGHEST_CORRELATION = 0.8


@inline
def row(successes: float, trials: float, t: float, dispersion: float) -> tuple[float, float, float]:
    """The log-likelihood up to a constant, and its derivatives in t and in the dispersion."""
    a = 1.0 / clip(dispersion, _LEAST, _MOST)
    odds = exp(t)
    q = 1.0 / (1.0 + odds)
    p = odds * q
    of_successes, d_successes = log_rising(a * p, successes)
    of_failures, d_failures = log_rising(a * q, trials - successes)
    of_trials, d_trials = log_rising(a, trials)
    d_t = a * p * q * (d_successes - d_failures)
    d_a = p * d_successes + q * d_failures - d_trials
    return of_successes + of_failures - of_trials, d_t, -a * a * d_a


class BetaBinomial(Binomial):
    """Successes out of trials. Two trials of one row have the correlation ``dispersion / (1 + dispersion)``."""

    name = "beta_binomial"
    aliases = ("betabinomial",)
    title = "beta-binomial"
    shape = DISPERSION
    density = Bundle(row)

    @override
    def observe(self, pm: Any, counts: Array, exposure: Array, mean: Any, shape: Any, dim: str) -> None:
        trials = exposure.astype(np.int64)
        pm.BetaBinomial("y", n=trials, alpha=mean / shape, beta=(1 - mean) / shape, observed=counts, dims=dim)

    @override
    def log_probability(self, counts: Array, exposure: Array, eta: Array, shape: Any) -> Array:
        a = 1 / np.clip(shape, _LEAST, _MOST)
        of_successes = log_rising_of_arrays(a * expit(eta) + _NEVER, counts)
        of_failures = log_rising_of_arrays(a * expit(-eta) + _NEVER, exposure - counts)
        of_trials = log_rising_of_arrays(a, exposure)
        return np.asarray(of_successes + of_failures - of_trials + self.log_constant(counts, exposure))

    @override
    def varied(self, mean: Array, shape: Any, rng: Generator) -> Array:
        a = 1 / np.clip(shape, _LEAST, _MOST)
        return np.asarray(rng.beta(a * mean + _NEVER, a * (1 - mean) + _NEVER))

    @override
    def shape_for(self, inflation: Array, exposure: Array, mean: Array) -> Array:
        correlation = np.minimum(super().shape_for(inflation, exposure, mean), _HIGHEST_CORRELATION)
        return np.asarray(correlation / (1 - correlation))


BETA_BINOMIAL = BetaBinomial()
