"""Which columns name the candidates, and which tell apart the rows of a name that repeats."""

from __future__ import annotations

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
    return column.dtype.kind in "iuf" or (
        column.dtype == object and any(isinstance(c, float) and c == c for c in column)
    )


def headed(data: pd.DataFrame, pattern: str, loosely: bool = False) -> list[str]:
    """The columns whose whole header, or if ``loosely`` some of its words, match. A blank one has that above it."""
    regex, above = re.compile(rf"\b(?:{pattern})\b" if loosely else rf"^(?:{pattern})$"), data.attrs.get("above", {})
    return [h for h in data.columns if regex.search(words_of(h) or words_of(above.get(h, [""])[-1]))]


def _is_unique(data: pd.DataFrame, headers: list[str]) -> bool:
    return not data[headers].dropna().duplicated().any() and len(data[headers].dropna()) > len(data) / 2


def label_columns(data: pd.DataFrame, spent: set[str]) -> list[str]:
    """One column, or two where a few names repeat. ``spent`` columns hold estimates or errors."""
    text = [h for h in data.columns if not holds_numbers(data[h]) and data[h].count() > len(data) / 2]
    whole = [
        h for h in data.columns if data[h].dtype.kind == "i" and h not in spent and h not in headed(data, _NO_LABEL)
    ]
    codes = [h for h in whole if h in headed(data, rf"{_LABEL}|id", True)] + [
        h for h in whole[:1] if data.columns.get_loc(h) < 2
    ]
    usual = [
        h
        for h in (*headed(data, _LABEL), *headed(data, "name", True))
        if h in text and h not in headed(data, _SLICES)[:-1]
    ]
    ranked = list(dict.fromkeys([*usual, *sorted(text, key=lambda h: h in headed(data, _SLICES)), *codes]))
    unique = [header for header in ranked if _is_unique(data, [header])]
    if usual and usual[0] not in unique and data[usual[0]].duplicated().mean() < 0.4:
        others = [
            h for h in ranked if h != usual[0] and h not in headed(data, _SLICES) and _is_unique(data, [usual[0], h])
        ]
        if others and not set(unique) & set(usual):
            return [usual[0], others[0]]
    return unique[:1] or sorted(ranked, key=lambda h: h not in usual and data[h].nunique() < 3)[:1]


def slices(data: pd.DataFrame, labels: list[str], spent: set[str], named_only: bool) -> list[dict[str, object]]:
    """Where names repeat, each choice of ``where`` that leaves one row for each. The latest year comes first."""
    named = [header for header in headed(data, _SLICES, True) if header not in (*labels, *spent)]
    others = [
        h for h in data.columns if h not in (*named, *labels, *spent) and data[h].dtype.kind != "f" and not named_only
    ]
    few = [header for header in (*named, *others) if 1 < data[header].nunique() <= len(data) / 2]
    for headers in [[header] for header in few] + [[header for header in few if header in named]]:
        if headers and _is_unique(data, labels + headers):
            values = data[headers].dropna().drop_duplicates()
            return list(
                (
                    values.sort_values(headers, ascending=False) if values.dtypes.iloc[0].kind in "if" else values
                ).to_dict("records")
            )
    return []
