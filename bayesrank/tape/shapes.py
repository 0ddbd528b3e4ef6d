"""Steps from a prior's own parameters to the log weights, locations and widths of its normal components."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..runtime import Array


class ScaleMixture(NamedTuple):
    """A t distribution with ``nu = 1 + excess``, as normals whose log variances are ``v = grid * sqrt(2 / nu)``.

    A t's variance is inverse gamma, so v has the density ``exp(-nu / 2 * (v + exp(-v)))``, up to a constant.
    """

    grid: Array
    excess: slice
    log_weight: slice
    width: slice


def scale_mixture(fields: ScaleMixture, value: Array, gradient: Array, backward: bool) -> float:
    """See `ScaleMixture`."""
    nu = 1.0 + value[fields.excess.start]
    log_weight = value[fields.log_weight]
    width = value[fields.width]
    if backward:
        d_log_weight = gradient[fields.log_weight]
        d_width = gradient[fields.width]
        d_nu = d_log_total = mean_rate = 0.0
        for j in range(len(width)):
            v = fields.grid[j] * math.sqrt(2 / nu)
            precision = 1.0 / (width[j] * width[j])
            rate = -(v + precision) / 2 + v * (1.0 - precision) / 4  # of the log weight in nu, before normalising
            d_nu += d_log_weight[j] * rate - d_width[j] * width[j] * v / (4 * nu)
            d_log_total += d_log_weight[j]
            mean_rate += math.exp(log_weight[j]) * rate
        gradient[fields.excess.start] += d_nu - d_log_total * mean_rate
    else:
        total = 0.0
        for j in range(len(width)):
            v = fields.grid[j] * math.sqrt(2 / nu)
            width[j] = math.exp(v / 2)
            log_weight[j] = -nu / 2 * (v + math.expm1(-v))
            total += math.exp(log_weight[j])
        for j in range(len(width)):
            log_weight[j] -= math.log(total)
    return 0.0


class Standardise(NamedTuple):
    """Weights that are scaled to sum to ``share``, and components scaled to mean 0 and variance 1."""

    share: float
    raw_log_weight: slice
    raw_location: slice
    raw_log_width: slice
    log_weight: slice
    location: slice
    width: slice


def standardise(fields: Standardise, value: Array, gradient: Array, backward: bool) -> float:
    """See `Standardise`."""
    raw_log_weight = value[fields.raw_log_weight]
    raw = value[fields.raw_location]
    raw_log_width = value[fields.raw_log_width]
    mean = variance = 0.0
    for j in range(len(raw)):
        mean += math.exp(raw_log_weight[j]) * raw[j]
    for j in range(len(raw)):
        variance += math.exp(raw_log_weight[j]) * ((raw[j] - mean) * (raw[j] - mean) + math.exp(2 * raw_log_width[j]))
    sd = math.sqrt(variance)

    location = value[fields.location]
    width = value[fields.width]
    if backward:
        d_log_weight = gradient[fields.log_weight]
        d_location = gradient[fields.location]
        d_width = gradient[fields.width]
        # The derivatives in moving every component, and in stretching them all.
        d_move = d_stretch = 0.0
        for j in range(len(raw)):
            d_move += d_location[j]
            d_stretch += d_location[j] * location[j] + d_width[j] * width[j]
        for j in range(len(raw)):
            weight = math.exp(raw_log_weight[j])
            second_moment = location[j] * location[j] + width[j] * width[j]
            through_moments = d_move * location[j] + d_stretch * second_moment / 2
            through_location = weight * (d_move + d_stretch * location[j])
            gradient[fields.raw_log_weight.start + j] += d_log_weight[j] - weight * through_moments
            gradient[fields.raw_location.start + j] += (d_location[j] - through_location) / sd
            gradient[fields.raw_log_width.start + j] += width[j] * (d_width[j] - weight * d_stretch * width[j])
    else:
        log_weight = value[fields.log_weight]
        for j in range(len(raw)):
            log_weight[j] = math.log(fields.share) + raw_log_weight[j]
            location[j] = (raw[j] - mean) / sd
            width[j] = math.exp(raw_log_width[j]) / sd
    return 0.0
