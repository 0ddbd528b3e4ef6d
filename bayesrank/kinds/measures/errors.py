"""The error of each cell's score: as it was stated, or as repeated runs show it."""

from __future__ import annotations

import numpy as np

from ...errors import InputError, listing, warn
from ...runtime import Array
from ..estimates.published import widened_errors, widening
from .cells import Cells
from .gathering import Gathered
from .reading import RESPONSE, Entries
from .scores import Errors

_FEWEST_DF = 5  # with fewer among all of a measure's cells, its errors are taken as not known
_BORROWED_DF = 6  # a cell's own variance is shrunk towards its measure's, which counts as so many


def with_standard_errors(entries: Entries, form: str) -> Entries:
    """With the role "se", whatever the form. An infinite one says that the measure was not taken."""
    se = widened_errors(entries.columns, form)
    entries.values["se"] = se
    return entries.at(~np.isinf(se))


def stated_errors(gathered: Gathered, is_held_out: bool) -> Errors:
    """A score with none gets the usual one of its measure, if that has any."""
    entries, cells, cell = gathered
    if (repeated := gathered.runs[cell] > 1).any():
        raise InputError(
            f"There are several estimates for {entries.names(repeated)}. Keep one for each candidate and measure, "
            "with where= if they are of different years; or leave out the errors, and give every run."
        )

    se = gathered.sums(entries.values["se"])
    is_empty = np.isnan(se)
    with np.errstate(invalid="ignore"):
        usual = np.sqrt(cells.sums(np.nan_to_num(se) ** 2) / cells.sums(1.0 * ~is_empty))
    if is_held_out or not is_empty.any():
        return Errors(se, gathered.runs, usual)

    found = f"{is_empty.sum():,} of {len(se):,} scores have no error, among them {entries.names(is_empty[cell])}."
    if entries.found.request.missing == "raise":
        raise InputError(f"{found} Fill them in, or pass missing='drop' to do without.")
    warn(f"{found} Each is given the usual error of its measure; where a measure has none, it is taken as not known.")
    return Errors(np.where(is_empty, usual[cells.measure], se), gathered.runs, usual)


def _how_erratic(cells: Cells, squares: Array, df: Array) -> Array:
    """The variance of each cell's candidate on its other measures, over the usual; or 1, if that is more.

    ``squares`` are in each measure's usual variance. A few calm runs are too weak a ground for a smaller error.
    """
    others_squares = np.bincount(cells.candidate, squares)[cells.candidate] - squares
    others_df = np.bincount(cells.candidate, df)[cells.candidate] - df
    return np.asarray(np.maximum((others_squares + _BORROWED_DF) / (others_df + _BORROWED_DF), 1))


def errors_from_runs(gathered: Gathered, mean: Array, is_held_out: bool) -> Errors:
    """Each cell's variance is moderated by its measure's (Smyth 2004). Runs that are all the same are mere copies."""
    entries, cells, cell = gathered
    runs = gathered.runs
    df = runs - 1.0
    squares = gathered.sums((entries.values[RESPONSE] - mean[cell]) ** 2)

    pooled_df = cells.sums(df)
    varies = cells.sums(squares) > 1e-20 * cells.sums(runs * mean**2)
    is_shown = (pooled_df >= _FEWEST_DF) & varies & (not is_held_out)
    pooled = np.where(is_shown, cells.sums(squares) / np.maximum(pooled_df, 1), np.nan)
    if (are_copies := (pooled_df >= _FEWEST_DF) & ~varies).any() and not is_held_out:
        warn(
            f"The runs on {listing(cells.labels[are_copies])} repeat exactly, so they are taken as copies of one "
            "score, whose error is not known. If the scores are exact, keep one of each, and write se(0)."
        )

    usual = pooled[cells.measure]
    expected = usual * _how_erratic(cells, np.nan_to_num(squares / usual), df * is_shown[cells.measure])
    moderated_df = df + _BORROWED_DF
    variance = (squares + _BORROWED_DF * expected) / moderated_df

    wider = widening(np.maximum(pooled_df, 1))
    se = wider[cells.measure] * np.sqrt(variance / runs)
    return Errors(se, runs, wider * np.sqrt(pooled), moderated_df)
