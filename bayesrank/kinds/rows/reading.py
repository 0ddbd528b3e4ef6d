"""The response and the offset of rows, before their family has made anything of them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...columns.responses import Response, response_of
from ...design.case_mix import with_case_mix
from ...design.layout import Layout
from ...design.reused_ids import warn_of_reused_ids
from ...errors import InputError
from ...families import Family
from ...formula import Formula, evaluate, require_finite
from ...inputs.allowances import Allowance
from ...inputs.labels import RowNames
from ...observations.base import Observations
from ...observations.findings import Finding
from ...observations.problem import Problem
from ...runtime import Array
from ..base import Kind, Request
from ..candidates import Candidates


@dataclass(frozen=True, eq=False)
class Rows:
    """With no ``offset()`` the offset is zero. For ``cbind()`` the response is the first column."""

    candidates: Candidates
    response: Response
    offset: Array

    @classmethod
    def of(cls, request: Request, family: Family | None) -> Rows:
        """Read the whole formula, with words in the response taken as this family would take them."""
        found = Candidates.of(request)
        formula = request.formula
        offset = np.zeros(len(found.table))
        if formula.offset:
            offset = evaluate(formula.offset, found.table, found.rows, allow_infinite=True)
        if formula.bound:
            return cls(found, Response(evaluate(formula.bound[0], found.table, found.rows)), offset)
        expected = family.outcome if family else None
        return cls(found, response_of(formula, found.table, expected, found.rows, request.rules.by_spelling), offset)

    @property
    def formula(self) -> Formula:
        """The request's."""
        return self.request.formula

    @property
    def request(self) -> Request:
        """What was asked for."""
        return self.candidates.request

    @property
    def table(self) -> pd.DataFrame:
        """The complete rows."""
        return self.candidates.table

    @property
    def layout(self) -> Layout:
        """Whose each row is, and what it is adjusted for."""
        return self.candidates.layout

    def layout_given(self, outcomes: Array, weights: Array | None = None) -> Layout:
        """The `layout`, with any patterns of case mix."""
        layout = self.layout
        if not layout.adjusts or not self.request.allows(Allowance.CASE_MIX):
            return layout
        mixed = with_case_mix(replace(layout, candidate=self.candidates.candidate), outcomes, weights)
        if self.candidates.timeline is None:
            return mixed
        return replace(mixed, candidate=layout.candidate.following_owners(mixed.candidate.patterns))

    @property
    def names(self) -> RowNames:
        """What names some rows in a message."""
        return self.candidates.rows

    def warn_of_reused_ids(self, outcomes: Array) -> None:
        """A term for the pairs of a candidate and a level shows that the user knows them to be crossed."""
        candidate = self.candidates.candidate
        terms = [set(group) for group in self.formula.groups]
        unsure = [item for item in self.layout.items if {candidate.name, *item.name.split(":")} not in terms]
        warn_of_reused_ids(outcomes, candidate, tuple(unsure))

    def check_as_measured(self) -> None:
        """The checks of rows that have noise of their own, as counts have not."""
        self.warn_of_reused_ids(self.response.values)
        for cluster in self.layout.clusters:
            if len(cluster.labels) == len(cluster.codes):
                raise InputError(
                    f"'(1 | {cluster.name})' has a level for every row, so its effects cannot be told from the noise. "
                    "Remove it from the formula."
                )
        require_finite(self.offset, str(self.formula.offset), self.names)

    def _remarks(self) -> dict[str, str]:
        remarks = {}
        if self.response.categories is not None:
            remarks["scale"] = " < ".join(map(str, self.response.categories))
        if self.layout.items:
            crossed = " and ".join(f"{item.name} ({len(item.labels):,} levels)" for item in self.layout.items)
            remarks["groupings"] = f"{self.layout.candidate.name} is crossed with {crossed}"
        return remarks

    def problem(self, observations: Observations, findings: Iterable[Finding] = ()) -> Problem:
        """See `Candidates.problem`."""
        return self.candidates.problem(observations, remarks=self._remarks(), findings=tuple(findings))


class KindOfRows(Kind):
    """A kind that bare rows can be, by their family."""

    @abstractmethod
    def families(self, formula: Formula | None = None) -> list[Family]:
        """Those that it takes: with this left side, or with any."""

    @abstractmethod
    def problem_of(self, rows: Rows, family: Family) -> Problem:
        """Check the rows as this family's."""

    def takes(self, family: Family) -> bool:
        """Whether rows of this family are of this kind."""
        return family in self.families()

    def read(self, request: Request) -> Problem:
        """Read rows whose left side shows their kind."""
        family = request.family_among(self.families(request.formula))
        return self.problem_of(Rows.of(request, family), family)
