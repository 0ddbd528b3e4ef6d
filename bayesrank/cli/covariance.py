"""A covariance matrix in a file of its own, or beside the estimates."""

from __future__ import annotations

from argparse import Namespace

import numpy as np
import pandas as pd

from ..reading.table import read_table


def split_covariance(data: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """multiple-inference's layout: a column of estimates, then their covariance headed by the names."""
    size = len(data)
    if (
        size < 2
        or data.shape[1] not in (size + 1, size + 2)
        or any(d.kind not in "iuf" for d in data.dtypes.iloc[-size - 1 :])
    ):
        return None
    names, matrix = list(data.columns[-size:]), data.iloc[:, -size:].to_numpy(float)
    if data.shape[1] == size + 2 and list(map(str, data.iloc[:, 0])) != names:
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
