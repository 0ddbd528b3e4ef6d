"""Find the table among a sheet's titles, notes, and blank rows and columns."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise
from typing import Any, NamedTuple

from ..errors import InputError, listing, warn
from .cells import Rows
from .headers import Numbered, as_typed, filled, find_header, numbers_the_columns, starts_like_a_note, texts_above
from .numbers import is_bracketed, is_missing, looks_numeric

_EDGES = " \t\r\n\u00a0\u200b\u202f\u2009\u3000\ufeff"
_LEADERS = re.compile(r"(?<=[^\s.…])[\s.…]{0,3}(?:\.{3}|…|\. \. \.)[\s.…]*$")
_SAMPLE, _LONGEST_NAME = 2000, 5
_FEWEST_ROWS_OF_WORDS, _MOST_HEADERS, _MOST_NOTES = 4, 5, 20
_TIES = ("tie", "tied", "draw", "drawn", "d", "t", "both", "neither", "equal")


class Table(NamedTuple):
    """``above`` has the upper headers of each column, and ``notes`` the text around the table."""

    titles: list[str]
    rows: Rows
    above: list[list[str]]
    notes: list[str]


def _cleaned(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    cell = cell.strip(_EDGES)
    return _LEADERS.sub("", cell) if cell[-1:] in (".", "…") and len(cell) < 300 else cell


def _mostly_filled(rows: Rows) -> list[int]:
    counts = Counter(i for row in rows for i in filled(row))
    return sorted(i for i, count in counts.items() if count > len(rows) / 2)


def _is_word(cell: Any) -> bool:
    return not looks_numeric(cell) and not is_missing(cell)


def _holds_results(column: list[Any]) -> bool:
    """Whether a column is 1 and 0, or the like, with a word for a tie. That word marks no header or note."""
    numbers = {cell for cell in column if looks_numeric(cell)}
    return len(numbers) <= 3 and any(str(cell).casefold() in _TIES for cell in column[1:])


def _columns(rows: Rows) -> tuple[list[int], list[int]]:
    """The columns that most rows of data fill, and those of them that hold numbers. Votes may have no number at all."""
    wide = [row for row in rows[:_SAMPLE] if len(filled(row)) > 1]
    data = [row for row in wide if any(map(looks_numeric, row))]
    if len(wide) >= _FEWEST_ROWS_OF_WORDS and (not data or 2 * len(data) < len(wide) - _MOST_NOTES):
        data = wide
    core = _mostly_filled(data)
    numeric = [i for i in core if sum(looks_numeric(row[i]) for row in data) > len(data) / 2]
    full = [row for row in wide if all(row[i] != "" for i in core)]
    worded = [row for row in full if all(_is_word(row[i]) for i in numeric)]
    if numeric and len(worded) > max(len(data), _MOST_HEADERS):  # a prompt or a name that happens to be a number
        return _mostly_filled(wide), []
    return core, [i for i in numeric if not _holds_results([row[i] for row in full])]


def _is_data(row: list[Any], core: list[int], numeric: list[int]) -> bool:
    """A row with all its numbers is a candidate, whatever its name. With only some, it must not read as a note."""
    count, first = sum(looks_numeric(row[i]) for i in numeric), as_typed(row[filled(row)[0]])
    if not numeric or not count:
        return not numeric and all(row[i] != "" for i in core)
    complete = all(looks_numeric(row[i]) or (row[i] != "" and is_missing(row[i])) for i in numeric)
    return complete or not starts_like_a_note(row) or (first[0] in "*†‡#" and len(first.split()) <= _LONGEST_NAME)


def _end(body: Numbered, core: list[int], numeric: list[int], name: str) -> int:
    """The number of the last row: the last with numbers, or a candidate after it whose numbers are missing."""
    last = next((n for n in reversed(body) if _is_data(body[n], core, numeric)), 0)
    while (row := body.get(last + 1)) and not starts_like_a_note(row) and all(is_missing(row[i]) for i in numeric):
        text = as_typed(row[filled(row)[0]])
        if len(filled(row)) == 1 and (len(text.split()) > _LONGEST_NAME or re.search(r"parenthes|bracket|\.$", text)):
            break
        last += 1
    if lost := [n for n, row in body.items() if n > last and sum(looks_numeric(row[i]) for i in numeric) > 1]:
        warn(f"Rows {listing(lost)} of {name} have numbers, but were left out as notes. Rename them if they are not.")
    return last


def _with_errors_folded(rows: Numbered) -> Numbered:
    """Regression tables put each error in brackets on the row below its estimate."""
    for number, row in list(rows.items()):
        above, places = rows.get(number - 1), filled(row)
        if above is None or not all(is_bracketed(row[i]) for i in places) or numbers_the_columns(row):
            continue
        if filled(above)[0] < places[0] and all(
            looks_numeric(f"{as_typed(above[i])} {row[i]}") and above[i] != "" for i in places
        ):
            rows[number - 1] = [f"{as_typed(a)} {b}" if b else a for a, b in zip(above, row, strict=True)]
            del rows[number]
    return rows


def _filled_down(table: Rows) -> Rows:
    """A year or a region to the left of the names may be written once for its block of rows."""
    full = next((i for i in range(len(table[0])) if sum(row[i] != "" for row in table) > 0.8 * len(table)), 0)
    for i in range(full):
        labels = [as_typed(row[i]) for row in table if row[i] != ""]
        named = all(not looks_numeric(label) or label.isdecimal() for label in labels)
        if table[0][i] != "" and named and len(labels) <= 0.6 * len(table) and len(table[0]) > full + 1:
            for earlier, row in pairwise(table):
                row[i] = earlier[i] if row[i] == "" else row[i]
    return table


def _refuse_long_rows(body: Numbered, lengths: list[int], header: int, name: str) -> None:
    usual = Counter(lengths[number - 1] for number in body).most_common(1)[0][0] if body else 0
    for number, row in body.items():
        if filled(row)[-1] >= lengths[header - 1] or (lengths[number - 1] > max(usual, lengths[header - 1])):
            raise InputError(
                f"Row {number} of {name} has more cells than the header: {listing(row[: filled(row)[-1] + 1])}. "
                "Put quotes around a name or number that contains the delimiter, or add the missing header."
            )


def _with_row_names(cells: Rows) -> Rows:
    """R writes no header over its row names, so the first row is one cell short of all the others."""
    rest = [row for row in cells[1:] if row]
    if len(cells) < 3 or not rest or not cells[0] or not all(cells[0]) or any(map(looks_numeric, cells[0])):
        return cells
    longer = all(len(row) == len(cells[0]) + 1 and row[-1] != "" for row in rest) and any(map(looks_numeric, rest[0]))
    if longer and len({row[0] for row in rest}) == len(rest) and (len(cells[0]) > 1 or not looks_numeric(rest[0][0])):
        return [["", *cells[0]], *cells[1:]]
    return cells


def find_table(cells: Rows, header: int | None, name: str, delimited: bool) -> Table:
    """``header`` counts rows from 1."""
    cells = _with_row_names(cells) if delimited and header in (None, 1) else cells
    lengths = [len(row) for row in cells]
    width = max(lengths, default=0)
    cleaned = ((n, [*map(_cleaned, row), *[""] * (width - len(row))]) for n, row in enumerate(cells, 1) if row)
    rows = _with_errors_folded({number: row for number, row in cleaned if filled(row)})
    core, numeric = _columns([row for number, row in rows.items() if number > (header or 0)])
    if not numeric and len(core) < 2:
        raise InputError(
            f"Found no table of numbers or words in {name}. It needs a header and at least two columns; check the "
            "delimiter, header and sheet options."
        )
    if header is None:
        header = find_header(rows, core, numeric, name)
    elif header not in rows:
        raise InputError(f"Row {header} of {name} is empty, so it cannot be the header. Rows count from 1.")
    titles, below = rows[header], {n: row for n, row in rows.items() if n > header and row != rows[header]}
    last = _end(below, core, numeric, name)
    body = {number: row for number, row in below.items() if number <= last}
    if not body:
        raise InputError(f"Found no table of numbers or words in {name} below row {header}. Check the header option.")
    if delimited:
        _refuse_long_rows(body, lengths, header, name)
    used = sorted({i for row in (titles, *body.values()) for i in filled(row)})
    around = (row for n, row in rows.items() if n > last or (n < header and not set(filled(row)) & set(numeric[1:])))
    notes = [", ".join(as_typed(row[i]) for i in filled(row)) for row in around]
    table = _filled_down([[row[i] for i in used] for row in body.values()])
    return Table(
        [" ".join(as_typed(titles[i]).split()) for i in used], table, texts_above(rows, header, used, numeric), notes
    )
