"""Comparisons of a column with text, as in ``status == "dead"``."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing, suggestion, warn
from ..reading.splitting import fold
from ..runtime import Array

Comparison = Callable[[Any, Any], Any]


def _is_text(column: pd.Series, text: str) -> Array:
    codes, values = pd.factorize(column)
    matches = np.array([value == text for value in values], bool)
    if not matches.any():
        raise InputError(f"Column {column.name!r} is never {text!r}. {suggestion(text, list(map(str, values)))}")
    if alike := [value for value in values if value != text and fold(value) == fold(text)]:
        warn(f"Column {column.name!r} also has {listing(alike)}, which did not count as {text!r}. Spell them alike.")
    return np.asarray(matches[codes])


def _in_order(column: pd.Series, comparison: Comparison, text: str) -> Array:
    if not isinstance(column.dtype, pd.CategoricalDtype) or not column.cat.ordered:
        raise InputError(
            f"Column {column.name!r} has no stated order, so it cannot be above or below {text!r}. Use == or !=, or "
            "pd.Categorical(column, categories=[lowest, ..., highest], ordered=True)."
        )
    categories = list(column.cat.categories)
    if text not in categories:
        raise InputError(f"Column {column.name!r} has no category {text!r}. {suggestion(text, categories)}")
    return np.asarray(comparison(column.cat.codes.to_numpy(), categories.index(text)))


def _with_date(column: pd.Series, comparison: Comparison, text: str) -> Array:
    try:
        date = pd.to_datetime(text, format="ISO8601")
        return np.asarray(comparison(column, date.tz_localize(column.dt.tz) if date.tz is None else date))
    except (ValueError, TypeError):
        raise InputError(f"Column {column.name!r} holds dates. Write {text!r} as in '2020-12-31'.") from None


def compared_with_text(column: pd.Series, comparison: Comparison, text: str) -> Array:
    """``comparison(column, text)`` in each row: of words, of ordered categories, or of dates."""
    if column.dtype.kind == "M":
        return _with_date(column, comparison, text)
    if column.dtype.kind in "biuf":
        held = "True and False" if column.dtype.kind == "b" else "numbers"
        raise InputError(f"Column {column.name!r} holds {held}, and {text!r} is text. Write the value without quotes.")
    if comparison in (operator.eq, operator.ne):
        return np.asarray(comparison(_is_text(column, text), True))
    return _in_order(column, comparison, text)
