"""Given draws of the prior: each candidate's log-likelihood, the component that it comes from, and its value."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from ..runtime import Array
from ..runtime.compiling import lean_kernel, subroutine
from .components import LOG_LIKELIHOOD, SHARE, TILE, Mixture, Tile, row_of, weigh, workspace


class Choosing(NamedTuple):
    """``density``, ``keys`` and ``splines`` are as in `Integral`. The next seven have a row for each draw of the prior.

    ``chance`` has uniform draws, with the same number of rows for each draw of the prior. The last three are filled in:
    the mean and variance of the component that each uniform draw picks, and each candidate's log-likelihood.
    """

    density: Any
    keys: Array
    splines: Array
    statistic: Array
    ancillary: Array
    centre: Array
    scale: Array
    log_weight: Array
    location: Array
    width: Array
    chance: Array
    mean: Array
    variance: Array
    pointwise: Array


@subroutine
def _choose(work: Array, location: Array, width: Array, chance: Array, chosen_at: Array, chosen_width: Array) -> None:
    """Take each component's share from a uniform draw in turn, and keep the last one that it reached."""
    for j in range(len(width)):
        share = work[row_of(SHARE, len(width), j)]
        own_location = location[j]
        own_width = width[j]
        for k in range(len(chance)):
            chosen_at[k] = own_location if chance[k] >= 0.0 else chosen_at[k]
            chosen_width[k] = own_width if chance[k] >= 0.0 else chosen_width[k]
            chance[k] -= share[k]


def choose_components(given: Choosing) -> None:
    """See `Choosing`. It is for `run_alone`, since the stand-ins are chosen by these log-likelihoods."""
    work = workspace(given.width.shape[1])
    draws, candidates = given.centre.shape
    repeats = len(given.chance) // draws
    for s in range(draws):
        location = given.location[s]
        width = given.width[s]
        for start in range(0, candidates, TILE):
            tile = slice(start, start + TILE)
            statistic = given.statistic[s][tile]
            ancillary = given.ancillary[s][tile]
            centre = given.centre[s][tile]
            scale = given.scale[s][tile]
            mixture = Mixture(given.log_weight[s], location, width)
            candidates_in_tile = Tile(start, statistic, ancillary, centre, scale)
            weigh(given.density, given.keys, given.splines, candidates_in_tile, mixture, work)
            log_likelihood = given.pointwise[s][tile]
            for k in range(len(centre)):
                log_likelihood[k] = work[LOG_LIKELIHOOD, k]
            for row in range(s * repeats, (s + 1) * repeats):
                means = given.mean[row][tile]
                variances = given.variance[row][tile]
                _choose(work, location, width, given.chance[row][tile], means, variances)
                for k in range(len(centre)):
                    sd = scale[k] * variances[k]
                    means[k] = centre[k] + scale[k] * means[k]
                    variances[k] = sd * sd


@lean_kernel
def draw_normal(estimate: Array, error_variance: Array, mean: Array, variance: Array, out: Array) -> None:
    """Turn standard normal draws into the values'. Each input may have fewer rows than ``out``, which then repeat.

    With ``w = variance / (variance + error_variance)``, a value has the mean ``mean + w * (estimate - mean)`` and the
    variance ``w * error_variance``.
    """
    draws = len(out)
    for s in range(draws):
        estimates = estimate[s * len(estimate) // draws]
        error_variances = error_variance[s * len(error_variance) // draws]
        means = mean[s * len(mean) // draws]
        variances = variance[s * len(variance) // draws]
        values = out[s]
        for k in range(len(values)):
            weight = variances[k] / (variances[k] + error_variances[k])
            sd = math.sqrt(weight * error_variances[k])
            values[k] = means[k] + weight * (estimates[k] - means[k]) + sd * values[k]
