"""The steps that add the log-likelihood of rows: of counts under any family, and more quickly, of yes or no."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..runtime import Array
from ..runtime.compiling import inline, subroutine
from ..runtime.elementary import exp
from .linear import predict, pull_back
from .runs import TILE, add_runs, pull_back_runs


@inline
def _four_columns(design: Array, first: int, start: int) -> tuple[Array, Array, Array, Array]:
    return design[first][start:], design[first + 1][start:], design[first + 2][start:], design[first + 3][start:]


@subroutine
def _predict_tile(fields: Any, value: Array, start: int, out: Array) -> None:
    """`predict`, with one pass over the rows for each four covariates, and the term of any runs."""
    coefficients = value[fields.coefficients]
    in_fours = len(coefficients) // 4 * 4
    predict(fields, value, start, in_fours, out)
    add_runs(fields, value, start, out)
    for term in range(0, in_fours, 4):
        a, b, c, d = _four_columns(fields.design, term, start)
        of_a, of_b, of_c, of_d = coefficients[term : term + 4]
        for row in range(len(out)):
            out[row] += of_a * a[row] + of_b * b[row] + of_c * c[row] + of_d * d[row]


@subroutine
def _pull_back_tile(fields: Any, gradient: Array, start: int, d_out: Array) -> None:
    """`pull_back`, likewise."""
    d_coefficients = gradient[fields.coefficients]
    in_fours = len(d_coefficients) // 4 * 4
    pull_back(fields, gradient, start, in_fours, d_out)
    pull_back_runs(fields, gradient, start, d_out)
    for term in range(0, in_fours, 4):
        a, b, c, d = _four_columns(fields.design, term, start)
        d_a = d_b = d_c = d_d = 0.0
        for row in range(len(d_out)):
            d_a += a[row] * d_out[row]
            d_b += b[row] * d_out[row]
            d_c += c[row] * d_out[row]
            d_d += d[row] * d_out[row]
        for later, derivative in enumerate((d_a, d_b, d_c, d_d)):
            d_coefficients[term + later] += derivative


class CountRows(NamedTuple):
    """The sum of a family's ``density`` over rows, whose predictor has the fields of `Linear` and of `Runs`.

    ``shape`` is the slot of the family's own parameter, and is empty if it has none. Each row adds ``own_shape`` to it,
    and counts ``copies`` times.
    """

    density: Any
    shape: slice
    counts: Array
    exposure: Array
    copies: Array
    own_shape: Array
    offset: Array
    design: Array
    coefficients: slice
    places: Array
    weight: Array
    first_run: Array
    run_edge: Array
    run_place: Array
    run_weight: Array


@subroutine
def _score(fields: CountRows, start: int, common_shape: float, eta: Array) -> tuple[float, float]:
    """Turn each predictor into its derivative. Return the log-likelihood, and its derivative in the shape."""
    counts = fields.counts[start:]
    exposure = fields.exposure[start:]
    copies = fields.copies[start:]
    own_shape = fields.own_shape[start:]
    total = 0.0
    d_shape = 0.0
    for row in range(len(eta)):
        shape = common_shape + own_shape[row]
        log_likelihood, d_eta, d_of_row = fields.density.row(counts[row], exposure[row], eta[row], shape)
        total += copies[row] * log_likelihood
        d_shape += copies[row] * d_of_row
        eta[row] = copies[row] * d_eta
    return total, d_shape


def count_rows(fields: CountRows, value: Array, gradient: Array, backward: bool) -> float:
    """See `CountRows`. Nothing reads its result, so it does all its work going backward."""
    total = 0.0
    if backward:
        has_shape = fields.shape.stop > fields.shape.start
        shape = value[fields.shape.start] if has_shape else np.nan
        memory = np.empty(TILE)
        for start in range(0, len(fields.exposure), TILE):
            eta = memory[: len(fields.exposure) - start]
            _predict_tile(fields, value, start, eta)
            log_likelihood, d_shape = _score(fields, start, shape, eta)
            _pull_back_tile(fields, gradient, start, eta)
            total += log_likelihood
            if has_shape:
                gradient[fields.shape.start] += d_shape
    return total


class CountTotals(NamedTuple):
    """The sum of a family's ``density`` over totals, each of which has a value of its own."""

    density: Any
    counts: Array
    exposure: Array
    values: slice


def count_totals(fields: CountTotals, value: Array, gradient: Array, backward: bool) -> float:
    """See `CountTotals`. Nothing reads its result, so it does all its work going backward."""
    total = 0.0
    if backward:
        values = value[fields.values]
        d_values = gradient[fields.values]
        for i in range(len(values)):
            log_likelihood, d_value, _ = fields.density.row(fields.counts[i], fields.exposure[i], values[i], np.nan)
            total += log_likelihood
            d_values[i] += d_value
    return total


class YesNoRows(NamedTuple):
    """Single trials with the logit link. A predictor counts towards the outcome that its row had."""

    offset: Array
    design: Array
    coefficients: slice
    places: Array
    weight: Array
    first_run: Array
    run_edge: Array
    run_place: Array
    run_weight: Array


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
        memory = np.empty(TILE)
        for start in range(0, len(fields.offset), TILE):
            eta = memory[: len(fields.offset) - start]
            _predict_tile(fields, value, start, eta)
            total += _score_yes(eta)
            _pull_back_tile(fields, gradient, start, eta)
    return total
