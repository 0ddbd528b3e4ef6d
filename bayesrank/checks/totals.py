"""Spot the total and average rows that published tables mix in with their candidates."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..errors import warn
from ..inputs.labels import as_text, row_names
from ..observations.base import Observations
from ..observations.problem import Problem
from ..runtime import Array

_TOTAL = re.compile(
    r"\W*(all|overall|national|nationwide|statewide|mean|sum|world|constant|_cons|intercept)\W*"
    r"|(.*\W)?((sub|grand ?)?totals?|average)\W*|\W*(total|all|average)\W.*",
    re.IGNORECASE,
)
_CODES = re.compile(r"fips|geo_?id|code|^id$|[\W_]id$", re.IGNORECASE)
_MOST_LEVELS = 3
_LONG_TABLE = 10


def _by_information(data: Observations) -> Array:
    """A total holds about as much information as all the smaller rows, or half as much if subtotals are among them.

    In a short table, or with half, it must also lie at their weighted mean.
    """
    se = data.planned_se
    usable = np.flatnonzero(np.isfinite(se) & (se > 0))
    order = usable[np.argsort(se[usable])]
    suspect = np.zeros(data.size, bool)
    for level in range(min(_MOST_LEVELS, len(order) - 3)):
        row = order[level]
        rest = order[level + 1 :]
        weight = (se[row] / se[rest]) ** 2  # each smaller row's information, as a share of this one's
        gap = abs(data.estimate[row] - np.average(data.estimate[rest], weights=weight))
        is_central = gap <= 0.1 * np.std(data.estimate[rest]) and weight.max() < 0.7
        holds_half = weight.sum() <= 2.2
        holds_all = weight.sum() <= 1 / 0.7
        suspect[row] = (holds_half and is_central) or (holds_all and len(order) >= _LONG_TABLE)
    return suspect


def _by_code(table: pd.DataFrame, owner: Array, size: int) -> Array:
    """Statistical offices code a total with zeros: county 000, or 01000 among 01001 and 01003."""
    suspect = np.zeros(size, bool)
    has_a_row_each = len(owner) == len(table) < 2 * size
    if not has_a_row_each:
        return suspect
    for header, column in table.items():
        zeros = column.astype(str).str.fullmatch(r"00+|\d\d000").to_numpy(bool, na_value=False) & (owner >= 0)
        if _CODES.search(str(header)) and zeros.mean() < 0.5:
            suspect[owner[zeros]] = True
    return suspect


def warn_of_totals(problem: Problem, table: pd.DataFrame, remedy: str) -> None:
    """A total says so in its name or its code, or shows in its precision."""
    if problem.observations.relative:
        return
    names = (problem.labels.get_level_values(level) for level in range(problem.labels.nlevels))
    suspect = np.any([[bool(_TOTAL.fullmatch(name)) for name in as_text(level)] for level in names], axis=0)
    suspect |= _by_information(problem.observations) | _by_code(table, problem.owner, len(suspect))
    if suspect.any():
        warn(
            f"These rows look like totals, but are ranked as candidates: {row_names(problem.labels)(suspect)}. {remedy}"
        )
