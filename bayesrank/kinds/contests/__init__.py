"""Wins, losses and ties between pairs of sides."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd
from typing_extensions import override

from ...columns.suspects import warn_of_covariates, warn_of_ids
from ...design.covariates import Design
from ...errors import InputError
from ...families.ordinal import ORDINAL
from ...formula import Form, Formula
from ...formula.columns import complete_rows
from ...observations.problem import Problem
from ...runtime import Array
from ..base import Kind, Request
from ..examples import Example, over_time, row_table
from .model import CONTEST
from .reading import from_contests


class ContestsKind(Kind):
    """``winner | contest(a, b)``, or ``cbind(wins, losses, ties) | contest(a, b)``."""

    forms: ClassVar[Mapping[str, Form]] = {
        "contest": Form(("first", "second"), 2, "contest(home, away)", holds_names=True),
    }

    @override
    def read(self, request: Request) -> Problem:
        request.family_among([CONTEST])
        table = request.table()
        warn_of_ids(request.formula, table)
        warn_of_covariates(request.formula, table)
        if request.spread and set(request.spread.columns.values()) - {"se"}:
            raise InputError("With contests, spread can use only se, which is one over the root of a side's contests.")
        kept = complete_rows(table, request.data.index, request.data.index, request.missing)
        contests, labels, remarks = from_contests(request, table if kept.all() else table[kept])
        constant = Design.constant(contests.size)
        problem = Problem(
            labels=labels,
            observations=contests,
            mean=constant,
            target=request.target,
            spread=constant,
            spread_code=request.spread,
            table=pd.DataFrame(index=range(contests.size)),
            se_columns=("se",),
            remarks=remarks,
        )
        return problem.observing(contests)

    @override
    def text_columns(self, formula: Formula) -> list[str]:
        """A result may be the winner's name."""
        return [*formula.names, str(formula.response.column)]

    @override
    def examples(self, values: Array, rng: np.random.Generator) -> dict[str, Example]:
        table = row_table(values, rng)
        table["rival"] = (table["name"] + rng.integers(1, len(values), len(table))) % len(values)
        lead = table["with_x"].to_numpy() - values[table["rival"]]
        table["result"] = ORDINAL.draw(lead, np.array([-0.5, 0.5]), rng) / 2

        first, second = np.triu_indices(len(values), 1)
        own_effects = rng.normal(0, 0.7, len(first))
        wins = rng.binomial(40, CONTEST.link.inverse(values[first] - values[second] + own_effects))
        pairs = pd.DataFrame({"name": first, "rival": second, "wins": wins, "losses": 40 - wins})

        games = np.where(first % 2 == second % 2, 60, 3)
        won = rng.binomial(games, CONTEST.link.inverse(values[first] - values[second]))
        leagues = pairs.assign(wins=won, losses=games - won)

        runs = values + rng.gumbel(size=(12, len(values)))
        race = np.repeat(np.arange(len(runs)), len(first))
        name = np.tile(first, len(runs))
        rival = np.tile(second, len(runs))
        races = pd.DataFrame({"race": race, "name": name, "rival": rival, "won": runs[race, name] > runs[race, rival]})
        years = over_time(table, rng)
        lead = years["value"] + years["moved"] - values[years["rival"]]
        years["result"] = ORDINAL.draw(lead.to_numpy(), np.array([-0.5, 0.5]), rng) / 2
        return {
            "pairs of races": Example("won | contest(name, rival) ~ 0 + (1 | race)", races),
            "contests with ties": Example("result | contest(name, rival) ~ x + (1 | task)", table),
            "leagues": Example("cbind(wins, losses) | contest(name, rival) ~ 0", leagues),
            "pairs that stray": Example("cbind(wins, losses) | contest(name, rival) ~ 0", pairs),
            "contests over time": Example("result | contest(name, rival) + time(year)", years),
        }


CONTESTS = ContestsKind()
