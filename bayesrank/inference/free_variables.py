"""The free variables of the plain model that we sample in another form, worked out from our draws.

PyMC draws any variable that a posterior lacks afresh from its prior, and all that depends on it. So without these,
``pm.sample_posterior_predictive(model.idata, model=model.pymc_model)`` would ignore the data.
"""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy.special import logit

from ..observations.problem import Problem
from ..priors.shapes import Blend, Shape
from ..runtime import Array
from .posterior import Posterior
from .working import WorkingFit


def is_standardised(name: str) -> bool:
    """Whether a variable is one that has an entry for each candidate or level, and a fixed prior."""
    return name == "z" or name.endswith("_z")


def _on_the_priors_scale(posterior: Posterior, problem: Problem) -> Array:
    """Draws of the values, as the prior sees them."""
    draws = posterior.draws()
    link = problem.observations.link
    if "latent" in draws:
        return draws["latent"]
    if "baseline_error" in draws:
        return np.asarray(draws["value"] + draws["baseline_error"][:, None])
    if link == "identity" or problem.observations.relative:
        return draws["value"]
    return np.asarray(logit(np.minimum(draws["value"], 1 - 1e-16)) if link == "logit" else np.log(draws["value"]))


def _z(posterior: Posterior, fit: WorkingFit, problem: Problem) -> xr.DataArray:
    """Undo ``value = centre + scale * (z + lean)``."""
    observations = problem.observations
    z = (_on_the_priors_scale(posterior, problem) - observations.shift) / observations.unit
    z -= fit.centre
    z /= fit.scale
    if problem.linked:
        z -= posterior.draws()["lean"][:, None]
    return posterior.groups["posterior"]["theta"].copy(deep=False, data=z.reshape(posterior.theta.shape))


def free_variables(posterior: Posterior, fit: WorkingFit, problem: Problem, shape: Shape) -> dict[str, xr.DataArray]:
    """Those that the posterior lacks."""
    draws = posterior.groups["posterior"]
    found = {"z": _z(posterior, fit, problem)}
    for name in map(str, draws):
        grouping = name.removesuffix("_effect")
        if grouping != name and f"{grouping}_sd" in draws:
            found[f"{grouping}_z"] = draws[name] / draws[f"{grouping}_sd"]
    if "log_sigma_sd" in draws:
        found["sigma_z"] = (np.log(draws["sigma"]) - draws["log_sigma_mean"]) / draws["log_sigma_sd"]
    if "nu" in draws:
        found["nu_minus_one"] = draws["nu"] - 1
    # Formats 1 and 2 kept only the standardised components, which give the same mixture.
    if isinstance(shape, Blend) and shape.location_sd:
        found["raw_location"] = draws["location"]
    if isinstance(shape, Blend) and shape.log_width_sd:
        found["raw_width"] = draws["width"]
    return {name: values for name, values in found.items() if name not in draws}
