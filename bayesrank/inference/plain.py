"""The hierarchical model as a user would write it. It is the specification of the one that we sample."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..inputs.labels import coordinate
from ..observations.likelihood import PlainPrior
from ..observations.problem import Problem
from ..priors.base import SampledPrior
from ..runtime.libraries import pymc_in_double_precision
from ..tape.tape import Draws
from .effects import combined, plain_effects, plain_slopes
from .free_variables import is_standardised
from .hyperpriors import LEAN_SD, Hyperpriors
from .pattern_priors import prior_of_patterns
from .shapes import RESERVED, plain_shape


def _centre(pm: Any, problem: Problem, hyper: Hyperpriors) -> tuple[Any, Any]:
    """Each candidate's centre under the prior, and their mean level."""
    data = problem.observations
    mean = problem.mean
    centre = level = 0.0
    if mean.intercept and not data.relative:
        centre = level = pm.Normal("mu", data.shift + data.unit * hyper.mean[0], data.unit * hyper.sd[0])
    if mean.terms:
        coefficients = plain_slopes(pm, "beta", "term", mean, data.unit * hyper.sd[-1])
        predicted = combined(coefficients, mean.basis[int(mean.intercept) :])
        centre = centre + predicted
        if not mean.intercept:
            level = predicted.mean()
    for parent in problem.parents:
        centre = centre + plain_effects(pm, parent, data.unit * hyper.tau_scale, zero_sum=True)[parent.codes]
    return centre, level


def _scale(pm: Any, problem: Problem, tau: Any) -> Any:
    """Each candidate's scale under the prior."""
    spread = problem.spread
    if problem.linked:
        pm.modelcontext(None).add_coord("spread_term", list(spread.terms))
        to_power = float(spread.to_slopes[0, 0])
        power = pm.HalfStudentT("gamma", nu=4, sigma=problem.spread_sd * to_power, dims="spread_term")
        coefficients = power / to_power
    elif spread.terms:
        coefficients = plain_slopes(pm, "gamma", "spread_term", spread, problem.spread_sd)
    else:
        return tau
    return tau * pm.math.exp(combined(coefficients, spread.basis[1:]))


def plain_model(prior: SampledPrior, problem: Problem) -> Any:
    """``mu + covariates + parents + patterns + tau * z``, in the data's units or on the scale of their link."""
    data = problem.observations
    hyper = Hyperpriors.of(prior, problem)
    coords = {"candidate": coordinate(problem.labels)}
    with pymc_in_double_precision() as pm, pm.Model(model=None, coords=coords) as model:
        centre, level = _centre(pm, problem, hyper)
        tau = hyper.tau.plain(pm, "tau", data.unit)
        scale = _scale(pm, problem, tau)
        departure = scale * plain_shape(prior._shape(), pm)
        if problem.linked:
            departure = departure + pm.Normal("lean", 0, LEAN_SD) * (scale - tau)
        if (of_patterns := prior_of_patterns(problem)) is not None:
            coefficients = of_patterns.plain(pm, hyper.tau_scale, data.unit)
            own = problem.patterns_within_parents
            departure = departure + combined(coefficients, own)
            if problem.parents:
                centre = centre + combined(coefficients, of_patterns.patterns - own)
        if data.relative:
            centre = level = pm.Deterministic("mu", -departure.mean())
        data.likelihood().observe_under(pm, PlainPrior(centre, departure, scale, level), problem.target == "effect")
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
            stands_alone = set(ancestors(rv.owner.inputs)).isdisjoint(model.free_RVs)
            if name in given and is_reported and stands_alone:
                density = pm.logp(rv, given[name]).eval(mode="FAST_COMPILE")
                found[name.removesuffix("_minus_one")] = density.reshape(len(density), -1).sum(axis=1)
    return found
