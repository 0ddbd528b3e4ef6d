"""How the default lets the prior's scale follow size, when that is unsafe, and when the mean may follow it too."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..design.covariates import Design
from ..design.least_squares import weighted_residuals
from ..observations.base import Observations
from ..observations.computed_errors import errors_follow_estimates
from ..observations.problem import Problem
from ..runtime import Array

# Beyond this many sds of log(se), the curve is not extrapolated.
_FURTHEST = 2.5
# The sd of the prior on the power of the standard error that the scale follows. A prior on the power
# itself, not on a standardised slope, means that nearly equal errors can hardly move the scale.
_POWER_SD = 0.5
_LEAST_SD_OF_LOG_SE = 0.01
# These three are in standard errors.
_NARROWER = -1.0
_PLAINLY_WIDER = 2.0
_SURPRISING_SLOPE = 1.645  # one table in ten passes it by chance
_LEAST_MOVE = 0.1  # of the values, in their posterior sds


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


def why_not_linked(problem: Problem) -> str | None:
    """Why the prior can read nothing from the sizes; None if it can."""
    if problem.spread_code is not None:
        return "It sets its own spread, so leave out spread=."
    if with_spread(problem) is problem:
        return "The candidates are too few, or do not differ enough in size."
    if errors_follow_estimates(problem.observations.with_own_errors):
        return "The standard errors look computed from the estimates. Give the counts, with trials() or rate()."
    return None


class _Scatter(NamedTuple):
    """Residuals about a mean, each with the weight ``1 / (its own variance + between)``."""

    residual: Array
    weight: Array
    between: float

    @classmethod
    def about(cls, basis: Array, data: Observations) -> _Scatter:
        """By moments."""
        estimate, noise, share_taken = data.moments()
        between = 0.1
        for _ in range(12):
            variance = noise * max(1 - share_taken * between, 0.01)
            weight = 1 / (variance + between)
            residual = weighted_residuals(estimate, weight, basis)
            between = np.clip(np.average(residual**2 - variance, weights=weight**2), 1e-3, 100)
        return cls(residual, 1 / (variance + between), between)


def _widening(problem: Problem, mean_basis: Array) -> float:
    """The score test, in standard errors, of whether noisier candidates are more spread out about a mean.

    With the weights w, and x the centred log(se), the score for a slope in the log of the variance between candidates
    is ``sum(w x (w residual**2 - 1))``. Its variance is ``2 sum((w x)**2)``.
    """
    residual, weight, _ = _Scatter.about(mean_basis, problem.observations)
    log_se = problem.spread.basis[1]
    leverage = weight * (log_se - np.average(log_se, weights=weight**2))
    return float(leverage @ (residual**2 * weight - 1) / np.sqrt(2 * leverage @ leverage))


def noisier_look_narrower(problem: Problem) -> bool:
    """Whether they do, in a problem from `with_spread`.

    They look so where the promising candidates were sampled further, which leaves the middling ones noisy. A
    scale that followed would take the noisy ones as surely middling, and select the others too boldly.
    """
    return _widening(problem, problem.mean.basis) < _NARROWER


def noisier_are_wider_about_their_level(problem: Problem) -> bool:
    """Whether they plainly are, in a problem from `with_spread`.

    Candidates that were dropped after a bad start lie far from the common mean, and so look spread out. But they
    are bunched about their own.
    """
    return _widening(problem, np.vstack([problem.mean.basis, problem.spread.basis])) > _PLAINLY_WIDER


def level_follows_size(problem: Problem) -> bool:
    """Whether the residuals rise or fall with log(se), by enough to matter, in a problem from `with_spread`.

    A value that the prior shrinks by the share s moves by s times the move in its prior's mean. Its posterior variance
    is ``s * between``.
    """
    residual, weight, between = _Scatter.about(problem.mean.basis, problem.observations)
    log_se = weighted_residuals(problem.spread.basis[1], weight, problem.mean_basis)
    information = weight @ log_se**2 + 1e-12
    slope = weight @ (log_se * residual) / information
    shrinkage = 1 - between * weight
    move_in_sds = np.sqrt(np.mean((slope * log_se) ** 2 * shrinkage) / between)
    return bool(abs(slope) * np.sqrt(information) > _SURPRISING_SLOPE and move_in_sds > _LEAST_MOVE)
