"""Steps for scales: each candidate's under the prior, a mean that follows it, and sds that may or may not vanish."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..runtime import Array
from ..runtime.elementary import exp
from .tape import Tape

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


def add_scaled(tape: Tape, tau: slice, log_ratio: slice) -> slice:
    """Add a `Scale` to the tape, and return its slot."""
    out = tape.output(log_ratio.stop - log_ratio.start)
    tape.add(scale, Scale(tau, log_ratio, out))
    return out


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


class NarrowShare(NamedTuple):
    """The density of a mixture of two half-t distributions with 4 degrees of freedom, over that of the wide one."""

    tau: slice
    share: float
    narrow: float
    wide: float


def narrow_share(fields: NarrowShare, value: Array, gradient: Array, backward: bool) -> float:
    """See `NarrowShare`. With the scale s, a half-t's density goes as ``s**4 / (4 s**2 + tau**2)**2.5``."""
    if not backward:
        return 0.0
    tau = value[fields.tau.start]
    of_narrow = 4 * fields.narrow * fields.narrow + tau * tau
    of_wide = 4 * fields.wide * fields.wide + tau * tau
    narrow_part = fields.share * math.exp(
        4 * math.log(fields.narrow / fields.wide) + 2.5 * math.log(of_wide / of_narrow)
    )
    ratio = 1 - fields.share + narrow_part
    gradient[fields.tau.start] += narrow_part / ratio * 5 * tau * (1 / of_wide - 1 / of_narrow)
    return math.log(ratio)


class AtMost(NamedTuple):
    """``1 / out**2 = 1 / sd**2 + 1 / most**2``, for each sd."""

    sd: slice
    most: float
    out: slice


def at_most(fields: AtMost, value: Array, gradient: Array, backward: bool) -> float:
    """See `AtMost`."""
    sd = value[fields.sd]
    for i in range(len(sd)):
        kept = fields.most / math.hypot(sd[i], fields.most)
        if backward:
            gradient[fields.sd.start + i] += gradient[fields.out.start + i] * kept * kept * kept
        else:
            value[fields.out.start + i] = sd[i] * kept
    return 0.0


class AtLeast(NamedTuple):
    """``out = hypot(sd, least)``, for one sd."""

    sd: slice
    least: float
    out: slice


def at_least(fields: AtLeast, value: Array, gradient: Array, backward: bool) -> float:
    """See `AtLeast`."""
    sd = value[fields.sd.start]
    out = math.hypot(sd, fields.least)
    if backward:
        gradient[fields.sd.start] += gradient[fields.out.start] * sd / out
    else:
        value[fields.out.start] = out
    return 0.0
