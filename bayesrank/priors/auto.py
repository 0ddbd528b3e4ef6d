"""The default prior. The study in docs/ is the evidence for its rules."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..observations.origin import errors_follow_estimates
from .base import Prior
from .dirichlet_process import DirichletProcess
from .student_t import StudentT

if TYPE_CHECKING:
    from ..problem import Problem
    from ..sampling.posterior import Posterior
    from ..sampling.settings import Settings

# Too few candidates cannot show a shape, and with very many, learning one takes many minutes. Counts
# cost over ten times as much, for their quadrature.
_SIZES_FOR_A_SHAPE, _COUNTS_FOR_A_SHAPE = range(30, 2001), range(30, 201)
# Both keep heavy tails even where the data look normal: one surprise is enough to break a simultaneous claim.
_FLEXIBLE, _FIXED = DirichletProcess(kernels=11, outliers=0.2), StudentT(nu=4)
# Beyond this many sds of log(se), the curve is not extrapolated.
_FURTHEST = 2.5
# The sd of the prior on the power of the standard error that the scale follows. A prior on the power
# itself, not on a standardised slope, means that nearly equal errors can hardly move the scale.
_POWER_SD = 0.5


def _with_spread(problem: Problem) -> Problem:
    """Let the scale follow a parabola in log(se).

    The prior's mean never follows the standard error. Where the true values do, the candidates at both
    extremes lie far from the common mean, and the square term widens the prior for them.
    """
    from ..formula import Design

    se = problem.observations.planned_se
    usable = se[np.isfinite(se) & (se > 0)]
    if problem.spread_code is not None or len(usable) < 3:
        return problem
    log_se = np.log(np.clip(se, usable.min(), usable.max()))
    middle, sd = log_se.mean(), float(log_se.std())
    log_se = np.clip(log_se - middle, -_FURTHEST * sd, _FURTHEST * sd)
    if sd < 0.01:
        return problem
    terms = {"Intercept": 1.0, "log(se)": log_se}
    if len(np.unique(log_se.round(3))) > 2:
        terms["log(se)^2"] = log_se**2
    return replace(problem, spread=Design.of(pd.DataFrame(terms)), spread_sd=_POWER_SD * sd, spread_reads_errors=True)


@dataclass(frozen=True, repr=False)
class Auto(Prior):
    """Our recommendation, which may improve between releases."""

    name = "auto"

    def _choices(self, problem: Problem) -> list[tuple[Prior, Problem]]:
        sizes = _SIZES_FOR_A_SHAPE if problem.observations.link == "identity" else _COUNTS_FOR_A_SHAPE
        prior: Prior = _FLEXIBLE if len(problem.labels) in sizes else _FIXED
        spread = problem if errors_follow_estimates(problem.observations) else _with_spread(problem)
        # A spread can split the posterior into modes, as when many noisy estimates are exactly zero.
        return [(prior, spread)] + [(prior, problem)] * (spread is not problem)

    def _possibilities(self, problem: Problem) -> list[tuple[Prior, Problem]]:
        return list(product((_FLEXIBLE, _FIXED), (problem, _with_spread(problem))))

    def _fit(self, problem: Problem, settings: Settings) -> Posterior:
        prior, problem = self._choices(problem)[0]
        return prior._fit(problem, settings)
