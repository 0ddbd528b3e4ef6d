"""The paper's nonparametric prior: point masses by maximum likelihood, then smoothed."""

from __future__ import annotations

import numpy as np

from ...observations.problem import Problem
from ...priors import NPML
from ...runtime import Array
from ..posterior import Posterior
from ..settings import Settings
from .known import KnownPrior, posterior_under
from .normal_ml import NO_SPREAD, RotatedEstimates, warn_no_spread
from .npml_solvers import atom_chain, maximise_weights


def _sd(weights: Array, atoms: Array) -> float:
    return float(np.sqrt(weights @ (atoms - weights @ atoms) ** 2))


def _grid(prior: NPML, residuals: Array) -> Array:
    """An even grid, with quantiles too so that an outlier leaves the rest well resolved."""
    even = np.linspace(residuals.min(), residuals.max(), prior.grid - prior.grid // 3)
    return np.unique([*even, *np.quantile(residuals, np.linspace(0, 1, prior.grid // 3))])


def _bandwidth(prior: NPML, sd: float, problem: Problem) -> float:
    """The user's, or Silverman's rule of thumb."""
    if sd == 0:
        warn_no_spread()
    if prior.bandwidth is not None:
        return prior.bandwidth / problem.observations.unit
    return 0.9 * sd * len(problem.labels) ** -0.2 or NO_SPREAD


def _smoothed(beta: Array, weights: Array, atoms: Array, sd: float, width: float) -> KnownPrior:
    used = weights > 0
    tau = float(np.hypot(sd, width)) if sd else 0.0
    return KnownPrior(beta, weights[used], atoms[used], width, tau)


def _of_independent(prior: NPML, problem: Problem, beta: Array, residuals: Array, variance: Array) -> KnownPrior:
    atoms = _grid(prior, residuals)
    weights = maximise_weights(residuals, variance, atoms)
    weights, atoms = weights[weights > 0], atoms[weights > 0]
    # One atom's worth of mass falls on the grid points beside it.
    if np.ptp(atoms) <= 3 * np.ptp(residuals) / prior.grid:
        return _smoothed(beta, np.ones(1), np.array([weights @ atoms]), 0.0, _bandwidth(prior, 0.0, problem))
    sd = _sd(weights, atoms)
    return _smoothed(beta, weights, atoms, sd, _bandwidth(prior, sd, problem))


def fit_npml(prior: NPML, problem: Problem, settings: Settings) -> Posterior:
    """See `NPML`. Covariates have the slopes that a normal prior gives them."""
    data = RotatedEstimates(prior, problem)
    tau = data.best_tau()
    beta = data.best_beta(tau or NO_SPREAD)
    centre = data.centre(beta)
    residuals = data.estimate - centre
    keep = problem.observations.informative
    if data.directions is None:
        fitted = _of_independent(prior, problem, beta, residuals[keep], data.variance[keep])
        return posterior_under(fitted, problem, settings, None)

    rng = settings.rng("values")
    width = _bandwidth(prior, tau, problem)
    atoms = _grid(prior, residuals[keep]) if tau else np.zeros(1)
    precision = data.directions / (data.variance + width**2) @ data.directions.T
    weights, chosen = atom_chain(residuals, precision, atoms, settings.total, rng)
    working = data.condition(centre + chosen, width, rng)
    return posterior_under(_smoothed(beta, weights, atoms, _sd(weights, atoms), width), problem, settings, working)
