"""Keep one year or measure of a table."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing, suggestion, warn
from ..runtime import Array
from .headers import as_typed
from .splitting import fold

# For each column, the values to keep, as text.
Where = dict[str, list[str]]
_PERIOD = re.compile("year|yr|date|period|season|month|quarter|week|day|time|wave|round|half|split|fold|cohort|sample")


def as_where(where: Any) -> Where:
    """A user's ``where``, in a form that can be saved."""
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise InputError(f"where maps columns to values, as in where={{'year': 2022}}; got {where!r}.")
    listed = {name: wanted if isinstance(wanted, list | tuple | set) else [wanted] for name, wanted in where.items()}
    return {str(name): sorted(map(as_typed, wanted)) for name, wanted in listed.items()}


def in_words(where: Where) -> str:
    """Such as "year is 2022, and measure is death or stroke"."""
    return ", and ".join(f"{name} is {' or '.join(wanted)}" for name, wanted in where.items())


def _headers_like(name: str, data: pd.DataFrame) -> list[Any]:
    exact = [header for header in data.columns if str(header) == name]
    return exact or [header for header in data.columns if fold(header) == fold(name)]


def _matches(column: pd.Series, wanted: list[str]) -> tuple[Array, list[str]]:
    """Which rows have one of the values, and all the values that the column has. Case and spacing do not matter."""
    codes, values = pd.factorize(column)
    typed = [as_typed(value) for value in values.tolist()]
    texts = set(map(fold, wanted))
    found = [code for code, text in enumerate(typed) if texts & {fold(text), text.removesuffix(" 00:00:00")}]
    return np.isin(codes, found), typed


def kept_rows(data: pd.DataFrame, where: Any) -> pd.DataFrame:
    """The rows with the given value, or one of a list, in each column."""
    for name, wanted in as_where(where).items():
        headers = _headers_like(name, data)
        if len(headers) != 1:
            raise InputError(f"where names no single column {name!r}. {suggestion(name, data.columns)}")
        kept, present = _matches(data[headers[0]], wanted)
        if not kept.any():
            raise InputError(f"No row has {name}={' or '.join(wanted)}. That column has {listing(present, 12)}.")
        data = data[kept]
    return data


def _marks_a_period(name: str, column: pd.Series) -> bool:
    return column.dtype.kind == "M" or bool(_PERIOD.search(fold(name)))


def kept_as_before(data: pd.DataFrame, where: Where) -> tuple[pd.DataFrame, Where]:
    """Apply an earlier fit's ``where`` to a new table; return the rows, and the conditions that still stand.

    The new table may lack a column, or be of another year.
    """
    standing = {}
    for name, wanted in where.items():
        headers = _headers_like(name, data)
        if len(headers) != 1:
            standing[name] = wanted
            continue
        kept, present = _matches(data[headers[0]], wanted)
        if kept.any():
            data = data[kept]
            standing[name] = wanted
        elif len(present) > 1 or not _marks_a_period(name, data[headers[0]]):
            warn(
                f"The model was fitted where {in_words({name: wanted})}, and the new table has only {listing(present)} "
                f"there, so all its rows were used. To choose among them, pass where={{{name!r}: ...}}."
            )
    return data, standing
