"""What the plug-in priors share: the data that they take, and the posterior under a known mixture."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...inputs.labels import row_names
from ...mixtures.working import MixtureDraws, WorkingFit
from ...observations.base import KnownErrors
from ...observations.problem import Problem
from ...priors import Prior
from ...runtime import Array
from ..naming import groups_for, in_data_units
from ..posterior import Posterior
from ..settings import Settings

_AMPLE_DF = 20
_USE_ANOTHER = "Use 'normal', 'student_t', 'mixture' or 'dp'."


class KnownPrior(NamedTuple):
    """On the working scale: the mean's coefficients, equally wide normals about some atoms, and the sd to report."""

    beta: Array
    weights: Array
    atoms: Array
    width: float
    tau: float


def known_errors(prior: Prior, problem: Problem) -> KnownErrors:
    """The errors of the estimates, for a prior that needs no sampler and so can take nothing else."""
    errors = problem.observations.known_errors()
    if errors is None:
        raise InputError(
            f"The prior {prior.name!r} needs normal estimates with known errors, and these data are "
            f"{problem.observations.description}. {_USE_ANOTHER}"
        )
    if problem.parents or problem.spread.terms:
        what = "nested groups" if problem.parents else "spread"
        raise InputError(f"The prior {prior.name!r} takes no {what}. {_USE_ANOTHER}")
    if errors.df is not None and (df := np.median(errors.df)) < _AMPLE_DF:
        warn(
            f"The prior {prior.name!r} takes the errors as known, but they rest on about {df:.0f} degrees of "
            f"freedom, so intervals may cover less than stated. {_USE_ANOTHER}"
        )
    return errors


def fit_flat(prior: Prior, problem: Problem, settings: Settings) -> Posterior:
    """See `Flat`."""
    errors = known_errors(prior, problem)
    data = problem.observations
    if problem.mean.terms:
        raise InputError("A flat prior has no mean for covariates to shift. Remove them, or use 'normal'.")
    if not data.informative.all():
        raise InputError(
            f"The standard error is infinite for {row_names(problem.labels)(~data.informative)}, and "
            "a flat prior has nothing to put in its place. Remove those rows, or use 'normal'."
        )
    values = data.estimate + errors.noise.draw(settings.total, settings.rng("values"))
    if problem.target == "effect":
        values -= values.mean(axis=1, keepdims=True)
    elif (baseline := data.baseline(values)) is not None:
        values -= baseline
    return Posterior(groups_for(problem, settings.chains, {"theta": ({"candidate": None}, values)}), "plug-in")


def _as_draws(prior: KnownPrior, problem: Problem, draws: int) -> MixtureDraws:
    """The same prior in every draw. Its mean goes into the intercept, if there is one."""
    atoms = prior.atoms
    if problem.mean.intercept:
        mean = prior.weights @ atoms
        beta = prior.beta.copy()
        beta[0] += mean
        atoms = atoms - mean
    else:
        beta = np.insert(prior.beta, 0, problem.mean_level)
    parts = beta, np.zeros(1), np.log(prior.weights), atoms, np.full(len(atoms), prior.width)
    return MixtureDraws(*(np.broadcast_to(part, (draws, len(part))) for part in parts))


def posterior_under(prior: KnownPrior, problem: Problem, settings: Settings, working: Array | None) -> Posterior:
    """The posterior under a known prior. Correlated data bring their own ``working`` draws of the values."""
    data = problem.observations
    estimate, variance = data.approximation()
    mixture = _as_draws(prior, problem, settings.total)
    fit = WorkingFit(problem.mean_basis, problem.spread.basis, estimate, variance, mixture)
    if working is None:
        working = fit.draw_values(settings.seed_for("values"), repeats=settings.total)
    variables = in_data_units(problem, data.likelihood(), fit, working, {})
    variables["tau"] = ({}, np.full(settings.total, prior.tau * data.unit))
    return Posterior(groups_for(problem, settings.chains, variables), "plug-in", fit)
