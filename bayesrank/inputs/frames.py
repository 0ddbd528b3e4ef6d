"""Tables and columns from any library, as pandas objects."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError


def as_pandas(value: Any) -> Any:
    """A polars, Arrow or xarray table or column as its pandas twin. Anything else is left as it is."""
    if isinstance(value, pd.DataFrame | pd.Series | np.ndarray | list | tuple | str) or value is None:
        return value
    if type(value).__name__ == "DataArray":  # only its coordinates are labels
        return value.to_pandas() if value.indexes and value.ndim <= 2 else value.to_numpy()
    import narwhals

    found: Any = narwhals.from_native(value, allow_series=True, pass_through=True)
    if isinstance(found, narwhals.Series):  # it has no labels, and an index would pass for some
        return found.to_numpy()
    found = found.collect() if isinstance(found, narwhals.LazyFrame) else found
    if isinstance(found, narwhals.DataFrame):
        return found.to_pandas()
    return value.to_pandas() if type(value).__name__ == "RecordBatch" else value


def as_frame(data: Any) -> pd.DataFrame:
    """A copy of a table, so that later edits do not reach a model."""
    table = as_pandas(data)
    if isinstance(table, Mapping) or (isinstance(table, np.ndarray) and table.dtype.names):
        try:
            columns = {name: as_pandas(part) for name, part in table.items()} if isinstance(table, Mapping) else table
            table = pd.DataFrame(columns)
        except (TypeError, ValueError) as error:
            raise InputError(f"Cannot make a table of the data: {error}. Give columns of one length.") from None
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"data must be a pandas, polars or Arrow table, a dict of columns, or a file's path; got "
            f"{type(data).__name__}. For arrays, use br.from_estimates."
        )
    table = table.copy()
    for i, dtype in enumerate(table.dtypes):
        if isinstance(dtype, pd.ArrowDtype) and dtype.kind not in "iuf":
            table.isetitem(i, table.iloc[:, i].array.__arrow_array__().to_pandas().array)
        elif isinstance(dtype, pd.SparseDtype):
            table.isetitem(i, table.iloc[:, i].to_numpy())
        elif dtype == np.float16:  # no index can hold it
            table.isetitem(i, table.iloc[:, i].to_numpy(float))
    return table
