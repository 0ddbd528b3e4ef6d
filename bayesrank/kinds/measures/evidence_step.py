"""The step that gathers what a candidate's cells say of its factors, and integrates its specialities out.

With f the factors, of which the first is the common one, and each speciality standard normal, a cell has

    residual = score - intercept ~ Normal(slope * (f @ mix[:, cluster]), 1 / weight)
    1 / weight = own_sd**2 + its error's variance

So the log density is ``-(squares - 2 * score @ f + f @ information @ f) / 2`` and a sum of logs, where

    squares = sum(weight * residual**2)
    score = sum(weight * slope * residual * mix[:, cluster])
    information = sum(weight * slope**2 * outer(mix[:, cluster], mix[:, cluster]))

Gaussian elimination integrates the specialities out, the last one first. What is left says as much of the common factor
as one estimate would. Each row that was a pivot gives its speciality's distribution, given the factors before it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...runtime import Array
from ...runtime.compiling import inline, subroutine
from ...runtime.elementary import log

_LEAST_INFORMATION = 1e-8


def triangle_length(factors: int) -> int:
    """A candidate's *triangle* has a row for each factor: its score, then its information with each factor up to it."""
    return factors * (factors + 3) // 2


# For kernels. A factor's row starts where the triangle of those before it ends.
row_start = inline(triangle_length)


class Evidence(NamedTuple):
    """``mix`` is (factor, cluster), ``sums`` is (score or information, cluster, candidate), and ``triangles`` is
    (entry, candidate).

    The outputs ``statistic`` and ``ancillary`` are the estimate of each common factor, and its variance. With
    ``is_likelihood``, the step adds the part of the cells' density that such estimates do not have.
    """

    is_likelihood: bool
    clusters: int
    edges: Array
    place: Array  # each cell's, among the (cluster, candidate)
    score: slice
    variance: slice
    intercept: slice
    slope: slice
    mix: slice
    own_sd: slice
    weight: slice
    sums: slice
    triangles: slice
    statistic: slice
    ancillary: slice


@subroutine
def _add_cells(fields: Evidence, value: Array, measure: int, scores: Array, informations: Array) -> float:
    """Add one measure's to the sums. Return their log density where every factor is zero."""
    own = slice(fields.edges[measure], fields.edges[measure + 1])
    place = fields.place[own]
    score = value[fields.score][own]
    variance = value[fields.variance][own]
    weight = value[fields.weight][own]
    intercept = value[fields.intercept.start + measure]
    slope = value[fields.slope.start + measure]
    own_variance = value[fields.own_sd.start + measure] ** 2

    total = 0.0
    for cell in range(len(weight)):
        weight[cell] = 1.0 / (own_variance + variance[cell])
        total += log(weight[cell]) - weight[cell] * (score[cell] - intercept) * (score[cell] - intercept)
    for cell in range(len(weight)):
        scores[place[cell]] += weight[cell] * slope * (score[cell] - intercept)
        informations[place[cell]] += weight[cell] * slope * slope
    return total / 2


@subroutine
def _mix(mix: Array, sums: Array, triangles: Array) -> None:
    """Fill in the triangles."""
    for a in range(len(mix)):
        for entry in range(a + 2):
            target = triangles[row_start(a) + entry]
            for k in range(len(target)):
                target[k] = 0.0
            for cluster in range(len(mix)):
                source = sums[min(entry, 1), cluster]
                times = mix[a, cluster] * (mix[entry - 1, cluster] if entry else 1.0)
                for k in range(len(target)):
                    target[k] += times * source[k]


@subroutine
def _eliminate(triangles: Array, factors: int, inverse: Array) -> float:
    """Integrate the specialities out. Return what that adds to the log density."""
    total = 0.0
    for last in range(factors - 1, 0, -1):
        row = triangles[row_start(last) :]
        score = row[0]
        pivot = row[1 + last]
        for k in range(len(pivot)):
            pivot[k] += 1.0
            inverse[k] = 1.0 / pivot[k]
            total += score[k] * score[k] * inverse[k] - log(pivot[k])
        for a in range(last):
            link = row[1 + a]
            for entry in range(a + 2):
                target = triangles[row_start(a) + entry]
                source = row[entry]
                for k in range(len(pivot)):
                    target[k] -= link[k] * source[k] * inverse[k]
    return total / 2


@subroutine
def _as_estimates(fields: Evidence, value: Array, triangles: Array) -> float:
    """Fill in the outputs. Return minus the estimates' log density at zero, which the prior's integral will add."""
    statistic = value[fields.statistic]
    ancillary = value[fields.ancillary]
    score = triangles[0]
    information = triangles[1]
    total = 0.0
    for k in range(len(statistic)):
        ancillary[k] = 1.0 / (information[k] + _LEAST_INFORMATION)
        statistic[k] = score[k] * ancillary[k]
        total += score[k] * statistic[k] + log(ancillary[k])
    return total / 2


@subroutine
def _pull_back_estimates(fields: Evidence, value: Array, gradient: Array, d_triangles: Array) -> None:
    statistic = value[fields.statistic]
    ancillary = value[fields.ancillary]
    d_statistic = gradient[fields.statistic]
    d_ancillary = gradient[fields.ancillary]
    counts = 1.0 if fields.is_likelihood else 0.0
    for k in range(len(statistic)):
        through_outputs = (d_statistic[k] * statistic[k] + d_ancillary[k] * ancillary[k]) * ancillary[k]
        d_triangles[0, k] += d_statistic[k] * ancillary[k] + counts * statistic[k]
        d_triangles[1, k] -= through_outputs + counts * (statistic[k] * statistic[k] + ancillary[k]) / 2


