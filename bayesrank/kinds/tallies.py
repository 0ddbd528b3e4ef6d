"""``weights(count)``: each row stands for so many rows, and is read as that many."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..columns.checked import Columns
from ..columns.labelled import with_codes
from ..errors import InputError, listing, warn
from ..formula import Code
from ..inputs.words import words_in
from ..observations.problem import Problem
from ..runtime import Array, require_memory
from .base import Request

_SURVEY_WORDS = {"survey", "sampling", "pweight", "perwt", "hhwt", "pwgtp", "fnlwgt", "finalwt"}
_FOR_SURVEYS = (
    "For survey weights, work out each candidate's estimate and its design-based error with survey software, and "
    "write 'estimate | se(se) ~ (1 | name)'."
)
# About what a fit needs for each row, in bytes: for each column, and besides.
_BYTES_FOR_A_CELL = 40
_BYTES_FOR_A_ROW = 200


def _copies(weights: Code, table: pd.DataFrame, index: pd.Index) -> Array:
    """How many rows each stands for. An incomplete one stays single, to be reported as it is."""
    is_complete = table.notna().all(axis=1).to_numpy()

    def rows(mask: Array) -> str:
        return f"the rows {listing(index[is_complete][mask])}"

    columns = Columns.of({"weights": weights}, table[is_complete], rows)
    given = columns["weights"]
    meaning = "weights() says how many rows a row stands for."
    columns.refuse(given < 0, "weights", "is negative", f"{meaning} Correct those rows.")
    columns.refuse(
        np.abs(given - given.round()) > 1e-6, "weights", "is not a whole number", f"{meaning} {_FOR_SURVEYS}"
    )
    if not given.round().any():
        raise InputError(f"{str(weights)!r} is zero or missing in every row, which leaves no data. Check that column.")
    if any(_SURVEY_WORDS.intersection(words_in(name)) for name in weights.columns.values()):
        warn(f"{str(weights)!r} was read as a number of rows, each observed on its own. {_FOR_SURVEYS}")

    needed = given.sum() * (_BYTES_FOR_A_ROW + _BYTES_FOR_A_CELL * table.shape[1])
    remedy = "Give totals, as in 'k | trials(n)', or each candidate's mean and its error, 'y | se(s)'."
    require_memory(needed, f"The {given.sum():,.0f} rows that {str(weights)!r} stands for", remedy)
    copies = np.ones(len(table), np.int64)
    copies[is_complete] = given.round()
    return copies


def read_tallies(request: Request, weights: Code, read: Callable[[Request], Problem]) -> Problem:
    """What ``read`` makes of the repeated rows."""
    table = request.table()
    numbers = with_codes(table, request.data.attrs.get("codes", {}), request.formula, parts=[weights])
    copies = _copies(weights, numbers, request.data.index)
    source = np.repeat(np.arange(len(table)), copies)
    repeated = table.iloc[source].set_axis(request.data.index[source])
    repeated.attrs = request.data.attrs
    problem = read(replace(request, data=repeated))

    owner = problem.owner
    if len(owner):
        owner = np.full(len(table), -1)
        owner[source] = problem.owner
    remark = f"{len(table):,} rows stand for {len(source):,}"
    return replace(problem, owner=owner, remarks=problem.remarks | {"weights": remark})
