"""The step that adds the log-likelihood of measurements under any `NoiseFamily`, in units of a typical sd."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...runtime import Array
from ...runtime.compiling import subroutine
from ...runtime.elementary import exp


class NoisyRows(NamedTuple):
    """A row's noise is ``z = (residual - stretch * (value - mean)) / sd``, with its candidate's value, mean and sd."""

    density: Any
    candidate: Array
    mean: Array
    stretch: float
    shape: slice
    residual: slice
    values: slice
    log_sd: slice


@subroutine
def _score(density: Any, shape: float, z: Array, d_z: Array) -> tuple[float, float]:
    """Fill in each derivative. Return the log density, and its derivative in the shape."""
    total = 0.0
    d_shape = 0.0
    for row in range(len(z)):
        log_density, d_z[row], d_own_shape = density.row(z[row], shape)
        total += log_density
        d_shape += d_own_shape
    return total, d_shape


def noisy_rows(fields: NoisyRows, value: Array, gradient: Array, backward: bool) -> float:
    """See `NoisyRows`. Nothing reads its result, so it does all its work going backward."""
    if not backward:
        return 0.0
    residual = value[fields.residual]
    values = value[fields.values]
    log_sd = value[fields.log_sd]
    inverse_sd = np.empty(len(values))
    for k in range(len(values)):
        inverse_sd[k] = exp(-log_sd[k])
    z = np.empty(len(residual))
    for row in range(len(z)):
        k = fields.candidate[row]
        z[row] = (residual[row] - fields.stretch * (values[k] - fields.mean[k])) * inverse_sd[k]

    d_z = np.empty(len(z))
    total, d_shape = _score(fields.density, value[fields.shape.start], z, d_z)
    gradient[fields.shape.start] += d_shape
    for row in range(len(z)):
        k = fields.candidate[row]
        total -= log_sd[k]
        gradient[fields.residual.start + row] += d_z[row] * inverse_sd[k]
        gradient[fields.values.start + k] -= d_z[row] * inverse_sd[k] * fields.stretch
        gradient[fields.log_sd.start + k] -= 1.0 + d_z[row] * z[row]
    return total
