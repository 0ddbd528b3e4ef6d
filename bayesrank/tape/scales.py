"""Steps for each candidate's scale under the prior, and for a mean that follows it."""

from __future__ import annotations

from typing import NamedTuple

from ..runtime import Array
from ..runtime.elementary import exp

LEAST_TAU = 1e-9


class Scale(NamedTuple):
    """``out = tau * exp(log_ratio)``."""

    tau: slice
    log_ratio: slice
    out: slice


def scale(fields: Scale, value: Array, gradient: Array, backward: bool) -> float:
    """See `Scale`."""
    tau = value[fields.tau.start] + LEAST_TAU
    out = value[fields.out]
    if backward:
        d_out = gradient[fields.out]
        d_log_ratio = gradient[fields.log_ratio]
        d_log_tau = 0.0
        for k in range(len(out)):
            d_log_ratio[k] += d_out[k] * out[k]
            d_log_tau += d_out[k] * out[k]
        gradient[fields.tau.start] += d_log_tau / tau
    else:
        log_ratio = value[fields.log_ratio]
        for k in range(len(out)):
            out[k] = tau * exp(log_ratio[k])
    return 0.0


class LinkedCentre(NamedTuple):
    """``out = centre + lean * (scale - tau)``."""

    centre: slice
    lean: slice
    scale: slice
    tau: slice
    out: slice


def linked_centre(fields: LinkedCentre, value: Array, gradient: Array, backward: bool) -> float:
    """See `LinkedCentre`."""
    lean = value[fields.lean.start]
    tau = value[fields.tau.start] + LEAST_TAU
    scale = value[fields.scale]
    if backward:
        d_out = gradient[fields.out]
        d_centre = gradient[fields.centre]
        d_scale = gradient[fields.scale]
        for k in range(len(scale)):
            d_centre[k] += d_out[k]
            d_scale[k] += d_out[k] * lean
            gradient[fields.lean.start] += d_out[k] * (scale[k] - tau)
            gradient[fields.tau.start] -= d_out[k] * lean
    else:
        out = value[fields.out]
        centre = value[fields.centre]
        for k in range(len(scale)):
            out[k] = centre[k] + lean * (scale[k] - tau)
    return 0.0
