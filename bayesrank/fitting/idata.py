"""The ArviZ container, with the groups that predictive checks, LOO and prior sensitivity need."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..inference.compat import set_group
from ..inference.likelihoods import likelihood_of
from ..inference.plain import draw_prior, log_priors
from ..inference.posterior import Parameter, Posterior, as_dataset
from ..inference.settings import stream
from ..inputs.labels import coordinate
from ..runtime import Array, require_memory, show_progress
from .record import Fit

_SMALL = 5_000_000
_PRIOR_DRAWS = 500


def _add(fit: Fit, posterior: Posterior, group: str, variables: dict[str, Parameter], chains: int) -> None:
    set_group(posterior.idata, group, as_dataset(variables, chains, coordinate(fit.labels)))


def _like_y(posterior: Posterior, draws: Array, keep: Array | slice = slice(None)) -> dict[str, Parameter]:
    y = posterior.groups["observed_data"]["y"]
    return {"y": ({str(y.dims[0]): y[y.dims[0]].to_numpy()[keep]}, draws[:, keep])}


def _cells(posterior: Posterior) -> int:
    """The size of a group that has a draw of every observed point."""
    return 0 if posterior.method == "given" else len(posterior.flat()) * posterior.groups["observed_data"]["y"].size


def _add_posterior_groups(fit: Fit, posterior: Posterior) -> None:
    chains, present = len(posterior.theta), posterior.all_groups()
    if posterior.method == "given" or {"posterior_predictive", "log_likelihood"} <= set(present):
        return
    likelihood = likelihood_of(fit.problem.observations)
    if "posterior_predictive" not in present:
        new = likelihood.replicate(posterior.draws(), stream(fit.seed, "predictive"))
        _add(fit, posterior, "posterior_predictive", _like_y(posterior, new), chains)
    # A plug-in prior was fitted to every point, so LOO cannot judge it.
    if posterior.method == "nuts" and posterior.working and "log_likelihood" not in present:
        with show_progress(fit.progress):
            pointwise = likelihood.log_likelihood(posterior.working, posterior.draws())
        keep = fit.problem.observations.informative if likelihood.observed()[0] == "candidate" else slice(None)
        _add(fit, posterior, "log_likelihood", _like_y(posterior, pointwise, keep), chains)


def _add_prior_groups(fit: Fit, posterior: Posterior) -> None:
    present, fitted, rng = posterior.all_groups(), posterior.groups["posterior"], stream(fit.seed, "prior")
    if "log_prior" not in present:
        densities = log_priors(fit.pymc_model, posterior.draws())
        _add(
            fit,
            posterior,
            "log_prior",
            {name: ({}, values) for name, values in densities.items()},
            len(posterior.theta),
        )
    if "prior" not in present:
        draws = draw_prior(fit.pymc_model, list(map(str, fitted)), _PRIOR_DRAWS, int(rng.integers(2**31)))
        dims = {name: {str(dim): fitted[dim].to_numpy() for dim in fitted[name].dims[2:]} for name in draws}
        _add(fit, posterior, "prior", {name: (dims[name], values) for name, values in draws.items()}, 1)
        with np.errstate(all="ignore"):
            new = likelihood_of(fit.problem.observations).replicate({"value": draws["theta"]} | draws, rng)
        _add(fit, posterior, "prior_predictive", _like_y(posterior, new), 1)


def container_of(fit: Fit) -> Any:
    """The container, with the groups that cost little."""
    posterior = fit.need_posterior("idata")
    if _cells(posterior) <= _SMALL:
        _add_posterior_groups(fit, posterior)
    return posterior.idata


def with_log_likelihood(fit: Fit) -> Any:
    """The container with the posterior's groups, whatever its size."""
    posterior = fit.need_posterior("extend_idata()")
    require_memory(32 * _cells(posterior), "The log-likelihood and predictive draws", "Fit with fewer draws.")
    _add_posterior_groups(fit, posterior)
    return posterior.idata


def extend(fit: Fit) -> Any:
    """The container with every group that this kind of model can have."""
    idata, posterior = with_log_likelihood(fit), fit.need_posterior("extend_idata()")
    if posterior.method == "nuts" and not {"prior", "log_prior"} <= set(posterior.all_groups()):
        _add_prior_groups(fit, posterior)
    return idata
