"""Write a table so that a name stays text wherever it is opened."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.labels import as_text
from ..inputs.printing import printable
from ..runtime import Array
from .atomic import replacing

_FORMULA = re.compile(r"\s*[=+@-](?!\d+(\.\d+)?$)|[\t\r]")


def _mapped(table: pd.DataFrame, convert: Any) -> pd.DataFrame:
    """The table with its labels as columns, and its text converted."""
    names = [name or "candidate" for name in table.index.names]
    flat = table.reset_index(names=names, allow_duplicates=True)
    return flat.astype(object).map(convert).set_axis([convert(str(column)) for column in flat.columns], axis=1)


def as_csv(table: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run starts with an apostrophe."""

    def defused(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value

    return str(_mapped(table, lambda value: defused(printable(value))).to_csv(index=False, lineterminator="\n"))


def as_terminal_text(table: pd.DataFrame, margins: Array, extra_formats: Mapping[str, str | None]) -> str:
    """Aligned columns, with every row. ``margins`` are the half-lengths of the estimates' intervals."""
    shown = pd.DataFrame(table).set_axis([printable(name) for name in as_text(table.index)])
    if "selected" in shown:
        shown["selected"] = shown["selected"].map({True: "yes", False: ""})
    formats = {"estimate": number_format(table["estimate"], margins)} if "estimate" in table else {}
    formats["probability"] = "{:.2f}".format
    formats |= {name: form.format for name, form in extra_formats.items() if form is not None}
    return str(shown.to_string(formatters=formats))


def _exponent(number: str) -> int:
    return int(number.partition("e")[2])


def number_format(values: pd.Series, margins: Array) -> Any:
    """A fixed number of decimals: enough for two digits of the margins of the more precise estimates."""
    largest = values.abs().max()
    usable = margins[np.isfinite(margins) & (margins > 0)]
    margin = float(np.quantile(usable, 0.25)) if len(usable) else float(np.ptp(values) or largest or 1) / 100
    decimals = 1 - _exponent(f"{margin:.1e}")
    if decimals > 8 or largest > 1e15:
        digits = decimals + _exponent(f"{largest:e}") + 1
        return f"{{:.{max(2, digits)}g}}".format
    return lambda value: f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"  # adding zero turns -0.0 into 0.0


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """UTF-8, with the mark that Excel needs if any name is beyond ASCII."""
    text = as_csv(table)
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")


def _fit_columns(sheet: Any) -> None:
    for column in sheet.columns:
        widest = max(8 if cell.data_type == "n" else len(str(cell.value)) for cell in column)
        sheet.column_dimensions[column[0].column_letter].width = min(100, widest + 3)


def _keep_text_as_text(sheet: Any) -> None:
    for column in sheet.columns:
        for cell in column:
            if cell.data_type in ("f", "e"):  # openpyxl took it for a formula or an error code
                cell.data_type = "s"


def write_workbook(table: pd.DataFrame, about: dict[str, str], path: Path) -> None:
    """One sheet for the table, and one for how it was made."""
    sheets = {
        "ranking": _mapped(table, printable),
        "about": _mapped(pd.Series(about, name="value").rename_axis("setting").to_frame(), printable),
    }
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
            _fit_columns(writer.sheets[name])
            _keep_text_as_text(writer.sheets[name])
    with replacing(path) as temporary:
        temporary.write_bytes(buffer.getvalue())
