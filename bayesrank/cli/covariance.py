"""A covariance matrix in a file of its own, or beside the estimates."""

from __future__ import annotations

from argparse import Namespace

import numpy as np
import pandas as pd

from ..reading.table import read_table


def split_covariance(data: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """multiple-inference's layout: a column of estimates, then their covariance headed by the names."""
    size = len(data)
    has_names = data.shape[1] == size + 2
    if size < 2 or not (has_names or data.shape[1] == size + 1):
        return None
    if any(dtype.kind not in "iuf" for dtype in data.dtypes.iloc[-size - 1 :]):
        return None
    names = list(data.columns[-size:])
    matrix = data.iloc[:, -size:].to_numpy(float)
    if has_names and list(map(str, data.iloc[:, 0])) != names:
        return None
    if size < 5 and not np.allclose(matrix, matrix.T):  # so small a table may be square by chance
        return None
    return pd.DataFrame({"name": names, "estimate": data.iloc[:, -size - 1]}), pd.DataFrame(matrix, names, names)


def read_covariance(arguments: Namespace) -> pd.DataFrame:
    """A square table, with or without a first column of labels."""
    options = {name: getattr(arguments, name) for name in ("encoding", "decimal")}
    table = read_table(arguments.cov, **options)
    if table.shape[1] == len(table) + 1:
        table = read_table(arguments.cov, labels=table.columns[0], **options)
        return table.set_index(table.columns[0])
    return table.set_axis(table.columns) if table.shape[1] == len(table) else table
