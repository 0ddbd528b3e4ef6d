"""The ArviZ container, with the groups that predictive checks, LOO and prior sensitivity need."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import xarray as xr

from ..errors import InputError, warn
from ..inference.compat import container, groups_of, loo, set_group
from ..inference.free_variables import free_variables, is_standardised
from ..inference.plain import draw_prior, log_priors, shown_name
from ..inference.posterior import Posterior, as_dataset
from ..inference.settings import stream
from ..inputs.labels import coordinate
from ..mixtures.working import WorkingFit
from ..observations.likelihood import Likelihood, Parameter
from ..priors.base import SampledPrior
from ..priors.custom import Custom, Unavailable
from ..runtime import Array, require_memory, show_progress
from .record import Fit

# A group with this many draws of points is cheap. Points that are copies of a few may be some times more.
_SMALL = 5_000_000
_MOST_COPIES = 16
_PRIOR_DRAWS = 500


def _likelihood(fit: Fit) -> Likelihood:
    return fit.problem.observations.likelihood()


def _add(fit: Fit, posterior: Posterior, group: str, variables: dict[str, Parameter], chains: int) -> None:
    set_group(posterior.idata, group, as_dataset(variables, chains, coordinate(fit.labels)))


def _like_y(fit: Fit, draws: Array, keep: Array | slice = slice(None)) -> dict[str, Parameter]:
    dim, observed = _likelihood(fit).observed()
    labels = coordinate(fit.labels) if dim == "candidate" else np.arange(len(observed))
    return {"y": ({dim: labels[keep]}, draws[:, keep])}


def _cells(fit: Fit, posterior: Posterior) -> int:
    """The size of a group that has a draw of every observed point."""
    if posterior.method == "given":
        return 0
    _, observed = _likelihood(fit).observed()
    return len(posterior.flat()) * len(observed)


def _renew_observed_data(fit: Fit, posterior: Posterior) -> None:
    """In format 2, a point was a cell of contests that are alike."""
    dim, observed = _likelihood(fit).observed()
    if dim not in posterior.groups["observed_data"].dims:
        renewed = xr.Dataset({"y": (dim, observed)}, {dim: np.arange(len(observed))})
        set_group(posterior.idata, "observed_data", renewed)


def _add_posterior_groups(fit: Fit, posterior: Posterior) -> None:
    chains = len(posterior.theta)
    present = posterior.all_groups()
    if posterior.method == "given" or {"posterior_predictive", "log_likelihood"} <= set(present):
        return
    likelihood = _likelihood(fit)
    if "posterior_predictive" not in present:
        _renew_observed_data(fit, posterior)
        new = likelihood.replicate(posterior.draws(), stream(fit.seed, "predictive"))
        _add(fit, posterior, "posterior_predictive", _like_y(fit, new), chains)
    # A plug-in prior was fitted to every point, so LOO cannot judge it.
    if posterior.method == "nuts" and posterior.working and "log_likelihood" not in present:
        with show_progress(fit.progress):
            pointwise = likelihood.log_likelihood(posterior.working, posterior.draws())
        _add(fit, posterior, "log_likelihood", _like_y(fit, pointwise, _left_out_in_turn(fit)), chains)


def _left_out_in_turn(fit: Fit) -> Array | slice:
    """The points that LOO can judge."""
    dim, _ = _likelihood(fit).observed()
    return fit.problem.observations.informative if dim == "candidate" else slice(None)


def _renamed_variables(fit: Fit, draws: xr.Dataset) -> dict[str, xr.DataArray]:
    """Those of a user's distribution, under the names that they have in the plain model."""
    if not isinstance(fit.prior, Custom) or isinstance(fit.prior.distribution, Unavailable):
        return {}
    names = (variable.name for variable in fit.pymc_model.free_RVs)
    return {name: draws[shown_name(name)] for name in names if name not in draws and shown_name(name) in draws}


def _add_free_variables(fit: Fit, posterior: Posterior) -> None:
    """Give the container every free variable of the plain model."""
    if not isinstance(fit.prior, SampledPrior) or posterior.working is None:
        return
    draws = (groups_of(posterior.idata) or {}).get("posterior")
    if draws is None or "z" in draws or draws["theta"].shape != posterior.theta.shape:
        return
    try:
        require_memory(4 * posterior.theta.nbytes, "The draws of z", "Fit with fewer draws.")
    except InputError as error:
        warn(f"idata lacks z, so it does not suit pm.sample_posterior_predictive. {error}")
        return
    lacking = free_variables(posterior, posterior.working, fit.problem, fit.prior._shape())
    set_group(posterior.idata, "posterior", draws.assign(lacking | _renamed_variables(fit, draws)))


