"""The priors of the prior's mean and scale, which the plain and the collapsed model share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..observations.problem import Problem
from ..priors.base import SampledPrior
from ..runtime import Array
from .sd_priors import SdPrior, prior_of_tau

_VAGUE_SD = 5.0
# A linked mean moves by about as much as the scale does, so a candidate is moved only as its prior widens.
LEAN_SD = 1.0


class Hyperpriors(NamedTuple):
    """On the working scale, where the data's spread is about 1: each coefficient of the mean's basis, and tau."""

    mean: Array
    sd: Array
    tau_scale: float
    tau: SdPrior

    @classmethod
    def of(cls, prior: SampledPrior, problem: Problem) -> Hyperpriors:
        """The user's settings, and defaults that follow the data's scale."""
        data = problem.observations
        if data.relative and (prior.mu is not None or prior.mu_sd is not None):
            raise InputError("Strengths are centred on zero, so their prior takes no mu or mu_sd. Leave them out.")
        terms = len(problem.mean.basis)
        mean = np.zeros(terms)
        sd = np.full(terms, _VAGUE_SD * max(1.0, data.working_sd))
        tau_scale = 1.0
        if problem.mean.intercept:
            mu = data.origin if prior.mu is None else prior.mu
            mean[0] = (mu - data.shift) / data.unit
            if prior.mu_sd is not None:
                sd[0] = prior.mu_sd / data.unit
        else:  # values are spread about zero, however far from it they lie
            tau_scale = np.hypot(1.0, data.origin / data.unit)
            sd *= tau_scale
        if prior.tau_scale is not None:
            tau_scale = prior.tau_scale / data.unit
        return cls(mean, sd, tau_scale, prior_of_tau(problem, tau_scale))
