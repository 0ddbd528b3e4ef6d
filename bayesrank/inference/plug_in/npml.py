"""The paper's nonparametric prior: point masses by maximum likelihood, then smoothed."""

from __future__ import annotations

import numpy as np

from ...observations.problem import Problem
from ...priors import NPML
from ...runtime import Array
from ..posterior import Posterior
from ..settings import Settings
from .known import posterior_under
from .normal_ml import NO_SPREAD, RotatedEstimates, warn_no_spread
from .npml_solvers import atom_chain, maximise_weights


def _sd(weights: Array, atoms: Array) -> float:
    return float(np.sqrt(weights @ (atoms - weights @ atoms) ** 2))


def _atoms(prior: NPML, residuals: Array) -> Array:
    """An even grid, with quantiles too so that an outlier leaves the rest well resolved."""
    even = np.linspace(residuals.min(), residuals.max(), prior.grid - prior.grid // 3)
    return np.unique([*even, *np.quantile(residuals, np.linspace(0, 1, prior.grid // 3))])


def _width(prior: NPML, sd: float, problem: Problem) -> float:
    if sd == 0:
        warn_no_spread()
    if prior.bandwidth is not None:
        return prior.bandwidth / problem.observations.unit
    return 0.9 * sd * len(problem.labels) ** -0.2 or NO_SPREAD


def fit_npml(prior: NPML, problem: Problem, settings: Settings) -> Posterior:
    """See `NPML`."""
    data, estimates = RotatedEstimates(prior, problem), problem.observations
    tau = data.best_tau()
    beta = data.profile(tau or NO_SPREAD)[1]
    centre = data.offset + beta @ problem.mean.basis
    residuals = data.estimate - centre
    atoms, working = _atoms(prior, residuals[estimates.informative]), None
    if data.directions is None:
        keep = estimates.informative
        weights = maximise_weights(residuals[keep], data.variance[keep], atoms)
        weights, atoms = weights[weights > 0], atoms[weights > 0]
        # One atom's worth of mass falls on the grid points beside it.
        one_atom = np.ptp(atoms) <= 3 * np.ptp(residuals[keep]) / prior.grid
        sd = 0.0 if one_atom else _sd(weights, atoms)
        width = _width(prior, sd, problem)
        if one_atom:
            weights, atoms = np.ones(1), np.array([weights @ atoms])
    else:
        width, rng = _width(prior, tau, problem), settings.rng("values")
        atoms = atoms if tau else np.zeros(1)
        precision = data.directions / (data.variance + width**2) @ data.directions.T
        weights, chosen = atom_chain(residuals, precision, atoms, settings.total, rng)
        working, sd = data.condition(centre + chosen, width, rng), _sd(weights, atoms)
        weights, atoms = weights[weights > 0], atoms[weights > 0]
    return posterior_under(problem, settings, beta, weights, atoms, width, sd and np.hypot(sd, width), working)
