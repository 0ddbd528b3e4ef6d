"""The forms in which uncertainty is published: standard errors, variances, intervals and margins."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri, stdtrit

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

_TAIL = 0.01  # see `widening`


def _degrees_of_freedom(columns: Columns) -> Array:
    columns.refuse(columns["df"] < 0, "df", "is negative", "Degrees of freedom are usually n - 1.")
    return columns["df"]


def widening(df: Array) -> Array:
    """What lets an estimated error pass for a known one: how much wider t is than normal, well into their tails."""
    return np.asarray(stdtrit(df, _TAIL) / ndtri(_TAIL))


def widened_errors(columns: Columns, form: str) -> Array:
    """The standard errors of one of `FORMS`, as if they were known; NaN where there are no degrees of freedom."""
    se = STANDARD_ERRORS[form](columns)
    if "df" not in columns.values:
        return se
    df = _degrees_of_freedom(columns)
    return np.where(df > 0, se * widening(np.maximum(df, 0.5)), np.nan)


def estimates_in(columns: Columns, form: str) -> Observations:
    """Check the columns of one of `FORMS`."""
    se = STANDARD_ERRORS[form](columns)
    estimate = columns["response"]
    term = columns.terms["upper" if form == "ci" else form]
    if np.isfinite(se).sum() < 2:
        raise InputError(f"{term!r} is infinite for all candidates, or all but one. Give finite errors.")
    if "df" in columns.values:
        return Measurements(summarise_errors(estimate, se, _degrees_of_freedom(columns), columns.rows))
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


def _from_se(columns: Columns) -> Array:
    """``y | se(s)``."""
    return _non_negative(columns, "se", "A standard error")


def _from_variance(columns: Columns) -> Array:
    """``y | var(v)``."""
    return np.sqrt(_non_negative(columns, "var", "A variance"))


def _from_margin(columns: Columns) -> Array:
    """``y | moe(m)``, at 90% unless told otherwise, as the American Community Survey publishes them."""
    return _non_negative(columns, "moe", "A margin") / _multiplier(columns, 0.9)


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


def _from_interval(columns: Columns) -> Array:
    """``y | ci(lo, hi)``, at 95% unless told otherwise."""
    estimate = columns["response"]
    lower = columns["lower"]
    upper = columns["upper"]
    columns.refuse(lower > upper, "lower", "is above the upper bound", "Write ci(lower, upper).")
    remedy = "Check the columns, and that the estimate and its bounds are on the same scale."
    columns.refuse((estimate < lower) | (estimate > upper), "response", "is outside its interval", remedy)
    _warn_of_lopsided(columns)
    return (upper - lower) / (2 * _multiplier(columns, 0.95))


# For each of `FORMS`, the way from its columns to standard errors.
STANDARD_ERRORS = {"se": _from_se, "var": _from_variance, "ci": _from_interval, "moe": _from_margin}