@subroutine
def _pull_back_elimination(triangles: Array, d_triangles: Array, factors: int, counts: float, inverse: Array) -> None:
    for last in range(1, factors):
        row = triangles[row_start(last) :]
        d_row = d_triangles[row_start(last) :]
        d_pivot = d_row[1 + last]
        for k in range(len(d_pivot)):
            inverse[k] = 1.0 / row[1 + last, k]
            mean = row[0, k] * inverse[k]
            d_row[0, k] += counts * mean
            d_pivot[k] -= counts * (mean * mean + inverse[k]) / 2
        for a in range(last):
            link = row[1 + a]
            d_link = d_row[1 + a]
            for entry in range(a + 2):
                d_target = d_triangles[row_start(a) + entry]
                source = row[entry]
                d_source = d_row[entry]
                for k in range(len(d_pivot)):
                    d_link[k] -= d_target[k] * source[k] * inverse[k]
                    d_pivot[k] += d_target[k] * source[k] * link[k] * inverse[k] * inverse[k]
                for k in range(len(d_pivot)):
                    d_source[k] -= d_target[k] * link[k] * inverse[k]


@subroutine
def _pull_back_mixing(mix: Array, sums: Array, d_triangles: Array, d_mix: Array, d_sums: Array) -> None:
    for a in range(len(mix)):
        for entry in range(a + 2):
            d_target = d_triangles[row_start(a) + entry]
            for cluster in range(len(mix)):
                source = sums[min(entry, 1), cluster]
                d_source = d_sums[min(entry, 1), cluster]
                other = mix[entry - 1, cluster] if entry else 1.0
                times = mix[a, cluster] * other
                d_times = 0.0
                for k in range(len(d_target)):
                    d_times += d_target[k] * source[k]
                    d_source[k] += d_target[k] * times
                d_mix[a, cluster] += d_times * other
                if entry:
                    d_mix[entry - 1, cluster] += d_times * mix[a, cluster]


@subroutine
def _pull_back_cells(fields: Evidence, value: Array, gradient: Array, measure: int, d_sums: Array) -> None:
    own = slice(fields.edges[measure], fields.edges[measure + 1])
    place = fields.place[own]
    score = value[fields.score][own]
    weight = value[fields.weight][own]
    d_score = gradient[fields.score][own]
    d_variance = gradient[fields.variance][own]
    intercept = value[fields.intercept.start + measure]
    slope = value[fields.slope.start + measure]
    d_scores = d_sums[0]
    d_informations = d_sums[1]
    counts = 1.0 if fields.is_likelihood else 0.0

    d_intercept = d_slope = d_own_variance = 0.0
    for cell in range(len(weight)):
        by_score = d_scores[place[cell]]
        by_information = d_informations[place[cell]]
        residual = score[cell] - intercept
        d_residual = weight[cell] * (by_score * slope - counts * residual)
        d_weight = slope * (by_score * residual + by_information * slope) - counts * residual * residual / 2
        d_total_variance = -weight[cell] * (weight[cell] * d_weight + counts / 2)

        d_score[cell] += d_residual
        d_variance[cell] += d_total_variance
        d_intercept -= d_residual
        d_slope += weight[cell] * (by_score * residual + 2 * by_information * slope)
        d_own_variance += d_total_variance

    gradient[fields.intercept.start + measure] += d_intercept
    gradient[fields.slope.start + measure] += d_slope
    gradient[fields.own_sd.start + measure] += 2 * value[fields.own_sd.start + measure] * d_own_variance


def evidence(fields: Evidence, value: Array, gradient: Array, backward: bool) -> float:
    """See `Evidence`. There are as many factors as clusters."""
    size = fields.statistic.stop - fields.statistic.start
    count = fields.clusters
    mix = value[fields.mix].reshape(count, count)
    sums = value[fields.sums].reshape(2, count, size)
    triangles = value[fields.triangles].reshape(row_start(count), size)
    inverse = np.empty(size)

    if not backward:
        both = value[fields.sums].reshape(2, count * size)
        both[:] = 0.0
        total = 0.0
        for measure in range(len(fields.edges) - 1):
            total += _add_cells(fields, value, measure, both[0], both[1])
        _mix(mix, sums, triangles)
        total += _eliminate(triangles, count, inverse)
        total += _as_estimates(fields, value, triangles)
        return total if fields.is_likelihood else 0.0

    d_triangles = gradient[fields.triangles].reshape(triangles.shape)
    d_sums = gradient[fields.sums]
    _pull_back_estimates(fields, value, gradient, d_triangles)
    _pull_back_elimination(triangles, d_triangles, count, 1.0 if fields.is_likelihood else 0.0, inverse)
    _pull_back_mixing(mix, sums, d_triangles, gradient[fields.mix].reshape(count, count), d_sums.reshape(sums.shape))
    for measure in range(len(fields.edges) - 1):
        _pull_back_cells(fields, value, gradient, measure, d_sums.reshape(2, count * size))
    return 0.0
