"""The step that integrates each candidate's true value out of its likelihood: the inner loop of sampling."""

from __future__ import annotations

from typing import NamedTuple

from ...runtime import Array
from ...runtime.compiling import subroutine
from .components import (
    CENTRE,
    D_MEAN,
    D_VARIANCE,
    EACH,
    LOG_LIKELIHOOD,
    MEAN,
    SCALE,
    SHARE,
    TILE,
    A,
    B,
    weigh,
    workspace,
)


class Integral(NamedTuple):
    """The log-likelihood of the prior. Each entry stands for ``copies`` candidates that are alike.

    The derivatives in ``a`` and ``b`` hold for normal data, the only kind in which they can be parameters.
    """

    binomial: bool | None
    copies: Array
    a: slice
    b: slice
    centre: slice
    scale: slice
    log_weight: slice
    location: slice
    width: slice


@subroutine
def _add_slopes(fields: Integral, start: int, value: Array, slope: Array, work: Array) -> float:
    """Add the derivatives of a tile that has been weighed, and give its log-likelihood."""
    location, width, copies = value[fields.location], value[fields.width], fields.copies[start : start + TILE]
    count, n, total = len(width), (len(copies) + 7) // 8 * 8, 0.0
    # The first rows are spent, and hold the sums. They are padded, unlike the slots.
    weight, d_centre, d_b, d_scale, scale = work[A], work[CENTRE], work[B], work[MEAN], work[SCALE]
    for k in range(n):
        weight[k], d_centre[k], d_b[k], d_scale[k] = copies[k] if k < len(copies) else 0.0, 0.0, 0.0, 0.0
    for j in range(count):
        share, d_mean = work[EACH + SHARE * count + j], work[EACH + D_MEAN * count + j]
        d_variance, shift, stretch = work[EACH + D_VARIANCE * count + j], location[j], width[j]
        by_weight = by_location = by_width = 0.0
        for k in range(n):
            held = weight[k] * share[k]
            pull, swell = held * d_mean[k], held * d_variance[k]
            widened = 2.0 * swell * scale[k] * stretch
            d_centre[k] += pull
            d_b[k] += swell
            d_scale[k] += pull * shift + widened * stretch
            by_weight += held
            by_location += pull * scale[k]
            by_width += widened * scale[k]
        slope[fields.log_weight.start + j] += by_weight
        slope[fields.location.start + j] += by_location
        slope[fields.width.start + j] += by_width
    by_a, by_b = slope[fields.a][start:], slope[fields.b][start:]
    by_centre, by_scale, pointwise = slope[fields.centre][start:], slope[fields.scale][start:], work[LOG_LIKELIHOOD]
    for k in range(len(copies)):
        total += copies[k] * pointwise[k]
        by_a[k] -= d_centre[k]  # moving an estimate is moving the prior the other way
        by_b[k] += d_b[k]
        by_centre[k] += d_centre[k]
        by_scale[k] += d_scale[k]
    return total


def integral(fields: Integral, value: Array, slope: Array, backward: bool) -> float:
    """See `Integral`. Nothing reads its result, so it does all its work going backward."""
    total = 0.0
    if backward:
        log_weight, location, width = value[fields.log_weight], value[fields.location], value[fields.width]
        work = workspace(len(width))
        for start in range(0, len(fields.copies), TILE):
            tile = slice(start, start + TILE)
            a, b = value[fields.a][tile], value[fields.b][tile]
            centre, scale = value[fields.centre][tile], value[fields.scale][tile]
            weigh(fields.binomial, a, b, centre, scale, log_weight, location, width, work)
            total += _add_slopes(fields, start, value, slope, work)
    return total
