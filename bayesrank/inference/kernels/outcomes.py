"""Steps for binomial, Poisson and ordered rows, whose values the sampler draws itself."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...runtime import Array
from ...runtime.compiling import subroutine
from .counts import derivatives, log_likelihood
from .linear import predict, pull_back

_TILE = 1024


class CountRows(NamedTuple):
    """The log-likelihood of counts, whose predictor has the fields of `Linear` and is never stored whole."""

    binomial: bool
    successes: Array
    size: Array
    offset: Array
    design: Array
    coefficients: slice
    places: Array
    weight: Array


@subroutine
def _score(binomial: bool, count: Array, size: Array, eta: Array) -> float:
    """Give the log-likelihood, and turn each predictor into its derivative."""
    total = 0.0
    for r in range(len(eta)):
        total += log_likelihood(binomial, count[r], size[r], eta[r])
        eta[r] = derivatives(binomial, count[r], size[r], eta[r])[0]
    return total


def count_rows(fields: CountRows, value: Array, slope: Array, backward: bool) -> float:
    """See `CountRows`. Nothing reads its result, so it does all its work going backward."""
    total = 0.0
    if backward:
        memory = np.empty(_TILE)
        for start in range(0, len(fields.size), _TILE):
            size = fields.size[start : start + _TILE]
            eta = memory[: len(size)]
            predict(fields, value, start, eta)
            total += _score(fields.binomial, fields.successes[start:], size, eta)
            pull_back(fields, slope, start, eta)
    return total


class Gaps(NamedTuple):
    """What the outcomes ``between`` two cuts add to the log-likelihood: each, ``log(1 - exp(-gap))``."""

    between: Array
    gap: slice


def gaps(fields: Gaps, value: Array, slope: Array, backward: bool) -> float:
    """See `Gaps`."""
    total = 0.0
    if backward:
        for c in range(len(fields.between)):
            gap = value[fields.gap.start + c]
            total += fields.between[c] * math.log(-math.expm1(-gap))
            slope[fields.gap.start + c] += fields.between[c] / math.expm1(gap)
    return total
