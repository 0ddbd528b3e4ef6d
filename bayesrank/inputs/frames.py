"""Tables and columns from any library, as pandas objects."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError

_EXACT_IN_A_FLOAT = 2**53


def _would_lose_digits(column: Any) -> bool:
    """Whether a narwhals column has nulls among integers too large for the floats that pandas would make of them."""
    if not column.dtype.is_integer() or column.null_count() in (0, len(column)):
        return False
    return bool(max(column.max(), -column.min()) > _EXACT_IN_A_FLOAT)


def _whole_numbers(column: Any) -> Any:
    return pd.array(column.to_list(), dtype="UInt64" if column.max() >= 2**63 else "Int64")


def as_pandas(value: Any) -> Any:
    """A polars, Arrow or xarray table or column as its pandas twin. Anything else is left as it is."""
    if isinstance(value, pd.DataFrame | pd.Series | np.ndarray | list | tuple | str) or value is None:
        return value
    if type(value).__name__ == "DataArray":  # only its coordinates are labels
        return value.to_pandas() if value.indexes and value.ndim <= 2 else value.to_numpy()
    import narwhals

    if type(value).__name__ == "RecordBatch":
        import pyarrow

        value = pyarrow.Table.from_batches([value])
    found: Any = narwhals.from_native(value, allow_series=True, pass_through=True)
    if isinstance(found, narwhals.Series):  # it has no labels, and an index would pass for some
        return _whole_numbers(found) if _would_lose_digits(found) else found.to_numpy()
    if isinstance(found, narwhals.LazyFrame):
        found = found.collect()
    if not isinstance(found, narwhals.DataFrame):
        return value
    table = found.to_pandas()
    for column in filter(_would_lose_digits, found.iter_columns()):
        if column.name in table:  # pandas may have made it the index
            table[column.name] = _whole_numbers(column)
    return table


def _as_column(values: Any) -> Any:
    """One entry of a dict of columns. pandas would make floats of a list of ints with a None among them."""
    if not isinstance(values, list | tuple):
        return as_pandas(values)
    if pd.api.types.infer_dtype(values, skipna=True) in ("integer", "integer-na"):
        column = pd.Series(values, dtype=object)
        if column.hasnans and column.dropna().abs().max() > _EXACT_IN_A_FLOAT:
            return column.to_numpy()
    return values


def as_frame(data: Any) -> pd.DataFrame:
    """A copy of a table, so that later edits do not reach a model."""
    table = as_pandas(data)
    if isinstance(table, Mapping) or (isinstance(table, np.ndarray) and table.dtype.names):
        try:
            columns = {name: _as_column(part) for name, part in table.items()} if isinstance(table, Mapping) else table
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
