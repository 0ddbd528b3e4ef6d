"""Several measures of each candidate, each with a level, a scale and a direction of its own. Any cell may be missing.

`reading`, `gathering` and `building` make a table of `scores` or of `counts`. Its model is in `structure`.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import expit
from typing_extensions import override

from ...formula import Formula
from ...observations.measures import Measures
from ...observations.problem import Problem
from ...runtime import Array
from ..base import Kind, Request
from ..estimates import ESTIMATES
from ..examples import Example, candidate_table
from .building import reading_of, scatter_of_rows, table_of
from .lone import read_lone_measure
from .reading import check_directions, entries_of, signs_of


def _example_table(values: Array, rng: np.random.Generator) -> pd.DataFrame:
    """Four measures, of which two share a speciality. Every other candidate misses one."""
    size = len(values)
    table = candidate_table(values, rng).loc[np.repeat(np.arange(size), 4)].assign(test=np.tile(list("abcd"), size))
    speciality = np.outer(rng.normal(size=size), [0.3, 0.3, -0.3, -0.3]).ravel()
    table["true"] = table["value"] + speciality + rng.normal(0, 0.2, len(table))
    return table[np.arange(len(table)) % 9 > 0].reset_index(drop=True)


class MeasuresKind(Kind):
    """``measure(name)`` beside any form of errors or of counts, or ``mvbind(a, b)``."""

    in_units_of_response = ESTIMATES.in_units_of_response

    @override
    def claims(self, formula: Formula, has_cov: bool) -> bool:
        return formula.has_measures

    @override
    def read(self, request: Request) -> Problem:
        entries = entries_of(request)
        is_held_out = request.rules.held_out
        if not is_held_out:
            check_directions(entries.measure.labels, request.higher_is_better)

        if len(entries.measure.labels) == 1 and not is_held_out:
            labels = entries.measure.labels
            return read_lone_measure(request, Measures(labels, signs_of(labels, request.higher_is_better), {}))
        reading = reading_of(entries)
        cells = reading.gathered.cells
        if cells.width == 1 and not is_held_out:
            return read_lone_measure(request, Measures(cells.labels, cells.sign, reading.left_out))

        data = table_of(reading, request)
        return entries.found.problem(data, measures=data.measures, findings=scatter_of_rows(reading))

    @override
    def examples(self, values: Array, rng: np.random.Generator) -> dict[str, Example]:
        table = _example_table(values, rng)
        se = rng.uniform(0.1, 0.3, len(table))
        trials = rng.integers(30, 90, len(table))
        table = table.assign(s=se, y=rng.normal(table["true"], se), n=trials)
        table["share"] = expit(table["y"])
        table["k"] = rng.binomial(trials, expit(np.where(table["test"] == "a", -1, 1) * table["true"]))
        return {
            "measures": Example("share | measure(test) ~ (1 | name)", table),
            "measures with errors": Example("y | se(s) + measure(test) ~ w + (1 | name)", table, {"target": "effect"}),
            "counted measures": Example(
                "k | trials(n) + measure(test) ~ (1 | name)", table, {"higher_is_better": {"a": False}}
            ),
        }


MEASURES = MeasuresKind()
