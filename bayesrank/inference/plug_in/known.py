"""What the plug-in priors share: the data that they take, and the posterior under a known mixture."""

from __future__ import annotations

import numpy as np

from ...errors import InputError, warn
from ...inputs.labels import row_names
from ...observations.estimates import Estimates
from ...observations.problem import Problem
from ...priors import Prior
from ...runtime import Array
from ..likelihoods import likelihood_of
from ..naming import assemble, in_data_units
from ..posterior import Posterior
from ..settings import Settings
from ..working import MixtureDraws, WorkingFit, mean_basis

_AMPLE_DF = 20


def known_errors(prior: Prior, problem: Problem) -> Estimates:
    """The estimates, for a prior that needs no sampler and so can take nothing else."""
    observations, others = problem.observations, "Use 'normal', 'student_t', 'mixture' or 'dp'."
    if not isinstance(observations, Estimates):
        raise InputError(
            f"The prior {prior.name!r} needs normal estimates with known errors, and these data are "
            f"{observations.description}. {others}"
        )
    if problem.spread.terms or problem.parents:
        raise InputError(
            f"The prior {prior.name!r} takes no {'nested groups' if problem.parents else 'spread'}. {others}"
        )
    if observations.df is not None and (df := np.median(observations.df)) < _AMPLE_DF:
        warn(
            f"The prior {prior.name!r} takes the errors as known, but they rest on about {df:.0f} degrees of "
            f"freedom, so intervals may cover less than stated. {others}"
        )
    return observations


def fit_flat(prior: Prior, problem: Problem, settings: Settings) -> Posterior:
    """See `Flat`."""
    estimates = known_errors(prior, problem)
    if problem.mean.terms:
        raise InputError("A flat prior has no mean for covariates to shift. Remove them, or use 'normal'.")
    if not estimates.informative.all():
        raise InputError(
            f"The standard error is infinite for {row_names(problem.labels)(~estimates.informative)}, and "
            "a flat prior has nothing to put in its place. Remove those rows, or use 'normal'."
        )
    values = estimates.estimate + estimates.noise.draw(settings.total, settings.rng("values"))
    values -= values.mean(axis=1, keepdims=True) if problem.target == "effect" else estimates.zero(values)
    return assemble(problem, settings, {"theta": ({"candidate": None}, values)})


def posterior_under(
    problem: Problem,
    settings: Settings,
    beta: Array,
    weights: Array,
    atoms: Array,
    width: float,
    tau: float,
    working: Array | None,
) -> Posterior:
    """The posterior under a known mixture of equally wide normals. Correlated data bring their own draws."""
    x, start = mean_basis(problem)
    beta = start + np.pad(beta, (len(x) - len(beta), 0))
    if problem.mean.intercept:
        beta[0], atoms = beta[0] + weights @ atoms, atoms - weights @ atoms
    parts = beta, np.zeros(1), np.log(weights), atoms, np.full(len(atoms), width)
    mixture = MixtureDraws(*(np.broadcast_to(part, (settings.total, len(part))) for part in parts))
    fit = WorkingFit(x, problem.spread.basis, *problem.observations.approximation(), mixture)
    if working is None:
        working = fit.draw_values(None, settings.seed_for("values"), repeats=settings.total)
    variables = in_data_units(problem, likelihood_of(problem.observations), fit, working, {})
    variables["tau"] = ({}, np.full(settings.total, tau * problem.observations.unit))
    return assemble(problem, settings, variables, fit)
