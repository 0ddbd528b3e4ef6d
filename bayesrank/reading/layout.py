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
_SAMPLE = 2000  # rows
_LONGEST_NAME = 5  # words
_FEWEST_ROWS_OF_WORDS = 4
_MOST_HEADERS = 5
_MOST_NOTES = 20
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
    if not numeric:
        return all(row[i] != "" for i in core)
    if not any(looks_numeric(row[i]) for i in numeric):
        return False
    is_complete = all(looks_numeric(row[i]) or (row[i] != "" and is_missing(row[i])) for i in numeric)
    first = as_typed(row[filled(row)[0]])
    is_a_marked_name = first[0] in "*†‡#" and len(first.split()) <= _LONGEST_NAME
    return is_complete or is_a_marked_name or not starts_like_a_note(row)


def _lacks_only_its_numbers(row: list[Any], numeric: list[int]) -> bool:
    """Whether a row after the last with numbers is still a candidate's, and not a note."""
    if starts_like_a_note(row) or not all(is_missing(row[i]) for i in numeric):
        return False
    text = as_typed(row[filled(row)[0]])
    is_a_sentence = len(text.split()) > _LONGEST_NAME or re.search(r"parenthes|bracket|\.$", text)
    return len(filled(row)) > 1 or not is_a_sentence


def _end(body: Numbered, core: list[int], numeric: list[int], name: str) -> int:
    """The number of the last row: the last with numbers, or a candidate after it whose numbers are missing."""
    last = next((n for n in reversed(body) if _is_data(body[n], core, numeric)), 0)
    while last + 1 in body and _lacks_only_its_numbers(body[last + 1], numeric):
        last += 1
    if lost := [n for n, row in body.items() if n > last and sum(looks_numeric(row[i]) for i in numeric) > 1]:
        warn(f"Rows {listing(lost)} of {name} have numbers, but were left out as notes. Rename them if they are not.")
    return last


def _holds_errors_of(row: list[Any], above: list[Any]) -> bool:
    """Whether a row has no name, and only numbers in brackets, each below an estimate."""
    places = filled(row)
    if not all(is_bracketed(row[i]) for i in places) or numbers_the_columns(row) or filled(above)[0] >= places[0]:
        return False
    return all(above[i] != "" and looks_numeric(f"{as_typed(above[i])} {row[i]}") for i in places)


def _with_errors_folded(rows: Numbered) -> Numbered:
    """Regression tables put each error in brackets on the row below its estimate."""
    for number, row in list(rows.items()):
        above = rows.get(number - 1)
        if above is not None and _holds_errors_of(row, above):
            pairs = zip(above, row, strict=True)
            rows[number - 1] = [f"{as_typed(estimate)} {error}" if error else estimate for estimate, error in pairs]
            del rows[number]
    return rows


def _heads_blocks(column: list[Any]) -> bool:
    labels = [as_typed(cell) for cell in column if cell != ""]
    are_names_or_years = all(not looks_numeric(label) or label.isdecimal() for label in labels)
    return column[0] != "" and are_names_or_years and len(labels) <= 0.6 * len(column)


def _filled_down(table: Rows) -> Rows:
    """A year or a region to the left of the names may be written once for its block of rows."""
    width = len(table[0])
    first_full = next((i for i in range(width) if sum(row[i] != "" for row in table) > 0.8 * len(table)), 0)
    if first_full + 1 >= width:
        return table
    for i in range(first_full):
        if _heads_blocks([row[i] for row in table]):
            for earlier, row in pairwise(table):
                row[i] = earlier[i] if row[i] == "" else row[i]
    return table


def _refuse_long_rows(body: Numbered, lengths: list[int], header: int, name: str) -> None:
    usual, _ = Counter(lengths[number - 1] for number in body).most_common(1)[0]
    headed = lengths[header - 1]
    for number, row in body.items():
        last = filled(row)[-1]
        if last >= headed or lengths[number - 1] > max(usual, headed):
            raise InputError(
                f"Row {number} of {name} has more cells than the header: {listing(row[: last + 1])}. "
                "Put quotes around a name or number that contains the delimiter, or add the missing header."
            )


def _with_row_names(cells: Rows) -> Rows:
    """R writes no header over its row names, so the first row is one cell short of all the others."""
    rest = [row for row in cells[1:] if row]
    if len(cells) < 3 or not rest:
        return cells
    titles = cells[0]
    if not titles or not all(titles) or any(map(looks_numeric, titles)) or not any(map(looks_numeric, rest[0])):
        return cells
    are_longer = all(len(row) == len(titles) + 1 and row[-1] != "" for row in rest)
    could_be_decimal_commas = len(titles) == 1 and looks_numeric(rest[0][0])
    if are_longer and len({row[0] for row in rest}) == len(rest) and not could_be_decimal_commas:
        return [["", *titles], *cells[1:]]
    return cells


def _numbered(cells: Rows) -> Numbered:
    """The rows that hold something, cleaned and of one length, by their number from 1."""
    width = max(map(len, cells), default=0)
    rows = {}
    for number, row in enumerate(cells, 1):
        cleaned = list(map(_cleaned, row))
        if filled(cleaned):
            rows[number] = cleaned + [""] * (width - len(row))
    return rows


def _notes(rows: Numbered, header: int, last: int, numeric: list[int]) -> list[str]:
    """The rows below the table, and those above it that head no column."""
    notes = []
    for number, row in rows.items():
        if number > last or (number < header and set(numeric[1:]).isdisjoint(filled(row))):
            notes.append(", ".join(as_typed(row[i]) for i in filled(row)))
    return notes


def find_table(cells: Rows, header: int | None, name: str, delimited: bool) -> Table:
    """``header`` counts rows from 1."""
    if delimited and header in (None, 1):
        cells = _with_row_names(cells)
    rows = _with_errors_folded(_numbered(cells))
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

    titles = rows[header]
    below = {number: row for number, row in rows.items() if number > header and row != titles}
    last = _end(below, core, numeric, name)
    body = {number: row for number, row in below.items() if number <= last}
    if not body:
        raise InputError(f"Found no table of numbers or words in {name} below row {header}. Check the header option.")
    if delimited:
        _refuse_long_rows(body, [len(row) for row in cells], header, name)

    used = sorted({i for row in (titles, *body.values()) for i in filled(row)})
    return Table(
        titles=[" ".join(as_typed(titles[i]).split()) for i in used],
        rows=_filled_down([[row[i] for i in used] for row in body.values()]),
        above=texts_above(rows, header, used, numeric),
        notes=_notes(rows, header, last, numeric),
    )
