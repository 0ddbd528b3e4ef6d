"""`read_table`: a file as people save it, in; a clean DataFrame, out."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..inputs.arguments import check_choice, check_count
from ..runtime.process import leaves_warnings_alone
from .cells import split_text
from .converting import to_frame
from .decoding import decode
from .filtering import kept_rows
from .layout import find_table
from .typed import read_typed, typed_kind
from .workbooks import read_sheet

MOST_BYTES = 250_000_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _checked_file(path: str | os.PathLike[str], name: str) -> Path:
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file {name}. Check its name and folder.")
    if (size := file.stat().st_size) > MOST_BYTES:
        raise InputError(
            f"{name} is {size / 1e6:,.0f} MB, above the limit of {MOST_BYTES / 1e6:,.0f} MB. Save just the columns "
            "you need, or read it with pandas."
        )
    return file


@contextmanager
def _explaining_damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"Cannot read {name}: {error}. Check that it is whole and not locked, or save it as CSV."
        ) from error


@leaves_warnings_alone
def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    percent: str = "points",
    labels: str | Collection[str] = (),
    where: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Read a text table, a workbook, or a Stata, SPSS, SAS, R or Parquet file of up to 250 MB, as it was published.

    Titles, notes, and blank rows and columns are left out, and numbers may have separators, signs and
    parentheses. Where a file is ambiguous, the error says which of these options settles it.

    Parameters
    ----------
    path
        A local file. Its kind is told from its content.
    sheet
        A workbook's sheet, by name or by number from 1.
    header
        The row of column names, counting from 1.
    encoding, delimiter, decimal
        Such as ``"cp1250"``, ``";"`` and ``","``.
    percent
        ``"points"`` reads 12.5% as 12.5, and ``"fraction"`` as 0.125.
    labels
        Columns to keep as typed, even if they look like numbers. Those with leading zeros always are.
    where
        Keep only the rows with these values, such as ``{"year": 2022}``.

    Returns
    -------
    DataFrame
        Its ``attrs`` keep the ``notes`` around the table, the headers ``above`` each column, and which columns
        had ``percent`` or ``plus_minus`` signs. From SPSS and Stata, ``codes`` has the number behind each label.
    """
    header = None if header is None else check_count(header, "header")
    decimal = None if decimal is None else check_choice(decimal, "decimal mark", (".", ","))
    check_choice(percent, "percent option", ("points", "fraction"))
    labels = [labels] if isinstance(labels, str) else labels
    name = repr(str(path))
    file = _checked_file(path, name)
    with _explaining_damage(name):
        with file.open("rb") as stream:
            start = stream.read(16)
        is_workbook = start.startswith(_WORKBOOK_MARKS)
        kind = typed_kind(file, start)
        if sheet is not None and not is_workbook and kind != "rda":
            raise InputError(f"{name} is not a workbook, so it has no sheets. Leave out the sheet option.")
        if kind:
            return kept_rows(read_typed(file, kind, sheet, name), where or {})
        if is_workbook:
            cells = read_sheet(file, sheet, name)
            delimiter = None
        else:
            cells, delimiter = split_text(decode(file.read_bytes(), encoding, name), delimiter, name)
    table = find_table(cells, header, name, delimited=not is_workbook)
    return kept_rows(to_frame(table, delimiter, decimal, percent, labels), where or {})
