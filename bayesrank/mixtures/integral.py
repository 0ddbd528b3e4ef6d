"""The step that integrates each candidate's true value out of its likelihood: the inner loop of sampling."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..runtime import Array
from ..runtime.compiling import subroutine
from .components import (
    ANCILLARY,
    CENTRE,
    D_MEAN,
    D_VARIANCE,
    LOG_LIKELIHOOD,
    MEAN,
    SCALE,
    SHARE,
    STATISTIC,
    TILE,
    Mixture,
    Tile,
    padded,
    row_of,
    weigh,
    workspace,
)


class Integral(NamedTuple):
    """The log-likelihood of the prior. Each entry stands for ``copies`` candidates that are alike.

    ``density`` is a count family's, or None for normal data; ``keys`` and ``splines`` are those of any `Tables`.
    The derivatives in the statistic and the ancillary hold for normal data, where alone they can be parameters.
    """

    density: Any
    keys: Array
    splines: Array
    copies: Array
    statistic: slice
    ancillary: slice
    centre: slice
    scale: slice
    log_weight: slice
    location: slice
    width: slice


@subroutine
def _add_gradient(fields: Integral, start: int, value: Array, gradient: Array, work: Array) -> float:
    """Add the derivatives of a tile that has been weighed, and return its log-likelihood.

    Component j has ``mean = centre + scale * location[j]`` and ``variance = (scale * width[j])**2``, and each of
    its derivatives counts by its posterior share.
    """
    location = value[fields.location]
    width = value[fields.width]
    copies = fields.copies[start : start + TILE]
    components = len(width)
    n = padded(len(copies))
    scale = work[SCALE]
    # These rows are spent, and take the sums. They are padded, unlike the slots.
    weight = work[STATISTIC]
    d_centre = work[CENTRE]
    d_ancillary = work[ANCILLARY]
    d_scale = work[MEAN]
    for k in range(n):
        weight[k] = copies[k] if k < len(copies) else 0.0
        d_centre[k] = d_ancillary[k] = d_scale[k] = 0.0

    for j in range(components):
        share = work[row_of(SHARE, components, j)]
        d_means = work[row_of(D_MEAN, components, j)]
        d_variances = work[row_of(D_VARIANCE, components, j)]
        own_location = location[j]
        own_width = width[j]
        d_log_weight = d_location = d_width = 0.0
        for k in range(n):
            held = weight[k] * share[k]
            d_mean = held * d_means[k]
            d_variance = held * d_variances[k]
            d_sd = 2.0 * d_variance * scale[k] * own_width
            d_centre[k] += d_mean
            d_ancillary[k] += d_variance
            d_scale[k] += d_mean * own_location + d_sd * own_width
            d_log_weight += held
            d_location += d_mean * scale[k]
            d_width += d_sd * scale[k]
        gradient[fields.log_weight.start + j] += d_log_weight
        gradient[fields.location.start + j] += d_location
        gradient[fields.width.start + j] += d_width

    in_statistic = gradient[fields.statistic][start:]
    in_ancillary = gradient[fields.ancillary][start:]
    in_centre = gradient[fields.centre][start:]
    in_scale = gradient[fields.scale][start:]
    log_likelihood = work[LOG_LIKELIHOOD]
    total = 0.0
    for k in range(len(copies)):
        total += copies[k] * log_likelihood[k]
        in_statistic[k] -= d_centre[k]  # moving an estimate is moving the prior the other way
        in_ancillary[k] += d_ancillary[k]
        in_centre[k] += d_centre[k]
        in_scale[k] += d_scale[k]
    return total


def integral(fields: Integral, value: Array, gradient: Array, backward: bool) -> float:
    """See `Integral`. Nothing reads its result, so it does all its work going backward."""
    total = 0.0
    if backward:
        mixture = Mixture(value[fields.log_weight], value[fields.location], value[fields.width])
        work = workspace(len(mixture.width))
        for start in range(0, len(fields.copies), TILE):
            some = slice(start, start + TILE)
            statistic = value[fields.statistic][some]
            ancillary = value[fields.ancillary][some]
            tile = Tile(start, statistic, ancillary, value[fields.centre][some], value[fields.scale][some])
            weigh(fields.density, fields.keys, fields.splines, tile, mixture, work)
            total += _add_gradient(fields, start, value, gradient, work)
    return total
