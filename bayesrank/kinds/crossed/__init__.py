"""Estimates with errors, of which each candidate has one on each of some like items, such as tasks."""

from __future__ import annotations

import numpy as np
import pandas as pd
from typing_extensions import override

from ...columns.checked import Columns
from ...columns.suspects import warn_of_response
from ...design.groupings import Grouping
from ...design.reused_ids import is_crossed
from ...errors import InputError
from ...families.gaussian import GAUSSIAN
from ...formula import Formula
from ...formula.columns import index_of
from ...observations.problem import Problem
from ...runtime import Array
from ..base import Kind, Request
from ..estimates import ESTIMATES
from ..estimates.published import ERROR_ROLES, FORMS, widened_errors
from ..estimates.slips import warn_of_slips
from ..examples import Example, over_time, row_table
from ..rows import Rows
from .observations import CrossedEstimates


def _has_items(request: Request) -> bool:
    """Names that repeat may instead be different candidates, under different parents."""
    table = request.table().dropna()
    if request.rules.pairs_as_candidates or table.empty:
        return False
    candidate, *others = (Grouping.of(":".join(group), index_of(table, group)) for group in request.formula.groups)
    if request.periods:  # a name is followed through time, whatever group it moves to
        return not all(candidate.fixes(other.codes) for other in others)
    return any(is_crossed(candidate, other) for other in others)


def _errors(rows: Rows) -> Array:
    formula = rows.formula
    parts = {"response": formula.response, **formula.arguments}
    columns = Columns.of(parts, rows.table, rows.names, may_be_infinite=ERROR_ROLES)
    se = widened_errors(columns, str(formula.form))
    role = next(role for role in columns.terms if role in ERROR_ROLES)
    columns.refuse(~np.isfinite(se), role, "gives no finite error", "Such a row says nothing: leave it out.")
    return se


class CrossedKind(Kind):
    """``y | se(s) ~ (1 | model) + (1 | task)``. Where the other groupings are parents, the data are plain estimates."""

    in_units_of_response = ESTIMATES.in_units_of_response

    @override
    def claims(self, formula: Formula, has_cov: bool) -> bool:
        return formula.form in FORMS and len(formula.groups) > 1 and not has_cov

    @override
    def read(self, request: Request) -> Problem:
        if not _has_items(request):
            return ESTIMATES.read(request)
        if request.formula.weights:
            raise InputError("An estimate's error already says how much it counts. Leave out weights().")

        rows = Rows.of(request, request.family_among([GAUSSIAN]))
        rows.check_as_measured()
        warn_of_response(request.formula, rows.table)
        warn_of_slips(request.formula)
        values = rows.response.values - rows.offset
        return rows.problem(CrossedEstimates(values, _errors(rows), rows.layout_given(values).sharing_pairs()))

    @override
    def examples(self, values: Array, rng: np.random.Generator) -> dict[str, Example]:
        table: pd.DataFrame = row_table(values, rng, each=6).rename(columns={"task": "unused", "item": "task"})
        se = rng.uniform(0.2, 0.7, len(table))
        table = table.assign(s=se, y=rng.normal(table["with_item"], np.hypot(se, 0.3)))
        years = over_time(table, rng)
        years["y"] = rng.normal(years["with_item"] + years["moved"], np.hypot(years["s"], 0.3))
        return {
            "estimates on tasks": Example("y | se(s) ~ x + (1 | name) + (1 | task)", table),
            "tasks over time": Example("y | se(s) + time(year) ~ (1 | name) + (1 | task)", years),
        }


CROSSED = CrossedKind()
