"""From delimited text to rows of cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from typing import Any

from ..errors import InputError
from .numbers import looks_numeric

MOST_CELLS = 50_000_000
_DELIMITERS = ",;\t|"
_SAMPLE = 100_000  # characters
_WORTH_OF_WORDS = 0.05
_MARKDOWN_RULE = re.compile(r"(?m)^[ |]?[ :]*-{2,}[ :]*(\|[ :]*-+[ :]*)+\|? *\r?$")

Rows = list[list[Any]]


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _first_rows(text: str, delimiter: str) -> Rows:
    """Those that are not blank, and that the sample holds whole."""
    try:
        rows = [row for row in _reader(text[:_SAMPLE], delimiter) if row]
    except csv.Error:
        return []
    return rows[:-1] if len(text) > _SAMPLE else rows


def _usual_length(rows: Rows) -> tuple[int, int]:
    """The commonest number of cells in rows that have several, and how many have it."""
    lengths = Counter(len(row) for row in rows if len(row) > 1)
    return lengths.most_common(1)[0] if lengths else (0, 0)


def _plausibility(rows: Rows) -> float:
    """A delimiter is right when it leaves many rows of one length; and more so, the more cells are numbers."""
    cells = [cell for row in [row for row in rows if len(row) > 1][:200] for cell in row if cell.strip()]
    share_of_numbers = sum(map(looks_numeric, cells)) / (len(cells) + 1)
    return _usual_length(rows)[1] * (share_of_numbers + _WORTH_OF_WORDS)


def _likeliest_delimiter(text: str) -> tuple[str, bool]:
    """The delimiter, and whether it gives every row the same length."""
    rows = {delimiter: _first_rows(text, delimiter) for delimiter in _DELIMITERS}
    regular = [delimiter for delimiter in rows if 3 <= len(rows[delimiter]) == _usual_length(rows[delimiter])[1]]
    return max(regular or rows, key=lambda delimiter: _plausibility(rows[delimiter])), bool(regular)


def _is_markdown(text: str, delimiter: str | None) -> bool:
    """A CSV file may hold a Markdown table in one of its cells."""
    if delimiter not in (None, "|") or not _MARKDOWN_RULE.search(text[:_SAMPLE]):
        return False
    likeliest, is_regular = _likeliest_delimiter(text)
    if not is_regular:
        return True
    unquoted_lines = ("|".join(row) for row in _first_rows(text, "|"))
    return likeliest == "|" and any(map(_MARKDOWN_RULE.fullmatch, unquoted_lines))


def _without_fence(text: str) -> str:
    """A table that was copied with the marks of a code block around it. Its rows keep their numbers."""
    if not text.startswith("```"):
        return text
    return re.sub(r"\A```\w*|(?<=\n)```\s*\Z", "", text)


def _without_markup(cell: str) -> str:
    unlinked = re.sub(r"^\[([^\]]*)\]\([^)]*\)$", r"\1", cell.strip())
    return re.sub(r"^(\*\*|__|`)([^*]+)\1", r"\2", unlinked).replace("\\|", "|")


def _markdown_row(line: str) -> list[str]:
    if _MARKDOWN_RULE.match(line):
        return []
    inside = line.strip().removeprefix("|").removesuffix("|")
    return [_without_markup(cell) for cell in re.split(r"(?<!\\)\|", inside)]


def split_text(text: str, delimiter: str | None, name: str) -> tuple[Rows, str]:
    """The rows of delimited text, and the delimiter."""
    if re.match(r"\s*<(!doctype|html|table|\?xml|head|meta|body)", text, re.IGNORECASE):
        raise InputError(
            f"{name} is HTML or XML, whatever its name says. Open it in a spreadsheet, and save it as xlsx."
        )
    if '="' in text:  # esttab's way to keep a cell as text, as it writes it and as other programs then quote it
        text = re.sub(r'(?m)(^|[,;\t])(?:="|"=""([^"\n]*)""(?="))', r'\1"\2', text)
    text = _without_fence(text)
    if _is_markdown(text, delimiter):
        return [_markdown_row(line) for line in text.splitlines()], "|"
    if delimiter is None and re.match(r'"[^"\n]*"( "[^"\n]*")+\r?\n', text):  # R's write.table
        delimiter = " "
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text):
        delimiter = delimiter or declared[1]
        text = text[declared.end() :]
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is None:
        delimiter, _ = _likeliest_delimiter(text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"The delimiter must be one character, 'tab' or 'space'; got {delimiter!r}.")
    reader = _reader(text, delimiter)
    try:
        rows = list(reader)
    except csv.Error as error:
        raise InputError(
            f"Cannot read line {reader.line_num} of {name}: {error}. Look for an unclosed quote."
        ) from None
    if reader.line_num > len(rows):
        _refuse_swallowed_rows(rows, delimiter, name)
    return rows, delimiter


def _holds_rows(row: list[str], place: int, delimiter: str, usual: int) -> bool:
    """Whether a cell of several lines is the rest of its row and some after it, and not a paragraph."""
    first, *later = (line.split(delimiter) for line in row[place].splitlines())
    completes_its_row = place + len(first) == usual
    if any(map(looks_numeric, first[1:])):
        return completes_its_row or len(row) != usual
    whole = later[:-1]
    return completes_its_row and len(first) > 1 and bool(whole) and all(len(line) == usual for line in whole)


def _refuse_swallowed_rows(rows: Rows, delimiter: str, name: str) -> None:
    """An unclosed quote turns the lines after it into one cell, and their candidates would vanish."""
    usual, _ = _usual_length(rows)
    for number, row in enumerate(rows, 1):
        for place, cell in enumerate(row):
            if len(cell.splitlines()) > 1 and _holds_rows(row, place, delimiter, usual):
                raise InputError(f"Row {number} of {name} has a quote that is not closed. Close or remove it.")
