"""How much the data vary, beside what their noise alone would give."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, expit

from ..observations.counts import Counts
from ..observations.estimates import Correlated
from ..observations.least_squares import weighted_residuals
from ..observations.problem import Problem
from ..runtime import Array

_AMPLE_EVENTS = 5


class Dispersion(NamedTuple):
    """Cochran's Q or Pearson's statistic over its df; the chance of one so low; whether that chance is reliable."""

    ratio: float
    chance: float
    reliable: bool


def _of_counts(counts: Counts, x: Array) -> Dispersion | None:
    count, size, x = (part[..., counts.informative] for part in (counts.count, counts.exposure, x))
    link, df = np.full(len(count), counts.origin), len(count) - len(x)
    for _ in range(25):  # iteratively reweighted least squares
        rate = expit(link) if counts.binomial else np.exp(link)
        variance = np.maximum(size * rate * (1 - rate * counts.binomial), 1e-12)
        working = link + (count - size * rate) / variance
        link = np.clip(working - weighted_residuals(working, variance, x), counts.origin - 20, counts.origin + 20)
    if df < 1 or np.median(variance) < 0.1:
        return None
    pearson = np.sum((count - size * rate) ** 2 / variance)
    # Small counts make the statistic more variable than a chi-squared, so match its variance too.
    kurtosis = (1 - 6 * rate * (1 - rate) * counts.binomial) / np.maximum(variance, 0.01)
    stretch = max(1.0, 1 + kurtosis.mean() / 2)
    return Dispersion(pearson / df, chdtr(df / stretch, pearson / stretch), np.median(variance) >= _AMPLE_EVENTS / 2)


def dispersion(problem: Problem) -> Dispersion | None:
    """None where the data cannot show it."""
    observations, x = problem.observations, problem.mean.basis
    if isinstance(observations, Counts):
        return _of_counts(observations, x)
    (estimate, variance), keep = observations.approximation(), observations.informative
    if not problem.mean.intercept:
        estimate = estimate + observations.shift / observations.unit
    if isinstance(observations, Correlated) and (rotated := observations.decorrelated())[0] is not None:
        estimate, x, variance = estimate @ rotated[0], x @ rotated[0], rotated[1] / observations.unit**2
    df = int(keep.sum()) - len(x)
    if df < 1 or (variance[keep] <= 0).any():
        return None
    q = np.sum(weighted_residuals(estimate[keep], 1 / variance[keep], x[:, keep]) ** 2 / variance[keep])
    return Dispersion(q / df, chdtr(df, q), observations.link == "identity")
