"""What a regression really knows of each candidate: whether it is identified, and what its error rests on."""

from __future__ import annotations

import numpy as np

from ...design.regression_errors import without_baseline
from ...errors import InputError, listing, warn
from ...runtime import Array
from .packages import Regression
from .terms import Candidates

_AT_A_BOUND = 1e-6
_RUNAWAY = 10.0  # a coefficient so far from the rest, on a log or logit scale, was heading for infinity


def chosen(matrix: Array, places: Array) -> Array:
    """The candidates' rows and columns, with zeros for a baseline."""
    return np.pad(matrix, (0, 1))[np.ix_(places, places)]


def _at_a_bound(means: Array, ceiling: float) -> Array:
    return np.asarray((means < _AT_A_BOUND * min(1, means.mean())) | (means > ceiling - _AT_A_BOUND))


def _separated(regression: Regression, candidates: Candidates) -> Array:
    """Whose outcomes, or fitted means, are all at one bound."""
    if regression.ceiling is None:
        return np.zeros(len(candidates.places), bool)
    if not (regression.means and candidates.rows):
        estimate = np.append(regression.estimate, 0)[candidates.places]
        return np.abs(estimate - np.median(estimate)) > _RUNAWAY
    outcome = regression.means[0]
    outcome_at_bound, *fitted_at_bound = (_at_a_bound(means, regression.ceiling) for means in regression.means)

    def is_separated(rows: Array) -> bool:
        never_varies = outcome_at_bound[rows].all() and np.ptp(outcome[rows]) == 0
        return bool(never_varies or any(at_bound[rows].all() for at_bound in fitted_at_bound))

    return np.array([len(rows) > 0 and is_separated(rows) for rows in candidates.rows])


def _comparable(regression: Regression, places: Array, usable: Array) -> Array:
    """The largest set whose differences no null vector of the design moves."""
    if regression.design is None or not usable.any():
        return usable
    products = regression.design.T @ regression.design
    length = np.sqrt(np.where(np.diag(products) > 0, np.diag(products), 1.0))
    eigenvalues, directions = np.linalg.eigh(products / np.outer(length, length))
    null = directions[:, eigenvalues < 1e-12 * eigenvalues[-1]] / length[:, None]
    null = np.pad(null / np.abs(null).max(axis=0, initial=0), ((0, 1), (0, 0)))[places]
    alike = [np.abs(null - row).max(axis=1, initial=0) < 1e-6 for row in null[usable]]
    return np.asarray(max((same & usable for same in alike), key=np.sum))


def identified(regression: Regression, candidates: Candidates) -> Array:
    """Which candidates can be ranked. The others draw a warning, or an error if too few are left."""
    labels = candidates.labels
    places = candidates.places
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
    if regression.bread is not None and candidates.column:
        one_over_rows = np.diag(without_baseline(chosen(regression.bread, candidates.places)))
        return np.maximum(1, np.round(1 / np.maximum(one_over_rows, 1e-12)))
    return None


def _degenerate(regression: Regression, candidates: Candidates) -> bool:
    """Whether clusters that the package did not keep must each hold whole candidates."""
    if regression.kind != "clusters" or (regression.clusters and candidates.rows) or not candidates.column:
        return False
    cov = chosen(regression.cov, candidates.places)
    eigenvalues = np.linalg.eigvalsh(cov - cov.mean(axis=0) - cov.mean(axis=1)[:, None] + cov.mean())
    rank = np.sum(eigenvalues > max(1e-9 * eigenvalues[-1], 1e-20 * np.max(regression.estimate**2)))
    return candidates.column in regression.cluster_names or bool(rank < min(len(cov) - 1, regression.df))


def degrees_of_freedom(regression: Regression, candidates: Candidates) -> Array:
    """Those of each candidate's error. Zero means that the regression has no estimate of it."""
    df = np.full(len(candidates.places), regression.df)
    unit = regression.kind.removesuffix("s")
    if regression.kind != "pooled" and (units := _units(regression, candidates)) is not None:
        df = np.minimum(df, units - 1)
    if regression.df < 1:
        raise InputError(
            "The regression has no degrees of freedom left for its errors. Give it more rows or fewer terms."
        )
    if np.mean(df < 1) > 0.5 or _degenerate(regression, candidates):
        remedy = "cov_type HC3, or clusters within the levels" if unit == "cluster" else "ordinary errors"
        raise InputError(
            f"Most of these levels lie in a single {unit}, whose residuals sum to zero, so their robust errors are "
            f"far too small and the ranks would look certain. Refit with {remedy}."
        )
    if (df < 1).any():
        warn(
            f"The regression cannot estimate the error of {listing(candidates.labels[df < 1])}, from a single {unit}. "
            "A prior borrows it from the other levels, and frequentist tests place those levels nowhere."
        )
    return df
