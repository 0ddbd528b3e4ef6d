"""The hierarchical model as a user would write it. It is the specification of the one that we sample."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..inputs.labels import coordinate
from ..observations.problem import Problem
from ..priors.base import SampledPrior
from ..runtime.libraries import pymc_in_double_precision
from .effects import combined, plain_effects, plain_slopes
from .free_variables import is_standardised
from .hyperpriors import LEAN_SD, Hyperpriors
from .likelihoods import likelihood_of
from .posterior import Draws
from .shapes import RESERVED, plain_shape


def plain_model(prior: SampledPrior, problem: Problem) -> Any:
    """``mu + covariates + parents + tau * z``, in the data's units or on the scale of their link."""
    observations, hyper, mean, spread = (
        problem.observations,
        Hyperpriors.of(prior, problem),
        problem.mean,
        problem.spread,
    )
    unit, likelihood = observations.unit, likelihood_of(observations)
    with (
        pymc_in_double_precision() as pm,
        pm.Model(model=None, coords={"candidate": coordinate(problem.labels)}) as model,
    ):
        centre = level = 0.0
        if mean.intercept and not observations.relative:
            centre = level = pm.Normal("mu", observations.shift + unit * hyper.mean[0], unit * hyper.sd[0])
        if mean.terms:
            slopes = plain_slopes(pm, "beta", "term", mean, unit * hyper.sd[-1])
            predicted = combined(slopes, mean.basis[int(mean.intercept) :])
            centre, level = centre + predicted, level if mean.intercept else predicted.mean()
        for parent in problem.parents:
            centre = centre + plain_effects(pm, parent, unit * hyper.tau_scale, zero_sum=True)[parent.codes]
        scale = tau = pm.HalfStudentT("tau", nu=4, sigma=unit * hyper.tau_scale)
        if problem.linked:
            model.add_coord("spread_term", list(spread.terms))
            step = float(spread.slopes[0, 0])
            power = pm.HalfStudentT("gamma", nu=4, sigma=problem.spread_sd * step, dims="spread_term")
            scale = scale * pm.math.exp(combined(power / step, spread.basis[1:]))
        elif spread.terms:
            slopes = plain_slopes(pm, "gamma", "spread_term", spread, problem.spread_sd)
            scale = scale * pm.math.exp(combined(slopes, spread.basis[1:]))
        departure = scale * plain_shape(prior._shape(), pm)
        if problem.linked:
            departure = departure + pm.Normal("lean", 0, LEAN_SD) * (scale - tau)
        if observations.relative:
            centre = level = pm.Deterministic("mu", -departure.mean())
        reported = likelihood.observe(pm, centre + departure, "theta" if problem.target == "value" else "value")
        if problem.target == "effect":
            pm.Deterministic("theta", departure if reported is None else reported(level + departure), dims="candidate")
    return model


def shown_name(name: str) -> str:
    """A variable's name in the posterior, where a user's own had to be set apart."""
    own = name.removeprefix("shape::")
    return f"shape_{own}" if own != name and own in RESERVED else own


def draw_prior(model: Any, names: list[str], draws: int, seed: int) -> Draws:
    """Draws from the prior of those of some names that the model has."""
    variables = {shown_name(name): variable for name, variable in model.named_vars.items() if shown_name(name) in names}
    with pymc_in_double_precision() as pm, np.errstate(all="ignore"):
        values = pm.draw(list(variables.values()), draws, random_seed=seed, mode="FAST_COMPILE")
    return dict(zip(variables, values, strict=True))


def log_priors(model: Any, draws: Draws) -> Draws:
    """The log density, in each draw, of each parameter whose prior depends on no other."""
    given = {"nu_minus_one": draws["nu"] - 1} | draws if "nu" in draws else draws
    found = {}
    with pymc_in_double_precision() as pm:
        from pytensor.graph.traversal import ancestors

        for rv in model.free_RVs:
            name = shown_name(rv.name)
            is_reported = not is_standardised(name) and name not in ("raw_location", "raw_width")
            if name in given and is_reported and set(ancestors(rv.owner.inputs)).isdisjoint(model.free_RVs):
                density = pm.logp(rv, given[name]).eval(mode="FAST_COMPILE")
                found[name.removesuffix("_minus_one")] = density.reshape(len(density), -1).sum(axis=1)
    return found
