"""How the default lets the prior's scale follow each candidate's size, and when that is unsafe."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..design.covariates import Design
from ..design.least_squares import weighted_residuals
from ..observations.problem import Problem
from ..runtime import Array

# Beyond this many sds of log(se), the curve is not extrapolated.
_FURTHEST = 2.5
# The sd of the prior on the power of the standard error that the scale follows. A prior on the power
# itself, not on a standardised slope, means that nearly equal errors can hardly move the scale.
_POWER_SD = 0.5
_LEAST_SD_OF_LOG_SE = 0.01
_NARROWER = -1.0  # in standard errors


def _can_bend(log_se: Array) -> bool:
    """Whether there are three different errors, and a candidate to spare."""
    steps = np.diff(np.sort(log_se))
    return len(log_se) > 3 and bool(np.sum(steps > 1e-6) > 1) and len(np.unique(log_se.round(3))) > 2


def with_spread(problem: Problem, linked: bool = False) -> Problem:
    """Let the scale follow a parabola in log(se); or if ``linked``, a rising line, with the mean following that.

    The default's mean never follows the standard error. Where the true values do, the candidates at both
    extremes lie far from the common mean, and the square term widens the prior for them.
    """
    se = problem.observations.planned_se
    usable = se[np.isfinite(se) & (se > 0)]
    if problem.spread_code is not None or len(usable) < 3:
        return problem
    log_se = np.log(np.clip(se, usable.min(), usable.max()))
    sd = float(log_se.std())
    if sd < _LEAST_SD_OF_LOG_SE:
        return problem
    log_se = np.clip(log_se - log_se.mean(), -_FURTHEST * sd, _FURTHEST * sd)
    terms = pd.DataFrame({"log(se)": log_se})
    if not linked and _can_bend(log_se):
        terms["log(se)^2"] = log_se**2
    spread = Design.with_intercept(terms)
    return replace(problem, spread=spread, spread_sd=_POWER_SD * sd, spread_reads_errors=True, linked=linked)


def noisier_look_narrower(problem: Problem) -> bool:
    """Whether a score test finds the noisier candidates less spread out, in a problem from `with_spread`.

    They look so where the promising candidates were sampled further, which leaves the middling ones noisy. A
    scale that followed would take the noisy ones as surely middling, and select the others too boldly.

    With weights ``w = 1 / (variance + between)`` and x the centred log(se), the score for a slope in the log of the
    variance between candidates is ``sum(w x (w residual**2 - 1))``. Its variance is ``2 sum((w x)**2)``.
    """
    estimate, noise, share_taken = problem.observations.moments()
    between = 0.1
    for _ in range(12):
        variance = noise * max(1 - share_taken * between, 0.01)
        weight = 1 / (variance + between)
        square = weighted_residuals(estimate, weight, problem.mean.basis) ** 2
        between = np.clip(np.average(square - variance, weights=weight**2), 1e-3, 100)
    weight = 1 / (variance + between)
    log_se = problem.spread.basis[1]
    leverage = weight * (log_se - np.average(log_se, weights=weight**2))
    score = leverage @ (square * weight - 1)
    return bool(score < _NARROWER * np.sqrt(2 * leverage @ leverage))
