"""Poisson counts whose rate varies from row to row, as a gamma distribution does.

With ``m = exposure * exp(t)``, the variance is ``m + dispersion * m**2``. With ``a = 1 / dispersion``,

log p = log rising(a, count) - count * log(a + m) - a * log(1 + m / a) + count * log(m) - log(count!)
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator
from typing_extensions import override

from ..runtime import Array
from ..runtime.bundles import Bundle
from ..runtime.compiling import inline
from ..runtime.elementary import clip, exp, log
from .base import DISPERSION, DISPERSION_LIMITS
from .poisson import Poisson
from .rising import log_of_one_plus, log_rising, log_rising_of_arrays

_LEAST, _MOST = DISPERSION_LIMITS


@inline
def row(count: float, exposure: float, t: float, dispersion: float) -> tuple[float, float, float]:
    """The log-likelihood up to a constant, and its derivatives in t and in the dispersion."""
    a = 1.0 / clip(dispersion, _LEAST, _MOST)
    mean = exposure * exp(t)
    rising, d_rising = log_rising(a, count)
    growth = log_of_one_plus(mean / a)
    surplus = (count - mean) / (a + mean)
    log_likelihood = rising + count * (t - log(a)) - (a + count) * growth
    return log_likelihood, a * surplus, -a * a * (d_rising - growth - surplus)


class NegativeBinomial(Poisson):
    """Events per exposure. The root of the dispersion is the sd of a row's rate, as a share of its mean."""

    name = "negbinomial"
    aliases = ("negative_binomial",)
    title = "negative binomial"
    shape = DISPERSION
    density = Bundle(row)

    @override
    def observe(self, pm: Any, counts: Array, exposure: Array, mean: Any, shape: Any, dim: str) -> None:
        pm.NegativeBinomial("y", mu=mean * np.maximum(exposure, 1e-300), alpha=1 / shape, observed=counts, dims=dim)

    @override
    def log_probability(self, counts: Array, exposure: Array, eta: Array, shape: Any) -> Array:
        a = 1 / np.clip(shape, _LEAST, _MOST)
        growth = np.log1p(exposure * self.link.inverse(eta) / a)
        log_likelihood = log_rising_of_arrays(a, counts) + counts * (eta - np.log(a)) - (a + counts) * growth
        return np.asarray(log_likelihood + self.log_constant(counts, exposure))

    @override
    def varied(self, mean: Array, shape: Any, rng: Generator) -> Array:
        dispersion = np.clip(shape, _LEAST, _MOST)
        return np.asarray(rng.gamma(1 / dispersion, mean * dispersion))


NEGBINOMIAL = NegativeBinomial()
