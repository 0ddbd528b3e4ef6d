"""Interval lengths and numbers selected on the real estimates, with all their candidates."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from design import ALPHAS, INTERVALS, RECIPES, SETS, TOPS, fit_arguments, holds_out, read

import bayesrank as br
from bayesrank.errors import collect_warnings


class Size(NamedTuple):
    """A mean length, or a number selected."""

    method: str
    alpha: float
    top: float
    value: float


def fitted(folder: Path, name: str, recipe: str) -> br.RankModel:
    """One recipe on a whole set."""
    with collect_warnings():
        return br.fit(**fit_arguments(folder, name, recipe, read(folder, name)))


def _sizes(model: br.RankModel, recipe: str, alpha: float) -> Iterator[Size]:
    holdout = holds_out(recipe)
    for method in INTERVALS:
        table = model.rci(alpha, simultaneous=method == "simultaneous", holdout=holdout)
        yield Size(method, alpha, np.nan, (table["upper"] - table["lower"] + 1).mean())

    ways = ["rci"] if recipe == "frequentist" else ["direct", "rci"]
    for top, error, way in product(TOPS, ["fdr", "fwer"], ways):
        table = model.select(top, alpha=alpha, error=error, method=way, holdout=holdout)
        yield Size(f"{error}_{way}", alpha, top, table["selected"].sum())


def empirical(folder: Path) -> pd.DataFrame:
    """Every size, for every set and recipe."""
    tables = []
    for name, recipe in product(SETS, RECIPES):
        model = fitted(folder, name, recipe)
        sizes = pd.DataFrame([size for alpha in ALPHAS for size in _sizes(model, recipe, alpha)])
        tables.append(sizes.assign(set=name, recipe=recipe, candidates=len(model.rci())))
    return pd.concat(tables, ignore_index=True)
