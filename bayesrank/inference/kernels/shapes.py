"""Steps from a prior's own parameters to the log weights, locations and widths of its normal components."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...runtime import Array


class ScaleMixture(NamedTuple):
    """A t distribution with ``nu = 1 + excess``: log variances stand ``steps * sqrt(2 / nu)`` from zero."""

    steps: Array
    excess: slice
    log_weight: slice
    width: slice


def scale_mixture(fields: ScaleMixture, value: Array, slope: Array, backward: bool) -> float:
    """See `ScaleMixture`. A log variance v has the density ``exp(-nu / 2 * (v + exp(-v)))``."""
    nu, log_weight, width = 1.0 + value[fields.excess.start], value[fields.log_weight], value[fields.width]
    if backward:
        d_log_weight, d_width, pull, mean_rate, d_nu = slope[fields.log_weight], slope[fields.width], 0.0, 0.0, 0.0
        for j in range(len(width)):
            v, inverse = fields.steps[j] * math.sqrt(2 / nu), 1.0 / (width[j] * width[j])
            rate = -(v + inverse) / 2 + v * (1.0 - inverse) / 4
            d_nu += d_log_weight[j] * rate - d_width[j] * width[j] * v / (4 * nu)
            pull += d_log_weight[j]
            mean_rate += math.exp(log_weight[j]) * rate
        slope[fields.excess.start] += d_nu - pull * mean_rate
    else:
        total = 0.0
        for j in range(len(width)):
            v = fields.steps[j] * math.sqrt(2 / nu)
            width[j], log_weight[j] = math.exp(v / 2), -nu / 2 * (v + math.expm1(-v))
            total += math.exp(log_weight[j])
        for j in range(len(width)):
            log_weight[j] -= math.log(total)
    return 0.0


class Standardise(NamedTuple):
    """Weights in proportion to ``mass`` that sum to ``share``, and components scaled to mean 0 and variance 1."""

    share: float
    mass: slice
    raw_location: slice
    raw_log_width: slice
    log_weight: slice
    location: slice
    width: slice


def standardise(fields: Standardise, value: Array, slope: Array, backward: bool) -> float:
    """See `Standardise`."""
    mass, raw, log_width = value[fields.mass], value[fields.raw_location], value[fields.raw_log_width]
    log_weight, location, width = value[fields.log_weight], value[fields.location], value[fields.width]
    total = mean = variance = 0.0
    for j in range(len(mass)):
        total += mass[j]
        mean += mass[j] * raw[j]
    mean /= total
    for j in range(len(mass)):
        variance += mass[j] / total * ((raw[j] - mean) * (raw[j] - mean) + math.exp(2 * log_width[j]))
    sd = math.sqrt(variance)
    if backward:
        d_log_weight, d_location, d_width = slope[fields.log_weight], slope[fields.location], slope[fields.width]
        weighted = moved = stretched = 0.0
        for j in range(len(mass)):
            weighted += d_log_weight[j]
            moved += d_location[j]
            stretched += d_location[j] * location[j] + d_width[j] * width[j]
        for j in range(len(mass)):
            weight, square = mass[j] / total, location[j] * location[j] + width[j] * width[j]
            through_moments = moved * location[j] + stretched * (square - 1.0) / 2
            slope[fields.mass.start + j] += d_log_weight[j] / mass[j] - (weighted + through_moments) / total
            slope[fields.raw_location.start + j] += (d_location[j] - weight * (moved + stretched * location[j])) / sd
            slope[fields.raw_log_width.start + j] += width[j] * (d_width[j] - weight * stretched * width[j])
    else:
        for j in range(len(mass)):
            log_weight[j] = math.log(fields.share * mass[j] / total)
            location[j], width[j] = (raw[j] - mean) / sd, math.exp(log_width[j]) / sd
    return 0.0
