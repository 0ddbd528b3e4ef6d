"""Which distribution a formula's rows have, and their outcomes as numbers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import InputError, listing, warn
from ..formula import Formula, evaluate
from ..inputs.labels import RowNames
from ..runtime import Array

FAMILIES = ("gaussian", "binomial", "bernoulli", "poisson", "ordinal")
_YES_NO = {
    **dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "success", "pass", "correct"), 1.0),
    **dict.fromkeys(("no", "n", "false", "f", "0", "0.0", "failure", "fail", "incorrect"), 0.0),
}
MOST_SCORES = 30
_IMPLIED = {"trials": "binomial", "rate": "poisson", "contest": "contest"}


def _yes_or_no(column: pd.Series, asked: bool) -> Array | None:
    """A column of words as 1 and 0; None if it is no such column."""
    codes, values = pd.factorize(column)
    words = [str(value).strip().casefold() for value in values]
    known = np.array([word in _YES_NO for word in words])
    if known.all():
        return np.array([_YES_NO[word] for word in words])[codes]
    numeric = pd.to_numeric(pd.Series(words), errors="coerce").notna().to_numpy()
    if (
        (asked and not numeric.all())
        or (known & ~numeric)[codes].mean() > 0.5
        or (len(words) == 2 and not numeric.any())
    ):
        raise InputError(
            f"Column {column.name!r} has the values {listing(values)}, and a yes-or-no outcome needs 1 and 0, True "
            f"and False, or yes and no. Recode {listing(values[~known], 4)}, or make those cells empty."
        )
    return None


def outcomes(
    formula: Formula, table: pd.DataFrame, family: str | None, rows: RowNames
) -> tuple[Array, pd.Index | None]:
    """The response as numbers. Ordered categories count from 1 unless they are numbers, and are returned too."""
    column = None if formula.response.column is None else table[formula.response.column]
    if column is None or column.dtype.kind in "biufmMc" or formula.form not in (None, "trials"):
        return evaluate(formula.response, table, rows), None
    if (words := _yes_or_no(column, family == "binomial")) is not None:
        return words, None
    if pd.to_numeric(pd.Series(column.unique(), dtype=object), errors="coerce").isna().all():
        if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered and family in (None, "ordinal"):
            return column.cat.codes.to_numpy() + 1.0, column.cat.categories
        if family == "ordinal":
            raise InputError(
                f"Column {column.name!r} has the values {listing(column.unique())}, in no stated order. Give numbers, "
                "or pd.Categorical(column, categories=[worst, ..., best], ordered=True)."
            )
    return evaluate(formula.response, table, rows), None


def stated_family(formula: Formula, family: str | None, has_cov: bool) -> str | None:
    """The family that the formula or the argument gives, if either does."""
    family = "binomial" if family == "bernoulli" else family
    implied = _IMPLIED.get(formula.form, "gaussian") if formula.form else "gaussian" if has_cov else None
    implied = "binomial" if formula.bound and formula.form != "contest" else implied
    if family and implied and family != implied:
        raise InputError(
            f"The formula's left side makes the data {implied}, and family is {family!r}. Leave family out."
        )
    return family or implied


def _is_lopsided_scale(values: Array) -> bool:
    """Whether these are ratings on a short scale, half of them at one end. Such rows are far from normal."""
    if max(np.mean(values == values.min()), np.mean(values == values.max())) < 0.5 or len(values) < 30:
        return False
    steps = np.unique(values)
    return 2 <= len(steps) <= 11 and np.ptp(steps) <= 10 and bool((2 * steps == np.round(2 * steps)).all())


def family_of(formula: Formula, values: Array, ordered: bool) -> str:
    """The family of bare rows, from their values."""
    binary = (values == 0) | (values == 1)
    logged = formula.offset is not None and formula.offset.text.startswith("(log(")
    if ordered:
        return "ordinal"
    if logged and (values >= 0).all() and (values == np.round(values)).all():
        return "poisson"
    if binary.all():
        return "binomial"
    if binary.mean() > 0.9 and len(others := np.unique(values[~binary])) == 1 and (others[0] < 0 or others[0] >= 7):
        warn(
            f"{str(formula.response)!r} is 0 or 1 in all but {np.sum(~binary):,} rows, where it is {others[0]:g}. If "
            "that is a code for missing, make those cells empty."
        )
    return "ordinal" if formula.offset is None and _is_lopsided_scale(values) else "gaussian"
