"""Find the table among a sheet's titles, notes, and blank rows and columns."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

from ..errors import InputError, listing
from .cells import Rows
from .numbers import is_bracketed, is_missing, looks_numeric

_NOTE = re.compile(
    r"(notes?|sources?|generated|created|exported|printed|updated)\b\s*(:|\d|on\b|by\b|at\b)|[*†©]|# ", re.I
)
_EDGES = " \t\r\n\u00a0\u200b\u202f\u2009\u3000\ufeff"
_SAMPLE = 2000


def as_typed(cell: Any) -> str:
    """A cell as text. A workbook keeps 7 as 7.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def _filled(row: list[Any]) -> list[int]:
    return [i for i, cell in enumerate(row) if cell != ""]


def _is_note(row: list[Any]) -> bool:
    first = row[_filled(row)[0]]
    return isinstance(first, str) and bool(_NOTE.match(first))


def _columns(rows: list[list[Any]]) -> tuple[list[int], list[int]]:
    """The columns that most rows of numbers fill, and those of them that hold the numbers."""
    data = [row for row in rows[:_SAMPLE] if len(_filled(row)) > 1 and any(map(looks_numeric, row))]
    filled = Counter(i for row in data for i in _filled(row))
    numbers = Counter(i for row in data for i in _filled(row) if looks_numeric(row[i]))
    core = sorted(i for i, count in filled.items() if count > len(data) / 2)
    return core, [i for i in core if numbers[i] > len(data) / 2]


def _find_header(rows: dict[int, list[Any]], core: list[int], numeric: list[int], name: str) -> int:
    needed = core[1:] or core  # the names' column often has no header
    headers: list[int] = []
    for number, row in rows.items():
        if any(row[i] == "" for i in needed) or (not headers and _is_note(row) and len(_filled(row)) <= 2):
            continue
        if headers and any(looks_numeric(row[i]) or is_missing(row[i]) for i in numeric):
            break
        if all(looks_numeric(row[i]) for i in numeric if i in needed):
            # Numbers make a header when they are years or codes, above numbers of another kind.
            below = [other[i] for later, other in rows.items() if later > number for i in numeric if i in needed]
            codes = all(as_typed(row[i]).isdecimal() for i in numeric if i in needed)
            if codes and not any(as_typed(cell).isdecimal() and cell not in (0, "0") for cell in below[:20]):
                return number
            raise InputError(
                f"{name} seems to have no header: row {number} starts with {listing(map(as_typed, row), 4)}. Add a "
                "row of column names, or set the header option to its row number."
            )
        headers.append(number)
    if not headers:
        raise InputError(f"Cannot find the header row of {name}. Set the header option to its row number.")
    if headers[-1] - 1 in headers:
        raise InputError(
            f"Rows {headers[-1] - 1} and {headers[-1]} of {name} could each be the header. Set the header option "
            "to the row number of the last line above the data."
        )
    return headers[-1]


def _without_notes(body: dict[int, list[Any]], numeric: list[int]) -> dict[int, list[Any]]:
    """Cut the rows after the last number, except for candidates there whose numbers are missing."""
    last = next(
        (n for n in reversed(body) if not _is_note(body[n]) and any(looks_numeric(body[n][i]) for i in numeric)), 0
    )
    while (row := body.get(last + 1)) and not _is_note(row) and all(is_missing(row[i]) for i in numeric):
        if len(_filled(row)) == 1 and len(as_typed(row[_filled(row)[0]]).split()) > 5:
            break
        last += 1
    return {number: row for number, row in body.items() if number <= last}


def _with_errors_folded(rows: Rows) -> Rows:
    """Regression tables put each error in parentheses on the row below its estimate."""
    above, below = rows[::2], rows[1::2]
    if len(above) != len(below) or not all(is_bracketed(cell) or cell == "" for row in below for cell in row):
        return rows
    return [[f"{a} {b}" if b else a for a, b in zip(*pair, strict=True)] for pair in zip(above, below, strict=True)]


def find_table(cells: Rows, header: int | None, name: str, delimited: bool) -> tuple[list[str], Rows]:
    """The column names and the rows beneath them. ``header`` counts rows from 1."""
    lengths = [len(row) for row in cells]
    width = max(lengths, default=0)
    cleaned = ([c.strip(_EDGES) if isinstance(c, str) else c for c in row] + [""] * (width - len(row)) for row in cells)
    rows = {number: row for number, row in enumerate(cleaned, 1) if _filled(row)}
    core, numeric = _columns([row for number, row in rows.items() if number > (header or 0)])
    if not numeric:
        raise InputError(
            f"Found no table of numbers in {name}. It needs a header and at least two columns; check the "
            "delimiter, header and sheet options."
        )
    if header is None:
        header = _find_header(rows, core, numeric, name)
    elif header not in rows:
        raise InputError(f"Row {header} of {name} is empty, so it cannot be the header. Rows count from 1.")
    titles = rows[header]
    body = _without_notes({n: row for n, row in rows.items() if n > header and row != titles}, numeric)
    if delimited:
        usual = Counter(lengths[number - 1] for number in body).most_common(1)[0][0] if body else 0
        for number, row in body.items():
            if _filled(row)[-1] >= lengths[header - 1] or (lengths[number - 1] > max(usual, lengths[header - 1])):
                raise InputError(
                    f"Row {number} of {name} has more cells than the header: {listing(row[: _filled(row)[-1] + 1])}. "
                    "Put quotes around a name or number that contains the delimiter, or add the missing header."
                )
    used = sorted({i for row in (titles, *body.values()) for i in _filled(row)})
    table = [[row[i] for i in used] for row in body.values()]
    return [" ".join(as_typed(titles[i]).split()) for i in used], _with_errors_folded(table)
