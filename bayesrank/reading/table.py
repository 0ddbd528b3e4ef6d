"""`read_table`: a file as people save it, in; a clean DataFrame, out."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..inputs.arguments import check_choice, check_count
from .cells import MOST_CELLS, decode, read_sheet, split_text
from .converting import to_frame
from .layout import find_table

MOST_BYTES = 250_000_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _typed_file(path: Path, parquet: bool, name: str) -> pd.DataFrame:
    if parquet:
        from pyarrow.parquet import read_metadata

        metadata = read_metadata(path)
        if metadata.num_rows * metadata.num_columns > MOST_CELLS:
            raise InputError(f"{name} has more than {MOST_CELLS:,} cells. Read the columns you need with pandas.")
        frame = pd.read_parquet(path)
        frame = frame.reset_index(drop=not any(frame.index.names) and frame.index.dtype.kind == "i")
    else:
        frame = pd.read_stata(path)
        narrow = {
            column: float if dtype.kind == "f" else "int64"
            for column, dtype in frame.dtypes.items()
            if dtype.kind in "fi"
        }
        frame = frame.astype(narrow).replace("", None)
    return frame.rename(columns=lambda column: " ".join(str(column).split()))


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
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata or Parquet file of up to 250 MB, as its publisher saved it.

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
    """
    file, name = Path(path).expanduser(), repr(str(path))
    header = None if header is None else check_count(header, "header")
    decimal = None if decimal is None else check_choice(decimal, "decimal mark", (".", ","))
    check_choice(percent, "percent option", ("points", "fraction"))
    if not file.is_file():
        raise InputError(f"There is no file {name}. Check its name and folder.")
    if (size := file.stat().st_size) > MOST_BYTES:
        raise InputError(
            f"{name} is {size / 1e6:,.0f} MB, above the limit of {MOST_BYTES / 1e6:,.0f} MB. Save just the columns "
            "you need, or read it with pandas."
        )
    try:
        with file.open("rb") as stream:
            start = stream.read(11)
        workbook, parquet = start.startswith(_WORKBOOK_MARKS), start.startswith(b"PAR1\x15")
        if sheet is not None and not workbook:
            raise InputError(f"{name} is not a workbook, so it has no sheets. Leave out the sheet option.")
        if parquet or start == b"<stata_dta>" or file.suffix.lower() == ".dta":
            return _typed_file(file, parquet, name)
        if workbook:
            cells, delimiter = read_sheet(file, sheet, name), None
        else:
            cells, delimiter = split_text(decode(file.read_bytes(), encoding, name), delimiter, name)
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"Cannot read {name}: {error}. Check that it is whole and not locked, or save it as CSV."
        ) from error
    titles, rows = find_table(cells, header, name, delimited=not workbook)
    return to_frame(titles, rows, delimiter, decimal, percent, [labels] if isinstance(labels, str) else labels)
