"""A hundred or so candidates, with weights, whose log-likelihood is that of a whole large table.

A candidate's log-likelihood, as a function of the prior's parameters, changes smoothly with its data. So thousands of
such functions span few dimensions, and by Carathéodory's theorem as many of them, with positive weights, have the same
sum. The dimensions are the principal components at points about the posterior. This is the empirical cubature of
Hernández, Caicedo and Ferrer (2017), and the halving is that of Maalouf, Jubran and Feldman (2019).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from ..observations.likelihood import StandIns
from ..runtime import Array

# From a number of points to each candidate's log-likelihood at so many new ones, as (point, candidate).
Probe = Callable[[int], Array]

_SIZES = (64, 96, 128, 192, 256, 384)
_POINTS_FOR_EACH = 2
_POINTS_TO_TEST = 48
_MOST_ERROR = 0.007  # the sd of the error in the log-likelihood, at points further out than the posterior's
_GROUPS_FOR_EACH = 6
_LEAST_VARIANCE_SHARE = 1e-15


def _leading_components(pointwise: Array, most: int) -> Array:
    """Orthonormal rows, with an entry for each candidate. A constant in a log-likelihood does not matter."""
    centring = np.eye(len(pointwise)) - 1 / len(pointwise)
    variances, axes = np.linalg.eigh(centring @ (pointwise @ pointwise.T) @ centring)
    leading = np.flatnonzero(variances > _LEAST_VARIANCE_SHARE * variances[-1])[-most:]
    return np.asarray((axes[:, leading] / np.sqrt(variances[leading])).T @ centring @ pointwise)


def with_the_same_sums(rows: Array) -> StandIns:
    """No more columns than there are rows, with positive weights under which each row keeps its sum.

    The columns are dealt into groups, a few groups stand in for all, and their columns are dealt again.
    """
    sums = rows.sum(axis=1)
    who = np.arange(rows.shape[1])
    weights = np.ones(len(who))
    while len(who) > len(rows):
        group = np.arange(len(who)) % (_GROUPS_FOR_EACH * len(rows))
        group_sums = np.array([np.bincount(group, row[who] * weights) for row in rows])
        factors, _ = nnls(group_sums, sums, maxiter=100 * len(rows))
        weights = weights * factors[group]
        who = who[weights > 0]
        weights = weights[weights > 0]
    return StandIns(who, weights)


def _error(some: StandIns, pointwise: Array) -> float:
    return float(np.std(pointwise[:, some.who] @ some.weights - pointwise.sum(axis=1)))


def choose_stand_ins(probe: Probe, fewest: int, most: int) -> StandIns | None:
    """About the fewest that pass a test at points that had no part in their choice; None if ``most`` are too few."""
    sizes = [size for size in _SIZES if fewest <= size <= most]
    if not sizes:
        return None
    unseen = probe(_POINTS_TO_TEST)
    level = unseen.mean(axis=0)  # taken out first, to keep the digits that matter
    unseen -= level
    seen = np.empty((0, len(level)))
    for size in sizes:
        seen = np.vstack([seen, probe(_POINTS_FOR_EACH * size - len(seen)) - level])
        if not np.isfinite(seen).all():
            break
        try:
            some = with_the_same_sums(_leading_components(seen, size))
        except RuntimeError:  # the solver did not finish
            continue
        if _error(some, unseen) < _MOST_ERROR:
            return some
    return None
