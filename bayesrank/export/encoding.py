"""Labels and tables as plain JSON and numeric arrays, so that a saved model needs no pickle."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from pathlib import PurePath, PurePosixPath
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from ..runtime import Array


def _moment(value: dt.datetime) -> list[Any]:
    zone = getattr(value.tzinfo, "key", None) or getattr(value.tzinfo, "zone", None)
    return [value.isoformat(), zone]


def _timestamp(saved: list[Any]) -> pd.Timestamp:
    return pd.Timestamp(saved[0]).tz_convert(saved[1]) if saved[1] else pd.Timestamp(saved[0])


def _each(values: Any) -> list[Any]:
    return [encode_value(value) for value in values]


# Tag: the type, how to write it, and how to read it. A subclass comes before its base.
_TYPES: dict[str, tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "na": (type(pd.NA), lambda _: None, lambda _: pd.NA),
    "nat": (type(pd.NaT), lambda _: None, lambda _: pd.NaT),
    "float": (float, repr, float),
    "complex": (complex, repr, complex),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "tuple": (tuple, _each, lambda saved: tuple(map(decode_value, saved))),
    "list": (list, _each, lambda saved: list(map(decode_value, saved))),
    "frozenset": (frozenset, _each, lambda saved: frozenset(map(decode_value, saved))),
    "timestamp": (pd.Timestamp, _moment, _timestamp),
    "datetime": (dt.datetime, _moment, lambda saved: _timestamp(saved).to_pydatetime()),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "timedelta": (dt.timedelta, lambda value: pd.Timedelta(value).isoformat(), pd.Timedelta),
    "period": (pd.Period, lambda p: [p.ordinal, p.freqstr], lambda s: pd.Period(ordinal=s[0], freq=s[1])),
    "interval": (
        pd.Interval,
        lambda i: _each([i.left, i.right, i.closed]),
        lambda s: pd.Interval(*map(decode_value, s)),
    ),
    "decimal": (Decimal, str, Decimal),
    "fraction": (Fraction, str, Fraction),
    "uuid": (UUID, str, UUID),
    "path": (PurePath, PurePath.as_posix, PurePosixPath),
}


def encode_value(value: Any) -> Any:
    """One label or cell as JSON; raises TypeError for a type that only a pickle could hold."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Index([value])[0]
    elif isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int):
        return value
    for tag, (kind, write, _) in _TYPES.items():
        if isinstance(value, kind):
            return {tag: write(value)}
    raise TypeError(type(value).__name__)


def decode_value(saved: Any) -> Any:
    """Undo `encode_value`."""
    if not isinstance(saved, dict):
        return saved
    ((tag, content),) = saved.items()
    _, _, read = _TYPES[tag]
    return read(content)


class Codec:
    """Turns pandas objects into JSON, setting their bulk aside in ``arrays``; and back."""

    def __init__(self, arrays: dict[str, Array] | None = None) -> None:
        self.arrays = arrays or {}

    def _keep(self, array: Array) -> str:
        name = f"array_{len(self.arrays)}"
        self.arrays[name] = array
        return name

    def encode_column(self, column: pd.Index | pd.Series) -> dict[str, Any]:
        """A column or one level of an index."""
        dtype = column.dtype
        if isinstance(dtype, pd.CategoricalDtype):
            codes = self._keep(np.asarray(column.array.codes))
            return {"categories": self.encode_index(dtype.categories), "ordered": bool(dtype.ordered), "codes": codes}
        if isinstance(dtype, np.dtype) and dtype.kind in "biufMm":
            return {"dtype": str(dtype), "numbers": self._keep(np.array(column).view(f"i{dtype.itemsize}"))}
        codes, values = column.array.factorize(use_na_sentinel=False)
        return {"dtype": str(dtype), "values": _each(values), "codes": self._keep(codes)}

    def decode_column(self, saved: dict[str, Any]) -> pd.Index:
        """Undo `encode_column`."""
        if "categories" in saved:
            categories = self.decode_index(saved["categories"])
            return pd.Index(pd.Categorical.from_codes(self.arrays[saved["codes"]], categories, saved["ordered"]))
        if "numbers" in saved:
            numbers = self.arrays[saved["numbers"]].view(saved["dtype"])
            return pd.Index(numbers.astype(np.float32) if numbers.dtype == np.float16 else numbers)
        values = pd.Index([decode_value(value) for value in saved["values"]], dtype=object, tupleize_cols=False)
        # pandas 3 calls its text dtype "str", which to pandas 2 would mean turning NaN into "nan".
        typed = pd.Index(list(values)) if saved["dtype"] == "str" else values.astype(saved["dtype"])
        return typed.take(self.arrays[saved["codes"]])

    def encode_index(self, index: pd.Index) -> dict[str, Any]:
        """Labels of any type, with their names."""
        levels = [self.encode_column(index.get_level_values(i)) for i in range(index.nlevels)]
        return {
            "levels": levels,
            "names": _each(index.names),
            "multi": isinstance(index, pd.MultiIndex),
            "range": isinstance(index, pd.RangeIndex) and [index.start, index.stop, index.step],
        }

    def decode_index(self, saved: dict[str, Any]) -> pd.Index:
        """Undo `encode_index`."""
        levels = [self.decode_column(level) for level in saved["levels"]]
        names = [decode_value(name) for name in saved["names"]]
        if saved["multi"]:
            return pd.MultiIndex.from_arrays(levels, names=names)
        index = pd.RangeIndex(*saved["range"]) if saved["range"] else levels[0]
        return index.rename(names[0])

    def decode_frame(self, saved: dict[str, Any]) -> pd.DataFrame:
        """Undo `encode_frame`."""
        columns = {i: pd.Series(self.decode_column(column)) for i, column in enumerate(saved["data"])}
        return (
            pd.DataFrame(columns)
            .set_axis(self.decode_index(saved["index"]))
            .set_axis(self.decode_index(saved["columns"]), axis=1)
        )

    def encode_frame(self, frame: pd.DataFrame) -> tuple[dict[str, Any], list[Any]]:
        """A table, and the columns left out because they hold arbitrary objects."""
        data = []
        kept = np.ones(frame.shape[1], bool)
        for i in range(frame.shape[1]):
            try:
                data.append(self.encode_column(frame.iloc[:, i]))
            except TypeError:
                kept[i] = False
        axes = {"index": self.encode_index(frame.index), "columns": self.encode_index(frame.columns[kept])}
        return axes | {"data": data}, list(frame.columns[~kept])
