"""From draws on the working scale to a posterior in the user's names and units."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..inputs.labels import coordinate
from ..observations.problem import Problem
from ..runtime import Array
from .effects import named_effects
from .likelihoods import Likelihood, likelihood_of
from .posterior import Draws, Parameter, Posterior, as_dataset
from .settings import Settings
from .working import WorkingFit


def in_data_units(
    problem: Problem, likelihood: Likelihood, fit: WorkingFit, working: Array, draws: Draws
) -> dict[str, Parameter]:
    """Name and rescale draws of the values (which are overwritten) and of the prior's mean and scale."""
    observations, mixture, each = problem.observations, fit.mixture, {"candidate": None}
    unit, level = observations.unit, mixture.beta @ fit.x.mean(axis=1)
    found: dict[str, Parameter] = {}
    # A linked fit's centre is the point that its shape stretches about, and this is the way back to mu.
    back = draws["lean"] * np.exp(mixture.gamma[:, :1]) if problem.linked else np.zeros((1, 1))
    level += back[:, 0]
    if problem.target == "effect":
        found["theta"] = (each, likelihood.effects(working - fit.centre - back, level[:, None], draws))
    values = likelihood.values(working, draws)
    if (exact := observations.se == 0).any():  # undo the rounding of the working scale
        values[:, exact] = observations.estimate[exact]
    found["value" if found else "theta"] = (each, values)
    if problem.mean.intercept:
        found["mu"] = ({}, level * unit + observations.shift)
    if np.ndim(zero := observations.zero(values)):
        values -= zero
        found["baseline_error"] = ({}, np.ravel(zero))
    found["tau"] = ({}, unit * np.exp(mixture.gamma[:, 0]))
    if problem.mean.terms:
        found["beta"] = ({"term": list(problem.mean.terms)}, unit * mixture.beta[:, 1:] @ problem.mean.slopes.T)
    if problem.spread.terms:
        found["gamma"] = ({"spread_term": list(problem.spread.terms)}, problem.spread.coefficients(mixture.gamma))
    if problem.linked:
        found["lean"] = ({}, draws["lean"][:, 0])
    return found | named_effects(problem.parents, draws, unit)


def assemble(
    problem: Problem, settings: Settings, variables: dict[str, Parameter], working: WorkingFit | None = None
) -> Posterior:
    """Put draws beside the data."""
    observations, coords = problem.observations, {"candidate": coordinate(problem.labels)}
    likelihood = likelihood_of(observations)
    constants = {"estimate": ("candidate", observations.estimate), "se": ("candidate", observations.se)}
    dim, observed = likelihood.observed()
    groups = {
        "posterior": as_dataset(variables, settings.chains, coords["candidate"]),
        "observed_data": xr.Dataset({"y": (dim, observed)}, {dim: coords.get(dim, np.arange(len(observed)))}),
        "constant_data": xr.Dataset(constants, coords).assign(likelihood.constants()),
    }
    return Posterior(groups, "plug-in", working)
