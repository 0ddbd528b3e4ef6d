"""The paper's parametric prior: a normal fitted by maximum likelihood."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize_scalar

from ...errors import warn
from ...observations.base import VAST
from ...observations.problem import Problem
from ...priors import Prior
from ...runtime import Array
from ..posterior import Posterior
from ..settings import Settings
from .known import known_errors, posterior_under

# On the working scale: a spread too small to order anyone, yet enough to keep draws from tying.
NO_SPREAD = 1e-3


def warn_no_spread() -> None:
    """Say that the fitted prior is a single point."""
    warn(
        "Maximum likelihood finds no spread in the true values: the data cannot tell the candidates apart, "
        "beyond any covariates, and their order is arbitrary. prior='auto' allows for a small real spread."
    )


class RotatedEstimates:
    """Estimates on the working scale, along the directions in which their errors are independent."""

    def __init__(self, prior: Prior, problem: Problem) -> None:
        estimates = known_errors(prior, problem)
        self.directions, variance = estimates.decorrelated()
        self.variance = np.minimum(variance / estimates.unit**2, VAST)
        self.estimate = estimates.approximation()[0]
        self.y, self.x = self.rotate(self.estimate), self.rotate(problem.mean.basis)
        # With no intercept the prior's mean is zero in the data's units, which is not zero here.
        self.offset = 0.0 if problem.mean.intercept else -estimates.origin / estimates.unit
        self.y = self.y - self.rotate(np.full(len(self.y), self.offset))

    def rotate(self, values: Array) -> Array:
        """Turn rows of values to the independent directions."""
        return values if self.directions is None else values @ self.directions

    def profile(self, tau: float) -> tuple[float, Array]:
        """The deviance at ``tau``, and the best coefficients there."""
        sd = np.sqrt(self.variance + tau**2)
        beta = np.linalg.lstsq((self.x / sd).T, self.y / sd)[0]
        return float(np.sum(((self.y - beta @ self.x) / sd) ** 2 + 2 * np.log(sd))), beta

    def best_tau(self) -> float:
        """The maximum-likelihood sd, or zero."""
        least = 1e-4 * np.sqrt(min(1.0, np.median(self.variance[self.variance > 0]) if self.variance.any() else 1))
        grid = np.geomspace(least, 10 * max(1.0, np.abs(self.y).max()), 80)
        deviance = np.array([self.profile(tau)[0] for tau in grid])
        dips = 1 + np.flatnonzero((deviance[1:-1] < deviance[:-2]) & (deviance[1:-1] <= deviance[2:]))
        # An exact estimate makes the likelihood infinite at zero; that spike is no estimate of the spread.
        if len(dips) == 0 or (self.variance.all() and deviance[dips].min() >= deviance[0] - 1e-9):
            return 0.0
        best = dips[np.argmin(deviance[dips])]
        bounds, options = (grid[best - 1], grid[best + 1]), {"xatol": 1e-9 * grid[best]}
        return float(minimize_scalar(lambda t: self.profile(t)[0], bounds=bounds, options=options).x)

    def condition(self, mean: Array, sd: float, rng: np.random.Generator) -> Array:
        """Exact draws of the values under a ``Normal(mean, sd)`` prior; ``mean`` has a row for each draw."""
        trust = sd**2 / (sd**2 + self.variance)
        move = rng.standard_normal(mean.shape) * np.sqrt(trust * self.variance)
        move += trust * self.rotate(self.estimate - mean)
        return mean + (move if self.directions is None else move @ self.directions.T)


def fit_normal_ml(prior: Prior, problem: Problem, settings: Settings) -> Posterior:
    """See `NormalML`."""
    data = RotatedEstimates(prior, problem)
    tau = data.best_tau()
    if tau == 0:
        warn_no_spread()
    sd = tau or NO_SPREAD
    beta, working = data.profile(sd)[1], None
    if data.directions is not None:
        mean = np.broadcast_to(data.offset + beta @ problem.mean.basis, (settings.total, len(data.y)))
        working = data.condition(mean, sd, settings.rng("values"))
    return posterior_under(problem, settings, beta, np.ones(1), np.zeros(1), sd, tau, working)
