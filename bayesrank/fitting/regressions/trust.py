"""What a regression really knows of each candidate: whether it is identified, and what its error rests on."""

from __future__ import annotations

import numpy as np

from ...errors import InputError, listing, warn
from ...observations.coefficients import without_baseline
from ...runtime import Array
from .packages import Regression
from .terms import Candidates

_AT_A_BOUND, _RUNAWAY = 1e-6, 10.0


def chosen(matrix: Array, places: Array) -> Array:
    """The candidates' rows and columns, with zeros for a baseline."""
    return np.pad(matrix, (0, 1))[np.ix_(places, places)]


def _separated(regression: Regression, candidates: Candidates) -> Array:
    if regression.ceiling is None:
        return np.zeros(len(candidates.places), bool)
    if not (regression.means and candidates.rows):
        estimate = np.append(regression.estimate, 0)[candidates.places]
        return np.abs(estimate - np.median(estimate)) > _RUNAWAY
    bounds = [(m < _AT_A_BOUND * min(1, m.mean())) | (m > regression.ceiling - _AT_A_BOUND) for m in regression.means]
    outcome = regression.means[0]
    return np.array(
        [
            len(r) > 0
            and ((bounds[0][r].all() and np.ptp(outcome[r]) == 0) or (len(bounds) > 1 and bounds[1][r].all()))
            for r in candidates.rows
        ]
    )


def _comparable(regression: Regression, places: Array, usable: Array) -> Array:
    """The largest set whose differences no null vector of the design moves."""
    if regression.design is None or not usable.any():
        return usable
    products = regression.design.T @ regression.design
    length = np.sqrt(np.where(np.diag(products) > 0, np.diag(products), 1.0))
    sizes, directions = np.linalg.eigh(products / np.outer(length, length))
    null = directions[:, sizes < 1e-12 * sizes[-1]] / length[:, None]
    null = np.pad(null / np.abs(null).max(axis=0, initial=0), ((0, 1), (0, 0)))[places]
    alike = [np.abs(null - row).max(axis=1, initial=0) < 1e-6 for row in null[usable]]
    return np.asarray(max((same & usable for same in alike), key=np.sum))


def identified(regression: Regression, candidates: Candidates) -> Array:
    """Which candidates can be ranked. The others draw a warning, or an error if too few are left."""
    labels, places = candidates.labels, candidates.places
    empty = np.array([len(rows) == 0 for rows in candidates.rows]) if candidates.rows else np.zeros(len(places), bool)
    separated = _separated(regression, candidates)
    keep = _comparable(regression, places, ~empty & ~separated)
    faults = {
        "the regression has no rows": empty,
        "the outcome is always the same, so the coefficient is infinite; br.fit on the rows can rank those": separated,
        "the effect is collinear with other terms": ~keep & ~empty & ~separated,
    }
    found = [f"{listing(labels[mask])}, for which {fault}" for fault, mask in faults.items() if mask.any()]
    if found and (keep.sum() < 2 or keep.sum() <= np.sum(~empty & ~separated) / 2):
        raise InputError(f"Too few coefficients can be compared without {'; and '.join(found)}. Change the regression.")
    for fault in found:
        warn(f"Left out {fault}. Ranks are among the rest.")
    return keep


def _units(regression: Regression, candidates: Candidates) -> Array | None:
    """How many rows, or clusters, each candidate's error is estimated from."""
    if candidates.rows and (regression.clusters or regression.kind == "rows"):
        groupings = regression.clusters or [np.arange(1 + max(rows.max() for rows in candidates.rows))]
        return np.array([min(len(np.unique(codes[rows])) for codes in groupings) for rows in candidates.rows], float)
    if candidates.rows:
        return np.array(list(map(len, candidates.rows)), float)
    if regression.bread is not None and candidates.column:  # a level's own part of it is one over its rows
        return np.maximum(
            1, np.round(1 / np.maximum(np.diag(without_baseline(chosen(regression.bread, candidates.places))), 1e-12))
        )
    return None


def _degenerate(regression: Regression, candidates: Candidates) -> bool:
    """Whether clusters that the package did not keep must each hold whole candidates."""
    if regression.kind != "clusters" or (regression.clusters and candidates.rows) or not candidates.column:
        return False
    cov = chosen(regression.cov, candidates.places)
    sizes = np.linalg.eigvalsh(cov - cov.mean(axis=0) - cov.mean(axis=1)[:, None] + cov.mean())
    rank = np.sum(sizes > max(1e-9 * sizes[-1], 1e-20 * np.max(regression.estimate**2)))
    return candidates.column in regression.cluster_names or bool(rank < min(len(cov) - 1, regression.df))


def degrees_of_freedom(regression: Regression, candidates: Candidates) -> Array:
    """Those of each candidate's error. Zero means that the regression has no estimate of it."""
    df, unit = np.full(len(candidates.places), regression.df), regression.kind.removesuffix("s")
    if regression.kind != "pooled" and (units := _units(regression, candidates)) is not None:
        df = np.minimum(df, units - 1)
    if regression.df < 1:
        raise InputError(
            "The regression has no degrees of freedom left for its errors. Give it more rows or fewer terms."
        )
    if np.mean(df < 1) > 0.5 or _degenerate(regression, candidates):
        raise InputError(
            f"Most of these levels lie in a single {unit}, whose residuals sum to zero, so their robust errors are "
            f"far too small and the ranks would look certain. Refit with "
            f"{'cov_type HC3, or clusters within the levels' if unit == 'cluster' else 'ordinary errors'}."
        )
    if (df < 1).any():
        warn(
            f"The regression cannot estimate the error of {listing(candidates.labels[df < 1])}, from a single {unit}. "
            "A prior borrows it from the other levels, and frequentist tests place those levels nowhere."
        )
    return df
