"""A table with one measure, which is read as if the formula did not name it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...formula import Code, Formula
from ...observations.measures import Measures
from ...observations.problem import Problem
from ...runtime import Array
from ..base import Request
from ..counts import COUNTS
from ..estimates import ESTIMATES
from ..measurements import MEASUREMENTS
from ..ratings import RATINGS
from ..rows import read_bare_rows


def _plain_formula(formula: Formula, label: Any) -> Formula:
    scores = formula.response.bound_by("mvbind")
    if not scores:
        return replace(formula, measure=None)
    place = list(map(str, scores)).index(label)

    def own(part: Code) -> Code:
        bound = part.bound_by("mvbind")
        return bound[place] if bound else part

    arguments = {role: own(part) for role, part in formula.arguments.items()}
    response = own(formula.response)
    kept = [response, *arguments.values(), formula.covariates]
    unused = set(formula.columns) - {name for part in kept for name in part.columns.values()} - set(formula.names)
    stand_in = next(iter(response.columns.values()))
    names = tuple(stand_in if name in unused else name for name in response.names)
    return replace(formula, response=Code(response.text, names), arguments=arguments)


def _rows_of(request: Request, label: Any) -> Array:
    column = request.formula.measure
    if column is None:
        return np.ones(len(request.data), bool)
    return np.asarray(request.table()[column].isin([label]))


def _read(request: Request) -> Problem:
    for kind in (ESTIMATES, COUNTS):
        if kind.claims(request.formula, has_cov=False):
            return kind.read(request)
    return read_bare_rows(request, [MEASUREMENTS, COUNTS, RATINGS])


def read_lone_measure(request: Request, measures: Measures) -> Problem:
    """The plain problem, which remembers what its measure is called."""
    (label,) = measures.labels
    rows = _rows_of(request, label)
    problem = _read(replace(request, formula=_plain_formula(request.formula, label), data=request.data[rows]))
    owner = np.full(len(rows), -1)
    owner[rows] = problem.owner
    return replace(problem, owner=owner, measures=measures)
