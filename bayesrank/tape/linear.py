"""The steps of a linear predictor, and of products."""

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


def add_gathered(tape: Tape, offset: Array, *terms: Term) -> slice:
    """Add a linear predictor with no covariates."""
    return add_linear(tape, offset, np.empty((0, len(offset))), NO_SLOT, terms)


class Product(NamedTuple):
    """``out = value[first] * value[second]``."""

    first: Array
    second: Array
    out: slice


def product(fields: Product, value: Array, gradient: Array, backward: bool) -> float:
    """See `Product`."""
    for i in range(len(fields.first)):
        first = fields.first[i]
        second = fields.second[i]
        if backward:
            gradient[first] += gradient[fields.out.start + i] * value[second]
            gradient[second] += gradient[fields.out.start + i] * value[first]
        else:
            value[fields.out.start + i] = value[first] * value[second]
    return 0.0


def add_product(tape: Tape, first: Array, second: Array) -> slice:
    """Add the products of what is at some places to the tape, and return their slot."""
    out = tape.output(len(first))
    tape.add(product, Product(first.astype(np.uint32), second.astype(np.uint32), out))
    return out


def add_sum(tape: Tape, first: slice, second: slice, multiple: float = 1.0) -> slice:
    """Add ``first + multiple * second`` to the tape, and return its slot."""
    zeros = np.zeros(first.stop - first.start)
    return add_gathered(tape, zeros, (positions(first), 1.0), (positions(second), multiple))
