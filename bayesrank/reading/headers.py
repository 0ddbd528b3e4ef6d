"""Which row names the columns, and what the rows above it say of each."""

from __future__ import annotations

import re
from typing import Any

from ..errors import InputError, listing
from .numbers import is_missing, looks_numeric

Numbered = dict[int, list[Any]]
_NOTE = re.compile(
    r"(notes?|sources?|generated|created|exported|printed|updated)\b\s*(:|\d|on\b|by\b|at\b)|[*†‡©]|# ", re.I
)
_MOST_ABOVE = 4


def as_typed(cell: Any) -> str:
    """A cell as text. A workbook keeps 7 as 7.0."""
    return str(int(cell)) if type(cell) is float and cell.is_integer() else str(cell)


def filled(row: list[Any]) -> list[int]:
    """The places of the cells that hold something."""
    return [i for i, cell in enumerate(row) if cell != ""]


def starts_like_a_note(row: list[Any]) -> bool:
    """Whether a row begins as notes do. It may be a candidate all the same."""
    first = row[filled(row)[0]]
    return isinstance(first, str) and bool(_NOTE.match(first))


def numbers_the_columns(row: list[Any]) -> bool:
    """Whether a row is 1, 2, 3 or (1), (2), (3)."""
    cells = [as_typed(row[i]) for i in filled(row)]
    numbers = [str(n + 1) for n in range(len(cells))]
    return cells == [f"({number})" for number in numbers] or (cells == numbers and len(cells) >= 3)


def _no_header(rows: Numbered, number: int, name: str) -> InputError:
    above = [n for n in rows if n < number and len(filled(rows[n])) > 1]
    advice = f"If row {above[-1]} is the header, set the header option (--header {above[-1]})." if above else ""
    return InputError(
        f"{name} seems to have no header: row {number} starts with {listing(map(as_typed, rows[number]), 4)}. "
        + (advice or "Add a row of column names, or set the header option to its row number.")
    )


def _is_short_note(row: list[Any]) -> bool:
    return starts_like_a_note(row) and len(filled(row)) <= 2


def _is_number_or_missing(cell: Any) -> bool:
    return looks_numeric(cell) or is_missing(cell)


def _starts_the_data(row: list[Any], numeric: list[int]) -> bool:
    """Below a header. A single character that could mark a withheld number may be a header too, such as "N"."""
    return any(looks_numeric(row[i]) or (is_missing(row[i]) and len(row[i]) != 1) for i in numeric)


def _numbers_are_header(rows: Numbered, number: int, columns: list[int], name: str) -> bool:
    """Years or codes are the header above numbers of another kind, and only stand over it above names."""
    row = rows[number]
    values = [row[i] for i in columns]
    below = [rows[later][i] for later in range(number + 1, number + 30) if later in rows for i in columns]
    are_codes = all(as_typed(cell).strip("()").isdecimal() for cell in values)
    next_row = below[: len(values)]
    are_above_names = next_row and not any(map(_is_number_or_missing, next_row))
    if are_above_names and (are_codes or numbers_the_columns(row)):
        return False
    are_above_their_like = any(as_typed(cell).isdecimal() and cell not in (0, "0") for cell in below[:20])
    if (are_codes and not are_above_their_like) or (numbers_the_columns(row) and "(" in str(values[0])):
        return True
    raise _no_header(rows, number, name)


def _refuse_two_headers(rows: Numbered, last: int, needed: list[int], name: str) -> None:
    """The last row of names repeats some, and the one before it does not."""
    lower = {rows[last][i] for i in needed}
    upper = {rows[last - 1][i] for i in needed}
    if len(lower) < len(needed) == len(upper):
        raise InputError(
            f"Rows {last - 1} and {last} of {name} could each be the header. Set the header option "
            "to the row number of the last line above the data."
        )


def find_header(rows: Numbered, core: list[int], numeric: list[int], name: str) -> int:
    """The number of the last row of names above the data. ``core`` columns are mostly full, ``numeric`` of numbers."""
    needed = core[1:] or core  # the names' column often has no header
    of_numbers = [i for i in numeric if i in needed]
    headers: list[int] = []
    for number, row in rows.items():
        if any(row[i] == "" for i in needed) or (not headers and _is_short_note(row)):
            continue
        if headers and _starts_the_data(row, numeric):
            break
        values = [row[i] for i in of_numbers]
        if any(map(looks_numeric, values)) and all(map(_is_number_or_missing, values)):
            if _numbers_are_header(rows, number, of_numbers, name):
                return number
            continue
        headers.append(number)
        if not numeric:
            break
    if not headers:
        raise InputError(f"Cannot find the header row of {name}. Set the header option to its row number.")
    if headers[-1] - 1 in headers:
        _refuse_two_headers(rows, headers[-1], needed, name)
    return headers[-1]


def texts_above(rows: Numbered, header: int, used: list[int], numeric: list[int]) -> list[list[str]]:
    """For each column, the headers over it, from the top. One that spans columns is written over the first."""
    found: list[list[str]] = [[] for _ in used]
    for number in range(header - 1, max(0, header - 1 - _MOST_ABOVE), -1):
        row = rows.get(number)
        if row is None or set(used[1:]).isdisjoint(filled(row)) or _is_short_note(row):
            break
        spanning = ""
        for place, i in enumerate(used):
            text = " ".join(as_typed(row[i]).split())
            if text and (place or i in numeric):
                spanning = text
            if not text and i in numeric:
                text = spanning
            if text:
                found[place].insert(0, text)
    return found
