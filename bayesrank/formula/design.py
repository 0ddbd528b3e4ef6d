"""Covariates: built by formulaic, checked, and turned into a basis that suits a sampler."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError
from ..inputs.labels import RowNames
from ..runtime import Array
from ..runtime.process import ignoring
from .expressions import numeric_column, require_finite
from .tokens import FUNCTIONS, Code
from .width import check_width

INTERCEPT = "Intercept"
_BAND = re.compile(r"\d+ ?(\+|or more|(-|–|to) ?\d+)|[<>≤≥]=? ?\d+")


def _plain(column: pd.Series, rows: RowNames, is_factor: bool) -> Array | pd.Categorical:
    """A column of any dtype as floats, or as a factor with no unused level."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories().array
    if column.dtype.kind in "OU" and not is_factor:
        levels = pd.Series(column.unique(), dtype=object)
        numeric = pd.to_numeric(levels, errors="coerce").notna()
        all_text = all(isinstance(level, str) for level in levels)
        # Mostly numbers with a little text is a damaged covariate; all digits in text is a code, and so
        # are a few numbers with bands such as "3+".
        banded = len(levels) <= 12 and all(_BAND.fullmatch(str(level).strip()) for level in levels[~numeric])
        is_factor = numeric.mean() <= 0.5 or (all_text and (numeric.all() or banded) and len(levels) <= len(column) / 2)
    if is_factor:
        return pd.Categorical(column.to_numpy(dtype=object))
    if column.dtype.kind == "M":
        return ((column - column.min()) / pd.Timedelta(days=1)).to_numpy(float)
    return numeric_column(column, rows, remedy=f", or write C({column.name}) if it is a factor")


def _with_python_powers(text: str) -> str:
    """Inside a function's brackets, R's ``^`` is a power, where Python's would be a bitwise or."""
    inside: list[bool] = []

    def respell(token: re.Match[str]) -> str:
        if token[0].endswith("("):
            inside.append(token[0] != "(")
        elif token[0] == ")" and inside:
            inside.pop()
        return "**" if token[0] == "^" and any(inside) else token[0]

    return re.sub(r"""'[^']*'|"[^"]*"|(?:[\w.]+\s*)?\(|[)^]""", respell, text)


def covariate_table(code: Code, data: pd.DataFrame, rows: RowNames) -> pd.DataFrame:
    """The design matrix, with a column for each term."""
    if code.text in ("1", "0"):
        return pd.DataFrame({INTERCEPT: np.ones(len(data))}).iloc[:, : int(code.text)]
    from formulaic import model_matrix
    from formulaic.errors import FormulaicError

    squeezed = code.text.replace(" ", "")
    columns = {key: _plain(data[name], rows, f"C({key}" in squeezed) for key, name in code.columns.items()}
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
    return table.drop(columns=table.columns[np.argmax(np.abs(weights) > 1e-10)]).assign(**{INTERCEPT: 1.0})


@dataclass(frozen=True)
class Design:
    """Uncorrelated rows of mean square 1 that span the covariates; the first is constant if ``intercept``.

    ``slopes @ coefficients`` turns the coefficients of the other rows into those of ``terms``.
    """

    basis: Array
    terms: tuple[str, ...]
    slopes: Array
    intercept: bool

    @classmethod
    def of(cls, table: pd.DataFrame, crowded: bool = False) -> Design:
        """Orthogonalise a design matrix, or name the term that adds nothing to those before it.

        It needs a row to spare, unless it may be ``crowded``.
        """
        intercept, size = INTERCEPT in table, len(table)
        terms = tuple(term for term in table.columns if term != INTERCEPT)
        if len(terms) + intercept >= max(size + crowded, 2):
            raise InputError(
                f"The formula has {len(terms) + intercept} coefficients for {size} candidates, which leaves "
                "nothing to learn the spread from. Use fewer covariates; names belong in '(1 | name)'."
            )
        values = table[list(terms)].to_numpy(dtype=float)
        centred = values - values.mean(axis=0) * intercept
        basis, triangle = np.linalg.qr(centred)
        negligible = 1e-8 * np.linalg.norm(centred, axis=0) + 1e-14 * np.linalg.norm(values, axis=0)
        if (redundant := np.abs(np.diag(triangle)) <= negligible).any():
            raise InputError(
                f"The term {terms[np.argmax(redundant)]!r} is constant, or collinear with the terms before "
                "it, so its effect cannot be told from theirs. Remove it from the formula."
            )
        stretch = np.sign(np.diag(triangle)) * np.sqrt(size)
        rows = np.vstack([np.ones((int(intercept), size)), (basis * stretch).T])
        return cls(np.ascontiguousarray(rows), terms, np.linalg.inv(triangle) * stretch, intercept)

    @classmethod
    def constant(cls, size: int) -> Design:
        """An intercept alone."""
        return cls(np.ones((1, size)), (), np.empty((0, 0)), True)

    def coefficients(self, draws: Array) -> Array:
        """The coefficients of ``terms``, from draws of those of ``basis``."""
        return draws[..., int(self.intercept) :] @ self.slopes.T
