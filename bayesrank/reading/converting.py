"""Decide what each column of cells holds, and convert it."""

from __future__ import annotations

import datetime
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing, warn
from ..inputs.printing import as_printed
from .headers import as_typed
from .layout import Table
from .numbers import CENSUS_CODES, MISSING, is_bracketed, is_missing, is_withheld, parse
from .splitting import fold, named_columns

# A leading zero marks a code, and so do more digits than a float holds.
_CODE = re.compile(r"0\d+|\d{16,}")
_MOSTLY = 0.8


@dataclass
class _Readings:
    """A column's distinct cells under each decimal mark."""

    by_mark: dict[str, dict[Any, float | None]]

    @classmethod
    def of(cls, cells: list[Any]) -> _Readings | None:
        distinct = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
        if any(isinstance(cell, str) and _CODE.fullmatch(cell) for cell in distinct):
            return None
        marks = {cell for cell in dict.fromkeys(cells) if is_withheld(cell)}
        if set(map(as_typed, distinct)) == {"1", "2"} and marks in ({"X"}, {"x"}):
            return None  # the football pools' home win, draw and away win
        bands = any(re.fullmatch(r"\d\d?\+", mark) for mark in marks) and len(distinct) <= min(12, len(cells) / 3)
        if bands or (marks and not distinct) or len({mark for mark in marks if mark.isalpha()}) > len(distinct):
            return None  # 0, 1, 2, 3+ and A, B, C, D are levels
        readings = cls({mark: {cell: parse(cell, mark) for cell in distinct} for mark in ".,"})
        return readings if max(map(readings.count, ".,")) >= _MOSTLY * len(distinct) else None

    def count(self, mark: str) -> int:
        return sum(value is not None for value in self.by_mark[mark].values())

    def only_under(self, mark: str) -> Any:
        """A cell that is a number under this mark alone."""
        other = self.by_mark[",."[mark == ","]]
        return next((c for c, value in self.by_mark[mark].items() if value is not None and other[c] is None), None)

    def doubtful(self) -> Any:
        """A cell, such as 1,234, that is a different number under each mark."""
        other = self.by_mark[","]
        return next((c for c, v in self.by_mark["."].items() if None not in (v, other[c]) and v != other[c]), None)


def _mark(name: str, readings: _Readings, in_file: set[str], delimiter: str | None) -> str:
    """A column's decimal mark: by its own cells, or else by the rest of the file."""
    own, doubtful = {mark for mark in ".," if readings.only_under(mark) is not None}, readings.doubtful()
    if len(own) == 2:
        raise InputError(
            f"Column {name!r} mixes decimal marks: {readings.only_under('.')!r} and {readings.only_under(',')!r}. "
            "Correct the cells, or set the decimal option."
        )
    if own or (doubtful is not None and len(in_file) == 1):
        return next(iter(own or in_file))
    if doubtful is None or ("," not in doubtful and delimiter != ";" and not in_file):
        return "."
    if delimiter == "," and not in_file:  # where commas are decimal marks, they seldom part the cells too
        warn(f"In column {name!r}, {doubtful!r} was read as thousands. If it is not, set the decimal option to ','.")
        return "."
    raise InputError(
        f"In column {name!r}, {doubtful!r} could be {readings.by_mark['.'][doubtful]:g} or "
        f"{readings.by_mark[','][doubtful]:g}. Set the decimal option to '.' or ','."
    )


def _numbers(name: str, cells: list[Any], values: dict[Any, float | None], as_fraction: bool) -> Any:
    """Floats, or ints if they were typed so. Stray text stays, for `fit` to point at."""
    if as_fraction:
        values = {c: v / 100 if v is not None and "%" in str(c) else v for c, v in values.items()}
    bracketed = [cell for cell, value in values.items() if is_bracketed(cell) and cell[0] == "(" and value is not None]
    if 0 < len(bracketed) < sum(value is not None for value in values.values()):
        warn(
            f"Only some of column {name!r} is in parentheses, so those, such as {bracketed[0]}, were read as negative."
        )
        values = values | {cell: -abs(values[cell] or 0.0) for cell in bracketed}
    if None in values.values():
        return np.array([cell if (v := values.get(cell, np.nan)) is None else v for cell in cells], dtype=object)
    numbers = np.array([values.get(cell, np.nan) for cell in cells], dtype=float)
    whole = (np.abs(numbers) < 2**53).all() and (numbers == np.round(numbers)).all()
    return numbers.astype(np.int64) if whole else numbers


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


