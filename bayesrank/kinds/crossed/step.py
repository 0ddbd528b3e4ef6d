"""The step that turns each candidate's rows, which have variances of their own, into one estimate.

The rows' density is that of their precision-weighted mean, which the prior's integral adds, times

    exp(-sum((row - mean)**2 / variance) / 2) * sqrt(variance of the mean / product(variance))
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...runtime import Array
from ...runtime.compiling import subroutine
from ...tape.tape import Tape


class WeightedRows(NamedTuple):
    """``statistic`` is each candidate's mean, and ``ancillary`` is its variance."""

    candidate: Array
    rows: slice
    variance: slice
    statistic: slice
    ancillary: slice


@subroutine
def _forward(fields: WeightedRows, rows: Array, variance: Array, statistic: Array, ancillary: Array) -> float:
    for k in range(len(statistic)):
        statistic[k] = ancillary[k] = 0.0
    for row, k in enumerate(fields.candidate):
        statistic[k] += rows[row] / variance[row]
        ancillary[k] += 1.0 / variance[row]

    total = 0.0
    for k in range(len(statistic)):
        ancillary[k] = 1.0 / ancillary[k]
        statistic[k] *= ancillary[k]
        total += math.log(ancillary[k])
    for row, k in enumerate(fields.candidate):
        total -= (rows[row] - statistic[k]) ** 2 / variance[row] + math.log(variance[row])
    return total / 2


def weighted_rows(fields: WeightedRows, value: Array, gradient: Array, backward: bool) -> float:
    """See `WeightedRows`."""
    rows = value[fields.rows]
    variance = value[fields.variance]
    statistic = value[fields.statistic]
    ancillary = value[fields.ancillary]
    if not backward:
        return _forward(fields, rows, variance, statistic, ancillary)

    for row, k in enumerate(fields.candidate):
        weight = 1.0 / variance[row]
        share = weight * ancillary[k]
        pull = weight * (rows[row] - statistic[k])
        d_statistic = gradient[fields.statistic.start + k]
        through_outputs = share * (gradient[fields.ancillary.start + k] * share - d_statistic * pull)
        gradient[fields.rows.start + row] += d_statistic * share - pull
        gradient[fields.variance.start + row] += through_outputs + (pull * pull - weight * (1 - share)) / 2
    return 0.0


def add_weighted_rows(tape: Tape, candidate: Array, rows: slice, variance: slice) -> tuple[slice, slice]:
    """Add the step, and return its outputs."""
    size = int(candidate.max()) + 1
    fields = WeightedRows(candidate, rows, variance, tape.output(size), tape.output(size))
    tape.add(weighted_rows, fields)
    return fields.statistic, fields.ancillary
