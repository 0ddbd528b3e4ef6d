"""The user's labels: naming rows in messages, aligning inputs, and coordinates for ArviZ."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..runtime import Array
from .frames import as_pandas

RowNames = Callable[[Array], str]


def row_names(labels: pd.Index) -> RowNames:
    """A function that names the rows which a mask picks."""
    return lambda mask: listing(labels[np.asarray(mask)].unique())


def as_text(labels: pd.Index) -> list[str]:
    """Labels as a reader would write them."""
    if isinstance(labels, pd.DatetimeIndex):
        return list(labels.astype(str))
    return [", ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in labels]


def coordinate(labels: pd.Index) -> Array:
    """Labels in a form that ArviZ and netCDF take: numbers and plain dates as they are, the rest as text."""
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iufM":
        return labels.to_numpy()
    text = as_text(labels)
    return np.array(text if len(set(text)) == len(text) else [repr(label) for label in labels], dtype=object)


def check_labels(labels: pd.Index, source: str, remedy: str = "") -> None:
    """Refuse too few candidates, and names that repeat."""
    if labels.has_duplicates:
        raise InputError(
            f"Names repeat in {source}: {row_names(labels)(labels.duplicated())}. Give each candidate one "
            f"entry and a name of its own{remedy}."
        )
    if len(labels) < 2:
        found = f"only {listing(labels)}" if len(labels) else "none"
        raise InputError(f"Ranking needs at least two candidates, and {source} has {found}. Add the others.")


def positions(labels: pd.Index, among: pd.Index, what: str) -> Array:
    """Where each label stands in another index. Labels that print alike match, as a CSV header's do."""
    if among.has_duplicates:
        raise InputError(f"{what} repeats the labels {row_names(among)(among.duplicated())}. Make them unique.")
    found = among.get_indexer(labels) if among.nlevels == labels.nlevels else np.full(len(labels), -1)
    if (found < 0).any() and (printed := pd.Index(as_text(among))).is_unique:
        found = np.where(found < 0, printed.get_indexer(as_text(labels)), found)
    if (found < 0).any():
        raise InputError(
            f"{what} is labelled differently from the candidates: it lacks {row_names(labels)(found < 0)}, "
            f"and has labels such as {listing(among, 3)}. Use the same labels, or pass a plain array in the "
            "candidates' order."
        )
    return found


def aligned(values: Any, labels: pd.Index, what: str) -> Array:
    """One value for each label: a Series by its index, an array by position, or one value for all."""
    if isinstance(values := as_pandas(values), pd.Series):
        same = values.index.equals(labels)
        return (values if same else values.iloc[positions(labels, values.index, what)]).to_numpy()
    array = np.asarray(values)
    if array.shape not in ((), (len(labels),)):
        raise InputError(f"{what} has shape {array.shape}, for {len(labels)} candidates. Give one value each.")
    return np.broadcast_to(array, len(labels)).copy()