def _codes(values: dict[Any, float | None]) -> list[Any]:
    """The Census Bureau's codes for no number; and its bottom code, such as "2,500-" beneath all other values."""
    codes = [cell for cell, value in values.items() if value in CENSUS_CODES]
    negative = [(cell, value) for cell, value in values.items() if value and value < 0 and cell not in codes]
    if len(negative) == 1 and str(negative[0][0]).endswith("-") and negative[0][1] % 50 == 0:
        others = [value for value in values.values() if value is not None and value >= 0]
        codes += [negative[0][0]] * (min(others, default=0) >= -negative[0][1] >= 100)
    return codes


def mention_withheld(frame: pd.DataFrame, withheld: dict[str, tuple[list[Any], Any]]) -> None:
    """Say which cells were taken as missing. ``withheld`` has each column's marks, and a mask of their rows."""
    if withheld:
        text = [column for _, column in frame.items() if column.dtype.kind == "O"]
        names = max(
            text, key=lambda c: (c.nunique() > len(c) / 2, c.astype(str).str.count(r"[^\W\d]").mean()), default=None
        )
        rows = np.flatnonzero(np.any([mask for _, mask in withheld.values()], axis=0))
        marks = dict.fromkeys(as_typed(mark) for found, _ in withheld.values() for mark in found)
        warn(
            f"{listing(marks, 5)} in {listing(withheld, 3)} stand for a number that is withheld or only bounded, "
            "and were read as missing, for "
            f"{listing(names.iloc[rows]) if names is not None else 'rows ' + listing(rows + 1)}."
        )


def to_frame(
    table: Table, delimiter: str | None, decimal: str | None, percent: str, labels: Collection[str]
) -> pd.DataFrame:
    """Convert the table. See `read_table` for its ``attrs``."""
    kept = {fold(label) for label in labels}
    columns = named_columns(table, kept)
    numeric = {name: r for name, (cells, _) in columns.items() if fold(name) not in kept and (r := _Readings.of(cells))}
    in_file = {mark for readings in numeric.values() for mark in ".," if readings.only_under(mark) is not None}
    respelt = _one_spelling([cells for name, (cells, _) in columns.items() if name not in numeric])
    converted, signed, margins, withheld = {}, [], [], {}
    for name, (cells, _) in columns.items():
        if name not in numeric:
            converted[name] = _text(cells, respelt)
            continue
        values = numeric[name].by_mark[decimal or _mark(name, numeric[name], in_file, delimiter)]
        if marks := [*_codes(values), *(cell for cell in dict.fromkeys(cells) if is_withheld(cell))]:
            values = {cell: value for cell, value in values.items() if cell not in marks}
            withheld[name] = marks, [cell in marks for cell in cells]
        with_sign = [cell for cell in values if type(cell) is not float and "%" in str(cell)]
        if with_sign and percent == "points":
            signed.append(name)
            if bare := [cell for cell, value in values.items() if value and "%" not in str(cell)]:
                warn(
                    f"Column {name!r} has both {with_sign[0]!r} and {bare[0]!r}; they were read as printed. If "
                    "the second is a fraction, set the percent option to 'fraction'."
                )
        margins += [name] * str(next(iter(values), "")).startswith(("±", "+/-"))
        converted[name] = _numbers(name, cells, values, percent == "fraction")
    frame, above = pd.DataFrame(converted), {name: column.above for name, column in columns.items() if column.above}
    mention_withheld(frame, withheld)
    found = {"percent": signed, "plus_minus": margins, "above": above, "notes": table.notes}
    frame.attrs = {key: value for key, value in found.items() if value}
    return frame
