"""Decide what each column of cells holds, and convert it."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ..errors import warn
from ..inputs.printing import as_printed
from .decimals import Readings
from .headers import as_typed
from .layout import Table
from .numbers import MISSING, is_bracketed
from .splitting import fold, named_columns
from .withheld import Withheld, mention_withheld, withheld_marks

# The number that each of a column's distinct cells holds, or None for stray text.
Values = dict[Any, float | None]


def _as_fractions(values: Values) -> Values:
    return {cell: value / 100 if value is not None and "%" in str(cell) else value for cell, value in values.items()}


def _with_negatives(name: str, values: Values) -> Values:
    """Where only some numbers are in parentheses, they are an accountant's negatives."""
    numbers = {cell: value for cell, value in values.items() if value is not None}
    bracketed = [cell for cell in numbers if is_bracketed(cell) and cell[0] == "("]
    if not 0 < len(bracketed) < len(numbers):
        return values
    warn(f"Only some of column {name!r} is in parentheses, so those, such as {bracketed[0]}, were read as negative.")
    return values | {cell: -abs(numbers[cell]) for cell in bracketed}


def _numbers(cells: list[Any], values: Values) -> Any:
    """Floats, or ints if they were typed so. Stray text stays, for `fit` to point at."""
    if None in values.values():
        shown = {cell: cell if value is None else value for cell, value in values.items()}
        return np.array([shown.get(cell, np.nan) for cell in cells], dtype=object)
    numbers = np.array([values.get(cell, np.nan) for cell in cells], dtype=float)
    are_whole = (np.abs(numbers) < 2**53).all() and (numbers == np.round(numbers)).all()
    return numbers.astype(np.int64) if are_whole else numbers


def _has_percent_signs(name: str, values: Values) -> bool:
    """Whether any cell has one; with a warning, if some other has none."""
    signed = [cell for cell in values if type(cell) is not float and "%" in str(cell)]
    if signed and (bare := [cell for cell, value in values.items() if value and "%" not in str(cell)]):
        warn(
            f"Column {name!r} has both {signed[0]!r} and {bare[0]!r}; they were read as printed. If "
            "the second is a fraction, set the percent option to 'fraction'."
        )
    return bool(signed)


def _one_spelling(columns: list[list[Any]]) -> dict[str, str]:
    """For names that are typed in several ways and print alike, the plain form."""
    alike = defaultdict(list)
    for cell in {cell for cells in columns for cell in cells}:
        if isinstance(cell, str) and "\n" not in cell:
            alike[as_printed(cell)].append(cell)
    return {cell: printed for printed, cells in alike.items() if len(cells) > 1 for cell in cells}


def _without_missing_answers(cells: list[Any]) -> list[Any]:
    """Among yes and no, "NA" can only mean no answer."""
    distinct = set(cells)
    marks = {cell for cell in distinct if isinstance(cell, str) and cell.casefold() in MISSING}
    answers = {str(cell).casefold() for cell in distinct - marks}
    if answers and answers <= {"yes", "no", "true", "false"}:
        return ["" if cell in marks else cell for cell in cells]
    return cells


def _text(cells: list[Any], respelt: dict[str, str]) -> Any:
    """Names as typed. Only an empty cell is missing, since "NA" may be Namibia."""
    cells = _without_missing_answers([respelt.get(cell, cell) for cell in cells])
    present = [cell for cell in cells if cell != ""]
    if present and all(isinstance(cell, bool | datetime.date) for cell in present):
        return pd.Series([None if cell == "" else cell for cell in cells]).infer_objects()
    text = [as_typed(cell) or None for cell in cells]
    if all(cell and re.fullmatch(r"0|-?[1-9]\d{0,14}", cell, re.ASCII) for cell in text):
        return np.array(text).astype(np.int64)
    return text


def to_frame(
    table: Table, delimiter: str | None, decimal: str | None, percent: str, labels: Collection[str]
) -> pd.DataFrame:
    """Convert the table. See `read_table` for its ``attrs``."""
    kept = {fold(label) for label in labels}
    columns = named_columns(table, kept)
    readings = {name: Readings.of(column.cells) for name, column in columns.items() if fold(name) not in kept}
    numeric = {name: found for name, found in readings.items() if found}
    in_file = {mark for found in numeric.values() for mark in found.marks_shown()}
    respelt = _one_spelling([column.cells for name, column in columns.items() if name not in numeric])

    converted = {}
    withheld = {}
    signed = []
    margins = []
    for name, (cells, _) in columns.items():
        if name not in numeric:
            converted[name] = _text(cells, respelt)
            continue
        values = numeric[name].by_mark[decimal or numeric[name].mark(name, in_file, delimiter)]
        if marks := withheld_marks(cells, values):
            values = {cell: value for cell, value in values.items() if cell not in marks}
            withheld[name] = Withheld(marks, [cell in marks for cell in cells])
        if percent == "fraction":
            values = _as_fractions(values)
        elif _has_percent_signs(name, values):
            signed.append(name)
        if str(next(iter(values), "")).startswith(("±", "+/-")):
            margins.append(name)
        converted[name] = _numbers(cells, _with_negatives(name, values))

    frame = pd.DataFrame(converted)
    mention_withheld(frame, withheld)
    above = {name: column.above for name, column in columns.items() if column.above}
    found = {"percent": signed, "plus_minus": margins, "above": above, "notes": table.notes}
    frame.attrs = {key: value for key, value in found.items() if value}
    return frame
