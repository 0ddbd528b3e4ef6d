"""The columns and rows of a table that a formula uses."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import InputError, listing, suggestion, warn
from ..runtime import Array


def used_columns(data: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """The named columns or index levels, under a fresh index."""
    headers = [str(column) for column in data.columns]
    found = {}
    for name in names:
        if headers.count(name) > 1:
            raise InputError(f"The data have several columns named {name!r}. Rename all but one.")
        if name in headers:
            found[name] = data.iloc[:, headers.index(name)].array
        elif name in data.index.names:
            found[name] = data.index.get_level_values(name).array
        else:
            levels = [level for level in data.index.names if level is not None]
            raise InputError(f"The data have no column {name!r}. {suggestion(name, [*headers, *levels])}")
    return pd.DataFrame(found, copy=False)


def index_of(table: pd.DataFrame, columns: tuple[str, ...]) -> pd.Index:
    """Each row's name in a grouping."""
    if len(columns) > 1:
        return pd.MultiIndex.from_frame(table[list(columns)])
    return pd.Index(table[columns[0]], tupleize_cols=False)


def complete_rows(table: pd.DataFrame, labels: pd.Index, index: pd.Index, missing: str) -> Array:
    """Which rows have no missing value. The others draw a warning, or an error."""
    absent = table.isna()
    incomplete = absent.any(axis=1).to_numpy()
    if incomplete.any():
        places = np.flatnonzero(incomplete)
        names = [f"row {index[place]}" if pd.isna(labels[place]) is True else labels[place] for place in places[:8]]
        found = (
            f"{len(places):,} of {len(table):,} rows with missing values in "
            f"{listing(table.columns[absent.any()])}: {listing([*names, *places[8:]])}"
        )
        if missing == "raise":
            raise InputError(f"Found {found}. Fill them in, or pass missing='drop'.")
        warn(f"Left out {found}. Ranks are among the rest.")
    return ~incomplete
