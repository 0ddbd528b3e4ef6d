"""The step that says how much of its past each cell keeps, and how far it may move. See `timed.movement`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..runtime import Array, kernel
from ..runtime.elementary import exp, log1p

STEEPNESS = 4.0
HEIGHT = 2.0


class Drifting(NamedTuple):
    """For a cell whose forerunner was ``gap`` ago:

        kept = exp(-gap / timescale)
        drift = ratio * sqrt(1 - kept**2)
        jump = HEIGHT * softplus(STEEPNESS * (z + jumpiness + for_length))
        sd = scale[candidate] * sqrt(drift**2 + jump**2)

    Each cell's ``gap`` and ``for_length`` are at ``which_gap``, and its z is at ``place_of_z`` on the tape.
    """

    gap: Array
    for_length: Array
    which_gap: Array
    candidate: Array
    place_of_z: Array
    log_timescale: slice
    ratio: slice
    jumpiness: slice
    scale: slice
    kept: slice
    sd: slice
    jump_by_z: slice  # half the derivative of the jump's square


@kernel
def _forward(fields: Drifting, value: Array, kept_over: Array, drift_variance: Array) -> None:
    jumpiness = value[fields.jumpiness.start]
    scale = value[fields.scale]
    kept = value[fields.kept]
    sd = value[fields.sd]
    jump_by_z = value[fields.jump_by_z]
    for i in range(len(sd)):
        sd[i] = STEEPNESS * (value[fields.place_of_z[i]] + jumpiness + fields.for_length[fields.which_gap[i]])
    for i in range(len(sd)):
        x = sd[i]
        odds = exp(-abs(x))
        jump = HEIGHT * (0.5 * (x + abs(x)) + log1p(odds))
        jump_by_z[i] = HEIGHT * STEEPNESS * jump * (odds if x < 0 else 1.0) / (1.0 + odds)
        sd[i] = jump * jump
    for i in range(len(sd)):
        kept[i] = kept_over[fields.which_gap[i]]
        sd[i] = scale[fields.candidate[i]] * math.sqrt(sd[i] + drift_variance[fields.which_gap[i]])


@kernel
def _backward(fields: Drifting, value: Array, gradient: Array, kept_over: Array, drift_variance: Array) -> None:
    scale = value[fields.scale]
    sd = value[fields.sd]
    jump_by_z = value[fields.jump_by_z]
    d_sd = gradient[fields.sd]
    d_kept = gradient[fields.kept]
    d_log_scale = np.zeros(len(scale))
    ratio = value[fields.ratio.start]
    elapsed = fields.gap * math.exp(-value[fields.log_timescale.start])
    d_log_ratio = 0.0
    d_jumpiness = 0.0
    d_log_timescale = 0.0
    for i in range(len(sd)):
        which = fields.which_gap[i]
        candidate = fields.candidate[i]
        twice_d_variance = d_sd[i] * scale[candidate] * scale[candidate] / sd[i]
        through_kept = d_kept[i] - twice_d_variance * ratio * ratio * kept_over[which]

        d_log_scale[candidate] += d_sd[i] * sd[i]
        d_log_ratio += twice_d_variance * drift_variance[which]
        d_log_timescale += through_kept * kept_over[which] * elapsed[which]
        d_jumpiness += twice_d_variance * jump_by_z[i]
        gradient[fields.place_of_z[i]] += twice_d_variance * jump_by_z[i]

    for k in range(len(scale)):
        gradient[fields.scale.start + k] += d_log_scale[k] / scale[k]
    gradient[fields.ratio.start] += d_log_ratio / ratio
    gradient[fields.jumpiness.start] += d_jumpiness
    gradient[fields.log_timescale.start] += d_log_timescale


def drifting(fields: Drifting, value: Array, gradient: Array, backward: bool) -> float:
    """See `Drifting`."""
    rate = math.exp(-value[fields.log_timescale.start])
    ratio = value[fields.ratio.start]
    kept_over = np.empty(len(fields.gap))
    drift_variance = np.empty(len(fields.gap))
    for j in range(len(fields.gap)):
        kept_over[j] = math.exp(-rate * fields.gap[j])
        drift_variance[j] = -ratio * ratio * math.expm1(-2.0 * rate * fields.gap[j])
    if backward:
        _backward(fields, value, gradient, kept_over, drift_variance)
    else:
        _forward(fields, value, kept_over, drift_variance)
    return 0.0
