"""The step that takes the shared part of correlated errors out of the estimates."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime import Array


class SharedErrors(NamedTuple):
    """``a = estimate - u @ factor`` for ``u ~ Normal(0, 1 / precision[0])``, and ``b = own / precision[which]``.

    u is sampled about its posterior under a normal prior: a change of variables that leaves no funnel.
    """

    estimate: Array
    own: Array
    factor: Array
    which: Array
    precision: slice
    centre: slice
    scale: slice
    free: slice
    a: slice
    b: slice


def shared_errors(fields: SharedErrors, value: Array, slope: Array, backward: bool) -> float:
    """See `SharedErrors`."""
    centre, scale, free, a = value[fields.centre], value[fields.scale], value[fields.free], value[fields.a]
    size, precision, d_a, total = len(a), value[fields.precision], slope[fields.a], 0.0
    weight, pull, by_pull, by_weight = np.empty(size), np.empty(size), np.zeros(size), np.zeros(size)
    for k in range(size):
        weight[k] = 1.0 / (fields.own[k] + scale[k] * scale[k])
        pull[k], which = weight[k] * (fields.estimate[k] - centre[k]), fields.which[k]
        if backward:
            slope[fields.precision.start + which] -= (
                slope[fields.b.start + k] * value[fields.b.start + k] / precision[which]
            )
        else:
            a[k], value[fields.b.start + k] = fields.estimate[k], fields.own[k] / precision[which]
    for r in range(len(free)):
        factor, information, score, d_u = fields.factor[r], precision[0], 0.0, 0.0
        for k in range(size):
            information += weight[k] * factor[k] * factor[k]
            score += pull[k] * factor[k]
            d_u -= d_a[k] * factor[k]
        sd = 1.0 / math.sqrt(information)
        u = score / information + sd * free[r]
        if backward:
            d_u -= precision[0] * u
            d_information = -(d_u * (score / information + 0.5 * sd * free[r]) + 0.5) / information
            slope[fields.free.start + r] += d_u * sd
            slope[fields.precision.start] += d_information + 0.5 * (1.0 / precision[0] - u * u)
            for k in range(size):
                by_pull[k] += d_u / information * factor[k]
                by_weight[k] += d_information * factor[k] * factor[k]
        else:
            total += 0.5 * (math.log(precision[0] / information) - precision[0] * u * u)
            for k in range(size):
                a[k] -= u * factor[k]
    if backward:
        for k in range(size):
            slope[fields.centre.start + k] -= by_pull[k] * weight[k]
            slope[fields.scale.start + k] -= (
                2 * scale[k] * weight[k] * (by_pull[k] * pull[k] + by_weight[k] * weight[k])
            )
    return total
