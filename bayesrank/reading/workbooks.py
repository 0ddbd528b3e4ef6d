"""From a workbook to rows of cells, as its reader sees them. Time and memory follow the cells that hold something."""

from __future__ import annotations

import math
import re
import zipfile
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import InputError, suggestion
from ..runtime.process import ignoring
from .cells import MOST_CELLS, Rows
from .headers import filled
from .numbers import Percent, looks_numeric

MOST_UNPACKED_BYTES = 2_000_000_000


@cache
def _format(number_format: str) -> tuple[bool, int]:
    """Whether a number format shows a percentage, and to how many digits it pads a code with zeros."""
    plain = re.sub(r'"[^"]*"|\\.|\[[^\]]*\]', "", number_format.partition(";")[0])
    return "%" in plain, len(plain) if re.fullmatch(r"00+", plain) else 0


def _as_shown(cell: Any) -> Any:
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return cell.value
    percent, digits = _format(cell.number_format or "")
    if digits and float(cell.value).is_integer() and 0 <= cell.value < 10 ** (digits - 1):
        return f"{int(cell.value):0{digits}d}"
    return Percent(f"{100 * cell.value:.14g}") if percent else float(cell.value)


def _require_few_cells(cells: int, name: str) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"A sheet of {name} spans more than {MOST_CELLS:,} cells. Save just the table.")


def _packed(rows: Iterable[Iterable[Any]], name: str) -> Rows:
    """Rows keep their numbers, but columns that hold nothing are closed up, bar one between any two that do."""
    held = [{i: cell for i, cell in enumerate(row) if cell is not None and cell != ""} or None for row in rows]
    used = {i for row in held if row for i in row}
    kept = sorted(used | {i + 1 for i in used})
    _require_few_cells(sum(map(bool, held)) * len(used), name)
    blank: list[Any] = []
    return [[row.get(i, "") for i in kept] if row else blank for row in held]


def _open_xlsx(file: Any, name: str) -> tuple[list[str], Callable[[str], Rows]]:
    from openpyxl import load_workbook

    with ignoring():  # warnings of styles and extensions, which we do not need
        book = load_workbook(file, read_only=True, data_only=True)

    def read(title: str) -> Rows:
        book[title].reset_dimensions()
        with ignoring():
            return _packed((map(_as_shown, row) for row in book[title].iter_rows()), name)

    return [sheet.title for sheet in book.worksheets], read


def _open_other(file: Any, name: str) -> tuple[list[str], Callable[[str], Rows]]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(file)

    def read(title: str) -> Rows:
        sheet = book.get_sheet_by_name(title)
        if sheet.end:
            _require_few_cells((sheet.end[0] + 1) * (sheet.end[1] + 1), name)
        return _packed(sheet.to_python(skip_empty_area=False), name)

    return book.sheet_names, read


def read_sheet(path: Path, sheet: str | int | None, name: str) -> Rows:
    """The cells of one sheet: the one named, the one at a position from 1, or the only one with a table."""
    members = []
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    if sum(member.file_size for member in members) > MOST_UNPACKED_BYTES:
        raise InputError(f"{name} unpacks to over {MOST_UNPACKED_BYTES / 1e9:g} GB. Save just the table.")
    with path.open("rb") as file:
        if any(member.filename == "xl/workbook.xml" for member in members):
            try:
                return _chosen(*_open_xlsx(file, name), sheet, name)
            except InputError:
                raise
            except Exception:  # openpyxl alone gives the formats, but is strict about what other programs write
                file.seek(0)
        return _chosen(*_open_other(file, name), sheet, name)


def _fewest_rows_of_words(most_rows_of_numbers: int) -> float:
    """Beside a real table of numbers, one of words is taken for its notes."""
    if most_rows_of_numbers < 2:
        return 4
    return 20 if most_rows_of_numbers < 4 else math.inf


def _with_tables(sheets: dict[str, Rows]) -> dict[str, Rows]:
    """The sheets that may hold the data."""
    of_numbers = {title: sum(any(map(looks_numeric, row)) for row in rows) for title, rows in sheets.items()}
    of_any = {title: sum(len(filled(row)) > 1 for row in rows) for title, rows in sheets.items()}
    fewest_of_words = _fewest_rows_of_words(max(of_numbers.values(), default=0))
    return {title: rows for title, rows in sheets.items() if of_numbers[title] > 1 or of_any[title] >= fewest_of_words}


def _chosen(names: list[str], read: Callable[[str], Rows], sheet: str | int | None, name: str) -> Rows:
    if sheet is None:
        contents = {title: read(title) for title in names}
        tables = _with_tables(contents)
        if len(tables) > 1:
            titles = "".join(f"\n  {names.index(t) + 1}: {t}{_title(rows)}" for t, rows in tables.items())
            raise InputError(f"{name} has several sheets. Choose one with the sheet option, by name or number:{titles}")
        return next(iter((tables or contents).values()), [])
    matches = [
        title for title in names if isinstance(sheet, str) and title.strip().casefold() == sheet.strip().casefold()
    ]
    if not matches and str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        matches = [names[int(sheet) - 1]]
    if not matches:
        raise InputError(f"{name} has no sheet {sheet!r} (numbers count from 1). {suggestion(sheet, names)}")
    return read(matches[0])


def _title(rows: Rows) -> str:
    """The last long line above a sheet's numbers, which usually says what they are."""
    title = ""
    for row in rows:
        if any(map(looks_numeric, row)):
            break
        title = next((f" ({cell[:70]})" for cell in row if isinstance(cell, str) and len(cell) > 30), title)
    return title
