"""The ArviZ container, with the groups that predictive checks and LOO need."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..labels import coordinate
from ..marginal import pointwise_log_likelihood
from ..priors.base import SampledPrior
from ..problem import Problem
from ..runtime import Array, require_memory, show_progress
from .compat import set_group
from .posterior import Posterior, as_dataset, in_data_units
from .settings import stream

if TYPE_CHECKING:
    from ..analysis import Analysis

_SMALL = 5_000_000
_PRIOR_DRAWS = 500


def _per_candidate(analysis: Analysis, draws: Array, chains: int) -> xr.Dataset:
    return as_dataset({"y": ({"candidate": None}, draws)}, chains, coordinate(analysis.labels))


def log_likelihood(problem: Problem, posterior: Posterior) -> Array:
    """The density of each informative candidate's data given the others', as (draw, candidate).

    Its own value is integrated out: left in, it would be fitted to the very point that LOO leaves out.
    """
    fit, observations = posterior.working, problem.observations
    assert fit is not None
    a, b = observations.held_out(fit.a, fit.b, posterior.values)
    pointwise = pointwise_log_likelihood(observations.family, fit.x, fit.z, a, b, fit.mixture)
    pointwise += observations.log_constant()
    return pointwise[:, observations.informative]


def _add_posterior_groups(analysis: Analysis, posterior: Posterior) -> None:
    if posterior.method == "given":
        return
    chains, present = len(posterior.theta), posterior.all_groups()
    if "posterior_predictive" not in present:
        noise = posterior.working.b if posterior.working else np.empty(0)
        new = analysis.problem.observations.replicate(posterior.values, noise, stream(analysis.seed, "predictive"))
        set_group(posterior.idata, "posterior_predictive", _per_candidate(analysis, new, chains))
    # A plug-in prior was fitted to every point, so LOO cannot judge it.
    if posterior.method == "nuts" and "log_likelihood" not in present:
        labels = coordinate(analysis.labels)[analysis.problem.observations.informative]
        with show_progress(analysis.progress):
            pointwise = log_likelihood(analysis.problem, posterior)
        set_group(
            posterior.idata, "log_likelihood", as_dataset({"y": ({"candidate": None}, pointwise)}, chains, labels)
        )


def _add_prior_groups(analysis: Analysis, posterior: Posterior, prior: SampledPrior) -> None:
    from .graph import draw_prior
    from .nuts import shape_parameters, working_fit

    problem, rng = analysis.problem, stream(analysis.seed, "prior")
    observations = problem.observations
    draws = draw_prior(prior, problem, _PRIOR_DRAWS, int(rng.integers(2**31)))
    noise = (observations.se / observations.unit) ** 2
    fit = working_fit(problem, draws["mixture"], observations.estimate, np.nan_to_num(noise, posinf=0))
    variables = in_data_units(problem, fit, fit.new_values(rng), keep_exact=False)
    new = observations.replicate(variables.get("value", variables["theta"])[1], fit.b, rng)
    variables = shape_parameters(draws) | variables
    set_group(posterior.idata, "prior", as_dataset(variables, 1, coordinate(analysis.labels)))
    set_group(posterior.idata, "prior_predictive", _per_candidate(analysis, new, 1))


def container_of(analysis: Analysis) -> Any:
    """The container, with the groups that cost little."""
    posterior = analysis.need_posterior("idata")
    if posterior.theta.size <= _SMALL:
        _add_posterior_groups(analysis, posterior)
    return posterior.idata


def with_log_likelihood(analysis: Analysis) -> Any:
    """The container with the posterior's groups, whatever its size."""
    posterior = analysis.need_posterior("extend_idata()")
    require_memory(32 * posterior.theta.size, "The log-likelihood and predictive draws", "Fit with fewer draws.")
    _add_posterior_groups(analysis, posterior)
    return posterior.idata


def extend(analysis: Analysis) -> Any:
    """The container with every group that this kind of model can have."""
    idata, posterior = with_log_likelihood(analysis), analysis.need_posterior("extend_idata()")
    prior = analysis.fitted[0] if posterior.method == "nuts" else None
    if isinstance(prior, SampledPrior) and "prior" not in posterior.all_groups():
        _add_prior_groups(analysis, posterior, prior)
    return idata
