"""Links: the scales on which a prior lives, and the way from each to what is reported."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import expit, logit

from ..runtime import Array
from .standardising import NODES, WEIGHTS, mean_chance

# Beyond these, a float holds no rate, and tells no two probabilities apart.
_FAR = 600.0
ROUNDS_ALIKE = 18.0


class CaseMix(NamedTuple):
    """The rows over which a value is averaged: what each adds to the predictor, and its share. Arrays, or graphs.

    Normal effects of clusters, with these sds, are averaged over too. The outcome starts at ``least``, and rises by
    ``rises[c]`` as the predictor passes ``cuts[..., c]``, which may have a row for each value.
    """

    eta: Any
    share: Array
    cluster_sds: list[Any]
    cuts: Any
    least: float
    rises: Array


def untied(values: Array, latent: Array, ceiling: float) -> Array:
    """Part the values in each draw that have rounded alike at either end, by the least steps that floats allow."""

    def floats_from_zero(x: Array) -> Array:
        return np.sign(x).astype(np.int64) * np.abs(x).view(np.int64)

    order = np.argsort(latent, axis=1)
    places = np.arange(values.shape[1])
    # Steps rise strictly when their excess over their places never falls.
    excess = floats_from_zero(np.take_along_axis(values, order, axis=1)) - places
    most = floats_from_zero(np.array([ceiling], float)) - places[-1]
    steps = np.minimum(np.maximum.accumulate(excess, axis=1), most) + places
    np.put_along_axis(values, order, np.sign(steps) * np.abs(steps).view(float), axis=1)
    return values


class Link:
    """The identity, on which the others build."""

    axis_title: ClassVar[str] = "Value"
    is_identity: ClassVar[bool] = True
    # How a posterior is summed up: see `BayesBackend.estimate`.
    centre: ClassVar[str] = "robust"

    def __call__(self, values: Array) -> Array:
        """Reported values on this scale."""
        return values

    def inverse(self, eta: Array) -> Array:
        """Values on this scale as they are reported."""
        return eta

    def inverse_in_pymc(self, pm: Any) -> Any:
        """The same, as a function of graphs."""
        raise NotImplementedError

    def inverse_in_order(self, eta: Array) -> Array:
        """`inverse` of (draw, candidate), in place, keeping the order within each draw however extreme it is."""
        return eta

    def standardised(self, latent: Array, mix: CaseMix) -> Array:
        """The mean outcome that each value would give over a case mix."""
        raise NotImplementedError

    def standardised_in_pymc(self, pm: Any, latent: Any, mix: CaseMix) -> Any:
        """The same, for graphs."""
        raise NotImplementedError

    def ceiling(self, highest_outcome: float) -> float:
        """The most that `standardised` can give."""
        return highest_outcome


def _in_order(inverse: Any, eta: Array, highest_safe: float, ceiling: float) -> Array:
    extreme = np.flatnonzero((eta.min(axis=1) < -_FAR) | (eta.max(axis=1) > highest_safe))
    latent = eta[extreme]
    eta[extreme] = np.clip(latent, -_FAR, _FAR)
    values = inverse(eta, out=eta)
    values[extreme] = untied(values[extreme], latent, ceiling)
    return np.asarray(values)


class Logit(Link):
    """Log odds, for probabilities."""

    axis_title = "Log odds"
    is_identity = False

    def __call__(self, values: Array) -> Array:
        return np.asarray(logit(np.clip(values, 1e-300, 1 - 1e-16)))

    def inverse(self, eta: Array) -> Array:
        return np.asarray(expit(eta))

    def inverse_in_pymc(self, pm: Any) -> Any:
        return pm.math.invlogit

    def inverse_in_order(self, eta: Array) -> Array:
        return _in_order(expit, eta, ROUNDS_ALIKE, 1.0)

    def standardised(self, latent: Array, mix: CaseMix) -> Array:
        cluster_sd = float(np.linalg.norm(mix.cluster_sds))
        return mix.least + mean_chance(latent, mix.eta, mix.share, cluster_sd, mix.cuts.T, mix.rises)

    def standardised_in_pymc(self, pm: Any, latent: Any, mix: CaseMix) -> Any:
        """The axes are the candidate, the row, the node for the clusters, and the cut."""
        if mix.cluster_sds:
            nodes = NODES * pm.math.sqrt(sum(sd**2 for sd in mix.cluster_sds))
            weights = WEIGHTS
        else:
            nodes = np.zeros(1)
            weights = np.ones(1)
        past_cuts = latent[:, None] - mix.cuts
        chances = pm.math.invlogit(past_cuts[:, None, None, :] + mix.eta[:, None, None] + nodes[:, None])
        return mix.least + (chances * (mix.share[:, None, None] * weights[:, None] * mix.rises)).sum(axis=(1, 2, 3))


class Log(Link):
    """For rates. Under heavy tails a rate has no mean, so its median is reported."""

    axis_title = "Log rate"
    is_identity = False
    centre = "median"

    def __call__(self, values: Array) -> Array:
        return np.log(np.maximum(values, 1e-300))

    def inverse(self, eta: Array) -> Array:
        return np.exp(np.minimum(eta, 300))

    def inverse_in_pymc(self, pm: Any) -> Any:
        return pm.math.exp

    def inverse_in_order(self, eta: Array) -> Array:
        return _in_order(np.exp, eta, _FAR, np.exp(_FAR))

    def standardised(self, latent: Array, mix: CaseMix) -> Array:
        """``exp(latent) * mean(exp(eta)) * exp(variance / 2)``, the last being the mean of a lognormal."""
        cluster_sd = float(np.linalg.norm(mix.cluster_sds))
        log_mean = latent + np.log(mix.share @ self.inverse(mix.eta)) + cluster_sd**2 / 2
        return np.exp(np.clip(log_mean, -_FAR, _FAR))

    def standardised_in_pymc(self, pm: Any, latent: Any, mix: CaseMix) -> Any:
        variance = sum(sd**2 for sd in mix.cluster_sds)
        return pm.math.exp(latent + variance / 2) * (mix.share * pm.math.exp(mix.eta)).sum()

    def ceiling(self, highest_outcome: float) -> float:  # noqa: ARG002
        return float(np.exp(_FAR + 1))


IDENTITY = Link()
LOGIT = Logit()
LOG = Log()
