"""Ratings on a short ordered scale."""

from __future__ import annotations

import numpy as np
from typing_extensions import override

from ...errors import InputError
from ...families import Family
from ...families.ordinal import ORDINAL
from ...formula import Formula
from ...inputs.allowances import Allowance
from ...observations.findings import WARNING, Finding
from ...observations.problem import Problem
from ...runtime import Array
from ..examples import Example, over_time, row_table
from ..rows import KindOfRows, Rows
from .observations import Ratings

MOST_SCORES = 30

_POLARISED_OVER_TIME = Finding(
    "polarisation",
    WARNING,
    "The candidates' ratings differ in their spread, and over time they share one set of cuts, so means may be off.",
    "Use family='gaussian', which gives each candidate its own spread.",
)


class RatingsKind(KindOfRows):
    """``stars ~ x + (1 | name)``, on the scores that occur."""

    @override
    def families(self, formula: Formula | None = None) -> list[Family]:
        return [ORDINAL]

    @override
    def problem_of(self, rows: Rows, family: Family) -> Problem:
        rows.check_as_measured()
        if rows.formula.offset:
            raise InputError("Ratings take no offset(). Make it a covariate.")
        scores, places = np.unique(rows.response.values, return_inverse=True)
        if not 2 <= len(scores) <= MOST_SCORES:
            remedy = "With one, nothing tells the candidates apart." if len(scores) < 2 else "Use family='gaussian'."
            raise InputError(
                f"Ratings need from 2 to {MOST_SCORES} different values, and these have {len(scores):,}. {remedy}"
            )
        layout = rows.layout_given(rows.response.values)
        may_polarise = rows.request.allows(Allowance.POLARISATION)
        if rows.candidates.timeline is None:
            return rows.problem(Ratings(places, scores, layout, may_polarise))
        ratings = Ratings(places, scores, layout, may_polarise=False)
        return rows.problem(ratings, [_POLARISED_OVER_TIME] if may_polarise and ratings.polarised else [])

    @override
    def examples(self, values: Array, rng: np.random.Generator) -> dict[str, Example]:
        table = row_table(values, rng)
        cuts = np.array([-1.5, 0.0, 1.0])
        table["stars"] = 1 + ORDINAL.draw(table["with_x"].to_numpy(), cuts, rng)
        table["marks"] = 1 + ORDINAL.draw(table["with_task"].to_numpy(), cuts, rng)
        own_cuts = np.where(table[["name"]] % 2, 0.2, 1.5) * cuts
        table["views"] = 1 + ORDINAL.draw(table["with_x"].to_numpy(), own_cuts, rng)
        years = over_time(row_table(values, rng, each=10), rng)
        years["stars"] = 1 + ORDINAL.draw((years["value"] + years["moved"]).to_numpy(), cuts, rng)
        options = {"family": ORDINAL.name}
        return {
            "ratings": Example("stars ~ x + (1 | name)", table, options),
            "polarised ratings": Example("views ~ x + (1 | name)", table, options),
            "repeated ratings": Example("marks ~ (1 | name) + (1 | task)", table, options),
            "ratings over time": Example("stars | time(year) ~ (1 | name)", years, options),
        }


RATINGS = RatingsKind()
