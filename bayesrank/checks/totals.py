"""Spot the total and average rows that published tables mix in with their candidates."""

from __future__ import annotations

import re

import numpy as np

from ..errors import warn
from ..inputs.labels import as_text, row_names
from ..observations.problem import Problem

_TOTAL = re.compile(
    r"\W*(all|overall|national|nationwide|statewide|mean|sum|world)\W*"
    r"|(.*\W)?((sub|grand ?)?totals?|average)\W*|\W*(total|all|average)\W.*",
    re.IGNORECASE,
)
_MOST_LEVELS = 3


def warn_of_totals(problem: Problem, remedy: str) -> None:
    """A total says so in its name, or holds about as much information as all the smaller rows together."""
    suspect = np.array([bool(_TOTAL.fullmatch(name)) for name in as_text(problem.labels)])
    se = problem.observations.planned_se
    usable = np.flatnonzero(np.isfinite(se) & (se > 0))
    if len(usable) >= 10:
        order = usable[np.argsort(se[usable])]
        information = (se[order[0]] / se[order]) ** 2
        for level in range(_MOST_LEVELS):
            suspect[order[level]] |= information[level] >= 0.7 * information[level + 1 :].sum()
    if suspect.any():
        warn(
            f"These rows look like totals, but are ranked as candidates: {row_names(problem.labels)(suspect)}. {remedy}"
        )
