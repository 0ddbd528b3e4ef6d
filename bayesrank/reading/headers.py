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
    return cells in ([f"({n + 1})" for n in range(len(cells))], [str(n + 1) for n in range(max(3, len(cells)))])


def _no_header(rows: Numbered, number: int, name: str) -> InputError:
    above = [n for n in rows if n < number and len(filled(rows[n])) > 1]
    advice = f"If row {above[-1]} is the header, set the header option (--header {above[-1]})." if above else ""
    return InputError(
        f"{name} seems to have no header: row {number} starts with {listing(map(as_typed, rows[number]), 4)}. "
        + (advice or "Add a row of column names, or set the header option to its row number.")
    )


def find_header(rows: Numbered, core: list[int], numeric: list[int], name: str) -> int:
    """The number of the last row of names above the data. ``core`` columns are mostly full, ``numeric`` of numbers."""
    needed = core[1:] or core  # the names' column often has no header
    headers: list[int] = []
    for number, row in rows.items():
        values = [row[i] for i in numeric if i in needed]
        if any(row[i] == "" for i in needed) or (not headers and starts_like_a_note(row) and len(filled(row)) <= 2):
            continue
        if headers and any(looks_numeric(row[i]) or (is_missing(row[i]) and len(row[i]) != 1) for i in numeric):
            break
        if sum(map(looks_numeric, values)) and all(looks_numeric(cell) or is_missing(cell) for cell in values):
            # Numbers make a header when they are years or codes, above numbers of another kind or above names.
            below = [
                other[i]
                for later, other in rows.items()
                if number < later < number + 30
                for i in numeric
                if i in needed
            ]
            codes, names = all(as_typed(cell).strip("()").isdecimal() for cell in values), below[: len(values)]
            if (
                (codes or numbers_the_columns(row))
                and names
                and not any(looks_numeric(c) or is_missing(c) for c in names)
            ):
                continue
            if codes and not any(as_typed(cell).isdecimal() and cell not in (0, "0") for cell in below[:20]):
                return number
            if numbers_the_columns(row) and "(" in str(values[0]):
                return number
            raise _no_header(rows, number, name)
        headers.append(number)
        if not numeric:
            break
    if not headers:
        raise InputError(f"Cannot find the header row of {name}. Set the header option to its row number.")
    last, upper = ([rows.get(n, rows[headers[-1]])[i] for i in needed] for n in (headers[-1], headers[-1] - 1))
    if headers[-1] - 1 in headers and len(set(last)) < len(last) == len(set(upper)):
        raise InputError(
            f"Rows {headers[-1] - 1} and {headers[-1]} of {name} could each be the header. Set the header option "
            "to the row number of the last line above the data."
        )
    return headers[-1]


def texts_above(rows: Numbered, header: int, used: list[int], numeric: list[int]) -> list[list[str]]:
    """For each column, the headers over it, from the top. One that spans columns is written over the first."""
    found: list[list[str]] = [[] for _ in used]
    for number in range(header - 1, max(0, header - 1 - _MOST_ABOVE), -1):
        row, spanning = rows.get(number), ""
        if row is None or not set(filled(row)) & set(used[1:]) or (starts_like_a_note(row) and len(filled(row)) <= 2):
            break
        for place, i in enumerate(used):
            text = " ".join(as_typed(row[i]).split())
            spanning = text if text and (place or i in numeric) else spanning
            if shown := text or (spanning if i in numeric else ""):
                found[place].insert(0, shown)
    return found
