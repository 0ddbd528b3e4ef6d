"""One normal estimate for each candidate, with its published error or a covariance matrix."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from typing_extensions import override

from ...columns.checked import Columns
from ...columns.suspects import warn_of_response
from ...design.regression_errors import RegressionCovariance
from ...errors import InputError
from ...families.gaussian import GAUSSIAN
from ...formula import Formula, evaluate
from ...observations.base import Observations
from ...observations.problem import Problem
from ...runtime import Array
from ..base import Kind, Request
from ..candidates import Candidates
from ..examples import Example, candidate_table, over_time
from ..measurements.observations import Measurements
from ..measurements.skew import caution_if_skewed
from .covariance import from_covariance
from .published import ERROR_ROLES, FORMS, estimates_in
from .slips import warn_of_slips


def _check_left_side(request: Request) -> None:
    formula = request.formula
    if request.cov is not None and formula.form:
        raise InputError(
            f"cov= came together with {formula.form}(), and each gives the uncertainty. Keep one: with cov=, "
            "write the formula as 'y ~ (1 | name)'."
        )
    if formula.offset:
        raise InputError("Estimates take no offset(). Take it from the estimate instead, as in 'y - base | se(s)'.")
    request.family_among([GAUSSIAN])


def _observations(request: Request, found: Candidates) -> Observations:
    formula = request.formula
    if formula.form is None:
        estimate = evaluate(formula.response, found.table, found.rows)
        return from_covariance(estimate, request.cov, found.all_names, found.kept)
    parts = {"response": formula.response, **formula.arguments}
    columns = Columns.of(parts, found.table, found.rows, may_be_infinite=ERROR_ROLES)
    observations = estimates_in(columns, formula.form)
    if isinstance(observations, Measurements):
        return Measurements(observations.summary, caution_if_skewed(request))
    return observations


def _error_columns(formula: Formula) -> set[str]:
    """Those that alone give an error. An error worked out from several columns may hold a harmless sample size."""
    sources = [set(part.columns.values()) for role, part in formula.arguments.items() if role in ERROR_ROLES]
    return {name for columns in sources if len(columns) == 1 for name in columns}


class EstimatesKind(Kind):
    """``y | se(s)`` and the other published forms, or ``cov=``."""

    forms = FORMS
    in_units_of_response = ("se", "moe", "lower", "upper")

    @override
    def claims(self, formula: Formula, has_cov: bool) -> bool:
        return has_cov or formula.form in self.forms

    @override
    def read(self, request: Request) -> Problem:
        _check_left_side(request)
        formula = request.formula
        found = Candidates.of(request, one_row_each=True)
        observations = _observations(request, found)
        warn_of_response(formula, found.table)
        warn_of_slips(formula)
        se_column = formula.arguments["se"].column if "se" in formula.arguments else None
        return found.problem(observations, _error_columns(formula), (se_column,) if se_column else ())

    @override
    def examples(self, values: Array, rng: np.random.Generator) -> dict[str, Example]:
        size = len(values)
        se = rng.uniform(0.2, 0.6, size)
        table = candidate_table(values, rng).assign(s=se, y=rng.normal(values, se))

        lags = np.subtract.outer(np.arange(size), np.arange(size))
        cov = np.outer(se, se) * (0.6 * np.eye(size) + 0.4 * np.cos(lags))
        correlated = table.assign(y=rng.multivariate_normal(values, cov))

        from_first = np.eye(size) - np.eye(size)[0]
        regression = RegressionCovariance(from_first @ cov @ from_first.T, np.full(size, 12.0), "rows", baseline=0)
        coefficients = table.assign(y=from_first @ correlated["y"])
        years = over_time(table, rng)
        years["y"] = rng.normal(years["value"] + years["moved"], years["s"])
        return {
            "estimates": Example("y | se(s) ~ w + (1 | name)", table, {"spread": "~ log(se)"}),
            "effects with no intercept": Example("y | se(s) ~ 0 + w + (1 | name)", table, {"target": "effect"}),
            "nested estimates": Example("y | se(s) ~ (1 | name) + (1 | region)", table),
            "estimated errors": Example("y | se(s, df=12 + name) ~ (1 | name)", table),
            "correlated": Example("y ~ (1 | name)", correlated, {"cov": cov}),
            "robust regression": Example("y ~ (1 | name)", coefficients, {"cov": regression}),
            "plain regression": Example("y ~ (1 | name)", coefficients, {"cov": replace(regression, kind="pooled")}),
            "estimates over time": Example("y | se(s) + time(year) ~ w + z + (1 | name)", years, {"spread": "~ w"}),
            "effects over time": Example("y | se(s, df=9) + time(year) ~ z + (1 | name)", years, {"target": "effect"}),
        }


ESTIMATES = EstimatesKind()
