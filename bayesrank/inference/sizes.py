"""How the default lets the prior's scale follow each candidate's size, and when that is unsafe."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..formula import Design
from ..observations.base import VAST, Observations
from ..observations.counts import Counts
from ..observations.least_squares import weighted_residuals
from ..observations.problem import Problem
from ..runtime import Array

# Beyond this many sds of log(se), the curve is not extrapolated.
_FURTHEST = 2.5
# The sd of the prior on the power of the standard error that the scale follows. A prior on the power
# itself, not on a standardised slope, means that nearly equal errors can hardly move the scale.
_POWER_SD = 0.5
_NARROWER = -1.0  # in standard errors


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
    middle, sd = log_se.mean(), float(log_se.std())
    log_se = np.clip(log_se - middle, -_FURTHEST * sd, _FURTHEST * sd)
    if sd < 0.01:
        return problem
    terms = {"Intercept": 1.0, "log(se)": log_se}
    if (
        not linked
        and len(se) > 3
        and np.sum(np.diff(np.sort(log_se)) > 1e-6) > 1
        and len(np.unique(log_se.round(3))) > 2
    ):
        terms["log(se)^2"] = log_se**2
    spread = Design.of(pd.DataFrame(terms))
    return replace(problem, spread=spread, spread_sd=_POWER_SD * sd, spread_reads_errors=True, linked=linked)


def _moments(data: Observations) -> tuple[Array, Array, float]:
    """Estimates and variances on the working scale; and how a unit of true variance lowers the latter, as a share.

    Counts are taken as linear about their pooled rate, since their logs hide the spread of the small ones.
    """
    if not isinstance(data, Counts) or not (each := data.pooled * (1 - data.pooled * data.binomial)):
        return *data.approximation(), 0.0
    variance = 1 / np.maximum(each * data.exposure, 1 / VAST)
    return data.origin + (data.estimate - data.pooled) / each, variance, each * data.binomial


def noisier_look_narrower(problem: Problem) -> bool:
    """Whether a score test finds the noisier candidates less spread out, in a problem from `with_spread`.

    They look so where the promising candidates were sampled further, which leaves the middling ones noisy. A
    scale that followed would take the noisy ones as surely middling, and select the others too boldly.
    """
    (estimate, noise, used), x, between = _moments(problem.observations), problem.mean.basis, 0.1
    for _ in range(12):
        variance = noise * max(1 - used * between, 0.01)
        weight = 1 / (variance + between)
        square = weighted_residuals(estimate, weight, x) ** 2
        between = np.clip(np.average(square - variance, weights=weight**2), 1e-3, 100)
    weight, log_se = 1 / (variance + between), problem.spread.basis[1]
    leverage = weight * (log_se - np.average(log_se, weights=weight**2))
    return bool(leverage @ (square * weight - 1) < _NARROWER * np.sqrt(2 * leverage @ leverage))
