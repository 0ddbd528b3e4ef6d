"""From a text file or a workbook to rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
import zipfile
from pathlib import Path
from typing import Any

from ..errors import InputError, listing, suggestion, warn
from .numbers import looks_numeric

MOST_UNPACKED_BYTES = 2_000_000_000
MOST_CELLS = 50_000_000
_DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)]

Rows = list[list[Any]]


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > len(raw[:2000]) / 8 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_code_page(raw: bytes, name: str) -> str:
    from charset_normalizer import from_bytes

    # Western text has an accent here and there. Whole words beyond ASCII are another script.
    western = not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", raw)
    best = None if western else from_bytes(raw, cp_isolation=_CODE_PAGES).best()
    if not western and best is None:
        raise InputError(f"Cannot tell the encoding of {name}. Set the encoding option, or save it as UTF-8.")
    encoding = best.encoding if best else "cp1252"
    words = re.findall(r"[^\s,;\"]*[^\x00-\x7f][^\s,;\"]*", raw.decode(encoding, "replace")[:100_000])
    warn(
        f"{name} is not UTF-8, so it was read as {encoding}, giving {listing(dict.fromkeys(words), 3)}. If that "
        "looks wrong, set the encoding option."
    )
    return encoding


def decode(raw: bytes, encoding: str | None, name: str) -> str:
    """Text from bytes. A code page can only be guessed, so that comes with a warning."""
    encoding = encoding or _marked_encoding(raw)
    if encoding is None and b"\0" in raw.rstrip(b"\0"):
        raise InputError(f"{name} is not a table that can be read. Save it as CSV, Excel, Stata or Parquet.")
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Use a name such as 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name} is not {encoding} at byte {error.start}. Set the encoding option.") from None
        lenient = raw.decode("utf-8", "replace")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > lenient.count("\ufffd"):
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{name} is UTF-8 but for a damaged character on line {line}. Retype it.") from None
        text = raw.decode(_guess_code_page(raw, name))
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _plausibility(sample: str, delimiter: str) -> float:
    """A delimiter is right when it leaves many cells that are numbers, and few that are not."""
    try:
        rows = [row for row in _reader(sample, delimiter) if len(row) > 1]
    except csv.Error:
        return 0.0
    cells = [cell for row in rows[:200] for cell in row if cell.strip()]
    return len(rows) * (sum(map(looks_numeric, cells)) + 0.01) / (len(cells) + 1)


def split_text(text: str, delimiter: str | None, name: str) -> tuple[Rows, str]:
    """The rows of delimited text, and the delimiter."""
    if declared := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter is None:
        delimiter = max(_DELIMITERS, key=lambda candidate: _plausibility(text[:100_000], candidate))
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


def _refuse_swallowed_rows(rows: Rows, delimiter: str, name: str) -> None:
    """An unclosed quote turns the lines after it into one cell, and their candidates would vanish."""
    for number, row in enumerate(rows, 1):
        for cell in row:
            lines = cell.splitlines()
            if len(lines) > 1 and any(looks_numeric(part) for part in lines[0].split(delimiter)[1:]):
                raise InputError(f"Row {number} of {name} has a quote that is not closed. Close or remove it.")


def _sheet_rows(sheet: Any, name: str) -> Rows:
    if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > MOST_CELLS:
        raise InputError(f"A sheet of {name} spans more than {MOST_CELLS:,} cells. Save just the table.")
    return list(sheet.to_python(skip_empty_area=False))


def read_sheet(path: Path, sheet: str | int | None, name: str) -> Rows:
    """The cells of one sheet: the one named, the one at a position from 1, or the only one with numbers."""
    from python_calamine import CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise InputError(f"{name} unpacks to over {MOST_UNPACKED_BYTES / 1e9:g} GB. Save just the table.")
    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    names = book.sheet_names
    if sheet is None:
        contents = {title: _sheet_rows(book.get_sheet_by_name(title), name) for title in names}
        tables = {title: rows for title, rows in contents.items() if sum(any(map(looks_numeric, r)) for r in rows) > 1}
        if len(tables) > 1:
            titles = "".join(f"\n  {names.index(t) + 1}: {t}{_title(rows)}" for t, rows in tables.items())
            raise InputError(f"{name} has several sheets. Choose one with the sheet option, by name or number:{titles}")
        return next(iter(tables.values()), [])
    matches = [
        title for title in names if isinstance(sheet, str) and title.strip().casefold() == sheet.strip().casefold()
    ]
    if not matches and str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        matches = [names[int(sheet) - 1]]
    if not matches:
        raise InputError(f"{name} has no sheet {sheet!r} (numbers count from 1). {suggestion(sheet, names)}")
    return _sheet_rows(book.get_sheet_by_name(matches[0]), name)


def _title(rows: Rows) -> str:
    """The last long line above a sheet's numbers, which usually says what they are."""
    title = ""
    for row in rows:
        if any(map(looks_numeric, row)):
            break
        title = next((f" ({cell[:70]})" for cell in row if isinstance(cell, str) and len(cell) > 30), title)
    return title
