"""Measured rows, with an estimated and partly pooled scale for each candidate."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
from typing_extensions import override

from ...families import FAMILIES, Family, NoiseFamily
from ...families.gaussian import GAUSSIAN
from ...formula import Formula
from ...inputs.labels import row_names
from ...observations.problem import Problem
from ...runtime import Array
from ..examples import Example, over_time, row_table
from ..rows import KindOfRows, Rows
from .observations import Measurements
from .repeats import merge_repeats
from .robust import RobustMeasurements
from .skew import caution_if_skewed
from .summaries import summarise_cells, summarise_rows


def _noise_families() -> list[NoiseFamily]:
    return [family for family in FAMILIES if isinstance(family, NoiseFamily)]


def _examples_of(family: NoiseFamily, table: pd.DataFrame, rng: np.random.Generator) -> dict[str, Example]:
    noise = family.draw(0.2 * family.shape.prior_shape / family.shape.prior_rate, (len(table),), rng)
    options = {"family": family.name}
    plain = table.assign(y=table["value"] + noise)
    adjusted = table.assign(y=table["with_task"] + noise)
    return {
        f"{family.name} rows": Example("y ~ x + (1 | name) + (1 | task)", adjusted, options),
        f"{family.name} measurements": Example("y ~ (1 | name)", plain, options),
    }


def _examples_over_time(values: Array, rng: np.random.Generator) -> dict[str, Example]:
    rows = over_time(row_table(values, rng, each=4), rng)
    rows["y"] = rng.normal(rows["with_x"] + rows["moved"], 0.7)
    lone = over_time(row_table(values, rng, each=1), rng)
    lone["y"] = rng.normal(lone["value"] + lone["moved"], 0.4)
    formula = "y | time(year) ~ x + (1 | name)"
    robust = {
        f"{each.name} rows over time": Example(formula, rows, {"family": each.name}) for each in _noise_families()
    }
    return robust | {
        "measured rows over time": Example(formula, rows),
        "lone rows over time": Example("y | time(year) ~ (1 | name)", lone),
    }


class MeasurementsKind(KindOfRows):
    """``y ~ x + (1 | name)``, with any offset taken from y."""

    @override
    def families(self, formula: Formula | None = None) -> list[Family]:
        return [GAUSSIAN, *_noise_families()]

    @override
    def problem_of(self, rows: Rows, family: Family) -> Problem:
        rows.check_as_measured()
        values = rows.response.values - rows.offset
        layout = rows.layout_given(values)
        summarise = partial(summarise_rows, rows=row_names(layout.candidate.labels))
        if timeline := rows.candidates.timeline:
            summarise = partial(summarise_cells, timeline=timeline)
        if isinstance(family, NoiseFamily):
            summary = summarise(values, layout.sharing_pairs(), np.empty(0))
            return rows.problem(RobustMeasurements(family, summary))
        if rows.request.rules.independent_rows:
            summary = summarise(values, layout, np.empty(0))
        else:
            summary = summarise(*merge_repeats(values, layout))
        return rows.problem(Measurements(summary, caution_if_skewed(rows.request)))

    @override
    def examples(self, values: Array, rng: np.random.Generator) -> dict[str, Example]:
        table = row_table(values, rng)
        noise = rng.normal(0, 1.5, len(table))
        skewed_noise = rng.gamma(4, 0.6, len(table))
        found = {
            "measurements": Example("y ~ (1 | name)", table.assign(y=table["value"] + noise)),
            "skewed measurements": Example("y ~ (1 | name)", table.assign(y=table["value"] + skewed_noise)),
            "slopes": Example("y ~ x + w + (1 | name)", table.assign(y=table["with_x"] + noise)),
            "crossed": Example("y ~ x + (1 | name) + (1 | item)", table.assign(y=table["with_item"] + noise)),
            "repeated": Example("y ~ x + (1 | name) + (1 | task)", table.assign(y=table["with_task"] + noise)),
            "sorted": Example("y ~ mix + (1 | name) + (1 | paper)", table.assign(y=table["with_paper"] + noise)),
            "clustered": Example("y ~ (1 | name) + (1 | room)", table.assign(y=table["with_room"] + noise)),
        }
        for family in _noise_families():
            found |= _examples_of(family, table, rng)
        return found | _examples_over_time(values, rng)


MEASUREMENTS = MeasurementsKind()
