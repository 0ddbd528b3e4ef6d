"""Keep one year or measure of a table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing, suggestion
from .headers import as_typed
from .splitting import fold


def kept_rows(data: pd.DataFrame, where: Any) -> pd.DataFrame:
    """The rows with the given value, or one of a list, in each column. Case and spacing do not matter."""
    if not isinstance(where, Mapping):
        raise InputError(f"where maps columns to values, as in where={{'year': 2022}}; got {where!r}.")
    for name, wanted in where.items():
        alike = [h for h in data.columns if h == name] or [h for h in data.columns if fold(h) == fold(name)]
        if len(alike) != 1:
            raise InputError(f"where names no single column {name!r}. {suggestion(name, data.columns)}")
        codes, values = pd.factorize(data[alike[0]])
        typed = [as_typed(value) for value in values.tolist()]
        texts = {fold(as_typed(value)) for value in (wanted if isinstance(wanted, list | tuple | set) else [wanted])}
        matches = [
            i for i, text in enumerate(typed) if not texts.isdisjoint((fold(text), text.removesuffix(" 00:00:00")))
        ]
        if not matches:
            raise InputError(f"No row has {name}={wanted}. That column has {listing(typed, 12)}.")
        data = data[np.isin(codes, matches)]
    return data
