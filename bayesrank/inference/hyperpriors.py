"""The priors of the prior's mean and scale, which the plain and the collapsed model share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..observations.problem import Problem
from ..priors.base import SampledPrior
from ..runtime import Array

_VAGUE_SD = 5.0
# A linked mean moves by about as much as the scale does, so a candidate is moved only as its prior widens.
LEAN_SD = 1.0


class Hyperpriors(NamedTuple):
    """On the working scale, where the data's spread is about 1: each coefficient of the mean's basis, and tau."""

    mean: Array
    sd: Array
    tau_scale: float

    @classmethod
    def of(cls, prior: SampledPrior, problem: Problem) -> Hyperpriors:
        """The user's settings, and defaults that follow the data's scale."""
        observations, terms, unit = problem.observations, len(problem.mean.basis), problem.observations.unit
        spread = observations.estimate[observations.informative].std() / unit if observations.link == "identity" else 1
        mean, sd, tau_scale = np.zeros(terms), np.full(terms, _VAGUE_SD * max(1.0, spread)), 1.0
        if observations.relative and (prior.mu is not None or prior.mu_sd is not None):
            raise InputError("Strengths are centred on zero, so their prior takes no mu or mu_sd. Leave them out.")
        if problem.mean.intercept:
            mean[0] = ((observations.origin if prior.mu is None else prior.mu) - observations.shift) / unit
            sd[0] = sd[0] if prior.mu_sd is None else prior.mu_sd / unit
        else:  # values are spread about zero, however far from it they lie
            tau_scale = np.hypot(1.0, observations.origin / unit)
            sd = sd * tau_scale
        return cls(mean, sd, tau_scale if prior.tau_scale is None else prior.tau_scale / unit)
