"""The step that turns each candidate's normal rows into an estimate and its variance.

Rows have ``residual ~ Normal(loading * shift, sd)``, with one shift and one sd for each candidate. Then

    shift = sum(loading * residual) / n
    scatter = sum(residual**2) - n * shift**2
    log p = -df * log(sd) - scatter / (2 * sd**2) + the log density of the shift, which `mixtures` supplies

Everything is in units of a typical sd.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime import Array
from ...runtime.compiling import subroutine
from ...runtime.elementary import exp


class NormalRows(NamedTuple):
    """``statistic = estimate + noise_ratio * shift``, and ``ancillary = variance * sd**2 * widening``.

    ``scatter`` is added to that of the rows. The total counts with ``own_weight`` under the candidate's own variance,
    and with ``pooled_weight`` under a fixed one. The widening is that of `skew.with_missed_tail`.
    """

    candidate: Array
    loading: Array
    n: Array
    estimate: Array
    variance: Array
    scatter: Array
    df: Array
    noise_ratio: float
    own_weight: float
    pooled_weight: float
    tail: float
    least_variance: float  # ``tail / MOST_OF_A_TAIL``
    residual: slice
    log_sd: slice
    statistic: slice
    ancillary: slice


@subroutine
def _summarise(fields: NormalRows, residual: Array, shift: Array, scatter: Array) -> None:
    """Fill in each candidate's shift and scatter, which start at zero."""
    for row in range(len(residual)):
        shift[fields.candidate[row]] += fields.loading[row] * residual[row]
        scatter[fields.candidate[row]] += residual[row] * residual[row]
    for k in range(len(shift)):
        total = shift[k]
        shift[k] = total / fields.n[k]
        scatter[k] = fields.scatter[k] + scatter[k] - shift[k] * total


@subroutine
def _forward(fields: NormalRows, value: Array, shift: Array, scatter: Array) -> float:
    log_sd = value[fields.log_sd]
    statistic = value[fields.statistic]
    ancillary = value[fields.ancillary]
    log_density = 0.0
    for k in range(len(shift)):
        variance = exp(2.0 * log_sd[k])
        statistic[k] = fields.estimate[k] + fields.noise_ratio * shift[k]
        ratio = fields.tail / (variance + fields.least_variance)
        ancillary[k] = fields.variance[k] * variance * math.sqrt(1.0 + ratio * ratio)
        precision = fields.own_weight / variance + fields.pooled_weight
        log_density -= fields.own_weight * fields.df[k] * log_sd[k] + 0.5 * precision * scatter[k]
    return log_density


@subroutine
def _backward(fields: NormalRows, value: Array, gradient: Array, shift: Array, scatter: Array) -> None:
    residual = value[fields.residual]
    log_sd = value[fields.log_sd]
    ancillary = value[fields.ancillary]
    d_log_sd = gradient[fields.log_sd]
    d_statistic = gradient[fields.statistic]
    d_ancillary = gradient[fields.ancillary]

    # A row's derivative is ``d_total * loading - precision * residual``. These two take over the spent arrays.
    d_total = shift
    precision = scatter
    for k in range(len(shift)):
        variance = exp(2.0 * log_sd[k])
        own_precision = fields.own_weight / variance
        ratio = fields.tail / (variance + fields.least_variance)
        elasticity = 1.0 - ratio * ratio / (1.0 + ratio * ratio) * variance / (variance + fields.least_variance)
        through_ancillary = 2.0 * d_ancillary[k] * ancillary[k] * elasticity
        d_log_sd[k] += through_ancillary + own_precision * scatter[k] - fields.own_weight * fields.df[k]
        precision[k] = own_precision + fields.pooled_weight
        d_total[k] = precision[k] * shift[k] + d_statistic[k] * fields.noise_ratio / fields.n[k]

    d_residual = gradient[fields.residual]
    for row in range(len(residual)):
        k = fields.candidate[row]
        d_residual[row] += d_total[k] * fields.loading[row] - precision[k] * residual[row]


def normal_rows(fields: NormalRows, value: Array, gradient: Array, backward: bool) -> float:
    """See `NormalRows`."""
    shift = np.zeros(len(fields.n))
    scatter = np.zeros(len(fields.n))
    _summarise(fields, value[fields.residual], shift, scatter)
    if backward:
        _backward(fields, value, gradient, shift, scatter)
        return 0.0
    return _forward(fields, value, shift, scatter)
