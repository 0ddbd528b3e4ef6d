"""Arithmetic and comparisons on columns, for the left side of a formula."""

from __future__ import annotations

import ast
import operator
import re
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..inputs.labels import RowNames
from ..runtime import Array
from .conditions import Comparison, compared_with_text
from .tokens import FUNCTIONS, TEXT, Code

_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
# Each with the one that says the same with its sides swapped.
_COMPARISONS: dict[type, tuple[Comparison, Comparison]] = {
    ast.Eq: (operator.eq, operator.eq),
    ast.NotEq: (operator.ne, operator.ne),
    ast.Lt: (operator.lt, operator.gt),
    ast.LtE: (operator.le, operator.ge),
    ast.Gt: (operator.gt, operator.lt),
    ast.GtE: (operator.ge, operator.le),
}
# R's operators, as those of Python that bind as tightly.
_IN_PYTHON = {"^": "**", "&": " and ", "|": " or "}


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


def _is_text(column: pd.Series | None) -> bool:
    return column is not None and column.dtype.kind in "OU"


class _Reader:
    """Works out the parts of one expression. A part that it does not know raises SyntaxError."""

    def __init__(self, code: Code, data: pd.DataFrame, rows: RowNames) -> None:
        self._code = code
        self._data = data
        self._rows = rows

    def _column(self, node: ast.expr) -> pd.Series | None:
        name = self._code.columns.get(node.id) if isinstance(node, ast.Name) else None
        return None if name is None else self._data[name]

    def _compared(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Any:
        if type(op) not in _COMPARISONS:
            raise SyntaxError
        comparison, swapped = _COMPARISONS[type(op)]
        first = self._column(left)
        second = self._column(right)
        if first is not None and isinstance(right, ast.Constant) and isinstance(right.value, str):
            return compared_with_text(first, comparison, right.value)
        if second is not None and isinstance(left, ast.Constant) and isinstance(left.value, str):
            return compared_with_text(second, swapped, left.value)
        if comparison is swapped and _is_text(first) and _is_text(second):
            return comparison(np.asarray(first, object), np.asarray(second, object))
        sides = self.value(left), self.value(right)
        return np.where(np.isnan(sides[0]) | np.isnan(sides[1]), np.nan, comparison(*sides))

    def _condition(self, node: ast.expr) -> Any:
        values = self.value(node)
        if not np.isin(np.nan_to_num(values), (0, 1)).all():
            raise InputError(f"In {str(self._code)!r}, & and | join True and False. Write comparisons, as in x > 0.")
        return values

    def value(self, node: ast.expr) -> Any:
        """A number, or one for each row. True is 1, and False is 0."""
        if (column := self._column(node)) is not None:
            return numeric_column(column, self._rows)
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self.value(left), self.value(right))
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self.value(operand))
            case ast.Compare(left=left, ops=ops, comparators=others):
                return reduce(np.multiply, map(self._compared, [left, *others], ops, others), 1.0)
            case ast.BoolOp(op=joint, values=parts):
                return reduce(np.minimum if isinstance(joint, ast.And) else np.maximum, map(self._condition, parts))
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if name in FUNCTIONS:
                if len(args) == getattr(FUNCTIONS[name], "nin", 1):  # one more would be NumPy's ``out``
                    return FUNCTIONS[name](*map(self.value, args))
        raise SyntaxError


def _in_python(text: str) -> str:
    return re.sub(f"{TEXT}|.", lambda token: _IN_PYTHON.get(token[0], token[0]), text)


def evaluate(code: Code, data: pd.DataFrame, rows: RowNames, allow_infinite: bool = False) -> Array:
    """The value of an expression in every row."""
    try:
        with np.errstate(all="ignore"):
            result = _Reader(code, data, rows).value(ast.parse(_in_python(code.text), mode="eval").body)
    except SyntaxError:
        raise InputError(
            f"Cannot read {str(code)!r} in the formula. Use columns, numbers, + - * / **, comparisons such as == and "
            "functions such as log(); put a name with spaces between backticks."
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
