"""The steps that add the log-likelihood of rows: of counts under any family, and more quickly, of yes or no."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..runtime import Array
from ..runtime.compiling import subroutine
from ..runtime.elementary import exp
from .linear import predict, pull_back

# Rows at a time. Their predictor stays in the processor's cache, and a product of so many factors under 2 is finite.
_TILE = 1008


class CountRows(NamedTuple):
    """The sum of a family's ``density`` over rows, whose predictor has the fields of `Linear` and is never stored.

    ``shape`` is the slot of the family's own parameter, and is empty if it has none.
    """

    density: Any
    shape: slice
    counts: Array
    exposure: Array
    offset: Array
    design: Array
    coefficients: slice
    places: Array
    weight: Array


@subroutine
def _score(density: Any, counts: Array, exposure: Array, shape: float, eta: Array) -> tuple[float, float]:
    """Turn each predictor into its derivative. Return the log-likelihood, and its derivative in the shape."""
    total = 0.0
    d_shape = 0.0
    for row in range(len(eta)):
        log_likelihood, d_eta, d_own_shape = density.row(counts[row], exposure[row], eta[row], shape)
        total += log_likelihood
        d_shape += d_own_shape
        eta[row] = d_eta
    return total, d_shape


def count_rows(fields: CountRows, value: Array, gradient: Array, backward: bool) -> float:
    """See `CountRows`. Nothing reads its result, so it does all its work going backward."""
    total = 0.0
    if backward:
        has_shape = fields.shape.stop > fields.shape.start
        shape = value[fields.shape.start] if has_shape else np.nan
        memory = np.empty(_TILE)
        for start in range(0, len(fields.exposure), _TILE):
            exposure = fields.exposure[start : start + _TILE]
            eta = memory[: len(exposure)]
            predict(fields, value, start, eta)
            log_likelihood, d_shape = _score(fields.density, fields.counts[start:], exposure, shape, eta)
            pull_back(fields, gradient, start, eta)
            total += log_likelihood
            if has_shape:
                gradient[fields.shape.start] += d_shape
    return total


class YesNoRows(NamedTuple):
    """Single trials with the logit link. A predictor counts towards the outcome that its row had."""

    offset: Array
    design: Array
    coefficients: slice
    places: Array
    weight: Array


@subroutine
def _score_yes(eta: Array) -> float:
    """As `_score`, for ``log p = min(eta, 0) - log(1 + exp(-abs(eta)))``. One log serves all the rows."""
    total = 0.0
    product = 1.0
    for row in range(len(eta)):
        t = eta[row]
        odds = exp(-abs(t))
        likelier = 1.0 / (1.0 + odds)
        total += 0.5 * (t - abs(t))
        product *= 1.0 + odds
        eta[row] = likelier if t < 0 else 1.0 - likelier
    return total - math.log(product)


def yes_no_rows(fields: YesNoRows, value: Array, gradient: Array, backward: bool) -> float:
    """See `YesNoRows`. Nothing reads its result, so it does all its work going backward."""
    total = 0.0
    if backward:
        memory = np.empty(_TILE)
        for start in range(0, len(fields.offset), _TILE):
            eta = memory[: len(fields.offset) - start]
            predict(fields, value, start, eta)
            total += _score_yes(eta)
            pull_back(fields, gradient, start, eta)
    return total
