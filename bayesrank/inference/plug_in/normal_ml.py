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
from .known import KnownPrior, known_errors, posterior_under

# On the working scale: a spread too small to order anyone, yet enough to keep draws from tying.
NO_SPREAD = 1e-3


def warn_no_spread() -> None:
    """Say that the fitted prior is a single point."""
    warn(
        "Maximum likelihood finds no spread in the true values: the data cannot tell the candidates apart, "
        "beyond any covariates, and their order is arbitrary. prior='auto' allows for a small real spread."
    )


class RotatedEstimates:
    """Estimates on the working scale, along the directions in which their errors are independent.

    There, under a normal prior, each is ``Normal(beta @ basis, variance + tau**2)``.
    """

    def __init__(self, prior: Prior, problem: Problem) -> None:
        errors = known_errors(prior, problem)
        data = problem.observations
        self.directions = errors.directions
        self.variance = np.minimum(errors.variance / data.unit**2, VAST)
        self.estimate, _ = data.approximation()
        self._problem = problem
        self._basis = self._rotate(problem.mean.basis)
        self._response = self._rotate(self.estimate) - self._rotate(np.full(data.size, problem.mean_level))

    def _rotate(self, values: Array) -> Array:
        """Turn rows of values to the independent directions."""
        return values if self.directions is None else values @ self.directions

    def centre(self, beta: Array) -> Array:
        """The prior's mean for each candidate."""
        return np.asarray(self._problem.mean_level + beta @ self._problem.mean.basis)

    def best_beta(self, tau: float) -> Array:
        """The maximum-likelihood coefficients at ``tau``."""
        sd = np.sqrt(self.variance + tau**2)
        return np.linalg.lstsq((self._basis / sd).T, self._response / sd)[0]

    def _deviance(self, tau: float) -> float:
        sd = np.sqrt(self.variance + tau**2)
        residuals = self._response - self.best_beta(tau) @ self._basis
        return float(np.sum((residuals / sd) ** 2 + 2 * np.log(sd)))

    def _grid(self) -> Array:
        typical_variance = np.median(self.variance[self.variance > 0]) if self.variance.any() else 1
        least = 1e-4 * np.sqrt(min(1.0, typical_variance))
        return np.geomspace(least, 10 * max(1.0, np.abs(self._response).max()), 80)

    def best_tau(self) -> float:
        """The maximum-likelihood sd, or zero."""
        grid = self._grid()
        deviance = np.array([self._deviance(tau) for tau in grid])
        inner = deviance[1:-1]
        dips = 1 + np.flatnonzero((inner < deviance[:-2]) & (inner <= deviance[2:]))
        if len(dips) == 0:
            return 0.0
        best = dips[np.argmin(deviance[dips])]
        # An exact estimate makes the likelihood infinite at zero; that spike is no estimate of the spread.
        if self.variance.all() and deviance[best] >= deviance[0] - 1e-9:
            return 0.0
        bounds = grid[best - 1], grid[best + 1]
        return float(minimize_scalar(self._deviance, bounds=bounds, options={"xatol": 1e-9 * grid[best]}).x)

    def condition(self, mean: Array, sd: float, rng: np.random.Generator) -> Array:
        """Exact draws of the values under a ``Normal(mean, sd)`` prior; ``mean`` has a row for each draw."""
        weight = sd**2 / (sd**2 + self.variance)
        move = rng.standard_normal(mean.shape) * np.sqrt(weight * self.variance)
        move += weight * self._rotate(self.estimate - mean)
        return mean + (move if self.directions is None else move @ self.directions.T)


def fit_normal_ml(prior: Prior, problem: Problem, settings: Settings) -> Posterior:
    """See `NormalML`."""
    data = RotatedEstimates(prior, problem)
    tau = data.best_tau()
    if tau == 0:
        warn_no_spread()
    sd = tau or NO_SPREAD
    beta = data.best_beta(sd)
    working = None
    if data.directions is not None:
        mean = np.broadcast_to(data.centre(beta), (settings.total, len(problem.labels)))
        working = data.condition(mean, sd, settings.rng("values"))
    fitted = KnownPrior(beta, weights=np.ones(1), atoms=np.zeros(1), width=sd, tau=tau)
    return posterior_under(fitted, problem, settings, working)
