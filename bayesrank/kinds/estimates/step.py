"""The step that takes the shared part of correlated errors out of the estimates.

The errors are ``u @ factor`` plus independent ones, and each u has the prior Normal(0, 1 / precision[0]). If the values
had a normal prior, and the factors were orthogonal, u would have a normal posterior:

    weight = 1 / (own + scale**2)
    information = precision[0] + sum(weight * factor**2)
    score = sum(weight * (estimate - centre) * factor)

The sampler moves ``free``, and ``u = score / information + free / sqrt(information)``. That is a change of variables,
which leaves no funnel; it is exact under any prior.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime import Array
from ...runtime.compiling import subroutine

_WEIGHT, _RESIDUAL, _D_WEIGHT, _D_RESIDUAL = range(4)  # the rows of work


class SharedErrors(NamedTuple):
    """``statistic = estimate - u @ factor``, and ``ancillary = own / precision[which]``."""

    estimate: Array
    own: Array
    factor: Array
    which: Array
    precision: slice
    centre: slice
    scale: slice
    free: slice
    statistic: slice
    ancillary: slice


@subroutine
def _weigh(fields: SharedErrors, value: Array, weight: Array, residual: Array) -> None:
    """Fill in each candidate's weight, and its weighted residual."""
    centre = value[fields.centre]
    scale = value[fields.scale]
    for k in range(len(centre)):
        weight[k] = 1.0 / (fields.own[k] + scale[k] * scale[k])
        residual[k] = weight[k] * (fields.estimate[k] - centre[k])


@subroutine
def _score_and_information(factor: Array, weight: Array, residual: Array, precision: float) -> tuple[float, float]:
    score = 0.0
    information = precision
    for k in range(len(factor)):
        information += weight[k] * factor[k] * factor[k]
        score += residual[k] * factor[k]
    return score, information


@subroutine
def _forward(fields: SharedErrors, value: Array, weight: Array, residual: Array) -> float:
    """Fill in the outputs. Return the log density of every u, with its Jacobian."""
    precision = value[fields.precision]
    statistic = value[fields.statistic]
    ancillary = value[fields.ancillary]
    for k in range(len(statistic)):
        statistic[k] = fields.estimate[k]
        ancillary[k] = fields.own[k] / precision[fields.which[k]]

    free = value[fields.free]
    log_density = 0.0
    for r in range(len(free)):
        factor = fields.factor[r]
        score, information = _score_and_information(factor, weight, residual, precision[0])
        sd = 1.0 / math.sqrt(information)
        u = score / information + sd * free[r]
        log_density += 0.5 * (math.log(precision[0] / information) - precision[0] * u * u)
        for k in range(len(statistic)):
            statistic[k] -= u * factor[k]
    return log_density


@subroutine
def _backward(fields: SharedErrors, value: Array, gradient: Array, work: Array) -> None:
    precision = value[fields.precision]
    d_precision = gradient[fields.precision]
    ancillary = value[fields.ancillary]
    d_ancillary = gradient[fields.ancillary]
    size = len(ancillary)
    for k in range(size):
        d_precision[fields.which[k]] -= d_ancillary[k] * ancillary[k] / precision[fields.which[k]]

    weight = work[_WEIGHT]
    residual = work[_RESIDUAL]
    d_weight = work[_D_WEIGHT]
    d_residual = work[_D_RESIDUAL]
    d_statistic = gradient[fields.statistic]
    free = value[fields.free]
    for r in range(len(free)):
        factor = fields.factor[r]
        score, information = _score_and_information(factor, weight, residual, precision[0])
        sd = 1.0 / math.sqrt(information)
        u = score / information + sd * free[r]
        d_u = 0.0
        for k in range(size):
            d_u -= d_statistic[k] * factor[k]
        d_u -= precision[0] * u
        d_information = -(d_u * (score / information + 0.5 * sd * free[r]) + 0.5) / information
        gradient[fields.free.start + r] += d_u * sd
        d_precision[0] += d_information + 0.5 * (1.0 / precision[0] - u * u)
        for k in range(size):
            d_residual[k] += d_u / information * factor[k]
            d_weight[k] += d_information * factor[k] * factor[k]

    scale = value[fields.scale]
    for k in range(size):
        d_log_weight = d_residual[k] * residual[k] + d_weight[k] * weight[k]
        gradient[fields.centre.start + k] -= d_residual[k] * weight[k]
        gradient[fields.scale.start + k] -= 2 * scale[k] * weight[k] * d_log_weight


def shared_errors(fields: SharedErrors, value: Array, gradient: Array, backward: bool) -> float:
    """See `SharedErrors`."""
    work = np.zeros((4, len(fields.estimate)))
    _weigh(fields, value, work[_WEIGHT], work[_RESIDUAL])
    if backward:
        _backward(fields, value, gradient, work)
        return 0.0
    return _forward(fields, value, work[_WEIGHT], work[_RESIDUAL])
