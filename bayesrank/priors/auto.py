"""The default prior. The study in docs/ is the evidence for its rules."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .base import Prior
from .dirichlet_process import DirichletProcess
from .normal import Normal

if TYPE_CHECKING:
    from ..observations import Observations
    from ..problem import Problem
    from ..sampling.posterior import Posterior
    from ..sampling.settings import Settings

_FEWEST_FOR_A_SHAPE = 30
# The sd of the prior on the power of the standard error that the scale follows. A prior on the power
# itself, not on a standardised slope, means that nearly equal errors can hardly move the scale.
_POWER_SD = 0.5


def errors_follow_estimates(observations: Observations) -> bool:
    """Whether the standard errors look computed from the estimates, as those of proportions are."""
    se = observations.planned_se
    usable = np.isfinite(se) & (se > 0)
    log_se, estimate = np.log(se[usable]), observations.estimate[usable]
    if usable.sum() < 10 or log_se.std() < 1e-6 or np.ptp(estimate) == 0:
        return False
    position = (estimate - estimate.min()) / np.ptp(estimate)
    curves = np.column_stack([position**power for power in (0, 0.5, 1, 2)])
    unexplained = log_se - curves @ np.linalg.lstsq(curves, log_se)[0]
    return bool(np.sum(unexplained**2) / (len(log_se) - 4) < 0.1 * log_se.var(ddof=1))


def _with_spread(problem: Problem) -> Problem:
    from ..formula import Design

    se = problem.observations.planned_se
    usable = se[np.isfinite(se) & (se > 0)]
    if len(usable) < 3 or errors_follow_estimates(problem.observations):
        return problem
    log_se = np.log(np.clip(se, usable.min(), usable.max()))
    if log_se.std() < 0.01:
        return problem
    design = Design.of(pd.DataFrame({"Intercept": 1.0, "log(se)": log_se}))
    return replace(problem, spread=design, spread_sd=_POWER_SD * float(log_se.std()))


@dataclass(frozen=True, repr=False)
class Auto(Prior):
    """Our recommendation, which may improve between releases."""

    name = "auto"

    def _choose(self, problem: Problem) -> tuple[Prior, Problem]:
        prior = Normal() if len(problem.labels) < _FEWEST_FOR_A_SHAPE else DirichletProcess()
        return prior, _with_spread(problem) if problem.spread_code is None else problem

    def _fit(self, problem: Problem, settings: Settings) -> Posterior:
        prior, problem = self._choose(problem)
        return prior._fit(problem, settings)
