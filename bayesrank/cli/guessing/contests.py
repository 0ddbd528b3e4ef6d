"""The formulas of a table whose headers show two sides and a result."""

from __future__ import annotations

import pandas as pd

from ...formula import quote
from .names import headed

_SIDES = (
    (r"(?:\w+ )?a", r"(?:\w+ )?b"),
    (r"home ?(?:team)?", r"(?:away|visitor) ?(?:team)?"),
    (r"(?:left|white|first)(?: \w+)?", r"(?:right|black|second)(?: \w+)?"),
    (r"(?:team|player|model|side) 1", r"(?:team|player|model|side) 2"),
)
_RESULTS = r"winner|result|ftr|outcome"
_SHARED = r"(?:prompt|question|judge)(?: id)?"


def _sides(data: pd.DataFrame, spent: set[str]) -> tuple[str, str] | None:
    """Two columns that are headed as sides, and have some name in common."""
    for first, second in _SIDES:
        for a in headed(data, first):
            for b in headed(data, second):
                if spent.isdisjoint((a, b)) and data[a].isin(data[b]).any():
                    return a, b
    return None


def _right_side(data: pd.DataFrame, has_first_side: bool) -> str:
    shared = [header for header in headed(data, _SHARED) if data[header].duplicated().mean() > 0.5]
    intercept = "1" if has_first_side else "0"
    return f"{intercept} + (1 | {quote(shared[0])})" if shared else intercept


def contest_formulas(data: pd.DataFrame) -> list[str]:
    """One for the counts of results, if there are any; otherwise one for each column of results."""
    wins = headed(data, "wins a|a wins")
    losses = headed(data, "wins b|b wins")
    ties = headed(data, "ties|draws")
    if wins and losses:
        responses = [f"cbind({', '.join(map(quote, [wins[0], losses[0], *ties[:1]]))})"]
    else:
        responses = [quote(header) for header in headed(data, _RESULTS)]
    sides = _sides(data, {*wins, *losses}) if responses else None
    if sides is None:
        return []
    a, b = sides
    are_sorted = (data[a].astype(str) < data[b].astype(str)).all()
    right = _right_side(data, has_first_side=not (are_sorted or wins))
    return [f"{response} | contest({quote(a)}, {quote(b)}) ~ {right}" for response in responses]
