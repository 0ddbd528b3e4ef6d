"""Columns from SPSS or Stata whose numbers have labels. As outcomes, they are read by their codes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import warn
from ..formula import Code, Formula
from .responses import as_numbers, is_yes_or_no
from .sentinels import warn_of_missing_codes


def _in_order_of_codes(column: pd.Series, values: pd.Index, codes: pd.Series) -> pd.Series:
    """A response in which every value has a label. ``codes`` is that of each of its distinct ``values``."""
    warn_of_missing_codes(codes)
    by_code = codes.groupby(column, observed=True).first().sort_values()
    if len(values) == 2:
        warn(
            f"{column.name!r} has the codes {by_code.iloc[0]:g} and {by_code.iloc[1]:g}, and values are the share of "
            f"the higher, {by_code.index[1]!r}. Code it as 0 and 1 to choose yourself."
        )
    return column.astype(object).astype(pd.CategoricalDtype(list(by_code.index), ordered=True))


def _by_codes(column: pd.Series, code_of: Mapping[Any, float], is_outcome: bool) -> pd.Series:
    """The column as its file meant it; or as it is, if the user has since recoded or reordered it."""
    places, values = pd.factorize(column)
    values = pd.Index(values, dtype=object)
    has_label = np.array([value in code_of for value in values], bool)
    numbers = as_numbers(pd.Index([code_of.get(value, value) for value in values], dtype=object))
    says_it_itself = is_yes_or_no(values) or not np.isnan(as_numbers(values)).any()
    if says_it_itself or np.isnan(numbers).any():
        return column
    codes = pd.Series(np.append(numbers, np.nan)[places], column.index, name=column.name)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        in_its_order = numbers[np.argsort(column.cat.categories.get_indexer(values))]
        if (np.diff(in_its_order) < 0).any():
            return column
    if is_outcome and has_label.all() and not set(numbers) <= {0, 1}:
        return _in_order_of_codes(column, values, codes)
    return codes


def with_codes(
    table: pd.DataFrame, codes: Mapping[str, Mapping[Any, float]], formula: Formula, parts: list[Code] | None = None
) -> pd.DataFrame:
    """The table, with the labelled columns that the formula, or these parts of it, need as numbers read by their codes.

    A comparison with text reads the labels.
    """
    if parts is None:
        parts = [formula.response, *formula.arguments.values(), *filter(None, [formula.offset])]
    names = {name for part in parts if not part.has_text for name in part.columns.values()} & set(codes)
    outcome = formula.response.column if formula.form is None else None
    return table.assign(**{name: _by_codes(table[name], codes[name], name == outcome) for name in names})
