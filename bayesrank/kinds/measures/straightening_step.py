"""The step that straightens each measure's scores between its floor and its ceiling. `bends` has the maths."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...runtime import Array
from ...runtime.compiling import subroutine
from ...runtime.elementary import log


class Straighten(NamedTuple):
    """See `bends.Placing` for the fields from ``pivot`` to ``most_bend``. That and ``logits`` are (end, measure).

    The outputs are each cell's straightened ``score`` and its ``variance``, with ``least_variance`` added. The step
    adds the log of each score's slope in its position, and the prior of the bends: see `Curve.log_prior`.
    """

    edges: Array
    pivot: Array
    offset: Array
    error: Array
    spread: Array
    most_bend: Array
    least_variance: float
    sd_of_mean: float
    sd_of_log_sd: float
    typical_log_sd: slice
    logits: slice
    score: slice
    variance: slice
    z: slice  # each pivot's raw score, standardised

    # What is taken from each measure's raw scores, and what they are then divided by.
    mean: slice
    sd: slice


@subroutine
def _shares(fields: Straighten, value: Array, measure: int) -> tuple[float, float]:
    """How much of its most each end is bent: the floor, and the ceiling."""
    logits = value[fields.logits]
    return 1 / (1 + math.exp(-logits[measure])), 1 / (1 + math.exp(-logits[len(fields.spread) + measure]))


@subroutine
def _departures(fields: Straighten, value: Array, measure: int, low: float, high: float) -> tuple[float, float]:
    """Those of the mean and the log sd of a measure's logits from their prior means, in their prior sds."""
    mean = value[fields.mean.start + measure] + math.log(high / low)
    log_sd = math.log(value[fields.sd.start + measure]) - value[fields.typical_log_sd.start]
    return mean / fields.sd_of_mean, log_sd / fields.sd_of_log_sd


@subroutine
def _forward(fields: Straighten, value: Array, measure: int) -> float:
    """The raw score is ``log(room above the floor / room below the ceiling)``."""
    own = slice(fields.edges[measure], fields.edges[measure + 1])
    pivot = fields.pivot[own]
    z = value[fields.z][own]
    at_floor, at_ceiling = _shares(fields, value, measure)
    low = at_floor * fields.most_bend[0, measure]
    high = at_ceiling * fields.most_bend[1, measure]
    count = len(z)

    total = log_rooms = 0.0
    for cell in range(count):
        log_above = log(1.0 + low * pivot[cell])
        log_below = log(1.0 - high * pivot[cell])
        z[cell] = log_above - log_below
        total += z[cell]
        log_rooms += log_above + log_below
    squares = 0.0
    for cell in range(count):
        z[cell] -= total / count
        squares += z[cell] * z[cell]
    spread = fields.spread[measure]
    sd = math.sqrt(squares / count) / spread
    value[fields.mean.start + measure] = total / count
    value[fields.sd.start + measure] = sd

    offset = fields.offset[own]
    error = fields.error[own]
    score = value[fields.score][own]
    variance = value[fields.variance][own]
    for cell in range(count):
        slope = (low + high) / (sd * (1.0 + low * pivot[cell]) * (1.0 - high * pivot[cell]))
        z[cell] /= sd * spread
        score[cell] = spread * z[cell] + slope * offset[cell]
        variance[cell] = fields.least_variance + error[cell] * slope * slope

    of_mean, of_sd = _departures(fields, value, measure, low, high)
    log_prior = math.log((1 - at_floor) * (1 - at_ceiling)) - (of_mean**2 + of_sd**2) / 2
    return (count - 1) * math.log((low + high) / sd) - log_rooms + log_prior


@subroutine
def _backward(fields: Straighten, value: Array, gradient: Array, measure: int) -> None:
    own = slice(fields.edges[measure], fields.edges[measure + 1])
    pivot = fields.pivot[own]
    z = value[fields.z][own]
    score = value[fields.score][own]
    variance = value[fields.variance][own]
    d_score = gradient[fields.score][own]
    d_variance = gradient[fields.variance][own]
    at_floor, at_ceiling = _shares(fields, value, measure)
    low = at_floor * fields.most_bend[0, measure]
    high = at_ceiling * fields.most_bend[1, measure]
    count = len(z)
    spread = fields.spread[measure]
    sd = value[fields.sd.start + measure]

    of_mean, of_sd = _departures(fields, value, measure, low, high)
    d_mean_logit = -of_mean / fields.sd_of_mean
    gradient[fields.typical_log_sd.start] += of_sd / fields.sd_of_log_sd

    # The derivatives in the raw scores' mean, in the log of their sd, and in the log of each slope and of all of them.
    d_log_slope = gradient[fields.z][own]
    d_mean = d_mean_logit
    d_log_sd = -of_sd / fields.sd_of_log_sd
    d_log_slopes = -1.0
    for cell in range(count):
        along_tangent = d_score[cell] * (score[cell] - spread * z[cell])
        d_log_slope[cell] = 1.0 + along_tangent + 2.0 * d_variance[cell] * (variance[cell] - fields.least_variance)
        d_log_slopes += d_log_slope[cell]
        d_mean -= d_score[cell] / sd
        d_log_sd -= d_score[cell] * spread * z[cell]
    through_sd = (d_log_sd - d_log_slopes) / (sd * spread)

    d_low = d_log_slopes / (low + high) - d_mean_logit / low
    d_high = d_log_slopes / (low + high) + d_mean_logit / high
    for cell in range(count):
        d_raw = d_score[cell] / sd + (d_mean + through_sd * z[cell]) / count
        d_low += (d_raw - d_log_slope[cell]) * pivot[cell] / (1.0 + low * pivot[cell])
        d_high += (d_raw + d_log_slope[cell]) * pivot[cell] / (1.0 - high * pivot[cell])

    d_logits = gradient[fields.logits]
    d_logits[measure] += d_low * low * (1 - at_floor) - at_floor
    d_logits[len(fields.spread) + measure] += d_high * high * (1 - at_ceiling) - at_ceiling


def straighten(fields: Straighten, value: Array, gradient: Array, backward: bool) -> float:
    """See `Straighten`."""
    total = 0.0
    for measure in range(len(fields.edges) - 1):
        if backward:
            _backward(fields, value, gradient, measure)
        else:
            total += _forward(fields, value, measure)
    return total
