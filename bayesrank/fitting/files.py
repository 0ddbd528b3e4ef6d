"""Read a file for a formula."""

from __future__ import annotations

import os
from typing import Any

import pandas as pd

from ..errors import listing, warn
from ..formula import Formula
from ..inputs.frames import as_frame
from ..kinds import parse_formula, parts_in_one_unit, text_columns
from ..reading.splitting import fold
from ..reading.table import read_table


def _headers_like(name: str, data: pd.DataFrame) -> list[Any]:
    """Those that differ from a name only in case or spacing; failing those, the ones that stand below it."""
    alike = [header for header in data.columns if fold(header) == fold(name)]
    return alike or [header for header, texts in data.attrs.get("above", {}).items() if fold(texts[-1]) == fold(name)]


def _warn_of_mixed_percents(formula: Formula, with_signs: set[Any]) -> None:
    parts = parts_in_one_unit(formula)
    if any(len(part.columns) > 1 for part in parts):  # such as an error in percent of its estimate
        return
    columns = {name for part in parts for name in part.columns.values()}
    signed = sorted(columns & with_signs)
    bare = sorted(columns - with_signs)
    if signed and bare:
        warn(
            f"{listing(signed)} has percent signs and {listing(bare)} has none; both were "
            "read as printed. If the latter holds fractions, set the percent option to 'fraction'."
        )


def match_headers(data: pd.DataFrame, text: str) -> pd.DataFrame:
    """Respell the headers that the formula writes in another way."""
    formula = parse_formula(text)
    renames = {}
    for name in formula.columns:
        alike = _headers_like(name, data)
        if name not in data.columns and len(alike) == 1 and alike[0] not in formula.columns:
            renames[alike[0]] = name
    _warn_of_mixed_percents(formula, {renames.get(header, header) for header in data.attrs.get("percent", [])})
    renamed = data.rename(columns=renames)
    if "codes" in data.attrs:
        renamed.attrs["codes"] = {renames.get(header, header): codes for header, codes in data.attrs["codes"].items()}
    return renamed


def read_for_formula(path: Any, formula: str, **options: Any) -> pd.DataFrame:
    """Read a file, keeping as typed the columns that name candidates."""
    return match_headers(read_table(path, labels=text_columns(parse_formula(formula)), **options), formula)


def table_for(formula: str, data: Any) -> pd.DataFrame:
    """A user's table, or the one in their file."""
    return read_for_formula(data, formula) if isinstance(data, str | os.PathLike) else as_frame(data)
