"""Measured rows, with an estimated and partly pooled scale for each candidate."""

from __future__ import annotations

import numpy as np
import pandas as pd
from typing_extensions import override

from ...families import FAMILIES, Family, NoiseFamily
from ...families.gaussian import GAUSSIAN
from ...formula import Formula
from ...inputs.labels import row_names
from ...observations.problem import Problem
from ...runtime import Array
from ..examples import Example, row_table
from ..rows import KindOfRows, Rows
from .observations import Measurements
from .repeats import merge_repeats
from .robust import RobustMeasurements
from .skew import caution_if_skewed
from .summaries import summarise_rows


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
        names = row_names(layout.candidate.labels)
        if isinstance(family, NoiseFamily):
            summary = summarise_rows(values, layout.sharing_pairs(), np.empty(0), names)
            return rows.problem(RobustMeasurements(family, summary))
        if rows.request.rules.independent_rows:
            summary = summarise_rows(values, layout, np.empty(0), names)
        else:
            summary = summarise_rows(*merge_repeats(values, layout), names)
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
        return found


MEASUREMENTS = MeasurementsKind()