def _add_log_prior(fit: Fit, posterior: Posterior) -> None:
    densities = log_priors(fit.pymc_model, posterior.draws())
    _add(fit, posterior, "log_prior", {name: ({}, values) for name, values in densities.items()}, len(posterior.theta))


def _add_prior_draws(fit: Fit, posterior: Posterior) -> None:
    fitted = posterior.groups["posterior"]
    rng = stream(fit.seed, "prior")
    reported = [name for name in map(str, fitted) if not is_standardised(name) and not name.startswith("raw_")]
    draws = draw_prior(fit.pymc_model, reported, _PRIOR_DRAWS, int(rng.integers(2**31)))
    dims = {name: {str(dim): fitted[dim].to_numpy() for dim in fitted[name].dims[2:]} for name in draws}
    _add(fit, posterior, "prior", {name: (dims[name], values) for name, values in draws.items()}, chains=1)
    with np.errstate(all="ignore"):
        new = _likelihood(fit).replicate({"value": draws["theta"]} | draws, rng)
    _add(fit, posterior, "prior_predictive", _like_y(fit, new), chains=1)


def groups_to_save(fit: Fit) -> dict[str, xr.Dataset]:
    """A small fit gains its predictive groups. A large one loses the standardised draws, which loading restores."""
    posterior = fit.need_posterior("save()")
    if _cells(fit, posterior) <= _SMALL:
        _add_free_variables(fit, posterior)
        _add_posterior_groups(fit, posterior)
        return posterior.all_groups()
    groups = posterior.all_groups()
    added = [str(name) for name in groups["posterior"] if name not in posterior.groups["posterior"]]
    restorable = [name for name in added if is_standardised(name)]
    return groups | {"posterior": groups["posterior"].drop_vars(restorable)}


def _costs_little(fit: Fit, posterior: Posterior) -> bool:
    """Points that share their likelihood, as like contests do, are quick to work out, and may be more."""
    if posterior.method == "given":
        return True
    distinct = len(posterior.flat()) * _likelihood(fit).distinct_points()
    return distinct <= _SMALL and _cells(fit, posterior) <= _MOST_COPIES * _SMALL


def container_of(fit: Fit) -> Any:
    """The container, with the groups that cost little."""
    posterior = fit.need_posterior("idata")
    _add_free_variables(fit, posterior)
    if _costs_little(fit, posterior):
        _add_posterior_groups(fit, posterior)
    return posterior.idata


def leave_one_out(fit: Fit) -> tuple[Array, Array]:
    """Each point's leave-one-out log predictive density, and its Pareto k. Points that are alike are judged once."""
    posterior = fit.need_posterior("LOO")
    likelihood = _likelihood(fit)
    cells = len(posterior.flat()) * likelihood.distinct_points()
    require_memory(32 * cells, "The log-likelihood", "Fit with fewer draws.")
    with show_progress(fit.progress):
        distinct, which = likelihood.distinct_log_likelihood(cast(WorkingFit, posterior.working), posterior.draws())
    distinct = distinct[:, _left_out_in_turn(fit)]
    variables: dict[str, Parameter] = {"y": ({"point": np.arange(distinct.shape[1])}, distinct)}
    pointwise = as_dataset(variables, len(posterior.theta), coordinate(fit.labels))
    elpd, pareto_k = loo(container({"posterior": posterior.groups["posterior"], "log_likelihood": pointwise}))
    return elpd[which], pareto_k[which]


def extend(fit: Fit) -> Any:
    """The container with every group that this kind of model can have."""
    posterior = fit.need_posterior("extend_idata()")
    require_memory(32 * _cells(fit, posterior), "The log-likelihood and predictive draws", "Fit with fewer draws.")
    _add_free_variables(fit, posterior)
    _add_posterior_groups(fit, posterior)
    present = posterior.all_groups()
    if posterior.method == "nuts" and "log_prior" not in present:
        _add_log_prior(fit, posterior)
    if posterior.method == "nuts" and "prior" not in present:
        _add_prior_draws(fit, posterior)
    return posterior.idata
