"""Steps for linear predictors, and for the prior's scale."""

from __future__ import annotations

from typing import Any, NamedTuple

from ...runtime import Array
from ...runtime.compiling import subroutine
from .elementary import exp

LEAST_TAU = 1e-9


class Linear(NamedTuple):
    """``out = offset + coefficients @ design + sum(weight * value[places])``, with a row for each term."""

    offset: Array
    design: Array
    coefficients: slice
    places: Array
    weight: Array
    out: slice


@subroutine
def predict(fields: Any, value: Array, start: int, out: Array) -> None:
    """Fill in the predictor of the rows from ``start``, for any fields that have those of `Linear`."""
    offset, coefficients = fields.offset[start:], value[fields.coefficients]
    for r in range(len(out)):
        out[r] = offset[r]
    for term in range(len(coefficients)):
        column, coefficient = fields.design[term][start:], coefficients[term]
        for r in range(len(out)):
            out[r] += coefficient * column[r]
    for term in range(len(fields.places)):
        index, weight = fields.places[term][start:], fields.weight[term][start:]
        for r in range(len(out)):
            out[r] += weight[r] * value[index[r]]


@subroutine
def pull_back(fields: Any, slope: Array, start: int, pull: Array) -> None:
    """Add the derivatives in `predict`'s inputs, given those in its output."""
    for term in range(len(fields.design)):
        column, total = fields.design[term][start:], 0.0
        for r in range(len(pull)):
            total += column[r] * pull[r]
        slope[fields.coefficients.start + term] += total
    for term in range(len(fields.places)):
        index, weight = fields.places[term][start:], fields.weight[term][start:]
        for r in range(len(pull)):
            slope[index[r]] += weight[r] * pull[r]


def linear(fields: Linear, value: Array, slope: Array, backward: bool) -> float:
    """See `Linear`."""
    if backward:
        pull_back(fields, slope, 0, slope[fields.out])
    else:
        predict(fields, value, 0, value[fields.out])
    return 0.0


class Scale(NamedTuple):
    """``out = tau * exp(stretch)``."""

    tau: slice
    stretch: slice
    out: slice


def scale(fields: Scale, value: Array, slope: Array, backward: bool) -> float:
    """See `Scale`."""
    tau, stretch, out = value[fields.tau.start] + LEAST_TAU, value[fields.stretch], value[fields.out]
    if backward:
        d_stretch, d_out, total = slope[fields.stretch], slope[fields.out], 0.0
        for k in range(len(out)):
            d_stretch[k] += d_out[k] * out[k]
            total += d_out[k] * out[k]
        slope[fields.tau.start] += total / tau
    else:
        for k in range(len(out)):
            out[k] = tau * exp(stretch[k])
    return 0.0


class Lean(NamedTuple):
    """``out = centre + lean * (scale - tau)``."""

    centre: slice
    lean: slice
    scale: slice
    tau: slice
    out: slice


def lean(fields: Lean, value: Array, slope: Array, backward: bool) -> float:
    """See `Lean`."""
    by, tau, scale = value[fields.lean.start], value[fields.tau.start] + LEAST_TAU, value[fields.scale]
    if backward:
        d_out, d_centre, d_scale = slope[fields.out], slope[fields.centre], slope[fields.scale]
        for k in range(len(scale)):
            d_centre[k] += d_out[k]
            d_scale[k] += d_out[k] * by
            slope[fields.lean.start] += d_out[k] * (scale[k] - tau)
            slope[fields.tau.start] -= d_out[k] * by
    else:
        out, centre = value[fields.out], value[fields.centre]
        for k in range(len(scale)):
            out[k] = centre[k] + by * (scale[k] - tau)
    return 0.0
