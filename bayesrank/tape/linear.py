"""The step of a linear predictor."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..runtime import Array
from ..runtime.compiling import subroutine
from .tape import NO_SLOT, Tape, positions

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


@subroutine
def predict(fields: Any, value: Array, start: int, first_column: int, out: Array) -> None:
    """Fill in the predictor of the rows from ``start``, for any fields that have those of `Linear`.

    The covariates before ``first_column`` are left to the caller.
    """
    offset = fields.offset[start:]
    for row in range(len(out)):
        out[row] = offset[row]
    for term in range(first_column, len(fields.design)):
        column = fields.design[term][start:]
        coefficient = value[fields.coefficients.start + term]
        for row in range(len(out)):
            out[row] += coefficient * column[row]
    for term in range(len(fields.places)):
        places = fields.places[term][start:]
        weight = fields.weight[term][start:]
        for row in range(len(out)):
            out[row] += weight[row] * value[places[row]]


@subroutine
def pull_back(fields: Any, gradient: Array, start: int, first_column: int, d_out: Array) -> None:
    """Add the derivatives in `predict`'s inputs, given those in its output."""
    for term in range(first_column, len(fields.design)):
        column = fields.design[term][start:]
        d_coefficient = 0.0
        for row in range(len(d_out)):
            d_coefficient += column[row] * d_out[row]
        gradient[fields.coefficients.start + term] += d_coefficient
    for term in range(len(fields.places)):
        places = fields.places[term][start:]
        weight = fields.weight[term][start:]
        for row in range(len(d_out)):
            gradient[places[row]] += weight[row] * d_out[row]


def linear(fields: Linear, value: Array, gradient: Array, backward: bool) -> float:
    """See `Linear`."""
    if backward:
        pull_back(fields, gradient, 0, 0, gradient[fields.out])
    else:
        predict(fields, value, 0, 0, value[fields.out])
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


def add_sum(tape: Tape, first: slice, second: slice, multiple: float = 1.0) -> slice:
    """Add ``first + multiple * second`` to the tape, and return its slot."""
    size = first.stop - first.start
    terms = [(positions(first), 1.0), (positions(second), multiple)]
    return add_linear(tape, np.zeros(size), np.empty((0, size)), NO_SLOT, terms)
