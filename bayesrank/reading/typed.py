"""Files whose columns have types: Parquet, Stata, SPSS, SAS and R."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, listing
from ..inputs.frames import as_pandas
from .cells import MOST_CELLS
from .numbers import CENSUS_CODES
from .value_labels import with_labels
from .withheld import Withheld, mention_withheld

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
    for mark, kind in _BY_START.items():
        if start.startswith(mark):
            return kind
    return _BY_SUFFIX.get(path.suffix.lower())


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


def _from_parquet(path: Path, name: str) -> pd.DataFrame:
    from pyarrow import parquet

    metadata = parquet.read_metadata(path)
    if metadata.num_rows * metadata.num_columns > MOST_CELLS:
        raise InputError(f"{name} has more than {MOST_CELLS:,} cells. Read the columns you need with pandas.")
    return as_pandas(parquet.read_table(path))


def _widened(frame: pd.DataFrame) -> pd.DataFrame:
    """Stata and SAS keep numbers in as few bytes as they can, and missing text as ""."""
    wide = {"f": "float64", "i": "int64"}
    narrow = {column: wide[dtype.kind] for column, dtype in frame.dtypes.items() if dtype.kind in wide}
    return frame.astype(narrow).replace("", None)


def _from_stata(path: Path) -> pd.DataFrame:
    with pd.read_stata(path, iterator=True, convert_categoricals=False) as reader:
        frame = reader.read()
        label_sets = reader.value_labels()
        set_of = _label_set_names(reader, frame)
    return with_labels(_widened(frame), set_of, label_sets, ordered=True)


def _label_set_names(reader: Any, frame: pd.DataFrame) -> dict[str, str]:
    """Each Stata column's set of labels. pandas keeps this private; most sets are named after their column."""
    return dict(zip(frame.columns, getattr(reader, "_lbllist", frame.columns), strict=True))


def _from_spss(path: Path, name: str) -> pd.DataFrame:
    frame, about = _extra("pyreadstat", name).read_sav(str(path))
    return with_labels(_widened(frame), about.variable_to_label, about.value_labels, ordered=False)


def _read(path: Path, kind: str, sheet: str | int | None, name: str) -> pd.DataFrame:
    match kind:
        case "parquet":
            return _from_parquet(path, name)
        case "rds" | "rda":
            return _from_r(path, kind, sheet, name)
        case "stata":
            return _from_stata(path)
        case "spss":
            return _from_spss(path, name)
    frame, _ = getattr(_extra("pyreadstat", name), f"read_{kind}")(str(path))
    return _widened(frame)


def read_typed(path: Path, kind: str, sheet: str | int | None, name: str) -> pd.DataFrame:
    """Row names become a column, and the Census Bureau's codes are missing."""
    frame = _read(path, kind, sheet, name)
    is_only_numbered = not any(frame.index.names) and frame.index.dtype.kind == "i"
    frame = frame.reset_index(drop=is_only_numbered)
    frame = frame.rename(columns=lambda column: " ".join(str(column).split()))
    coded = {header: column.isin(CENSUS_CODES) for header, column in frame.items() if column.dtype.kind in "if"}
    withheld = {
        str(header): Withheld(list(frame.loc[mask, header].unique()), mask)
        for header, mask in coded.items()
        if mask.any()
    }
    mention_withheld(frame, withheld)
    return frame.assign(**{header: frame[header].mask(mask) for header, (_, mask) in withheld.items()})
