"""The steps that give the factors and the cells' values, in coordinates that leave the sampler no funnel."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...runtime import Array
from ...runtime.compiling import inline, subroutine
from ...runtime.elementary import log
from .evidence_step import row_start


class Shrunk(NamedTuple):
    """``out = mean + kept * (estimate - mean) + sqrt(kept * variance) * free``, with its Jacobian.

    Here ``kept = sd**2 / (sd**2 + variance)``. It is `pooling.Pooled`, where the data's variance is a slot too.
    """

    estimate: slice
    variance: slice
    mean: slice
    sd: slice
    free: slice
    out: slice


def shrunk(fields: Shrunk, value: Array, gradient: Array, backward: bool) -> float:
    """See `Shrunk`."""
    estimate = value[fields.estimate]
    variance = value[fields.variance]
    mean = value[fields.mean]
    sd = value[fields.sd]
    free = value[fields.free]
    out = value[fields.out]
    total = 0.0
    if not backward:
        for i in range(len(out)):
            kept = sd[i] * sd[i] / (sd[i] * sd[i] + variance[i])
            out[i] = mean[i] + kept * (estimate[i] - mean[i]) + math.sqrt(kept * variance[i]) * free[i]
            total += log(kept * variance[i]) / 2
        return total

    for i in range(len(out)):
        kept = sd[i] * sd[i] / (sd[i] * sd[i] + variance[i])
        spread = math.sqrt(kept * variance[i])
        d_out = gradient[fields.out.start + i]
        d_log_spread = d_out * spread * free[i] + 1.0
        d_log_odds = d_out * (estimate[i] - mean[i]) * kept * (1 - kept)
        gradient[fields.free.start + i] += d_out * spread
        gradient[fields.estimate.start + i] += d_out * kept
        gradient[fields.mean.start + i] += d_out * (1 - kept)
        gradient[fields.sd.start + i] += (2 * d_log_odds + d_log_spread * (1 - kept)) / sd[i]
        gradient[fields.variance.start + i] += (d_log_spread * kept / 2 - d_log_odds) / variance[i]
    return total


class Specialities(NamedTuple):
    """``speciality = (score - information @ earlier factors) / pivot + free / sqrt(pivot)``, by each row of `Evidence`.

    Where ``free`` is standard normal, that is a draw given the cells. The step adds the specialities' prior density
    and the Jacobian, so ``free`` may also be the sampler's. ``free`` and ``out`` are (speciality, candidate).
    """

    triangles: slice
    common: slice
    free: slice
    out: slice


@inline
def _place(fields: Specialities, factor: int, size: int) -> int:
    """Where a factor's values begin."""
    return fields.common.start if factor == 0 else fields.out.start + (factor - 1) * size


@subroutine
def _speciality(fields: Specialities, value: Array, factor: int, size: int) -> float:
    row = fields.triangles.start + row_start(factor) * size
    out = value[_place(fields, factor, size) :][:size]
    for k in range(size):
        out[k] = value[row + k]
    for earlier in range(factor):
        link = value[row + (1 + earlier) * size :]
        known = value[_place(fields, earlier, size) :]
        for k in range(size):
            out[k] -= link[k] * known[k]

    pivot = value[row + (1 + factor) * size :]
    free = value[fields.free.start + (factor - 1) * size :]
    total = 0.0
    for k in range(size):
        out[k] = out[k] / pivot[k] + free[k] / math.sqrt(pivot[k])
        total -= out[k] * out[k] + log(pivot[k])
    return total / 2


@subroutine
def _pull_back_speciality(fields: Specialities, value: Array, gradient: Array, factor: int, size: int) -> None:
    row = fields.triangles.start + row_start(factor) * size
    at_pivot = row + (1 + factor) * size
    at_free = fields.free.start + (factor - 1) * size
    out = value[_place(fields, factor, size) :]
    d_out = gradient[_place(fields, factor, size) :]
    for k in range(size):
        inverse = 1.0 / value[at_pivot + k]
        sd = math.sqrt(inverse)
        d_speciality = d_out[k] - out[k]
        gradient[at_free + k] += d_speciality * sd
        gradient[at_pivot + k] -= inverse * (d_speciality * (out[k] - value[at_free + k] * sd / 2) + 0.5)
        d_out[k] = d_speciality * inverse  # from here on, the derivative in the numerator
        gradient[row + k] += d_out[k]

    for earlier in range(factor):
        at_link = row + (1 + earlier) * size
        at_known = _place(fields, earlier, size)
        for k in range(size):
            gradient[at_link + k] -= d_out[k] * value[at_known + k]
            gradient[at_known + k] -= d_out[k] * value[at_link + k]


def specialities(fields: Specialities, value: Array, gradient: Array, backward: bool) -> float:
    """See `Specialities`."""
    size = fields.common.stop - fields.common.start
    count = (fields.out.stop - fields.out.start) // size
    total = 0.0
    if backward:
        for factor in range(count, 0, -1):
            _pull_back_speciality(fields, value, gradient, factor, size)
    else:
        for factor in range(1, count + 1):
            total += _speciality(fields, value, factor, size)
    return total


class CellMeans(NamedTuple):
    """``out = intercept + loadings @ factors``, for each cell. ``factors`` is (factor, candidate)."""

    edges: Array
    candidate: Array
    intercept: slice
    loadings: slice
    factors: slice
    out: slice


def cell_means(fields: CellMeans, value: Array, gradient: Array, backward: bool) -> float:
    """See `CellMeans`."""
    measures = len(fields.edges) - 1
    count = (fields.loadings.stop - fields.loadings.start) // measures
    size = (fields.factors.stop - fields.factors.start) // count
    out = value[fields.out]
    d_out = gradient[fields.out]
    for measure in range(measures):
        cells = range(fields.edges[measure], fields.edges[measure + 1])
        for cell in cells:
            if backward:
                gradient[fields.intercept.start + measure] += d_out[cell]
            else:
                out[cell] = value[fields.intercept.start + measure]
        for factor in range(count):
            at_loading = fields.loadings.start + factor * measures + measure
            for cell in cells:
                at_factor = fields.factors.start + factor * size + fields.candidate[cell]
                if backward:
                    gradient[at_loading] += d_out[cell] * value[at_factor]
                    gradient[at_factor] += d_out[cell] * value[at_loading]
                else:
                    out[cell] += value[at_loading] * value[at_factor]
    return 0.0
