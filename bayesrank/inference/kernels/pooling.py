"""The step that makes a vector of partly pooled effects, in coordinates that leave the sampler no funnel."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...runtime import Array
from .elementary import log

# The density that the step adds: none, as a later step has it; Normal(mean, sd); or that with a sum of zero.
NO_PRIOR, NORMAL, ZERO_SUM = range(3)


class Pooled(NamedTuple):
    """``out = m + s * free``, where a normal prior and data like ``Normal(guess, information)`` give m and s.

    This is a change of variables, not an approximation: it is centred where the data are strong, and
    non-centred where they are weak. ``mean`` and ``sd`` hold one value, or one for each effect.
    """

    prior: int
    guess: Array
    information: Array
    mean: slice
    sd: slice
    free: slice
    out: slice


def pooled(fields: Pooled, value: Array, slope: Array, backward: bool) -> float:
    """See `Pooled`. With a sum of zero, the spare mean gets a normal density of its own size."""
    mean, sd, free, out = value[fields.mean], value[fields.sd], value[fields.free], value[fields.out]
    n, each, guess, information = len(out), int(len(sd) > 1), fields.guess, fields.information
    level = pin = total = 0.0
    for i in range(n):
        own, centre = sd[i * each], mean[i * each]
        keep = 1.0 / (1.0 + information[i] * own * own)
        spread = own * math.sqrt(keep)
        raw = centre + (1.0 - keep) * (guess[i] - centre) + spread * free[i]
        level += raw / n
        pin += spread / (n * math.sqrt(n))
        if not backward:
            out[i] = raw
            total += log(spread)
    if fields.prior != ZERO_SUM:
        level, pin = 0.0, 1.0
    first, terms = 1.0 / sd[0], n - (fields.prior == ZERO_SUM)
    if not backward:
        squares = 0.0
        for i in range(n):
            out[i] -= level
            squares += (out[i] - mean[0]) * (out[i] - mean[0])
        if fields.prior != NO_PRIOR:
            total += terms * math.log(first) - 0.5 * squares * first * first
            total -= math.log(pin) + 0.5 * level * level / (pin * pin)
        return total
    d_mean, d_sd, d_free, d_out = slope[fields.mean], slope[fields.sd], slope[fields.free], slope[fields.out]
    common = d_pin = 0.0
    if fields.prior != NO_PRIOR:
        squares = gaps = pulls = 0.0
        for i in range(n):
            gap = (out[i] - mean[0]) * first
            d_out[i] -= gap * first
            squares, gaps, pulls = squares + gap * gap, gaps + gap, pulls + d_out[i]
        d_mean[0] += gaps * first
        d_sd[0] += (squares - terms) * first
        if fields.prior == ZERO_SUM:
            common = -(pulls + level / (pin * pin)) / n
            d_pin = (level * level / (pin * pin) - 1.0) / (pin * n * math.sqrt(n))
    for i in range(n):
        own, pull = sd[i * each], d_out[i] + common
        keep = 1.0 / (1.0 + information[i] * own * own)
        root, moved = math.sqrt(keep), 2.0 * information[i] * own * keep * (guess[i] - mean[i * each])
        d_free[i] += pull * own * root
        d_mean[i * each] += pull * keep
        d_sd[i * each] += keep * (pull * moved + (pull * free[i] + d_pin) * root + 1.0 / own)
    return 0.0
