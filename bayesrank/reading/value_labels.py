"""The labels that SPSS and Stata attach to codes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .headers import as_typed


def _distinct_labels(label_of: Mapping[Any, str], codes: set[Any]) -> dict[Any, str]:
    """The label of each code that occurs. Where several share one, each gains its code: "Hillside (4)"."""
    used = {code: label_of[code] for code in codes if label_of.get(code)}
    sharing = Counter(used.values())
    return {code: label if sharing[label] == 1 else f"{label} ({as_typed(code)})" for code, label in used.items()}


def _labelled(column: pd.Series, label_of: dict[Any, str], ordered: bool) -> pd.Series:
    """Stata's categories are ordered by their codes. SPSS states no order, and its categories are sorted as text."""
    categories = column.astype(pd.CategoricalDtype(ordered=ordered)).cat.rename_categories(label_of)
    if ordered:
        return categories
    return categories.cat.reorder_categories(sorted(categories.cat.categories, key=str))


def with_labels(
    frame: pd.DataFrame, set_of: Mapping[str, str], label_sets: Mapping[str, Mapping[Any, str]], ordered: bool
) -> pd.DataFrame:
    """Show the labels, and keep the codes in ``attrs["codes"]``. ``set_of`` names each column's set of labels."""
    codes = {}
    for name, labels in label_sets.items():
        # The home and the away side must be spelt alike, so columns that share labels are taken together.
        headers = [header for header in frame.columns if set_of.get(header) == name]
        present = {code for header in headers for code in frame[header].dropna().unique().tolist()}
        label_of = _distinct_labels(labels, present)
        if not label_of:
            continue
        for header in headers:
            if frame[header].dtype.kind in "if":
                codes[header] = {label: code for code, label in label_of.items()}
            frame[header] = _labelled(frame[header], label_of, ordered)
    if codes:
        frame.attrs["codes"] = codes
    return frame
