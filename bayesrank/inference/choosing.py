"""What ``"auto"`` chooses, and which routine fits each prior. The study in docs/ is the evidence for the rules."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..formula import Design
from ..observations.estimates import Estimates
from ..observations.origin import errors_follow_estimates
from ..observations.problem import Problem
from ..priors import NPML, DirichletProcess, Flat, NormalML, Prior, StudentT
from ..priors.auto import Auto
from ..priors.base import SampledPrior
from ..runtime import require_memory
from . import sampled
from .likelihoods import likelihood_of
from .plug_in.known import fit_flat
from .plug_in.normal_ml import fit_normal_ml
from .plug_in.npml import fit_npml
from .posterior import Posterior
from .settings import Settings

_PLUG_INS: dict[type, Callable[[Any, Problem, Settings], Posterior]] = {
    Flat: fit_flat,
    NormalML: fit_normal_ml,
    NPML: fit_npml,
}
# Too few candidates cannot show a shape, and with very many, learning one takes minutes.
_FEWEST, _MOST_ESTIMATES, _MOST_OTHERS = 30, 10_000, 2_000
# Both keep heavy tails even where the data look normal: one surprise is enough to break a simultaneous claim.
FLEXIBLE, FIXED = DirichletProcess(kernels=11, outliers=0.2), StudentT(nu=4)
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
    if len(se) > 3 and np.sum(np.diff(np.sort(log_se)) > 1e-6) > 1 and len(np.unique(log_se.round(3))) > 2:
        terms["log(se)^2"] = log_se**2
    return replace(problem, spread=Design.of(pd.DataFrame(terms)), spread_sd=_POWER_SD * sd, spread_reads_errors=True)


class Choice(NamedTuple):
    """The prior that was fitted, and whether ``"auto"`` let its scale follow the standard errors."""

    prior: Prior
    spread: bool = False

    def applied_to(self, problem: Problem) -> Problem:
        """The problem as it was fitted."""
        return _with_spread(problem) if self.spread else problem


def choices(prior: Prior, problem: Problem) -> list[Choice]:
    """What to fit, in order, until one converges."""
    if not isinstance(prior, Auto):
        return [Choice(prior)]
    most = _MOST_ESTIMATES if type(problem.observations) is Estimates else _MOST_OTHERS
    chosen = FLEXIBLE if _FEWEST <= len(problem.labels) <= most else FIXED
    spread = not errors_follow_estimates(problem.observations) and _with_spread(problem) is not problem
    # A spread can split the posterior into modes, as when many noisy estimates are exactly zero.
    return [Choice(chosen, True)] * spread + [Choice(chosen)]


def fit_prior(prior: Prior, problem: Problem, settings: Settings) -> tuple[Choice, Posterior]:
    """Fit any prior."""
    size, draws, left = len(problem.labels), settings.total, choices(prior, problem)
    copies = 1.5 + 1.5 * (problem.target == "effect") + 8 * likelihood_of(problem.observations).has_latents
    require_memory(8 * copies * size * draws, f"{draws:,} draws of {size:,} candidates", "Use fewer draws or chains.")
    while True:
        choice, posterior = left.pop(0), None  # the largest fits have no room for two
        routine: Any = (
            sampled.sample_posterior if isinstance(choice.prior, SampledPrior) else _PLUG_INS[type(choice.prior)]
        )
        posterior = routine(choice.prior, choice.applied_to(problem), settings)
        if not left or posterior.convergence.ok or not settings.may_retry:
            return choice, posterior
