"""The step of a linear predictor."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..runtime import Array
from ..runtime.compiling import inline, subroutine
from .tape import Tape

# A term of a linear predictor: the place on the tape of each row's effect, and what multiplies it.
Term = tuple[Array, Any]


class Linear(NamedTuple):
    """``out = offset + coefficients @ design + sum(weight * value[places])``, with a row for each term."""

    offset: Array
    design: Array
    coefficients: slice
    places: Array
    weight: Array
    out: slice


@inline
def _four_columns(design: Array, first: int, start: int) -> tuple[Array, Array, Array, Array]:
    return design[first][start:], design[first + 1][start:], design[first + 2][start:], design[first + 3][start:]


@subroutine
def predict(fields: Any, value: Array, start: int, out: Array) -> None:
    """Fill in the predictor of the rows from ``start``, for any fields that have those of `Linear`."""
    offset = fields.offset[start:]
    for row in range(len(out)):
        out[row] = offset[row]
    coefficients = value[fields.coefficients]
    in_fours = len(coefficients) // 4 * 4
    for term in range(0, in_fours, 4):  # one pass over the rows serves four terms
        a, b, c, d = _four_columns(fields.design, term, start)
        of_a, of_b, of_c, of_d = coefficients[term : term + 4]
        for row in range(len(out)):
            out[row] += of_a * a[row] + of_b * b[row] + of_c * c[row] + of_d * d[row]
    for term in range(in_fours, len(coefficients)):
        column = fields.design[term][start:]
        coefficient = coefficients[term]
        for row in range(len(out)):
            out[row] += coefficient * column[row]
    for term in range(len(fields.places)):
        places = fields.places[term][start:]
        weight = fields.weight[term][start:]
        for row in range(len(out)):
            out[row] += weight[row] * value[places[row]]


@subroutine
def pull_back(fields: Any, gradient: Array, start: int, d_out: Array) -> None:
    """Add the derivatives in `predict`'s inputs, given those in its output."""
    d_coefficients = gradient[fields.coefficients]
    in_fours = len(d_coefficients) // 4 * 4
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
    for term in range(in_fours, len(d_coefficients)):
        column = fields.design[term][start:]
        d_coefficient = 0.0
        for row in range(len(d_out)):
            d_coefficient += column[row] * d_out[row]
        d_coefficients[term] += d_coefficient
    for term in range(len(fields.places)):
        places = fields.places[term][start:]
        weight = fields.weight[term][start:]
        for row in range(len(d_out)):
            gradient[places[row]] += weight[row] * d_out[row]


def linear(fields: Linear, value: Array, gradient: Array, backward: bool) -> float:
    """See `Linear`."""
    if backward:
        pull_back(fields, gradient, 0, gradient[fields.out])
    else:
        predict(fields, value, 0, value[fields.out])
    return 0.0


def stacked(terms: Sequence[Term], rows: int) -> tuple[Array, Array]:
    """The ``places`` and ``weight`` of `Linear`."""
    places = np.empty((len(terms), rows), np.uint32)
    weight = np.empty((len(terms), rows))
    for i, term in enumerate(terms):
        places[i], weight[i] = term
    return places, weight


def add_linear(tape: Tape, offset: Array, design: Array, coefficients: slice, terms: Sequence[Term] = ()) -> slice:
    """Add a linear predictor to the tape, and return its slot."""
    places, weight = stacked(terms, len(offset))
    out = tape.output(len(offset))
    tape.add(linear, Linear(offset, design, coefficients, places, weight, out))
    return out
