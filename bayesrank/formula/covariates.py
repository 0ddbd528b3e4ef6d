"""Covariates: built by formulaic, and checked."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..errors import InputError
from ..inputs.labels import RowNames
from ..runtime import Array
from ..runtime.process import ignoring
from .expressions import numeric_column, require_finite
from .tokens import FUNCTIONS, TEXT, Code
from .width import check_width

INTERCEPT = "Intercept"
_MOST_BANDS = 12
_BAND = re.compile(r"\d+ ?(\+|or more|(-|–|to) ?\d+)|[<>≤≥]=? ?\d+")


def _holds_levels(column: pd.Series) -> bool:
    """Whether a column of text is a factor. Mostly numbers with a little text is a damaged covariate."""
    levels = pd.Series(column.unique(), dtype=object)
    is_number = pd.to_numeric(levels, errors="coerce").notna()
    if is_number.mean() <= 0.5:
        return True
    if not all(isinstance(level, str) for level in levels) or len(levels) > len(column) / 2:
        return False
    # Digits in text are codes, and so are a few numbers with bands such as "3+".
    are_bands = len(levels) <= _MOST_BANDS and all(_BAND.fullmatch(level.strip()) for level in levels[~is_number])
    return bool(is_number.all() or are_bands)


def _plain(column: pd.Series, rows: RowNames, is_factor: bool) -> Array | pd.Categorical:
    """A column of any dtype as floats, or as a factor with no unused level."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories().array
    if is_factor or (column.dtype.kind in "OU" and _holds_levels(column)):
        return pd.Categorical(column.to_numpy(dtype=object))
    if column.dtype.kind == "M":
        return ((column - column.min()) / pd.Timedelta(days=1)).to_numpy(float)
    return numeric_column(column, rows, remedy=f", or write C({column.name}) if it is a factor")


def _with_python_powers(text: str) -> str:
    """Inside a function's brackets, R's ``^`` is a power, where Python's would be a bitwise or."""
    inside: list[bool] = []  # for each open bracket, whether it is a function's

    def respell(token: re.Match[str]) -> str:
        if token[0].endswith("("):
            inside.append(token[0] != "(")
        elif token[0] == ")" and inside:
            inside.pop()
        return "**" if token[0] == "^" and any(inside) else token[0]

    return re.sub(rf"{TEXT}|(?:[\w.]+\s*)?\(|[)^]", respell, text)


def covariate_table(code: Code, data: pd.DataFrame, rows: RowNames) -> pd.DataFrame:
    """The design matrix, with a column for each term."""
    if code.text == "1":
        return pd.DataFrame({INTERCEPT: np.ones(len(data))})
    if code.text == "0":
        return pd.DataFrame(index=pd.RangeIndex(len(data)))
    from formulaic import model_matrix
    from formulaic.errors import FormulaicError

    columns = {key: _plain(data[name], rows, code.makes_factor_of(key)) for key, name in code.columns.items()}
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(data)))
    for_python = code.part(_with_python_powers(code.text))
    try:
        check_width(for_python, frame)
        with np.errstate(all="ignore"), ignoring(RuntimeWarning):
            matrix = model_matrix(for_python.text, frame, context=FUNCTIONS, na_action="ignore")
        table = pd.DataFrame(np.asarray(matrix, dtype=float), columns=[code.restore(c) for c in matrix.columns])
    except InputError:
        raise
    except (FormulaicError, SyntaxError, TypeError, ValueError, AttributeError) as error:
        reason = code.restore(str(error).splitlines()[0])
        raise InputError(f"Cannot build the covariates {str(code)!r}: {reason} Check those terms.") from None
    for term, values in table.items():
        require_finite(values.to_numpy(), str(term), rows)
    return _with_implied_intercept(table)


def _with_implied_intercept(table: pd.DataFrame) -> pd.DataFrame:
    """Write ``0 + factor`` as ``1 + factor``, the same model, so that it too adapts to the data's level."""
    if INTERCEPT in table or table.shape[1] == 0:
        return table
    weights = np.linalg.lstsq(table.to_numpy(), np.ones(len(table)))[0]
    if not np.allclose(table.to_numpy() @ weights, 1, rtol=0, atol=1e-10):
        return table
    first_level = table.columns[np.argmax(np.abs(weights) > 1e-10)]
    return table.drop(columns=first_level).assign(**{INTERCEPT: 1.0})
