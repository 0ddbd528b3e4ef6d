"""The forms in which uncertainty is published: standard errors, variances, intervals and margins."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from ...columns.checked import Columns
from ...errors import InputError, warn
from ...formula import Form
from ...observations.base import Observations
from ...runtime import Array
from ..measurements.observations import Measurements
from ..measurements.summaries import summarise_errors
from .observations import Estimates

FORMS = {
    "se": Form(("se", "df"), 1, "se(s) or se(s, df=n - 1)"),
    "var": Form(("var", "df"), 1, "var(v)"),
    "ci": Form(("lower", "upper", "level"), 2, "ci(lo, hi, level=0.95)"),
    "moe": Form(("moe", "level"), 1, "moe(m, level=0.9)"),
}
# An error or a bound may be infinite, and then says that the estimate tells nothing.
ERROR_ROLES = ("se", "var", "moe", "lower", "upper")


def _estimates(columns: Columns, se: Array, role: str) -> Observations:
    estimate = columns["response"]
    term = columns.terms[role]
    if np.isfinite(se).sum() < 2:
        raise InputError(f"{term!r} is infinite for all candidates, or all but one. Give finite errors.")
    if "df" in columns.values:
        columns.refuse(columns["df"] < 0, "df", "is negative", "Degrees of freedom are usually n - 1.")
        return Measurements(summarise_errors(estimate, se, columns["df"], columns.rows))
    if (exact := se == 0).any():
        warn(
            f"{term!r} gives no uncertainty for {columns.rows(exact)}, so those values are taken as exact. If "
            "they are proportions of 0 or 1, give the counts instead: 'successes | trials(n)'."
        )
    return Estimates(estimate, se)


def _non_negative(columns: Columns, role: str, what: str) -> Array:
    remedy = f"{what} cannot be; correct those rows, or make them empty if that is a code for missing."
    columns.refuse(columns[role] < 0, role, "is negative", remedy)
    return columns[role]


def _multiplier(columns: Columns, default: float) -> Array:
    level = columns.values.get("level", np.array(default))
    columns.refuse((level <= 0) | (level >= 1), "level", "is not between 0 and 1", "Write level=0.95 for 95%.")
    return ndtri((1 + level) / 2)


def from_se(columns: Columns) -> Observations:
    """``y | se(s)``."""
    return _estimates(columns, _non_negative(columns, "se", "A standard error"), "se")


def from_variance(columns: Columns) -> Observations:
    """``y | var(v)``."""
    return _estimates(columns, np.sqrt(_non_negative(columns, "var", "A variance")), "var")


def from_margin(columns: Columns) -> Observations:
    """``y | moe(m)``, at 90% unless told otherwise, as the American Community Survey publishes them."""
    return _estimates(columns, _non_negative(columns, "moe", "A margin") / _multiplier(columns, 0.9), "moe")


def _warn_of_lopsided(columns: Columns) -> None:
    """An interval that is longer on one side of its estimate is no normal one."""
    above = columns["upper"] - columns["response"]
    below = columns["response"] - columns["lower"]
    leans_up = above > 1.3 * below
    leans_far_up = above > 1.5 * below
    leans_far_down = below > 1.5 * above
    like_ratios = (leans_up.mean() >= 0.5 or leans_far_up.mean() >= 0.2) and (columns["lower"] >= 0).all()
    if like_ratios:
        y, lo, hi = (columns.terms[role] for role in ("response", "lower", "upper"))
        warn(
            f"The intervals are lopsided for {columns.rows(leans_up)}, as those of ratios are. They "
            f"belong on the log scale: write 'log({y}) | ci(log({lo}), log({hi}))'."
        )
    elif max(leans_far_up.mean(), leans_far_down.mean()) >= 0.5:
        warn(
            "Most intervals are lopsided, but the model takes the errors as normal. Transform the estimate "
            "and its bounds, with log() or logit(), or give the counts."
        )


def from_interval(columns: Columns) -> Observations:
    """``y | ci(lo, hi)``, at 95% unless told otherwise."""
    estimate = columns["response"]
    lower = columns["lower"]
    upper = columns["upper"]
    columns.refuse(lower > upper, "lower", "is above the upper bound", "Write ci(lower, upper).")
    remedy = "Check the columns, and that the estimate and its bounds are on the same scale."
    columns.refuse((estimate < lower) | (estimate > upper), "response", "is outside its interval", remedy)
    _warn_of_lopsided(columns)
    return _estimates(columns, (upper - lower) / (2 * _multiplier(columns, 0.95)), "upper")


# The function that checks the columns of each of `FORMS`.
READERS = {"se": from_se, "var": from_variance, "ci": from_interval, "moe": from_margin}
