"""Files whose columns have types: Parquet, Stata, SPSS, SAS and R."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, listing
from .cells import MOST_CELLS
from .converting import mention_withheld
from .numbers import CENSUS_CODES

_BY_START = {
    b"PAR1\x15": "parquet",
    b"<stata_dta>": "stata",
    b"$FL2": "spss",
    b"$FL3": "spss",
    b"HEADER RECORD": "xport",
}
_BY_SUFFIX = {".dta": "stata", ".sas7bdat": "sas7bdat", ".rds": "rds", ".rda": "rda", ".rdata": "rda"}


def typed_kind(path: Path, start: bytes) -> str | None:
    """The kind of file, by its first bytes or else its suffix; None for text and workbooks."""
    return next(
        (kind for mark, kind in _BY_START.items() if start.startswith(mark)), _BY_SUFFIX.get(path.suffix.lower())
    )


def _extra(library: str, name: str) -> Any:
    try:
        return import_module(library)
    except ImportError:
        raise InputError(f"Reading {name} needs {library}. Install it, or bayesrank's extra 'files'.") from None


def _from_r(path: Path, kind: str, sheet: str | int | None, name: str) -> pd.DataFrame:
    reader = _extra("rdata", name)
    objects = {name: reader.read_rds(path)} if kind == "rds" else reader.read_rda(path)
    tables = {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    if sheet not in tables and (len(tables) != 1 or sheet is not None):
        advice = f"Choose one of {listing(tables)} with the sheet option." if tables else "Save a data frame from R."
        raise InputError(f"{name} holds {len(tables)} data frames. {advice}")
    return tables.get(str(sheet), next(iter(tables.values())))


def _read(path: Path, kind: str, sheet: str | int | None, name: str) -> pd.DataFrame:
    if kind == "parquet":
        from pyarrow.parquet import read_metadata

        metadata = read_metadata(path)
        if metadata.num_rows * metadata.num_columns > MOST_CELLS:
            raise InputError(f"{name} has more than {MOST_CELLS:,} cells. Read the columns you need with pandas.")
        return pd.read_parquet(path)
    if kind in ("rds", "rda"):
        return _from_r(path, kind, sheet, name)
    if kind == "stata":
        frame = pd.read_stata(path)
    else:
        reader = _extra("pyreadstat", name)
        labelled = {"apply_value_formats": True} if kind == "spss" else {}
        frame = getattr(reader, f"read_{'sav' if kind == 'spss' else kind}")(str(path), **labelled)[0]
    narrow = {
        column: float if dtype.kind == "f" else "int64" for column, dtype in frame.dtypes.items() if dtype.kind in "fi"
    }
    return frame.astype(narrow).replace("", None)


def read_typed(path: Path, kind: str, sheet: str | int | None, name: str) -> pd.DataFrame:
    """Row names become a column, and the Census Bureau's codes are missing."""
    frame = _read(path, kind, sheet, name)
    frame = frame.reset_index(drop=not any(frame.index.names) and frame.index.dtype.kind == "i")
    frame = frame.rename(columns=lambda column: " ".join(str(column).split()))
    coded = {header: column.isin(CENSUS_CODES) for header, column in frame.items() if column.dtype.kind in "if"}
    withheld = {
        str(header): (list(frame.loc[mask, header].unique()), mask) for header, mask in coded.items() if mask.any()
    }
    mention_withheld(frame, withheld)
    return frame.assign(**{header: frame[header].mask(mask) for header, (_, mask) in withheld.items()})
