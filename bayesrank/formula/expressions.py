"""Arithmetic on columns, for the left side of a formula."""

from __future__ import annotations

import ast
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..inputs.labels import RowNames
from ..runtime import Array
from .tokens import FUNCTIONS, Code

_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}


def numeric_column(column: pd.Series, rows: RowNames, remedy: str = "") -> Array:
    """A column as floats, or an error that shows the cells which are not numbers."""
    if column.dtype.kind in "mMc":
        raise InputError(f"Column {column.name!r} holds {column.dtype} values. Convert them to real numbers.")
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    values = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    text = np.isnan(values) & column.notna().to_numpy()
    if text.any():
        raise InputError(
            f"Column {column.name!r} has text among its numbers: {listing(column[text].unique(), 4)}, for "
            f"{rows(text)}. Correct those cells or make them empty{remedy}; br.read_table reads numbers as "
            "spreadsheets write them."
        )
    return values


def evaluate(code: Code, data: pd.DataFrame, rows: RowNames, allow_infinite: bool = False) -> Array:
    """The value of an expression in every row."""
    columns = {key: numeric_column(data[name], rows) for key, name in code.columns.items()}

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Name(id=key) if key in columns:
                return columns[key]
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(left), value(right))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(operand))
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if name in FUNCTIONS:
                if len(args) == getattr(FUNCTIONS[name], "nin", 1):  # one more would be NumPy's ``out``
                    return FUNCTIONS[name](*map(value, args))
        raise SyntaxError

    try:
        with np.errstate(all="ignore"):
            result = value(ast.parse(code.text.replace("^", "**"), mode="eval").body)
    except SyntaxError:
        raise InputError(
            f"Cannot read {str(code)!r} in the formula. Use columns, numbers, + - * / ** and functions such "
            "as log(); put a name with spaces between backticks."
        ) from None
    result = np.array(np.broadcast_to(result, len(data)), dtype=float)
    to_check = np.where(np.isinf(result), 0, result) if allow_infinite else result
    require_finite(to_check, str(code), rows)
    return result


def require_finite(values: Array, term: str, rows: RowNames) -> None:
    """Raise an error that names a term and the rows where it is infinite or undefined."""
    if (bad := ~np.isfinite(values)).any():
        raise InputError(
            f"{term!r} is infinite or undefined for {rows(bad)}. Correct or remove those rows, or change the "
            "term; a log, for one, needs positive values."
        )
