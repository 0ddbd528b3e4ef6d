"""The PyMC model. All of its data are shared variables, so one compilation serves many data sets."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ..observations.base import Draws
from ..priors.base import SampledPrior
from ..problem import Problem
from .likelihood_op import MarginalLikelihood
from .working import mean_basis

# On the working scale, where the data's spread is about 1.
_VAGUE_SD = 5.0
_LEAST_TAU = 1e-9
SHAPE = "shape"  # the name space of a prior's own variables


def model_data(prior: SampledPrior, problem: Problem) -> Draws:
    """The value of every shared variable."""
    observations, intercept = problem.observations, problem.mean.intercept
    x, start = mean_basis(problem)
    unit, informative = observations.unit, observations.informative
    spread = observations.estimate[informative].std() / unit if observations.link == "identity" else 1.0
    mean, sd, tau_scale = np.zeros(len(x)), np.full(len(x), _VAGUE_SD * max(1.0, spread)), 1.0
    if not intercept:  # values are spread about zero, however far from it they lie
        distance = np.hypot(1.0, observations.origin / unit)
        sd, tau_scale = sd * distance, distance
        sd[0] = 1.0
    elif prior.mu is not None:
        mean[0] = (prior.mu - observations.origin) / unit
    if prior.mu_sd is not None and intercept:
        sd[0] = prior.mu_sd / unit
    if prior.tau_scale is not None:
        tau_scale = prior.tau_scale / unit
    moves = np.ones(len(x))
    moves[0] = intercept
    data = observations.arrays() | {"x": x, "z": problem.spread.basis}
    data |= {name: np.ascontiguousarray(data[name][..., observations.sampling_order]) for name in "abxz"}
    data |= {"beta_mean": mean, "beta_sd": sd, "beta_start": start, "beta_moves": moves}
    if problem.spread.terms:
        data["spread_sd"] = np.full(len(problem.spread.terms), problem.spread_sd)
    return data | {"tau_scale": np.array(tau_scale), "family": np.array(observations.family)}


def add_prior(prior: SampledPrior, data: dict[str, Any]) -> list[Any]:
    """Inside a model, create the prior's parameters: the fields of `MixtureDraws`."""
    free = pm.Normal("beta_free", data["beta_mean"], data["beta_sd"], shape=data["beta_sd"].shape)
    tau = pm.HalfStudentT("tau_free", nu=4, sigma=data["tau_scale"], shape=1)
    gamma = pt.log(tau + _LEAST_TAU)
    if "spread_sd" in data:
        slopes = data["spread_sd"] * pm.Normal("spread_free", shape=data["spread_sd"].shape)
        gamma = pt.concatenate([gamma, slopes])
    with pm.Model(SHAPE):
        shape = prior._shape()
    return [data["beta_start"] + data["beta_moves"] * free, gamma, *map(pt.as_tensor, shape)]


def build_model(prior: SampledPrior, problem: Problem) -> pm.Model:
    """The model of the prior's parameters, on the working scale, with the true values integrated out."""
    with pm.Model(model=None, check_bounds=False) as model:
        data = {name: pm.Data(f"data_{name}", value) for name, value in model_data(prior, problem).items()}
        mixture = add_prior(prior, data)
        pm.Deterministic("mixture", pt.concatenate(mixture))
        centre, variance = mixture[0] @ data["x"], pt.exp(2 * mixture[1] @ data["z"])
        a, b = problem.observations.build(data, centre, variance)
        likelihood = MarginalLikelihood()(data["family"], data["x"], data["z"], a, b, *mixture)
        pm.Potential("likelihood", likelihood[0])
    return model


def draw_prior(prior: SampledPrior, problem: Problem, draws: int, seed: int) -> Draws:
    """Draws of the prior's parameters before the data, named as the sampler's are."""
    with pm.Model(model=None) as model:
        data = {name: pt.as_tensor(value) for name, value in model_data(prior, problem).items()}
        pm.Deterministic("mixture", pt.concatenate(add_prior(prior, data)))
    variables = model.free_RVs + model.deterministics
    values = pm.draw(variables, draws, random_seed=seed, mode="FAST_COMPILE")
    return {variable.name: value for variable, value in zip(variables, values, strict=True)}
