"""The step that makes a vector of partly pooled effects, in coordinates that leave the sampler no funnel."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...runtime import Array
from ...runtime.compiling import subroutine
from .elementary import log


class Pooled(NamedTuple):
    """``out = m + s * free``, where a normal prior and data like ``Normal(guess, information)`` give m and s.

    This is a change of variables, not an approximation: it is centred where the data are strong, and
    non-centred where they are weak. ``mean`` and ``sd`` hold one value, or one for each effect.
    If ``moved`` is not empty, it is what other parameters have since taken from each guess.
    The step adds the density Normal(mean, sd) if ``normal``; otherwise a later step has the density.
    """

    normal: bool
    zero_sum: bool
    guess: Array
    information: Array
    mean: slice
    sd: slice
    moved: slice
    free: slice
    out: slice
    work: slice  # four values for each effect, and two more


@subroutine
def _place(fields: Pooled, value: Array, centre: Array, own: Array, gap: Array, root: Array) -> tuple[float, float]:
    """Fill in each effect's prior, its guess less its centre, and s / sd; give the sums of m + s * free and s."""
    mean, sd, moved, free = value[fields.mean], value[fields.sd], value[fields.moved], value[fields.free]
    each, level, spreads = int(len(sd) > 1), 0.0, 0.0
    for i in range(len(own)):
        centre[i], own[i] = mean[i * each], sd[i * each]
        gap[i] = fields.guess[i] - centre[i] - (moved[i] if len(moved) else 0.0)
    for i in range(len(own)):
        root[i] = 1.0 / math.sqrt(1.0 + fields.information[i] * own[i] * own[i])
        centre[i] += (1.0 - root[i] * root[i]) * gap[i] + own[i] * root[i] * free[i]
        level += centre[i]
        spreads += own[i] * root[i]
    return level, spreads


def pooled(fields: Pooled, value: Array, slope: Array, backward: bool) -> float:
    """See `Pooled`. With a sum of zero, the spare mean gets a normal density of its own size, the pin."""
    out, d_out, free, work = value[fields.out], slope[fields.out], value[fields.free], value[fields.work]
    n, mean, inverse = len(out), value[fields.mean.start], 1.0 / value[fields.sd.start]
    raw, own, gap, root, terms = (
        work[:n],
        work[n : 2 * n],
        work[2 * n : 3 * n],
        work[3 * n : 4 * n],
        n - fields.zero_sum,
    )
    if not backward:
        level, spreads = _place(fields, value, raw, own, gap, root)
        level, pin = (level / n, spreads / (n * math.sqrt(n))) if fields.zero_sum else (0.0, 1.0)
        work[4 * n], work[4 * n + 1], total, squares = level, pin, 0.0, 0.0
        for i in range(n):
            out[i] = raw[i] - level
            total += log(own[i] * root[i])
            squares += (out[i] - mean) * (out[i] - mean)
        if fields.normal:
            total += terms * math.log(inverse) - 0.5 * squares * inverse * inverse
        return total - math.log(pin) - 0.5 * level * level / (pin * pin)
    level, pin, pulls, gaps, squares = work[4 * n], work[4 * n + 1], 0.0, 0.0, 0.0
    for i in range(n):
        z = (out[i] - mean) * inverse if fields.normal else 0.0
        d_out[i] -= z * inverse
        pulls, gaps, squares = pulls + d_out[i], gaps + z, squares + z * z
    common = -(pulls + level / (pin * pin)) / n if fields.zero_sum else 0.0
    d_pin = (level * level / (pin * pin) - 1.0) / (pin * n * math.sqrt(n)) if fields.zero_sum else 0.0
    d_free, d_moved, by_mean, by_sd = slope[fields.free], slope[fields.moved], 0.0, 0.0
    for i in range(n):  # raw and gap are spent, and hold the derivatives in each effect's centre and sd
        pull, keep = d_out[i] + common, root[i] * root[i]
        d_free[i] += pull * own[i] * root[i]
        through_mean = 2.0 * pull * fields.information[i] * own[i] * keep * gap[i]
        raw[i], gap[i] = pull * keep, keep * (through_mean + (pull * free[i] + d_pin) * root[i] + 1.0 / own[i])
        by_mean, by_sd = by_mean + raw[i], by_sd + gap[i]
    for i in range(len(d_moved)):
        d_moved[i] -= d_out[i] + common - raw[i]
    if fields.sd.stop - fields.sd.start > 1:
        for i in range(n):
            slope[fields.mean.start + i] += raw[i]
            slope[fields.sd.start + i] += gap[i]
    else:
        slope[fields.mean.start] += by_mean + gaps * inverse
        slope[fields.sd.start] += by_sd + (squares - terms * fields.normal) * inverse
    return 0.0
