"""Read a file for a formula."""

from __future__ import annotations

import os
from typing import Any

import pandas as pd

from ..errors import listing, warn
from ..formula import parse
from ..inputs.frames import as_frame
from ..reading.splitting import fold
from ..reading.table import read_table


def match_headers(data: pd.DataFrame, formula: str) -> pd.DataFrame:
    """Respell the headers that differ from the formula's names only in case or spacing, or stand below them."""
    parsed, signed = parse(formula), data.attrs.get("percent", [])
    renames = {}
    for name in parsed.columns:
        alike = [header for header in data.columns if fold(header) == fold(name)]
        alike = alike or [
            header for header, texts in data.attrs.get("above", {}).items() if fold(texts[-1]) == fold(name)
        ]
        if name not in data.columns and len(alike) == 1 and alike[0] not in parsed.columns:
            renames[alike[0]] = name
    signed = [renames.get(header, header) for header in signed]
    parts = [
        parsed.response,
        *(code for role, code in parsed.arguments.items() if role in ("se", "moe", "lower", "upper")),
    ]
    columns = {name for part in parts for name in part.columns.values()}
    relative = any(len(part.columns) > 1 for part in parts)  # an error in percent of its estimate
    if columns & set(signed) and not relative and (bare := columns - set(signed)):
        warn(
            f"{listing(sorted(columns - bare))} has percent signs and {listing(sorted(bare))} has none; both were "
            "read as printed. If the latter holds fractions, set the percent option to 'fraction'."
        )
    renamed = data.rename(columns=renames)
    if "codes" in data.attrs:
        renamed.attrs["codes"] = {renames.get(header, header): codes for header, codes in data.attrs["codes"].items()}
    return renamed


def read_for_formula(path: Any, formula: str, **options: Any) -> pd.DataFrame:
    """Read a file, keeping as typed the columns that name candidates."""
    parsed = parse(formula)
    labels = parsed.names + [str(parsed.response.column)] * (parsed.form == "contest")
    return match_headers(read_table(path, labels=labels, **options), formula)


def table_for(formula: str, data: Any) -> pd.DataFrame:
    """A user's table, or the one in their file."""
    return read_for_formula(data, formula) if isinstance(data, str | os.PathLike) else as_frame(data)
