"""Counts of successes or events, under any `CountFamily`: a total for each candidate, or rows to adjust."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.special import expit
from typing_extensions import override

from ...families import CountFamily, Family
from ...formula import Form, Formula
from ...observations.problem import Problem
from ...runtime import Array
from ..examples import Example, candidate_table, over_time, row_table
from ..rows import KindOfRows, Rows
from .overdispersion import count_families
from .reading import read_counts


def _examples_of(family: CountFamily, values: Array, rng: np.random.Generator) -> dict[str, Example]:
    shape = 0.1 * family.shape.prior_shape / family.shape.prior_rate if family.shape else None

    def example(right: str, table: pd.DataFrame, signal: str, exposure: Array, **options: str) -> Example:
        mean = family.link.inverse(table[signal].to_numpy() - 1)
        table = table.assign(k=family.draw(exposure, mean, shape, rng), n=exposure)
        return Example(f"k | {family.form}(n) ~ {right}", table, {"family": family.name, **options})

    totals = candidate_table(values, rng)
    many = rng.integers(15, 80, len(totals)).astype(float)
    rows = row_table(values, rng)
    few = rng.integers(1, 5, len(rows)).astype(float)
    name = family.name
    if not family.adds_up:
        return {
            f"{name} days": example("(1 | name)", rows, "value", 10 * few),
            f"{name} rows": example("x + w + (1 | name) + (1 | item)", rows, "with_item", 10 * few),
        }
    return {
        f"{name} totals": example("(1 | name)", totals, "value", many),
        f"{name} effects": example("w + (1 | name) + (1 | region)", totals, "value", many, target="effect"),
        f"{name} rows": example("x + w + (1 | name) + (1 | item)", rows, "with_item", few),
        f"{name} repeats": example("offset(x / 2) + (1 | name) + (1 | task)", rows, "with_x", few),
        f"{name} sorted": example("mix + (1 | name) + (1 | paper)", rows, "with_paper", few),
    }


def _examples_over_time(values: Array, rng: np.random.Generator) -> dict[str, Example]:
    totals = over_time(candidate_table(values, rng), rng)
    totals["k"] = rng.poisson(20 * np.exp(totals["value"] + totals["moved"]))
    rows = over_time(row_table(values, rng, each=8), rng)
    rows["k"] = rng.binomial(4, expit(rows["with_item"] + rows["moved"]))
    return {
        "totals over time": Example("k | rate(20) + time(year) ~ (1 | name)", totals),
        "rows over time": Example("k | trials(4) + time(year) ~ x + (1 | name) + (1 | item)", rows),
    }


class CountsKind(KindOfRows):
    """``k | trials(n)``, ``k | rate(exposure)``, ``cbind(successes, failures)``, or bare rows of such a family."""

    forms: ClassVar[Mapping[str, Form]] = {
        "trials": Form(("trials",), 1, "trials(n)", adds_up=True),
        "rate": Form(("exposure",), 1, "rate(exposure)", adds_up=True),
    }

    @override
    def claims(self, formula: Formula, has_cov: bool) -> bool:
        return formula.form in self.forms if formula.form else bool(formula.bound)

    @override
    def families(self, formula: Formula | None = None) -> list[Family]:
        if formula is None:
            return list(count_families())
        form = "trials" if formula.bound else formula.form
        return [family for family in count_families() if family.form == form]

    @override
    def problem_of(self, rows: Rows, family: Family) -> Problem:
        assert isinstance(family, CountFamily)
        return read_counts(rows, family)

    @override
    def examples(self, values: Array, rng: np.random.Generator) -> dict[str, Example]:
        found: dict[str, Example] = {}
        for family in count_families():
            found |= _examples_of(family, values, rng)
        return found | _examples_over_time(values, rng)


COUNTS = CountsKind()
