"""The step that turns each candidate's normal rows into an estimate and its variance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime import Array
from .elementary import exp


class NormalRows(NamedTuple):
    """Rows have ``residual ~ Normal(loading * shift[candidate], exp(log_sd[candidate]))``, in typical sds.

    The shift joins the ``estimate`` in ``a``; the scatter about it, added to ``scatter``, has ``df`` degrees of
    freedom. That scatter counts with ``own_weight`` under the candidate's own variance, and with
    ``pooled_weight`` under a fixed one.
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
    residual: slice
    log_sd: slice
    a: slice
    b: slice


def normal_rows(fields: NormalRows, value: Array, slope: Array, backward: bool) -> float:
    """See `NormalRows`."""
    residual, log_sd, a, b = value[fields.residual], value[fields.log_sd], value[fields.a], value[fields.b]
    sums, squares, total = np.zeros(len(a)), np.zeros(len(a)), 0.0
    for r in range(len(residual)):
        sums[fields.candidate[r]] += fields.loading[r] * residual[r]
        squares[fields.candidate[r]] += residual[r] * residual[r]
    for k in range(len(a)):
        shift, relative = sums[k] / fields.n[k], exp(2.0 * log_sd[k])
        scatter, own = fields.scatter[k] + squares[k] - shift * sums[k], fields.own_weight / relative
        if backward:
            by_variance = 2.0 * slope[fields.b.start + k] * b[k]
            slope[fields.log_sd.start + k] += by_variance + own * scatter - fields.own_weight * fields.df[k]
            # From here on, a row's derivative is sums * loading - squares * residual.
            squares[k] = own + fields.pooled_weight
            sums[k] = squares[k] * shift + slope[fields.a.start + k] * fields.noise_ratio / fields.n[k]
        else:
            a[k], b[k] = fields.estimate[k] + fields.noise_ratio * shift, fields.variance[k] * relative
            total -= fields.own_weight * fields.df[k] * log_sd[k] + 0.5 * (own + fields.pooled_weight) * scatter
    if backward:
        d_residual = slope[fields.residual]
        for r in range(len(residual)):
            k = fields.candidate[r]
            d_residual[r] += sums[k] * fields.loading[r] - squares[k] * residual[r]
    return total
