"""Tables in which each row belongs to one candidate: whose it is, and what it is adjusted for."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..columns.labelled import with_codes
from ..columns.suspects import warn_of_covariates, warn_of_ids, warn_of_names
from ..design.covariates import Design
from ..design.groupings import Grouping, roles_of
from ..design.layout import Layout, layout_of
from ..design.timeline import Timeline
from ..errors import InputError, listing, warn
from ..formula import Code, Formula, covariate_table
from ..formula.columns import complete_rows, index_of
from ..formula.slips import warn_of_powers
from ..inputs.labels import RowNames, check_labels, row_names
from ..observations.base import Observations
from ..observations.computed_errors import copies_errors
from ..observations.problem import Problem
from ..runtime import Array
from ..timed.observations import Timed
from .base import Request
from .cells import layout_over_time

_OTHER_REMEDIES = (
    "; name candidates by two columns, '(1 | state:county)'; say what each row is of, with '+ measure(test)' on the "
    "left or '+ (1 | task)' on the right; follow them through the years, with '+ time(year)' on the "
    "left; or keep one year or measure with the where option"
)


def _unique_names(formula: Formula, table: pd.DataFrame, names: pd.Index) -> pd.Index:
    """The names of candidates with one row each. Those that repeat under different parents gain their parent's."""
    own = formula.groups[0] if formula.groups else ()
    for parent in formula.groups[1:] if names.has_duplicates else ():
        longer = index_of(table, tuple(dict.fromkeys(parent + own)))
        if longer.is_unique:
            warn(
                f"{listing(names[names.duplicated()].unique())} appear under more than one {':'.join(parent)!r}, so "
                f"they are taken as different candidates, as in '(1 | {':'.join(parent)}/{':'.join(own)})'. "
                "If one candidate moved between them, give it a single row."
            )
            return longer
    check_labels(names, f"column {':'.join(own)!r}" if own else "the index", _OTHER_REMEDIES)
    return names


def _refuse_names_as_covariates(covariates: Code, table: pd.DataFrame, candidate: Grouping) -> None:
    """A factor with a level for each candidate leaves them nothing of their own."""
    if len(candidate.labels) == len(table):
        return
    for placeholder, name in covariates.columns.items():
        if table[name].dtype.kind != "O" and not covariates.makes_factor_of(placeholder):
            continue
        factor = Grouping.of(name, pd.Index(table[name], tupleize_cols=False))
        if factor.fixes(candidate.codes) and len(factor.labels) < len(table) / 1.5:
            raise InputError(
                f"The covariate {name!r} tells which candidate a row belongs to, so its effect cannot be told "
                "from theirs. Remove it from the formula; names belong in '(1 | name)'."
            )


@dataclass(frozen=True, eq=False)
class Candidates:
    """``table`` holds the complete rows, which ``kept`` marks among the user's. ``all_names`` names each of those.

    Over time, the layout has the cells of the ``timeline`` in place of the candidates.
    """

    request: Request
    table: pd.DataFrame
    kept: Array
    all_names: pd.Index
    rows: RowNames
    layout: Layout
    parents: tuple[Grouping, ...]
    covariates: pd.DataFrame  # those that belong to candidates, with a row for each
    candidate: Grouping
    timeline: Timeline | None

    @classmethod
    def of(cls, request: Request, one_row_each: bool = False, may_be_empty: Collection[str] = ()) -> Candidates:
        """Read the right side of the formula. A row is complete though it lacks the columns that ``may_be_empty``."""
        formula = request.formula
        if one_row_each and formula.weights:
            raise InputError(
                "These data have one row for each candidate, and its error already says how much it counts. Leave out "
                "weights()."
            )
        table = with_codes(request.table(), request.data.attrs.get("codes", {}), formula)
        all_names = index_of(table, formula.groups[0]) if formula.groups else request.data.index
        on_the_right = {*formula.names, *formula.covariates.columns.values(), *request.spread_columns}
        needed = table.drop(columns=list(set(may_be_empty) - on_the_right))
        kept = complete_rows(needed, all_names, request.data.index, request.missing)
        names = all_names
        if not kept.all():
            table = table[kept]
            names = names[kept]
        is_one_row = one_row_each and request.periods is None
        if is_one_row or len(names) < 2:
            names = _unique_names(formula, table, names)

        title = ":".join(formula.groups[0]) if formula.groups else "candidate"
        candidate = Grouping(title, np.arange(len(names)), names) if is_one_row else Grouping.of(title, names)
        check_labels(candidate.labels, "the data")
        others = [Grouping.of(":".join(group), index_of(table, group)) for group in formula.groups[1:]]
        roles = roles_of(candidate, others)

        _refuse_names_as_covariates(formula.covariates, table, candidate)
        rows = row_names(names)
        terms = covariate_table(formula.covariates, table, rows)
        timeline = None
        if request.periods is None:
            layout, covariates = layout_of(candidate, terms, roles)
        else:
            layout, covariates, timeline = layout_over_time(request, table, candidate, terms, roles, one_row_each)
        return cls(request, table, kept, all_names, rows, layout, roles.parents, covariates, candidate, timeline)

    def _check_spread(self) -> None:
        for name in self.request.spread_columns:
            if not self.candidate.fixes(self.table[name].to_numpy()):
                raise InputError(f"{name!r} varies within candidates, and spread needs one value for each.")

    def _warn_of_slips(self) -> None:
        formula = self.request.formula
        warn_of_ids(formula, self.table)
        warn_of_covariates(formula, self.table)
        warn_of_names(self.candidate, self.parents)
        warn_of_powers(formula.covariates)
        if self.request.spread:
            warn_of_powers(self.request.spread)

    def _reads_errors(self, code: Code | None, data: Observations, error_columns: Collection[str]) -> bool:
        """Whether covariates use a column of errors, or a copy of one."""
        if code is None:
            return False
        used = list(dict.fromkeys(code.columns.values()))
        if not {"se", *error_columns}.isdisjoint(used):
            return True
        errors_were_given = len(self.table) == data.size and data.link.is_identity
        return errors_were_given and copies_errors(self.table[used], data.se)

    def problem(
        self, data: Observations, error_columns: Collection[str] = (), se_columns: tuple[str, ...] = (), **more: Any
    ) -> Problem:
        """Set the observations beside the prior's designs.

        ``error_columns`` hold the uncertainty in any form, and ``se_columns`` the standard error itself. Other fields
        of `Problem` may follow.
        """
        self._check_spread()
        self._warn_of_slips()
        request = self.request
        candidate = self.candidate
        owner = np.full(len(self.kept), -1)
        owner[self.kept] = candidate.codes
        observations = data if self.timeline is None else Timed(data, self.timeline)
        problem = Problem(
            labels=candidate.labels,
            observations=observations,
            mean=Design.of(self.covariates),
            target=request.target,
            spread=Design.constant(len(candidate.labels)),
            parents=self.parents,
            spread_code=request.spread,
            table=self.table.iloc[candidate.sample],
            se_columns=request.implied_columns + se_columns,
            mean_reads_errors=self._reads_errors(request.formula.covariates, data, error_columns),
            spread_reads_errors=self._reads_errors(request.spread, data, error_columns),
            owner=owner,
            **more,
        )
        return problem.observing(observations)
