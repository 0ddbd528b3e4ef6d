"""From draws on the working scale to a posterior in the user's names and units."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ..inputs.labels import coordinate
from ..mixtures.working import WorkingFit
from ..observations.likelihood import Likelihood, Parameter
from ..observations.problem import Problem
from ..runtime import Array
from ..tape.tape import Draws
from .effects import named_effects
from .pattern_priors import prior_of_patterns
from .posterior import as_dataset


def _prior_parameters(problem: Problem, fit: WorkingFit, slots: Draws) -> dict[str, Parameter]:
    """The prior's scale, and the slopes of its mean and of its log scale."""
    unit = problem.observations.unit
    mixture = fit.mixture
    found: dict[str, Parameter] = {"tau": ({}, unit * np.exp(mixture.gamma[:, 0]))}
    if problem.mean.terms:
        coefficients = mixture.beta[:, 1 : len(problem.mean_basis)]
        found["beta"] = ({"term": list(problem.mean.terms)}, unit * coefficients @ problem.mean.to_slopes.T)
    if problem.spread.terms:
        found["gamma"] = ({"spread_term": list(problem.spread.terms)}, problem.spread.slopes(mixture.gamma))
    if problem.linked:
        found["lean"] = ({}, slots["lean"][:, 0])
    if (of_patterns := prior_of_patterns(problem)) is not None:
        found |= of_patterns.named(slots, unit)
    return found | named_effects(problem.parents, slots, unit)


def in_data_units(
    problem: Problem, likelihood: Likelihood, fit: WorkingFit, working: Array, slots: Draws
) -> dict[str, Parameter]:
    """Name and rescale draws of the values (which are overwritten) and of the prior's mean and scale."""
    data = problem.observations
    each = {"candidate": None}
    # A linked fit's centre is the point that its shape stretches about, and this is the way back to mu.
    to_mu = slots["lean"] * np.exp(fit.mixture.gamma[:, :1]) if problem.linked else np.zeros((1, 1))
    of_terms, of_patterns = np.split(fit.mixture.beta, [len(problem.mean_basis)], axis=1)
    level = of_terms @ problem.mean_basis.mean(axis=1) + to_mu[:, 0]

    found: dict[str, Parameter] = {}
    if problem.target == "effect":
        departures = working - fit.centre - to_mu
        if problem.patterns is not None:
            departures += of_patterns @ problem.patterns_within_parents
        found["theta"] = (each, likelihood.effects(departures, level[:, None], slots))
    values = likelihood.values(working, slots)
    exact = data.se == 0
    values[:, exact] = data.estimate[exact]  # undo the rounding of the working scale
    found["value" if problem.target == "effect" else "theta"] = (each, values)
    if problem.mean.intercept:
        found["mu"] = ({}, level * data.unit + data.shift)
    if (baseline := data.baseline(values)) is not None:
        values -= baseline
        found["baseline_error"] = ({}, np.ravel(baseline))
    return found | _prior_parameters(problem, fit, slots)


def groups_for(problem: Problem, chains: int, variables: dict[str, Parameter]) -> dict[str, xr.Dataset]:
    """ArviZ's groups of the draws and of the data."""
    data = problem.observations
    likelihood = data.likelihood()
    candidates = coordinate(problem.labels)
    dim, observed = likelihood.observed()
    points = candidates if dim == "candidate" else np.arange(len(observed))
    constants = {"estimate": ("candidate", data.estimate), "se": ("candidate", data.se)}
    return {
        "posterior": as_dataset(variables, chains, candidates),
        "observed_data": xr.Dataset({"y": (dim, observed)}, {dim: points}),
        "constant_data": xr.Dataset(constants, {"candidate": candidates}).assign(likelihood.constants()),
    }
