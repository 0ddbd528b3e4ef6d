"""The free variables of the plain model that we sample in another form, worked out from our draws.

PyMC draws any variable that a posterior lacks afresh from its prior, and all that depends on it. So without these,
``pm.sample_posterior_predictive(model.idata, model=model.pymc_model)`` would ignore the data.
"""

from __future__ import annotations

import xarray as xr

from ..mixtures.working import WorkingFit
from ..observations.problem import Problem
from ..priors.shapes import Blend, Shape
from .posterior import Posterior


def is_standardised(name: str) -> bool:
    """Whether a variable is one that has an entry for each candidate or level, and a fixed prior."""
    return name == "z" or name.endswith("_z")


def _z(posterior: Posterior, fit: WorkingFit, problem: Problem) -> xr.DataArray:
    """Undo ``value = centre + scale * (z + lean)``."""
    data = problem.observations
    z = (data.likelihood().latent(posterior.draws()) - data.shift) / data.unit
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
    found |= problem.observations.likelihood().free_variables(draws)
    if "nu" in draws:
        found["nu_minus_one"] = draws["nu"] - 1
    # Formats 1 and 2 kept only the standardised components, which give the same mixture.
    if isinstance(shape, Blend) and shape.location_sd:
        found["raw_location"] = draws["location"]
    if isinstance(shape, Blend) and shape.log_width_sd:
        found["raw_width"] = draws["width"]
    return {name: values for name, values in found.items() if name not in draws}
