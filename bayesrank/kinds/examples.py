"""The tables from which kinds build their examples. The contract test fits every example of every kind."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..runtime import Array


class Example(NamedTuple):
    """The arguments of `fit`. Each candidate is named by the position of its true value."""

    formula: str
    data: pd.DataFrame
    options: Mapping[str, Any] = MappingProxyType({})


def candidate_table(values: Array, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each candidate, with a covariate ``w`` and a ``region`` that mean nothing."""
    names = np.arange(len(values))
    return pd.DataFrame({"name": names, "value": values, "w": rng.normal(size=len(values)), "region": names % 3})


def row_table(values: Array, rng: np.random.Generator, each: int = 24) -> pd.DataFrame:
    """Several rows for each candidate, which meets each ``item`` once and each ``task`` often, in its own ``room``s.

    ``with_x``, ``with_item``, ``with_task`` and the like are the value plus the effect of that column.
    """
    table = candidate_table(values, rng).loc[np.repeat(np.arange(len(values)), each)].reset_index(drop=True)
    rows = np.arange(len(table))
    table["x"] = rng.normal(size=len(rows))
    table["with_x"] = table["value"] + 0.5 * table["x"]
    for name, levels in {"item": rows % each, "task": rows % 4, "room": rows // 4}.items():
        effects = rng.normal(0, 0.5, levels.max() + 1)
        table[name] = levels
        table[f"with_{name}"] = table["value"] + effects[levels]
    # The odd and the even have a ``mix`` of their own, and share only the first ``paper``.
    half = table["name"].to_numpy() % 2
    table["mix"] = table["x"] + 2 * half
    table["paper"] = np.where(rows % each < 2, 0, 1 + half * each + rows % each // 2)
    table["with_paper"] = table["value"] + rng.normal(0, 0.5, 2 * each)[table["paper"]]
    return table


def over_time(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """A table's rows in each of three uneven ``year``s, less the first candidate's last and the second's first.

    ``moved`` is what to add to each value, and ``z`` is a covariate of a candidate in a year.
    """
    years = np.array([2000, 2001, 2003])
    rows = pd.concat([table.assign(year=year) for year in years], ignore_index=True)
    cell = rows.groupby(["name", "year"]).ngroup().to_numpy()
    moved = rng.normal(0, 0.2, cell.max() + 1)[cell] + 0.1 * (rows["year"] - years[-1])
    rows = rows.assign(moved=moved, z=rng.normal(size=cell.max() + 1)[cell])
    is_absent = ((rows["name"] == 0) & (rows["year"] == years[-1])) | ((rows["name"] == 1) & (rows["year"] == years[0]))
    return rows[~is_absent].reset_index(drop=True)
