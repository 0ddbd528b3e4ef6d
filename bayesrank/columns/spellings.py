"""Names that may not tell candidates apart as their writer meant."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from ..errors import warn
from ..inputs.printing import as_printed

_MOST_SHOWN = 4


def _other_spellings(names: pd.Index) -> list[list[str]]:
    """Sets of names that differ only in case, spacing or invisible characters. "a" and "A" are taken as meant."""
    alike = defaultdict(list)
    for name in names:
        if isinstance(name, str):
            printed = as_printed(name)
            alike[printed.casefold() if len(printed) > 1 else printed].append(str(name))
    return [spellings for spellings in alike.values() if len(spellings) > 1]


def warn_of_spellings(labels: pd.Index, title: str) -> None:
    """Warn where one name, typed in two ways, has become two."""
    levels = (labels.get_level_values(level).unique() for level in range(labels.nlevels))
    found = [spellings for names in levels if names.dtype.kind == "O" for spellings in _other_spellings(names)]
    if not found:
        return
    shown = "; ".join(" and ".join(map(repr, spellings)) for spellings in found[:_MOST_SHOWN])
    if len(found) > _MOST_SHOWN:
        shown += f"; and {len(found) - _MOST_SHOWN:,} more"
    warn(
        f"Some names in {title} differ only in case, spacing or how a character is encoded, and are kept apart: "
        f"{shown}. If they are the same, spell them alike."
    )


def warn_of_rounded_ids(column: pd.Series) -> None:
    """Warn where ids are floats too large to have kept their last digits, as pandas makes them beside a blank."""
    if column.dtype.kind != "f" or column.isna().all():
        return
    exact_up_to = 2.0 ** (np.finfo(getattr(column.dtype, "numpy_dtype", column.dtype)).nmant + 1)
    if column.abs().max() > exact_up_to:
        warn(
            f"The ids in {column.name!r} are floats as large as {column.abs().max():.3g}, which have lost their last "
            "digits, so different ones may have merged. Read that column as text, or with dtype='Int64'."
        )
