"""Cells that stand for a number which the publisher withheld, or only bounded."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import listing, warn
from .headers import as_typed
from .numbers import CENSUS_CODES, is_withheld


class Withheld(NamedTuple):
    """A column's distinct marks, and a mask of the rows that have one."""

    marks: list[Any]
    rows: Any


def _bottom_code(values: dict[Any, float | None]) -> list[Any]:
    """The Census Bureau's "2,500-", which is the only negative number, and a round one beneath all the others."""
    negative = [(cell, value) for cell, value in values.items() if value and value < 0 and value not in CENSUS_CODES]
    if len(negative) != 1:
        return []
    cell, value = negative[0]
    least = min((other for other in values.values() if other is not None and other >= 0), default=0)
    return [cell] if str(cell).endswith("-") and value % 50 == 0 and least >= -value >= 100 else []


def withheld_marks(cells: list[Any], values: dict[Any, float | None]) -> list[Any]:
    """Those of a column, given the number that each distinct cell would be."""
    codes = [cell for cell, value in values.items() if value in CENSUS_CODES]
    return [*codes, *_bottom_code(values), *filter(is_withheld, dict.fromkeys(cells))]


def _likeness_to_names(column: pd.Series) -> tuple[bool, float]:
    """Whether most cells differ, and how many letters they have."""
    return column.nunique() > len(column) / 2, column.astype(str).str.count(r"[^\W\d]").mean()


def mention_withheld(frame: pd.DataFrame, withheld: dict[str, Withheld]) -> None:
    """Say which cells were taken as missing."""
    if not withheld:
        return
    rows = np.flatnonzero(np.any([found.rows for found in withheld.values()], axis=0))
    text = [column for _, column in frame.items() if column.dtype.kind == "O"]
    whose = listing(max(text, key=_likeness_to_names).iloc[rows]) if text else f"rows {listing(rows + 1)}"
    marks = dict.fromkeys(as_typed(mark) for found in withheld.values() for mark in found.marks)
    warn(
        f"{listing(marks, 5)} in {listing(withheld, 3)} stand for a number that is withheld or only bounded, "
        f"and were read as missing, for {whose}."
    )
