"""Which columns name the candidates, and which tell apart the rows of a name that repeats."""

from __future__ import annotations

import math
import re

import pandas as pd

from .roles import words_of

_LABEL = (
    r"names?|labels?|candidates?|term|school|hospital|provider|country|county|district|jurisdiction|model|player|arm"
    r"|treatment|area|variables?|product"
)
_NO_LABEL = r"rank(ing)?|pos(ition)?|no|row|index|year|n|age"
_SLICES = (
    r"year|period|date|time|wave|season|month|quarter|measure|indicator|metric|variable|outcome|subject|sex|gender"
)


def holds_numbers(column: pd.Series) -> bool:
    """Whether a column was read as numbers, with or without stray text."""
    if column.dtype == object:
        return any(isinstance(cell, float) and not math.isnan(cell) for cell in column)
    return column.dtype.kind in "iuf"


def headed(data: pd.DataFrame, pattern: str, loosely: bool = False) -> list[str]:
    """The columns whose whole header, or if ``loosely`` some of its words, match. A blank one has that above it."""
    regex = re.compile(rf"\b(?:{pattern})\b" if loosely else rf"^(?:{pattern})$")
    above = data.attrs.get("above", {})

    def words(header: str) -> str:
        return words_of(header) or words_of(above.get(header, [""])[-1])

    return [header for header in data.columns if regex.search(words(header))]


def _is_unique(data: pd.DataFrame, headers: list[str]) -> bool:
    filled = data[headers].dropna()
    return not filled.duplicated().any() and len(filled) > len(data) / 2


def _code_columns(data: pd.DataFrame, spent: set[str]) -> list[str]:
    """Whole numbers that could name candidates: by their header, or by standing at the left."""
    ruled_out = {*spent, *headed(data, _NO_LABEL)}
    whole = [header for header in data.columns if data[header].dtype.kind == "i" and header not in ruled_out]
    by_header = [header for header in whole if header in headed(data, rf"{_LABEL}|id", loosely=True)]
    return by_header + [header for header in whole[:1] if data.columns.get_loc(header) < 2]


def label_columns(data: pd.DataFrame, spent: set[str]) -> list[str]:
    """One column, or two where a few names repeat. ``spent`` columns hold estimates or errors."""
    text = [header for header, column in data.items() if not holds_numbers(column) and column.count() > len(data) / 2]
    of_slices = headed(data, _SLICES)
    like_names = [*headed(data, _LABEL), *headed(data, "name", loosely=True)]
    usual = [header for header in like_names if header in text and header not in of_slices[:-1]]
    slices_last = sorted(text, key=lambda header: header in of_slices)
    likeliest_first = list(dict.fromkeys([*usual, *slices_last, *_code_columns(data, spent)]))
    unique = [header for header in likeliest_first if _is_unique(data, [header])]

    a_few_names_repeat = usual and set(usual).isdisjoint(unique) and data[usual[0]].duplicated().mean() < 0.4
    if a_few_names_repeat:
        for other in likeliest_first:
            if other != usual[0] and other not in of_slices and _is_unique(data, [usual[0], other]):
                return [usual[0], other]
    if unique:
        return unique[:1]
    return sorted(likeliest_first, key=lambda header: header not in usual and data[header].nunique() < 3)[:1]


def _combinations(columns: pd.DataFrame) -> list[dict[str, object]]:
    """Those that occur. The latest year comes first."""
    found = columns.dropna().drop_duplicates()
    if found.dtypes.iloc[0].kind in "if":
        found = found.sort_values(list(found.columns), ascending=False)
    return list(found.to_dict("records"))


def slices(data: pd.DataFrame, labels: list[str], spent: set[str], named_only: bool) -> list[dict[str, object]]:
    """Where names repeat, each choice of ``where`` that leaves one row for each."""

    def could_slice(header: str) -> bool:
        return header not in labels and header not in spent and 1 < data[header].nunique() <= len(data) / 2

    like_slices = headed(data, _SLICES, loosely=True)
    named = list(filter(could_slice, like_slices))
    others = [header for header in data.columns if header not in like_slices and data[header].dtype.kind != "f"]
    alone = named if named_only else [*named, *filter(could_slice, others)]
    for headers in [*([header] for header in alone), named]:
        if headers and _is_unique(data, labels + headers):
            return _combinations(data[headers])
    return []
